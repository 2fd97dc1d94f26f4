"""A tall problem is a wide one in disguise: solve its dual, and certify the answer on the problem itself."""

from __future__ import annotations

import copy
import time
from collections.abc import Callable
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np

from ...model.arrays import Floats
from ...model.block import Block
from ...model.columns import Columns
from ...model.errors import InputError
from ...model.limits import OPTIMAL_GAP
from ...model.matrix import DenseMatrix
from ...model.memory import BYTES_PER_ROW
from ...model.options import Options
from ...model.partition import share_of_rank
from ...model.problem import Problem
from ...model.solution import Report, Step
from ...parallel.ranks import Ranks
from ...records import record
from ..passes.pricing import make_pass
from ..program import as_program
from ..screening import Gathered, gather_values, into_packs, unpacked
from ..settings import TALL
from ..state.incumbent import target_gap
from ..state.run import Run
from ..state.share import plan_share
from ..state.stop_reason import StopReason
from ..termination import ending_of, wants_vertex
from .tall_dual import Dual, dual_of


def may_be_tall(rows: int, columns: int) -> bool:
    """Two slacks a row and a few more columns. Most problems fail this test, which costs nothing."""
    return rows >= TALL.least_rows and columns <= (2 + 1 / TALL.rows_per_column) * rows


def long_columns(tile: Columns) -> Floats:
    """How many columns have too many entries to be slacks, and the entries that they have."""
    matrix = tile.stored
    counts = (
        np.count_nonzero(matrix.array, axis=0) if isinstance(matrix, DenseMatrix) else np.diff(matrix.indptr)
    )
    long = counts[counts > TALL.slack_entries]
    return np.array([len(long), long.sum()], np.float64)


def is_tall(rows: int, long: Floats) -> bool:
    """`long` is `long_columns` over the whole problem: a few columns that cover the rows."""
    return bool(TALL.rows_per_column * long[0] <= rows <= 2 * long[1])


def solve_by_dual(run: Run, solve: Callable[..., Report]) -> None:
    """If the problem is tall, offer the incumbent what `solve` makes of its dual. Collective."""
    ranks, rows, note = run.ranks, run.problem.rows, run.journal.note
    if not may_be_tall(rows, run.survey.columns):
        return
    if not is_tall(rows, ranks.sum(sum(map(long_columns, run.block.browse()), np.zeros(2)))):
        return
    # Most of what the memory plan holds back for each row is idle while the dual is solved.
    if TALL.bytes_per_entry * run.survey.entries > run.workspace + BYTES_PER_ROW // 2 * rows:
        return note("The problem is tall, but its dual, which would be quicker, does not fit in --memory.")
    # The last pass must not be stopped, or a run that is out of time would lose its answer.
    block = Block.holding(list(run.block.browse()), run.block.empty, lambda label, done: None)
    gathered = Gathered.of(ranks, block)
    dual = dual_of(as_program(gathered.columns, run.limits)) if ranks.is_root else None
    if not ranks.count(dual is not None):
        return
    watch = copy.copy(run.watch)
    watch.watcher = _Relay(run)
    try:
        with ranks.together():
            share = plan_share(
                ranks.scatter(_dealt(dual, ranks)), ranks, run.options.memory, own_columns=True
            )
            own = share.load(watch)
            # A column without bounds can carry as much as all the others, so no sample stands for the rest.
            piloted = not ranks.count(not all(tile.domain.is_bounded for tile in own.tiles))
            for options in _attempts(run):
                own.passes = 0
                report = solve(share, own, options=options, watch=watch, piloted=piloted)
                run.block.passes += report.summary.passes + 1
                _offer(run, block, gathered, dual, report)
                if ending_of(run) or report.summary.stop_reason != StopReason.GAP:
                    break
    except InputError as error:
        return note(f"The problem is tall, but its dual could not be solved: {error}.")
    if not ending_of(run):
        run.watch.pulse()
        ended = (
            "was solved, but gave no certificate"
            if report.summary.status == "optimal"
            else f"ended {report.summary.status}"
        )
        return note(f"The problem is tall, but its dual {ended}, so the problem was solved as it stands.")
    note(
        f"The problem is tall, so packlp solved its dual, which is wide: {share.problem.rows:,} by "
        f"{share.columns:,}. The answer and the prices are the problem's own, and were checked on it."
    )


def _attempts(run: Run) -> list[Options]:
    """Rough prices of the dual may give an x that just misses a limit. Those of its vertex do not."""
    asked = replace(
        run.options, integer=False, gap=target_gap(run.options) / 2, crossover=wants_vertex(run.options)
    )
    exact = replace(asked, gap=min(target_gap(run.options), OPTIMAL_GAP) / 2, crossover=True)
    return [asked] if wants_vertex(asked) else [asked, exact]


def _dealt(dual: Dual | None, ranks: Ranks) -> list[Problem]:
    """Each rank's own columns of the dual, on the root."""
    if dual is None:
        return []
    whole, parts = dual.problem, []
    cuts = [share_of_rank(whole, rank, ranks.size).start for rank in range(ranks.size)]
    for start, stop in pairwise([*cuts, whole.columns]):
        vectors = {name: getattr(whole, name) for name in ("c", "lower", "upper", "group")}
        own: dict[str, Any] = {name: part[start:stop] for name, part in vectors.items() if part is not None}
        parts.append(replace(whole, matrix=whole.matrix.read(start, stop), **own))
    return parts


def _offer(run: Run, block: Block, gathered: Gathered, dual: Dual | None, report: Report) -> None:
    """The dual's x gives the prices, and its prices give x. One pass checks both. Collective."""
    ranks, rows, summary = run.ranks, run.problem.rows, report.summary
    problem, name = (
        replace(run.everything, block=block),
        "primal_ray" if summary.status == "unbounded" else "x",
    )
    prices = np.zeros(rows)
    if name in report.vectors:
        found = gather_values(ranks, unpacked(report.vectors[name]))
        prices = run.limits.admissible(ranks.broadcast(dual.prices(found)[:rows] if dual else prices))
    if summary.status == "unbounded":
        run.incumbent.offer_proof(make_pass(ranks, replace(problem, worth=0.0), [prices])[0].bound)
    elif summary.prices is not None:
        x = gathered.hand_back(ranks, dual.x(summary.prices) if dual else None)
        (trial,) = make_pass(ranks, problem, [prices], held=into_packs(block, x))
        run.incumbent.offer(trial)
        run.journal.record("certify", trial.answer.totals)


@record
class _Relay:
    """Tells the dual's steps in the user's terms: objective and bound change places."""

    run: Run

    def progress(self, label: str, done: float) -> None:
        if watcher := self.run.watch.watcher:
            watcher.progress(label, done)

    def step(self, step: Step) -> None:
        run = self.run
        objective, bound, tried = (
            run.problem.in_user_terms(-value) for value in (step.bound, step.objective, step.trial_objective)
        )
        seconds, passes = time.perf_counter() - run.began, run.block.passes + step.passes
        run.journal.add(
            replace(
                step, seconds=seconds, passes=passes, objective=objective, bound=bound, trial_objective=tried
            )
        )
