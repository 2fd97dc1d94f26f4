"""The one way from a problem as stated to its answer, for the command and for Python."""

from __future__ import annotations

from ..model.solution import Report
from .keeping import solve_keeping
from .runner import Runner, Task
from .smoothing import solve_smoothed
from .stages import solve_in_stages


def solve_stated(runner: Runner, task: Task) -> Report:
    """Collective."""
    return solve_in_stages(runner, task, _solve_objective)


def _solve_objective(runner: Runner, task: Task) -> Report:
    """The task's limits are all numbers by now. Collective."""
    return solve_smoothed(runner, task, solve_keeping)
