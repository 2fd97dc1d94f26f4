"""The rows' limits, what they are worth at given prices, and the promises that are measured against them."""

from __future__ import annotations

import math
from functools import cached_property

import numpy as np

from ..records import record
from .arrays import Floats, Integers, Mask

# The promise: rows hold to this share of their scale; bounds and group limits to this amount.
FEASIBILITY_TOLERANCE = 1e-9
# A difference below this share of the summed sizes of its terms is rounding.
GAP_ALLOWANCE = 1e-12
# On a column with no upper bound, a reduced value below this share of its terms' sizes counts as 0.
REDUCED_VALUE_ALLOWANCE = 1e-9
# A bound this large still holds, but says nothing of the size of x. Towards it, a reduced value that is mere
# rounding counts as 0. For bounds that stand for none, see `ends.py`.
HUGE_BOUND, ROUNDING_ALLOWANCE = 1e9, 1e-13
# `optimal` is said only at or below this gap.
OPTIMAL_GAP = 1e-7
# Beside an objective of 0, a difference below this share of one column's value goes unseen.
VISIBLE_SHARE = 1e-4


def dot(left: Floats, right: Floats) -> float:
    """A dot product that is the same on every processor, so that ranks may branch on it."""
    return float(np.add.reduce(left * right))  # NumPy sums pairwise, in an order that BLAS would not keep


def relative_gap(objective: float, bound: float, size: float) -> float:
    """The certified gap. `size` is the summed size of the terms of both numbers."""
    difference = abs(bound - objective)
    if not math.isfinite(difference):
        return math.inf
    return 0.0 if difference <= GAP_ALLOWANCE * size else difference / max(abs(bound), abs(objective))


@record
class ObjectiveScale:
    """What a gap is measured against, besides the two values themselves."""

    offset: float = 0.0  # the objective's constant, as for maximising
    unit: float = math.inf  # the least value that a column has
    columns: int = 1

    def constant_at(self, value: float) -> float:
        """The offset, if it brings that value nearer to 0: it may widen a gap, but never hide one."""
        return self.offset if abs(value + self.offset) < abs(value) else 0.0

    def size_of(self, value: float) -> float:
        """What a gap at that value is a share of."""
        return abs(value + self.constant_at(value))

    def gap(self, objective: float, bound: float, objective_terms: float, bound_terms: float) -> float:
        """The last two are the summed sizes of each number's terms.

        Huge terms that cancel cannot excuse a difference that a user would see, if the sums can tell it.
        """
        resolution = math.ulp(1.0) * math.sqrt(self.columns) * objective_terms
        visible = max(OPTIMAL_GAP * self.size_of(objective), VISIBLE_SHARE * self.unit, resolution)
        terms = min(objective_terms + bound_terms, visible / GAP_ALLOWANCE)
        if not 0 < (gap := relative_gap(objective, bound, terms)) < math.inf:
            return gap
        return max(gap, relative_gap(objective + self.offset, bound + self.offset, terms))


@record
class Limits:
    """lower <= A x <= upper. Prices are those of maximising: above 0 at an upper limit, below at a lower."""

    lower: Floats
    upper: Floats

    def __len__(self) -> int:
        return len(self.upper)

    @classmethod
    def none(cls, rows: int) -> Limits:
        return cls(np.full(rows, -np.inf), np.full(rows, np.inf))

    @cached_property
    def is_open(self) -> Mask:
        """The rows with no limit at all."""
        return np.isinf(self.lower) & np.isinf(self.upper)

    @property
    def cone(self) -> Limits:
        """What a direction must keep to, never to be stopped."""
        return Limits(*(np.where(np.isfinite(end), 0.0, end) for end in (self.lower, self.upper)))

    @cached_property
    def sizes(self) -> Floats:
        """The larger finite limit of each row, in size; but not one that is huge beside the other."""
        both = np.abs([self.lower, self.upper])
        finite = np.where(np.isfinite(both), both, 0.0)
        smaller, larger = finite.min(axis=0), finite.max(axis=0)
        is_none = (smaller > 0) & (larger / HUGE_BOUND >= np.maximum(smaller, 1))
        sizes: Floats = np.where(is_none, smaller, larger)
        return sizes

    def admissible(self, prices: Floats) -> Floats:
        """The prices, with 0 wherever the sign asks for a limit that is not there."""
        return np.where(np.isfinite(self.priced(prices)), prices, 0.0) + 0.0

    def priced(self, prices: Floats) -> Floats:
        """The limit that each price is paid for."""
        return np.where(prices > 0, self.upper, np.where(prices < 0, self.lower, 0.0))

    def worth(self, prices: Floats) -> float:
        return dot(prices, self.priced(prices))

    def turnover(self, prices: Floats) -> float:
        """The summed size of the terms of `worth`."""
        return dot(np.abs(prices), np.abs(self.priced(prices)))

    def reached_by(self, values: Floats) -> Mask:
        """Which values are on a limit, or past it."""
        return (values <= self.lower) | (values >= self.upper)

    def part(self, rows: Integers) -> Limits:
        return Limits(self.lower[rows], self.upper[rows])

    def scaled(self, factor: float | Floats) -> Limits:
        return Limits(self.lower * factor, self.upper * factor)

    def less(self, load: Floats) -> Limits:
        return Limits(self.lower - load, self.upper - load)

    def left_by(self, load: Floats) -> Limits:
        """`less`, widened by its own rounding so that what just fits still does. Whole numbers are exact."""
        room = self.less(load)
        below, above = (
            np.where(left == np.rint(left), 0.0, GAP_ALLOWANCE * (np.abs(end) + np.abs(load)))
            for end, left in ((self.lower, room.lower), (self.upper, room.upper))
        )
        return Limits(room.lower - below, room.upper + above)

    def tightened(self, share: float | Floats) -> Limits:
        """Each limit moved inwards by that share of its size, but not past the middle of its range."""
        with np.errstate(invalid="ignore"):
            half = (self.upper - self.lower) / 2
            lower, upper = (
                np.where(np.isfinite(side), np.minimum(share * np.abs(side), half), 0.0)
                for side in (self.lower, self.upper)
            )
        return Limits(self.lower + lower, np.maximum(self.upper - upper, self.lower + lower))

    def overfill(self, load: Floats, magnitude: Floats) -> Floats:
        """Each row's excess as a share of its scale; below 0 where there is room.

        `magnitude` is the sum of |a_ij x_j|.
        """
        worst = np.full(len(self), -1.0)
        for excess, limit in ((load - self.upper, self.upper), (self.lower - load, self.lower)):
            rows = np.flatnonzero(np.isfinite(limit) & ((limit != 0) | (magnitude != 0)))
            share = excess[rows] / np.maximum(np.abs(limit[rows]), magnitude[rows])
            worst[rows] = np.maximum(worst[rows], share)
        return worst

    def broken(self, load: Floats, magnitude: Floats, *, whole: bool, tolerance: float) -> Floats:
        """`overfill` of the rows that do not hold, and 0 for those that do.

        Under a whole-number answer a whole load has no rounding to excuse it, so it must hold exactly.
        """
        overfill = self.overfill(load, magnitude)
        exact = whole & (load == np.rint(load)) & (magnitude < 2.0**53)
        exact &= (self.upper == np.rint(self.upper)) & (self.lower == np.rint(self.lower))
        return np.where(overfill <= np.where(exact, 0.0, tolerance), 0.0, overfill)
