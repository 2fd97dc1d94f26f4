"""What decided each column: the causes, and the rules that choose among them."""

from __future__ import annotations

from dataclasses import dataclass
from enum import Enum

import numpy as np

from ...model.arrays import Floats, Integers, Mask
from ...model.columns import Columns
from .standing import NONE, PricedRows, Standing, at_places


class Cause(Enum):
    """Each with its words. `row` is a row's name, and `limit` names the side of it that has the price."""

    CLOSED = "its {upper} is 0"
    FIXED = "its bounds leave no choice"
    KEPT = "as in the earlier plan"

    GROUP_CLOSED = "{group} may take no more"
    SUBGROUP_FULL = "{group} has reached its limit for this {subgroup}"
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
    BEST_OF_KIND = "among the best of this {subgroup} for {group}"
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
class Verdicts:
    """One entry for each column."""

    cause: Integers  # its place in `CAUSES`
    row: Integers
    rival: Integers
    levelled: Mask  # its margin is its rival's, though its value is not
    capped: Mask  # it would take more, but for its upper bound
    propped: Mask  # it would take less, but for a lower bound other than 0


# Where it holds, the cause and the row to name. The first rule that holds for a column decides.
_Rule = tuple[Mask | bool, Cause, Integers | int]


def judge(tile: Columns, x: Floats, rows: PricedRows, whole: Mask, unchanged: Mask) -> Verdicts:
    """`whole` marks the columns in whole numbers, and `unchanged` those that keep an earlier plan's value."""
    at = Standing(tile, x, rows, whole)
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


def _rules_for_ties(at: Standing) -> list[_Rule]:
    row = at.own.weightiest_row
    return [
        (at.rival != NONE, Cause.TIED_IN_GROUP, NONE),
        (row != NONE, Cause.BREAKS_EVEN, row),
        (True, Cause.INDIFFERENT, NONE),
    ]


def _rules_for_parts(at: Standing) -> list[_Rule]:
    row, shares = at.own.weightiest_row, at.group_is_full | at.group_is_least | at.subgroup_is_full
    return [
        (at.curved & (row != NONE), Cause.BALANCED_BY_ROW, row),
        (at.curved & shares, Cause.BALANCED_IN_GROUP, NONE),
        (at.curved, Cause.BALANCED, NONE),
        ((row != NONE) & (row == at.own.charging_row), Cause.REMAINDER, row),
        (row != NONE, Cause.JUST_MEETS, row),
        (shares, Cause.GROUP_REMAINDER, NONE),
        (True, Cause.INDIFFERENT, NONE),
    ]


def _rules_for_taken(at: Standing, rows: PricedRows, whole: Mask) -> list[_Rule]:
    trails, leads = at.trails, at.leads
    # Nothing in its group could take its place, so no price matters.
    is_forced = at.group_is_least & (at.rival == NONE)
    credit = at.versus.crediting_row
    is_needed = (at.lead_in_value <= at.tie) & (credit != NONE)
    is_needed &= (at.rival == NONE) | (at_places(rows.prices, credit) < 0)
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
        (leads & at.subgroup_is_full, Cause.BEST_OF_KIND, NONE),
        (leads & (at.own.charges > 0), Cause.PAYS, at.own.charging_row),
        (leads, Cause.FREE, NONE),
        (trails & whole, Cause.ROUNDED_UP, NONE),
        (trails, Cause.STILL, NONE),
        *_rules_for_ties(at),
    ]


def _rules_for_left_out(at: Standing, rows: PricedRows, whole: Mask) -> list[_Rule]:
    trails, leads, has_rival = at.trails, at.leads, at.rival != NONE
    charge, own_charge = at.versus.charging_row, at.own.charging_row
    # But for the rows that charge it, it would lead.
    is_priced_out = trails & (charge != NONE) & (at.lead + at.versus.charges >= -at.tie)
    is_scarce = (at_places(rows.prices, own_charge) > 0) & (at.reduced < -at.tie) & ~at.group_is_least
    rules: list[_Rule] = [
        (at.group_is_closed, Cause.GROUP_CLOSED, NONE),
        (is_priced_out & has_rival & (at.lead_in_value >= -at.tie), Cause.DIVERTED, charge),
        (at.crowded_out & (trails | ~has_rival), Cause.SUBGROUP_FULL, NONE),
        (trails & has_rival & is_scarce, Cause.OUTDONE_AND_SCARCE, own_charge),
        (trails & has_rival, Cause.OUTDONE, NONE),
        (is_priced_out & at_places(rows.missed, charge), Cause.PENALISED, charge),
        (is_priced_out & (at_places(rows.prices, charge) > 0), Cause.SCARCE, charge),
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
