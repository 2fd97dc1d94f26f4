"""The end of a descent with terms. No vertex is wanted, so a proximal step that is solved exactly does."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from ...model.limits import dot
from ..newton.mending import without_traces
from ..newton.proximal import Iterate, ProximalPoint
from ..newton.record import Task
from ..passes.pricing import Trial
from ..settings import ANSWER, CONCAVE, CORE, PROXIMAL
from ..state.run import Run
from ..termination import is_closed
from .schedule import Ending, Schedule


def close_by_steps(
    method: ProximalPoint, schedule: Schedule, point: Iterate, task: Task
) -> tuple[Iterate, Ending]:
    """Collective."""
    steps = _Steps(method, task)
    spare_steps = CONCAVE.polishing_steps if task.polishes else 0
    spare_failures = PROXIMAL.most_steps if task.patient else CONCAVE.most_failures
    for _ in range(PROXIMAL.most_steps):
        schedule.take_note(point, "newton")
        spare_steps -= is_closed(schedule.record.best, task.target, vertex=False)
        spare_failures -= not point.converged
        ending = Ending.CLOSED if spare_steps < 0 else schedule.ending(point)
        if ending is Ending.CLOSED:
            _prefer_its_prices(method.run, task, schedule, point)
        if ending or spare_failures < 0:
            break
        point = steps.after(point, schedule.gap)
    return point, ending or Ending.STALLED


def _prefer_its_prices(run: Run, task: Task, schedule: Schedule, point: Iterate) -> None:
    """They made x, so they are the ones to report, if they prove enough. Rounding picks the lowest bound."""
    answer = run.incumbent.answer
    if answer and point.is_vertex and point.bound.gap(answer) <= task.target:
        schedule.record.best.prefer_bound(point.bound)
        if task.problem is run.everything:
            run.incumbent.offer(Trial(answer, point.bound), exact=True)


class _Steps:
    """Chooses each step: its length, and whether it is solved roughly or exactly.

    Where every column has a term, a step may leap: it is so long that Newton works on the true dual.
    """

    def __init__(self, method: ProximalPoint, task: Task) -> None:
        self._method, self._target, self._polishes = method, task.target, task.polishes
        leaps = task.polishes or not method.run.survey.packing
        self._last_gap, self._failures = math.inf, 0
        self._leap_from = method.metric.natural_step / CONCAVE.leap if leaps else math.inf
        self._may_leap = self._leap_from < math.inf  # once at any σ, for prices that determine x
        self._allows_traces = True

    def after(self, point: Iterate, gap: float) -> Iterate:
        """`gap` is the point's own. Collective."""
        method, target = self._method, self._target
        is_stuck = self._last_gap / 2 <= gap <= max(target, PROXIMAL.least_gap)
        is_polished, self._last_gap = is_stuck or gap <= CONCAVE.polished_share * target, gap
        is_due = method.last_step >= self._leap_from or (is_polished and self._may_leap)
        is_near = point.converged and gap <= max(CONCAVE.near_gap, target)
        if is_due and is_near and (found := self._leap(point)):
            return found
        found = self._exactly(point) if is_polished else method.advance(point)
        self._failures = 0 if found.converged or found.feasible else self._failures + 1
        return self._from_the_same_centre(point, found) if self._failures else found

    def _leap(self, point: Iterate) -> Iterate | None:
        method, self._may_leap = self._method, False
        step, last_step = method.step, method.last_step
        method.step = CONCAVE.leap_length * method.metric.natural_step
        if (found := self._exactly(point)).converged or found.feasible:
            return found
        method.step, method.last_step, self._leap_from = step, last_step, CONCAVE.leap * step
        return None

    def _from_the_same_centre(self, point: Iterate, failed: Iterate) -> Iterate:
        """A shorter step has more movers, and fewer kinks."""
        method = self._method
        if self._failures % 2 == 0 and method.step > PROXIMAL.first_step:
            method.step /= PROXIMAL.fast_growth
        again = method.iterate(point.x, failed.prices, failed.radius, failed.freedom)
        return replace(again, pinned=failed.pinned, converged=False)

    def _exactly(self, point: Iterate) -> Iterate:
        """Its x is feasible, and as final as a vertex. What the rows lack is worth little at their prices."""
        method, totals, prices = self._method, point.totals, point.prices
        scale = np.maximum(totals.magnitude, np.abs(method.problem.limits.priced(prices)))
        spared = ANSWER.spared_share * self._target * method.run.incumbent.bound.scale.size_of(totals.value)
        share = min(ANSWER.tolerance / 2, spared / (dot(np.abs(prices), scale) + 1e-300))
        tolerance, limits = share * scale, method.problem.limits
        if not self._polishes and method.run.survey.packing:
            # An excess that costs little to cut is left to that. Scarce rows would take most steps.
            loss = ANSWER.spared_share * self._target * abs(totals.value)
            tolerance = np.maximum(tolerance, np.where(prices > 0, loss / len(prices) / prices, 0.0))
        if (at_zero := (limits.lower == 0) | (limits.upper == 0)).any():
            # A row whose columns all vanish is solved once they are traces.
            reach = method.run.ranks.sum(method.problem.by_row("absolute", method.metric.widths))
            vanishes = at_zero & (totals.magnitude < math.sqrt(CORE.at_bound) * reach) & self._allows_traces
            tolerance = np.where(vanishes, np.maximum(tolerance, CORE.at_bound * reach / 1000), tolerance)
        found = method.advance(point, tolerance)
        # If that was not enough, the next step asks for all.
        self._allows_traces = not (found.converged and self._allows_traces)
        found = found if found.feasible else without_traces(method.run, found)
        if found.converged and not found.feasible and not method.run.survey.packing:
            found = method.restored(found, self._target)  # rounding grows with the step
        return replace(found, is_vertex=found.feasible or found.converged)
