"""Handing a whole problem to HiGHS: one that is not wide, or on which refinement has stalled."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np

from ...model.packed import Packed
from ..passes.pricing import make_pass
from ..program import as_program
from ..screening import Gathered
from ..settings import WHOLE
from ..state.run import Run


def fits_whole(run: Run) -> bool:
    return run.survey.columns + run.problem.rows <= run.columns_for_solver()


def is_narrow(run: Run) -> bool:
    """Whether the problem is no larger than a core, or has too few columns a row for prices to decide."""
    survey, rows = run.survey, run.problem.rows
    per_row = WHOLE.packing_columns_per_row if survey.packing else WHOLE.columns_per_row
    is_light = survey.columns <= WHOLE.most_columns and survey.entries <= WHOLE.most_entries
    few = survey.columns <= (per_row if is_light else WHOLE.square) * rows
    return fits_whole(run) and (few or survey.entries + 5 * survey.columns <= WHOLE.small)


def solve_whole(run: Run) -> str | None:
    """Offer what HiGHS finds, once a pass has checked it. Returns the cause if it failed. Collective."""
    from ...highs.exact import solve_exactly

    ranks, rows, best, everything = run.ranks, run.problem.rows, run.incumbent, run.everything
    gathered = Gathered.of(ranks, run.block)
    found = run.on_root(lambda stop: solve_exactly(as_program(gathered.columns, run.limits), stop))
    run.watch.pulse()  # a solver that was interrupted has not failed
    shared = ranks.decide(partial(lambda: found and replace(found, x=None, primal_ray=None)))
    assert shared

    def packed(name: str) -> list[Packed]:
        vector = gathered.hand_back(ranks, getattr(found, name, None))
        return list(map(Packed.plain, np.split(vector, np.cumsum(run.survey.tile_sizes))[:-1]))

    if shared.status == "infeasible" and shared.dual_ray is not None:
        best.offer_proof(make_pass(ranks, replace(everything, worth=0.0), [shared.dual_ray[:rows]])[0].bound)
    elif ranks.count(bool(found and found.x is not None)):
        prices = best.bound.prices if shared.prices is None else shared.prices[:rows].copy()
        (trial,) = make_pass(ranks, everything, [prices], held=packed("x"))
        best.offer(trial, exact=shared.status == "optimal")
        run.journal.record("core", trial.answer.totals)
        if shared.status == "unbounded":
            best.offer_primal_ray(packed("primal_ray"))
    return shared.cause if shared.status == "failed" else None
