"""Proximal steps on a sample, until its own noise limits them; and how far off its prices may then be."""

from __future__ import annotations

import math

import numpy as np

from ...model.arrays import Floats
from ...model.limits import Limits
from ..newton.proximal import Estimate, Iterate, ProximalPoint
from ..passes.pricing import Subproblem
from ..screening import linking_columns, screen
from ..settings import PILOT, PROXIMAL
from ..state.run import Run


def solve_sample(
    run: Run, sample: Subproblem, start: Estimate, box: Limits, origin: Floats | None = None
) -> tuple[Estimate, int, bool]:
    """Its prices, how many of its columns they leave in doubt, and whether ties fix them. Collective.

    Only the change from x's `origin` is subject to chance. Without one, this is a first look.
    """
    method = ProximalPoint(run, sample, start, box)
    metric, point = method.metric, method.begin()
    linking = sample.each(lambda tile: linking_columns(tile).astype(np.float64))
    certain = _certain_curvature(method, linking)
    sharpest = PILOT.largest_step * max((start.step or 0.0) / 10, 1.0)  # perturbed values start sharper
    for _ in range(PROXIMAL.most_steps):
        run.journal.record("newton", point.totals, sample)
        if origin is None and (method.is_held_back(point) or not sample.columns):
            return Estimate(start.prices), sample.columns, False  # no answer, which says nothing of the whole
        # A sampled row's load is off by the root of its squares, and its price by that over its curvature.
        change = np.abs(point.x - (0 if origin is None else origin)) * metric.widths * (1 - linking)
        noise = np.sqrt(run.ranks.sum(sample.by_row("squares", change))) + run.survey.mean_entries
        priced = (point.prices != 0) & ~metric.closed
        # A mover for each priced row is there only because the prices were fitted to this sample.
        typical = max(1 - priced.sum() / max(point.freedom, 1), PILOT.least_typical)
        error = noise / np.maximum(typical * (method.newton.diagonal - method.last_step * certain), 1e-300)
        is_blurred = priced & (metric.price_scale / method.last_step > error)
        if method.last_step >= sharpest or 2 * is_blurred.sum() <= priced.sum():
            break
        point = method.advance(point)
    prices, radius = point.prices, _radius(method, point, start, noise, error)
    found, doubtful = _with_scarce_rows(method, prices, radius, noise)
    return found, doubtful, method.last_step >= sharpest


def _certain_curvature(method: ProximalPoint, linking: Floats) -> Floats:
    """That of the columns which every sample has. It takes no error out of the prices."""
    return method.run.ranks.sum(method.problem.by_row("squares", linking * method.metric.weights))


def _radius(method: ProximalPoint, point: Iterate, start: Estimate, noise: Floats, error: Floats) -> Floats:
    metric, limits, load = method.metric, method.problem.limits, point.totals.load
    priced = (point.prices != 0) & ~metric.closed
    # Many rows that are nearly full, beside few with a price, are near copies of those and add little doubt.
    near = ~priced & (np.minimum(limits.upper - load, load - limits.lower) < PILOT.deviations * noise)
    doubt = np.where(near, min((priced.sum() + 1) / max(near.sum(), 1), 1.0), priced)
    smoothing = metric.price_scale / method.last_step * np.maximum(doubt, PROXIMAL.radius_fall)
    widest = np.abs(point.prices) + metric.price_scale * math.sqrt(metric.density)
    if start.radius is not None:
        widest = np.minimum(widest, start.radius + np.abs(point.prices - start.prices))
    radius = np.minimum(
        np.where(point.pinned, np.inf, np.hypot(PILOT.deviations * error * doubt, smoothing)), widest
    )
    return np.where(metric.closed, point.prices * (PROXIMAL.closing_margin - 1) / 10, radius)


def _with_scarce_rows(
    method: ProximalPoint, prices: Floats, radius: Floats, noise: Floats
) -> tuple[Estimate, int]:
    """A scarce row has room for so few sampled columns that its curvature tells nothing.

    Its price may rise until none is taken, and fall until enough are in doubt to make up for the noise.
    """
    run, sample, metric = method.run, method.problem, method.metric
    wanted = PILOT.deviations * noise
    scarce = (sample.room.upper < wanted) & ~metric.closed & run.survey.packing
    scarce &= not (run.survey.terms and run.survey.terms.steep)  # no price shuts those columns out
    if not scarce.any():
        return Estimate(prices, radius), screen(run, sample, prices, radius).narrowed.problem.columns
    ratios = run.ranks.max(sample.by_row("ratio", sample.each(lambda tile: tile.first_values)))
    highest = (1 + 2 * PILOT.perturbation) * np.maximum(run.survey.row_ratios, ratios)
    rise = np.where(scarce, np.maximum(highest - prices, 0.0), 0.0)

    def picks(columns: Subproblem, radius: Floats) -> Subproblem:
        return screen(run, columns, prices, radius, rise=rise).narrowed.problem

    enough = np.where(scarce, prices, radius)
    too_little, doubtful = np.where(scarce, prices / PROXIMAL.largest_step, radius), picks(sample, enough)
    for _ in range(PILOT.bisections):
        tried = np.sqrt(too_little) * np.sqrt(enough)
        picked = picks(doubtful, tried)
        suffices = (
            run.ranks.sum(picked.by_row("absolute", np.ones(picked.block.size)))
            >= PILOT.scarce_margin * wanted
        )
        too_little, enough = np.where(suffices, too_little, tried), np.where(suffices, tried, enough)
        doubtful = picks(doubtful, enough)
    return Estimate(prices, enough, rise=rise), doubtful.columns
