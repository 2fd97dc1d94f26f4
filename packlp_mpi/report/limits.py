"""How a plan stands against each limit, for the pictures and the documents alike."""

from __future__ import annotations

import numpy as np

from ..model.arrays import Array, Floats, Mask
from ..model.problem import Problem
from ..model.solution import Solution

# A row this near a limit, as a share of it, is at the limit.
AT_LIMIT = 1e-6
# A smaller price is the solver's rounding, unless its row is worth this share of an average row's part in
# the objective: then the units are small.
LEAST_PRICE, LEAST_WORTH = 1e-6, 1e-3

MISSED, FULL, AT_MINIMUM, EXACT = "missed", "used up", "at its minimum", "met exactly"
HAS_ROOM, UNLIMITED = "has room", "no limit"


def spoken_row_names(problem: Problem) -> list[str]:
    """As a sentence would have them: `campaign shoes`."""
    if problem.row_names is None:
        return [f"row {row}" for row in range(problem.rows)]
    return [
        name if name.casefold().startswith(heading.casefold()) else f"{heading} {name}"
        for heading, name in zip(problem.row_headings or [""] * problem.rows, problem.row_names, strict=True)
    ]


def real_prices(solution: Solution) -> Floats:
    """The prices, with 0 for those that are mere rounding."""
    assert solution.prices is not None
    prices, load = solution.prices, 0.0 if solution.load is None else solution.load
    average = abs(solution.objective or 0.0) / max(len(prices), 1)
    counts = (np.abs(prices) >= LEAST_PRICE) | (np.abs(prices * load) > LEAST_WORTH * (average or np.inf))
    return np.where(counts, prices, 0.0)


def row_fullness(load: Floats, b: Floats, b_lower: Floats) -> Floats:
    """1 at either limit, more beyond it, and down to 0 with distance from the nearer one.

    That is load / b under a positive upper limit, and b_lower / load over a positive lower one.
    """
    return np.maximum(_fullness(load, b), _fullness(-load, -b_lower))


def _fullness(load: Floats, upper: Floats) -> Floats:
    fullness, rows = np.zeros(len(load)), np.flatnonzero(np.isfinite(upper))
    room, size = upper[rows] - load[rows], np.abs(upper[rows])
    scale = np.where((room < 0) & (size > 0), size, np.maximum(size, np.abs(load[rows])))
    # Against a limit of 0 there is no scale but the load's own, which would blow up mere rounding.
    room[(size == 0) & (np.abs(room) < AT_LIMIT)] = 0
    fullness[rows] = np.maximum(1 - room / np.where(scale > 0, scale, 1), 0)
    return fullness


def faces_minimum(load: Floats, b: Floats, b_lower: Floats) -> Mask:
    """The rows whose nearer limit, or only one, is the lower."""
    above, below = _fullness(load, b), _fullness(-load, -b_lower)
    return np.isfinite(b_lower) & ((below > above) | np.isinf(b))


def shares_of_limits(load: Floats, b: Floats, b_lower: Floats) -> Floats:
    """Each load as a share of its nearer limit; NaN where that is 0 or there is none."""
    limits = np.where(faces_minimum(load, b, b_lower), b_lower, b)
    return load / np.where(np.isfinite(limits) & (limits != 0), limits, np.nan)


def row_states(load: Floats, b: Floats, b_lower: Floats) -> Array:
    fullness = row_fullness(load, b, b_lower)
    is_reached = fullness >= 1 - AT_LIMIT
    return np.select(
        [
            fullness > 1 + AT_LIMIT,
            b == b_lower,
            is_reached & faces_minimum(load, b, b_lower),
            is_reached,
            np.isinf(b) & np.isinf(b_lower),
        ],
        [MISSED, EXACT, AT_MINIMUM, FULL, UNLIMITED],
        HAS_ROOM,
    )
