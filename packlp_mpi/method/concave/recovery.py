"""Stage 2 with terms, and what follows if it stalls: HiGHS cannot take such a problem over."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..newton.proximal import Estimate
from ..refine.descent import descend
from ..refine.plans import first_plan, whole_task
from ..refine.rounds import by_working_sets
from ..refine.schedule import Ending
from ..settings import CONCAVE, PROXIMAL, WHOLE
from ..start.pilot import Pilot
from ..state.run import Run
from ..state.stop_reason import StopReason
from ..termination import ending_of
from .diagnosis import diagnose
from .inside import fits_interior, solve_from_inside


def refine_with_terms(run: Run, start: Estimate, pilot: Pilot | None) -> StopReason:
    """Work until the gap is closed or something else is proved, and say which. Collective."""
    is_small = run.survey.entries <= WHOLE.most_entries and fits_interior(run)
    plan = first_plan(run, start, pilot)
    by_working_sets(run, run.everything, plan and replace(plan, patient=not is_small))
    if not ending_of(run):
        diagnose(run)
    for _ in range(CONCAVE.restarts):
        if ending_of(run) or not _once_more(run):
            break
    if ending := ending_of(run):
        return ending
    run.journal.note("Refinement stalled. What is reported still holds.")
    return StopReason.STALLED


def _once_more(run: Run) -> bool:
    """From the last prices; from inside, if the problem is small. True if they ran far. Collective."""
    box = run.far_box(known := run.journal.prices)
    if not (fits_interior(run) and (found := solve_from_inside(run, box))):
        by_working_sets(run, run.everything, first_plan(run, Estimate(known), None))
        return bool(box.reached_by(run.journal.prices).any())
    prices, x = found
    radius = (np.abs(prices) + run.price_scale) / PROXIMAL.largest_first_step
    start = Estimate(prices, radius, PROXIMAL.largest_first_step)
    return descend(run, whole_task(run, run.everything), start, box, x).ending is Ending.OUTGROWN
