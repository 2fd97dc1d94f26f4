"""What decided each column, read from the plan and its prices.

A column is compared with its rival: the column of its group with which it would trade places, or else with
taking nothing. Its lead is its reduced value less the rival's. At an optimum a taken column leads, one that
is left out trails, and the row whose price weighs most in the lead is the one to name.
"""

from __future__ import annotations

from dataclasses import dataclass
from enum import Enum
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


class Cause(Enum):
    """Each with its words. `row` is a row's name, and `limit` names the side of it that has the price."""

    CLOSED = "its {upper} is 0"
    FIXED = "its bounds leave no choice"
    KEPT = "as in the earlier plan"

    GROUP_CLOSED = "{group} may take no more"
    OUTDONE = "{group} has a better option: {rival}"
    OUTDONE_AND_SCARCE = "{group} has a better option, {rival}, and {row} is scarce"
    DIVERTED = "{group} takes {rival} instead, because of {limit}"
    SCARCE = "{row} is better used by other lines"
    PENALISED = "not worth missing {limit} any further"
    HINDERS = "works against {limit}"
    MET_OTHERWISE = "other lines meet {limit} better"
    NO_GAIN = "does not improve {value}, and no limit needs it"
    NO_ROOM = "{limit} leaves no room for a whole one"
    ROUNDED_DOWN = "left out to keep to whole numbers"
    NOT_YET = "left out, but only within the gap"

    BEST = "best option for {group}"
    AMONG_BEST = "among the best options for {group}"
    BEST_LEFT = "best option for {group} that the limits leave"
    GROUP_NEEDS = "best way to meet the minimum of {group}"
    HELPS = "helps to meet {limit}"
    PAYS = "worth more than its use of {row}"
    FREE = "improves {value}, and uses nothing scarce"
    ROUNDED_UP = "fits where whole numbers leave room"
    STILL = "taken, but only within the gap"

    REMAINDER = "takes what is left of {row}"
    JUST_MEETS = "just enough to meet {limit}"
    GROUP_REMAINDER = "takes what {group} has left"
    BALANCED = "more would not pay, given its {term}"
    BALANCED_BY_ROW = "more would not pay, given its {term} and {limit}"
    BALANCED_IN_GROUP = "shares {group} with other lines, given its {term}"

    TIED_IN_GROUP = "a tie with {rival} for {group}"
    BREAKS_EVEN = "a tie: it breaks even at the price of {row}"
    INDIFFERENT = "a tie: it makes no difference to {value}"


CAUSES = list(Cause)


@dataclass(frozen=True)
class PricedRows:
    """The rows under a plan. Prices are those of maximising."""

    prices: Floats
    room: Limits  # what the plan leaves of the limits
    missed: Mask


@dataclass(frozen=True)
class Verdicts:
    """One entry for each column."""

    cause: Integers  # its place in `CAUSES`
    row: Integers
    rival: Integers
    levelled: Mask  # its margin is its rival's, though its value is not
    capped: Mask  # it would take more, but for its upper bound
    propped: Mask  # it would take less, but for a lower bound other than 0


def _first_greatest(values: Floats, owner: Integers, count: int) -> Integers:
    """For each owner, the place of its greatest value above -inf. Owners are in rising order."""
    top = np.full(count, -np.inf)
    np.maximum.at(top, owner, values)
    leaders = np.flatnonzero((values == top[owner]) & (values > -np.inf))
    leaders = leaders[np.diff(owner[leaders], prepend=NONE) > 0]
    places = np.full(count, NONE)
    places[owner[leaders]] = leaders
    return places


def _at(values: Array, places: Integers, otherwise: float = 0) -> Array:
    """`otherwise` where the place is NONE."""
    return np.append(values, np.array(otherwise, values.dtype))[places]


class _Bill:
    """What the rows' prices do to each column of a matrix."""

    def __init__(self, matrix: SparseMatrix, rows: PricedRows) -> None:
        self._matrix, self._rows, self._owner = matrix, rows, matrix.entry_columns()
        self._amounts = matrix.data * matrix.at_entries(rows.prices)

    def _heaviest(self, weights: Floats) -> Integers:
        entries = _first_greatest(np.where(weights > 0, weights, -np.inf), self._owner, self._matrix.shape[1])
        return _at(self._matrix.indices, entries, NONE)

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


