"""The plain Python of `choose` against the optimality conditions, with lines of every kind in one group."""

import math

import numpy as np
import pytest

from packlp_mpi.serving.one_group import EntropyLine, Line, RidgeLine, UtilityLine, best_x


def some_line(random):
    """A line, and the slope of what it earns."""
    margin, weight = random.choice([-1, 0, 0.5, random.normal()]), 10 ** random.uniform(-2, 1)
    lower, upper = random.choice([0, 0, 0.1]), random.choice([0.3, 1, math.inf])
    centre, power = random.uniform(0.1, 2), float(random.choice([-1, 0, 0.5]))
    return [
        (Line(margin, lower, upper), lambda x: margin),
        (RidgeLine(margin, lower, upper, weight, centre), lambda x: margin - weight * (x - centre)),
        (EntropyLine(margin, lower, upper, weight, centre), lambda x: margin - weight * math.log(x / centre)),
        (UtilityLine(margin, lower, upper, weight, power), lambda x: margin + weight * x ** (power - 1)),
    ][random.integers(4)]


@pytest.mark.parametrize("seed", range(3))
def test_no_move_within_the_limits_gains(seed):
    random = np.random.default_rng(seed)
    for _ in range(300):
        lines, slopes = zip(*(some_line(random) for _ in range(random.integers(4, 10))), strict=True)
        bounds = [(line.lower, line.upper) for line in lines]
        least, most = [(0, 1), (1, 1), (1, 5)][random.integers(3)]
        x = best_x(list(lines), least, most)
        assert least - 1e-12 <= sum(x) <= most + 1e-12
        assert all(lower <= own <= upper for own, (lower, upper) in zip(x, bounds, strict=True))
        # Leaving the sum's room unused is one more line, with a slope of 0.
        rising, falling = [0.0] * int(sum(x) > least + 1e-9), [0.0] * int(sum(x) < most - 1e-9)
        for own, slope, (lower, upper) in zip(x, slopes, bounds, strict=True):
            rising += (
                [slope(own)] if 1e-200 < own < upper - 1e-12 or (own == 0 and slope_is_finite(slope)) else []
            )
            falling += [slope(own)] if own > lower + 1e-12 else []
        assert max(rising, default=-math.inf) <= min(falling, default=math.inf) + 1e-7


def slope_is_finite(slope):
    try:
        return math.isfinite(slope(0.0))
    except (ValueError, ZeroDivisionError):
        return False
