"""Whole-number answers: round, search on all ranks, hand HiGHS what is small, and improve."""

from __future__ import annotations

import math
import time
from dataclasses import replace

import numpy as np

from ...model.limits import OPTIMAL_GAP
from ..passes.answer import Answer
from ..settings import IMPROVE, INTEGER, LOCAL
from ..state.run import Run
from ..state.stop_reason import StopReason
from .branching import branch_and_bound, suits_complete_search
from .goal import Goal
from .improving import Explorer
from .integrality import Integrality, WholeCheck
from .losses import Guide
from .obstacles import describe_obstacles
from .pool import Pool
from .rounding import is_fractional
from .shared_core import SharedCore
from .sharing import SharedRounds
from .vertex import SolveLinear, start_of_rounding


def find_whole_answer(run: Run, relaxed: Answer, solve: SolveLinear, worth: float = 1.0) -> str:
    """Start from an answer to the linear program, and return why the search ended. Collective.

    With `worth` 0, any whole answer will do.
    """
    options = run.options
    goal = Goal(run, options.target_gap, worth)
    x, prices = start_of_rounding(run, relaxed, solve) if worth else (relaxed.x, run.incumbent.bound.prices)
    pool = Pool(run, Guide.of(run, prices, worth), x)
    if not goal.is_met():
        _search_own_columns(pool, goal)
    pool.resume()
    reason: str = StopReason.GAP
    if not goal.is_met():
        pool, reason = _search_shared_core(pool, goal, relaxed)
    if options.improve and reason != StopReason.SEARCH_COMPLETE:
        # Who gives the search time, and names no gap, wants all that it can find.
        goal = replace(goal, gap=OPTIMAL_GAP if options.gap is None else options.gap)
        reason = reason if reason == StopReason.SEARCH_GAP else _improve(pool, goal, options.improve)
    if not run.incumbent.whole_answer:
        run.journal.note(describe_obstacles(pool, is_proved=reason == StopReason.SEARCH_COMPLETE))
    return reason


def offer_if_whole(run: Run, answer: Answer) -> None:
    """For an answer that no whole-number search made. One pass. Collective."""
    check = WholeCheck(Integrality(run.problem, run.block, run.ranks), run.problem.rows)
    for packed, tile in zip(answer.x, run.block.sweep(), strict=True):
        check.add(tile, packed.unpack())
    if check.holds(run.ranks, run.limits):
        run.incumbent.offer_whole_answer(answer)


def _search_own_columns(pool: Pool, goal: Goal) -> None:
    rounds = SharedRounds(pool, goal)
    rounds.mend()
    rounds.improve()
    if pool.holds and _has_many_fractions(pool) and not goal.is_met():
        # A short row's best filling needs several ranks' columns, so the dearest rows are shared.
        count = min(int(INTEGER.dearest_share * pool.count), INTEGER.most_dearest)
        Explorer(_share(pool, count), goal, 0).descend(LOCAL.last_rounds * rounds.round_work)


def _has_many_fractions(pool: Pool) -> bool:
    """Collective."""
    fractional = pool.run.ranks.count(int(is_fractional(pool.relaxed, pool.core.whole).sum()))
    return fractional > INTEGER.few_fractions and pool.count > INTEGER.large_problem


def _share(pool: Pool, most: float = math.inf) -> SharedCore:
    return SharedCore(pool, int(min(most, max(pool.run.columns_for_solver(0.5), INTEGER.small_problem))))


def _search_shared_core(pool: Pool, goal: Goal, relaxed: Answer) -> tuple[Pool, str]:
    """Where few columns are fractional, or no plan holds yet, ranks must see each other's columns."""
    if pool.holds and _has_many_fractions(pool):
        return pool, StopReason.WORK_LIMIT
    shared = _share(pool)
    explorer = Explorer(shared, goal, 0)
    work = IMPROVE.first_work * float(np.clip(pool.run.survey.density / LOCAL.depth, 1, IMPROVE.long_columns))
    for _ in range(0 if pool.holds and pool.mixed and suits_complete_search(shared) else IMPROVE.epochs):
        if not goal.is_met():
            explorer.anneal(work / IMPROVE.epochs)
    return branch_and_bound(shared, goal, relaxed)


def _improve(pool: Pool, goal: Goal, seconds: float) -> str:
    """Ranks meet often while they gain, and seldom once gains take long to find."""
    run, end = pool.run, time.perf_counter() + seconds
    explorer, epoch = None, IMPROVE.shortest_epoch
    while not goal.is_met() and (left := float(run.ranks.min(end - time.perf_counter()))) > 0:
        if explorer is None:
            shared = _share(pool)
            explorer = Explorer(shared, goal, 1 + len(run.journal.history))
            continue
        before = pool.value
        explorer.explore(min(epoch, left))
        if explorer.is_complete:
            return StopReason.SEARCH_COMPLETE
        if pool.value == before:
            epoch = min(2 * epoch, max(seconds / 8, epoch), IMPROVE.longest_epoch)
            if len(shared.best) < pool.count:
                explorer = None  # another part of the pool may have more to give
    return StopReason.GAP if goal.is_met() else StopReason.WORK_LIMIT
