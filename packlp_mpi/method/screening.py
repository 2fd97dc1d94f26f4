"""Carrying on with some of the columns, in memory, while the others stay where they are."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain, pairwise
from typing import NamedTuple

import numpy as np

from ..kernels.protocol import STRAYS, Pricing
from ..model.arrays import Array, Floats, Integers, Mask
from ..model.block import Block, Collector
from ..model.columns import Columns
from ..model.noise import Purpose, chance
from ..model.packed import Packed
from ..parallel.ranks import Ranks
from ..records import record
from .passes.answer import Answer, Bound
from .passes.pricing import Perturbation, Subproblem, Trial, joined
from .settings import WORKING
from .state.run import Run


class _Pick(NamedTuple):
    """From one tile."""

    columns: Columns
    places: Integers | None  # None for all of it
    x: Floats
    scores: Floats


@record
class Narrowed:
    problem: Subproblem
    wider: Block
    places: Sequence[Integers]  # of its columns, in each tile of the wider block
    start: Floats  # their x when they were picked
    scores: Floats  # see `Pricing`

    @classmethod
    def whole(cls, problem: Subproblem, x: Floats) -> Narrowed:
        return cls(problem, problem.block, (), x, np.zeros(0))

    @property
    def is_whole(self) -> bool:
        return self.problem.block is self.wider

    @cached_property
    def _index(self) -> Integers:
        parts = [
            places + np.int64(span.start) for places, span in zip(self.places, self.wider.spans, strict=True)
        ]
        return np.concatenate([np.zeros(0, np.int64), *parts])

    def pick(self, wider: Array) -> Array:
        """These columns' part of a vector over the wider block, which must be held."""
        return wider if self.is_whole else wider[self._index]

    def put(self, wider: Array, x: Array) -> Array:
        """The wider block's x, with these columns' values put in."""
        if self.is_whole:
            return x
        whole = wider.copy()
        whole[self._index] = x
        return whole

    def put_into(self, wider: Floats, x: Floats) -> None:
        wider[slice(None) if self.is_whole else self._index] = x

    def widen(self, wider: Sequence[Packed], x: Floats) -> list[Packed]:
        return widen(self.places, wider, x)

    def answer(self, run: Run, wider: Sequence[Packed], x: Floats) -> Answer:
        """The wider x with these values, and its totals, which take no pass over it. Collective."""
        totals, strays = self.problem.tally(run.ranks, x), self.problem.strays(run.ranks, x)
        return self.problem.answer(widen(self.places, wider, x), totals, strays=strays)


class Screening(NamedTuple):
    narrowed: Narrowed
    bound: Bound  # on the wider problem
    x: list[Packed]  # the wider problem's, unless it was given as a vector
    strays: bool
    rationed: bool  # some rank had no room for all of its picks


def narrow(
    run: Run, problem: Subproblem, x: Sequence[Packed] | Floats, picks: Callable[[int, Columns], Mask]
) -> Narrowed:
    """Copy out the picked columns of each tile, and add up the others. Collective.

    They are added afresh: a total less the picked part would not be exactly 0 on a row whose limit is.
    """
    sums = problem.blank_sums()

    def work(index: int, tile: Columns, lane: int) -> _Pick:
        own, places = _part(problem.block, x, index), np.flatnonzero(picks(index, tile))
        return _keep(problem, _Pick(tile, None, own, own), places, sums[lane])

    return _collect(run, problem, problem.block.map(work), sums)[0]


@record
class Ration:
    """How a screening keeps within memory."""

    capacity: float = np.inf  # columns on a rank; those nearest to moving go first
    share: float = 1.0  # of the groups, drawn by chance, whose picks are kept
    perturbation: Perturbation | None = None  # breaks the ties in choosing and picking, but not in the bound


