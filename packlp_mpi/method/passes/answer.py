"""An x with its totals, and the bound that prices give."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import field

import numpy as np

from ...model.arrays import Floats
from ...model.limits import FEASIBILITY_TOLERANCE, Limits, ObjectiveScale
from ...model.packed import Packed
from ...records import record
from ..settings import ANSWER


@record
class Totals:
    """Sums over the columns of all ranks."""

    load: Floats  # A x
    magnitude: Floats  # |A| |x|
    value: float = 0.0  # c'x
    size: float = 0.0  # |c|'|x|
    fractional_tiles: float = 0.0

    @classmethod
    def zero(cls, rows: int) -> Totals:
        return cls(np.zeros(rows), np.zeros(rows))

    def plus(self, other: Totals) -> Totals:
        return Totals(
            self.load + other.load,
            self.magnitude + other.magnitude,
            self.value + other.value,
            self.size + other.size,
            self.fractional_tiles + other.fractional_tiles,
        )

    @property
    def is_whole(self) -> bool:
        return not self.fractional_tiles

    def broken(self, limits: Limits, tolerance: float = ANSWER.tolerance) -> Floats:
        return limits.broken(self.load, self.magnitude, whole=self.is_whole, tolerance=tolerance)


@record
class Answer:
    x: Sequence[Packed]  # this rank's, one for each tile
    totals: Totals
    feasible: bool
    strays: bool = False  # outside its bounds or group limits
    interior: bool = False  # not known to be a vertex

    @property
    def value(self) -> float:
        return self.totals.value

    def shrunk(self, limits: Limits) -> Answer:
        """For a packing problem: all of x scaled down until it fits. That takes no pass."""
        totals = self.totals
        over = totals.load > limits.upper
        factor = float((limits.upper[over] / totals.load[over]).min(initial=1.0)) * (1 - ANSWER.tolerance)
        scaled = Totals(
            factor * totals.load, factor * totals.magnitude, factor * totals.value, factor * totals.size, 1.0
        )
        x = [packed.times(factor) for packed in self.x]
        return Answer(x, scaled, factor >= ANSWER.least_shrink_factor and not self.strays, interior=True)


@record
class Bound:
    prices: Floats
    value: float
    size: float  # the summed sizes of its terms
    scale: ObjectiveScale = field(default_factory=ObjectiveScale)

    def gap(self, answer: Answer | None) -> float:
        if answer is None or not answer.feasible:
            return math.inf
        return self.scale.gap(answer.value, self.value, answer.totals.size, self.size)

    @property
    def is_below_zero(self) -> bool:
        """With c = 0 every x is worth 0, so such a bound proves that there is no x."""
        return self.value < -FEASIBILITY_TOLERANCE * self.size
