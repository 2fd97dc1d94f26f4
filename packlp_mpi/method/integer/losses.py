"""Which columns are worth moving: what a step costs the bound, and a score to pick columns by."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...kernels.protocol import Kernels
from ...model.arrays import Floats, Integers, Mask
from ...model.columns import Columns
from ...model.domain import Domain
from ...model.groups import Groups
from ..settings import INTEGER
from ..state.run import Run
from .rounding import is_fractional


@dataclass(frozen=True)
class Guide:
    """What the linear program tells every search. With `worth` 0 any whole answer will do."""

    worth: float
    prices: Floats
    weights: Floats  # what a unit of excess costs in each row
    scarcity: Floats  # how far apart the losses of each row's columns lie, in average values
    unit: float  # the size of an average value
    tie: float  # losses that differ by less are in no order
    kernels: Kernels

    @classmethod
    def of(cls, run: Run, prices: Floats, worth: float) -> Guide:
        survey = run.survey
        weights = np.abs(worth * prices) + INTEGER.least_weight * run.price_scale / survey.density
        unit = survey.value_sum / survey.columns or 1.0
        scarcity = np.where(survey.row_sums > 0, weights * survey.mean_entries / unit, 0.0)
        scarcity /= np.maximum(survey.row_counts, 1)
        charges = np.abs(worth * prices) * survey.mean_entries
        tie = INTEGER.tied_loss * float(
            np.clip(charges.sum() / max(len(charges), 1), INTEGER.tied_loss * unit, unit)
        )
        return cls(
            worth, worth * prices, weights, scarcity, unit, max(tie, worth * run.options.tie), run.kernels
        )

    def reduced(self, columns: Columns) -> Floats:
        return self.worth * columns.values - self.kernels.by_column(columns, "product", self.prices)

    def crowding(self, columns: Columns) -> Floats:
        """That of each column's least crowded row."""
        presence = self.kernels.by_column(columns, "present", self.scarcity)
        return 1 / np.maximum(presence, float(self.scarcity[self.scarcity > 0].min(initial=1.0)))


def step_margins(domain: Domain, reduced: Floats, x: Floats, whole: Mask) -> Floats:
    """`Domain.margins`, but a whole column at a bound feels a ridge over all of its one possible step."""
    if not domain.terms:
        return domain.margins(reduced, x)
    middle = np.where(x <= domain.lower, x + 0.5, np.where(x >= domain.upper, x - 0.5, x))
    middle = np.where(is_fractional(x, whole), np.floor(x) + 0.5, middle)
    return domain.linear.margins(domain.marginal(reduced, np.where(whole, middle, x)), x)


def losses(domain: Domain, reduced: Floats, x: Floats, whole: Mask) -> Floats:
    """What moving each column by one from the relaxed x costs the bound.

    It is -inf for those that must move to become whole, and for continuous ones that are free to follow.
    """
    margins = step_margins(domain, reduced, x, whole)
    margins[is_fractional(x, whole)] = -np.inf
    if not whole.all():
        margins[~whole & (domain.lower < x) & (x < domain.upper)] = -np.inf
    return margins


def rough_order(sizes: Floats) -> Integers:
    """Sorted by their first two digits, which takes linear time. None may be below 0."""
    return np.argsort((sizes.astype(np.float32).view(np.int32) >> 16).astype(np.int16), kind="stable")


def leaders(groups: Groups, merit: Floats) -> Integers:
    """The first column of most merit in each group, or -1 where all have -inf."""
    top = groups.maxima(merit)
    places = np.flatnonzero(merit == groups.each(np.where(top > -np.inf, top, np.nan)))[::-1]
    first = np.full(len(groups), -1)
    first[np.searchsorted(groups.starts, places, side="right") - 1] = places
    return first


def leavers(runs: Groups, domain: Domain, reduced: Floats, x: Floats) -> Integers:
    """The column that each group or subgroup would give up first, or -1."""
    return leaders(runs, np.where(x > domain.lower, -domain.marginal(reduced, x), -np.inf))


def scores(margins: Floats, jitter: Floats, crowding: Floats | float) -> Floats:
    """The lowest go first. Times the crowding, they give each row about as many columns as any other."""
    return np.where(np.isneginf(margins), margins, (np.maximum(margins, 0.0) + jitter) * crowding)


def with_leavers(domain: Domain, reduced: Floats, x: Floats, scored: Floats) -> Floats:
    """A column can only rise if another of its group makes way, so that one scores as well as any."""
    for runs in reversed(domain.levels):
        leaving = leavers(runs, domain, reduced, x)
        scored[leaving[leaving >= 0]] = runs.minima(scored)[leaving >= 0]
    return scored
