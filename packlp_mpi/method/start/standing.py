"""A start that takes no step: prices with their x, and a count of the columns that must still move."""

from __future__ import annotations

import math

import numpy as np

from ...kernels.protocol import Pricing
from ...model.arrays import Floats
from ...model.columns import Columns
from ...model.limits import Limits
from ..newton.metric import room_for_widths, widths_of
from ..newton.proximal import Estimate, Iterate
from ..passes.glance import glance
from ..passes.pricing import Subproblem
from ..screening import Narrowed
from ..settings import CORE, PROXIMAL
from ..state.run import Run


def standing_start(run: Run, problem: Subproblem, start: Estimate, box: Limits, x: Floats | None) -> Iterate:
    """With x, or with the best x at the prices. One pass. Collective."""
    prices, block, sums = np.clip(start.prices, box.lower, box.upper), problem.block, problem.blank_sums()
    pricing, chosen = Pricing(prices, problem.worth, problem.signed), np.empty(block.size)

    def work(index: int, tile: Columns, lane: int) -> int:
        held = None if x is None else x[block.spans[index]]
        chosen[block.spans[index]] = problem.kernels.price(tile, pricing, sums[lane, :-1], held).x
        return 0 if held is None else int(np.count_nonzero(tile.domain.movable(held)))

    between = run.ranks.count(sum(block.map(work)))
    sums[0, -1] = 1  # x is not known to be whole
    summed = run.ranks.sum(sums.sum(axis=0))
    totals, bound = problem.totals(summed), problem.bound(prices, summed)
    moves = int(min(between + _moves_to_fit(run, problem, prices, totals.load), problem.columns))
    # Simplex takes prices to the ends of a wide box, but an interior point keeps them near its middle.
    radius = (1 if run.is_network else CORE.first_radius) * run.price_scale / math.sqrt(run.survey.density)
    if start.radius is not None:
        radius = np.minimum(start.reach, np.abs(prices) + run.price_scale)
    everything, nowhere = Narrowed.whole(problem, chosen), np.zeros(len(prices), bool)
    return Iterate(
        chosen, prices, radius / PROXIMAL.radius_growth, totals, bound, everything, False, moves, nowhere
    )


def _moves_to_fit(run: Run, problem: Subproblem, prices: Floats, load: Floats) -> float:
    """How many usual columns must cross their width for the rows to hold, and for priced ones to be full."""
    limits, tiles, median = problem.limits, problem.block.tiles, 0.0
    if tiles:
        some = tiles[0].take(np.r_[glance(len(tiles[0]))])
        widths = widths_of(problem.kernels, some, room_for_widths(run.survey, limits))
        median = float(np.sort(widths)[len(widths) // 2])
    total, count = run.ranks.sum([median, bool(tiles)])
    wanted = np.where(prices != 0, limits.priced(prices), np.clip(load, limits.lower, limits.upper))
    by_row = np.abs(wanted - load) / np.maximum(run.survey.mean_entries * total / max(count, 1), 1e-300)
    return float(np.nan_to_num(max(by_row.sum() / run.survey.density, by_row.max(initial=0.0)), nan=np.inf))
