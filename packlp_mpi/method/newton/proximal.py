"""The proximal point method on columns in memory: smooth, minimise, recentre, and screen again."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...model.arrays import Floats, Mask
from ...model.limits import Limits, dot
from ...parallel.ranks import Ranks
from ...records import record
from ..passes.answer import Bound, Totals
from ..passes.pricing import Subproblem, bound_at
from ..screening import Narrowed, screen, share_in_doubt
from ..settings import ANSWER, PROXIMAL, WORKING
from ..state.run import Run
from .dual import SmoothedDual
from .metric import measure
from .step import Newton
from .term_metric import measure_with_terms
from .work import Work


@record
class Estimate:
    """Prices, and how far off each may be. With no radius, nothing is known."""

    prices: Floats
    radius: Floats | None = None
    step: float | None = None  # σ to begin with; by default the radius sets it
    rise: Floats | float = 0.0  # how far beyond its radius a price may go upwards

    @property
    def reach(self) -> Floats:
        assert self.radius is not None
        return self.radius + self.rise


@record
class Iterate:
    x: Floats  # this rank's
    prices: Floats
    radius: Floats
    totals: Totals
    bound: Bound
    active: Narrowed  # the columns that prices within the radius could move
    feasible: bool
    freedom: int  # about how many columns a vertex would have to settle
    pinned: Mask  # the rows whose prices were held back
    converged: bool = True
    is_vertex: bool = False
    rest_strays: bool = False  # x is outside a bound or a group's limit, in columns that are not active

    def moved(self, ranks: Ranks, x: Floats) -> Iterate:
        """The same prices, with another x for the active columns. Collective."""
        part = self.active.problem
        totals, strays = part.tally(ranks, x), part.strays(ranks, x)
        feasible = not (strays or self.rest_strays or totals.broken(part.limits).any())
        active = replace(self.active, start=x)
        return replace(self, x=active.put(self.x, x), totals=totals, active=active, feasible=feasible)


class ProximalPoint:
    """Prices stay within `box`. Every method is collective."""

    def __init__(self, run: Run, problem: Subproblem, start: Estimate, box: Limits) -> None:
        self.metric = metric = (measure_with_terms if run.survey.terms else measure)(run, problem)
        if start.radius is not None:
            # A rise has no end in sight, so steps begin as if it were a price's usual size.
            start = replace(start, radius=start.radius + np.minimum(start.rise, metric.price_scale))
        self.run, self.problem, self._start, self._box = run, problem, start, box
        self.work = Work(run.workspace // 2, run.ranks.size, metric.density)
        trust = metric.price_scale if start.radius is None else start.radius / 2
        self.newton = Newton(metric, self.work, np.maximum(trust, metric.price_scale / PROXIMAL.largest_step))
        self.step = self.last_step = start.step or PROXIMAL.first_step
        self._coherence, self._was_broad = 1.0, True
        priced = (start.prices != 0) & ~metric.closed
        if start.radius is not None and not start.step and priced.any():
            steps = np.sort(PROXIMAL.start_sharpness * (metric.price_scale / start.radius)[priced])
            self.step = min(max(float(steps[len(steps) // 2]), self.step), PROXIMAL.largest_first_step)

    def begin(self, x: Floats | None = None) -> Iterate:
        """Take up an x that is nearly right, or make a first step from the middle of the bounds."""
        start, metric = self._start, self.metric
        if x is not None and start.radius is not None:
            point = self.iterate(x, start.prices, start.radius)
            return replace(point, freedom=self.run.ranks.count(int((point.active.scores <= 1e-9).sum())))
        prices = np.where(metric.closed, metric.closing_prices, start.prices)
        everything = Narrowed.whole(self.problem, metric.middle(self.problem))
        if start.step and start.radius is not None and self.problem is self.run.everything:
            # No screening has used the radius yet. Unless most columns tie, it spares sweeps over all.
            dual = SmoothedDual(self.run.ranks, self.problem, everything.start, metric.weights, self.step)
            if (first := dual.at(prices)).freedom <= PROXIMAL.copied_share * self.problem.columns:
                return self.iterate(first.x, prices, start.radius, first.freedom)
            # Stored prices do not say which tied columns to take, and a gentle step finds out.
            self.step = min(self.step, PROXIMAL.restoring_step)
        return self._minimise(everything, everything.start, prices, None)

    def advance(self, point: Iterate, tolerance: Floats | None = None) -> Iterate:
        """Recentre on x. The step is solved roughly, or until each row is within `tolerance`."""
        return self._minimise(point.active, point.x, point.prices, point.radius, tolerance)

    def restored(self, point: Iterate, target: float) -> Iterate:
        """The same prices with a feasible x: a short step, solved exactly.

        A short step is nearly a projection. It has many movers and few kinks, and loses only to second order.
        """
        if point.pinned.any():  # the active columns were too few for some row
            point = replace(point, active=Narrowed.whole(self.problem, point.x))
        metric, active = self.metric, point.active
        step, limits = min(self.last_step, PROXIMAL.restoring_step), self.problem.limits
        scale = np.maximum(point.totals.magnitude, np.abs(limits.priced(point.prices)))
        # Rows that are aimed at a little inside their limits need be met only roughly.
        loss = ANSWER.spared_share * target * abs(point.totals.value)
        margin = min(loss / (dot(np.abs(point.prices), scale) + 1e-300), PROXIMAL.largest_margin) * scale
        margin = np.minimum(margin, (limits.upper - limits.lower) / 2)
        inner = replace(active.problem, limits=Limits(limits.lower + margin, limits.upper - margin))
        dual = SmoothedDual(self.run.ranks, inner, active.start, active.pick(metric.weights), step)
        tolerance = margin + ANSWER.tolerance / 2 * scale
        box = self.box_around(point.prices, np.inf, metric.closed)
        found = Newton(metric, self.work, metric.price_scale / step).minimise(
            dual, point.prices, box, tolerance=tolerance
        )
        return replace(
            point.moved(self.run.ranks, found.point.x), freedom=found.point.freedom, is_vertex=False
        )

    def _minimise(
        self,
        active: Narrowed,
        centre: Floats,
        prices: Floats,
        radius: Floats | None,
        tolerance: Floats | None = None,
    ) -> Iterate:
        metric = self.metric
        dual = SmoothedDual(
            self.run.ranks, active.problem, active.start, active.pick(metric.weights), self.step
        )
        reach = np.inf if radius is None or active.is_whole else radius * self.run.survey.looseness
        box = self.box_around(prices, reach, metric.closed)
        found = self.newton.minimise(dual, prices, box, tolerance=tolerance, first=radius is None)
        onward = np.abs(found.prices - prices) * (1 if radius is None else PROXIMAL.radius_growth)
        onward = np.maximum(
            onward + metric.price_scale / self.step, 0 if radius is None else radius * PROXIMAL.radius_fall
        )
        self.last_step = self.step
        self._coherence = min(max(found.coherence, PROXIMAL.least_coherence), 1.0)
        if found.converged:
            growth = PROXIMAL.fast_growth if found.steps <= PROXIMAL.easy_steps else PROXIMAL.growth
            self.step = min(self.step * growth, PROXIMAL.largest_step)
        point = self.iterate(active.put(centre, found.point.x), found.prices, onward, found.point.freedom)
        return replace(point, pinned=found.pinned & ~metric.closed, converged=found.converged)

    def box_around(self, prices: Floats, radius: Floats | float, closed: Mask) -> Limits:
        """Where the active columns stand for all."""
        ends = np.clip([prices - radius, prices + radius], self._box.lower, self._box.upper)
        return Limits(*np.where(closed, self.metric.closing_prices, ends))

    def is_held_back(self, point: Iterate) -> bool:
        """Whether some price asks to leave the outer box."""
        return bool((point.pinned & self._box.reached_by(point.prices)).any())

    def iterate(self, x: Floats, prices: Floats, radius: Floats, freedom: int = 0) -> Iterate:
        """Screen the columns, unless so many move that a copy would gain nothing."""
        run, problem = self.run, self.problem
        # Where rows overlap, their prices move against each other, and reduced values move less.
        felt = np.maximum(
            self._coherence * radius, np.minimum(radius, self.metric.price_scale / self.last_step)
        )
        felt = np.where(self.metric.closed & (radius < prices), 0, felt)
        if freedom > PROXIMAL.copied_share * problem.columns or (
            self._was_broad and share_in_doubt(run, problem, prices, felt, x) > WORKING.largest_share
        ):
            active, bound = Narrowed.whole(problem, x), bound_at(run.ranks, problem, prices)
            strays = problem.strays(run.ranks, x)
        else:
            active, bound, _, strays, _ = screen(run, problem, prices, felt, x)
        self._was_broad = active.is_whole
        totals = active.problem.tally(run.ranks, active.start)
        feasible = not strays and not totals.broken(problem.limits).any()
        return Iterate(
            x, prices, radius, totals, bound, active, feasible, freedom, np.zeros(len(prices), bool)
        )
