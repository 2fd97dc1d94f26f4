"""Narrowing a proof of infeasibility down to the few rows that tell why."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from ..kernels.choice import fastest_kernels
from ..method.passes.answer import Bound, Totals
from ..method.passes.pricing import Subproblem, make_pass
from ..model.arrays import Floats, Integers, Mask, spread_out
from ..model.block import Block
from ..model.limits import FEASIBILITY_TOLERANCE, Limits
from ..model.matrix import absolute
from ..parallel.ranks import Ranks
from ..records import record

# One pass tries so many sets of rows, and so many passes are spent: about what the proof itself cost.
SETS_PER_PASS, MOST_PASSES = 8, 5
# It stands for no bound in a product, where 0 times infinity would be NaN.
FAR = 1e150


@record
class Reach:
    """What each row can come to within the columns' bounds, whatever the other rows and the groups allow."""

    least: Floats
    most: Floats
    columns: Floats  # that have an entry in it
    size: Floats  # of its entries in all

    @classmethod
    def of(cls, block: Block, ranks: Ranks, rows: int) -> Reach:
        """One pass. Collective."""
        sums = np.zeros((4, rows))
        for tile in block.sweep():
            matrix, ones = tile.matrix, np.ones(len(tile))
            ends = tile.domain.lower, tile.domain.upper
            lower, upper = (np.clip(spread_out(end, len(tile)), -FAR, FAR) for end in ends)
            rising, falling = (matrix.with_data(pick(matrix.data, 0.0)) for pick in (np.maximum, np.minimum))
            sums += [
                rising.load(lower) + falling.load(upper),
                rising.load(upper) + falling.load(lower),
                matrix.with_data(1.0 * (matrix.data != 0)).load(ones),
                absolute(matrix).load(ones),
            ]
        return cls(*ranks.sum(sums))

    def lone_ray(self, limits: Limits) -> Floats:
        """1 for each row whose upper limit is out of reach, and -1 for each whose lower is."""
        over = self.least - limits.upper > FEASIBILITY_TOLERANCE * np.abs(self.least)
        under = limits.lower - self.most > FEASIBILITY_TOLERANCE * np.abs(self.most)
        return 1.0 * over - under


@record
class Conflict:
    proof: Bound  # its prices are the ray, and none is above 1 in size
    rows: Integers  # those of the ray, the most telling first
    reach: Reach
    fail_alone: bool  # each of the rows does


class ConflictSearch:
    """Every set of rows that it keeps has been proved infeasible by a pass. Every method is collective."""

    def __init__(self, block: Block, ranks: Ranks, limits: Limits) -> None:
        self._block, self._ranks, self._limits = block, ranks, limits
        self._reach = Reach.of(block, ranks, len(limits))

    def narrowed(self, ray: Floats) -> Conflict:
        """If `ray` proves nothing under these limits, it comes back whole."""
        reach, limits = self._reach, self._limits
        lone, whole = self._tried([reach.lone_ray(limits), ray])
        if lone.prices.any() and lone.is_below_zero:
            rows = np.flatnonzero(lone.prices)
            limit = limits.priced(lone.prices)[rows]
            nearest = np.where(lone.prices > 0, reach.least, reach.most)[rows]
            shortfall = np.abs(limit - nearest) / np.maximum(np.abs(limit), np.abs(nearest))
            return Conflict(lone, rows[np.argsort(-shortfall, kind="stable")], reach, fail_alone=True)
        best = whole
        for attempt in range(MOST_PASSES if whole.is_below_zero else 0):
            if np.count_nonzero(best.prices) <= 1:
                break
            sets = self._without_some(best.prices) if attempt else self._around_demands(best.prices)
            proofs = [
                each for each in self._tried([best.prices * rows for rows in sets]) if each.is_below_zero
            ]
            if attempt and not proofs:
                break
            best = min([best, *proofs], key=lambda each: np.count_nonzero(each.prices))
        return Conflict(best, self._heaviest(best.prices), reach, fail_alone=False)

    def _tried(self, rays: Sequence[Floats]) -> list[Bound]:
        nothing = Totals.zero(len(self._limits))
        columns = Subproblem(self._block, self._limits, nothing, 0, True, 0.0, fastest_kernels())
        scaled = [ray / (np.abs(ray).max() or 1.0) + 0.0 for ray in rays]
        return [trial.bound for trial in make_pass(self._ranks, columns, scaled)]

    def _heaviest(self, ray: Floats) -> Integers:
        """The rows that demand something come first: it is they that make the proof's bound negative."""
        demands = ray * np.nan_to_num(self._limits.priced(ray), posinf=0, neginf=0) < 0
        order = np.lexsort((-np.abs(ray) * np.maximum(self._reach.size, self._limits.sizes), ~demands))
        return np.asarray(order[ray[order] != 0])

    def _around_demands(self, ray: Floats) -> list[Mask]:
        """Some of the first rows alone, and each with the rows that pull its columns the other way."""
        seeds = self._heaviest(ray)[: SETS_PER_PASS // 2]
        alone = [np.arange(len(ray)) == seed for seed in seeds]
        pulls = np.zeros((len(seeds), len(ray)))
        for tile in self._block.sweep():
            pulls += [tile.matrix.load(tile.matrix.charges(ray * rows)) for rows in alone]
        opposed = self._ranks.sum(pulls) * ray < 0
        return [*alone, *(rows | others for rows, others in zip(alone, opposed, strict=True))]

    def _without_some(self, ray: Floats) -> Iterator[Mask]:
        """Without each one of a few rows. Of many, without the lightest, or without each quarter."""
        rows = np.flatnonzero(ray)
        rows = rows[np.argsort(np.abs(ray[rows]) * self._reach.size[rows], kind="stable")]
        dropped = np.array_split(rows, len(rows) if len(rows) <= SETS_PER_PASS else 4)
        if len(rows) > SETS_PER_PASS:
            dropped += [rows[: int(share * len(rows))] for share in (1 / 8, 1 / 2, 3 / 4, 15 / 16)]
        return (~np.isin(np.arange(len(ray)), part) for part in dropped)
