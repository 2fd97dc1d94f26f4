"""What to do next with an iterate. The choices compare counted work, so all ranks and runs agree."""

from __future__ import annotations

from dataclasses import replace
from enum import Enum, auto

import numpy as np

from ...model.limits import Limits
from ..finish.cost import binding_rows, sifting_cost, spare_columns
from ..newton.proximal import Iterate, ProximalPoint
from ..newton.record import Record, Task
from ..passes.pricing import bound_at
from ..settings import CORE, PROXIMAL, WORK
from ..state.run import Run
from ..termination import is_closed, wants_vertex


class Ending(Enum):
    CLOSED = auto()  # the gap; or with c set aside, the question whether there is an x
    OUTGROWN = auto()  # the prices want to leave their box
    UNBOUNDED = auto()
    STALLED = auto()


class Move(Enum):
    STEP = auto()  # a proximal step
    RESTORE = auto()  # feasibility, at the same prices
    CROSS_OVER = auto()  # to an x with few columns between their bounds
    SIFT = auto()


class Schedule:
    """Every method is collective."""

    def __init__(self, run: Run, task: Task, box: Limits) -> None:
        self._run, self._task, self._box = run, task, box
        self.record = Record(run, task)
        self.gap = 1.0  # the last iterate's own, and at most 1
        self._moves = [Move.STEP]
        self._held_back = 0
        self._last_cost, self._last_spent = np.inf, 0.0
        self._prices = np.zeros(run.problem.rows)
        self._answer_due = WORK.moment

    @property
    def prices_are_final(self) -> bool:
        return self.gap <= max(self._task.target, PROXIMAL.least_gap) / 2 or self.record.closing is not None

    def take_note(self, point: Iterate, stage: str) -> None:
        journal, gap = self._run.journal, self.record.offer(point)
        self.gap = gap if gap < 1 else 1.0
        journal.record(stage, point.totals, point.active.problem)
        journal.remember(point.prices if self._task.problem.worth else journal.prices)
        journal.milestone()

    def resume(self, point: Iterate) -> None:
        """From a working set's x. The few columns that it missed may spoil the bound, yet gain little."""
        self.take_note(point, "newton")
        self.gap = min(self.record.gap, CORE.resumed_gap)

    def ending(self, point: Iterate, *, is_sifted: bool = False) -> Ending | None:
        best, box = self.record.best, self._box
        if not self._task.problem.worth:
            # Early prices may prove a conflict already, but name rows that have no part in it.
            is_proved = point.bound.is_below_zero and (point.is_vertex or self.gap <= CORE.near_gap)
            return Ending.CLOSED if best.answer or is_proved else None
        if is_closed(best, self._task.target, vertex=wants_vertex(self._run.options)):
            return Ending.CLOSED
        if not best.answer and not self._run.survey.zero_fits and self._proves_conflict(point):
            return Ending.OUTGROWN
        edge = CORE.edge * np.minimum(point.radius, box.upper - box.lower)
        wants_out = point.pinned & ((point.prices >= box.upper - edge) | (point.prices <= box.lower + edge))
        # Rows with next to no room may want out although that gains nothing.
        is_harmless = self.prices_are_final and not is_sifted
        self._held_back = self._held_back + 1 if wants_out.any() and not is_harmless else 0
        return Ending.OUTGROWN if self._held_back >= PROXIMAL.patience else None

    def next_move(self, method: ProximalPoint, point: Iterate) -> Move:
        self._moves.append(self._choose(method, point, self._moves[-1]))
        return self._moves[-1]

    def _choose(self, method: ProximalPoint, point: Iterate, last: Move) -> Move:
        if last is Move.CROSS_OVER:
            return Move.SIFT
        if self.prices_are_final:
            return self._finishing_move(point, last)
        cost = sifting_cost(self._run, point, self.gap)
        is_worn_out = method.step >= PROXIMAL.largest_step or len(self._moves) >= PROXIMAL.most_steps
        # Steps go on until they have cost about as much as sifting would, so that neither can waste much.
        is_due = cost <= PROXIMAL.patience_in_work * method.work.spent and not self._held_back
        if self._crawls(point, cost, method.work.spent) or is_worn_out or is_due:
            return Move.SIFT
        return Move.RESTORE if self._wants_early_answer(method, point) else Move.STEP

    def _finishing_move(self, point: Iterate, last: Move) -> Move:
        """The prices are known. x has yet to be feasible, and perhaps a vertex."""
        run = self._run
        if not wants_vertex(run.options) and self._moves.count(Move.RESTORE) < PROXIMAL.patience:
            return Move.STEP if last is Move.RESTORE or point.feasible else Move.RESTORE
        if point.freedom <= spare_columns(run, point) / 2:  # few columns tie
            return Move.SIFT
        is_ready = point.feasible or last is Move.RESTORE or self._core_can_mend(point)
        return Move.CROSS_OVER if is_ready else Move.RESTORE

    def _core_can_mend(self, point: Iterate) -> bool:
        """A network's core does that for less than an exact step, if few columns need move.

        In a packing problem it takes up the room that a cut left.
        """
        run, broken = self._run, point.totals.broken(self._task.problem.limits)
        is_near = broken.sum() / max(binding_rows(point), 1) * point.freedom <= spare_columns(run, point)
        return run.is_network and bool(self.record.closing if run.survey.packing else is_near)

    def _crawls(self, point: Iterate, cost: float, spent: float) -> bool:
        """Newton did not converge, and took little off the cost of sifting, which is within reach."""
        saved, paid = self._last_cost - cost, spent - self._last_spent
        self._last_cost, self._last_spent = cost, spent
        return (
            not point.converged and max(saved / (paid or 1), cost / (spent or 1)) < PROXIMAL.crawling_patience
        )

    def _proves_conflict(self, point: Iterate) -> bool:
        """Prices that run off do so along a ray, which proves that these columns cannot meet the limits."""
        problem, before, self._prices = self._task.problem, self._prices, point.prices
        if point.converged and not point.pinned.any():
            return False
        ray = problem.limits.admissible(point.prices - before)
        return bound_at(self._run.ranks, replace(problem, worth=0.0), ray).is_below_zero

    def _wants_early_answer(self, method: ProximalPoint, point: Iterate) -> bool:
        """Restore feasibility once a run is long enough to be stopped, and again when that gains much.

        It costs some Newton steps. In a packing problem x is cut to fit instead, at every step.
        """
        is_due = method.work.spent > self._answer_due and point.converged
        if self._run.survey.packing or not is_due or self.gap > PROXIMAL.answer_gain * self.record.gap:
            return False
        self._answer_due = PROXIMAL.answer_spacing * method.work.spent
        return True
