"""The concave terms of columns. With g for a column's term, the objective is the sum of c x + g(x):

ridge      g = -ridge (x - target)² / 2
entropy    g = -entropy (x log(x / prior) - x + prior)
utility    g = utility log x at a power of 0, and else utility x^power / power

That is for maximising, as the method does; a minimised objective has c x - g(x).
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from ..records import record
from .arrays import Floats, Integers, Mask, joined_parts, pick, spread_out

# Entropy and utilities never reach 0 by themselves. Less than this counts as 0, where the term allows it.
NEGLIGIBLE = 1e-40
# No slope is taken to be steeper, so that sums of them stay finite.
STEEPEST = 1e100
# A ridge is no more exact than x is. Of its target, this share counts towards the size of the term.
TARGET_SHARE = 1e-3


@record
class Terms:
    """Each part is one number for all columns, or a vector. A column has at most one weight above 0."""

    ridge: Floats | float = 0.0
    target: Floats | float = 0.0
    entropy: Floats | float = 0.0
    prior: Floats | float = 1.0
    utility: Floats | float = 0.0
    power: float = 0.0

    @property
    def parts(self) -> tuple[Floats | float, ...]:
        return self.ridge, self.target, self.entropy, self.prior, self.utility

    def at(self, where: Integers | Mask | slice) -> Terms:
        ridge, target, entropy, prior, utility = (pick(part, where) for part in self.parts)
        return Terms(ridge, target, entropy, prior, utility, self.power)

    @classmethod
    def join(cls, pieces: Sequence[Terms | None], sizes: Sequence[int]) -> Terms | None:
        """None stands for linear columns."""
        if not (stated := [piece for piece in pieces if piece]):
            return None
        by_part = zip(*((piece or cls()).parts for piece in pieces), strict=True)
        ridge, target, entropy, prior, utility = (joined_parts(parts, sizes) for parts in by_part)
        return cls(ridge, target, entropy, prior, utility, stated[0].power)

    @cached_property
    def is_curved(self) -> Mask:
        """The columns with a term; one flag, if all are alike."""
        return np.greater(self.ridge + self.entropy + self.utility, 0)

    @property
    def is_barrier(self) -> Mask:
        """The columns whose term is minus infinity at 0."""
        return np.greater(self.utility, 0) & (self.power <= 0)

    @property
    def is_steep(self) -> Mask:
        """The columns whose term is defined from 0 up, and rises there more steeply than any price."""
        return np.greater(self.entropy + self.utility, 0)

    @property
    def grows_for_ever(self) -> Mask:
        return np.greater(self.utility, 0) & (self.power >= 0)

    def slope_size(self, width: Floats, nearest: Floats) -> Floats:
        """How large the slopes roughly are, for an x that moves by `width`. `nearest` is to the target."""
        reach = np.maximum(width, np.abs(self.target - nearest))
        return (
            self.ridge * reach + self.entropy + self.utility * np.minimum(width ** (self.power - 1), STEEPEST)
        )

    def values(self, x: Floats) -> tuple[Floats, Floats]:
        """g(x) for each column, and the summed size of its parts, which its rounding is a share of."""
        values, sizes = np.zeros((2, len(x)))
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            if np.any(self.ridge):
                distance = np.abs(x - self.target)
                values -= self.ridge * distance**2 / 2
                sizes += self.ridge * (distance + TARGET_SHARE * np.abs(self.target)) ** 2 / 2
            amount = np.maximum(x, 0.0)  # the bounds, which end at 0, have a tolerance
            if np.any(self.entropy):
                logs = np.where(amount > 0, amount * np.log(amount / self.prior), 0.0)
                values -= _weighted(self.entropy, logs - amount + self.prior)
                sizes += _weighted(self.entropy, np.abs(logs) + amount + self.prior)
            if np.any(self.utility):
                gains = amount**self.power / self.power if self.power else np.log(amount)
                values += _weighted(self.utility, gains)
                sizes += _weighted(self.utility, np.abs(gains) + (self.power == 0))
        return values, sizes

    def slope(self, x: Floats) -> Floats:
        """g'(x) for each column."""
        slopes: Floats = self.ridge * (self.target - x)
        amount = np.maximum(x, NEGLIGIBLE)
        with np.errstate(divide="ignore", over="ignore"):
            if np.any(self.entropy):
                slopes -= _weighted(self.entropy, np.log(amount / self.prior))
            if np.any(self.utility):
                slopes += _weighted(self.utility, np.minimum(amount ** (self.power - 1), STEEPEST))
        return slopes

    def curvature(self, x: Floats) -> Floats:
        """-g''(x) for each column."""
        amount = np.maximum(x, NEGLIGIBLE)
        pull = np.minimum(amount ** (self.power - 1), STEEPEST)
        curvatures: Floats = self.ridge + (self.entropy + self.utility * (1 - self.power) * pull) / amount
        return curvatures

    def scaled(self, share: Floats | float) -> Terms:
        """The terms of columns shrunk to that share, with the same slopes: share * g(x / share)."""
        utility = self.utility * share ** (1 - self.power)
        return Terms(
            self.ridge / share, self.target * share, self.entropy, self.prior * share, utility, self.power
        )


def _weighted(weights: Floats | float, values: Floats) -> Floats:
    """0 where the weight is, even if the value is not finite."""
    return np.where(spread_out(weights, len(values)) > 0, weights * values, 0.0)