def screen(
    run: Run,
    problem: Subproblem,
    prices: Floats,
    radius: Floats,
    x: Sequence[Packed] | Floats | None = None,
    ration: Ration | None = None,
    rise: Floats | float = 0.0,
) -> Screening:
    """One pass gives the prices' bound, and keeps the columns that would move if they were off by `radius`.

    The others stay at x, or at their best choice. Prices that may also `rise` are screened at the top, where
    no column is taken that they could shut out. Collective.
    """
    block, sums, kernels, allow = problem.block, problem.blank_sums(), problem.kernels, ration or Ration()
    prices, drift = prices + rise, np.full(len(prices), rise) if np.any(rise) else None
    packs, cuts = {}, []
    pricing = Pricing(prices, problem.worth, problem.signed, radius * radius, drift=drift)
    spare = np.zeros(sums.shape[1])  # the lanes may still be adding to theirs

    def lots(tile: Columns, places: Integers) -> Floats:
        drawn = chance(tile.unit_ids(places) + (block.passes << 40), Purpose.TIES)
        return np.where(linking_columns(tile)[places], -np.inf, drawn)

    def work(index: int, tile: Columns, lane: int) -> tuple[_Pick, int]:
        held, own = None if x is None else _part(block, x, index), sums[lane]
        if allow.perturbation:
            kernels.price(tile, Pricing(prices, problem.worth, tallies=False), own)
            chosen, places, scores = kernels.price(
                allow.perturbation(tile), replace(pricing, tallies=False), own.copy()
            )
            kept = lots(tile, places) < allow.share if allow.share < 1 else slice(None)
            pick = _keep(problem, _Pick(tile, None, chosen, chosen), places[kept], own)
            pick = pick._replace(scores=scores[kept])
        else:
            chosen, places, scores = kernels.price(tile, pricing, own, held)
            if allow.share < 1:
                kept = lots(tile, places) < allow.share
                others = np.delete(np.arange(len(tile)), places[~kept])
                kernels.tally(tile, chosen, own[:-1], signed=problem.signed, without=others)
                places, scores = places[kept], scores[kept]
            pick = _Pick(kernels.take(tile, places, chosen), places, chosen[places], scores)
        if not isinstance(x, np.ndarray):
            packs[index] = Packed.of(chosen, tile.domain) if x is None else x[index]
        own[-1] += not (packs[index].is_whole if index in packs else np.array_equal(chosen, np.rint(chosen)))
        return pick, len(tile)

    def within_capacity() -> Iterable[_Pick]:
        kept = seen = 0
        for pick, size in block.map(work):
            seen += size
            # Some of the room is open to the first tiles, since sorted data has all of its picks together.
            allowed = allow.capacity * (1 - (1 - WORKING.open_share) * (1 - seen / block.size)) - kept
            if len(pick.x) > allowed:
                cuts.append(seen)
                order = np.argsort(
                    pick.scores + WORKING.tied_score * lots(pick.columns, np.arange(len(pick.x)))
                )
                pick = _keep(problem, pick, np.sort(order[: max(int(allowed), 0)]), spare)
            kept += len(pick.x)
            yield pick
        sums[0] += spare

    narrowed, summed = _collect(run, problem, within_capacity(), sums)
    wider = [packs[index] for index in range(len(packs))]
    rationed = bool(ration and run.ranks.count(len(cuts)))
    return Screening(narrowed, problem.bound(prices, summed), wider, bool(summed[STRAYS]), rationed)


def share_in_doubt(run: Run, problem: Subproblem, prices: Floats, radius: Floats, x: Floats) -> float:
    """About what share of the columns in memory a screening would copy, judged by a few tiles. Collective."""
    block, sums = problem.block, problem.blank_sums()[0]
    pricing, counts = Pricing(prices, problem.worth, variance=radius * radius, tallies=False), np.zeros(2)
    for tile, span in list(zip(block.tiles, block.spans, strict=True))[1 :: WORKING.glanced_tiles]:
        counts += len(problem.kernels.price(tile, pricing, sums, x[span]).places), len(tile)
    picked, seen = run.ranks.sum(counts).tolist()
    return float(picked / max(seen, 1))


def offer_screening(run: Run, problem: Subproblem, found: Screening, stage: str) -> Answer:
    """Give the run what a screening of all columns found. Collective."""
    working = found.narrowed
    answer = problem.answer(found.x, working.problem.tally(run.ranks, working.start), strays=found.strays)
    answer = replace(answer, interior=not answer.totals.is_whole)
    if problem.worth:
        run.incumbent.offer(Trial(answer, found.bound))
        kept = run.incumbent.answer.value if run.incumbent.answer else 0.0
        if run.incumbent.shrinks and not answer.strays and kept < (1 - WORKING.shrinking_loss) * answer.value:
            run.incumbent.offer_answer(_scaled_to_fit(run, answer))
    else:
        run.incumbent.offer_answer(answer)
        run.incumbent.offer_proof(found.bound)
    run.journal.record(stage, answer.totals)
    run.journal.milestone()
    return answer


