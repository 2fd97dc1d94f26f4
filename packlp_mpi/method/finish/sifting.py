"""Sifting: core after core, each with the last one's columns and those that its prices brought near.

The prices stay in a trust region. Its centre moves to prices that better the bound, and then it widens in
the rows that it held back.
"""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from ...kernels.protocol import Pricing
from ...model.arrays import Floats
from ...model.limits import FEASIBILITY_TOLERANCE, Limits, dot
from ..newton.metric import room_for_widths, widths_of
from ..newton.proximal import Iterate
from ..passes.answer import Bound
from ..passes.pricing import Subproblem, bound_at, joined
from ..screening import Gathered, Narrowed, gather_values
from ..settings import CORE, PROXIMAL, WORK, WORKING
from ..state.run import Run
from .core import Core, CoreSolver, Effort, Solved
from .cost import core_size, sifting_cost, spare_columns
from .elastic import Status
from .members import Members


class _Posed(NamedTuple):
    core: Narrowed
    gathered: Gathered
    solver: CoreSolver  # of use on the root


class Sifting:
    """From an iterate with that `gap`, with prices in the `outer` box. Every method is collective.

    With no `target`, the values are random, and any vertex is as good as another.
    """

    def __init__(
        self, run: Run, problem: Subproblem, target: float | None, point: Iterate, gap: float, outer: Limits
    ) -> None:
        self._run, self._problem, self._outer = run, problem, outer
        self._target = np.inf if target is None else target
        self._centre = point.bound
        self._finite = run.incumbent.bound if problem.worth else point.bound
        self._radius = _first_radius(run, point) if problem.worth else outer.upper - outer.lower
        self._members, self._joining = Members(run, problem), spare_columns(run, point)
        self._held = point.x.copy()  # x outside the core, and the core's best choice in it
        self._effort = Effort(is_random=target is None)
        self._posed: _Posed | None = None  # the last core, if its solver is to go on
        # Rows with room are left out of a factor, but once broken, a row stays in.
        # With no objective, x goes anywhere on its way to a vertex, so no room is ample.
        needs_all = run.is_network or not run.survey.value_sum
        self._needed = np.full(len(point.prices), needs_all)
        # What the columns outside the core, and prices outside the box, may still gain.
        self._missed = gap * self._scale(point)
        if target is not None and point.feasible and gap <= target:
            self._effort = replace(self._effort, allowed_loss=target * self._scale(point) / 2)
            self._members.add(point.active, only_movers=True)
        else:
            self._pick_first_core(point)

    def advance(self, point: Iterate) -> tuple[Status, Iterate]:
        """Solve a core. If that is unbounded, the iterate's x is the ray."""
        effort, was_checked = self._effort_on(point), self._posed is not None
        self._posed = self._posed or self._pose(point)
        ranks, core, solved = self._run.ranks, self._posed.core, self._solve(self._posed, point, effort)
        if solved.status is Status.UNBOUNDED:
            return solved.status, replace(point, x=core.put(0 * point.x, solved.x))
        # An interior point meets the groups' limits only at last, but all that follows relies on them.
        x = core.problem.projected(solved.x) if core.problem.strays(ranks, solved.x) else solved.x
        moved = replace(point, active=core).moved(ranks, x)
        moved = replace(moved, pinned=solved.given > 0, is_vertex=solved.status is Status.VERTEX)
        self._effort, loss = replace(self._effort, allowed_loss=0.0), point.totals.value - moved.totals.value
        if moved.feasible and moved.is_vertex and 0 < effort.allowed_loss >= loss:
            self._missed = np.inf  # the prices were good enough already, which saves a pass
            return solved.status, moved
        # A core that lacked nothing a moment ago most likely closes the gap, and then needs no candidates.
        bound = bound_at(ranks, self._problem, solved.prices) if was_checked else None
        if not (bound and bound.value - moved.totals.value <= self._target * self._scale(point) / 3):
            bound = self._price(core, solved)
        strays = self._members.outside_strays
        moved = replace(moved, feasible=moved.feasible and not strays, rest_strays=strays)
        return solved.status, replace(moved, prices=solved.prices, bound=bound, radius=self._radius)

    def prepare(self, status: Status, point: Iterate) -> bool:
        """For another core, since the last did not close the gap. False if none can do better."""
        # With c set aside the box is as wide as it gets, and the rows that it holds back are the proof.
        held_back = point.pinned if self._problem.worth else point.pinned & ~self._needed
        has_leads = held_back.any() or self._missed > self._target * self._scale(point) / 3
        if status is Status.ROUGH and not has_leads:
            return True  # the same solver goes on to a vertex
        self._posed, self._needed, violators = None, self._needed | point.pinned, self._members.violators()
        if status is Status.VERTEX and not has_leads:
            # Only rounding keeps the gap open, and simplex has least of it.
            if self._effort.by_simplex and not violators:
                return False
            self._effort = replace(self._effort, by_simplex=True)
        if has_leads or violators:
            wanted = CORE.joining_per_violator * violators + self._joining // 10
            self._members.admit(min(wanted, self._joining))
        self._joining = min(int(CORE.joining_growth * self._joining), self._problem.columns)
        return self._members.count() <= self._run.most_core_columns

    def _pick_first_core(self, point: Iterate) -> None:
        size, active = core_size(self._run, point), point.active
        self._members.add(active, only_movers=size < active.problem.columns)
        if size < active.problem.columns:
            self._members.price(point.prices, self._radius, point.x)
            self._members.admit(max(size - self._members.count(), self._joining))
        else:  # few columns, or none, are outside the core to be surprised by its prices
            self._widen(CORE.whole_radii if active.is_whole else PROXIMAL.radius_growth)

    def _price(self, core: Narrowed, solved: Solved) -> Bound:
        """A pass for the bound at the core's prices. It also finds candidates, and moves the trust region."""
        inner, choice = _choose(self._run, core.problem, solved.prices)
        core.put_into(self._held, choice)
        bound = self._members.price(solved.prices, self._radius, self._held)
        outside = bound.value - inner.value if np.isfinite(inner.value) else 0.0
        if self._hides_violators(outside):
            self._members.price(solved.prices, CORE.pinpoint * self._radius, self._held)
        if not self._centre.value < bound.value < np.inf or outside <= FEASIBILITY_TOLERANCE * inner.size:
            self._centre = bound
            # If the box alone stands in the way, the rows that it holds back would take turns.
            others = WORKING.held_back_growth / 2 if outside < dot(solved.given, self._radius) else 1.0
            self._widen(np.where(solved.given > 0, WORKING.held_back_growth, others))
        self._finite = bound if bound.value < np.inf else self._finite
        self._missed = outside + self._problem.worth * dot(solved.given, self._radius)
        return bound

    def _widen(self, factor: Floats | float) -> None:
        self._radius = np.minimum(factor * self._radius, self._outer.upper - self._outer.lower)

    def _hides_violators(self, outside: float) -> bool:
        """Much is to be gained `outside` the core, yet few columns show it. A wide radius does that."""
        return outside > self._missed / 2 > 0 and self._members.violators() < self._joining / 100

    def _effort_on(self, point: Iterate) -> Effort:
        """A new core stops short of a vertex, until a pass has shown that it lacks no column."""
        scale, effort = self._scale(point), self._effort
        if self._posed or effort.allowed_loss:
            return replace(effort, tolerance=CORE.face_gap * scale)
        # The more columns are still to join, the better a start for that is a point far short of the optimum.
        rough = CORE.rough_share * min(self._missed, CORE.rough_gap * scale)
        return replace(effort, tolerance=max(rough, CORE.face_gap * scale), to_vertex=False)

    def _box(self) -> Limits:
        """With prices in it that give a finite bound, no core can be unbounded."""
        centre = self._centre.prices
        if self._effort.allowed_loss:  # only x is wanted, and no row is to give way
            return self._run.far_box(centre)
        safe = self._finite.prices if self._centre.value == np.inf > self._finite.value else centre
        ends = np.minimum(centre, safe) - self._radius, np.maximum(centre, safe) + self._radius
        return Limits(*np.clip(ends, self._outer.lower, self._outer.upper))

    def _scale(self, point: Iterate) -> float:
        """What a gap is a share of. A value near 0 is known no better than its terms allow."""
        totals, worth = point.totals, self._problem.worth
        magnitude = np.maximum(totals.magnitude, self._problem.limits.sizes * (point.prices != 0))
        terms = worth * totals.size + dot(np.abs(point.prices) + self._radius, magnitude)
        terms += self._run.paid_by_a_column(point.prices)
        value = worth * self._run.incumbent.bound.scale.size_of(totals.value)
        return max(value, CORE.cancelling * terms) or dot(self._radius, self._run.survey.mean_entries) or 1.0

    def _pose(self, point: Iterate) -> _Posed:
        run, core = self._run, self._members.core(point.x)
        part = core.problem
        gathered, start = Gathered.of(run.ranks, part.block), gather_values(run.ranks, core.start)
        columns = replace(gathered.columns, values=part.worth * gathered.columns.values)
        magnitude = np.maximum(point.totals.magnitude, part.limits.sizes)
        widths = widths_of(part.kernels, columns, room_for_widths(run.survey, part.limits, magnitude))
        box, factor_bytes = self._box(), run.workspace // 2
        stated = Core(
            columns, part.room, start, widths, point.prices, box, self._needed, magnitude, factor_bytes
        )
        return _Posed(core, gathered, CoreSolver(part.kernels, stated))

    def _solve(self, posed: _Posed, point: Iterate, effort: Effort) -> Solved:
        run, ranks = self._run, self._run.ranks
        is_brief = sifting_cost(run, point, CORE.near_gap) <= WORK.moment
        on_root = run.briefly_on_root if is_brief else run.on_root
        found = on_root(partial(posed.solver.solve, effort), "solving the last columns")
        run.watch.pulse()  # a solver that was interrupted has not failed
        shared = ranks.decide(lambda: found and replace(found, x=np.zeros(0)))
        assert shared
        return replace(shared, x=posed.gathered.hand_back(ranks, found.x if found else None))


def _first_radius(run: Run, point: Iterate) -> Floats:
    """Where many columns tie, prices can go far with no effect, and Newton's radii say little."""
    least = CORE.least_radius if point.freedom > spare_columns(run, point) else CORE.pinpoint
    return PROXIMAL.radius_growth * np.maximum(point.radius, least * run.price_scale)


def _choose(run: Run, core: Subproblem, prices: Floats) -> tuple[Bound, Floats]:
    """The core's own bound, and its best x at these prices: what an outside column must beat. Collective."""
    sums, pricing = core.blank_sums()[0], Pricing(prices, core.worth, tallies=False)
    choice = joined([core.kernels.price(tile, pricing, sums).x for tile in core.block.tiles])
    return core.bound(prices, run.ranks.sum(sums)), choice
