"""Telling why a problem has no answer, and what to do about it."""

from __future__ import annotations

from collections import Counter
from dataclasses import replace

import numpy as np

from ..model.arrays import Floats, Integers, spread_out
from ..model.block import Block
from ..model.ends import INFINITE
from ..model.limits import Limits
from ..model.problem import Problem
from ..model.solution import Report
from ..parallel.ranks import Ranks, Stopped
from .conflicts import Conflict, ConflictSearch
from .names import LISTED_NAMES, listed, row_labels
from .priorities import settled_terms
from .row_terms import penalties
from .runner import Runner, Task

NAMED_GROUPS = 3


def with_conflict(runner: Runner, task: Task, report: Report) -> Report:
    """An infeasible report with the narrowest proof that was found, and notes that name it. Collective."""
    summary, ranks = report.summary, runner.ranks
    if summary.status != "infeasible" or summary.dual_ray is None or not summary.dual_ray.any():
        return report
    terms = settled_terms(task.problem, summary)
    problem = terms.problem
    try:
        with ranks.together(), np.errstate(all="ignore"):
            block = runner.load(replace(task, problem=problem))
            before = block.passes
            conflict = ConflictSearch(block, ranks, _hard_limits(problem)).narrowed(summary.dual_ray)
            groups = _groups_in(conflict.proof.prices, problem, block, ranks)
    except Stopped:
        return report
    summary = replace(summary, passes=summary.passes + block.passes - before)
    if conflict.proof.is_below_zero:
        notes = [
            _describe(conflict, problem, groups),
            *_shortfalls(conflict, problem),
            _cure(conflict, problem),
        ]
        if record := summary.restated:
            record = replace(
                record, added={name: part for name, part in record.added.items() if name != "dual_ray"}
            )
        summary = replace(summary, dual_ray=conflict.proof.prices, restated=record)
    else:  # the proof is of a utility with no finite value, which the method has named, or needs an allowance
        note = f"dual_ray rests on {_named(conflict, problem)}, with no more missed than the least."
        notes = [note] if terms.allowances else []
    return replace(report, summary=replace(summary, notes=(*notes, *summary.notes)))


def _hard_limits(problem: Problem) -> Limits:
    """A utility, but for max-min, has no value below a load of 0."""
    is_soft = np.isfinite(penalties(problem))
    lower, upper = np.where(is_soft, -np.inf, problem.b_lower), np.where(is_soft, np.inf, problem.b)
    has_utility = (spread_out(problem.row_utility, problem.rows) > 0) & np.isfinite(problem.utility_power)
    return Limits(np.where(has_utility, np.maximum(lower, 0.0), lower), upper)


def _named(conflict: Conflict, problem: Problem) -> str:
    ray = conflict.proof.prices
    # A row with no such limit has a utility, whose load must not fall below 0.
    limits = np.nan_to_num(Limits(problem.b_lower, problem.b).priced(ray), posinf=0, neginf=0)
    named = [
        f"{problem.name_row(row)} {'<=' if ray[row] > 0 else '>='} {limits[row]:g}"
        for row in _mixed(conflict, problem).tolist()
    ]
    return listed(named, len(conflict.rows))


def _describe(conflict: Conflict, problem: Problem, groups: str) -> str:
    proof = conflict.proof
    within = f"bounds and the limits of {groups}" if groups and not conflict.fail_alone else "bounds"
    which = "any of these rows" if conflict.fail_alone and len(conflict.rows) > 1 else "these rows together"
    text = f"No x within its {within} meets {which}: {_named(conflict, problem)}. dual_ray proves it."
    # No weight of the ray is above 1, so the rows' excesses add up to no less than its bound is below 0.
    miss = f"Any x misses them by at least {_rounded_down(-proof.value):g} in all"
    if -proof.value <= np.finfo(np.float32).eps * proof.size:
        miss += ", so little that rounded data, such as float32 totals, may be the cause"
    return f"{text} {miss}."


def _rounded_down(amount: float) -> float:
    unit = 10.0 ** (np.floor(np.log10(amount)) - 2)
    return float(np.floor(amount / unit + 1e-6) * unit)


def _mixed(conflict: Conflict, problem: Problem) -> Integers:
    """The rows to show, in their order. A lone budget is not crowded out by a thousand minimums."""
    rows, headings = conflict.rows, problem.row_headings or [""] * problem.rows
    kinds = [(headings[row], conflict.proof.prices[row] > 0) for row in rows.tolist()]
    seen, turns = Counter[tuple[str, bool]](), []
    for kind in kinds:
        turns.append(seen[kind])
        seen[kind] += 1
    return rows[np.sort(np.argsort(turns, kind="stable")[:LISTED_NAMES])]


def _shortfalls(conflict: Conflict, problem: Problem) -> list[str]:
    if not conflict.fail_alone:
        return []
    reach, labels, noun = conflict.reach, row_labels(problem), "line" if problem.row_headings else "column"
    named = []
    for row in conflict.rows[:LISTED_NAMES].tolist():
        count, is_over = int(reach.columns[row]), conflict.proof.prices[row] > 0
        amount = f"at least {reach.least[row]:g}" if is_over else f"at most {reach.most[row]:g}"
        name = labels[row] if problem.row_names else problem.name_row(row)
        named.append(f"{name} gets {amount} from its {count:,} {noun}{'s' * (count != 1)}")
    return [f"Whatever the other limits: {listed(named, len(conflict.rows))}."]


def _cure(conflict: Conflict, problem: Problem) -> str:
    """The demands are what a planner would give way on, if there are any."""
    rows, ray = conflict.rows, conflict.proof.prices
    limits = Limits(problem.b_lower, problem.b).priced(ray)[rows]
    demands = rows[(ray[rows] * limits < 0) & (np.abs(limits) < INFINITE)]
    labels, headings = row_labels(problem), problem.row_headings or [""] * problem.rows
    names = [headings[row] or labels[row] for row in (demands if len(demands) else rows).tolist()]
    options = " ".join(f"--soft {name!r}" for name in list(dict.fromkeys(names))[:NAMED_GROUPS])
    more = ", and likewise for the others" * (len(set(names)) > NAMED_GROUPS)
    return f"For the plan that misses least, add {options}{more}; --soft NAME=PENALTY puts a price on a miss."


def _groups_in(ray: Floats, problem: Problem, block: Block, ranks: Ranks) -> str:
    """Those whose limits the proof needs. In a model file they were rows. Collective."""
    if problem.group is None:
        return ""
    numbers: list[int] = []
    count = 0
    for tile in block.browse():
        if groups := tile.domain.groups:
            priced = groups.numbers[tile.domain.linear.group_prices(tile.reduced_values(ray, 0.0)) != 0]
            numbers += priced[: NAMED_GROUPS - len(numbers)].tolist()
            count += len(priced)
    first = ranks.fold(numbers, lambda lower, higher: (lower + higher)[:NAMED_GROUPS])
    return listed([problem.name_group(number) for number in first], ranks.count(count))
