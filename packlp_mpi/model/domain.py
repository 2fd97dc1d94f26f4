"""What is left when the rows are set aside: the bounds, the groups' limits and the concave terms."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from ..records import record
from .arrays import Floats, Integers, Mask, joined_parts, pick, spread_out
from .groups import Groups
from .limits import HUGE_BOUND
from .response import Response
from .terms import Terms


@record
class Domain:
    size: int
    lower: Floats | float
    upper: Floats | float
    groups: Groups | None = None
    terms: Terms | None = None
    subgroups: Groups | None = None  # each within one group, and with no lower limit unless its sum is held

    @classmethod
    def join(cls, parts: Sequence[Domain]) -> Domain:
        parts = [part for part in parts if part.size] or parts[:1]
        sizes = [part.size for part in parts]
        lower = joined_parts([part.lower for part in parts], sizes)
        upper = joined_parts([part.upper for part in parts], sizes)
        groups = Groups.join_some([part.groups for part in parts], sizes)
        subgroups = Groups.join_some([part.subgroups for part in parts], sizes)
        return cls(
            sum(sizes), lower, upper, groups, Terms.join([part.terms for part in parts], sizes), subgroups
        )

    def part(self, start: int, stop: int) -> Domain:
        """Adjacent columns, cut between groups."""
        groups, subgroups = (
            (runs and runs.between(start, stop)) or None for runs in (self.groups, self.subgroups)
        )
        return self.picked(slice(start, stop), stop - start, groups, subgroups)

    def picked(
        self, where: Integers | slice, size: int, groups: Groups | None, subgroups: Groups | None
    ) -> Domain:
        """Some columns, whose groups and subgroups are known."""
        terms = self.terms and self.terms.at(where)
        terms = terms if terms and terms.is_curved.any() else None
        return Domain(size, pick(self.lower, where), pick(self.upper, where), groups, terms, subgroups)

    @cached_property
    def linear(self) -> Domain:
        """Without the terms."""
        return replace(self, terms=None) if self.terms else self

    def restricted(self, columns: Integers, fixed: Floats | None = None) -> Domain:
        """Some columns, in order, while the others keep the values in `fixed`, which is 0 on `columns`."""
        groups, subgroups = (
            runs.restricted(columns, fixed) if runs and len(columns) else None
            for runs in (self.groups, self.subgroups)
        )
        return self.picked(columns, len(columns), groups, subgroups)

    def whole(self) -> Domain:
        """Bounds and limits rounded inwards."""
        groups, subgroups = (runs and runs.whole() for runs in (self.groups, self.subgroups))
        lower, upper = np.ceil(self.lower - 1e-9) + 0.0, np.floor(self.upper + 1e-9)
        return replace(self, lower=lower, upper=upper, groups=groups, subgroups=subgroups)

    @property
    def levels(self) -> list[Groups]:
        """The groups and then the subgroups, as far as there are any."""
        return [runs for runs in (self.groups, self.subgroups) if runs]

    @property
    def is_whole(self) -> bool:
        ends = [self.lower, self.upper, *(end for runs in self.levels for end in (runs.lower, runs.upper))]
        return all(np.all(end == np.rint(end)) for end in ends)

    @cached_property
    def full_subgroups(self) -> Domain:
        """With no groups but the subgroups that can be filled, and these filled. See `within`."""
        assert self.subgroups
        runs, floors = self.subgroups, self.subgroups.sums(spread_out(self.lower, self.size))
        can_fill = runs.upper < runs.sums(spread_out(self.upper, self.size))
        amounts = np.maximum(runs.upper, floors)
        lower, upper = np.where(can_fill, amounts, -np.inf), np.where(can_fill, amounts, np.inf)
        return replace(self, groups=replace(runs, lower=lower, upper=upper), subgroups=None)

    def within(self, shares: Floats) -> Domain:
        """With bounds in the place of subgroups. `shares` is the same choice, made on `full_subgroups`.

        No column gets more than when its subgroup is full, whatever its group does.
        """
        runs, filled = self.subgroups, self.full_subgroups.groups
        assert runs
        assert filled
        upper = np.where(runs.each(np.isfinite(filled.upper)), shares, self.upper)
        lower = np.where(runs.each(runs.lower == runs.upper), upper, self.lower)
        return replace(self, lower=lower, upper=upper, subgroups=None)

    def unhindered(self, x: Floats) -> tuple[Mask, Mask]:
        """Which columns their subgroups would let rise alone, and which fall."""
        if not (runs := self.subgroups):
            return np.ones(self.size, bool), np.ones(self.size, bool)
        rises, falls = runs.free_sums(x)
        return runs.each(rises), runs.each(falls)

    @cached_property
    def is_bounded(self) -> bool:
        return bool(np.isfinite(self.lower).all() and np.isfinite(self.upper).all())

    @cached_property
    def floor(self) -> Floats | float:
        """The lower bound, or where there is none the upper, or 0."""
        if np.isfinite(self.lower).all():
            return self.lower
        return np.where(np.isinf(self.lower), np.where(np.isinf(self.upper), 0.0, self.upper), self.lower)

    @cached_property
    def ceiling(self) -> Floats | float:
        """The upper bound, or where there is none the most that the column's group can ask of it."""
        if np.isfinite(self.upper).all():
            return self.upper
        reach: Floats | float = 0.0
        if self.groups:
            limit = np.where(np.isfinite(self.groups.upper), self.groups.upper, self.groups.lower)
            reach = self.groups.each(np.maximum(limit - self._floor_sums, 0.0))
        return np.where(np.isinf(self.upper), spread_out(self.floor, self.size) + reach, self.upper)

    @cached_property
    def _headroom(self) -> Floats:
        """The upper bound, or its group's limit if that is lower."""
        upper = spread_out(self.upper, self.size)
        return np.minimum(upper, self.groups.each(self.groups.upper)) if self.groups else upper

    @cached_property
    def is_open(self) -> Mask:
        """The columns that can grow or fall without end."""
        return np.isinf(self._headroom) | np.isinf(self.lower)

    @cached_property
    def has_huge_bounds(self) -> bool:
        return bool(
            np.max(self.upper, initial=0) >= HUGE_BOUND or np.min(self.lower, initial=0) <= -HUGE_BOUND
        )

    def tempting_bounds(self, reduced: Floats) -> Floats:
        """How far from 0, in its own direction, each reduced value would take a linear column."""
        bounds = np.where(reduced > 0, self._headroom, np.where(reduced < 0, -self.lower, 0.0))
        return np.where(self.terms.is_curved, 0.0, bounds) if self.terms else bounds

    def runs_away(self, reduced: Floats) -> Mask:
        """The columns that earn without end at these reduced values."""
        endless: Mask = np.isposinf(self.tempting_bounds(reduced))
        if self.terms and self.is_open.any():
            with np.errstate(all="ignore"):
                endless |= self.terms.is_curved & self.is_open & np.isinf(self.response(reduced).at(0.0))
        return endless

    def response(self, reduced: Floats) -> Response:
        return Response.of(self.terms or Terms(), reduced, self.lower, self.upper)

    def far_side(self, x: Floats, distance: float) -> Floats:
        """For linear columns: 1 where only the upper bound is that far from x, -1 where only the lower."""
        sides: Floats = 1.0 * (self._headroom - x > distance) - (x - self.lower > distance)
        return sides * ~self.terms.is_curved if self.terms else sides

    def movable(self, x: Floats) -> Mask:
        """The columns between their bounds, but for one that its group's limit holds by itself."""
        between = (x > self.lower) & (x < self.upper)
        traded: Mask | bool = False
        if subgroups := self.subgroups:
            is_loose = np.logical_and(*self.unhindered(x))
            traded = between & ~is_loose & subgroups.each(subgroups.sums(between) > 1)
            between &= is_loose
        if groups := self.groups:
            between &= groups.each((groups.sums(between) > 1) | np.logical_and(*self.free_sums(x)))
        return between | traded

    @cached_property
    def _floor_sums(self) -> Floats:
        assert self.groups
        return self.groups.sums(spread_out(self.floor, self.size))

    def impossible_groups(self) -> Integers:
        """The runs whose limits no values within the bounds can meet."""
        if not self.groups:
            return np.zeros(0, np.int64)
        least, most = self.reach()
        return np.flatnonzero((most < self.groups.lower - 1e-9) | (least > self.groups.upper + 1e-9))

    def impossible_subgroups(self) -> Integers:
        if not (runs := self.subgroups):
            return np.zeros(0, np.int64)
        return np.flatnonzero(runs.sums(spread_out(self.lower, self.size)) > runs.upper + 1e-9)

    def reach(self) -> tuple[Floats, Floats]:
        """The least and the most that the bounds and the subgroups allow each group's sum."""
        assert self.groups
        least, tops = self.groups.sums(spread_out(self.lower, self.size)), spread_out(self.upper, self.size)
        if not (runs := self.subgroups):
            return least, self.groups.sums(tops)
        most = np.minimum(runs.sums(tops), runs.upper)
        return least, np.add.reduceat(most, np.searchsorted(runs.starts, self.groups.starts))

    def starved(self) -> Mask:
        """The columns whose terms have no finite value within their bounds and their group's limit."""
        if not self.terms:
            return np.zeros(self.size, bool)
        most = spread_out(self.upper, self.size)
        for runs in self.levels:
            spare = runs.upper - runs.sums(spread_out(self.floor, self.size))
            most = np.minimum(most, self.lower + runs.each(spare))
        below_zero = np.less(self.upper, 0) & self.terms.is_steep
        has_no_prior = np.greater(self.terms.entropy, 0) & np.equal(self.terms.prior, 0) & (self.lower > 0)
        starved: Mask = below_zero | has_no_prior | (self.terms.is_barrier & (most <= 0))
        return starved

    def best(self, reduced: Floats) -> Floats:
        """The x that earns most at these reduced values: the paper's threshold rule, within each group.

        With terms, they are part of what it earns. A column that runs away stays at its floor.
        """
        if self.subgroups:
            return self.within(self.full_subgroups.best(reduced)).best(reduced)
        if self.terms:
            return self._best_with_terms(reduced, self.terms)
        scalars = isinstance(self.floor, float) and isinstance(self.ceiling, float)
        unit = scalars and (self.floor, self.ceiling) == (0.0, 1.0)
        if unit and self.groups and self.groups.take_one:
            return self.groups.best_one(reduced)
        x = (reduced > 0).astype(np.float64) if unit else np.where(reduced > 0, self.ceiling, self.floor)
        if not self.groups:
            return x
        wanted = self.groups.sums(x)
        allowed = np.clip(wanted, self.groups.lower, self.groups.upper)
        limited = wanted != allowed
        if not limited.any():
            return x
        room = spread_out(self.ceiling - self.floor, self.size)
        given = self.groups.hand_out(np.where(limited, allowed - self._floor_sums, 0.0), room, reduced)
        shared = np.where(given >= room, self.ceiling, self.floor + given)
        return np.where(self.groups.each(limited), shared, x)

    def _best_with_terms(self, reduced: Floats, terms: Terms) -> Floats:
        curved, groups = np.broadcast_to(terms.is_curved, self.size), self.groups
        if groups:
            has_terms = groups.sums(curved) > 0
            curved, groups = groups.each(has_terms), groups.part(has_terms)
        x = np.empty(self.size) if curved.all() else self.linear.best(reduced)
        with np.errstate(all="ignore"):
            x[curved] = self.response(reduced).part(curved).best(groups)[0]
        return np.where(np.isinf(x), self.floor, x)

    def marginal(self, reduced: Floats, x: Floats) -> Floats:
        """What one more unit of each column would earn at x."""
        return reduced + self.terms.slope(x) if self.terms else reduced

    def margins(self, reduced: Floats, x: Floats) -> Floats:
        """How far each reduced value may move before `x` stops being best. Below 0, it already has.

        Columns that would trade places within a group get the same margin, and so are picked together.
        """
        reduced, rises, falls = self.marginal(reduced, x), x < self.upper, x > self.lower
        if not self.groups:
            margins: Floats = np.minimum(np.where(rises, -reduced, np.inf), np.where(falls, reduced, np.inf))
            return margins
        if not (subgroups := self.subgroups):
            return self.groups.margins(reduced, rises, falls, *self.free_sums(x))
        may_rise, may_fall = self.unhindered(x)
        held = np.zeros(len(subgroups), bool)
        among = self.groups.margins(reduced, rises & may_rise, falls & may_fall, *self.free_sums(x))
        return np.minimum(among, subgroups.margins(reduced, rises, falls, held, held))

    def free_sums(self, x: Floats) -> tuple[Mask, Mask]:
        """Which groups' sums may rise, and which may fall."""
        assert self.groups
        return self.groups.free_sums(x)

    def excess(self, x: Floats) -> Floats:
        """How far each column, its group or its subgroup is outside its bounds or limits."""
        outside = np.maximum(self.lower - x, x - self.upper)
        for runs in self.levels:
            sums = runs.sums(x)
            beyond = np.maximum(runs.lower - sums, sums - runs.upper)
            # A large sum cannot be nearer its limit than its own rounding.
            beyond -= 4 * np.spacing(runs.sums(np.abs(x)))
            outside = np.maximum(outside, runs.each(beyond))
        return outside

    def group_prices(self, reduced: Floats) -> Floats:
        """The price that each group's limit would have as a row."""
        return self.level_prices(reduced, self.best(reduced))[0]

    def level_prices(self, reduced: Floats, x: Floats) -> list[Floats]:
        """The same for each of the `levels`, given the best x."""
        assert self.groups
        reduced, rises, falls = self.marginal(reduced, x), x < self.upper, x > self.lower
        may_rise, may_fall = self.unhindered(x)
        prices = [self.groups.prices(reduced, x, rises & may_rise, falls & may_fall)]
        if self.subgroups:
            prices.append(self.subgroups.prices(reduced - self.groups.each(prices[0]), x, rises, falls))
        return prices
