"""What the iterates on some columns have proved so far: the best feasible x and the best bound."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from ...model.arrays import Floats
from ...model.packed import Deferred, Packed
from ...records import record
from ..passes.answer import Bound
from ..passes.pricing import Subproblem, bound_at, joined
from ..screening import Narrowed
from ..settings import ANSWER, PROXIMAL
from ..state.incumbent import Incumbent
from ..state.run import Run
from .mending import cut_to_fit, without_traces
from .proximal import Iterate


@record
class Task:
    """Columns in memory. `lift` turns their x into the whole problem's."""

    problem: Subproblem
    target: float  # the gap to close
    lift: Callable[[Floats], Sequence[Packed]]
    # With terms: whether a few more steps may follow, to end on an exact one; and whether many may fail.
    polishes: bool = True
    patient: bool = True


class Record:
    """It gives the run's incumbent whatever holds for the whole problem. Its methods are collective."""

    def __init__(self, run: Run, task: Task) -> None:
        self._run, self._task = run, task
        self.best = Incumbent(
            Bound(np.zeros(run.problem.rows), math.inf, 0.0), integer=False, target=task.target
        )
        if task.problem is run.everything:
            self.best.offer_bound(run.survey.free_bound)
        self.x: Floats | None = None  # of the best answer
        self.closing: Iterate | None = None  # a feasible iterate that closes the gap

    @property
    def gap(self) -> float:
        return self.best.bound.gap(self.best.answer)

    def offer(self, point: Iterate) -> float:
        """Keep what it did better. Returns its gap, were the rows' excess paid for at their prices."""
        run, task, problem = self._run, self._task, self._task.problem
        self._offer_bound(point)
        if self._may_be_spoilt(point):
            self._offer_without_traces(point)
        paid = point.prices * (problem.limits.priced(point.prices) - point.totals.load)
        # No later step need make up for a row whose price was held back, or for any once x is feasible.
        paid = np.where(point.pinned | point.feasible, 0.0, paid)
        value, bound = problem.worth * point.totals.value + float(paid.sum()), self.best.bound
        terms = bound.size + point.totals.size + run.paid_by_a_column(point.prices)
        gap = abs(bound.value - value) / max(abs(value), 1e-5 * terms, 1e-300)
        if not run.survey.value_sum and problem.worth:
            gap = 0.0  # with no objective, prices of 0 are final from the start
        self.closing = None
        if point.is_vertex and not (point.feasible or point.pinned.any()):
            point = without_traces(run, replace(point, active=Narrowed.whole(problem, point.x)))
        if point.feasible:
            if bound.value == math.inf and _has_run_away(run, point):
                return gap
            self._offer_answer(point)
        elif run.survey.packing:
            gains = point.is_vertex or gap <= max(task.target, PROXIMAL.answer_gain * self.gap)
            if gains and (cut := cut_to_fit(run, point)).feasible:
                self._offer_answer(cut)
        return gap

    def _offer_bound(self, point: Iterate) -> None:
        run, problem = self._run, self._task.problem
        bound = finite_bound(run, problem, point) if run.survey.far_bounds else point.bound
        self.best.offer_bound(bound)
        if problem is run.everything:
            run.incumbent.offer_bound(bound)

    def _may_be_spoilt(self, point: Iterate) -> bool:
        """A bound that is infinite, or all but 0, may need prices of exactly 0, which steps only near."""
        bound, trifle = self.best.bound.value, ANSWER.trace * self._run.paid_by_a_column(point.prices)
        return bool(self._task.problem.worth) and (bound == math.inf or 0 < abs(bound) < trifle)

    def _offer_without_traces(self, point: Iterate) -> None:
        shares = np.abs(point.prices) / np.maximum(self._run.price_scale, 1e-300)
        is_trace = shares < ANSWER.trace * shares.max(initial=0.0)
        if point.prices[is_trace].any():
            prices = np.where(is_trace, 0.0, point.prices)
            bound = bound_at(self._run.ranks, self._task.problem, prices)
            self._offer_bound(replace(point, prices=prices, bound=bound))

    def _offer_answer(self, point: Iterate) -> None:
        lift, totals = self._task.lift, point.totals
        answer = self._task.problem.answer(Deferred(partial(lift, point.x)), totals)
        answer = replace(answer, interior=not (point.is_vertex or totals.is_whole))
        if self.best.offer_answer(answer):
            self.x = point.x
        if answer.feasible and self.best.bound.gap(answer) <= self._task.target:
            self.closing = point
        self._run.incumbent.offer_answer(answer, self.best.bound)


def _has_run_away(run: Run, point: Iterate) -> bool:
    """Whether x meets a row only by the tolerance on its own huge terms, which would hide a conflict."""
    usual = np.minimum(point.totals.magnitude, run.survey.row_sums)
    return bool(replace(point.totals, magnitude=usual).broken(point.active.problem.limits).any())


def finite_bound(run: Run, problem: Subproblem, point: Iterate) -> Bound:
    """Farley's bound: scale the prices until no column with a far bound would go there. Collective.

    Such a bound multiplies even the rounding in a reduced value, so the factor has a margin.
    """
    part, margin = point.active.problem, ANSWER.price_margin
    parts = zip(part.block.tiles, part.block.split(point.active.start), strict=True)
    sides = joined([tile.domain.far_side(x, ANSWER.far_bound) for tile, x in parts])
    charges = sides * part.by_column("product", point.prices)
    ratios = sides * part.worth * part.each(lambda tile: tile.values) / charges
    ends = ratios[charges > 0].max(initial=0.0), -ratios[charges < 0].min(initial=np.inf)
    least, most = run.ranks.max(ends) * [1, -1]
    factor = min(max(1.0, least * (1 + margin)), most * (1 - margin))
    if factor == 1 or not least <= factor > 0:
        return point.bound
    scaled = bound_at(run.ranks, problem, factor * point.prices)
    # Of two bounds that differ by little, the scaled one holds in whatever order a checker adds.
    return scaled if scaled.value <= point.bound.value + 10 * margin * scaled.size else point.bound
