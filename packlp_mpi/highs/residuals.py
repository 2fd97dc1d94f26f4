"""How far an x and its prices are from optimal, with each row and column measured against its own terms."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property

import numpy as np

from ..model.arrays import Floats, Integers, Mask
from ..model.limits import (
    FEASIBILITY_TOLERANCE,
    HUGE_BOUND,
    OPTIMAL_GAP,
    REDUCED_VALUE_ALLOWANCE,
    ROUNDING_ALLOWANCE,
    Limits,
    relative_gap,
)
from ..records import record
from .binding import Program

# An error below this share of its terms' sizes is rounding, and is left alone.
ROUNDING = 1e-13
# What changes no sum by more than this share may be zeroed. It is well within ROUNDING: such changes add up.
NEGLIGIBLE = 2e-14
# The same for an answer that HiGHS gave without magnification.
COARSE = 1e-11
# Only a value below this share of the largest is suspected of being a zero with a rounding error.
SUSPECT = 1e-9
# A row further than this share of its scale from a limit is not at that limit.
AWAY = 1e-6


@record
class Point:
    x: Floats
    prices: Floats
    # Which columns, then rows, are basic. That is slow to fetch, and most points never need it.
    basic: Callable[[], Mask | None] = lambda: None


class Residuals:
    """The optimality conditions at a point whose x is within its bounds and whose prices are admissible."""

    def __init__(self, program: Program, point: Point) -> None:
        self.program, self.point = program, point
        self._limits = Limits(program.b_lower, program.b)
        matrix, (rows, columns) = program.matrix, program.matrix.shape
        owners = matrix.entry_columns()
        uses, charges = matrix.data * point.x[owners], matrix.data * point.prices[matrix.indices]
        self.load = _sums(matrix.indices, uses, rows)
        self.magnitude = _sums(matrix.indices, np.abs(uses), rows)
        self.reduced = program.c - _sums(owners, charges, columns)
        self.terms = np.abs(program.c) + _sums(owners, np.abs(charges), columns)

    @cached_property
    def row_scale(self) -> Floats:
        """The larger of a row's terms and its nearer limit."""
        return np.maximum(self.magnitude, _nearer_limit(self.program, self.load))

    @cached_property
    def column_scale(self) -> Floats:
        """A column's terms. Towards a huge bound, less of them is rounding than a pass would forgive."""
        is_huge = np.isfinite(self._favoured) & (np.abs(self._favoured - self.point.x) >= HUGE_BOUND / 100)
        return self.terms * np.where(is_huge, ROUNDING_ALLOWANCE / 4 / ROUNDING, 1.0)

    @cached_property
    def row_errors(self) -> Floats:
        """How far each row is outside its limits, or short of the limit that it has a price for."""
        prices, limits = self.point.prices, self._limits
        outside = np.maximum(np.maximum(self.load - limits.upper, limits.lower - self.load), 0.0)
        return np.where(prices != 0, np.abs(limits.priced(prices) - self.load), outside)

    @cached_property
    def column_errors(self) -> Floats:
        """The size of each reduced value that asks its column to move."""
        return np.where(self.point.x != self._favoured, np.abs(self.reduced), 0.0)

    @cached_property
    def error(self) -> float:
        """The worst error, as a share of its scale."""
        shares = _share(self.row_errors, self.row_scale), _share(self.column_errors, self.column_scale)
        worst = float(np.concatenate(shares).max(initial=0.0))
        return worst if np.isfinite(self.magnitude.sum() + self.terms.sum() + worst) else np.inf

    @cached_property
    def _favoured(self) -> Floats:
        return np.where(self.reduced > 0, self.program.upper, self.program.lower)

    @cached_property
    def overfill(self) -> float:
        return float(self._limits.overfill(self.load, self.magnitude).max(initial=0.0))

    @property
    def is_feasible(self) -> bool:
        """Within half the promise, which leaves room for sums in another order."""
        return self.overfill <= FEASIBILITY_TOLERANCE / 2

    def bound(self, ignored: float = ROUNDING) -> tuple[float, float]:
        """The bound that the prices give, and the size of its terms.

        A reduced value below the share `ignored` of its terms does not send its column to a bound.
        """
        endless = np.isinf(self._favoured)
        idle = (
            np.abs(self.reduced)
            <= np.where(endless, REDUCED_VALUE_ALLOWANCE / 2, ignored) * self.column_scale
        )
        earnings = self.reduced * np.where(idle, self.point.x, self._favoured)
        worth = self.point.prices * self._limits.priced(self.point.prices)
        return float(earnings.sum() + worth.sum()), float(np.abs(earnings).sum() + np.abs(worth).sum())

    def gap(self, ignored: float = ROUNDING) -> float:
        values = self.program.c * self.point.x
        bound, size = self.bound(ignored)
        return relative_gap(float(values.sum()), bound, size + float(np.abs(values).sum()))

    @cached_property
    def is_certified(self) -> bool:
        return self.is_feasible and self.gap() <= OPTIMAL_GAP / 2


