"""What a few evenly spread entries tell of a long vector."""

from __future__ import annotations

import numpy as np

from ...model.arrays import Floats

GLANCED = 1000  # entries, which give a quantile to a few percent


def glance(size: int) -> slice:
    return slice(0, size, size // GLANCED + 1)


def low_size(values: Floats) -> float:
    """The size that a tenth of the nonzero values are below, or 0. Many may be prohibitive costs."""
    some = np.abs(values[glance(len(values))])
    some = np.sort(some[some > 0])
    return float(some[len(some) // 10]) if len(some) else 0.0
