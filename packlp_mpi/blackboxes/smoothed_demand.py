"""The inner loop of the dual ascent: move the prices until smoothed demand meets each row's target.

A column's demand is `clip(centre + sharpness * response * reduced value, 0, upper)`. So `target - load` is
the gradient of a convex, piecewise quadratic function of the prices, which damped Newton steps minimise.
Only vectors of length m are summed over the team, and no m x m matrix is formed.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..model.arrays import Floats, Mask
from ..model.matrix import SparseMatrix
from ..parallel.team import Team

# A Newton direction need not be exact: conjugate gradients stop at this share of the first residual.
RESIDUAL_SHARE = 1e-2
MOST_GRADIENT_STEPS = 300
# How often a direction is found anew after prices that it would make negative were sent to 0.
MOST_CLAMPINGS = 4
# Keeps the system regular where rows repeat.
RIDGE = 1e-10
# A step is long enough once the slope has shrunk to this share.
SLOPE_SHARE = 0.2
MOST_STEP_TRIALS = 40


def anyone(team: Team, holds: bool | np.bool_) -> bool:
    """Collective. Every branch is decided by this exact count, so that rounding cannot part the ranks."""
    return bool(team.sum([bool(holds)])[0] > 0)


@dataclass
class SmoothedDemand:
    """One rank's columns, and the state of the ascent. All methods are collective."""

    team: Team
    matrix: SparseMatrix
    c: Floats
    upper: Floats  # 0 for a column that is out of play
    response: Floats  # the rise in a column's demand per unit of reduced value, at sharpness 1
    target: Floats
    open_rows: Mask  # those that may need a price
    prices: Floats
    reach: Floats  # how far each price moves in one step where nothing resists
    centre: Floats
    sharpness: float

    def __post_init__(self) -> None:
        self._update_demand()

    def sharpen(self, factor: float) -> None:
        """Centre the smoothing on the present demand, and narrow it."""
        self.centre = self.x
        self.sharpness *= factor
        self._update_demand()

    def step(self) -> None:
        """One Newton step on the prices, which stay at 0 or above."""
        before = self.excess
        direction = self._direction()
        length = self._step_length(direction)
        moved = np.maximum(self.prices + length * direction, 0.0)
        self.prices = self.team.sum(moved * (self.team.rank == 0))  # the very same on all ranks
        self._update_demand()
        # Rows differ in scale by any factor, so each learns its own reach.
        if length < 0.5:
            self.reach = self.reach * max(2 * length, 0.25)
        else:
            same_side = before * self.excess
            grows = (same_side > 0) & (np.abs(direction) > 0.1 * self.reach)
            self.reach = self.reach * np.select([grows, same_side < 0], [2.0, 0.7], 1.0)

    def _update_demand(self) -> None:
        self.reduced_value = self.c - self.matrix.charges(self.prices)
        self._wish = self.centre + self.sharpness * self.response * self.reduced_value
        self.x = np.clip(self._wish, 0.0, self.upper)
        excess = self.team.sum(self.matrix.load(self.x)) - self.target
        # Room in a row that has no price is as it should be.
        self.excess = np.where(self.open_rows & ((self.prices > 0) | (excess > 0)), excess, 0.0)

    def _direction(self) -> Floats:
        on_ramp = np.flatnonzero((self._wish > 0) & (self._wish < self.upper))
        ramp = self.matrix.take(on_ramp)
        system = _NewtonSystem(
            self.team, ramp, self.sharpness * self.response[on_ramp], np.abs(self.excess) / self.reach
        )
        free = (self.prices > 0) | (self.excess > 0)
        direction = np.zeros_like(self.prices)
        for _ in range(MOST_CLAMPINGS):
            direction = system.solve(self.excess, free, start=direction)
            negative = direction < -self.prices
            direction = np.maximum(direction, -self.prices)
            if not anyone(self.team, negative.any()):
                break
            free &= ~negative
        return direction

    def _step_length(self, direction: Floats) -> float:
        """Nearly the best length up to 1, from the slope alone: function values would drown in rounding."""
        descent = float(self.excess @ direction)
        if anyone(self.team, descent <= 0):
            return 0.0
        charges = self.matrix.charges(direction)
        fall = self.sharpness * self.response * charges
        moving = np.flatnonzero(np.clip(self._wish - fall, 0.0, self.upper) != self.x)
        charges, fall, wish, x, upper = (
            part[moving] for part in (charges, fall, self._wish, self.x, self.upper)
        )
        short, long, length = 0.0, 1.0, 1.0
        for _ in range(MOST_STEP_TRIALS):
            lost = charges @ (x - np.clip(wish - length * fall, 0.0, upper))
            left = 1 - self.team.sum([lost])[0] / descent
            if anyone(self.team, left < -SLOPE_SHARE):
                long = length
            elif anyone(self.team, length == 1 or left < SLOPE_SHARE):
                return length
            else:
                short = length
            length = (short + long) / 2
        return short


class _NewtonSystem:
    """(A diag(weights) A' + diag(damping)) d = excess, with A's columns spread over the team."""

    def __init__(self, team: Team, matrix: SparseMatrix, weights: Floats, damping: Floats) -> None:
        self._team = team
        self._matrix = matrix
        self._weights = weights
        curvature = team.sum(matrix.with_data(matrix.data**2).load(weights))
        self._damping = damping + RIDGE * curvature
        self._diagonal = curvature + self._damping

    def solve(self, excess: Floats, free: Mask, start: Floats) -> Floats:
        """Preconditioned conjugate gradients on the free rows. The others keep their start."""
        inverse = np.divide(1, self._diagonal, out=np.zeros_like(excess), where=free & (self._diagonal > 0))
        solution = start.copy()
        residual = excess - self._times(solution)
        search = inverse * residual
        size = float(residual @ search)
        enough = RESIDUAL_SHARE**2 * min(size, float(excess @ (inverse * excess)))
        for _ in range(MOST_GRADIENT_STEPS):
            if anyone(self._team, size <= enough):
                break
            product = self._times(search)
            length = size / (search @ product)
            solution += length * search
            residual -= length * product
            previous, size = size, float(residual @ (inverse * residual))
            search = inverse * residual + size / previous * search
        return solution

    def _times(self, vector: Floats) -> Floats:
        own = self._matrix.load(self._weights * self._matrix.charges(vector))
        return self._team.sum(own) + self._damping * vector
