"""`--keep`: stay near an earlier plan, within the gap or at a cost for each unit that moves."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from ..model.limits import OPTIMAL_GAP, ObjectiveScale
from ..model.problem import Problem
from ..model.revisions import Changes
from ..model.solution import Report, Solution
from ..records import record
from .anchoring import Anchor, Tally
from .row_terms import RowTerms, has_row_terms
from .runner import Runner, Task
from .stages import EARLY_STOPS, all_prices
from .views import PackedVector

# The bound and the answer come from different solves, and each may use this share of the gap.
SOLVER_GAP_SHARE = 0.25
# A bonus of b for staying sways the share b of the choices, by b each, so its loss goes as its square.
# The first is this share of the root of the gap, in units of the mean value.
FIRST_BONUS = 0.3
MOST_BONUSES = 4
# From one try to the next, the bonus changes by a factor between these.
LEAST_STEP, MOST_STEP = 3.0, 30.0
# With no more than this share of the groups changed, a larger bonus is not worth another solve.
FEW_CHANGES = 0.02


@record
class _Candidate:
    report: Report
    tally: Tally
    objective: float  # with no cost of changes in it

    @property
    def summary(self) -> Solution:
        return self.report.summary


def solve_keeping(runner: Runner, task: Task) -> Report:
    """Collective."""
    if task.keep is None:
        return runner.solve(task)
    anchor = Anchor(task.problem, runner.share.span, task.keep, runner.ranks, whole=task.options.integer)
    cost = task.options.change_cost or 0.0
    found = _at_cost(runner, task, anchor, cost) if cost else _within_gap(runner, task, anchor)
    if isinstance(found, Report):
        return found
    tally, summary = found.tally, found.summary
    changes = Changes(tally.changed, tally.compared, tally.new, tally.moved, cost)
    vectors = {**found.report.vectors, "kept_x": anchor.plan}
    return replace(found.report, summary=replace(summary, changes=changes), vectors=vectors)


def _at_cost(runner: Runner, task: Task, anchor: Anchor, cost: float) -> _Candidate | Report:
    """The objective and its bound have the cost in them. A report without an answer comes as it is."""
    report = runner.solve(replace(task, problem=anchor.with_cost(cost), own_columns=True), checkpointed=False)
    joined = {
        name: anchor.joined(PackedVector(packs), is_ray=name == "primal_ray")
        for name, packs in report.vectors.items()
    }
    found = _measured(replace(report, vectors=joined), task, anchor)
    if isinstance(found, Report):
        return found
    paid = task.problem.sign * cost * found.tally.moved
    return _certified(found, task, found.objective - paid, report.summary)


def _measured(report: Report, task: Task, anchor: Anchor) -> _Candidate | Report:
    problem, summary = task.problem, report.summary
    if summary.objective is None or summary.load is None:
        return report
    tally, of_rows = anchor.tally(PackedVector(report.vectors["x"])), 0.0
    if has_row_terms(problem):
        terms = RowTerms(problem, task.allowances)
        missed = np.zeros(problem.rows) if summary.missed is None else summary.missed
        of_rows = terms.worth(terms.best_x(summary.load, missed))
    return _Candidate(
        report, replace(tally, size=tally.size + abs(of_rows)), problem.in_user_terms(tally.value + of_rows)
    )


def _certified(found: _Candidate, task: Task, objective: float, proof: Solution) -> _Candidate:
    """With that objective, and the bound and prices of `proof`."""
    size = found.tally.size + abs(objective - found.objective)
    gap = None if proof.bound is None else gap_between(task.problem, objective, proof.bound, size)
    summary = replace(
        found.summary,
        status="optimal" if gap is not None and gap <= OPTIMAL_GAP else "feasible",
        objective=objective,
        bound=proof.bound,
        gap=gap,
        prices=proof.prices,
        restated=proof.restated,
    )
    return replace(found, report=replace(found.report, summary=summary))


def gap_between(problem: Problem, objective: float, bound: float, size: float) -> float:
    """`size` is the summed size of the terms of each."""
    sign, offset = problem.sign, problem.offset
    return ObjectiveScale(sign * offset).gap(sign * (objective - offset), sign * (bound - offset), size, size)


def _within_gap(runner: Runner, task: Task, anchor: Anchor) -> _Candidate | Report:
    """The plain problem gives the bound. Then a bonus for staying is sought whose loss is within the gap."""
    options = task.options
    target = options.target_gap
    tighter = replace(options, gap=SOLVER_GAP_SHARE * target)
    relaxed = replace(
        tighter, gap=SOLVER_GAP_SHARE * min(target, OPTIMAL_GAP), integer=False, crossover=False
    )
    plain = _measured(runner.solve(replace(task, options=relaxed)), task, anchor)
    if isinstance(plain, Report) or plain.summary.stop_reason in EARLY_STOPS:
        # That an integer problem's relaxation is unbounded, or has an answer, says nothing yet.
        return _plainly(runner, task, anchor) if options.integer else plain
    proof = plain.summary
    warm = replace(task, start=all_prices(proof))
    allowed = max(target, 2 * (proof.gap or 0.0))
    bonus = FIRST_BONUS * math.sqrt(max(target, OPTIMAL_GAP**2)) * _mean_value(plain.tally)
    best = nearest = None
    for _ in range(MOST_BONUSES):
        runner.say(f"Solving again with a bonus of {bonus:.2g} for each unit that stays.")
        trial = _at_cost(runner, replace(warm, options=tighter), anchor, bonus)
        if isinstance(trial, Report):
            break
        own_gap, trial = trial.summary.gap or 0.0, _certified(trial, task, trial.objective, proof)
        gap = trial.summary.gap or 0.0
        step = math.sqrt(allowed / gap) if gap else math.inf
        if gap <= allowed:
            helped = best is None or trial.tally.changed < best.tally.changed
            best = trial if helped else best
            is_last = not helped or nearest or trial.tally.changed <= FEW_CHANGES * trial.tally.compared
            bonus *= min(step / 2, MOST_STEP)
            is_last = is_last or step / 2 < LEAST_STEP
        else:
            # If the solve itself fell that far short, a smaller bonus would not help.
            nearest, is_last = trial, best is not None or gap - own_gap <= allowed / 2
            bonus /= min(max(2 / step, LEAST_STEP), MOST_STEP)
        if is_last or trial.summary.stop_reason in EARLY_STOPS:
            break
    if best:
        return _ended(best, "gap" if (best.summary.gap or 0.0) <= target else proof.stop_reason)
    return _best_effort(nearest, _plainly(runner, warm, anchor) if options.integer else plain, task)


def _mean_value(tally: Tally) -> float:
    """Of a unit of x. Where all are worth nothing, any bonus is free."""
    return tally.size / tally.amount if tally.size and tally.amount else 1.0


def _plainly(runner: Runner, task: Task, anchor: Anchor) -> _Candidate | Report:
    return _measured(runner.solve(task, checkpointed=False), task, anchor)


def _best_effort(kept: _Candidate | None, plain: _Candidate | Report, task: Task) -> _Candidate | Report:
    """Where the bound is out of reach, as it may be in whole numbers, the gap is from the plain answer."""
    if kept is None or isinstance(plain, Report):
        return kept or plain
    short = task.problem.sign * (plain.objective - kept.objective)
    if short > task.options.target_gap * abs(plain.objective) or not task.options.integer:
        return plain
    reason = plain.summary.stop_reason
    if short > np.spacing(plain.tally.size) and reason not in EARLY_STOPS:
        reason = "search_gap" if reason == "search_complete" else "work_limit"
    return _ended(kept, reason) if kept.tally.changed < plain.tally.changed else plain


def _ended(found: _Candidate, reason: str) -> _Candidate:
    return replace(found, report=replace(found.report, summary=replace(found.summary, stop_reason=reason)))
