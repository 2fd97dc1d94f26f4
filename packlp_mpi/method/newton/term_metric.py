"""The units of a problem with concave terms: those of a linear one whose values are the terms' slopes."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...kernels.protocol import Weighing
from ...model.arrays import Floats, Mask
from ...model.columns import Columns
from ..passes.pricing import Subproblem
from ..settings import CONCAVE
from ..state.run import Run
from .metric import Metric, measure, room_for_widths


def measure_with_terms(run: Run, problem: Subproblem) -> Metric:
    """Collective."""
    block, room = problem.block, room_for_widths(run.survey, problem.limits)
    weighing = Weighing(room, 1.0, 1.0, np.inf)
    widths = [problem.kernels.weigh(tile, weighing)[0] for tile in block.tiles]
    tiles = [_stand_in(run, *pair) for pair in zip(block.tiles, widths, strict=True)]
    linear = _with_borrowed_values(run, replace(problem, block=block.derived(tiles)))
    metric = measure(run, linear)
    centre, weights = metric.middle(linear), metric.weights.copy()
    for tile, span in zip(block.tiles, block.spans, strict=True):
        if terms := tile.domain.terms:
            width, domain = metric.widths[span], tile.domain
            nearest = np.where(np.greater(terms.entropy, 0), terms.prior, terms.target)
            is_anchored = np.greater(terms.entropy, 0) | (np.greater(terms.ridge, 0) & domain.is_open)
            centre[span] = np.where(is_anchored, np.clip(nearest, domain.lower, domain.upper), centre[span])
            # Relative entropy has the unit of x, where a square has it twice.
            weights[span] /= np.where(np.greater(terms.entropy, 0) & (width > 0), width, 1.0)
    closed, closing_prices = _closed_rows(run, problem)
    return replace(metric, weights=weights, closed=closed, closing_prices=closing_prices, centre=centre)


def _stand_in(run: Run, tile: Columns, widths: Floats) -> Columns:
    """Under entropy or a utility every column takes some, so its width is its fair share of its rows."""
    domain, terms = tile.domain, tile.domain.terms
    if not terms:
        return tile
    if terms.is_steep.any():
        crowded = run.kernels.by_column(tile, "present", run.survey.crowding)
        fair = np.where(crowded > 0, 1 / crowded, widths * run.survey.units / run.survey.columns)
        widths = np.where(terms.is_steep, np.minimum(widths, fair), widths)
        domain = replace(domain, upper=np.where(terms.is_steep, domain.lower + widths, domain.upper))
    slopes = terms.slope_size(
        np.where(widths > 0, widths, 1.0), np.clip(terms.target, domain.lower, domain.upper)
    )
    return replace(tile, values=tile.values + np.copysign(slopes, tile.values + 0.0), domain=domain.linear)


def _with_borrowed_values(run: Run, problem: Subproblem) -> Subproblem:
    """A column with no value of its own is worth what its rows are to the others. Collective."""
    assert run.survey.terms
    if not run.survey.terms.straight:
        return problem
    values = problem.each(lambda tile: tile.values)
    pull, mass = run.ranks.sum(
        [problem.by_row("absolute", values), problem.by_row("squares", 1.0 * (values != 0))]
    )
    borrowed = problem.by_column("absolute", np.where(mass > 0, pull / mass, 0.0)) / run.survey.density
    parts = problem.block.split(np.where(values == 0, borrowed, values))
    tiles = [replace(tile, values=part) for tile, part in zip(problem.block.tiles, parts, strict=True)]
    return replace(problem, block=problem.block.derived(tiles))


def _closed_rows(run: Run, problem: Subproblem) -> tuple[Mask, Floats]:
    """Rows that allow none of their columns, and prices at which none is wanted. Collective."""
    closed = (run.limits.upper == 0) & (not run.survey.signed)
    if not closed.any():
        return closed, np.zeros(len(closed))
    first_units = problem.each(lambda tile: tile.first_values)
    ratios = np.maximum(run.ranks.max(problem.by_row("ratio", first_units)), run.survey.row_ratios)
    return closed, CONCAVE.closing_margin * np.maximum(ratios, run.price_scale)
