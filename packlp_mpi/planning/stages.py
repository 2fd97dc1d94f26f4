"""Solving for each aim in its turn, and then for the objective."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..method.passes.answer import Totals
from ..method.passes.pricing import Subproblem, make_pass
from ..model.arrays import Floats
from ..model.limits import FEASIBILITY_TOLERANCE, Limits, dot
from ..model.problem import Problem
from ..model.restated import Restated, Stage
from ..model.solution import Report, Solution
from .priorities import Aim, Priorities, Terms
from .restating import with_gap
from .row_terms import RowTerms, has_soft_limits, penalties
from .runner import Runner, Task
from .views import packs_for

EARLY_STOPS = ("signal", "time_limit")


def solve_in_stages(runner: Runner, task: Task, solve: Callable[[Runner, Task], Report]) -> Report:
    """`solve` is given the task once its aims have become limits. Collective."""
    options = task.options
    priorities = Priorities(task.problem, options.soft, options.relative_limits)
    record = Restated(options.soft, options.relative_limits, runner.resumed_stages(options))
    earlier = None
    for aim in priorities.aims[len(record.stages) :]:
        runner.say(f"Solving for {aim.title}:")
        start = next(iter(task.stage_starts[len(record.stages) :]), None)
        # With a time limit, a whole-number search would go on until none of it is left.
        posed = Task(task.problem, replace(options, time_limit=None), start)
        earlier = runner.solve(_on(posed, priorities.posed(record.stages), record))
        if (stage := _stage_of(earlier.summary, aim, task)) is None:
            return _unfinished(runner, _on(task, priorities.settled(record.stages), record), aim, earlier)
        record = replace(record, stages=(*record.stages, stage))
    if priorities.aims:
        runner.say("Solving for the objective:")
    final = _on(task, priorities.settled(record.stages), record)
    report = solve(runner, final)
    is_plain = options.smooth is None and task.keep is None  # else the objective has more to it
    if earlier and is_plain and report.summary.status == "unknown":
        report = _with_earlier_answer(runner, final, report, earlier)
    summary = report.summary
    if options.soft and summary.missed is None and summary.load is not None:  # the least miss was 0
        summary = replace(summary, missed=np.zeros(task.problem.rows))
    if summary.status == "optimal" and not all(stage.is_optimal for stage in record.stages):
        summary = replace(summary, status="feasible")
    notes = (*priorities.notes(record.stages), *_penalties_paid(final.problem, summary), *summary.notes)
    return replace(report, summary=replace(summary, notes=notes))


def _penalties_paid(problem: Problem, summary: Solution) -> list[str]:
    if summary.missed is None or summary.objective is None:
        return []
    paid = dot(np.where(summary.missed > 0, penalties(problem), 0.0), summary.missed)
    before = summary.objective + problem.sign * paid
    return [f"The misses cost {paid:.10g} in penalties; without them the objective is {before:.10g}."] * (
        paid > 0
    )


def _on(task: Task, terms: Terms, record: Restated) -> Task:
    return replace(task, problem=terms.problem, allowances=terms.allowances, record=record)


def _stage_of(found: Solution, aim: Aim, task: Task) -> Stage | None:
    if found.status == "unbounded":
        raise task.problem.error(f"--limit: {aim.title} has no end, so no percentage of it can be taken")
    if found.objective is None or found.prices is None or found.stop_reason in EARLY_STOPS:
        return None
    return Stage(found.objective, all_prices(found), found.status == "optimal")


def all_prices(solution: Solution) -> Floats:
    """Those of the added rows too."""
    assert solution.prices is not None
    added = solution.restated.added if solution.restated else {}
    return np.append(solution.prices, added.get("prices", []))


def _unfinished(runner: Runner, task: Task, aim: Aim, report: Report) -> Report:
    """An aim has found no best. If that is because nothing is feasible, the problem itself must prove it."""
    found = report.summary
    if found.status == "infeasible":
        return runner.solve(task, checkpointed=False)
    notes = (*found.notes, f"The run ended while it sought {aim.title}, before it came to the objective.")
    nothing = Solution("unknown", found.stop_reason, None, None, None, None, None, None)
    return Report(replace(nothing, passes=found.passes, notes=notes, sense=task.problem.sense), {})


def _with_earlier_answer(runner: Runner, task: Task, report: Report, earlier: Report) -> Report:
    """The last aim's own answer meets the limit that came of it, unless that asks for more than its best."""
    problem, summary = task.problem, report.summary
    if summary.prices is None or (runner.share.streamed and summary.stop_reason in EARLY_STOPS):
        return report
    block = runner.load(task)
    block.pulse, pulse = lambda label, done: None, block.pulse  # the time may be up
    x = packs_for(block, earlier.vectors["x"])
    columns = Subproblem(block, Limits.none(problem.rows), Totals.zero(problem.rows), 0, signed=True)
    totals = make_pass(runner.ranks, columns, [np.zeros(problem.rows)], held=x)[0].answer.totals
    block.pulse = pulse
    terms = RowTerms(problem, task.allowances)
    missed = terms.missed(totals.load)
    added = terms.best_x(totals.load, missed)
    load = terms.restated_load(totals.load, added)
    magnitude = np.pad(totals.magnitude, (0, len(load) - problem.rows))
    objective = problem.in_user_terms(totals.value + terms.worth(added))
    overfill = Limits(terms.b_lower, terms.b).overfill(load, magnitude)
    if np.isnan(objective) or (overfill > FEASIBILITY_TOLERANCE / 2).any():
        return report
    note = "No better answer was found for the objective than that of the solve before."
    summary = replace(
        summary,
        status="feasible",
        objective=objective,
        load=totals.load,
        missed=missed if has_soft_limits(problem) else None,
        notes=(note,),
    )
    return replace(report, summary=with_gap(summary, problem), vectors={"x": x})
