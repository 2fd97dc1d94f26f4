"""Which columns are in the core, and which are next to join it."""

from __future__ import annotations

import math

import numpy as np

from ...kernels.protocol import STRAYS, Pricing
from ...model.arrays import Floats, Integers
from ...model.columns import Columns
from ..passes.answer import Bound
from ..passes.pricing import Subproblem
from ..passes.ranking import Ranking
from ..screening import Narrowed, narrow
from ..settings import CORE
from ..state.run import Run


class Members:
    """Columns join, and never leave, so that sifting ends. Every method is collective."""

    def __init__(self, run: Run, problem: Subproblem) -> None:
        self._run, self._problem, self._block = run, problem, problem.block
        self._is_member = np.zeros(problem.block.size, bool)
        self.outside_strays = False  # at the last pass, x broke some bound or group's limit
        # Of each tile: places, and their scores.
        self._candidates: list[tuple[Integers, Floats]]
        self._candidates = [(np.zeros(0, np.int32), np.zeros(0))] * len(problem.block.tiles)

    def count(self) -> int:
        return self._run.ranks.count(int(np.count_nonzero(self._is_member)))

    def violators(self) -> int:
        """How many candidates would rather be elsewhere at the last prices."""
        return self._run.ranks.count(sum(int(np.count_nonzero(scores < 0)) for _, scores in self._candidates))

    def add(self, some: Narrowed, *, only_movers: bool = False) -> None:
        block = some.problem.block
        joins = np.ones(block.size, bool)
        if only_movers:
            parts = zip(block.tiles, block.split(some.start), strict=True)
            joins = np.concatenate([np.zeros(0, bool), *(tile.domain.movable(x) for tile, x in parts)])
        self._is_member |= some.put(self._is_member, joins)

    def core(self, x: Floats) -> Narrowed:
        members = self._block.split(self._is_member)
        return narrow(self._run, self._problem, x, lambda index, tile: members[index])

    def price(self, prices: Floats, radius: Floats, x: Floats) -> Bound:
        """A pass for the bound. Candidates are the columns that prices within the radius would move."""
        problem, sums = self._problem, self._problem.blank_sums()
        pricing = Pricing(prices, problem.worth, problem.signed, radius**2, tallies=False)

        def work(index: int, tile: Columns, lane: int) -> tuple[Integers, Floats]:
            span = self._block.spans[index]
            _, places, scores = problem.kernels.price(tile, pricing, sums[lane], x[span])
            is_new = ~self._is_member[span].take(places)
            return places[is_new], scores[is_new]

        self._candidates = list(self._block.map(work))
        summed = self._run.ranks.sum(sums.sum(axis=0))
        self.outside_strays = bool(summed[STRAYS])
        return problem.bound(prices, summed)

    def admit(self, count: int) -> None:
        """About so many candidates: half by their scores, and half as the best of each row.

        The best of all crowd into a few rows, and would leave the others' prices free to run off.
        """
        ranks, block, rows = self._run.ranks, self._block, len(self._problem.limits)
        places_per_row = min(CORE.shortlist, math.ceil(max(count, 1) / max(rows, 1)))
        best, owners = np.full((places_per_row, rows), np.inf), np.full((places_per_row, rows), -1)
        ranking = Ranking()
        for tile, span, (places, scores) in zip(block.tiles, block.spans, self._candidates, strict=True):
            self._problem.kernels.shortlist(tile, places, scores, span.start, best, owners)
            ranking.add(scores)
        self._is_member[owners[(best == ranks.min(best)) & (owners >= 0)]] = True
        cutoff = ranking.cutoff(ranks, max(count - min(best.size, count // 2), 1))
        for index, (places, _) in enumerate(self._candidates):
            picked = ranking.picks(index, block.tiles[index], cutoff, places)
            self._is_member[block.spans[index]][places[picked]] = True
