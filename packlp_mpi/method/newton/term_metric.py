"""The units of a problem with concave terms: those of a linear one whose values are the terms' slopes."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...kernels.protocol import LEAST_SPREAD, Weighing
from ...model.arrays import Floats, Mask
from ...model.columns import Columns
from ...model.limits import Limits, dot
from ..passes.pricing import Subproblem, joined
from ..settings import ANSWER, CONCAVE, PROXIMAL
from ..state.incumbent import target_gap
from ..state.run import Run
from .metric import Metric, measure, room_for_widths


def measure_with_terms(run: Run, problem: Subproblem) -> Metric:
    """Collective."""
    block, counts = problem.block, run.survey.terms
    assert counts
    closed, closing_prices = _closed_rows(run, problem)
    limits = Limits(*np.where(closed, [[-np.inf], [np.inf]], [problem.limits.lower, problem.limits.upper]))
    weighing = Weighing(room_for_widths(run.survey, limits), 1.0, 1.0, np.inf)
    widths = [
        run.kernels.weigh(tile, weighing)[0] if tile.domain.terms else np.zeros(0) for tile in block.tiles
    ]
    tiles = [_stand_in(run, *pair) for pair in zip(block.tiles, widths, strict=True)]
    linear = _with_borrowed_values(run, replace(problem, block=block.derived(tiles), limits=limits))
    metric = measure(run, linear)
    parts = zip(block.tiles, widths, block.split(metric.weights), strict=True)
    return replace(
        metric,
        weights=joined([_weights(*part) for part in parts]),
        closed=closed,
        closing_prices=closing_prices,
        centre=_first_centre(run, problem, metric.middle(linear)),
        natural_step=np.inf if counts.straight else run.survey.value_sum / counts.slope_sum,
    )


def _stand_in(run: Run, tile: Columns, widths: Floats) -> Columns:
    """Values count as costs, of which the dearest say nothing of scale.

    Under entropy or a utility every column takes some, so its width is its fair share of its rows.
    """
    domain, terms = tile.domain, tile.domain.terms
    if not terms:
        return tile
    if terms.is_steep.any():
        crowded = run.kernels.by_column(tile, "present", run.survey.crowding)
        fair = np.where(crowded > 0, 1 / crowded, widths * run.survey.units / run.survey.columns)
        widths = np.where(terms.is_steep, np.minimum(widths, fair), widths)
        domain = replace(domain, upper=np.where(terms.is_steep, domain.lower + widths, domain.upper))
    values = np.where(terms.is_curved, -_marginal_sizes(tile, widths), tile.values)
    return replace(tile, values=values, domain=domain.linear)


def _marginal_sizes(tile: Columns, widths: Floats) -> Floats:
    domain, terms = tile.domain, tile.domain.terms
    assert terms
    nearest = np.clip(terms.target, domain.lower, domain.upper)
    sizes: Floats = np.abs(tile.values) + terms.slope_size(np.where(widths > 0, widths, 1.0), nearest)
    return sizes


def _weights(tile: Columns, widths: Floats, linear: Floats) -> Floats:
    """A utility is held back only enough to stay within its whole width, where it is flattest."""
    terms = tile.domain.terms
    if not (terms and terms.is_steep.any()):
        return linear
    # Relative entropy has the unit of x, where a square has it twice.
    reach = np.where(np.greater(terms.entropy, 0), 1.0, np.maximum(widths, LEAST_SPREAD))
    return np.where(terms.is_steep, reach / _marginal_sizes(tile, widths), linear)


def _first_centre(run: Run, problem: Subproblem, middle: Floats) -> Floats:
    """The target, for a ridge with no middle. For entropy the prior, cut down to fit its group and rows."""
    centre, priors = middle.copy(), np.zeros(len(middle))
    for tile, span in zip(problem.block.tiles, problem.block.spans, strict=True):
        domain, terms = tile.domain, tile.domain.terms
        if terms and np.any(terms.ridge) and not domain.is_bounded:
            nearest = np.clip(terms.target, domain.lower, domain.upper)
            centre[span] = np.where(np.greater(terms.ridge, 0) & domain.is_open, nearest, middle[span])
        if terms and np.any(terms.entropy):
            priors[span] = np.where(
                np.greater(terms.entropy, 0), np.clip(terms.prior, domain.lower, domain.upper), 0.0
            )
            if groups := domain.groups:
                priors[span] *= groups.each(np.fmin(np.abs(groups.upper) / groups.sums(priors[span]), 1.0))
    if not run.ranks.count(bool(priors.any())):
        return centre
    load, upper = run.ranks.sum(problem.by_row("product", priors)), problem.room.upper
    overfill = problem.by_column("present", np.where(upper > 0, load / upper, 0.0))
    return np.where(priors > 0, priors / np.maximum(overfill, 1.0), centre)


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
    """Rows that allow their columns nothing that would show in the gap, and prices at which none is wanted.

    Newton would search long for the little that they have room for. Collective.
    """
    survey, upper = run.survey, run.limits.upper
    is_steep = bool(survey.terms and survey.terms.steep)
    closed = (upper == 0) & (survey.packing or (is_steep and not survey.signed))
    if survey.packing and not is_steep:
        costs = np.where(
            upper <= PROXIMAL.closed_room * survey.mean_entries, upper * survey.row_ratios, np.inf
        )
        worth = dot(run.price_scale, np.minimum(upper, survey.row_sums)) / survey.density
        worth = min(worth, abs(run.incumbent.bound.value))
        cheapest = np.argsort(costs, kind="stable")
        closed[
            cheapest[np.cumsum(costs[cheapest]) <= ANSWER.spared_share * target_gap(run.options) * worth]
        ] = True
    if not closed.any():
        return closed, np.zeros(len(closed))
    first_units = problem.each(lambda tile: tile.first_values)
    ratios = np.maximum(run.ranks.max(problem.by_row("ratio", first_units)), survey.row_ratios)
    if not survey.packing:  # other rows and the groups may pay for their columns
        ratios += CONCAVE.forbidding_price * run.price_scale
    return closed, CONCAVE.closing_margin * np.where(ratios > 0, ratios, run.price_scale)
