"""HiGHS's branch and bound on the root: on ever larger cores, or on the whole of a problem that is small."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import partial

from ...model.assessment import WIDE_COLUMNS_PER_ROW
from ..passes.answer import Answer
from ..settings import INTEGER
from ..state.run import Run
from ..state.stop_reason import StopReason
from .choosing import most_slacks
from .core_search import Effort, search_among
from .goal import Goal
from .improving import SEARCHING
from .pool import Pool
from .shared_core import SharedCore
from .sharing import SharedRounds


def branch_and_bound(shared: SharedCore, goal: Goal, relaxed: Answer) -> tuple[Pool, str]:
    """Returns the pool that it ended with, and why it ended. Collective."""
    run, pool = shared.run, shared.pool
    if pool.mixed and not goal.is_met():
        _complete(shared)
    if not suits_complete_search(shared):
        reason = _search_cores(shared, goal)
        # Where cores find nothing, or hold continuous columns fixed that should follow, they prove little.
        needs_all = reason == StopReason.WORK_LIMIT and (_is_a_true_mix(pool) or not pool.holds)
        if not needs_all or (not shared.has_all and run.columns_for_solver() < run.survey.columns):
            return pool, reason
        if not shared.has_all:
            pool = Pool(run, pool.guide, relaxed.x, everything=True)
            pool.resume()
            if not pool.holds:
                rounds = SharedRounds(pool, goal)
                rounds.mend()
                rounds.improve()
                if pool.holds and not _is_a_true_mix(pool):
                    return pool, StopReason.GAP if goal.is_met() else reason
            shared = SharedCore(pool, pool.count)
    return pool, StopReason.GAP if goal.is_met() else _search_everything(shared, goal)


def _complete(shared: SharedCore) -> None:
    """Solve for the continuous columns, given the best plan's whole ones or else the nearest."""
    x = shared.best if shared.pool.holds else shared.relaxed
    found = shared.run.on_root(partial(shared.core.completed, x))
    if (found := shared.run.ranks.decide(lambda: found)) is not None:
        shared.offer(found)


def _is_a_true_mix(pool: Pool) -> bool:
    """More is continuous than slacks for the rows, or the problem is small enough not to care."""
    run = pool.run
    is_small = run.survey.columns <= max(INTEGER.small_problem, WIDE_COLUMNS_PER_ROW * run.problem.rows)
    is_small &= run.survey.columns <= INTEGER.large_problem
    return pool.mixed and (is_small or pool.continuous > most_slacks(run))


def suits_complete_search(shared: SharedCore) -> bool:
    """Not large; and small, not wide or a mix; and no knapsack problem."""
    run, pool, survey = shared.run, shared.pool, shared.run.survey
    if not shared.has_all or survey.columns > max(
        INTEGER.large_problem * min(10 / survey.density, 1), 3 * run.problem.rows
    ):
        return False
    most = max(INTEGER.small_problem, WIDE_COLUMNS_PER_ROW * run.problem.rows)
    return _is_a_true_mix(pool) or (survey.columns <= most and not _is_knapsack(run))


def _is_knapsack(run: Run) -> bool:
    survey = run.survey
    return survey.packing and survey.entries > INTEGER.knapsack_density * run.problem.rows * survey.columns


def _search_cores(shared: SharedCore, goal: Goal) -> str:
    """The cores grow while each is searched to its end, or none has an answer."""
    run, pool = shared.run, shared.pool
    effort = replace(shared.effort(goal), most_columns=INTEGER.large_core)
    freed = shared.fractional + max(
        int(INTEGER.freed_per_fractional * shared.fractional), INTEGER.least_freed
    )
    while not goal.is_met():
        succeeded, gap = _search(shared, freed, effort)
        if not gap and not _is_knapsack(run):
            effort = shared.effort(goal)
        next_loss = shared.least_loss_beyond(freed)
        if not gap and next_loss >= (
            shared.reach(shared.core.value(shared.best)) if pool.holds else math.inf
        ):
            return StopReason.SEARCH_COMPLETE
        is_last = freed >= min(len(shared.order), max(INTEGER.large_problem, 3 * run.problem.rows))
        if math.isinf(next_loss) or is_last or (pool.holds and succeeded and gap):
            break
        if _is_a_true_mix(pool) and run.survey.columns < min(4 * freed, run.columns_for_solver()):
            break  # the remaining cores would take as long as the search of it all, which follows
        freed *= 2 if succeeded else 3
    return StopReason.GAP if goal.is_met() else StopReason.WORK_LIMIT


def _search_everything(shared: SharedCore, goal: Goal) -> str:
    """Who sets a time limit has said how long a search may take, so then it has no work limit."""
    run = shared.run
    work: float | None = INTEGER.complete_work
    if run.options.time_limit and not run.options.improve:
        work = math.inf
    elif shared.pool.holds and run.ranks.count(run.problem.has_column_terms):
        work = None  # with a ridge, the long search costs minutes for the last 0.01%
    _, gap = _search(
        shared, run.survey.columns, replace(shared.effort(goal), work=work, gap=run.options.gap or 0.0)
    )
    if not gap:
        return StopReason.SEARCH_COMPLETE
    if goal.is_met():
        return StopReason.GAP
    if math.isfinite(gap):
        run.journal.note(f"By the search's own bound, no whole-number answer is better by over {gap:.2g}.")
        return StopReason.SEARCH_GAP
    if not run.options.improve and not shared.core.columns.domain.terms:
        run.journal.note(
            "With a time limit, the search of the whole problem goes on until then."
            if work != math.inf
            else "The numbers differ too much in size for a search to prove more. Finite bounds may help."
        )
    return StopReason.WORK_LIMIT


def _search(shared: SharedCore, freed: int, effort: Effort) -> tuple[bool, float]:
    """Whether there was an answer, and the gap that is proved among the freed columns. Collective."""
    run = shared.run
    core, order = shared.bounded_core(), shared.order
    search = partial(search_among, core, order[:freed], shared.relaxed, shared.best, effort)
    on_root = run.on_root(search, SEARCHING)
    found = run.ranks.decide(lambda: on_root)
    assert found
    if found.x is None:
        return False, found.gap
    return True, found.gap if shared.offer(found.x) else math.inf