class _Standing:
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
        sums = groups.sums(x)
        slack = FEASIBILITY_TOLERANCE * np.maximum(np.abs(sums), 1) * groups.sizes
        self.group_is_full = groups.each(sums >= groups.upper - slack)
        self.group_is_least = groups.each(sums <= groups.lower + slack)
        self.group_is_fixed = groups.each(groups.lower == groups.upper)
        between = self.rises & self.falls
        held_by_group = (self.group_is_full | self.group_is_least) & groups.each(groups.sums(between) == 1)
        self.partial = between & ~whole & ~held_by_group

        self.rival = self._rivals()
        self.versus = (
            _Bill(matrix.differences(np.arange(size), self.rival), rows) if domain.groups else self.own
        )
        self.lead = self.reduced - _at(self.reduced, self.rival)
        self.lead_in_value = self.gain - _at(self.gain, self.rival)
        terms = np.abs(tile.values) + np.abs(self.gain - tile.values) + self.own.charges + self.own.credits
        self.tie = TIE * (terms + _at(terms, self.rival))
        # Where only the prices level two unequal options, what the plan did with them is the better reason.
        self.levelled = (self.rival != NONE) & ~self.partial & (np.abs(self.lead) <= self.tie)
        self.levelled &= np.abs(self.lead_in_value) > self.tie
        self.leads = (self.lead > self.tie) | (self.levelled & self.falls)
        self.trails = (self.lead < -self.tie) | (self.levelled & ~self.falls)

    def _best_of_group(self, merit: Floats, among: Mask) -> Integers:
        groups = self.groups
        return groups.each(_first_greatest(np.where(among, merit, -np.inf), groups.owner, len(groups)))

    def _rivals(self) -> Integers:
        """The worst that is taken, or the best that is not; unless changing the group's sum does better."""
        worst_in = self._best_of_group(-self.reduced, self.falls)
        best_out = self._best_of_group(self.reduced, self.rises & ~self.falls)
        displaces = self.group_is_full | (self.group_is_least & (_at(self.reduced, worst_in) < 0))
        is_replaced = self.group_is_least | (self.group_is_full & (_at(self.reduced, best_out) > 0))
        return np.where(
            self.falls, np.where(is_replaced, best_out, NONE), np.where(displaces, worst_in, NONE)
        )

    @property
    def is_outvalued(self) -> Mask:
        """Whether its group leaves out a column of more value."""
        left_out = np.where(self.rises & ~self.falls, self.gain, -np.inf)
        return np.greater(self.groups.each(self.groups.maxima(left_out)), self.gain + self.tie)

    @property
    def has_company(self) -> Mask:
        return self.groups.each(self.groups.sums(self._is_taken) > 1)

    @property
    def group_is_closed(self) -> Mask:
        """Whether it is left out of a group that is full without taking any."""
        return np.logical_and(self.group_is_full & ~self.falls, self.rival == NONE)


# Where it holds, the cause and the row to name. The first rule that holds for a column decides.
_Rule = tuple[Mask | bool, Cause, Integers | int]


def judge(tile: Columns, x: Floats, rows: PricedRows, whole: Mask, unchanged: Mask) -> Verdicts:
    """`whole` marks the columns in whole numbers, and `unchanged` those that keep an earlier plan's value."""
    at = _Standing(tile, x, rows, whole)
    # The prices do not ask for it to be where it is.
    is_unforced = at.partial | np.where(at.falls, at.lead <= at.tie, at.lead >= -at.tie)
    is_fixed = ~at.rises & ~at.falls
    rules: list[_Rule] = [
        (is_fixed & (at.upper == 0), Cause.CLOSED, NONE),
        (is_fixed, Cause.FIXED, NONE),
        (is_unforced & unchanged & ~at.group_is_closed, Cause.KEPT, NONE),
    ]
    for among, own_rules in (
        (at.partial, _rules_for_parts(at)),
        (at.falls, _rules_for_taken(at, rows, whole)),
        (~at.falls, _rules_for_left_out(at, rows, whole)),
    ):
        rules += [(among & holds, cause, row) for holds, cause, row in own_rules]
    conditions = [np.asarray(holds) for holds, _, _ in rules]
    return Verdicts(
        np.select(conditions, [CAUSES.index(cause) for _, cause, _ in rules]),
        np.select(conditions, [row for _, _, row in rules]),
        at.rival,
        levelled=at.levelled & ~unchanged,
        capped=at.falls & ~at.rises & (at.lead > at.tie),
        propped=at.rises & ~at.falls & (at.lower != 0),
    )


