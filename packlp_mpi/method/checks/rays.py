"""What rays prove about a problem with concave terms. A run and `verify` ask the same."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...model.arrays import Floats
from ...model.columns import Columns
from ...model.domain import Domain
from ...model.limits import FEASIBILITY_TOLERANCE, GAP_ALLOWANCE
from ...model.matrix import absolute
from ...parallel.ranks import Ranks
from ..passes.answer import Bound

# A margin below this share of what the ray charges a column may be an error in the ray.
CLEAR_MARGIN = 1e-6


def cone_of(domain: Domain) -> Domain:
    """The directions that nothing stops. A ridge or entropy outgrows any gain, and so stops its column."""
    lower, upper = _cone(domain.lower), _cone(domain.upper)
    if terms := domain.terms:
        lower, upper = (np.where(terms.ridge + terms.entropy > 0, 0.0, end) for end in (lower, upper))
    groups, subgroups = (
        runs and replace(runs, lower=_cone(runs.lower), upper=_cone(runs.upper))
        for runs in (domain.groups, domain.subgroups)
    )
    return replace(domain, lower=lower, upper=upper, groups=groups, terms=None, subgroups=subgroups)


def _cone(ends: Floats | float) -> Floats:
    return np.where(np.isfinite(ends), 0.0, ends)


class Ascent:
    """Whether the objective grows without end along a direction: by c'x, or at no loss there by a utility."""

    def __init__(self) -> None:
        self._sums = np.zeros(3)

    def add(self, tile: Columns, direction: Floats) -> None:
        terms = tile.domain.terms
        rising = np.count_nonzero(terms.grows_for_ever & (direction > CLEAR_MARGIN)) if terms else 0
        self._sums += np.array([tile.values @ direction, np.abs(tile.values) @ np.abs(direction), rising])

    def is_endless(self, ranks: Ranks) -> bool:
        """Collective."""
        gain, size, rising = ranks.sum(self._sums).tolist()
        return bool(gain > FEASIBILITY_TOLERANCE * size or (rising and gain >= -GAP_ALLOWANCE * size))


class Starvation:
    """Visits the tiles to find a column that the rows hold at 0, where its utility is minus infinity.

    With c set aside, every x is worth 0, and so at most the ray's bound, less x_j times the margin by which
    the ray shuts column j out. Under a bound of 0, x_j is 0.
    """

    def __init__(self, ray: Floats) -> None:
        self._ray = ray
        self._widest = 0.0, 0  # a margin, and minus its column's number

    def __call__(self, tile: Columns) -> None:
        domain, terms = tile.domain.linear, tile.domain.terms
        if terms and terms.is_barrier.any():
            reduced = tile.reduced_values(self._ray, 0.0)
            x = domain.best(reduced)
            margins, charges = domain.margins(reduced, x), absolute(tile.matrix).charges(np.abs(self._ray))
            shut_out = terms.is_barrier & (x == 0) & (margins > CLEAR_MARGIN * charges)
            place = int(np.argmax(margins := np.where(shut_out, margins, 0.0)))
            self._widest = max(self._widest, (float(margins[place]), -int(tile.numbers[place])))

    def column(self, ranks: Ranks, bound: Bound) -> int | None:
        """`bound` is the ray's, with c set aside. Collective."""
        margin, column = ranks.fold(self._widest, max)
        is_zero = bound.value <= min(GAP_ALLOWANCE * bound.size, FEASIBILITY_TOLERANCE * margin)
        return -column if margin > 0 and is_zero else None
