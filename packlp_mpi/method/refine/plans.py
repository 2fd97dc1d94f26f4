"""How each working set is picked: the first from the pilot or known prices, the next from the last."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from ...model.arrays import Floats
from ...model.packed import Packed
from ...records import record
from ..newton.proximal import Estimate
from ..newton.record import Task
from ..passes.pricing import Subproblem, make_pass
from ..screening import Ration, into_packs, screen
from ..settings import CONCAVE, CORE, PROXIMAL, WORKING
from ..start.pilot import Pilot, as_sample, estimate_prices, first_look, is_telling
from ..start.standing import standing_start
from ..state.incumbent import target_gap
from ..state.run import Run
from ..termination import wants_vertex
from .descent import Outcome, few_must_move
from .schedule import Ending


@record
class Plan:
    estimate: Estimate
    takes_all: bool  # columns, if they are in memory
    ration: Ration
    x: Sequence[Packed] | None = None  # where the last working set left the columns
    onward: Estimate | None = None  # if the steps are to carry on from that x
    patient: bool = True  # see `Task`

    def radius(self, run: Run) -> Floats:
        return run.price_scale if self.estimate.radius is None else self.estimate.radius


@record
class Solved:
    """A working set."""

    outcome: Outcome
    prices: Floats  # to try on all columns
    x: Sequence[Packed] | None  # of all columns
    rationed: bool  # memory cut it short


def fits_in_place(run: Run) -> bool:
    """Whether steps can be taken on all columns as they lie. Collective."""
    return not run.ranks.count(run.block.streamed or run.block.size > run.working_capacity)


def whole_task(run: Run, problem: Subproblem) -> Task:
    return Task(problem, target_gap(run.options), partial(into_packs, run.block))


def first_plan(run: Run, start: Estimate, pilot: Pilot | None) -> Plan | None:
    """None if samples have left no working set to solve. Collective."""
    survey, ration = run.survey, Ration(run.working_capacity)
    screens = start.radius is not None and is_telling(run.problem.rows, survey.columns, survey.entries)
    if terms := survey.terms:
        doubtful = 0.0 if screens and not terms.steep else 1.0
        # A row's utility stands for all columns of the row, and the pilot has left most such to chance.
        if pilot and start.radius is None and terms.curved > CONCAVE.hubs_per_row * run.problem.rows:
            start, doubtful = first_look(run, pilot, start.prices)
        return _plan_with_terms(run, start, doubtful)
    if pilot is None:
        return Plan(start, not screens, ration)
    sample = as_sample(run, pilot.block)
    if start.radius is not None:
        # Stored prices are trusted, unless the pilot can do with far fewer columns than they leave in doubt.
        doubtful = screen(run, sample, start.prices, start.radius).narrowed.problem.columns
        if doubtful <= WORKING.largest_share * sample.columns:
            return Plan(start, False, ration)
    elif fits_in_place(run):
        # A sample sees too little of an answer that has only some columns for each row.
        point = standing_start(run, sample, start, run.far_box(start.prices), None)
        if few_must_move(run, point, sample.columns / survey.columns):
            return Plan(start, True, ration)
    del sample  # the pilot lets go of it, too, before the next is drawn
    found, rationed = estimate_prices(run, pilot, start.prices)
    if rationed is None and run.incumbent.shrinks and not wants_vertex(run.options):
        # No screening will try these prices, which may close a loose gap by themselves.
        (trial,) = make_pass(run.ranks, run.everything, [found.prices])
        run.incumbent.offer(trial)
        run.journal.record("newton", trial.answer.totals)
    return Plan(found, rationed is None, rationed or ration)


def _plan_with_terms(run: Run, estimate: Estimate, doubtful: float) -> Plan | None:
    """`doubtful` is the share of the columns that the estimate leaves in doubt."""
    from .sampled_steps import step_by_samples

    if not (found := estimate if fits_in_place(run) else step_by_samples(run, estimate, doubtful)):
        return None
    takes_all = found.radius is None or doubtful > PROXIMAL.copied_share
    return Plan(found, takes_all, Ration(run.working_capacity), onward=found)


def next_plan(run: Run, plan: Plan, solved: Solved, *, gained: bool) -> Plan | None:
    """After a working set that did not end the run. `gained` if it bettered the answer or the bound."""
    if run.survey.terms and solved.rationed:
        return _plan_with_terms(run, plan.estimate, 1.0)
    outcome, best = solved.outcome, run.incumbent
    if plan.ration.perturbation and outcome.ending is Ending.OUTGROWN and not solved.rationed:
        return _with_more_ties(run, plan, outcome)
    estimate, is_closed = _next_estimate(run, plan, solved, gained=gained), outcome.ending is Ending.CLOSED
    # A feasible x keeps the next working set feasible. That of a packing problem may be a mere scaled trial.
    x = best.answer.x if best.answer and solved.rationed and not run.survey.packing else solved.x
    carries_on = is_closed or solved.rationed or fits_in_place(run)
    onward = replace(outcome.onward, prices=estimate.prices) if carries_on else None
    return Plan(estimate, False, Ration(plan.ration.capacity), x, onward, plan.patient)


def _with_more_ties(run: Run, plan: Plan, outcome: Outcome) -> Plan:
    """The prices on perturbed values still hold, but the rows that were held back need more tied columns."""
    wider = plan.radius(run) * np.where(outcome.pinned, WORKING.held_back_growth, 1.0)
    return replace(plan, estimate=replace(plan.estimate, radius=wider))


def _next_estimate(run: Run, plan: Plan, solved: Solved, *, gained: bool) -> Estimate:
    prices, radius, found = plan.estimate.prices, plan.radius(run), solved.prices
    is_closed = solved.outcome.ending is Ending.CLOSED
    if solved.rationed and not is_closed:
        # Too few columns could move, so the prices overshot. Only those that were held back get more room.
        wider = np.clip(run.price_scale, radius, WORKING.held_back_growth * radius)
        return Estimate((prices + found) / 2, np.where(solved.outcome.pinned, wider, radius))
    if gained and is_closed and (run.incumbent.gap <= CORE.near_gap or solved.rationed):
        return Estimate(found, radius / 2)  # it has only to catch what the last one missed
    return Estimate(found, np.maximum(2 * radius, np.abs(found - prices)))


def broadened(run: Run, plan: Plan) -> Plan:
    """The radii have failed, so the working set is as many of the nearest columns as memory holds."""
    prices = plan.estimate.prices
    estimate = Estimate(prices, WORKING.broad_radius * np.maximum(run.price_scale, np.abs(prices)))
    return replace(plan, estimate=estimate, ration=Ration(plan.ration.capacity))
