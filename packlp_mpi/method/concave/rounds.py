"""From rough prices to the certified optimum, on all columns or on working sets that full passes pick."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from ...model.limits import dot
from ...model.packed import Packed
from ..newton.proximal import Estimate
from ..newton.record import Task
from ..passes.pricing import bound_at
from ..passes.working_set import Ration, into_packs, offer_screening, screen, widen
from ..settings import CONCAVE, PILOT, WORKING
from ..start.pilot import Pilot, as_sample, is_telling, share_of_change
from ..start.sampling_error import solve_sample
from ..state.run import Run
from ..termination import ending_of, is_closed, target_gap
from .descent import Ending, descend
from .diagnosis import diagnose


def refine_with_terms(run: Run, start: Estimate, pilot: Pilot | None) -> str:
    """Work until the gap is closed or something else is proved, and say which. Collective."""
    _by_prices(run, *_first_look(run, start, pilot))
    if not _ending(run):
        diagnose(run)
    for _ in range(CONCAVE.restarts):
        if _ending(run) or _by_prices(run, Estimate(run.journal.prices), 1.0) == "stalled":
            break
    if ending := _ending(run):
        return ending
    run.journal.note("Refinement stalled. What is reported still holds.")
    return "stalled"


def _ending(run: Run) -> str | None:
    """No vertex is waited for."""
    is_done = is_closed(run.incumbent, target_gap(run.options), vertex=False)
    return ending_of(run.incumbent, run.options) or ("gap" if is_done else None)


def _first_look(run: Run, start: Estimate, pilot: Pilot | None) -> tuple[Estimate, float]:
    """Prices, and the share of the columns that they leave in doubt. Collective."""
    survey = run.survey
    assert survey.terms
    if pilot:
        sample = as_sample(run, pilot.take_block())
        found, doubtful, _ = solve_sample(run, sample, Estimate(start.prices), run.far_box(start.prices))
        return found, doubtful / max(sample.columns, 1)
    picks = start.radius is not None and is_telling(run.problem.rows, survey.columns, survey.entries)
    return start, survey.terms.steep / survey.columns if picks else 1.0


def _by_prices(run: Run, estimate: Estimate, doubtful: float) -> Ending:
    """Steps go over all columns if those are in memory, unless a working set saves much. Collective."""
    if run.ranks.count(run.block.streamed or run.block.size > run.working_capacity):
        return _by_working_sets(run, estimate, doubtful, CONCAVE.most_rounds)
    if estimate.radius is not None and doubtful <= CONCAVE.working_share:
        if _by_working_sets(run, estimate, doubtful, CONCAVE.rounds_in_memory) == "closed":
            return "closed"
        estimate = replace(estimate, prices=run.journal.prices)
    task = Task(run.everything, target_gap(run.options), partial(into_packs, run.block))
    return descend(run, task, estimate, run.far_box(estimate.prices)).ending


def _by_working_sets(run: Run, estimate: Estimate, doubtful: float, rounds: int) -> Ending:
    """Each pass gives a bound and picks the columns in doubt; or a sample of them, if memory holds no more.

    A sample makes its share of the change that the load needs, which is a step of the prices. Once that step
    is short, the sample makes all of the change, and loses only to second order. Collective.
    """
    best, target, far = run.incumbent, target_gap(run.options), run.far_box(estimate.prices)
    room = PILOT.fill * run.ranks.size * run.working_capacity / run.survey.columns
    if estimate.radius is None:
        estimate = replace(estimate, radius=np.maximum(run.price_scale, np.abs(estimate.prices)))
    x: Sequence[Packed] | None = None
    for _ in range(rounds):
        prices, radius = estimate.prices, estimate.reach
        share = min(room / max(doubtful, room), 1.0)
        found = screen(run, run.everything, prices, radius, x, Ration(run.working_capacity, share))
        load = offer_screening(run, run.everything, found, "newton" if x is None else "certify").totals.load
        working, box = found.narrowed, run.box_around(prices, radius)
        if _ending(run):
            return "closed"
        if found.rationed:
            doubtful, x = min(CONCAVE.doubt_growth * max(doubtful, room), 1.0), None
            if doubtful < 1:
                continue
        if share < 1:
            sample = share_of_change(run, working, load, share)
            estimate, in_doubt, _ = solve_sample(run, sample, estimate, box, working.start)
            run.journal.remember(estimate.prices)
            doubtful, x = in_doubt / share / run.survey.columns, None
            lacking = run.limits.priced(estimate.prices) - load
            if abs(dot(estimate.prices - prices, lacking)) > share * target * abs(found.bound.value):
                del found, working, sample  # before the next are picked
                continue
        lift = partial(widen, working.places, found.x)
        outcome = descend(
            run, Task(working.problem, WORKING.gap_share * target, lift), estimate, box, working.start
        )
        if outcome.ending == "closed" and share == 1 and not _ending(run):
            assert best.answer
            best.offer_bound(bound_at(run.ranks, run.everything, outcome.prices)[0])
            run.journal.record("certify", best.answer.totals)
        if _ending(run):
            return "closed"
        if ((outcome.prices < far.lower) | (outcome.prices > far.upper)).any() or outcome.ending == "runaway":
            return "outgrown"
        if share == 1:
            growth = np.where(
                outcome.pinned, WORKING.held_back_growth, 1.0 if outcome.ending == "closed" else 2.0
            )
            estimate = Estimate(outcome.prices, np.maximum(growth * radius, np.abs(outcome.prices - prices)))
        del found, working, lift
    return "stalled"