def _scaled_to_fit(run: Run, answer: Answer) -> Answer:
    """For a packing problem: a pass that scales each column down as its fullest row asks. Collective."""
    problem, load, sums = run.everything, answer.totals.load, run.everything.blank_sums()
    excess = np.where(answer.totals.broken(run.limits) > 0, 1 - run.limits.upper / load, 0.0)

    def work(index: int, tile: Columns, lane: int) -> Packed:
        x = answer.x[index].unpack() * (1 - run.kernels.by_column(tile, "present", excess))
        run.kernels.tally(tile, x, sums[lane, :-1], signed=False)
        return Packed.of(x, tile.domain)

    x, sums[0, -1] = list(run.block.map(work)), 1
    return replace(problem.answer(x, problem.totals(run.ranks.sum(sums.sum(axis=0)))), interior=True)


def linking_columns(tile: Columns) -> Mask:
    """A few columns without a bound, among many with, may outweigh them all. No sample leaves them out."""
    domain = tile.domain
    few = not domain.is_bounded and np.count_nonzero(domain.is_open) <= WORKING.linking_share * len(tile) + 1
    return domain.is_open if few else np.zeros(len(tile), bool)


def _part(block: Block, x: Sequence[Packed] | Floats, index: int) -> Floats:
    return x[block.spans[index]] if isinstance(x, np.ndarray) else x[index].unpack()


def _keep(problem: Subproblem, pick: _Pick, kept: Integers, sums: Floats) -> _Pick:
    """Some of a pick. The rest is added to the sums."""
    tile, kernels = pick.columns, problem.kernels
    sums[-1] += not kernels.tally(tile, pick.x, sums[:-1], signed=problem.signed, without=kept)
    places = kept if pick.places is None else pick.places[kept]
    return _Pick(kernels.take(tile, kept, pick.x), places, pick.x[kept], pick.scores[kept])


def _collect(run: Run, problem: Subproblem, picks: Iterable[_Pick], sums: Floats) -> tuple[Narrowed, Floats]:
    collector, places, x, scores = Collector(problem.block), [], [], []
    for pick in picks:
        collector.add(pick.columns)
        assert pick.places is not None
        places.append(pick.places.astype(np.int32, copy=False))
        x.append(pick.x)
        scores.append(pick.scores)
    block = collector.block()
    summed = run.ranks.sum(np.append(sums.sum(axis=0), block.size))
    inner = replace(problem, block=block, fixed=problem.totals(summed[:-1]), columns=int(summed[-1]))
    return Narrowed(inner, problem.block, places, joined(x), joined(scores)), summed[:-1]


def widen(places: Sequence[Integers], wider: Sequence[Packed], x: Floats) -> list[Packed]:
    """A packed x, with new values at these places of each tile."""
    parts = zip(wider, places, _cut(x, list(map(len, places))), strict=True)
    return [packed.updated(own, values) for packed, own, values in parts]


def into_packs(block: Block, x: Floats) -> list[Packed]:
    return [Packed.of(part, tile.domain) for tile, part in zip(block.tiles, block.split(x), strict=True)]


def unpacked(x: Sequence[Packed]) -> Floats:
    return joined([packed.unpack() for packed in x])


@dataclass(frozen=True)
class Gathered:
    """Columns of all ranks, on the root, and the way back for one value each."""

    columns: Columns
    counts: list[int]

    @classmethod
    def of(cls, ranks: Ranks, mine: Block, root: int = 0) -> Gathered:
        """In float64. Other ranks get no columns. Collective."""
        parts = ranks.gather([tile.portable() for tile in mine.browse()], root)
        columns = Columns.join([mine.empty, *chain.from_iterable(parts)]).widened()
        return cls(columns, [sum(map(len, tiles)) for tiles in parts])

    def hand_back(self, ranks: Ranks, values: Floats | None) -> Floats:
        """Collective."""
        return ranks.scatter([] if values is None else _cut(values, self.counts))


def gather_values(ranks: Ranks, mine: Floats) -> Floats:
    """One value for each column of a `Gathered`. Collective."""
    return joined(ranks.gather(mine))


def _cut(values: Floats, counts: Sequence[int]) -> list[Floats]:
    return [values[start:stop] for start, stop in pairwise(np.cumsum([0, *counts]).tolist())]
