"""`--smooth`: a ridge that makes the prices determine x, at a proved loss.

With x₁ an answer of the linear problem, the best x under a ridge r has c'x >= c'x₁ - r |x₁|² / 2. So r is
the largest for which that stays within the loss allowed, and the linear problem's bound is the proof.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from dataclasses import replace

import numpy as np

from ..model.arrays import Floats
from ..model.problem import Problem
from ..model.revisions import Smoothing
from ..model.solution import Report, Solution
from ..parallel.ranks import Ranks
from .runner import Runner, Task
from .stages import EARLY_STOPS, all_prices

# The linear problem's gap is part of the loss that can be proved, so it gets this share of the loss allowed.
LINEAR_GAP_SHARE = 0.01
# And this share is held back for the gap of the second solve.
HELD_BACK = 0.05


def solve_smoothed(runner: Runner, task: Task, solve: Callable[[Runner, Task], Report]) -> Report:
    """`solve` is given the problem with its ridge. Collective."""
    problem, options, allowed = task.problem, task.options, task.options.smooth
    if allowed is None:
        return solve(runner, task)
    if runner.ranks.count(problem.has_column_terms):
        raise problem.error(
            "--smooth is for a linear objective, but this one has concave terms; leave it out"
        )
    smoothing = runner.resumed.smoothing if runner.resumed else None
    if smoothing is None or smoothing.allowed != allowed:
        roughly = replace(options, gap=LINEAR_GAP_SHARE * allowed, integer=False, crossover=False)
        linear = runner.solve(replace(task, options=roughly), checkpointed=False)
        if linear.summary.stop_reason in EARLY_STOPS or linear.summary.gap is None:
            return _unsmoothed(runner, task, linear)
        smoothing = _chosen(problem, linear, allowed, runner.ranks)
        runner.say(
            f"The linear optimum is near {smoothing.bound:.6g}. Now with a ridge of {smoothing.ridge:g}:"
        )
    report = solve(
        runner,
        replace(task, problem=smoothed(problem, smoothing), start=smoothing.prices, smoothing=smoothing),
    )
    if report.summary.objective is None:
        return report
    x = (packed.unpack() for packed in report.vectors["x"])
    smoothing = with_loss(smoothing, report.summary, problem.sign, x, runner.ranks)
    notes = report.summary.notes
    if (smoothing.loss or 0.0) > allowed:
        notes += (f"The loss that is proved is above the {allowed:g} that --smooth allows.",)
    return replace(report, summary=replace(report.summary, smoothing=smoothing, notes=notes))


def smoothed(problem: Problem, smoothing: Smoothing | None) -> Problem:
    return problem if smoothing is None else replace(problem, ridge=smoothing.ridge, target=0.0)


def with_loss(
    smoothing: Smoothing, summary: Solution, sign: float, x: Iterable[Floats], ranks: Ranks
) -> Smoothing:
    """`x` is this rank's, in pieces. Collective."""
    assert summary.objective is not None
    paid = smoothing.ridge / 2 * _sum_of_squares(x, ranks) + (summary.changes.paid if summary.changes else 0)
    value = summary.objective + sign * paid
    short = max(sign * (smoothing.bound - value), 0.0)
    return replace(smoothing, value=value, loss=short and short / (abs(smoothing.bound) or abs(value)))


def _sum_of_squares(x: Iterable[Floats], ranks: Ranks) -> float:
    return float(ranks.sum(sum(np.square(piece).sum() for piece in x)))


def _chosen(problem: Problem, linear: Report, allowed: float, ranks: Ranks) -> Smoothing:
    """Collective."""
    objective, bound = linear.summary.objective, linear.summary.bound
    assert objective is not None
    assert bound is not None
    squares = _sum_of_squares((packed.unpack() for packed in linear.vectors["x"]), ranks)
    spare = (1 - HELD_BACK) * allowed * abs(bound) - abs(bound - objective)
    if squares and spare <= 0:
        raise problem.error(
            f"--smooth: the linear optimum is between {objective:.6g} and {bound:.6g}, so no ridge can be "
            f"proved to lose at most {allowed:g} of it; state one with --ridge"
        )
    ridge = 2 * spare / squares if squares else allowed  # x = 0 stays optimal under any ridge
    # Two digits, so that the ridge does not depend on the ranks, and seldom changes from day to day.
    digit = 10.0 ** (math.floor(math.log10(ridge)) - 1)
    return Smoothing(allowed, float(f"{ridge // digit * digit:.2g}"), bound, all_prices(linear.summary))


def _unsmoothed(runner: Runner, task: Task, linear: Report) -> Report:
    """The linear problem has no optimum, or the run was stopped. In whole numbers that is no answer yet."""
    report = runner.solve(task, checkpointed=False) if task.options.integer else linear
    if report.summary.objective is None:
        return report
    notes = (*report.summary.notes, "The run ended before --smooth had a ridge, so these prices are linear.")
    return replace(report, summary=replace(report.summary, notes=notes))
