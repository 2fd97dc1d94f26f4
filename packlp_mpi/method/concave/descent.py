"""Proximal steps on columns in memory. No vertex is wanted, so an exact step ends them."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from ...model.arrays import Floats, Mask
from ...model.columns import Columns
from ...model.limits import Limits, dot
from ..newton.proximal import Estimate, Iterate, ProximalPoint
from ..newton.record import Record, Task
from ..passes.pricing import Trial, bound_at
from ..settings import ANSWER, CONCAVE, PROXIMAL
from ..state.run import Run
from ..termination import is_closed, wants_vertex

# The gap is closed; prices left their box; neither came about.
Ending = Literal["closed", "outgrown", "stalled"]


@dataclass(frozen=True)
class Outcome:
    ending: Ending
    prices: Floats
    pinned: Mask  # the rows whose prices were held back at last


def descend(
    run: Run,
    task: Task,
    start: Estimate,
    box: Limits,
    x: Floats | None = None,
    *,
    polishes: bool = True,
    patient: bool = True,
) -> Outcome:
    """Close the task's gap with prices in the box, from x if one is given. Collective."""
    method, record = ProximalPoint(run, task.problem, start, box), Record(run, task)
    steps, point, held_back, prices = (
        _Steps(method, task.target, leaps=polishes or not run.survey.packing),
        method.begin(x),
        0,
        start.prices,
    )
    ending: Ending = "stalled"
    failures = 0
    spare_steps = CONCAVE.polishing_steps * (polishes and wants_vertex(run.options))
    for _ in range(CONCAVE.most_steps):
        gap = record.offer(_with_finite_bound(method, point))
        run.journal.record("newton", point.totals, point.active.problem)
        run.journal.remember(point.prices)
        run.journal.milestone()
        spare_steps -= is_closed(record.best, task.target, vertex=False)
        if is_closed(record.best, task.target, vertex=spare_steps >= 0):
            return Outcome("closed", _final_prices(run, task, record, point), point.pinned)
        held_back = (held_back + 1) * method.is_held_back(point)
        if held_back >= PROXIMAL.patience or (
            record.x is None and _proves_conflict(run, task, point, prices)
        ):
            ending = "outgrown"
            break
        failures += not point.converged
        if failures > CONCAVE.most_failures and not patient:
            break
        prices = point.prices
        point = steps.after(point, gap)
    return Outcome(ending, point.prices, point.pinned)


def _final_prices(run: Run, task: Task, record: Record, point: Iterate) -> Floats:
    """Those that made x, if they prove enough. Near the optimum, rounding picks the lowest bound."""
    answer = run.incumbent.answer
    if not (answer and point.is_vertex and point.bound.gap(answer) <= task.target):
        return record.best.bound.prices
    if task.problem is run.everything:
        run.incumbent.offer(Trial(answer, point.bound), exact=True)
    return point.prices


