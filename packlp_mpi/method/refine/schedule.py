"""What to do next with an iterate: another proximal step, a way to a vertex, or give up."""

from __future__ import annotations

from dataclasses import replace
from typing import Literal

import numpy as np

from ..newton.proximal import Iterate, ProximalPoint
from ..newton.record import Record, Task
from ..passes.pricing import bound_at
from ..settings import CORE, PROXIMAL, WORKING
from ..termination import is_closed, wants_vertex

Ending = Literal["closed", "outgrown", "incomplete", "unbounded", "stalled"]
Move = Literal["step", "restore", "core", "push", "face"]


class Schedule:
    def __init__(self, task: Task, method: ProximalPoint, record: Record) -> None:
        self._task, self._method, self._record, self._run = task, method, record, method.run
        self._moves: list[Move] = []
        self._spent: list[tuple[int, float]] = []  # the active columns, and the work so far, after each step
        self._held_back = self._unconverged = self.core_size = 0
        self._checked = 0.0  # the work that was spent when all columns were last looked at
        self._last_ending: Ending | None = None
        self._prices = np.zeros(self._run.problem.rows)

    def next_move(self, point: Iterate, gap: float) -> Move | Ending:
        """`gap` is the iterate's own. Collective."""
        ending = self._ending(point, gap)
        untidy = ending == "outgrown" and self._task.leaves_ties and gap <= CORE.near_gap
        if untidy and point.freedom > self.core_size > 0 and "face" not in self._moves:
            self._moves.append("push" if self._has_cycles else "face")
            self._last_ending = ending
            return self._moves[-1]
        if ending := ending or self._last_ending:
            return ending
        self._moves.append("core" if "core" in self._moves else self._choose(point, gap))
        if self._moves.count("core") > (CORE.dense_rounds if self._method.metric.is_dense else 1):
            self.core_size *= 2
        too_large = min(self.core_size, point.active.problem.columns) > self._most_core_columns
        return "stalled" if too_large and self._moves[-1] == "core" else self._moves[-1]

    @property
    def _has_cycles(self) -> bool:
        return self._method.metric.is_network and "push" not in self._moves

    @property
    def _most_core_columns(self) -> int:
        return self._run.columns_for_solver(0.5) + 4 * self._run.problem.rows

    def _ending(self, point: Iterate, gap: float) -> Ending | None:
        task, method, best, cores = self._task, self._method, self._record.best, self._moves.count("core")
        is_late = method.step >= PROXIMAL.late_step or len(self._moves) >= CORE.crawling_steps
        if not task.lift:
            found = best.answer is not None and not best.answer.interior
            worn_out = cores >= CORE.face_rounds or len(self._moves) >= PROXIMAL.most_iterations
            return "closed" if found else "stalled" if worn_out else None
        if task.problem.worth:
            if is_closed(best, task.target, vertex=wants_vertex(self._run.options)):
                return "closed"
            if not best.answer and not self._run.survey.zero_fits and self._proves_conflict(point):
                return "outgrown"
            if self._misses_columns(point, gap):
                return "incomplete"
        # Early prices may prove a conflict already, but name rows that have no part in it.
        elif best.answer or (point.bound.is_below_zero and (cores or gap <= CORE.near_gap or is_late)):
            return "closed"
        self._held_back = (self._held_back + 1) * (method.is_held_back(point) and task.problem.worth != 0)
        if self._held_back >= (1 if cores else PROXIMAL.patience):
            return "outgrown"
        return (
            "stalled" if cores >= CORE.most_rounds or len(self._moves) >= PROXIMAL.most_iterations else None
        )

    def _misses_columns(self, point: Iterate, gap: float) -> bool:
        """Whether those outside a working set add more to the bound than steps on it have left to gain."""
        run, task, work = self._run, self._task, self._method.work
        cost = work.of_sweep(run.survey.columns) * WORKING.check_ratio
        if (
            task.problem is run.everything
            or task.leaves_ties
            or gap > CORE.near_gap
            or work.spent < self._checked + cost
        ):
            return False
        self._checked, (bound, _) = work.spent, bound_at(run.ranks, run.everything, point.prices)
        run.incumbent.offer_bound(bound)
        return max(gap, task.target) * abs(point.bound.value) < bound.value - point.bound.value < np.inf

    def _proves_conflict(self, point: Iterate) -> bool:
        """Prices that run off do so along a ray, which proves that these columns cannot meet the limits."""
        problem, before, self._prices = self._task.problem, self._prices, point.prices
        if point.converged and not point.pinned.any():
            return False
        ray = problem.limits.admissible(point.prices - before)
        return bound_at(self._run.ranks, replace(problem, worth=0.0), ray)[0].is_below_zero

    def _choose(self, point: Iterate, gap: float) -> Move:
        method, work, active = self._method, self._method.work, point.active.problem.columns
        priced = int(np.count_nonzero((point.prices != 0) & ~method.metric.closed))
        self.core_size = int(
            CORE.columns_per_row * priced + CORE.cheap_entries / (method.metric.density + 20)
        )
        # Steps have earned a core once they have spent as much on an active set that no longer shrinks.
        self._spent.append((active, work.spent))
        earned = work.spent - max(
            (spent for columns, spent in self._spent if columns > 3 * active), default=0.0
        )
        is_near = (
            (gap <= CORE.near_gap and point.converged)
            or not self._task.lift
            or method.step >= PROXIMAL.late_step
        )
        if (
            is_near
            and active <= self._most_core_columns
            and work.of_simplex(active, point.freedom, priced) <= earned
        ):
            self.core_size = max(self.core_size, active)
            return "core"
        cost = work.of_simplex(min(active, self.core_size), point.freedom, priced)
        few = point.freedom <= CORE.freedom_share * self.core_size
        # With few movers Newton goes from kink to kink, as simplex does at less cost.
        self._unconverged = 0 if point.converged else self._unconverged + 1
        is_cheap = work.of_simplex(self.core_size, point.freedom, priced) <= min(CORE.cheap_work, work.spent)
        crawls = few and self._unconverged >= (1 if is_cheap else CORE.crawling_steps)
        if crawls or "face" in self._moves or self._moves.count("push") >= CORE.most_pushes:
            return "core"
        is_last = method.step >= PROXIMAL.largest_step
        if not (is_last or self._record.closing or gap <= max(self._task.target, CORE.least_gap) / 2):
            return "restore" if self._wants_early_answer(point, gap) else "step"
        if few and (is_last or cost <= max(CORE.cheap_work, earned)):
            return "core"
        return self._finish(point, few=few, is_last=is_last)

    def _finish(self, point: Iterate, *, few: bool, is_last: bool) -> Move:
        """The prices are good enough. What is missing is a feasible x, or a vertex."""
        if not self._task.lift:
            return "core" if is_last else "step"
        last_move = (self._moves or ["step"])[-1]
        # An x that was cut to fit leaves room in priced rows, which only cancelling cycles takes up again.
        ready = self._record.closing and (point.feasible or self._has_cycles)
        if not ready and not point.feasible and last_move == "step":
            return "restore"
        if not (ready or is_last) or (few and last_move == "push"):
            return "step"
        return "push" if few or self._has_cycles else "face"

    def _wants_early_answer(self, point: Iterate, gap: float) -> bool:
        """Outside packing problems a feasible x costs some Newton steps, so it is made when it gains much."""
        if not self._task.lift or self._run.survey.packing or self._moves[-1:] == ["restore"]:
            return False
        # Who has an answer and has not waited long is better served by the optimum.
        wanted = self._record.x is None or self._method.work.spent > PROXIMAL.answer_work
        gains = gap <= PROXIMAL.answer_gain * self._record.gap
        return wanted and gains and point.converged and not point.pinned.any()
