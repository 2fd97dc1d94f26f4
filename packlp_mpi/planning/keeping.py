"""`--keep`: stay near an earlier plan, within the gap or at a cost for each unit that moves."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import cache

import numpy as np

from ..model.limits import GAP_ALLOWANCE, OPTIMAL_GAP, ObjectiveScale
from ..model.options import Options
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
# A bonus of b for staying sways the share b of the choices, by b each, so its loss goes as its square. The
# first is this many times the root of the gap, in units of the mean value. Less is slower to solve.
FIRST_BONUS = 3.0
MOST_BONUSES = 4
# The next aims at this share of the gap, but differs by a factor between these.
AIM, LEAST_STEP, MOST_STEP = 0.5, 1.5, 30.0
# With no more than this share of the groups changed, a larger bonus is not worth another solve.
FEW_CHANGES = 0.02
# The whole-number search looks at the columns that lose least. Where this share tie, the bonus would rank
# those by their size, and columns of one size fill limits badly. So it is told to take them in no order.
MOSTLY_TIED, FAR_APART = 0.3, 3.0  # the second in units of the mean value


@record
class _Candidate:
    report: Report
    tally: Tally
    objective: float  # with no cost of changes in it

    @property
    def summary(self) -> Solution:
        return self.report.summary

    @property
    def gap(self) -> float:
        return math.inf if self.summary.gap is None else self.summary.gap

    @property
    def is_stopped(self) -> bool:
        return self.summary.stop_reason in EARLY_STOPS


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
    options, target = task.options, task.options.target_gap
    relaxed = replace(
        options, gap=SOLVER_GAP_SHARE * min(target, OPTIMAL_GAP), integer=False, crossover=False
    )
    first = _measured(runner.solve(replace(task, options=relaxed)), task, anchor)
    if isinstance(first, Report) or first.is_stopped:
        # That an integer problem's relaxation is unbounded, or has an answer, says nothing yet.
        return _plainly(runner, task, anchor) if options.integer else first
    options = replace(options, improve=options.improve and options.improve / MOST_BONUSES)  # tries share it
    task = replace(task, options=options, start=all_prices(first.summary))
    plain = cache(lambda: _plainly(runner, task, anchor) if options.integer else first)
    usual_gap, trials = 0.0, list[_Candidate]()
    unit = _mean_value(first.tally)
    bonus = FIRST_BONUS * math.sqrt(max(target, OPTIMAL_GAP**2)) * unit
    tie = unit * FAR_APART * (options.integer and anchor.share_tied(first.summary.prices) > MOSTLY_TIED)
    while bonus and len(trials) < MOST_BONUSES and not (trials and trials[-1].is_stopped):
        runner.say(f"Solving again with a bonus of {bonus:.2g} for each unit that stays.")
        tighter = replace(options, gap=SOLVER_GAP_SHARE * target, tie=tie)
        trial = _at_cost(runner, replace(task, options=tighter), anchor, bonus)
        if isinstance(trial, Report):
            break
        trials.append(_certified(trial, task, trial.objective, first.summary))
        if trials[-1].gap > target and isinstance(usual := plain(), _Candidate) and usual.gap > target:
            usual_gap = usual.gap  # the bound is out of reach, as it may be in whole numbers
        bonus *= _next_step(trials, usual_gap, target)
    if fitting := [trial for trial in trials if trial.gap <= target]:
        return _ended(min(fitting, key=lambda trial: trial.tally.changed), "gap")
    return _beside_plain(trials, plain(), options)


def _next_step(trials: list[_Candidate], usual_gap: float, target: float) -> float:
    """The factor for the next bonus, or 0 for none. A trial may lose `target` more than the `usual_gap`."""
    *earlier, last = trials
    allowed, loss = usual_gap + target, last.gap - usual_gap
    step = math.sqrt(AIM * target / loss) if loss > 0 else MOST_STEP
    if last.gap > allowed:
        is_bracketed = any(trial.gap <= allowed for trial in earlier)
        return min(max(step, 1 / MOST_STEP), 1 / LEAST_STEP) * (not is_bracketed)
    has_helped = all(trial.gap <= allowed and trial.tally.changed > last.tally.changed for trial in earlier)
    is_enough = last.tally.changed <= FEW_CHANGES * last.tally.compared
    return min(max(step, LEAST_STEP), MOST_STEP) * (has_helped and not is_enough)


def _mean_value(tally: Tally) -> float:
    """Of a unit of x. Where all are worth nothing, any bonus is free."""
    return tally.size / tally.amount if tally.size and tally.amount else 1.0


def _plainly(runner: Runner, task: Task, anchor: Anchor) -> _Candidate | Report:
    return _measured(runner.solve(task, checkpointed=False), task, anchor)


def _beside_plain(
    trials: list[_Candidate], plain: _Candidate | Report, options: Options
) -> _Candidate | Report:
    """No trial came within the gap of the bound, so one within the gap of the plain answer must do."""
    if isinstance(plain, Report):
        return min(trials, key=lambda trial: trial.gap) if trials else plain
    near = [trial for trial in trials if trial.gap <= plain.gap + options.target_gap]
    best = min([plain, *near], key=lambda found: found.tally.changed)
    reason = plain.summary.stop_reason
    if trials and trials[-1].is_stopped:
        reason = trials[-1].summary.stop_reason
    elif best.gap > plain.gap + GAP_ALLOWANCE and reason in ("gap", "search_gap", "search_complete"):
        reason = (
            "search_gap" if reason == "search_complete" else "work_limit" if options.integer else "stalled"
        )
    if best is plain and trials and (nearest := trials[0]).tally.changed < plain.tally.changed:
        other = f"One with a gap of {nearest.gap:.2g} changes only {nearest.tally.changed:,}."
        return _ended(best, reason, f"No plan nearer to that of --keep was found within --gap. {other}")
    return _ended(best, reason)


def _ended(found: _Candidate, reason: str, *notes: str) -> _Candidate:
    summary = replace(found.summary, stop_reason=reason, notes=(*found.summary.notes, *notes))
    return replace(found, report=replace(found.report, summary=summary))
