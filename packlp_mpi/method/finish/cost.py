"""How large a core must be, and what sifting would cost, in the units of `newton/work.py`."""

from __future__ import annotations

import math

import numpy as np

from ..newton.proximal import Iterate
from ..settings import CORE, WORK
from ..state.run import Run


def binding_rows(point: Iterate) -> int:
    limits = point.active.problem.limits
    return int(np.count_nonzero((point.prices != 0) | (point.totals.broken(limits) > 0)))


def spare_columns(run: Run, point: Iterate) -> int:
    """How many columns join a core at a time, besides those that are moving already."""
    return int(CORE.columns_per_row * binding_rows(point) + CORE.cheap_work / _work_of_column(run))


def core_size(run: Run, point: Iterate) -> int:
    """Each column that moves needs a partner. The network simplex method prices more at little cost."""
    active = point.active.problem.columns
    if run.is_network and (not point.active.is_whole or active <= CORE.whole_network):
        return active
    return min(active, 2 * point.freedom + spare_columns(run, point))


def sifting_cost(run: Run, point: Iterate, gap: float) -> float:
    """From an iterate with that gap, of at most 1, to the optimum. The counts are fitted to the benchmark."""
    columns, rows, distance = core_size(run, point), binding_rows(point), math.pow(gap, 0.25)
    if columns > run.most_core_columns:
        return np.inf
    if run.is_network:
        pivots = (2 + 5 * distance) * (point.freedom + rows)
        slowness = max(point.freedom / WORK.cached_arcs, 1)
        return WORK.step + columns * _work_of_column(run) + pivots * WORK.pivot * slowness
    # Many more movers than rows are ties, and take a second solve on the way to a vertex.
    iterations = 8 + 100 * distance + CORE.tied_iterations * (point.freedom > spare_columns(run, point))
    return iterations * (WORK.step + columns * _work_of_column(run) + factoring_work(CORE.dense_share * rows))


def factoring_work(dense_rows: float, long_columns: float = 0.0) -> float:
    return WORK.product * dense_rows**2 * (dense_rows / 4 + long_columns)


def _work_of_column(run: Run) -> float:
    """To hand it to the network simplex method, or in an iteration of the interior point method."""
    density = run.survey.density
    products = min(WORK.entry * density**2 / 2, WORK.product * run.problem.rows**2)
    return WORK.core_column * (3 if run.is_network else 1) + 5 * WORK.entry * density + products