class _Steps:
    """Chooses each step: its length, and whether it is solved roughly or exactly."""

    def __init__(self, method: ProximalPoint, target: float, *, leaps: bool) -> None:
        self._method, self._target = method, target
        self._last_gap, self._failures, self._is_strict = np.inf, 0, False
        self._leap_from = method.metric.natural_step / CONCAVE.leap if leaps else np.inf
        self._may_leap = self._leap_from < np.inf  # once at any σ, for prices that determine x

    def after(self, point: Iterate, gap: float) -> Iterate:
        """`gap` is the point's own. Collective."""
        method, target, last_gap, self._last_gap = self._method, self._target, self._last_gap, gap
        is_polished = gap <= CONCAVE.polished_share * target or last_gap / 2 <= gap <= max(
            target, CONCAVE.least_gap
        )
        is_due = method.last_step >= self._leap_from or (is_polished and self._may_leap)
        if is_due and point.converged and gap <= max(CONCAVE.near_gap, target):
            self._may_leap = False
            steps, method.step = (
                (method.step, method.last_step),
                CONCAVE.leap_length * method.metric.natural_step,
            )
            if (found := self._exactly(point)).converged or found.feasible:
                return found
            method.step, method.last_step = steps
            self._leap_from = CONCAVE.leap * method.step
        if is_polished:
            if method.step < method.metric.natural_step:
                method.step = min(method.step, CONCAVE.exact_step)
            found = self._exactly(point)
        else:
            found = method.advance(point)
        self._failures = 0 if found.converged or found.feasible else self._failures + 1
        if not self._failures:
            return found
        # The centre stays. With few movers Newton goes from kink to kink, and a short step has more.
        crawls = found.freedom < CONCAVE.few_movers * np.count_nonzero(found.prices)
        if crawls or (self._failures % 2 == 0 and method.step > PROXIMAL.first_step):
            method.step = max(method.step / CONCAVE.step_cut, 1 / PROXIMAL.largest_step)
        again = method.iterate(point.x, found.prices, found.radius, found.freedom)
        return replace(again, pinned=found.pinned, converged=False)

    def _exactly(self, point: Iterate) -> Iterate:
        """Its x is feasible, and as final as a vertex. What the rows lack is worth little at their prices."""
        method, totals, prices = self._method, point.totals, point.prices
        scale = np.maximum(totals.magnitude, np.abs(method.problem.limits.priced(prices)))
        spared = CONCAVE.lacking_share * self._target * method.run.incumbent.bound.scale.size_of(totals.value)
        share = min(ANSWER.tolerance / 2, spared / (dot(np.abs(prices), scale) + 1e-300))
        tolerance, limits = share * scale, method.problem.limits
        if (at_zero := (limits.lower == 0) | (limits.upper == 0)).any():
            # A row whose columns all vanish is solved once they are traces.
            reach = method.run.ranks.sum(method.problem.by_row("absolute", method.metric.widths))
            vanishes = at_zero & (totals.magnitude < math.sqrt(CONCAVE.trace) * reach) & (not self._is_strict)
            tolerance = np.where(vanishes, np.maximum(tolerance, CONCAVE.trace * reach / 1000), tolerance)
        found = method.advance(point, tolerance)
        self._is_strict = (
            found.converged and not self._is_strict
        )  # if that was not enough, the next asks for all
        found = found if found.feasible else _without_traces(method, found)
        if found.converged and not found.feasible and not method.run.survey.packing:
            found = method.restored(found, self._target)  # rounding grows with the step
        return replace(found, is_vertex=found.feasible or found.converged)


def _with_finite_bound(method: ProximalPoint, point: Iterate) -> Iterate:
    """A column with no value and no bound may need a price of exactly 0, which steps only come near."""
    is_trace = np.abs(point.prices) < CONCAVE.trace * method.metric.price_scale
    if point.bound.value < np.inf or not point.prices[is_trace].any():
        return point
    cleared = np.where(is_trace, 0.0, point.prices)
    return replace(point, bound=bound_at(method.run.ranks, method.problem, cleared)[0])


def _without_traces(method: ProximalPoint, point: Iterate) -> Iterate:
    """A row with a limit of 0 holds only if its columns are exactly 0, where steps leave traces of them."""
    part, cleared = point.active.problem, point
    widths = point.active.pick(method.metric.widths) * part.each(_may_vanish)
    for _ in range(CONCAVE.clearing_rounds):
        broken = (cleared.totals.broken(part.limits) > 0) & (
            (part.limits.lower == 0) | (part.limits.upper == 0)
        )
        if not broken.any():
            break
        x = cleared.active.start
        is_trace = (np.abs(x) < CONCAVE.trace * widths) & (part.by_column("absolute", 1.0 * broken) > 0)
        cleared = point.moved(method.run.ranks, np.where(is_trace, 0.0, x))
    return cleared if cleared.feasible else point


def _may_vanish(tile: Columns) -> Floats:
    domain = tile.domain
    holds_zero = np.less_equal(domain.lower, 0) & np.greater_equal(domain.upper, 0)
    return np.where(domain.terms.is_barrier if domain.terms else False, 0.0, holds_zero)


def _proves_conflict(run: Run, task: Task, point: Iterate, earlier: Floats) -> bool:
    """Prices that run off do so along a ray, which proves that these columns cannot meet the limits."""
    if run.survey.zero_fits or (point.converged and not point.pinned.any()):
        return False
    ray = task.problem.limits.admissible(point.prices - earlier)
    return bound_at(run.ranks, replace(task.problem, worth=0.0), ray)[0].is_below_zero
