"""Where each column stands under a plan and its prices.

A column is compared with its rival: the column of its group or subgroup with which it would trade places,
or else with taking nothing. Its lead is its reduced value less the rival's. At an optimum a taken column
leads, one that is left out trails, and the row whose price weighs most in the lead is the one to name.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...model.arrays import Array, Floats, Integers, Mask, spread_out
from ...model.columns import Columns
from ...model.groups import Groups
from ...model.limits import FEASIBILITY_TOLERANCE, Limits
from ...model.matrix import SparseMatrix

# A lead below this share of the sizes of its terms is a tie: ten times the gap of an optimum.
TIE = 1e-6
NONE = -1  # in the place of a row or a rival


@dataclass(frozen=True)
class PricedRows:
    """The rows under a plan. Prices are those of maximising."""

    prices: Floats
    room: Limits  # what the plan leaves of the limits
    missed: Mask


def _first_greatest(values: Floats, owner: Integers, count: int) -> Integers:
    """For each owner, the place of its greatest value above -inf. Owners are in rising order."""
    top = np.full(count, -np.inf)
    np.maximum.at(top, owner, values)
    leaders = np.flatnonzero((values == top[owner]) & (values > -np.inf))
    leaders = leaders[np.diff(owner[leaders], prepend=NONE) > 0]
    places = np.full(count, NONE)
    places[owner[leaders]] = leaders
    return places


def at_places(values: Array, places: Integers, otherwise: float = 0) -> Array:
    """`otherwise` where the place is NONE."""
    return np.append(values, np.array(otherwise, values.dtype))[places]


class _Bill:
    """What the rows' prices do to each column of a matrix."""

    def __init__(self, matrix: SparseMatrix, rows: PricedRows) -> None:
        self._matrix, self._rows, self._owner = matrix, rows, matrix.entry_columns()
        self._amounts = matrix.data * matrix.at_entries(rows.prices)

    def _heaviest(self, weights: Floats) -> Integers:
        entries = _first_greatest(np.where(weights > 0, weights, -np.inf), self._owner, self._matrix.shape[1])
        return at_places(self._matrix.indices, entries, NONE)

    def _total(self, weights: Floats) -> Floats:
        return np.bincount(self._owner, weights, self._matrix.shape[1]).astype(np.float64)

    @cached_property
    def charges(self) -> Floats:
        return self._total(np.maximum(self._amounts, 0))

    @cached_property
    def credits(self) -> Floats:
        return self._total(np.maximum(-self._amounts, 0))

    @cached_property
    def charging_row(self) -> Integers:
        return self._heaviest(self._amounts)

    @cached_property
    def crediting_row(self) -> Integers:
        return self._heaviest(-self._amounts)

    @cached_property
    def weightiest_row(self) -> Integers:
        return self._heaviest(np.abs(self._amounts))

    @cached_property
    def blocking_row(self) -> Integers:
        """The row that one more unit of the column would overrun most."""
        uses, room = self._matrix.data, self._rows.room
        above, below = self._matrix.at_entries(room.upper), self._matrix.at_entries(room.lower)
        overrun = np.where(uses > 0, uses - above, below - uses) / np.where(uses == 0, np.inf, np.abs(uses))
        return self._heaviest(np.where(overrun > FEASIBILITY_TOLERANCE, overrun, 0.0))


def _at_limits(groups: Groups, x: Floats) -> tuple[Mask, Mask]:
    """For each column, whether its run's sum is at the lower limit, and at the upper."""
    sums = groups.sums(x)
    slack = FEASIBILITY_TOLERANCE * np.maximum(np.abs(sums), 1) * groups.sizes
    return groups.each(sums <= groups.lower + slack), groups.each(sums >= groups.upper - slack)


def _best_of(groups: Groups, merit: Floats, among: Mask) -> Integers:
    """For each column, the best of its run."""
    return groups.each(_first_greatest(np.where(among, merit, -np.inf), groups.owner, len(groups)))


