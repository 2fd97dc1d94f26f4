"""The pass: given prices, every rank decides its own columns, and one Allreduce adds up the results."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from ...kernels.choice import REFERENCE
from ...kernels.protocol import EARNINGS, STRAYS, SUMS, VALUE, Kernels, Pricing, Smoothing, Term
from ...model.arrays import Floats
from ...model.block import Block
from ...model.columns import Columns
from ...model.limits import Limits, dot
from ...model.noise import Purpose, chance
from ...model.packed import Packed
from ...parallel.ranks import Ranks
from ...records import record
from .answer import Answer, Bound, Totals

# Gives a tile with values that break ties.
Perturbation = Callable[[Columns], Columns]


def perturbed(share: float, tile: Columns) -> Columns:
    """Each value moved by up to that share, by a hash of the column's number."""
    noise = share * np.abs(tile.values) * (2 * chance(tile.ids, Purpose.PERTURBATION) - 1)
    return replace(tile, values=tile.values + noise)


@record
class Subproblem:
    """Some columns that are free to move, while the rest stay where `fixed` has them."""

    block: Block
    limits: Limits
    fixed: Totals
    columns: int  # free, over all ranks
    signed: bool  # some entry or lower bound is negative
    worth: float = 1.0  # 0 sets c aside, to look for any feasible x
    kernels: Kernels = REFERENCE

    @property
    def room(self) -> Limits:
        return self.limits.less(self.fixed.load)

    def blank_sums(self) -> Floats:
        """The kernels' sums for each lane. The last counts the tiles whose x is not whole."""
        return np.zeros((self.block.lanes.count, SUMS + 2 * len(self.limits) + 1))

    def totals(self, sums: Floats) -> Totals:
        """With the fixed part. `sums` are added up over lanes and ranks."""
        load, magnitude = sums[SUMS:-1].reshape(2, -1)
        value, size = sums[VALUE:SUMS].tolist()
        return self.fixed.plus(Totals(load, magnitude if self.signed else load, value, size, sums[-1]))

    def bound(self, prices: Floats, sums: Floats) -> Bound:
        earnings, size, runs_away = sums[EARNINGS:STRAYS].tolist()
        settled = self.worth * self.fixed.value - dot(prices, self.fixed.load)
        value = earnings + settled + self.limits.worth(prices)
        size += abs(settled) + self.limits.turnover(prices)
        return Bound(prices, value if math.isfinite(value) and not runs_away else math.inf, size)

    def answer(self, x: Sequence[Packed], totals: Totals, *, strays: bool = False) -> Answer:
        return Answer(
            x,
            totals,
            math.isfinite(totals.value) and not (strays or totals.broken(self.limits).any()),
            strays,
        )

    # The rest is for columns in memory, with x as one vector.

    def tally(self, ranks: Ranks, x: Floats) -> Totals:
        """Collective."""
        sums, parts = self.blank_sums(), self.block.split(x)
        for index, tile in enumerate(self.block.browse()):
            sums[0, -1] += not self.kernels.tally(tile, parts[index], sums[0, :-1], signed=self.signed)
        return self.totals(ranks.sum(sums[0]))

    def strays(self, ranks: Ranks, x: Floats) -> bool:
        """Whether x is outside a bound or a group's limit. Collective."""
        return bool(ranks.count(any(map(self.kernels.strays, self.block.tiles, self.block.split(x)))))

    def projected(self, x: Floats) -> Floats:
        """The nearest x within the bounds and the groups' limits."""
        nearest, load = np.empty(len(x)), np.zeros(len(self.limits))
        no_pull = Smoothing(np.zeros(len(load)), 1.0, worth=0.0)
        for tile, span in zip(self.block.tiles, self.block.spans, strict=True):
            self.kernels.smooth(tile, no_pull, x[span], np.ones(len(tile)), nearest[span], load)
        return nearest

    def by_column(self, term: Term, by_row: Floats) -> Floats:
        return joined([self.kernels.by_column(tile, term, by_row) for tile in self.block.browse()])

    def by_row(self, term: Term, by_column: Floats) -> Floats:
        """This rank's part."""
        totals = np.zeros(len(self.limits))
        for tile, part in zip(self.block.browse(), self.block.split(by_column), strict=True):
            self.kernels.by_row(tile, term, part, totals)
        return totals

    def each(self, part: Callable[[Columns], Floats | float]) -> Floats:
        """One vector from something that every tile has."""
        vector = np.empty(self.block.size)
        for tile, span in zip(self.block.tiles, self.block.spans, strict=True):
            vector[span] = part(tile)
        return vector


