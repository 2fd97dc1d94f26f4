"""The smoothed dual of one proximal step.

For a centre z and a step σ, x(y) is the projection of z + σ w (c - A'y) on each group's set. The smoothed
dual is convex in the prices y, with gradient `limit - A x(y)` and Hessian `σ A J w A'`.
"""

from __future__ import annotations

import numpy as np

from ...kernels.protocol import Movers, Smoothing
from ...linalg.hessian import Hessian
from ...model.arrays import Floats
from ...model.columns import Columns
from ...model.limits import Limits, dot
from ...parallel.ranks import Ranks
from ...records import record
from ..passes.pricing import Subproblem


@record
class Point:
    prices: Floats
    x: Floats  # this rank's
    load: Floats  # with the fixed columns'
    distance: float  # of x from the centre, squared, in the proximal metric
    dual: float  # up to a constant
    movers: list[Movers]  # this rank's
    freedom: int  # the directions in which x can move, over all ranks


@record
class SmoothedDual:
    ranks: Ranks
    problem: Subproblem
    centre: Floats
    weights: Floats
    step: float

    def at(self, prices: Floats) -> Point:
        """One sweep. Collective."""
        problem, block = self.problem, self.problem.block
        smoothing, x = Smoothing(prices, self.step, problem.worth), np.empty(block.size)
        sums = np.zeros((block.lanes.count, len(prices) + 3))

        def work(index: int, tile: Columns, lane: int) -> Movers:
            span, own = block.spans[index], sums[lane]
            vectors = self.centre[span], self.weights[span], x[span], own[:-3]
            value, distance, movers = problem.kernels.smooth(tile, smoothing, *vectors)
            own[-3:] += value, distance, len(movers.places) - np.count_nonzero(movers.sizes > 1)
            return movers

        movers = list(block.map(work))
        summed = self.ranks.sum(sums.sum(axis=0))
        load, (value, distance, freedom) = summed[:-3] + problem.fixed.load, summed[-3:].tolist()
        dual = problem.worth * value - distance / 2 + dot(prices, problem.limits.priced(prices) - load)
        return Point(prices, x, load, distance, dual, movers, int(freedom))

    def gradient(self, point: Point) -> tuple[Floats, Limits]:
        """With the prices over which it holds: a row with two limits has a kink at 0."""
        limits, prices, load = self.problem.limits, point.prices, point.load
        at_upper = np.where(prices == 0, limits.upper - load <= load - limits.lower, prices > 0)
        gradient = np.where(limits.is_open, 0.0, np.where(at_upper, limits.upper, limits.lower) - load)
        kinked = limits.lower < limits.upper
        lower = np.where(kinked & at_upper | limits.is_open, 0.0, -np.inf)
        return gradient, Limits(lower, np.where(kinked & ~at_upper | limits.is_open, 0.0, np.inf))

    def hessian(self, point: Point, sampled: float) -> Hessian:
        """Collective."""
        return Hessian(self.ranks, self.problem.kernels, self.problem.block, point.movers, self.step, sampled)