class Standing:
    """Where each column stands: against its bounds, in its group, and against its rival."""

    def __init__(self, tile: Columns, x: Floats, rows: PricedRows, whole: Mask) -> None:
        domain, size = tile.domain, len(tile)
        self.lower, self.upper = spread_out(domain.lower, size), spread_out(domain.upper, size)
        near = FEASIBILITY_TOLERANCE * np.maximum(np.abs(x), 1)
        self.rises, self.falls = x < self.upper - near, x > self.lower + near
        self._is_taken = self.falls.copy()
        self.curved = np.broadcast_to(domain.terms.is_curved if domain.terms else False, size)
        self.gain = tile.values + domain.terms.slope(x) if domain.terms else tile.values
        if domain.terms:  # entropy and a utility keep x off 0, however near to it
            self.falls |= (
                (self.lower == 0) & (self.upper > 0) & (domain.terms.entropy + domain.terms.utility > 0)
            )
        matrix = tile.matrix.to_sparse()
        self.own = _Bill(matrix, rows)
        self.reduced = self.gain - self.own.charges + self.own.credits

        self.groups = groups = domain.groups or Groups.none(size)
        self._subgroups = subgroups = domain.subgroups or Groups.none(size)
        self.group_is_least, self.group_is_full = _at_limits(groups, x)
        self.subgroup_is_full = _at_limits(subgroups, x)[1]
        self.group_is_fixed = groups.each(groups.lower == groups.upper)
        # The only column between its bounds in a sum that is at its limit has taken all that it could.
        between = self.rises & self.falls
        between &= ~(self.subgroup_is_full & subgroups.each(subgroups.sums(between) == 1))
        between &= ~((self.group_is_full | self.group_is_least) & groups.each(groups.sums(between) == 1))
        self.partial = between & ~whole

        self.rival, self.crowded_out = self._rivals()
        self.versus = (
            _Bill(matrix.differences(np.arange(size), self.rival), rows)
            if (self.rival != NONE).any()
            else self.own
        )
        self.lead = self.reduced - at_places(self.reduced, self.rival)
        self.lead_in_value = self.gain - at_places(self.gain, self.rival)
        terms = np.abs(tile.values) + np.abs(self.gain - tile.values) + self.own.charges + self.own.credits
        self.tie = TIE * (terms + at_places(terms, self.rival))
        # Where only the prices level two unequal options, what the plan did with them is the better reason.
        self.levelled = (self.rival != NONE) & ~self.partial & (np.abs(self.lead) <= self.tie)
        self.levelled &= np.abs(self.lead_in_value) > self.tie
        self.leads = (self.lead > self.tie) | (self.levelled & self.falls)
        self.trails = (self.lead < -self.tie) | (self.levelled & ~self.falls)

    def _rivals(self) -> tuple[Integers, Mask]:
        """The worst that is taken, or the best that is not; unless changing the group's sum does better.

        Also the columns that only their subgroup's limit keeps out. Their rivals are within it.
        """
        reduced, is_out, is_capped = self.reduced, self.rises & ~self.falls, self.subgroup_is_full
        worst_in = _best_of(self.groups, -reduced, self.falls)
        displaces = self.group_is_full | (self.group_is_least & (at_places(reduced, worst_in) < 0))
        worst_in = np.where(displaces, worst_in, NONE)
        crowded_out = is_out & is_capped & (reduced > at_places(reduced, worst_in))
        worst_in = np.where(crowded_out, _best_of(self._subgroups, -reduced, self.falls), worst_in)

        best_out = _best_of(self.groups, reduced, is_out & ~is_capped)
        best_out = np.where(self.group_is_full | self.group_is_least, best_out, NONE)
        sibling = _best_of(self._subgroups, reduced, is_out & is_capped)
        is_nearer = at_places(reduced, sibling, -np.inf) > at_places(reduced, best_out, -np.inf)
        best_out = np.where(is_nearer, sibling, best_out)
        is_replaced = self.group_is_least | (at_places(reduced, best_out) > 0)
        return np.where(self.falls, np.where(is_replaced, best_out, NONE), worst_in), crowded_out

    @property
    def is_outvalued(self) -> Mask:
        """Whether its group leaves out a column of more value."""
        left_out = np.where(self.rises & ~self.falls, self.gain, -np.inf)
        return np.asarray(self.groups.each(self.groups.maxima(left_out)) > self.gain + self.tie)

    @property
    def has_company(self) -> Mask:
        return self.groups.each(self.groups.sums(self._is_taken) > 1)

    @property
    def group_is_closed(self) -> Mask:
        """Whether it is left out of a group that is full without taking any."""
        return np.asarray(self.group_is_full & ~self.falls & ~self.crowded_out & (self.rival == NONE))
