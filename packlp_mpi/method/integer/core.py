"""The columns that a search may move, on one rank, and the load of all the others."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ...highs.binding import Program
from ...highs.exact import solve_exactly
from ...model.arrays import Floats, Integers, Mask, spread_out
from ...model.columns import Columns
from ...model.domain import Domain
from ...model.limits import Limits
from ...parallel.background import StopCheck
from ..program import as_program
from ..settings import ANSWER
from .integrality import WholeLoad


def rounded_inwards(domain: Domain, whole: Mask) -> Domain:
    """The bounds of whole columns, and the limits of groups that have no others."""
    inner, groups = domain.whole(), domain.groups
    if groups and inner.groups:
        pure = groups.sums(~whole) == 0
        lower = np.where(pure, inner.groups.lower, groups.lower)
        groups = replace(groups, lower=lower, upper=np.where(pure, inner.groups.upper, groups.upper))
    lower, upper = np.where(whole, inner.lower, domain.lower), np.where(whole, inner.upper, domain.upper)
    return Domain(domain.size, lower, upper, groups)


@dataclass(frozen=True)
class Core:
    columns: Columns
    whole: Mask
    limits: Limits  # of the whole problem
    fixed: WholeLoad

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

    def value(self, x: Floats | None) -> float:
        return -np.inf if x is None else float(self.columns.values @ x)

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
        if len(places):
            exact = solve_exactly(self.restricted(places, x).program, should_stop)
            if exact.x is not None:
                best = x.copy()
                best[places] = exact.x
                if self.holds(best):
                    return best
        return x if self.holds(x) else None
