"""The loop of stage 2 on columns in memory: proximal steps, and then a vertex."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ...model.arrays import Floats, Mask
from ...model.limits import Limits
from ..finish.crossover import optimal_face, push_to_vertex
from ..finish.sifting import Sifting
from ..newton.proximal import Estimate, Iterate, ProximalPoint
from ..newton.record import Record, Task
from ..settings import CORE, PROXIMAL
from ..state.answer import Bound
from ..state.run import Run
from .schedule import Ending, Schedule


@dataclass(frozen=True)
class Outcome:
    ending: Ending
    x: Floats  # the best feasible one, else the last; or the ray
    bound: Bound  # on these columns: the best if the gap closed, else that of the last prices
    onward: Estimate  # for carrying on with a few more columns
    pinned: Mask  # the rows whose prices were held back at last
    is_vertex: bool = False


def descend(
    run: Run, task: Task, start: Estimate, box: Limits, x: Floats | None = None, *, is_vertex: bool = False
) -> Outcome:
    """Close the task's gap with prices in the box, from x if one is given. Collective."""
    method, record = ProximalPoint(run, task.problem, start, box), Record(run, task)
    schedule, stage, sifting = Schedule(task, method, record), "newton", None
    point = replace(method.begin(x), is_vertex=is_vertex and x is not None)
    while True:
        gap = record.offer(point)
        if task.lift:
            run.journal.record(stage, point.totals, point.active.problem)
            run.journal.remember(point.prices if task.problem.worth else run.journal.prices)
            run.journal.milestone()
        match schedule.next_move(point, gap):
            case "step":
                point, stage = method.advance(point), "newton"
            case "restore":
                record.offer(method.restored(point, task.target))
                point = record.closing or point
            case "push":
                point, stage = push_to_vertex(method, record.closing or point, task.target), "crossover"
            case "face":
                point, stage = _solve_face(method, point), "crossover"
            case "core":
                sifting = sifting or Sifting(method, point, task.target, any_vertex=not task.lift)
                found, stage = sifting.advance(point, schedule.core_size), "core"
                if not isinstance(found, Iterate):
                    return Outcome("unbounded", found, point.bound, start, point.pinned)
                point = found
            case ending:
                break
    bound = record.best.bound if ending == "closed" and task.problem.worth else point.bound
    step = max(method.step / PROXIMAL.fast_growth**2, min(method.step, PROXIMAL.restoring_step))
    onward = Estimate(bound.prices, point.radius + method.metric.price_scale / step, step)
    if record.x is None or record.best.answer is None or ending in ("outgrown", "incomplete"):
        return Outcome(ending, point.x, bound, onward, point.pinned)
    return Outcome(ending, record.x, bound, onward, point.pinned, not record.best.answer.interior)


def _solve_face(method: ProximalPoint, point: Iterate) -> Iterate:
    """From the middle of the optimal face to a vertex, by the same loop with random values."""
    active, face, rows = point.active, optimal_face(method, point), len(point.prices)
    start = Estimate(np.zeros(rows), step=CORE.face_step)
    found = descend(method.run, Task(face.problem, 0.0, None), start, Limits.none(rows))
    return replace(method.moved(point, face.put(active.start, found.x)), is_vertex=found.ending == "closed")
