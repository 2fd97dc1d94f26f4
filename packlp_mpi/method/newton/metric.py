"""The units of a problem in memory: how far its columns move, and how large its prices are."""

from __future__ import annotations

import math

import numpy as np

from ...kernels.protocol import Kernels, Weighing
from ...model.arrays import Floats, Mask
from ...model.columns import Columns
from ...model.groups import AT_LIMIT
from ...model.limits import HUGE_BOUND, Limits
from ...records import record
from ..passes.glance import low_size
from ..passes.pricing import Subproblem, joined
from ..passes.survey import Survey
from ..settings import PROXIMAL
from ..state.run import Run


@record
class Metric:
    widths: Floats  # how far each of this rank's columns can move
    weights: Floats  # in the proximal term: a group's width over its largest value
    curvature: Floats  # of each row at step 1, were every column to move
    price_scale: Floats  # prices that were each off by this would move a reduced value by about its value
    density: float  # entries in an average column
    is_dense: bool
    closed: Mask  # packing rows with next to no room
    closing_prices: Floats  # at which no column wants them
    centre: Floats | None = None  # the first one, where terms say where x is likely to be
    natural_step: float = math.inf  # the σ from which terms curve every column more than the step does

    def middle(self, problem: Subproblem) -> Floats:
        """A first centre that leans to neither bound. Without one of them, it is the other, or 0."""
        if self.centre is not None:
            return self.centre
        floor = problem.each(lambda tile: tile.domain.floor)
        if not any(tile.domain.has_huge_bounds for tile in problem.block.tiles):
            return floor + self.widths * 0.5
        top = problem.each(lambda tile: np.minimum(tile.domain.upper, 0.0))
        middle = floor + self.widths * problem.each(lambda tile: np.where(tile.domain.is_open, 0.0, 0.5))
        return np.where(floor <= -HUGE_BOUND, top, middle)


def measure(run: Run, problem: Subproblem) -> Metric:
    """Collective."""
    ranks, survey, kernels = run.ranks, run.survey, problem.kernels
    values = problem.worth * problem.each(lambda tile: tile.values)
    largest_cost = PROXIMAL.cost_range * float(ranks.min(low_size(values) or np.inf))
    sizes = np.abs(np.maximum(values, -largest_cost))
    total, valued = ranks.sum([sizes.sum(), np.count_nonzero(sizes)])
    implied = problem.worth * survey.implied_value * (valued <= PROXIMAL.few_valued * problem.columns)
    least_value = max(PROXIMAL.least_value * total / max(problem.columns, 1), implied) or PROXIMAL.least_value
    room = room_for_widths(survey, problem.limits)
    weighing = Weighing(room, problem.worth, least_value, largest_cost)
    pairs = [kernels.weigh(tile, weighing) for tile in problem.block.browse()]
    widths, weights = (joined([pair[side] for pair in pairs]) for side in (0, 1))
    worths = (sizes + least_value) * weights
    curvature, pull = ranks.sum([problem.by_row("squares", weights), problem.by_row("absolute", worths)])
    density = survey.density
    # A row with no entries here is given the price of an average value for its average entry.
    entries = np.where(survey.row_sums > 0, survey.mean_entries, 1.0)
    guess = least_value / PROXIMAL.least_value / entries
    price_scale = np.where(pull > 0, pull / curvature, guess) / math.sqrt(density)
    closed = _closed_rows(run) & (problem.worth != 0) & ~problem.limits.is_open
    closing_prices = np.zeros(len(room))
    if closed.any():
        closing_prices = ranks.max(problem.by_row("ratio", values))
        closing_prices = PROXIMAL.closing_margin * np.maximum(closing_prices, survey.row_ratios)
    curvature = np.where(curvature > 0, curvature, entries / price_scale)
    return Metric(widths, weights, curvature, price_scale, density, survey.is_dense, closed, closing_prices)


def room_for_widths(survey: Survey, limits: Limits, magnitude: Floats | None = None) -> Floats:
    """A limit says how much of a column can ever be taken, if no other can make up for it."""
    room = limits.sizes
    if not survey.packing:
        is_telling = (room > 0) & (room < HUGE_BOUND * survey.mean_entries)
        room = np.where(
            is_telling, np.maximum(room, survey.mean_entries), survey.row_sums * survey.usual_width
        )
        room = room if magnitude is None else np.where(magnitude > 0, np.minimum(room, magnitude), room)
    is_open = np.isinf(limits.upper) if survey.packing else limits.is_open
    return np.where(is_open, np.inf, np.maximum(room, 1e-100))


def widths_of(kernels: Kernels, columns: Columns, room: Floats) -> Floats:
    """How far each column can move within its bounds, its group and the rows' room; 1 if not at all."""
    widths = kernels.weigh(columns, Weighing(room, 1.0, 1.0, np.inf))[0]
    # What a full group leaves a column is rounding.
    usual = np.minimum(columns.domain.upper - columns.domain.lower, 1.0)
    return np.where(widths > AT_LIMIT * usual, widths, np.where(usual > 0, usual, 1.0))


def _closed_rows(run: Run) -> Mask:
    """Newton would search long for the one column that such a row has room for, and gain nothing."""
    if not run.survey.packing:
        return np.zeros(run.problem.rows, bool)
    room = run.survey.room_in_columns(run.limits)
    usual = min(float(room[np.isfinite(room)].max(initial=0.0)), 1.0)
    return room <= PROXIMAL.closed_room * usual
