"""Stage 2: from rough prices to the certified optimum, by working sets that full passes pick and check."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ...model.arrays import Floats
from ...model.limits import Limits
from ...model.packed import Deferred, Packed
from ..newton.proximal import Estimate
from ..newton.record import Task
from ..passes.pricing import Subproblem, bound_at
from ..passes.working_set import Ration, into_packs, offer_screening, screen, unpacked, widen
from ..routes.direct import fits_whole, is_narrow, solve_whole
from ..settings import PILOT, WORKING
from ..start.pilot import Pilot, as_sample, estimate_prices, is_telling
from ..start.standing import standing_start
from ..state.run import Run
from ..termination import ending_of, is_closed, target_gap
from .descent import Outcome, descend, few_must_move
from .schedule import Ending


@dataclass(frozen=True)
class _Plan:
    """How the next working set is picked."""

    estimate: Estimate
    whole: bool  # it is all columns, if they are in memory
    ration: Ration
    x: Sequence[Packed] | None = None  # where the last one left the columns
    onward: Estimate | None = None  # if the steps are to carry on from that x


@dataclass(frozen=True)
class _Solved:
    """A working set."""

    outcome: Outcome
    prices: Floats  # to try on all columns
    x: Sequence[Packed] | None  # of all columns
    columns: int
    rationed: bool  # memory cut it short


def refine(run: Run, start: Estimate, pilot: Pilot | None) -> str:
    """Work until the gap is closed or something else is proved, and say which. Collective."""
    best, note, cause = run.incumbent, run.journal.note, None
    if narrow := is_narrow(run):
        note("The problem is small or not wide, so HiGHS solved it whole, and packlp checked the answer.")
        cause = solve_whole(run)
    if not ending_of(best, run.options):
        _by_prices(run, start, pilot)
    if not ending_of(best, run.options) and not narrow:
        cause = "the whole problem is too large to give to HiGHS within --memory"
        if fits_whole(run):
            note("Refinement by prices stalled, so HiGHS was given the whole problem.")
            cause = solve_whole(run)
    if ending := ending_of(best, run.options):
        return ending
    if is_closed(best, target_gap(run.options), vertex=False):
        note("The answer closes the gap, but crossover did not reach a vertex.")
        return "gap"
    cause = cause or "rounding kept HiGHS's answer from meeting the certificate's tolerances"
    note(f"Refinement stalled, and {cause}. What is reported still holds.")
    return "stalled"


def _by_prices(run: Run, start: Estimate, pilot: Pilot | None) -> None:
    best, plan = run.incumbent, _first_plan(run, start, pilot)
    outgrown, ration = _sift(run, run.everything, plan), Ration(run.working_capacity)
    if best.answer is None and not ending_of(best, run.options):
        # With c set aside, this ends with a feasible x, or with prices that prove there is none.
        anywhere = Estimate(np.zeros(run.problem.rows), None if _in_place(run) else run.unit_prices)
        _sift(run, replace(run.everything, worth=0.0), _Plan(anywhere, True, ration))
    if outgrown and best.answer is not None:
        _sift(run, run.everything, _Plan(Estimate(best.bound.prices), True, ration, best.answer.x))


def _first_plan(run: Run, start: Estimate, pilot: Pilot | None) -> _Plan:
    if pilot and not (_in_place(run) and _few_columns_move(run, pilot, start)):
        found, ration = estimate_prices(run, pilot, start.prices)
        return _Plan(found, ration is None, ration or Ration(run.working_capacity))
    picks = (
        not pilot
        and start.radius is not None
        and is_telling(run.problem.rows, run.survey.columns, run.survey.entries)
    )
    return _Plan(start, not picks, Ration(run.working_capacity))


def _few_columns_move(run: Run, pilot: Pilot, start: Estimate) -> bool:
    sample = as_sample(run, pilot.block)
    point = standing_start(run, sample, start, run.far_box(start.prices), None)
    return few_must_move(run, point, sample.columns / run.survey.columns)


def _in_place(run: Run) -> bool:
    """Whether steps can be taken on all columns as they lie. Collective."""
    return not run.ranks.count(run.block.streamed or run.block.size > run.working_capacity)


def _sift(run: Run, problem: Subproblem, plan: _Plan) -> bool:
    """Solve one working set after another. True if prices ran off with no answer known. Collective."""
    best, in_place, idle, tried = run.incumbent, _in_place(run), 0, 0
    while idle < WORKING.patience and not _is_over(run, problem):
        known, prices = (best.bound, best.answer), plan.estimate.prices
        box = run.far_box(prices) if problem.worth else Limits(-run.unit_prices, run.unit_prices)
        solve = _solve_in_place if plan.whole and in_place else _solve_working_set
        if not (solved := solve(run, problem, plan, box)):
            break
        ending = solved.outcome.ending
        if (
            ending is Ending.OUTGROWN
            and problem.worth
            and not (best.answer or run.survey.zero_fits)
            and (plan.whole or idle)
        ):
            return True
        if ending is Ending.UNBOUNDED or (solve is _solve_in_place and ending is not Ending.OUTGROWN):
            break
        if ending is Ending.CLOSED and not solved.rationed and not _is_over(run, problem):
            # Most often this pass is the last, so it copies nothing.
            assert best.answer
            best.offer_bound(bound_at(run.ranks, problem, solved.prices)[0])
            run.journal.record("certify", best.answer.totals)
        gained = best.bound is not known[0] or best.answer is not known[1]
        idle = 0 if gained and not in_place else idle + 1
        is_large = in_place and solved.columns > WORKING.retried_share * problem.columns
        whole = plan.whole or is_large or idle >= WORKING.patience // 2 or ending is Ending.STALLED
        plan, tried = replace(_next_plan(run, plan, solved, gained=gained), whole=whole), tried + 1
        if not in_place and tried >= WORKING.trusted_tries * (1 if best.gap > WORKING.small_miss else 2):
            plan = _broadened(run, plan)
    return False


def _next_plan(run: Run, plan: _Plan, solved: _Solved, *, gained: bool) -> _Plan:
    outcome, answer = solved.outcome, run.incumbent.answer
    prices, radius, found = plan.estimate.prices, _radius(run, plan), solved.prices
    resumes = outcome.ending is Ending.CLOSED
    if plan.ration.perturbation and outcome.ending is Ending.OUTGROWN and not solved.rationed:
        # The prices on perturbed values still hold, but some rows need more of their tied columns.
        wider = radius * np.where(outcome.pinned, WORKING.held_back_growth, 1.0)
        return replace(plan, estimate=replace(plan.estimate, radius=wider))
    if solved.rationed and not resumes:
        # Too few columns could move, so the prices overshot. Only those that were held back get more room.
        wider = np.clip(run.price_scale, radius, WORKING.held_back_growth * radius)
        estimate = Estimate((prices + found) / 2, np.where(outcome.pinned, wider, radius))
    elif gained and resumes:
        is_near = run.incumbent.gap <= WORKING.small_miss or solved.rationed
        estimate = Estimate(found, radius * (WORKING.radius_fall if is_near else 2.0))
    else:
        estimate = Estimate(found, np.maximum(2 * radius, np.abs(found - prices)))
    # A feasible x keeps the next working set feasible. That of a packing problem may be a mere scaled trial.
    x = solved.x
    if answer and solved.rationed and not run.survey.packing:
        x = answer.x
    onward = (
        replace(outcome.onward, prices=estimate.prices)
        if resumes or solved.rationed or _in_place(run)
        else None
    )
    return _Plan(estimate, False, Ration(plan.ration.capacity), x, onward)


def _broadened(run: Run, plan: _Plan) -> _Plan:
    """The radii have failed, so the working set is as many of the nearest columns as memory holds."""
    prices = plan.estimate.prices
    estimate = Estimate(prices, WORKING.broad_radius * np.maximum(run.price_scale, np.abs(prices)))
    return replace(plan, estimate=estimate, ration=Ration(plan.ration.capacity))


def _radius(run: Run, plan: _Plan) -> Floats:
    return run.price_scale if plan.estimate.radius is None else plan.estimate.radius


def _solve_in_place(run: Run, problem: Subproblem, plan: _Plan, box: Limits) -> _Solved:
    task = Task(problem, target_gap(run.options), partial(into_packs, run.block))
    x = unpacked(plan.x) if plan.onward and plan.x is not None else None
    outcome = descend(run, task, plan.onward or plan.estimate, box, x)
    if outcome.ending is Ending.UNBOUNDED:
        run.incumbent.offer_primal_ray(into_packs(run.block, outcome.x))
    elif not problem.worth:
        run.incumbent.offer_proof(outcome.bound)
    return _Solved(outcome, outcome.bound.prices, None, problem.columns, False)


def _solve_working_set(run: Run, problem: Subproblem, plan: _Plan, box: Limits) -> _Solved | None:
    """The pass that picks it also checks the last one. None if that was enough."""
    estimate = replace(plan.estimate, radius=(radius := _radius(run, plan)))
    found = screen(run, problem, estimate.prices, radius, plan.x, plan.ration, estimate.rise)
    offer_screening(run, problem, found, "newton" if plan.x is None else "certify")
    working = found.narrowed
    if _is_over(run, problem):
        return None
    lift = partial(widen, working.places, found.x)
    leaves_ties = found.rationed or bool(plan.ration.perturbation)
    task = Task(working.problem, WORKING.gap_share * target_gap(run.options), lift, leaves_ties)
    near = run.box_around(estimate.prices, estimate.reach + PILOT.perturbation * np.abs(estimate.prices))
    box = Limits(*np.clip([near.lower, near.upper], box.lower, box.upper))
    x = working.start if plan.onward else None
    outcome = descend(run, task, plan.onward or plan.estimate, box, x)
    if outcome.ending is Ending.UNBOUNDED:
        nothing = list(map(Packed.zeros, run.survey.tile_sizes))
        run.incumbent.offer_primal_ray(widen(working.places, nothing, outcome.x))
    prices = outcome.bound.prices
    if leaves_ties and run.survey.packing and outcome.ending is Ending.CLOSED:
        prices = _raised_where_cheap(run, prices, WORKING.raising_share * task.target * outcome.bound.value)
    return _Solved(
        outcome, prices, Deferred(partial(lift, outcome.x)), working.problem.columns, found.rationed
    )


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
    return bool(ending_of(run.incumbent, run.options) or (run.incumbent.answer and not problem.worth))
