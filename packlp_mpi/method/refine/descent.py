"""Stage 2 on columns in memory: proximal steps bring the prices near, and sifting makes them exact."""

from __future__ import annotations

import math

import numpy as np

from ...model.arrays import Floats, Mask
from ...model.limits import Limits
from ...records import record
from ..finish.cost import core_size, sifting_cost
from ..finish.crossover import thin_face
from ..finish.elastic import Status
from ..finish.sifting import Sifting
from ..newton.proximal import Estimate, Iterate, ProximalPoint
from ..newton.record import Task
from ..newton.work import sweep_work
from ..passes.answer import Bound
from ..settings import CORE, PROXIMAL
from ..start.standing import standing_start
from ..state.run import Run
from .schedule import Ending, Move, Schedule


@record
class Outcome:
    ending: Ending
    x: Floats  # the best feasible one, else the last; or the ray
    bound: Bound  # on these columns: the best if the gap closed, else that of the last prices
    onward: Estimate  # for carrying on with a few more columns
    pinned: Mask  # the rows whose prices were held back at last


def descend(run: Run, task: Task, start: Estimate, box: Limits, x: Floats | None = None) -> Outcome:
    """Close the task's gap with prices in the box, from x if one is given. Collective."""
    schedule, ending, step = Schedule(run, task, box), None, start.step or PROXIMAL.restoring_step
    if (point := _start_for_sifting(run, task, start, box, x, schedule)) is None:
        method = ProximalPoint(run, task.problem, start, box)
        point, ending = _approach(method, schedule, x, task)
    if ending is None:
        point, ending = _sift(
            Sifting(run, task.problem, task.target, point, schedule.gap, box), schedule, point
        )
    kept = schedule.record
    bound = kept.best.bound if ending is Ending.CLOSED and task.problem.worth else point.bound
    smoothing = run.price_scale / math.sqrt(run.survey.density) / step
    onward = Estimate(bound.prices, point.radius + smoothing, step)
    is_last = ending in (Ending.OUTGROWN, Ending.UNBOUNDED)
    return Outcome(ending, point.x if is_last or kept.x is None else kept.x, bound, onward, point.pinned)


def _approach(
    method: ProximalPoint, schedule: Schedule, x: Floats | None, task: Task
) -> tuple[Iterate, Ending | None]:
    """Proximal steps, until they end the task or sifting is the cheaper way on."""
    point = method.begin(x)
    if method.run.survey.terms:
        from .curved_steps import close_by_steps

        return close_by_steps(method, schedule, point, task)
    if x is None:
        schedule.take_note(point, "newton")
    else:
        schedule.resume(point)
    while not (ending := schedule.ending(point)):
        match schedule.next_move(method, point):
            case Move.STEP:
                schedule.take_note(point := method.advance(point), "newton")
            case Move.RESTORE:
                is_final = schedule.prices_are_final
                restored = method.restored(point, max(schedule.gap, task.target))
                schedule.take_note(restored, "newton")
                point = (schedule.record.closing or restored) if is_final else point
            case Move.CROSS_OVER:
                schedule.take_note(point := thin_face(method, schedule.record.closing or point), "crossover")
            case Move.SIFT:
                break
    return point, ending


def _sift(sifting: Sifting, schedule: Schedule, point: Iterate) -> tuple[Iterate, Ending]:
    for _ in range(PROXIMAL.most_steps):
        status, point = sifting.advance(point)
        if status is Status.UNBOUNDED:
            return point, Ending.UNBOUNDED
        schedule.take_note(point, "core")
        if ending := schedule.ending(point, is_sifted=True):
            return point, ending
        if not sifting.prepare(status, point):
            break
    return point, Ending.STALLED


def _start_for_sifting(
    run: Run, task: Task, start: Estimate, box: Limits, x: Floats | None, schedule: Schedule
) -> Iterate | None:
    """Where few columns must move, a few passes can find them, while the first proximal steps take dozens."""
    # Prices with a radius let steps skip most columns.
    if run.survey.terms or (x is None and start.radius is not None):
        return None
    point = standing_start(run, task.problem, start, box, x)
    columns, gap = task.problem.columns, 1.0
    if x is not None:
        schedule.resume(point)
        gap = schedule.gap
    takes_all = point.bound.value < np.inf and core_size(run, point) == columns
    suits = x is not None or takes_all or few_must_move(run, point, 1.0)
    stepping = CORE.first_sweeps * sweep_work(columns, run.survey.density, run.ranks.size)
    return point if suits and sifting_cost(run, point, gap) <= stepping else None


def few_must_move(run: Run, point: Iterate, share: float) -> bool:
    """Whether the optimum differs from x in about as many columns as there are rows, judged by a share."""
    return point.bound.value < np.inf and point.freedom <= share * CORE.moves_per_row * run.problem.rows
