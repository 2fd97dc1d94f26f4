"""Whole-number answers: round, search by single steps, and hand HiGHS ever larger cores or everything."""

from __future__ import annotations

import math
from functools import partial

import numpy as np

from ...model.arrays import Floats
from ...model.assessment import WIDE_COLUMNS_PER_ROW
from ...parallel.background import StopCheck
from ..paper.greedy import candidate_count, fill, fill_program
from ..settings import INTEGER
from ..state.answer import Answer
from ..state.run import Run
from ..termination import is_finished
from .candidates import Candidates
from .core import Core
from .core_search import Effort, search_among
from .integrality import Integrality, WholeCheck
from .local_search import round_within_groups, search_locally

_SEARCHING = "searching for whole-number answers"


def find_whole_answer(run: Run, relaxed: Answer, worth: float = 1.0) -> str:
    """Start from an answer to the linear program, and return why the search ended. Collective.

    With `worth` 0, any whole answer will do.
    """
    best, integrality = run.incumbent, Integrality(run.problem, run.block, run.ranks)
    pool = Candidates(run, integrality, relaxed, worth, candidate_count(run))
    pool.offer(
        run.on_root(partial(_round, pool.core, pool.relaxed, pool.prices, run.survey.packing)), "round"
    )
    if run.survey.packing and best.whole_answer and best.whole_answer.value <= 0 < best.bound.value:
        offer_if_whole(run, fill(run, best.whole_answer, pool.prices))
    freed = pool.fractional + max(int(INTEGER.freed_per_fractional * pool.fractional), INTEGER.least_freed)
    if not _is_done(run, worth) and not pool.mixed:
        start = pool.core.columns, pool.core.room, pool.best, pool.order
        pool.offer(
            run.on_root(partial(search_locally, *start, 2 * freed, pool.prices, pool.enough), _SEARCHING),
            "search",
        )
    if not (pool.has_all and _suits_complete_search(run, pool)):
        reason = _search_cores(run, pool, freed, relaxed, worth)
        # Where cores find nothing, or hold continuous columns fixed that should follow, they prove little.
        needs_all = reason == "work_limit" and (pool.mixed or not best.whole_answer)
        if not needs_all or (not pool.has_all and run.columns_for_solver() < run.survey.columns):
            return reason
        if not pool.has_all:
            pool = Candidates(run, integrality, best.whole_answer or relaxed, worth, run.survey.columns)
    return "gap" if _is_done(run, worth) else _search_everything(run, pool, worth)


def offer_if_whole(run: Run, answer: Answer) -> None:
    """For an answer that no whole-number search made. One pass. Collective."""
    check = WholeCheck(Integrality(run.problem, run.block, run.ranks), run.problem.rows)
    for packed, tile in zip(answer.x, run.block.sweep(), strict=True):
        check.add(tile, packed.unpack())
    if check.holds(run.ranks, run.limits):
        run.incumbent.offer_whole_answer(answer)


def _is_done(run: Run, worth: float) -> bool:
    run.watch.pulse()
    return is_finished(run.incumbent, run.options) or bool(run.incumbent.whole_answer and not worth)


def _suits_complete_search(run: Run, pool: Candidates) -> bool:
    """Small or not wide, and no knapsack problem."""
    most = max(INTEGER.small_problem, WIDE_COLUMNS_PER_ROW * run.problem.rows)
    return pool.mixed or (run.survey.columns <= most and not _is_knapsack(run))


def _is_knapsack(run: Run) -> bool:
    survey = run.survey
    return survey.packing and survey.entries > INTEGER.knapsack_density * run.problem.rows * survey.columns


def _search_cores(run: Run, pool: Candidates, freed: int, relaxed: Answer, worth: float) -> str:
    """The cores grow while each is searched to its end, or none has an answer."""
    best, effort = run.incumbent, Effort(pool.enough, most_columns=INTEGER.large_core)
    while not _is_done(run, worth):
        succeeded, gap = _search(run, pool, freed, effort)
        if not gap and not _is_knapsack(run):
            effort = Effort(pool.enough)
        # No better answer moves a whole column whose first step loses more than the whole gap.
        next_loss, within_reach = pool.least_loss_beyond(freed), math.inf
        if best.whole_answer and not (pool.has_fractional_bounds or pool.mixed):
            within_reach = 2 * best.bound.value - relaxed.value - best.whole_answer.value
        if not gap and next_loss >= within_reach:
            return "search_complete"
        if math.isinf(next_loss) or freed >= pool.count or (best.whole_answer and succeeded and gap):
            break
        if pool.mixed and 4 * freed > run.survey.columns and run.columns_for_solver() >= run.survey.columns:
            break  # the remaining cores would take as long as the search of it all, which follows
        freed *= 2 if succeeded else 3
    return "gap" if _is_done(run, worth) else "work_limit"


def _search_everything(run: Run, pool: Candidates, worth: float) -> str:
    """Who sets a time limit has said how long a search may take, so then it has no work limit."""
    work = math.inf if run.options.time_limit else INTEGER.complete_work
    effort = Effort(pool.enough, work, run.options.gap or 0.0, held=pool.held)
    _, gap = _search(run, pool, run.survey.columns, effort)
    if not gap:
        return "search_complete"
    if _is_done(run, worth):
        return "gap"
    if math.isfinite(gap):
        run.journal.note(f"By the search's own bound, no whole-number answer is better by over {gap:.2g}.")
        return "search_gap"
    run.journal.note(
        "With a time limit, the search of the whole problem goes on until then."
        if math.isfinite(work)
        else "The model's numbers differ too much in size for a search to prove more. Finite bounds may help."
    )
    return "work_limit"


def _search(run: Run, pool: Candidates, freed: int, effort: Effort) -> tuple[bool, float]:
    """Whether there was an answer, and the gap that is proved among the freed columns. Collective."""
    found = run.on_root(
        partial(search_among, pool.core, pool.order[:freed], pool.relaxed, pool.best, effort), _SEARCHING
    )
    succeeded = pool.offer(found.x if found else None, "search")
    gap = float(run.ranks.min(found.gap if found else math.inf))
    return succeeded, gap if pool.accepted or not succeeded else math.inf


def _round(core: Core, x: Floats, prices: Floats, packing: bool, should_stop: StopCheck) -> Floats | None:
    """Round down and fill. Outside packing problems that is only a guess, which the search must mend."""
    columns, down = core.columns, np.floor(x + INTEGER.integrality_tolerance)
    if not core.whole.all():
        nearest = core.rounded(x)
        if np.allclose(nearest, x, rtol=0, atol=INTEGER.integrality_tolerance) and core.holds(nearest):
            return nearest
        return core.completed(down if packing else x, should_stop)
    if not packing:
        return round_within_groups(columns, x)
    charges = columns.values - columns.reduced_values(prices)
    # Value for money, and among the fractional columns, which all tie, the fuller first.
    merit = columns.values / np.maximum(charges, 1e-300) + 1e-6 * (x % 1)
    down = core.rounded(down)
    if not core.holds(down):
        down = core.rounded(np.floor(x))
    if not core.holds(down):
        down = np.maximum(down - 1, 0)
    return fill_program(core.program, down, merit, should_stop)
