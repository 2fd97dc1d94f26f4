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

# A group's sum this near its limit, relative to 1 or to the sum, is at the limit.
AT_LIMIT = 1e-11


@record
class Domain:
    size: int
    lower: Floats | float
    upper: Floats | float
    groups: Groups | None = None
    terms: Terms | None = None

    @classmethod
    def join(cls, parts: Sequence[Domain]) -> Domain:
        parts = [part for part in parts if part.size] or parts[:1]
        groups = None
        if any(part.groups for part in parts):
            groups = Groups.join([part.groups or Groups.none(part.size) for part in parts])
        sizes = [part.size for part in parts]
        lower = joined_parts([part.lower for part in parts], sizes)
        upper = joined_parts([part.upper for part in parts], sizes)
        return cls(sum(sizes), lower, upper, groups, Terms.join([part.terms for part in parts], sizes))

    def part(self, start: int, stop: int) -> Domain:
        """Adjacent columns, cut between groups."""
        groups = self.groups and self.groups.part(slice(*np.searchsorted(self.groups.starts, [start, stop])))
        return self.picked(slice(start, stop), stop - start, groups or None)

    def picked(self, where: Integers | slice, size: int, groups: Groups | None) -> Domain:
        """Some columns, whose groups are known."""
        terms = self.terms and self.terms.at(where)
        terms = terms if terms and terms.is_curved.any() else None
        return Domain(size, pick(self.lower, where), pick(self.upper, where), groups, terms)

    @cached_property
    def linear(self) -> Domain:
        """Without the terms."""
        return replace(self, terms=None) if self.terms else self

    def restricted(self, columns: Integers, fixed: Floats | None = None) -> Domain:
        """Some columns, in order, while the others keep the values in `fixed`, which is 0 on `columns`."""
        groups = None
        if self.groups and len(columns):
            sizes = np.bincount(self.groups.owner[columns], minlength=len(self.groups))
            taken = 0.0 if fixed is None else self.groups.sums(fixed)
            rest = Groups(sizes, self.groups.lower - taken, self.groups.upper - taken, self.groups.numbers)
            groups = rest.part(sizes > 0)
        return self.picked(columns, len(columns), groups)

    def whole(self) -> Domain:
        """Bounds and limits rounded inwards."""
        groups = self.groups and replace(
            self.groups, lower=np.ceil(self.groups.lower - 1e-9), upper=np.floor(self.groups.upper + 1e-9)
        )
        return replace(
            self, lower=np.ceil(self.lower - 1e-9) + 0.0, upper=np.floor(self.upper + 1e-9), groups=groups
        )

    @property
    def is_whole(self) -> bool:
        ends = [self.lower, self.upper, *([self.groups.lower, self.groups.upper] if self.groups else [])]
        return all(np.all(end == np.rint(end)) for end in ends)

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
        if groups := self.groups:
            between &= groups.each((groups.sums(between) > 1) | np.logical_and(*self.free_sums(x)))
        return between

    @cached_property
    def _floor_sums(self) -> Floats:
        assert self.groups
        return self.groups.sums(spread_out(self.floor, self.size))

    def impossible_groups(self) -> Integers:
        """The runs whose limits no values within the bounds can meet."""
        if not self.groups:
            return np.zeros(0, np.int64)
        most = self.groups.sums(spread_out(self.upper, self.size))
        least = self.groups.sums(spread_out(self.lower, self.size))
        return np.flatnonzero((most < self.groups.lower - 1e-9) | (least > self.groups.upper + 1e-9))

    def starved(self) -> Mask:
        """The columns whose terms have no finite value within their bounds and their group's limit."""
        if not self.terms:
            return np.zeros(self.size, bool)
        most = spread_out(self.upper, self.size)
        if self.groups:
            most = np.minimum(most, self.lower + self.groups.each(self.groups.upper - self._floor_sums))
        below_zero = np.less(self.upper, 0) & self.terms.is_steep
        has_no_prior = np.greater(self.terms.entropy, 0) & np.equal(self.terms.prior, 0) & (self.lower > 0)
        starved: Mask = below_zero | has_no_prior | (self.terms.is_barrier & (most <= 0))
        return starved

    def best(self, reduced: Floats) -> Floats:
        """The x that earns most at these reduced values: the paper's threshold rule, within each group.

        With terms, they are part of what it earns. A column that runs away stays at its floor.
        """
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
        # Where a column cannot rise it is worth -inf as a newcomer, and where it cannot fall inf as a leaver.
        out, taken = np.where(rises, reduced, -np.inf), np.where(falls, reduced, np.inf)
        if not self.groups:
            margins: Floats = np.minimum(-out, taken)
            return margins
        groups = self.groups
        sum_rises, sum_falls = self.free_sums(x)
        # A sum that may move stands for one more option, whose reduced value is 0.
        best_out = np.maximum(groups.maxima(out), np.where(sum_falls, 0, -np.inf))
        worst_in = np.minimum(groups.minima(taken), np.where(sum_rises, 0, np.inf))
        margins = np.minimum(groups.each(worst_in) - out, taken - groups.each(best_out))
        between = rises & falls
        if between.any():
            # A group's only column between its bounds was just compared with itself.
            alone = between & (margins == 0) & groups.each(groups.sums(between) == 1)
            rivals = groups.each(groups.minima(np.where(alone, np.inf, margins)))
            idling = np.where(groups.each(sum_rises | sum_falls), np.abs(reduced), np.inf)
            margins = np.where(alone, np.minimum(rivals, idling), margins)
        return margins

    def free_sums(self, x: Floats) -> tuple[Mask, Mask]:
        """Which groups' sums may rise, and which may fall."""
        assert self.groups
        sums = self.groups.sums(x)
        slack = AT_LIMIT * np.maximum(np.abs(sums), 1.0)
        return sums < self.groups.upper - slack, sums > self.groups.lower + slack

    def excess(self, x: Floats) -> Floats:
        """How far each column, or its group, is outside its bounds or limits."""
        outside = np.maximum(self.lower - x, x - self.upper)
        if self.groups:
            sums = self.groups.sums(x)
            beyond = np.maximum(self.groups.lower - sums, sums - self.groups.upper)
            # A large sum cannot be nearer its limit than its own rounding.
            beyond -= 4 * np.spacing(self.groups.sums(np.abs(x)))
            outside = np.maximum(outside, self.groups.each(beyond))
        return outside

    def group_prices(self, reduced: Floats) -> Floats:
        """The price that each group's limit would have as a row."""
        assert self.groups
        x = self.best(reduced)
        reduced = self.marginal(reduced, x)
        best_out = self.groups.maxima(np.where(x < self.upper, reduced, -np.inf))
        worst_in = self.groups.minima(np.where(x > self.lower, reduced, np.inf))
        sum_rises, sum_falls = self.free_sums(x)
        prices = np.minimum(np.maximum(0.0, best_out), np.maximum(worst_in, best_out))
        return np.clip(prices, np.where(sum_falls, 0, -np.inf), np.where(sum_rises, 0, np.inf))
