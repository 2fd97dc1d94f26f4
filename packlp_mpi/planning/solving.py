"""The one way from a problem as stated to its answer, for the command and for Python."""

from __future__ import annotations

from ..model.solution import Report
from .runner import Runner, Task


def solve_stated(runner: Runner, task: Task) -> Report:
    """Collective."""
    return runner.solve(task)
