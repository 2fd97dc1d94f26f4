"""The one way from a problem as stated to its answer, for the command and for Python."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

from ..model.problem import Problem
from ..model.solution import Report, Solution
from .infeasible import with_conflict
from .keeping import solve_keeping
from .priorities import settled
from .runner import Runner, Task
from .smoothing import smoothed, solve_smoothed
from .stages import solve_in_stages


def solve_stated(runner: Runner, task: Task, *, names_conflict: bool = True) -> Report:
    """Collective."""
    options = task.options
    options.check_improve()
    # The time to improve is the objective's alone.
    solve = partial(_solve_objective, improve=options.improve)
    report = solve_in_stages(runner, replace(task, options=replace(options, improve=None)), solve)
    return with_conflict(runner, task, report) if names_conflict else report


def as_solved(problem: Problem, solution: Solution) -> Problem:
    """With the penalties, the limits and the ridge that the options came to."""
    return smoothed(settled(problem, solution), solution.smoothing)


def _solve_objective(runner: Runner, task: Task, improve: float | None) -> Report:
    """The task's limits are all numbers by now. Collective."""
    task = replace(task, options=replace(task.options, improve=improve))
    return solve_smoothed(runner, task, solve_keeping)
