"""Whether there is no optimum to find. The terms play no part in that, so linear programs decide it."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from ...model.arrays import spread_out
from ...model.columns import Columns
from ...model.options import Options
from ..checks.rays import Ascent, Starvation, cone_of
from ..newton.proximal import Estimate
from ..passes.pricing import bound_at, make_pass
from ..passes.survey import take_survey
from ..refine.rounds import refine
from ..settings import CONCAVE
from ..state.incumbent import Incumbent
from ..state.outcome import name_limits
from ..state.run import Run


def diagnose(run: Run) -> None:
    """Offer a proof that there is no x, or none with a finite utility, or no end to the gains. Collective."""
    assert run.survey.terms
    if run.incumbent.answer is None:
        for share in CONCAVE.least_shares if run.survey.terms.barriers else (0.0,):
            if _settles_feasibility(run, share):
                break
    if run.incumbent.answer and not run.survey.bounded and run.incumbent.bound.value == np.inf:
        _look_for_ascent(run)


def _settles_feasibility(run: Run, share: float) -> bool:
    """Look for any x in which each column that must not be 0 has that share of its due."""
    found = _solve_linear(run, partial(_without_objective, run, share))
    if found.answer:
        run.incumbent.offer_answer(
            replace(
                make_pass(run.ranks, run.everything, [run.journal.prices], held=found.answer.x)[0].answer,
                interior=True,
            )
        )
        return True
    if (ray := found.dual_ray) is None:
        return False
    bound = bound_at(run.ranks, replace(run.everything, worth=0.0), ray)
    run.incumbent.offer_proof(bound)
    if run.incumbent.dual_ray is None:
        starvation = Starvation(ray)
        for tile in run.block.sweep():
            starvation(tile)
        if (column := starvation.column(run.ranks, bound)) is None:
            return False
        run.incumbent.offer_dual_ray(ray)
        run.journal.note(
            f"The utility of {run.problem.name_column(column)} has no finite value: it is 0 in every x that "
            f"meets {name_limits(run, ray)}. dual_ray proves it."
        )
    return True


def _without_objective(run: Run, share: float, tile: Columns) -> Columns:
    domain, terms = tile.domain.linear, tile.domain.terms
    if terms and terms.is_barrier.any():
        due = np.minimum(
            domain.upper, 1 / run.kernels.by_column(tile, "largest", run.unit_prices * run.survey.crowding)
        )
        if groups := domain.groups:
            spare = groups.upper - groups.sums(spread_out(domain.floor, len(tile)))
            due = np.minimum(due, groups.each(spare / groups.sizes))
        least = share * np.where(np.isfinite(due), due, 1.0)
        domain = replace(
            domain, lower=np.where(terms.is_barrier, np.maximum(domain.lower, least), domain.lower)
        )
    return replace(tile, values=np.zeros(len(tile)), domain=domain)


def _look_for_ascent(run: Run) -> None:
    """The best direction in a unit box. A utility counts for little, so that no loss in c'x pays for it."""
    bonus = CONCAVE.utility_bonus * (run.survey.value_sum / run.survey.columns or 1.0)

    def direction(tile: Columns) -> Columns:
        cone, terms = cone_of(tile.domain), tile.domain.terms
        box = replace(cone, lower=np.maximum(cone.lower, -1.0), upper=np.minimum(cone.upper, 1.0))
        return replace(tile, values=tile.values + bonus * (terms.grows_for_ever if terms else 0), domain=box)

    cone = run.limits.cone
    found = _solve_linear(
        replace(run, problem=replace(run.problem, b=cone.upper, b_lower=cone.lower)), direction
    )
    if found.answer:
        ascent = Ascent()
        for tile, packed in zip(run.block.browse(), found.answer.x, strict=True):
            ascent.add(tile, packed.unpack())
        if ascent.is_endless(run.ranks):
            run.incumbent.offer_primal_ray(found.answer.x)


def _solve_linear(run: Run, change: Callable[[Columns], Columns]) -> Incumbent:
    """Stage 2 on the tiles as they are changed. Its steps are not the run's, so they are not shown."""
    block, problem = run.block.extended(change, (), streamed=False), replace(run.problem, offset=0.0)
    block.lanes, block.passes = run.block.lanes, run.block.passes
    survey = take_survey(problem, block, run.ranks, kernels=run.kernels)
    linear = replace(
        run, problem=problem, block=block, survey=survey, options=Options(), watch=run.watch.unwatched()
    )
    refine(linear, Estimate(np.zeros(problem.rows)), None)
    run.block.passes = block.passes
    return linear.incumbent
