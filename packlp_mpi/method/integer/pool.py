"""The columns that could matter, each on the rank that has it, and the way back for an answer."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from ...model.arrays import Floats, Mask
from ...model.columns import Columns
from ...model.packed import Deferred, Packed
from ..passes.answer import Answer
from ..settings import ANSWER
from ..state.run import Run
from .choosing import Chosen, choose_pool
from .core import Core
from .integrality import Integrality, WholeLoad
from .losses import Guide, losses
from .rounding import rounded


class Pool:
    """The other columns keep their rounded x. `x` is this rank's part of the plan that is being worked on."""

    core: Core
    x: Floats
    relaxed: Floats
    count: int  # of its columns, on all ranks
    _columns: Columns  # as the problem has them
    _outside: WholeLoad  # of the other columns
    _outside_sums: Floats
    _strays: bool  # some of those are outside their bounds or their group's limits

    def __init__(
        self, run: Run, guide: Guide, relaxed: Sequence[Packed], *, everything: bool = False
    ) -> None:
        """Two passes, or one if it takes all columns. Collective."""
        self.run, self.guide = run, guide
        integrality = Integrality(run.problem, run.block, run.ranks)
        chosen = None if everything else choose_pool(run, guide, integrality, relaxed)
        self.least_loss_outside = chosen.least_loss_outside if chosen else math.inf
        self._copy_out(integrality, relaxed, chosen)
        self.load, self.value, self.holds = self._outside, -math.inf, False
        self.offer(self.x, "round")

    @cached_property
    def reduced(self) -> Floats:
        return replace(self.guide, worth=1.0).reduced(self.core.columns) if len(self.x) else self.x

    @cached_property
    def losses(self) -> Floats:
        return losses(self.core.columns.domain, self.reduced, self.relaxed, self.core.whole)

    def offer(self, x: Floats, stage: str) -> bool:
        """Go on from x, unless it breaks or loses what was had. Tells whether x holds. Collective.

        This takes no pass, so an answer is kept even if its search was told to stop.
        """
        run, columns, everything = self.run, self._columns, self.run.everything
        sums = everything.blank_sums()[0]
        if len(x):
            sums[-1] = not run.kernels.tally(columns, x, sums[:-1], signed=everything.signed)
        own = WholeLoad.zero(len(run.limits)).plus(columns, x, self.core.whole).sums
        strays = (self.core.columns.domain.excess(x) > ANSWER.tolerance).any()
        summed = run.ranks.sum(np.concatenate([sums, own.ravel(), [strays]]))
        totals = everything.totals(self._outside_sums + summed[: len(sums)])
        load = WholeLoad(self._outside.sums + summed[len(sums) : -1].reshape(own.shape))
        holds = not (self._strays or summed[-1] or load.excess(run.limits).any())
        if self.holds and not (holds and totals.value >= self.value):
            return holds
        self.x, self.load, self.value, self.holds = x, load, totals.value, holds
        before = run.incumbent.whole_answer
        gains = holds and (not before or self._is_gain(before.value, totals.value, totals.size))
        if gains:
            run.incumbent.offer_whole_answer(Answer(Deferred(partial(self._packed, x)), totals, True))
        if gains or stage == "round":
            run.journal.record(stage, totals, replace(everything, columns=self.count))
        if gains:
            run.journal.milestone()
        return holds

    def resume(self) -> None:
        """Go on from the run's earlier answer, if it is better and differs only here. Collective."""
        if self._known is not None:
            self.offer(self._known, "search")

    def _is_gain(self, before: float, value: float, size: float) -> bool:
        """By more than rounding, which is whatever a gap would excuse."""
        return value > before and self.run.incumbent.bound.scale.gap(before, value, size, 0.0) > 0

    def _packed(self, x: Floats) -> list[Packed]:
        parts = np.split(x, np.cumsum([len(places) for places in self._places], dtype=np.int64))
        return list(map(Packed.updated, self._rounded, self._places, parts))

    def _copy_out(self, integrality: Integrality, relaxed: Sequence[Packed], chosen: Chosen | None) -> None:
        """Round each tile, copy its picks and where an earlier answer differs, and add up the rest."""
        run, everything, kernels = self.run, self.run.everything, self.run.kernels
        sums, outside = everything.blank_sums()[0], WholeLoad.zero(len(run.limits))
        parts, vectors = [run.block.empty], [np.zeros((4, 0))]
        self._rounded: list[Packed] = []
        self._places = []
        known, spare = run.incumbent.whole_answer, chosen.spare if chosen else 0
        continuous, fractional_bounds, strays = 0, False, False
        for index, tile in enumerate(run.block.sweep()):
            start, whole = relaxed[index].unpack(), integrality.of(tile)
            x = rounded(tile, start, whole, down=run.survey.packing)
            had = known.x[index].unpack() if known else x
            picked = chosen.picks(index, tile) if chosen else np.ones(len(tile), bool)
            spare -= int(np.count_nonzero(~picked & (had != x)))
            picked |= (had != x) & (spare >= 0)
            places, rest = np.flatnonzero(picked), np.where(picked, 0.0, x)
            if chosen:
                sums[-1] += not kernels.tally(tile, x, sums[:-1], signed=everything.signed, without=places)
                outside = outside.plus(tile, rest, whole)
                strays |= not (whole.all() and tile.domain.is_whole) and _strays(tile, x, picked)
            continuous += int(np.count_nonzero(~whole))
            fractional_bounds |= not tile.domain.is_whole
            parts.append(kernels.take(tile, places, rest))
            vectors.append(np.array([vector[places] for vector in (start, x, had, whole)]))
            self._rounded.append(Packed.of(x, tile.domain))
            self._places.append(places.astype(np.int32))
        self.relaxed, self.x, had, flags = np.hstack(vectors)
        self._columns = Columns.join(parts).widened()
        self._outside_sums, self._outside = run.ranks.sum(sums), WholeLoad(run.ranks.sum(outside.sums))
        self.core = Core.of(self._columns, flags > 0, self.guide.worth, run.limits, self._outside)
        counts = run.ranks.sum([len(self.x), continuous, fractional_bounds, strays, spare < 0])
        self.count, self.continuous = map(int, counts[:2])
        self.mixed, self.has_fractional_bounds, self._strays, is_known_lost = map(bool, counts[1:])
        self._known = had if known and not is_known_lost else None


def _strays(tile: Columns, x: Floats, picked: Mask) -> bool:
    """Whether x is outside a bound or a group's limit that no picked column can mend."""
    domain = tile.domain
    astray = ~picked & ((x < domain.lower) | (x > domain.upper))
    for runs in domain.levels:
        alone = replace(domain, lower=-np.inf, upper=np.inf, groups=runs, subgroups=None)
        astray |= (alone.excess(x) > ANSWER.tolerance) & runs.each(runs.sums(picked) == 0)
    return bool(astray.any())
