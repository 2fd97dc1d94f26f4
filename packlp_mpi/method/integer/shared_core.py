"""The pool, or as much of it as fits, copied to every rank."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from ...model.arrays import Floats, Mask
from ...model.columns import Columns
from ...model.noise import Purpose, chance
from ..passes.ranking import Ranking
from ..settings import INTEGER
from .core import Core, Room
from .core_search import Effort
from .goal import Goal
from .integrality import WholeLoad
from .losses import scores, with_leavers
from .pool import Pool


class SharedCore:
    """The same on every rank. The rest of the pool must stay as it is while this is in use."""

    def __init__(self, pool: Pool, count: int) -> None:
        """Collective."""
        self.pool, self.run, self.guide = pool, pool.run, replace(pool.guide, worth=1.0)
        ranks, own, x = self.run.ranks, pool.core, pool.x
        reduced, margins = pool.reduced, pool.losses
        has_moved = x != own.rounded(pool.relaxed)
        picked = (
            np.ones(len(x), bool) if count >= pool.count else self._pick(count, reduced, margins, has_moved)
        )
        self._places, rest = np.flatnonzero(picked), np.where(picked, 0.0, x)
        outside = np.where(has_moved, -np.inf, margins)[~picked].min(initial=math.inf)
        self._least_loss_outside = min(float(ranks.min(outside)), pool.least_loss_outside)
        self.has_all = self._least_loss_outside == math.inf
        held = WholeLoad.zero(len(own.limits)).plus(own.columns, rest, own.whole)
        fixed = WholeLoad(own.fixed.sums + ranks.sum(held.sums))
        vectors = np.array([vector[picked] for vector in (x, pool.relaxed, margins, own.whole)])
        parts = ranks.everyone((own.columns.take(self._places, rest).portable(), vectors))
        self._first = ranks.count_before(len(self._places))
        self.best, self.relaxed, self.losses, flags = np.hstack([part[1] for part in parts])
        self.core = Core(Columns.join([part[0] for part in parts]), flags > 0, own.limits, fixed)
        self.order = np.argsort(self.losses, kind="stable")
        self.fractional = int(np.isneginf(self.losses).sum())
        self.others = pool.value - self.core.value(self.best)  # the value of all other columns

    def _pick(self, count: int, reduced: Floats, margins: Floats, has_moved: Mask) -> Mask:
        """The cheapest columns of the rows whose room costs most for their length. Collective."""
        pool, columns, ranking = self.pool, self.pool.core.columns, Ranking()
        guide = self.guide
        if pool.holds:
            worth = np.maximum(Room.left_by(pool.load, self.run.limits, pool.core).worth(guide.prices), 0.0)
            appeal = worth + (worth.mean() or 1.0) / 100 if len(worth) else worth
            guide = replace(guide, scarcity=appeal / guide.unit / np.maximum(self.run.survey.row_counts, 1))
        if len(columns):
            jitter = guide.tie * (1 + chance(columns.ids, Purpose.TIES))
            scored = scores(
                np.where(has_moved, np.minimum(margins, 0), margins), jitter, guide.crowding(columns)
            )
            ranking.add(with_leavers(columns.domain, reduced, self.pool.x, scored))
        cutoff = ranking.cutoff(self.run.ranks, count)
        return ranking.picks(0, columns, cutoff) if len(columns) else has_moved

    def effort(self, goal: Goal) -> Effort:
        """A brief search, which ends when the goal is met."""
        bound = self.run.incumbent.bound
        held = self.others + bound.scale.constant_at(bound.value)
        return Effort(goal.value - self.others, held=held) if goal.worth else Effort(0.0)

    def reach(self, value: float) -> float:
        """No answer whose core is worth more moves a whole column whose first step loses this much."""
        best, pool = self.run.incumbent, self.pool
        if (
            pool.has_fractional_bounds
            or pool.mixed
            or not best.answer
            or not pool.guide.worth
            or self.run.survey.terms
        ):
            return math.inf
        return 2 * best.bound.value - best.answer.value - self.others - value

    def bounded_core(self) -> Core:
        """A ridge loses half its weight times the square of the distance, which bounds any better answer."""
        best = self.run.incumbent
        is_from_the_optimum = self.run.survey.columns <= INTEGER.large_problem  # see vertex.py
        if not (self.core.columns.domain.terms and self.pool.holds and best.answer and is_from_the_optimum):
            return self.core
        gaps = np.abs(best.bound.value - np.array([self.pool.value, best.answer.value]))
        distance = np.sqrt(2 * gaps).sum() / np.sqrt(self.core.ridge)
        distance = np.where(np.isnan(distance), np.inf, distance)
        return self.core.within(np.floor(self.relaxed - distance), np.ceil(self.relaxed + distance))

    def least_loss_beyond(self, freed: int) -> float:
        return min(float(self.losses[self.order[freed:]].min(initial=math.inf)), self._least_loss_outside)

    def offer(self, x: Floats, stage: str = "search") -> bool:
        """All ranks give the same x. Tells whether it holds. Collective."""
        own = self.pool.x.copy()
        own[self._places] = x[self._first : self._first + len(self._places)]
        holds = self.pool.offer(own, stage)
        if self.pool.x is own:
            self.best = x
        return holds