def tidied(program: Program, point: Point, negligible: float) -> Point:
    """Within bounds and admissible, and exactly at a bound or at zero where only rounding kept it away."""
    x, prices = tidied_x(program, point.x, negligible), point.prices
    if prices.any():
        matrix = program.matrix
        load = matrix.plain_load(x)
        above, below = np.abs(program.b - load), np.abs(load - program.b_lower)
        own, other = np.where(prices > 0, above, below), np.where(prices > 0, below, above)
        misplaced = (own > other) & (own > AWAY * np.abs(load))
        prices = tidied_prices(program, np.where(misplaced, 0.0, prices), negligible)
    return Point(x, prices, point.basic)


def tidied_x(program: Program, x: Floats, negligible: float = NEGLIGIBLE) -> Floats:
    x, matrix = np.clip(x, program.lower, program.upper), program.matrix
    for bound in (program.lower, program.upper):
        x = np.where(np.abs(x - bound) <= NEGLIGIBLE * np.abs(x), bound, x)
    inside = (program.lower < x) & (x < program.upper) & (program.lower <= 0) & (program.upper >= 0)
    entries = matrix.entry_columns(), matrix.indices, matrix.data
    return _without_noise(x, inside, entries, _nearer_limit(program, matrix.plain_load(x)), negligible)


def tidied_prices(program: Program, prices: Floats, negligible: float = NEGLIGIBLE) -> Floats:
    prices, matrix = Limits(program.b_lower, program.b).admissible(prices), program.matrix
    return _without_noise(
        prices,
        prices != 0,
        (matrix.indices, matrix.entry_columns(), matrix.data),
        np.abs(program.c),
        negligible,
    )


def _without_noise(
    values: Floats,
    may_vanish: Mask,
    entries: tuple[Integers, Integers, Floats],
    constants: Floats,
    negligible: float,
) -> Floats:
    """Zero the small values that matter to no sum but those made of such values alone.

    An entry (source, target, factor) adds factor * values[source] to a sum. A sum of nothing but rounding
    errors is wrong by all of its size, so this lets a row with a limit of 0 hold, or a column worth 0.
    """
    sizes = np.abs(values)
    noise = may_vanish & (sizes > 0) & (sizes < SUSPECT * max(sizes.max(initial=0.0), 1.0))
    if not noise.any():
        return values + 0.0
    sources, targets, factors = entries
    terms, scales = np.abs(factors) * sizes[sources], constants
    while True:
        doubtful = noise[sources]
        scales = scales + _sums(targets[~doubtful], terms[~doubtful], len(scales))
        sources, targets, terms = sources[doubtful], targets[doubtful], terms[doubtful]
        matters = (scales[targets] > 0) & (terms > negligible * scales[targets])
        if not matters.any():
            return np.where(noise, 0.0, values) + 0.0
        noise[sources[matters]] = False


def _sums(places: Integers, terms: Floats, size: int) -> Floats:
    return np.bincount(places, terms, size).astype(np.float64, copy=False)


def _nearer_limit(program: Program, load: Floats) -> Floats:
    """Its size, or 0 for a row without limits."""
    nearer = np.where(np.abs(program.b - load) < np.abs(load - program.b_lower), program.b, program.b_lower)
    return np.where(np.isfinite(nearer), np.abs(nearer), 0.0)


def _share(errors: Floats, scales: Floats) -> Floats:
    return errors / np.where(scales > 0, scales, 1.0)
