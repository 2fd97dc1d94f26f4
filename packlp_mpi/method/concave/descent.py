"""Proximal steps on columns in memory. No vertex is wanted, so an exact step ends them."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from ...model.arrays import Floats, Mask
from ...model.limits import Limits, dot
from ..newton.proximal import Estimate, Iterate, ProximalPoint
from ..newton.record import Record, Task
from ..passes.pricing import bound_at
from ..settings import ANSWER, CONCAVE, NEWTON, PROXIMAL
from ..state.run import Run
from ..termination import is_closed, wants_vertex

# The gap is closed; prices left their box; x grows and no prices give a bound; none of these came about.
Ending = Literal["closed", "outgrown", "runaway", "stalled"]


@dataclass(frozen=True)
class Outcome:
    ending: Ending
    x: Floats  # the best feasible one if the gap closed, else the last
    prices: Floats
    pinned: Mask  # the rows whose prices were held back at last


def descend(run: Run, task: Task, start: Estimate, box: Limits, x: Floats | None = None) -> Outcome:
    """Close the task's gap with prices in the box, from x if one is given. Collective."""
    method, record = ProximalPoint(run, task.problem, start, box), Record(run, task)
    point, last_gap, held_back, prices = method.begin(x), np.inf, 0, start.prices
    ending: Ending = "stalled"
    for _ in range(CONCAVE.most_steps):
        gap = record.offer(point)
        run.journal.record("newton", point.totals, point.active.problem)
        run.journal.remember(point.prices)
        run.journal.milestone()
        if is_closed(record.best, task.target, vertex=wants_vertex(run.options)):
            assert record.x is not None
            return Outcome("closed", record.x, record.best.bound.prices, point.pinned)
        held_back = (held_back + 1) * method.is_held_back(point)
        if held_back >= PROXIMAL.patience or (
            record.x is None and _proves_conflict(run, task, point, prices)
        ):
            ending = "outgrown"
            break
        prices = point.prices
        point, last_gap = _next(method, record, point, gap, last_gap, task.target), gap
    return Outcome(ending, point.x, point.prices, point.pinned)


def _next(
    method: ProximalPoint, record: Record, point: Iterate, gap: float, last_gap: float, target: float
) -> Iterate:
    terms = method.run.survey.terms
    assert terms
    is_smooth = not terms.straight and point.freedom >= NEWTON.ample_movers * np.count_nonzero(point.prices)
    if is_smooth and point.converged and gap <= max(CONCAVE.near_gap, target):
        method.step = PROXIMAL.largest_step
        return _exact_step(method, point, target)
    if gap <= CONCAVE.polished_share * target or last_gap / 2 <= gap <= max(target, CONCAVE.least_gap):
        if not point.converged and not point.feasible:
            record.offer(method.restored(point, target))
        return _exact_step(method, point, target)
    return method.advance(point)


def _exact_step(method: ProximalPoint, point: Iterate, target: float) -> Iterate:
    """Its x is feasible, and as final as a vertex. What the rows lack is not worth much at their prices."""
    totals, prices = point.totals, point.prices
    scale = np.maximum(totals.magnitude, np.abs(method.problem.limits.priced(prices)))
    worth = method.run.incumbent.bound.scale.size_of(totals.value)
    share = min(
        ANSWER.tolerance / 2, CONCAVE.lacking_share * target * worth / (dot(np.abs(prices), scale) + 1e-300)
    )
    found = method.advance(point, share * scale)
    return replace(found, is_vertex=found.converged and found.feasible)


def _proves_conflict(run: Run, task: Task, point: Iterate, earlier: Floats) -> bool:
    """Prices that run off do so along a ray, which proves that these columns cannot meet the limits."""
    if run.survey.zero_fits or (point.converged and not point.pinned.any()):
        return False
    ray = task.problem.limits.admissible(point.prices - earlier)
    return bound_at(run.ranks, replace(task.problem, worth=0.0), ray)[0].is_below_zero
