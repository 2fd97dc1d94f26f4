"""From rough prices to the certified optimum, on all columns or on working sets that full passes pick."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np

from ...model.limits import Limits
from ..newton.proximal import Estimate
from ..newton.record import Task
from ..passes.pricing import Trial, bound_at
from ..refine.schedule import Ending
from ..screening import Ration, into_packs, offer_screening, screen, widen
from ..settings import CONCAVE, PILOT, PROXIMAL, WHOLE, WORKING
from ..start.pilot import Pilot, as_sample, is_telling
from ..start.sampling_error import solve_sample
from ..state.incumbent import target_gap
from ..state.run import Run
from ..state.stop_reason import StopReason
from ..termination import ending_of, is_closed
from .descent import descend
from .diagnosis import diagnose
from .inside import fits_interior, solve_from_inside
from .sampling import draw, sample_size, step_prices


def refine_with_terms(run: Run, start: Estimate, pilot: Pilot | None) -> str:
    """Work until the gap is closed or something else is proved, and say which. Collective."""
    _by_prices(run, *_first_look(run, start, pilot))
    if not _ending(run):
        diagnose(run)
    for _ in range(CONCAVE.restarts):
        if _ending(run) or _once_more(run) is Ending.STALLED:
            break
    if ending := _ending(run):
        return ending
    run.journal.note("Refinement stalled. What is reported still holds.")
    return StopReason.STALLED


def _ending(run: Run) -> str | None:
    """No vertex is waited for."""
    is_done = is_closed(run.incumbent, target_gap(run.options), vertex=False)
    return ending_of(run.incumbent, run.options) or (StopReason.GAP if is_done else None)


def _once_more(run: Run) -> Ending:
    """In a box round the last prices; from inside, if the problem is small enough. Collective."""
    box = run.far_box(run.journal.prices)
    if not (fits_interior(run) and (found := solve_from_inside(run, box))):
        return _by_prices(run, Estimate(run.journal.prices), 1.0, patient=True)
    prices, x = found
    radius = (np.abs(prices) + run.price_scale) / PROXIMAL.largest_first_step
    return descend(
        run, _whole_task(run), Estimate(prices, radius, PROXIMAL.largest_first_step), box, x
    ).ending


def _whole_task(run: Run) -> Task:
    return Task(run.everything, target_gap(run.options), partial(into_packs, run.block))


def _first_look(run: Run, start: Estimate, pilot: Pilot | None) -> tuple[Estimate, float]:
    """Prices, and the share of the columns that they leave in doubt. Collective."""
    survey = run.survey
    assert survey.terms
    # A row's utility stands for all columns of the row, and the pilot has left most such to chance.
    if pilot and start.radius is None and survey.terms.curved > CONCAVE.hubs_per_row * run.problem.rows:
        sample = as_sample(run, pilot.take_block())
        found, doubtful, _ = solve_sample(run, sample, Estimate(start.prices), run.far_box(start.prices))
        return found, doubtful / max(sample.columns, 1)
    picks = start.radius is not None and is_telling(run.problem.rows, survey.columns, survey.entries)
    return start, 0.0 if picks and not survey.terms.steep else 1.0


def _by_prices(run: Run, estimate: Estimate, doubtful: float, *, patient: bool = False) -> Ending:
    """Steps go over all columns if those are in memory, unless a working set saves much. Collective."""
    if run.ranks.count(run.block.streamed or run.block.size > run.working_capacity):
        return _by_working_sets(run, estimate, doubtful, CONCAVE.most_rounds)
    if estimate.radius is not None and doubtful <= CONCAVE.working_share:
        if _by_working_sets(run, estimate, doubtful, CONCAVE.rounds_in_memory) is Ending.CLOSED:
            return Ending.CLOSED
        estimate = replace(estimate, prices=run.journal.prices)
    patient = patient or run.survey.entries > WHOLE.most_entries or not fits_interior(run)
    return descend(run, _whole_task(run), estimate, run.far_box(estimate.prices), patient=patient).ending


def _by_working_sets(run: Run, estimate: Estimate, doubtful: float, rounds: int) -> Ending:
    """Each pass gives a bound, and picks the columns in doubt, or a sample of them. Collective."""
    far = run.far_box(estimate.prices)
    room = PILOT.fill * run.ranks.size * run.working_capacity / run.survey.columns
    sampled = sample_size(run) / run.survey.columns
    if estimate.radius is None:
        estimate = replace(estimate, radius=np.maximum(run.price_scale, np.abs(estimate.prices)))
    for _ in range(rounds):
        box = run.box_around(estimate.prices, estimate.reach)
        if doubtful > room:
            estimate, doubtful = _by_sample(run, estimate, box, sampled / doubtful)
        else:
            estimate, doubtful = _by_working_set(run, estimate, box)
        run.journal.remember(estimate.prices)
        if _ending(run):
            return Ending.CLOSED
        if ((estimate.prices <= far.lower) | (estimate.prices >= far.upper)).any():
            return Ending.OUTGROWN
    return Ending.STALLED


def _by_sample(run: Run, estimate: Estimate, box: Limits, share: float) -> tuple[Estimate, float]:
    """The next estimate, and the share of the columns that it leaves in doubt."""
    found, target = draw(run, estimate, share), WORKING.gap_share * target_gap(run.options)
    answer, sample = replace(found.trial.answer, interior=True), found.sample
    run.incumbent.offer(replace(found.trial, answer=answer))
    run.journal.record("newton", answer.totals)
    run.journal.milestone()
    if _ending(run):
        return estimate, found.doubtful
    best = run.incumbent.bound
    if best.prices.any() and target < (found.trial.bound.value - best.value) / abs(best.value) < np.inf:
        back = (best.prices - estimate.prices) / 2  # the last step overshot
        return Estimate(
            estimate.prices + back, np.minimum(estimate.reach, np.abs(back) + estimate.reach / 10)
        ), found.doubtful
    step = step_prices(run, found, estimate, box)
    if step.loss <= target * run.incumbent.bound.scale.size_of(answer.value):
        task = Task(sample.problem, target, partial(widen, sample.places, answer.x))
        reach = estimate.reach + np.abs(step.estimate.prices - estimate.prices) / found.share
        descend(
            run,
            task,
            Estimate(estimate.prices, reach),
            run.far_box(estimate.prices),
            sample.start,
            polishes=False,
        )
    return step.estimate, step.doubtful


def _by_working_set(run: Run, estimate: Estimate, box: Limits) -> tuple[Estimate, float]:
    """The next estimate, and the share of the columns that it leaves in doubt."""
    best, prices, radius = run.incumbent, estimate.prices, estimate.reach
    found = screen(run, run.everything, prices, radius, None, Ration(run.working_capacity))
    offer_screening(run, run.everything, found, "newton")
    working = found.narrowed
    doubtful = working.problem.columns / run.survey.columns
    if found.rationed or _ending(run):
        return estimate, 1.0
    task = Task(
        working.problem, WORKING.gap_share * target_gap(run.options), partial(widen, working.places, found.x)
    )
    outcome = descend(run, task, estimate, box, working.start)
    if outcome.ending is Ending.CLOSED and best.answer:
        best.offer(Trial(best.answer, bound_at(run.ranks, run.everything, outcome.prices)[0]), exact=True)
        run.journal.record("certify", best.answer.totals)
    growth = np.where(
        outcome.pinned, WORKING.held_back_growth, 1.0 if outcome.ending is Ending.CLOSED else 2.0
    )
    return Estimate(outcome.prices, np.maximum(growth * radius, np.abs(outcome.prices - prices))), doubtful