def joined(parts: Sequence[Floats]) -> Floats:
    return parts[0] if len(parts) == 1 else np.concatenate([np.zeros(0), *parts])


@record
class Trial:
    """What one set of prices led to."""

    answer: Answer
    bound: Bound  # always on the true c

    @property
    def prices(self) -> Floats:
        return self.bound.prices

    @classmethod
    def of(cls, problem: Subproblem, prices: Floats, x: Sequence[Packed], sums: Floats) -> Trial:
        strays = bool(sums[STRAYS]) or math.isnan(sums[EARNINGS])  # no group can choose among NaNs
        return cls(problem.answer(x, problem.totals(sums), strays=strays), problem.bound(prices, sums))


class Evaluation:
    """One rank's part of a trial by the reference pass, for those who visit the survey."""

    def __init__(self, prices: Floats, *, signed: bool, worth: float = 1.0) -> None:
        self._pricing = Pricing(prices, worth, signed)
        self._x: list[Packed] = []
        self.sums = np.zeros(SUMS + 2 * len(prices) + 1)

    def add(self, tile: Columns, *, held: Floats | None = None) -> None:
        """Decide a tile, or take the x it is `held` at."""
        self._x.append(_decide(REFERENCE, tile, self._pricing, self.sums, held))

    def trial(self, problem: Subproblem, sums: Floats) -> Trial:
        """`sums` is this evaluation's, added up over the ranks."""
        return Trial.of(replace(problem, signed=self._pricing.signed), self._pricing.prices, self._x, sums)


def _decide(kernels: Kernels, tile: Columns, pricing: Pricing, sums: Floats, held: Floats | None) -> Packed:
    packed = Packed.of(kernels.price(tile, pricing, sums[:-1], held).x, tile.domain)
    sums[-1] += not packed.is_whole
    return packed


def bound_at(ranks: Ranks, problem: Subproblem, prices: Floats) -> Bound:
    """A pass for the bound alone. Collective."""
    sums, pricing = problem.blank_sums(), Pricing(prices, problem.worth, tallies=False)

    def work(index: int, tile: Columns, lane: int) -> None:
        problem.kernels.price(tile, pricing, sums[lane])

    list(problem.block.map(work))
    return problem.bound(prices, ranks.sum(sums[:, :VALUE].sum(axis=0)))


def make_pass(
    ranks: Ranks,
    problem: Subproblem,
    candidates: Sequence[Floats],
    *,
    perturbation: Perturbation | None = None,
    held: Sequence[Packed] | None = None,
) -> list[Trial]:
    """Try each set of prices while each tile is in cache. Collective."""
    kernels, sums = problem.kernels, np.array([problem.blank_sums() for _ in candidates])
    pricings = [Pricing(prices, problem.worth, problem.signed) for prices in candidates]

    def work(index: int, tile: Columns, lane: int) -> list[Packed]:
        x = None if held is None else held[index].unpack()
        shifted = perturbation and perturbation(tile)
        found = []
        for pricing, own in zip(pricings, sums[:, lane], strict=True):
            if shifted:
                x = kernels.price(shifted, replace(pricing, tallies=False), own.copy()).x
            found.append(_decide(kernels, tile, pricing, own, x))
        return found

    by_tile = list(problem.block.map(work))
    return [
        Trial.of(problem, candidates[place], [x[place] for x in by_tile], own)
        for place, own in enumerate(ranks.sum(sums.sum(axis=1)))
    ]
