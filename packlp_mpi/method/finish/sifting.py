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
from ..newton.work import sweep_work
from ..passes.answer import Bound
from ..passes.pricing import Subproblem, joined
from ..screening import Gathered, Narrowed, gather_values
from ..settings import CORE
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
    """From an iterate with that `gap`, with prices in the `outer` box. Every method is collective."""

    def __init__(
        self,
        run: Run,
        problem: Subproblem,
        target: float,
        point: Iterate,
        gap: float,
        outer: Limits,
        *,
        on_face: bool = False,
    ) -> None:
        """`on_face`, the values are random, and any vertex is as good as another."""
        self._run, self._problem, self._target, self._outer = run, problem, target, outer
        self._centre = point.bound
        # Where many columns tie, prices can go far with no effect, and Newton's radii say little.
        least = CORE.least_radius if point.freedom > spare_columns(run, point) else CORE.pinpoint
        self._radius = CORE.radii * np.maximum(point.radius, least * run.price_scale)
        self._radius = self._radius * (CORE.whole_radii if on_face else 1)
        self._growth = np.full(len(point.prices), CORE.pinned_growth / 2)
        self._members, self._joining = Members(run, problem), spare_columns(run, point)
        self._effort = Effort(is_random=on_face)
        self._posed: _Posed | None = None  # the last core, if its solver is to go on
        # Rows with room are left out of a factor, unless it is small; and once broken, a row stays in.
        # With no objective, x goes anywhere on its way to a vertex, so no room is ample.
        needs_all = run.is_network or len(point.prices) <= CORE.few_rows or not run.survey.value_sum
        self._needed = np.full(len(point.prices), needs_all)
        self._finite = run.incumbent.bound if problem.worth else point.bound
        is_optimal, size = point.feasible and gap <= target, core_size(run, point)
        # What the columns outside the core, and prices outside the box, may still gain.
        is_cheap = sifting_cost(run, point, gap) <= CORE.cheap_rounds * CORE.cheap_work
        self._missed = 0.0 if is_optimal or is_cheap else gap * self._scale(point)
        # Where a vertex costs more than a pass, that pass first shows whether the core lacks columns.
        pass_work = sweep_work(problem.columns, run.survey.density, run.ranks.size)
        self._checks_first = (
            not is_cheap and sifting_cost(run, point, 0.0) > CORE.passes_per_vertex * pass_work
        )
        if is_optimal:
            self._effort = replace(self._effort, allowed_loss=target * self._scale(point) / 2)
            self._members.add(point.active, only_movers=True)
        elif size >= point.active.problem.columns:
            self._members.add(point.active)
            # Few columns, or none, are outside the core to be surprised by its prices.
            self._radius = self._radius * (CORE.whole_radii if point.active.is_whole else CORE.radii)
        else:
            self._members.add(point.active, only_movers=True)
            self._members.price(point.prices, self._radius, point.x)
            self._members.admit(max(size - self._members.count(), self._joining))
            self._missed = gap * self._scale(point)

    def advance(self, point: Iterate) -> tuple[Status, Iterate]:
        """Solve a core. If that is unbounded, the iterate's x is the ray."""
        is_new, self._posed = self._posed is None, self._posed or self._pose(point)
        core, solved = self._posed.core, self._solve(self._posed, point, is_new=is_new)
        if solved.status is Status.UNBOUNDED:
            return solved.status, replace(point, x=core.put(0 * point.x, solved.x))
        moved = replace(point, active=core).moved(self._run.ranks, solved.x)
        if not moved.feasible:
            # An interior point meets the groups' limits only at last, but all that follows relies on them.
            moved = moved.moved(self._run.ranks, core.problem.projected(solved.x))
        moved = replace(moved, pinned=solved.given > 0, is_vertex=solved.status is Status.VERTEX)
        loss = point.totals.value - moved.totals.value
        if moved.feasible and moved.is_vertex and 0 < self._effort.allowed_loss >= loss:
            # The prices were good enough already, which saves a pass.
            self._effort, self._missed = replace(self._effort, allowed_loss=0.0), np.inf
            return solved.status, moved
        self._effort = replace(self._effort, allowed_loss=0.0)
        inner, choice = _choose(self._run, core.problem, solved.prices)
        bound = self._members.price(solved.prices, self._radius, core.put(point.x, choice))
        outside = bound.value - inner.value if np.isfinite(inner.value) else 0.0
        if outside > self._missed / 2 > 0 and self._members.violators() < self._joining / 100:
            # In a large group a wide radius hides which columns are on the wrong side.
            self._members.price(solved.prices, CORE.pinpoint * self._radius, core.put(point.x, choice))
        if not self._centre.value < bound.value < np.inf or outside <= FEASIBILITY_TOLERANCE * inner.size:
            self._centre = bound
            self._growth = np.where(moved.pinned, 2 * self._growth, CORE.pinned_growth / 2)
            # If the box alone stands in the way, the rows that it holds back would take turns.
            others = 2.0 if outside < dot(solved.given, self._radius) else 1.0
            self._radius = self._radius * np.where(moved.pinned, self._growth, others)
        self._finite = bound if bound.value < np.inf else self._finite
        self._missed = outside + dot(solved.given, self._radius)
        strays = self._members.outside_strays
        moved = replace(moved, feasible=moved.feasible and not strays, rest_strays=strays)
        return solved.status, replace(moved, prices=solved.prices, bound=bound, radius=self._radius)

    def prepare(self, status: Status, point: Iterate) -> bool:
        """For another core, since the last did not close the gap. False if none can do better."""
        violators = self._members.violators()
        has_leads = point.pinned.any() or self._missed > self._target * self._scale(point) / 3
        if status is Status.ROUGH and not has_leads:
            self._effort = replace(self._effort, insists=True)
            return True
        self._posed, self._needed = None, self._needed | point.pinned
        self._effort = replace(self._effort, insists=False)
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

    def _solve(self, posed: _Posed, point: Iterate, *, is_new: bool) -> Solved:
        run, ranks, scale = self._run, self._run.ranks, self._scale(point)
        effort = replace(self._effort, tolerance=CORE.face_gap * scale)
        if is_new and not effort.is_random:
            if self._missed > max(self._target / 2, CORE.near_gap) * scale:
                # More columns will have to join, and a point short of the optimum is a better start for that.
                rough = CORE.rough_share * min(self._missed, CORE.rough_gap * scale)
                effort = replace(effort, tolerance=rough, to_vertex=False)
            elif self._checks_first and not effort.allowed_loss:
                effort = replace(effort, to_vertex=False)
        is_brief = sifting_cost(run, point, CORE.near_gap) <= CORE.brief_work
        on_root = run.briefly_on_root if is_brief else run.on_root
        found = on_root(partial(posed.solver.solve, effort), "solving the last columns")
        run.watch.pulse()  # a solver that was interrupted has not failed
        shared = ranks.decide(lambda: found and replace(found, x=np.zeros(0)))
        assert shared
        return replace(shared, x=posed.gathered.hand_back(ranks, found.x if found else None))


def _choose(run: Run, core: Subproblem, prices: Floats) -> tuple[Bound, Floats]:
    """The core's own bound, and its best x at these prices: what an outside column must beat. Collective."""
    sums, pricing = core.blank_sums()[0], Pricing(prices, core.worth, tallies=False)
    choice = joined([core.kernels.price(tile, pricing, sums).x for tile in core.block.tiles])
    return core.bound(prices, run.ranks.sum(sums)), choice
