"""A run from start to end. What only some problems need is imported only for those."""

from __future__ import annotations

import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from ..blackboxes.protocol import Solver
from ..kernels.choice import REFERENCE, fastest_kernels
from ..model.arrays import Floats
from ..model.block import Block
from ..model.limits import OPTIMAL_GAP
from ..model.memory import keep_freed_memory
from ..model.options import Options
from ..model.packed import Packed
from ..model.solution import Report
from ..parallel.lanes import open_lanes
from ..parallel.ranks import Ranks, Stopped
from ..parallel.resources import thread_count
from .checks.suitability import check_options, check_paper_applies
from .paper.algorithm import run_paper_method
from .passes.answer import Answer, Totals
from .passes.survey import take_survey
from .refine.rounds import refine
from .routes.tall import solve_by_dual
from .settings import WORKING
from .start.beginning import Beginning, Keeper
from .state.outcome import Sampled, empty_report
from .state.run import Run
from .state.share import Share
from .state.stop_reason import StopReason
from .state.watch import Watch
from .termination import ending_of

NO_COMPILED_PASS = (
    "This run used the NumPy pass, which is several times slower: PACKLP_PASS asks for it, or packlp was "
    "installed without a C++ compiler. To get the compiled pass, install it again with one."
)


def _solve(run: Run, begun: Beginning, solver: Solver, share: Share) -> str:
    """The algorithm. Returns the stop reason. Collective."""
    if run.survey.impossible_group:
        return _prove_impossible(run)
    if not run.survey.terms:
        _try_the_dual(run, begun, solver)
    _stage_one(run, begun, solver)
    if not run.options.refine:
        return _end_with_the_paper(run)
    reason = ending_of(run) or _stage_two(run, begun)
    if run.options.integer and run.incumbent.answer and run.incumbent.gap > OPTIMAL_GAP:
        return _round(run, reason, partial(_solve_aside, run, solver, share))
    return reason


def solve_block(
    share: Share,
    block: Block,
    ranks: Ranks,
    options: Options,
    solver: Solver,
    watch: Watch,
    start: Floats | None = None,
    keeper: Keeper | None = None,
    *,
    piloted: bool = True,
) -> Report:
    """Solve the problem of which `block` is this rank's share. `start` holds prices, or NaN. Collective."""
    problem, began, kernels = share.problem, time.perf_counter(), fastest_kernels()
    keep_freed_memory(share.plan)
    begun = Beginning(share, block, ranks, start, keeper)
    visitors = begun.visitors(kernels, piloted=piloted and options.refine)
    # Overflow and 0/0 come with prices far off; they end as bounds that are not finite, which are never used.
    with np.errstate(all="ignore"), open_lanes(_threads(share, ranks)) as block.lanes:
        try:
            with ranks.together():
                survey = take_survey(problem, block, ranks, visitors, kernels)
        except Stopped as stop:
            return empty_report(str(stop), problem.sense, block.passes)
        run = Run(problem, block, ranks, options, watch, survey, share.workspace, began, kernels)
        check_options(run)
        if kernels is REFERENCE:
            run.journal.note(NO_COMPILED_PASS)
        begun.take_up(run)
        try:
            with ranks.together():
                reason = _solve(run, begun, solver, share)
        except Stopped as stop:
            reason = str(stop)
            _fall_back_on_zero(run)
    return begun.report(run, reason)


def _threads(share: Share, ranks: Ranks) -> int:
    return (
        thread_count(ranks.count_on_node()) if share.entries >= WORKING.threaded_entries * ranks.size else 1
    )


def _prove_impossible(run: Run) -> StopReason:
    run.incumbent.offer_dual_ray(np.zeros(run.problem.rows))
    run.journal.note(f"No x exists, whatever the rows allow: {run.survey.impossible_group}.")
    return StopReason.INFEASIBLE


def _try_the_dual(run: Run, begun: Beginning, solver: Solver) -> None:
    """A tall problem is solved through its dual, which is wide."""
    if run.options.refine and not ending_of(run):
        solve_by_dual(run, partial(solve_block, ranks=run.ranks, solver=solver))
        if ending_of(run):
            begun.sampled = begun.sampled or Sampled(run.incumbent.bound.prices)


def _stage_one(run: Run, begun: Beginning, solver: Solver) -> None:
    """The paper's method, unless prices are known already or the objective is not linear."""
    if begun.sampled or run.survey.terms:
        begun.sampled = begun.sampled or Sampled(np.zeros(run.problem.rows))
        return
    if not run.options.refine:
        check_paper_applies(run)
    begun.sampled = run_paper_method(run, solver)
    run.journal.remember(begun.sampled.prices)
    if begun.sampled.eps_f is not None:  # with no sample, there is nothing to keep but x = 0
        run.journal.milestone()


def _end_with_the_paper(run: Run) -> StopReason:
    best = run.incumbent
    if run.options.integer and best.answer and best.answer is not best.result:
        from .integer.whole_numbers import offer_if_whole

        offer_if_whole(run, best.answer)
    return StopReason.NO_REFINE if best.result else StopReason.OVERFULL


def _stage_two(run: Run, begun: Beginning) -> str:
    if not run.survey.terms:
        return refine(run, begun.estimate(run), begun.pilot)
    from .concave.recovery import refine_with_terms

    return refine_with_terms(run, begun.estimate(run), begun.pilot)


def _round(run: Run, reason: str, solve_aside: Callable[[Block, Floats], Report]) -> str:
    """If the fractions gain without end, any whole-number answer shows that whole numbers do too."""
    from .integer.whole_numbers import find_whole_answer

    assert run.incumbent.answer
    run.journal.milestone()
    is_unbounded = reason == StopReason.UNBOUNDED
    searched = find_whole_answer(run, run.incumbent.answer, solve_aside, worth=float(not is_unbounded))
    return reason if is_unbounded and run.incumbent.result else searched


def _solve_aside(run: Run, solver: Solver, share: Share, tiles: Block, prices: Floats) -> Report:
    """A linear program with the run's rows on other tiles, whose steps are not shown."""
    inner = replace(share, streamed=share.streamed or tiles.streamed)
    plain = Options(seed=run.options.seed, memory=run.options.memory)
    return solve_block(inner, tiles, run.ranks, plain, solver, run.watch.unwatched(), prices)


def _fall_back_on_zero(run: Run) -> None:
    survey = run.survey
    if run.incumbent.result is None and survey.zero_fits and run.options.eps_f is None and not survey.terms:
        nothing = [Packed.zeros(size) for size in survey.tile_sizes]
        run.incumbent.offer_answer(Answer(nothing, Totals.zero(run.problem.rows), True))
