"""The columns that a search may move, on one rank, and the load of all the others."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...highs.binding import Program
from ...highs.exact import solve_exactly
from ...model.arrays import Floats, Integers, Mask, spread_out
from ...model.columns import Columns
from ...model.limits import Limits
from ...model.matrix import absolute
from ...model.terms import Terms
from ...parallel.background import StopCheck
from ..program import as_program
from ..settings import ANSWER
from .integrality import WholeLoad
from .rounding import rounded_inwards

# What a continuous column's step may miss a limit by, as a share of its entry.
_STEP_ROUNDING = 1e-14


@dataclass(frozen=True)
class Room:
    """How far each row's load may fall and rise from a plan's. A broken row has 0 outside that range."""

    lower: Floats
    upper: Floats
    tolerance: Floats  # by which it may pass either end

    @classmethod
    def left_by(cls, load: WholeLoad, limits: Limits, core: Core) -> Room:
        exact, wide = load.room(limits, 0.0), load.room(limits)
        with np.errstate(invalid="ignore"):  # at an end with no limit
            tolerance = np.nan_to_num(np.fmin(wide.upper - exact.upper, exact.lower - wide.lower))
        # A row that only just holds must not look broken to a search, which keeps this in single precision.
        passed = 1.001 * np.maximum(exact.lower, -exact.upper)
        tolerance = np.maximum(tolerance, np.where(load.excess(limits) > 0, 0.0, passed))
        return cls(exact.lower, exact.upper, np.maximum(tolerance, _STEP_ROUNDING * core.continuous_entries))

    @property
    def holds(self) -> bool:
        return bool((np.maximum(self.lower, -self.upper) <= self.tolerance).all())

    def worth(self, prices: Floats) -> Floats:
        """What each row's room costs the plan."""
        return prices * Limits(self.lower, self.upper).priced(prices)


@dataclass(frozen=True)
class Core:
    """A column is worth value * x - ridge * x² / 2: a ridge's target is part of the value here."""

    columns: Columns
    whole: Mask
    limits: Limits  # of the whole problem
    fixed: WholeLoad

    @classmethod
    def of(cls, columns: Columns, whole: Mask, worth: float, limits: Limits, fixed: WholeLoad) -> Core:
        domain, values = rounded_inwards(columns.domain_at(worth), whole), worth * columns.values
        if terms := domain.terms:
            domain, values = replace(domain, terms=Terms(terms.ridge)), values + terms.ridge * terms.target
        return cls(replace(columns, values=values, domain=domain), whole, limits, fixed)

    @property
    def ridge(self) -> Floats | float:
        terms = self.columns.domain.terms
        return terms.ridge if terms else 0.0

    @cached_property
    def continuous_entries(self) -> Floats:
        """The largest in each row."""
        return absolute(self.columns.matrix.take(np.flatnonzero(~self.whole))).row_maxima()

    @property
    def room(self) -> Limits:
        return self.fixed.room(self.limits)

    @property
    def program(self) -> Program:
        return as_program(self.columns, self.room)

    @property
    def bounds(self) -> tuple[Floats, Floats]:
        domain = self.columns.domain
        return spread_out(domain.lower, domain.size), spread_out(domain.upper, domain.size)

    @property
    def is_empty(self) -> bool:
        """Whether the bounds and groups alone leave no x."""
        domain = self.columns.domain
        crossed = domain.groups and (domain.groups.lower > domain.groups.upper).any()
        return bool(crossed or np.any(domain.lower > domain.upper) or len(domain.impossible_groups()))

    def values(self, x: Floats) -> Floats:
        return x * (self.columns.values - self.ridge * x / 2)

    def value(self, x: Floats | None) -> float:
        return -np.inf if x is None else float(self.values(x).sum())

    def room_at(self, x: Floats) -> Room:
        return Room.left_by(self.fixed.plus(self.columns, x, self.whole), self.limits, self)

    def excess(self, x: Floats) -> Floats:
        return self.fixed.plus(self.columns, x, self.whole).excess(self.limits)

    def holds(self, x: Floats) -> bool:
        """For an x that is whole where it must be."""
        return bool((self.columns.domain.excess(x) <= ANSWER.tolerance).all()) and not self.excess(x).any()

    def rounded(self, x: Floats) -> Floats:
        nearest: Floats = np.clip(np.where(self.whole, np.rint(x), x), *self.bounds) + 0.0
        return nearest

    def restricted(self, places: Integers, x: Floats) -> Core:
        """Those columns, while the others stay at x."""
        held = x.copy()
        held[places] = 0.0
        fixed = self.fixed.plus(self.columns, held, self.whole)
        return Core(self.columns.take(places, held), self.whole[places], self.limits, fixed)

    def within(self, lower: Floats, upper: Floats) -> Core:
        lower, upper = np.maximum(self.bounds[0], lower), np.minimum(self.bounds[1], upper)
        domain = replace(self.columns.domain, lower=lower, upper=upper)
        return replace(self, columns=replace(self.columns, domain=domain))

    def completed(self, x: Floats, should_stop: StopCheck) -> Floats | None:
        """x rounded, with the best continuous values that go with it; None if it does not hold."""
        x, places = self.rounded(x), np.flatnonzero(~self.whole)
        if len(places) and not self.columns.domain.terms:
            exact = solve_exactly(self.restricted(places, x).program, should_stop)
            if exact.x is not None:
                best = x.copy()
                best[places] = exact.x
                if self.holds(best):
                    return best
        return x if self.holds(x) else None
