"""The columns that lose least by moving, gathered on the root, and the way back for an answer."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import partial

import numpy as np

from ...kernels.choice import REFERENCE
from ...model.arrays import Floats, Mask
from ...model.columns import Columns
from ...model.packed import Packed
from ..passes.pricing import make_pass
from ..passes.ranking import Ranking
from ..passes.working_set import Gathered, as_columns, gather_values, narrow
from ..settings import ANSWER, INTEGER
from ..state.answer import Answer
from ..state.run import Run
from .core import Core, rounded_inwards
from .integrality import Integrality, WholeCheck


class Candidates:
    """The other columns keep their x, rounded down where it must be whole."""

    def __init__(self, run: Run, integrality: Integrality, relaxed: Answer, worth: float, count: int) -> None:
        """Three passes. Collective."""
        self._run, ranks, bound = run, run.ranks, run.incumbent.bound
        self.prices = worth * bound.prices
        ranking, kinds = Ranking(), np.zeros(3, bool)
        self._rounded: list[Packed] = []
        for packed, tile in zip(relaxed.x, run.block.sweep(), strict=True):
            x, whole = packed.unpack(), integrality.of(tile)
            losses = _losses(tile, self.prices, worth, x, whole)
            down = np.where(whole, np.floor(x + INTEGER.integrality_tolerance), x)
            strays = tile.domain.excess(np.where(np.isneginf(losses), x, down)).max() > ANSWER.tolerance
            kinds |= np.array([not whole.all(), not tile.domain.is_whole, strays])
            ranking.add(losses)
            self._rounded.append(Packed.of(down, tile.domain))
        self.mixed, self.has_fractional_bounds, self._strays = map(bool, ranks.max(kinds))
        cutoff = ranking.cutoff(ranks, count)
        self.count = cutoff.count
        self.has_all = ranking.cutoff(ranks, run.survey.columns).count == cutoff.count
        self._least_loss_outside = math.inf if self.has_all else cutoff.score
        outside, inside = WholeCheck(integrality, run.problem.rows), [np.zeros((2, 0))]
        for index, tile in enumerate(run.block.sweep()):
            picked = ranking.picks(index, tile, cutoff)
            outside.add(tile, self._rounded[index].unpack() * ~picked)
            inside.append(np.array([relaxed.x[index].unpack()[picked], integrality.of(tile)[picked]]))
        self._narrowed = narrow(run, run.everything, self._rounded, partial(ranking.picks, cutoff=cutoff))
        self._gathered = Gathered.of(ranks, as_columns(self._narrowed.problem.block))
        self.relaxed, flags = (gather_values(ranks, mine) for mine in np.hstack(inside))
        columns, whole = self._gathered.columns, flags > 0
        self._losses = _losses(columns, self.prices, worth, self.relaxed, whole) if len(columns) else flags
        self.order = np.argsort(self._losses, kind="stable")
        self.fractional = ranks.count(int(np.isneginf(self._losses).sum()))
        columns = replace(
            columns, values=worth * columns.values, domain=rounded_inwards(columns.domain, whole)
        )
        self.core = Core(columns, whole, run.limits, outside.load(ranks))
        self.best = self.core.rounded(self.relaxed)
        self.accepted = True  # whether the last x that was offered held in full
        enough = bound.value - 0.999 * run.options.target_gap * bound.scale.size_of(bound.value)
        others = self._narrowed.problem.fixed.value
        self.held = worth * (
            others + bound.scale.constant_at(bound.value)
        )  # what a gap counts besides the core
        self.enough = enough - others if worth else 0.0

    def least_loss_beyond(self, freed: int) -> float:
        """Collective."""
        inside = self._losses[self.order[freed:]].min(initial=math.inf)
        return min(float(self._run.ranks.min(inside)), self._least_loss_outside)

    def offer(self, x: Floats | None, stage: str) -> bool:
        """Offer the root's x to the run, and tell whether there was one. Collective.

        As a rule this takes no pass, so an answer is kept even if its search was told to stop.
        """
        run, part = self._run, self._narrowed.problem
        found, holds = run.ranks.max([x is not None, x is not None and self.core.holds(x)])
        if not found:
            return False
        sums = part.blank_sums()[0]
        if x is not None:
            self.best = x
            REFERENCE.tally(self._gathered.columns, x, sums[:-1], signed=part.signed)
            sums[-1] = not np.array_equal(x, np.rint(x))
        packs = self._narrowed.widen(self._rounded, self._gathered.hand_back(run.ranks, x))
        answer = Answer(packs, part.totals(run.ranks.sum(sums)), bool(holds))
        if holds and (self._strays or self._least_loss_outside == -math.inf):
            # Rounding may have taken a column outside the core past its bound, or its group past a limit.
            answer = make_pass(run.ranks, run.everything, [self.prices], held=packs)[0].answer
        self.accepted = answer.feasible
        run.incumbent.offer_whole_answer(answer)
        run.journal.record(stage, answer.totals, part)
        return True


def _losses(columns: Columns, prices: Floats, worth: float, x: Floats, whole: Mask) -> Floats:
    """What moving each column by one costs the bound.

    It is -inf for those that must move to become whole, and for continuous ones that are free to follow.
    """
    domain = columns.domain
    margins = domain.margins(columns.reduced_values(prices, worth), x)
    fractional = np.abs(x - np.rint(x)) > INTEGER.integrality_tolerance
    return np.where(np.where(whole, fractional, (domain.lower < x) & (x < domain.upper)), -np.inf, margins)
