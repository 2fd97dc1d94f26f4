"""One proximal step: semismooth Newton on the smoothed dual, damped row by row, with a line search."""

from __future__ import annotations

import math

import numpy as np

from ...linalg.box import minimise_in_box
from ...linalg.hessian import Hessian
from ...linalg.line_search import Probe, search_line
from ...model.arrays import Floats, Mask
from ...model.limits import GAP_ALLOWANCE, Limits, dot
from ...records import record
from ..settings import NEWTON, PROXIMAL
from .dual import Point, SmoothedDual
from .metric import Metric
from .work import Work


@record
class Minimum:
    point: Point
    prices: Floats  # what the next proximal step will probably have
    steps: int
    converged: bool
    pinned: Mask  # the rows whose prices the box holds back
    coherence: float  # how far the move shifted reduced values, as a share of what unrelated rows would have


def _telling_share(dual: SmoothedDual, point: Point) -> float:
    """Of the distance from a first centre. That is far from every x, so only the movers' part counts."""
    return (point.freedom + 1) / (dual.problem.columns + 1)


class Newton:
    """Remembers from step to step each row's trust radius."""

    def __init__(self, metric: Metric, work: Work, trust: Floats) -> None:
        self._metric, self._work, self._trust = metric, work, trust
        self.diagonal = np.zeros(len(trust))  # of the last Hessian

    def minimise(
        self,
        dual: SmoothedDual,
        prices: Floats,
        box: Limits,
        *,
        tolerance: Floats | None = None,
        first: bool = False,
    ) -> Minimum:
        """Over the prices in `box`: roughly, or until each row is within `tolerance`. Collective."""
        point, hessian = dual.at(np.clip(prices, box.lower, box.upper)), None
        steps, converged, most = 0, False, NEWTON.most_steps * (1 if tolerance is None else 2)
        while True:
            gradient, orthant = dual.gradient(point)
            inside = Limits(np.maximum(box.lower, orthant.lower), np.minimum(box.upper, orthant.upper))
            room = inside.less(point.prices)
            free = np.where(gradient > 0, room.lower < 0, room.upper > 0) | (
                (room.lower < 0) & (room.upper > 0)
            )
            residual = np.abs(gradient) * free
            enough = np.maximum(GAP_ALLOWANCE * np.abs(point.load), 0 if tolerance is None else tolerance)
            converged = converged or bool((residual <= enough).all())
            if converged or steps == most:
                break
            steps += 1
            hessian = dual.hessian(point, self._sample_size(int(free.sum()), exact=tolerance is not None))
            self.diagonal = hessian.diagonal
            # Levenberg and Marquardt's damping: a price with no curvature moves by its trust radius.
            damping = residual / self._trust
            if self._metric.is_dense and point.freedom > NEWTON.ample_movers * free.sum():
                # Beside enough curvature, it would only hold back the directions in which rows nearly repeat.
                damping *= damping / (damping + hessian.diagonal + 1e-300)
            direction = self._solve(dual, hessian, gradient, damping, free, room)
            if not (decrement := -dot(gradient, direction)) > 0:
                break
            before, point = point.prices, self._move(dual, point, gradient, direction, inside)
            share = _telling_share(dual, point) if first else 1.0
            # Once x has come to rest, its distance from the centre is rounding, and so is the decrement.
            noise = GAP_ALLOWANCE**2 * dot(np.abs(point.prices), np.abs(point.load))
            converged = (
                tolerance is None and decrement <= NEWTON.decrement_share * share * point.distance + noise
            )
            rounding = 4 * np.spacing(np.abs(before))
            converged |= bool((np.abs(point.prices - before) <= rounding).all())
        move, prices, coherence = point.prices - prices, point.prices, 1.0
        if hessian and (apart := dot(hessian.diagonal, move**2)) > 0:
            coherence = math.sqrt(max(dot(move, hessian.times(move)), 0.0) / apart)
        # Once terms curve the columns more than the step does, the centre hardly bears on the prices.
        if hessian and converged and dual.step < self._metric.natural_step:
            # The next centre is x, so the prices need no longer hold the movers away from the last one.
            pull = hessian.least_squares_gradient(prices, dual.problem.worth)
            damping = NEWTON.prediction_damping * hessian.diagonal
            prices = prices + self._solve(dual, hessian, pull, damping, free & (prices != 0), room)
        wants_out = np.where(
            gradient > 0, point.prices > orthant.lower, (gradient < 0) & (point.prices < orthant.upper)
        )
        prices, pinned = np.clip(prices, inside.lower, inside.upper), wants_out & ~free
        # Prices that the box holds back have not converged, if going as far again would gain much.
        converged &= (
            dot(np.abs(gradient[pinned]), np.abs(move[pinned])) <= NEWTON.pinned_share * point.distance
        )
        return Minimum(point, prices, steps, converged, pinned, coherence)

    def _sample_size(self, rows: int, *, exact: bool) -> float:
        affordable = max(NEWTON.sampled_entries / self._metric.density, rows / 2)
        size = min(NEWTON.sampled_per_row * rows + NEWTON.least_sampled, affordable)
        return size * (NEWTON.exact_sampling if exact else 1)

    def _solve(
        self,
        dual: SmoothedDual,
        hessian: Hessian,
        gradient: Floats,
        damping: Floats,
        free: Mask,
        room: Limits,
    ) -> Floats:
        """The step of the free rows' prices that minimises the damped quadratic model. 0 if none is found."""
        rows, direction = np.flatnonzero(free), np.zeros(len(gradient))
        least = NEWTON.least_curvature * min(dual.step, self._metric.natural_step) * self._metric.curvature
        added = (damping + NEWTON.ridge * (hessian.diagonal + least))[rows]
        if len(rows):
            system, within = self._work.cheapest_system(hessian, rows, added), room.part(rows)
            diagonal = hessian.diagonal[rows] + added
            direction[rows] = minimise_in_box(system, gradient[rows], within.lower, within.upper, diagonal)
        return direction

    def _move(
        self, dual: SmoothedDual, start: Point, gradient: Floats, direction: Floats, box: Limits
    ) -> Point:
        slope, point = dot(gradient, direction), start

        def probe(length: float) -> Probe:
            nonlocal point
            point = start  # lets go of the last one's x first
            point = dual.at(np.clip(start.prices + length * direction, box.lower, box.upper))
            self._work.spent += self._work.of_sweep(dual.problem.columns)
            if length == 1:
                self._adapt_trust(gradient, start.load - point.load, direction, dual.step)
            seen = Probe(length, point.dual, slope + dot(start.load - point.load, direction))
            if length == 1 and seen.slope < NEWTON.timid_slope * slope:
                self._trust = self._trust * PROXIMAL.radius_growth
            return seen

        length = search_line(Probe(0.0, start.dual, slope), probe)
        self._trust = self._trust * min(max(2 * length, PROXIMAL.radius_fall), 1.0)
        return point

    def _adapt_trust(self, before: Floats, change: Floats, move: Floats, step: float) -> None:
        """A row that overshot by its own doing gets the secant's radius. The others get more."""
        size, shown, after = np.abs(move), np.abs(change), before + change
        overshot = (before * after < 0) & (after * move > 0) & (2 * np.abs(after) > np.abs(before))
        overshot &= NEWTON.surprise * self.diagonal * size < shown
        overshot &= shown <= step * self._metric.curvature * size
        secant = np.clip(
            size * np.abs(before) / (shown + 1e-300), PROXIMAL.radius_fall * self._trust, self._trust
        )
        grown = np.maximum(self._trust, PROXIMAL.radius_growth * size * (before * after > 0))
        self._trust = np.where(overshot, secant, grown)
