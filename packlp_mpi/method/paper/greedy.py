"""Greedy filling: take the best columns that still fit, in whole steps."""

from __future__ import annotations

import numpy as np

from ...highs.binding import Program
from ...model.arrays import Floats, spread_out
from ...model.columns import Columns
from ...model.groups import sums_before
from ...parallel.background import StopCheck
from ..passes.answer import Answer
from ..passes.ranking import Ranking
from ..program import as_program
from ..screening import Gathered, gather_values, narrow
from ..settings import REPAIR
from ..state.run import Run


def candidate_count(run: Run) -> int:
    wanted = min(REPAIR.fill_columns, REPAIR.fill_entries * run.survey.columns // max(run.survey.entries, 1))
    fitting = run.columns_for_solver()
    return max(min(wanted, fitting), 3 * run.problem.rows)


def fill_program(program: Program, x: Floats, merit: Floats, should_stop: StopCheck) -> Floats:
    """Raise x, for a program with no negative entry.

    A round takes every column that would fit even if all better ones were taken. The best always does, and
    the outcome is that of going through them one by one.
    """
    x = x.copy()
    matrix = program.matrix
    order = np.empty(len(x), np.int64)
    order[np.argsort(-merit, kind="stable")] = np.arange(len(x))
    rows, columns, entries = matrix.indices, matrix.entry_columns(), matrix.data
    room = program.b - matrix.plain_load(x)
    by_row = np.lexsort((order[columns], rows))
    by_row = by_row[entries[by_row] > 0]
    rows, columns, entries = rows[by_row], columns[by_row], entries[by_row]
    step = np.where(program.upper > 0, np.minimum(program.upper, 1.0), 1.0)
    waiting = program.c > 0
    while not should_stop():
        most = program.upper - x
        np.minimum.at(most, columns, room[rows] / entries)
        waiting &= (most >= step) & np.isfinite(most)
        if not waiting.any():
            break
        amount = np.where(waiting, np.floor(most / step) * step, 0.0)
        rows, columns, entries = (part[waiting[columns]] for part in (rows, columns, entries))
        use = np.multiply(entries, amount[columns], dtype=np.float64)
        ahead = sums_before(use, rows)
        amount[columns[(ahead > 0) & (ahead + use > room[rows])]] = 0.0
        x += amount
        room -= np.bincount(rows, entries * amount[columns], len(room))
        waiting &= amount == 0
    return x


def _merit(run: Run, tile: Columns, prices: Floats) -> Floats:
    """Reduced value for the room taken."""
    return tile.reduced_values(prices) / np.maximum(tile.matrix.charges(run.price_scale), 1e-200)


def fill(run: Run, answer: Answer, prices: Floats) -> Answer:
    """Add to a feasible answer of a packing problem the best columns that fit. Two passes. Collective."""
    room = run.limits.upper - answer.totals.load
    ranking = Ranking()
    for packed, tile in zip(answer.x, run.block.sweep(), strict=True):
        x, domain = packed.unpack(), tile.domain
        step = np.minimum(spread_out(domain.upper, len(tile)), 1.0)
        fitting = (tile.values > 0) & (step > 0) & (x + step <= domain.upper) & tile.matrix.fits(room, step)
        for runs in domain.levels:
            fitting &= step <= runs.each(runs.upper - runs.sums(x))
        ranking.add(np.where(fitting, -_merit(run, tile, prices), np.inf))
    cutoff = ranking.cutoff(run.ranks, candidate_count(run))
    if not cutoff.count:
        return answer
    core = narrow(run, run.everything, answer.x, lambda index, tile: ranking.picks(index, tile, cutoff))
    gathered = Gathered.of(run.ranks, core.problem.block)
    start = gather_values(run.ranks, core.start)

    def work(should_stop: StopCheck) -> Floats:
        columns = gathered.columns
        # Single precision, so that rounding, which depends on the ranks, does not order equal columns.
        merit = _merit(run, columns, prices).astype(np.float32)
        return fill_program(
            as_program(columns, core.problem.room), start, merit.astype(np.float64), should_stop
        )

    return core.answer(run, answer.x, gathered.hand_back(run.ranks, run.on_root(work)))
