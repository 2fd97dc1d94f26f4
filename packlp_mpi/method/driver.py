"""A run from start to end."""

from __future__ import annotations

import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Protocol

import numpy as np

from ..blackboxes.protocol import Solver
from ..kernels.choice import REFERENCE, fastest_kernels
from ..model.arrays import Floats
from ..model.block import Block
from ..model.columns import Columns
from ..model.limits import OPTIMAL_GAP
from ..model.memory import keep_freed_memory
from ..model.options import Options
from ..model.packed import Packed
from ..model.solution import Report, Stored
from ..parallel.lanes import open_lanes
from ..parallel.ranks import Ranks, Stopped
from ..parallel.resources import thread_count
from .integer.integrality import Integrality
from .newton.proximal import Estimate
from .paper.algorithm import Sampled, run_paper_method
from .passes.share import Share
from .passes.survey import take_survey
from .refine.rounds import refine
from .routes.tall import solve_by_dual
from .settings import PILOT, WORKING
from .start.pilot import Pilot, pilot_fraction
from .start.resume import Fingerprint, Resumption
from .start.stored import stored_estimate
from .state.answer import Answer, Totals
from .state.outcome import empty_report, report_of
from .state.run import Run
from .state.watch import Watch
from .termination import ending_of

NO_COMPILED_PASS = (
    "This run used the NumPy pass, which is several times slower: PACKLP_PASS asks for it, or packlp was "
    "installed without a C++ compiler. To get the compiled pass, install it again with one."
)


class Keeper(Protocol):
    """Where progress is kept between runs."""

    @property
    def stored(self) -> Stored | None: ...

    def keep(self, report: Report, *, last: bool) -> None:
        """Collective."""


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
    problem, began = share.problem, time.perf_counter()
    keep_freed_memory(share.plan)
    stored = keeper.stored if keeper else None
    fingerprint = Fingerprint(problem) if keeper else None
    resumption = Resumption(problem, stored, Integrality(problem, block, ranks)) if stored else None
    kernels, fraction = fastest_kernels(), pilot_fraction(share, ranks.size)
    warm = start is not None or bool(
        stored and any(step.stage != "sample" for step in stored.summary.history)
    )
    doubts_start = start is not None and share.entries >= PILOT.long_column * share.columns
    piloted = piloted and options.refine and fraction > 0 and (doubts_start or not warm)
    pilot = Pilot(block, kernels, fraction) if piloted else None
    threads = (
        thread_count(ranks.count_on_node()) if share.entries >= WORKING.threaded_entries * ranks.size else 1
    )
    visitors: list[Callable[[Columns], None]] = [each for each in (fingerprint, resumption, pilot) if each]
    # Overflow and 0/0 come with wild prices; they end as bounds that are not finite, which are never used.
    with np.errstate(all="ignore"), open_lanes(threads) as block.lanes:
        try:
            with ranks.together():
                survey = take_survey(problem, block, ranks, visitors, kernels)
        except Stopped as stop:
            return empty_report(str(stop), problem.sense, block.passes)
        run = Run(problem, block, ranks, options, watch, survey, share.workspace, began, kernels)
        _check_options_suit_terms(run)
        if kernels is REFERENCE:
            run.journal.note(NO_COMPILED_PASS)
        mark = fingerprint.conclude(ranks) if fingerprint else None
        unsampled, sampled, known = Sampled(np.zeros(problem.rows)), None, None
        if resumption and mark:
            sampled = resumption.conclude(run, mark)
            known = stored_estimate(run, sampled.prices) if warm else None
        elif start is not None:
            known = stored_estimate(run, problem.sign * start)
            sampled = Sampled(known.prices)
        if sampled:
            run.journal.remember(sampled.prices)

        def keep(reason: str = "running") -> None:
            if keeper and sampled:
                keeper.keep(report_of(run, sampled, reason, mark), last=reason != "running")

        def solve_linear(tiles: Block, prices: Floats) -> Report:
            """The same rows on other tiles, on the side."""
            inner = replace(share, streamed=share.streamed or tiles.streamed)
            plain = Options(seed=options.seed, memory=options.memory)
            return solve_block(inner, tiles, ranks, plain, solver, watch.unwatched(), prices)

        run.journal.call_at_milestones(keep)
        try:
            with ranks.together():
                if survey.terms:  # the paper's method and the dual of a tall problem are for linear programs
                    sampled = sampled or unsampled
                elif options.refine and not survey.impossible_group and not ending_of(run.incumbent, options):
                    solve_by_dual(run, partial(solve_block, ranks=ranks, solver=solver))
                    if ending_of(run.incumbent, options):
                        sampled = sampled or Sampled(run.incumbent.bound.prices)
                if not sampled and not survey.impossible_group:
                    sampled = _stage_one(run, solver)
                    run.journal.remember(sampled.prices)
                    if sampled.eps_f is not None:  # with no sample, there is nothing to keep but x = 0
                        run.journal.milestone()
                reason = _stage_two(run, pilot, known or Estimate(run.journal.prices), solve_linear)
        except Stopped as stop:
            reason = str(stop)
            _fall_back_on_zero(run)
    keep(reason)
    return report_of(run, sampled or unsampled, reason)


