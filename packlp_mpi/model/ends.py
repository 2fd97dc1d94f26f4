"""How the two ends of a range are read: which stand for no end at all, and which cross by mere rounding.

Every way in comes through here, so a number means the same in an array, a file, a table and a modelling tool.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from .arrays import Floats
from .limits import FEASIBILITY_TOLERANCE, HUGE_BOUND, Limits

# From this size a bound or limit stands for none, as it does to HiGHS and CPLEX. People write 1e20 or 1e30.
INFINITE = 1e20
# What some dozens of additions leave in the last digits, as a share of their terms.
LAST_DIGITS = 1e-14


def read_bounds(lower: ArrayLike, upper: ArrayLike) -> tuple[Floats, Floats]:
    """The bounds of columns, or the limits of groups, as they are meant."""
    lower, upper = np.asarray(lower, np.float64), np.asarray(upper, np.float64)
    return _met(_opened(lower), _opened(upper), LAST_DIGITS, FEASIBILITY_TOLERANCE)


def read_limits(b_lower: Floats, b: Floats, row_sums: Floats) -> Limits:
    """The rows' limits as they are meant. `row_sums` add up the sizes of each row's entries.

    A row in tiny units, such as a budget of 1e21 operations, keeps a limit that an ordinary x could reach.
    """
    infinite = np.maximum(INFINITE, HUGE_BOUND * row_sums)
    return Limits(_opened(b_lower, infinite), _opened(b, infinite))


def uncrossed_limits(b_lower: Floats, b: Floats) -> tuple[Floats, Floats]:
    """A row whose limits cross by less than it may miss them is an equality."""
    return _met(b_lower, b, FEASIBILITY_TOLERANCE / 2, LAST_DIGITS)


def _opened(ends: Floats, infinite: Floats | float = INFINITE) -> Floats:
    if ends.max(initial=0.0) < INFINITE and ends.min(initial=0.0) > -INFINITE:
        return ends
    return np.where(np.abs(ends) >= infinite, np.copysign(np.inf, ends), ends)


def _met(lower: Floats, upper: Floats, share: float, amount: float) -> tuple[Floats, Floats]:
    """Ends that cross by at most `share` of their size plus `amount` meet: at the whole one, if one is."""
    crossed = lower > upper
    if not crossed.any():
        return lower, upper
    is_whole, other_is_whole = lower == np.rint(lower), upper == np.rint(upper)
    with np.errstate(invalid="ignore"):
        crossed &= lower - upper <= amount + share * np.minimum(np.abs(lower), np.abs(upper))
    crossed &= ~(is_whole & other_is_whole)  # whole numbers have no rounding to excuse them
    point = np.where(is_whole, lower, upper)
    return np.where(crossed, point, lower), np.where(crossed, point, upper)
