"""A core with a ridge as a linear one, for HiGHS: each column becomes steps whose values fall."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ...model.arrays import Floats, Integers, spread_out
from ..settings import INTEGER
from .core import Core


@dataclass(frozen=True)
class Steps:
    core: Core
    owner: Integers  # the column of each step
    offset: Floats  # what the steps before it hold when they are full
    is_exact: bool  # every whole x is there, at its true value but for a constant

    @classmethod
    def around(cls, core: Core, x: Floats) -> Steps:
        """A column's first step starts where its range does, and the others at 0."""
        if not core.columns.domain.terms:
            return cls(core, np.arange(len(x)), np.zeros(len(x)), True)
        ridge, (lower, upper) = spread_out(core.ridge, len(x)), core.bounds
        curved, steps = ridge > 0, max(INTEGER.ridge_steps[0], INTEGER.ridge_steps[1] // len(x))
        reach = np.where(curved, steps, np.inf)
        low, high = np.maximum(lower, x - reach), np.minimum(upper, x + reach)
        counts = np.where(core.whole, np.maximum(high - low, 1), 2 * steps)
        counts = np.where(curved, counts, 1).astype(np.int64)
        owner = np.repeat(np.arange(len(x)), counts)
        place = np.arange(len(owner)) - (np.cumsum(counts) - counts)[owner]
        width = np.where(curved, (high - low) / counts, 0.0)[owner]
        start = np.where(curved, low, 0.0)[owner] + place * width
        columns = core.columns.take(owner)
        domain = replace(
            columns.domain,
            lower=np.where(place > 0, 0.0, low[owner]),
            upper=np.where(place > 0, width, np.where(curved[owner], start + width, high[owner])),
            terms=None,
        )
        columns = replace(columns, values=columns.values - ridge[owner] * (start + width / 2), domain=domain)
        is_exact = bool((core.whole & (low == lower) & (high == upper))[curved].all())
        linear = replace(core, columns=columns, whole=core.whole[owner])
        return cls(linear, owner, np.where(place > 0, start, 0.0), is_exact)

    def split(self, x: Floats) -> Floats:
        steps: Floats = np.clip(x[self.owner] - self.offset, *self.core.bounds)
        return steps

    def joined(self, steps: Floats) -> Floats:
        return np.bincount(self.owner, steps).astype(np.float64)
