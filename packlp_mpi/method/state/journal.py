"""What a run has to tell: its steps, its notes, and where it would carry on from."""

from __future__ import annotations

import math
import time
from collections.abc import Callable

import numpy as np

from ...model.arrays import Floats
from ...model.problem import Problem
from ...model.solution import Step
from ..passes.answer import Totals
from ..passes.pricing import Subproblem
from .incumbent import Incumbent
from .watch import Watcher


class Journal:
    """The same on every rank. Only its methods change it."""

    def __init__(
        self, problem: Problem, everything: Subproblem, best: Incumbent, watcher: Watcher | None, began: float
    ) -> None:
        self._problem, self._everything, self._best = problem, everything, best
        self._watcher, self._began = watcher, began
        self._keep: Callable[[], None] = lambda: None
        self.notes: list[str] = []
        self.history: list[Step] = []
        self.prices = np.zeros(problem.rows)  # the latest, which need not be those of the best bound

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)

    def record(
        self, stage: str, tried: Totals, part: Subproblem | None = None, eps_f: float = math.nan
    ) -> None:
        best, part, in_user_terms = self._best, part or self._everything, self._problem.in_user_terms
        step = Step(
            stage=stage,
            seconds=time.perf_counter() - self._began,
            passes=self._everything.block.passes,
            objective=in_user_terms(best.result.value if best.result else math.nan),
            bound=in_user_terms(best.bound.value),
            gap=best.gap if math.isfinite(best.gap) else math.nan,
            eps_f=eps_f,
            overfill=float(part.limits.overfill(tried.load, tried.magnitude).max(initial=-1.0)),
            trial_objective=in_user_terms(tried.value),
            columns=part.columns,
        )
        self.add(step)

    def add(self, step: Step) -> None:
        self.history.append(step)
        if self._watcher:
            self._watcher.step(step)

    def remember(self, prices: Floats) -> None:
        self.prices = prices

    def call_at_milestones(self, keep: Callable[[], None]) -> None:
        self._keep = keep

    def milestone(self) -> None:
        """There is more progress to keep. Collective."""
        self._keep()
