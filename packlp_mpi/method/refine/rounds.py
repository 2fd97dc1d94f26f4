"""Stage 2: from rough prices to the certified optimum, by working sets that full passes pick and check."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np

from ...model.arrays import Floats
from ...model.limits import Limits
from ...model.packed import Deferred, Packed
from ..newton.proximal import Estimate
from ..newton.record import Task
from ..passes.pricing import Subproblem, Trial, bound_at
from ..routes.direct import fits_whole, is_narrow, solve_whole
from ..screening import Ration, into_packs, offer_screening, screen, unpacked, widen
from ..settings import ANSWER, PILOT, WORKING
from ..start.pilot import Pilot
from ..state.incumbent import target_gap
from ..state.run import Run
from ..state.stop_reason import StopReason
from ..termination import ending_of, is_closed
from .descent import descend
from .plans import Plan, Solved, broadened, first_plan, fits_in_place, next_plan, whole_task
from .schedule import Ending


def refine(run: Run, start: Estimate, pilot: Pilot | None) -> StopReason:
    """Work until the gap is closed or something else is proved, and say which. Collective."""
    best, note, cause = run.incumbent, run.journal.note, None
    if narrow := is_narrow(run):
        note("The problem is small or not wide, so HiGHS solved it whole, and packlp checked the answer.")
        cause = solve_whole(run)
    if not ending_of(run):
        _by_prices(run, start, pilot)
    # An answer that has passed its bound has only rounding left, which HiGHS cannot take away.
    has_passed = best.answer is not None and best.answer.value >= best.bound.value
    if not (ending_of(run) or narrow or has_passed):
        cause = "the whole problem is too large to give to HiGHS within --memory"
        if fits_whole(run):
            note("Refinement by prices stalled, so HiGHS was given the whole problem.")
            cause = solve_whole(run)
    if ending := ending_of(run):
        return ending
    if is_closed(best, target_gap(run.options), vertex=False):
        note("The answer closes the gap, but crossover did not reach a vertex.")
        return StopReason.GAP
    cause = cause or "rounding kept the answer from meeting the certificate's tolerances"
    note(f"Refinement stalled, and {cause}. What is reported still holds.")
    return StopReason.STALLED


def _by_prices(run: Run, start: Estimate, pilot: Pilot | None) -> None:
    best, ration = run.incumbent, Ration(run.working_capacity)
    ran_off = by_working_sets(run, run.everything, first_plan(run, start, pilot))
    if best.answer is None and not ending_of(run):
        # Phase one: with c set aside, this ends with a feasible x, or with prices that prove there is none.
        anywhere = Estimate(np.zeros(run.problem.rows), None if fits_in_place(run) else run.unit_prices)
        by_working_sets(run, replace(run.everything, worth=0.0), Plan(anywhere, True, ration))
    if ran_off and best.answer is not None:
        by_working_sets(run, run.everything, Plan(Estimate(best.bound.prices), True, ration, best.answer.x))


def by_working_sets(run: Run, problem: Subproblem, plan: Plan | None) -> bool:
    """Solve one working set after another. True if prices ran off with no answer known. Collective."""
    best, in_place, idle, tried = run.incumbent, fits_in_place(run), 0, 0
    while plan and idle < WORKING.patience and not _is_over(run, problem):
        known, takes_all = (best.bound, best.answer), plan.takes_all and in_place
        far = (
            run.far_box(plan.estimate.prices) if problem.worth else Limits(-run.unit_prices, run.unit_prices)
        )
        if not (solved := (_solve_in_place if takes_all else _solve_working_set)(run, problem, plan, far)):
            break
        ending = solved.outcome.ending
        if ending is Ending.OUTGROWN and (plan.takes_all or idle > 0) and _may_be_infeasible(run, problem):
            return True
        if ending is Ending.UNBOUNDED or (takes_all and ending is not Ending.OUTGROWN):
            break
        if ending is Ending.CLOSED and not solved.rationed and not _is_over(run, problem):
            _certify(run, problem, solved.prices)
        gained = best.bound is not known[0] or best.answer is not known[1]
        idle, tried = 0 if gained and not in_place else idle + 1, tried + 1
        if _is_over(run, problem) or not (plan := next_plan(run, plan, solved, gained=gained)):
            break
        plan = replace(plan, takes_all=in_place)
        if tried >= WORKING.trusted_tries and not (in_place or run.survey.terms):
            plan = broadened(run, plan)
    return False


def _may_be_infeasible(run: Run, problem: Subproblem) -> bool:
    return bool(problem.worth) and not (run.incumbent.answer or run.survey.zero_fits)


def _certify(run: Run, problem: Subproblem, prices: Floats) -> None:
    """Most often this pass is the last, so it copies nothing."""
    assert run.incumbent.answer
    trial = Trial(run.incumbent.answer, bound_at(run.ranks, problem, prices))
    run.incumbent.offer(trial, exact=bool(run.survey.terms))  # with terms, these prices give x
    run.journal.record("certify", run.incumbent.answer.totals)


def _solve_in_place(run: Run, problem: Subproblem, plan: Plan, box: Limits) -> Solved:
    task = replace(whole_task(run, problem), patient=plan.patient)
    x = unpacked(plan.x) if plan.onward and plan.x is not None else None
    outcome = descend(run, task, plan.onward or plan.estimate, box, x)
    if outcome.ending is Ending.UNBOUNDED:
        run.incumbent.offer_primal_ray(into_packs(run.block, outcome.x))
    elif not problem.worth:
        run.incumbent.offer_proof(outcome.bound)
    return Solved(outcome, outcome.bound.prices, None, False)


def _solve_working_set(run: Run, problem: Subproblem, plan: Plan, box: Limits) -> Solved | None:
    """The pass that picks it also checks the last one. None if that was enough."""
    estimate = replace(plan.estimate, radius=(radius := plan.radius(run)))
    found = screen(run, problem, estimate.prices, radius, plan.x, plan.ration, estimate.rise)
    offer_screening(run, problem, found, "newton" if plan.x is None else "certify")
    working = found.narrowed
    if _is_over(run, problem):
        return None
    lift = partial(widen, working.places, found.x)
    leaves_ties = found.rationed or bool(plan.ration.perturbation)
    task = Task(working.problem, WORKING.gap_share * target_gap(run.options), lift)
    near = run.box_around(estimate.prices, estimate.reach + PILOT.perturbation * np.abs(estimate.prices))
    box = Limits(*np.clip([near.lower, near.upper], box.lower, box.upper))
    x = working.start if plan.onward else None
    outcome = descend(run, task, plan.onward or plan.estimate, box, x)
    if outcome.ending is Ending.UNBOUNDED:
        nothing = list(map(Packed.zeros, run.survey.tile_sizes))
        run.incumbent.offer_primal_ray(widen(working.places, nothing, outcome.x))
    prices = outcome.bound.prices
    if leaves_ties and run.survey.packing and outcome.ending is Ending.CLOSED:
        prices = _raised_where_cheap(run, prices, ANSWER.spared_share * task.target * outcome.bound.value)
    return Solved(outcome, prices, Deferred(partial(lift, outcome.x)), found.rationed)


def _raised_where_cheap(run: Run, prices: Floats, allowance: float) -> Floats:
    """Prices that shut out all columns of a row, wherever that adds next to nothing to the bound.

    A scarce row hardly feels its price in a working set, but each tied column that was left out does.
    """
    rises = np.maximum(run.survey.row_ratios - prices, 0.0)
    costs = np.where(rises > 0, rises * run.limits.upper, 0.0)
    order = np.argsort(costs)
    rises[order[np.cumsum(costs[order]) > allowance]] = 0.0
    return prices + rises


def _is_over(run: Run, problem: Subproblem) -> bool:
    return bool(ending_of(run) or (run.incumbent.answer and not problem.worth))
