"""The first whole x of a tile. It keeps to bounds and groups, and leaves the rows to the search."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...model.arrays import Floats, Mask
from ...model.columns import Columns
from ...model.domain import Domain
from ...model.groups import Groups, sums_before
from ..settings import ANSWER, INTEGER

# Halves are common, and at exactly a half their rounding errors could give a subgroup one too many.
_NEARLY_HALF = 0.49993


def is_fractional(x: Floats, whole: Mask) -> Mask:
    return whole & (np.abs(x - np.rint(x)) > INTEGER.integrality_tolerance)


def rounded_inwards(domain: Domain, whole: Mask) -> Domain:
    """The bounds of whole columns, and the limits of groups and subgroups that have no others."""
    inner = domain.whole()
    if whole.all():
        return inner

    def where_pure(runs: Groups | None, rounded_runs: Groups | None) -> Groups | None:
        if not (runs and rounded_runs):
            return runs
        pure = runs.sums(~whole) == 0
        lower = np.where(pure, rounded_runs.lower, runs.lower)
        return replace(runs, lower=lower, upper=np.where(pure, rounded_runs.upper, runs.upper))

    return replace(
        domain,
        lower=np.where(whole, inner.lower, domain.lower),
        upper=np.where(whole, inner.upper, domain.upper),
        groups=where_pure(domain.groups, inner.groups),
        subgroups=where_pure(domain.subgroups, inner.subgroups),
    )


def rounded(tile: Columns, x: Floats, whole: Mask, *, down: bool) -> Floats:
    """Down, or else so that each group's running sum stays within a half of what it was."""
    domain, places = tile.domain, np.flatnonzero(is_fractional(x, whole))
    result: Floats = np.where(whole, np.rint(x), x) + 0.0
    result[places] = np.floor(x[places])
    if len(places) and not down:
        runs = domain.groups.owner[places] if domain.groups else places
        parts = x[places] - result[places]
        before = sums_before(parts, runs) + _NEARLY_HALF
        result[places] += np.floor(before + parts) - np.floor(before)
    if domain.is_whole and whole.all():
        return result
    return _fitted(rounded_inwards(domain, whole), result, x, whole)


def _fitted(domain: Domain, x: Floats, relaxed: Floats, whole: Mask) -> Floats:
    """Within limits that are not whole. Continuous columns give way first, then those rounded most."""
    x = np.clip(x, domain.lower, domain.upper)
    for groups in reversed(domain.levels):
        for sign, limit, bound in ((-1, groups.upper, domain.lower), (1, groups.lower, domain.upper)):
            short = sign * (limit - groups.sums(x))
            merit = np.where(whole, sign * (relaxed - x), 2.0)
            reach = np.where(domain.unhindered(x)[sign < 0], sign * (bound - x), 0.0)
            given = groups.hand_out(np.where(short > ANSWER.tolerance, short, 0.0), reach, merit)
            x = x + sign * np.where(whole, np.ceil(given - ANSWER.tolerance), given)
    return x