def _check_options_suit_terms(run: Run) -> None:
    terms, options = run.survey.terms, run.options
    if terms and not options.refine:
        raise run.problem.error(
            "--no-refine: the paper's method alone is for linear objectives; leave it out"
        )
    if terms and terms.steep and options.integer:
        raise run.problem.error(
            "--integer cannot go with entropy or a utility, which give every column a fraction; "
            "of the concave terms it takes a ridge alone"
        )


def _stage_one(run: Run, solver: Solver) -> Sampled:
    equalities = np.flatnonzero((run.limits.lower == run.limits.upper) & (run.limits.sizes > 0))
    if not run.options.refine and (len(equalities) or not run.survey.bounded):
        cause = "a column has no upper bound, so thresholding cannot say how much of it to take"
        if len(equalities):
            cause = f"{run.problem.name_row(int(equalities[0]))} is an equality, which leaves eps_f no room"
        raise run.problem.error(
            f"--no-refine: the paper's method alone cannot apply, because {cause}; leave it out"
        )
    return run_paper_method(run, solver)


def _stage_two(
    run: Run, pilot: Pilot | None, start: Estimate, solve_linear: Callable[[Block, Floats], Report]
) -> str:
    """Returns the stop reason. What only some problems need is imported only for those."""
    if run.survey.impossible_group:
        run.incumbent.offer_dual_ray(np.zeros(run.problem.rows))
        run.journal.note(f"No x exists, whatever the rows allow: {run.survey.impossible_group}.")
        return "infeasible"
    if not run.options.refine:
        if run.options.integer and run.incumbent.answer and run.incumbent.answer is not run.incumbent.result:
            from .integer.whole_numbers import offer_if_whole

            offer_if_whole(run, run.incumbent.answer)
        return "no_refine" if run.incumbent.result else "overfull"
    reason = ending_of(run.incumbent, run.options) or _refine(run, start, pilot)
    if run.options.integer and run.incumbent.answer and run.incumbent.gap > OPTIMAL_GAP:
        from .integer.whole_numbers import find_whole_answer

        run.journal.milestone()
        searched = find_whole_answer(
            run, run.incumbent.answer, solve_linear, worth=float(reason != "unbounded")
        )
        reason = reason if reason == "unbounded" and run.incumbent.result else searched
    return reason


def _refine(run: Run, start: Estimate, pilot: Pilot | None) -> str:
    if not run.survey.terms:
        return refine(run, start, pilot)
    from .concave.rounds import refine_with_terms

    return refine_with_terms(run, start, pilot)


def _fall_back_on_zero(run: Run) -> None:
    if (
        run.incumbent.result is None
        and run.survey.zero_fits
        and run.options.eps_f is None
        and not run.survey.terms
    ):
        run.incumbent.offer_answer(
            Answer(
                [Packed.zeros(size) for size in run.survey.tile_sizes], Totals.zero(run.problem.rows), True
            )
        )