def _rules_for_ties(at: _Standing) -> list[_Rule]:
    row = at.own.weightiest_row
    return [
        (at.rival != NONE, Cause.TIED_IN_GROUP, NONE),
        (row != NONE, Cause.BREAKS_EVEN, row),
        (True, Cause.INDIFFERENT, NONE),
    ]


def _rules_for_parts(at: _Standing) -> list[_Rule]:
    row, shares = at.own.weightiest_row, at.group_is_full | at.group_is_least
    return [
        (at.curved & (row != NONE), Cause.BALANCED_BY_ROW, row),
        (at.curved & shares, Cause.BALANCED_IN_GROUP, NONE),
        (at.curved, Cause.BALANCED, NONE),
        ((row != NONE) & (row == at.own.charging_row), Cause.REMAINDER, row),
        (row != NONE, Cause.JUST_MEETS, row),
        (shares, Cause.GROUP_REMAINDER, NONE),
        (True, Cause.INDIFFERENT, NONE),
    ]


def _rules_for_taken(at: _Standing, rows: PricedRows, whole: Mask) -> list[_Rule]:
    trails, leads = at.trails, at.leads
    # Nothing in its group could take its place, so no price matters.
    is_forced = at.group_is_least & (at.rival == NONE)
    credit = at.versus.crediting_row
    is_needed = (at.lead_in_value <= at.tie) & (credit != NONE)
    is_needed &= (at.rival == NONE) | (_at(rows.prices, credit) < 0)
    is_picked = (leads | is_forced) & (at.group_is_full | at.group_is_least)
    return [
        (is_needed & ~is_forced & (whole | ~trails), Cause.HELPS, credit),
        (
            is_picked & ~at.group_is_fixed & at.group_is_least & (at.reduced < -at.tie),
            Cause.GROUP_NEEDS,
            NONE,
        ),
        (is_picked & at.is_outvalued, Cause.BEST_LEFT, NONE),
        (is_picked & at.has_company, Cause.AMONG_BEST, NONE),
        (is_picked, Cause.BEST, NONE),
        (leads & (at.own.charges > 0), Cause.PAYS, at.own.charging_row),
        (leads, Cause.FREE, NONE),
        (trails & whole, Cause.ROUNDED_UP, NONE),
        (trails, Cause.STILL, NONE),
        *_rules_for_ties(at),
    ]


def _rules_for_left_out(at: _Standing, rows: PricedRows, whole: Mask) -> list[_Rule]:
    trails, leads, has_rival = at.trails, at.leads, at.rival != NONE
    charge, own_charge = at.versus.charging_row, at.own.charging_row
    # But for the rows that charge it, it would lead.
    is_priced_out = trails & (charge != NONE) & (at.lead + at.versus.charges >= -at.tie)
    is_scarce = (_at(rows.prices, own_charge) > 0) & (at.reduced < -at.tie) & ~at.group_is_least
    rules: list[_Rule] = [
        (at.group_is_closed, Cause.GROUP_CLOSED, NONE),
        (is_priced_out & has_rival & (at.lead_in_value >= -at.tie), Cause.DIVERTED, charge),
        (trails & has_rival & is_scarce, Cause.OUTDONE_AND_SCARCE, own_charge),
        (trails & has_rival, Cause.OUTDONE, NONE),
        (is_priced_out & _at(rows.missed, charge), Cause.PENALISED, charge),
        (is_priced_out & (_at(rows.prices, charge) > 0), Cause.SCARCE, charge),
        (is_priced_out, Cause.HINDERS, charge),
        (trails & (at.own.credits > 0), Cause.MET_OTHERWISE, at.own.crediting_row),
        (trails, Cause.NO_GAIN, NONE),
    ]
    if whole.any():
        rules.append((whole & (at.versus.blocking_row != NONE), Cause.NO_ROOM, at.versus.blocking_row))
    return [
        *rules,
        (leads & whole, Cause.ROUNDED_DOWN, NONE),
        (leads, Cause.NOT_YET, NONE),
        *_rules_for_ties(at),
    ]
