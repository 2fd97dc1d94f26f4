"""With terms, the columns that move may never fit in memory. Samples of them then step the prices."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np

from ..newton.proximal import Estimate
from ..newton.record import Task
from ..screening import widen
from ..settings import CONCAVE, PILOT, WORKING
from ..start.miniature import draw, step_prices
from ..state.incumbent import target_gap
from ..state.run import Run
from ..termination import ending_of
from .descent import descend


def step_by_samples(run: Run, estimate: Estimate, doubtful: float) -> Estimate | None:
    """Until that share of the columns in doubt makes a working set. None if it ends otherwise. Collective."""
    far, columns = run.far_box(estimate.prices), run.survey.columns
    is_known = estimate.radius is not None
    estimate = Estimate(
        estimate.prices, estimate.reach if is_known else np.maximum(run.price_scale, np.abs(estimate.prices))
    )
    for _ in range(CONCAVE.most_rounds):
        if doubtful * columns <= PILOT.fill * run.ranks.size * run.working_capacity:
            return estimate
        estimate, doubtful = _step(run, estimate, doubtful)
        run.journal.remember(prices := estimate.prices)
        if ending_of(run) or far.reached_by(prices).any():
            break
    return None


def _step(run: Run, estimate: Estimate, doubtful: float) -> tuple[Estimate, float]:
    """One pass. Returns the next estimate, and the share of the columns that it leaves in doubt."""
    found, target = draw(run, estimate, doubtful), WORKING.gap_share * target_gap(run.options)
    answer, sample, prices = replace(found.trial.answer, interior=True), found.sample, estimate.prices
    run.incumbent.offer(replace(found.trial, answer=answer))
    run.journal.record("newton", answer.totals)
    run.journal.milestone()
    if ending_of(run):
        return estimate, found.doubtful
    best = run.incumbent.bound
    if best.prices.any() and target < (found.trial.bound.value - best.value) / abs(best.value) < np.inf:
        back = (best.prices - prices) / 2  # the last step overshot
        radius = np.minimum(estimate.reach, np.abs(back) + estimate.reach / 10)
        return Estimate(prices + back, radius), found.doubtful
    step = step_prices(run, found, estimate, run.box_around(prices, estimate.reach))
    if step.loss <= target * best.scale.size_of(answer.value):
        # The sample makes all of the change, which loses only to second order.
        task = Task(sample.problem, target, partial(widen, sample.places, answer.x), polishes=False)
        reach = estimate.reach + np.abs(step.estimate.prices - prices) / found.share
        descend(run, task, Estimate(prices, reach), run.far_box(prices), sample.start)
    return step.estimate, step.doubtful
