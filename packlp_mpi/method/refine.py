"""Stage 2: from rough prices to the certified optimum."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from ..model.block import Block
from ..model.problem import Problem
from .answer import Totals
from .newton import descend, try_prices
from .passes import Subproblem, Trial, make_pass
from .run import Guess, Run
from .sifting import Sifted, core_capacity, first_core_size, sift
from .working_set import narrow, unpacked

# Newton needs many columns for each row, or the bound is not smooth.
NEWTON_COLUMNS_PER_ROW = 30
LEAST_NEWTON_COLUMNS = 4000
# The first steps are taken on this share of the columns, but on no more than this many for each row.
PILOT_FRACTION = 0.1
PILOT_COLUMNS_PER_ROW = 5000
# A working set holds this many columns for each that may change sides, and pays if it is this small a share.
WORKING_PER_DOUBT = 6
LARGEST_WORKING_SHARE = 0.4
WORKING_BYTES_PER_ENTRY, WORKING_BYTES_PER_COLUMN = 12, 100
MOST_WORKING_SETS = 8


def _suits_newton(columns: float, rows: int) -> bool:
    return columns >= max(NEWTON_COLUMNS_PER_ROW * rows, LEAST_NEWTON_COLUMNS)


def pilot_fraction(problem: Problem, columns: int, entries: int, workspace: int) -> float:
    """0 if a pilot would be too small to help. `workspace` is that of all ranks."""
    size = WORKING_BYTES_PER_ENTRY * entries + WORKING_BYTES_PER_COLUMN * columns
    wanted = max(PILOT_COLUMNS_PER_ROW * problem.rows, 100_000) / max(columns, 1)
    fraction = min(PILOT_FRACTION, wanted, 0.3 * workspace / max(size, 1))
    return fraction if _suits_newton(fraction * columns, problem.rows) else 0.0


def fly_pilot(run: Run, block: Block) -> None:
    """Bring the prices as near as a sample can. Collective."""
    columns = run.ranks.count(block.size)
    fraction = columns / run.survey.columns
    pilot = Subproblem(block, run.limits.scaled(fraction), Totals.zero(run.problem.rows), columns)

    def sampling_error(trial: Trial) -> float:
        """The columns that a sample of this size leaves in doubt: about sqrt(priced rows * columns taken)."""
        return math.sqrt(max(np.count_nonzero(trial.prices), 1) * columns / 4)

    descent = descend(
        run, pilot, replace(run.guess, doubt=math.inf), lambda trial, doubt: doubt < sampling_error(trial)
    )
    if descent.ending != "stalled" or descent.guess.doubt < columns / 20:
        doubt = max(sampling_error(descent.trial), descent.guess.doubt) / fraction
        run.guess = replace(descent.guess, doubt=doubt)


def refine(run: Run) -> str:
    """Work until the gap is closed or something else is proved, and say which. Collective."""
    trial, size, ranked = _approach(run)
    sifted = sift(run, run.everything, trial, size, ranked=ranked)
    if sifted.ending in ("no answer", "unbounded") and run.answer is None:
        if not _find_any_answer(run, sifted):
            return "stalled" if run.dual_ray is None else "infeasible"
    if sifted.ending == "no answer" and run.answer is not None:
        (trial,) = make_pass(run, run.everything, [sifted.centre.prices], held=run.answer.x)
        sifted = sift(run, run.everything, trial, sifted.size, ranked=False)
    if sifted.ending == "unbounded":
        run.primal_ray = sifted.ray
        return "unbounded"
    return "gap" if run.is_refined else "stalled"


def _approach(run: Run) -> tuple[Trial, int, bool]:
    """Newton steps on ever fewer columns, then cores within the last working set.

    Returns the last pass over everything, the size for the next core, and whether the pass was ranked.
    """
    everything, rows = run.everything, run.problem.rows
    trial = try_prices(run, everything, run.guess.prices, run.guess.noise)
    run.record("newton", trial.answer.totals)
    fitting = run.ranks.size * run.columns_that_fit(0.5, WORKING_BYTES_PER_ENTRY, WORKING_BYTES_PER_COLUMN)

    def working_size(doubt: float) -> int:
        """0 if it is better to stay with all columns."""
        size = int(
            min(
                max(WORKING_PER_DOUBT * doubt, 4 * first_core_size(Guess(trial.prices), rows)),
                fitting,
                everything.columns,
            )
        )
        return size if streamed or size <= LARGEST_WORKING_SHARE * everything.columns else 0

    def meets_gap(tried: Trial, doubt: float) -> bool:
        return tried.bound.gap(tried.answer) <= 0.9 * run.options.target_gap and (
            tried.answer.totals.is_whole or not run.options.integer
        )

    streamed = bool(run.ranks.count(run.block.streamed))
    for _ in range(MOST_WORKING_SETS if _suits_newton(everything.columns, rows) else 0):
        if not working_size(run.guess.doubt):
            descent = descend(
                run, everything, run.guess, lambda _, doubt: run.is_refined or working_size(doubt) > 0, trial
            )
            trial, run.guess = descent.trial, descent.guess
            if descent.ending != "left":
                break
        if run.is_refined:
            break
        run.on_milestone(run)
        x, ranking = trial.answer.x, trial.ranking
        cutoff = ranking.cutoff(run.ranks, working_size(run.guess.doubt))
        working = narrow(run, everything, x, lambda index, tile: ranking.picks(index, tile, cutoff))  # noqa: B023
        descent = descend(run, working.problem, run.guess, meets_gap)
        run.guess = descent.guess
        run.on_milestone(run)
        size = first_core_size(run.guess, rows)
        if descent.ending != "outgrown" and size <= max(working.problem.columns, core_capacity(run) // 2):
            sifted = sift(run, working.problem, descent.trial, size, ranked=True)
            if sifted.ending == "closed" or descent.ending == "stalled":
                held = working.widen(x, unpacked(sifted.x))
                del working, descent
                (trial,) = make_pass(run, everything, [sifted.centre.prices], held=held)
                run.offer(trial)
                run.record("certify", trial.answer.totals)
                return trial, sifted.size, False
            run.guess = Guess(sifted.centre.prices, working.problem.columns / 3, run.guess.noise)
        del working, descent
        trial = try_prices(run, everything, run.guess.prices, run.guess.noise)
        run.record("newton", trial.answer.totals)
    return (
        trial,
        min(
            first_core_size(run.guess, rows),
            max(everything.columns // 10, first_core_size(Guess(trial.prices), rows)),
        ),
        True,
    )


def _find_any_answer(run: Run, sifted: Sifted) -> bool:
    """Sift with c set aside. That ends with a feasible x, or with prices that prove there is none."""
    problem = replace(run.everything, worth=0.0)
    (trial,) = make_pass(run, problem, [sifted.centre.prices], held=sifted.x)
    run.offer_answer(trial.answer)
    # Prices from the search for value may prove it already, but name rows that have no part in the conflict.
    unproved = replace(trial, bound=replace(trial.bound, value=math.inf))
    centre = sift(run, problem, unproved, sifted.size, ranked=False).centre
    proof = centre if centre.is_below_zero else trial.bound
    if run.answer is None and proof.is_below_zero:
        run.dual_ray = proof.prices / np.abs(proof.prices).max()
    return run.answer is not None
