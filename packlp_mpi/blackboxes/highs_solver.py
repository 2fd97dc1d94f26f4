"""HiGHS as a black box."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..highs.binding import Highs, Program
from ..model.arrays import Floats
from ..model.ends import INFINITE
from .protocol import Sample


class HighsSolver:
    """An exact black box: HiGHS with the method `simplex`, `ipm` or `pdlp`."""

    alpha_d = 1.0

    def __init__(self, method: str = "simplex") -> None:
        self._options: dict[str, Any] = {"solver": method}
        if method == "pdlp":
            # The tolerance at which first-order methods are worth using; sampling errs by far more.
            self._options["kkt_tolerance"] = 1e-4

    def solve(self, sample: Sample) -> Floats:
        if (sample.b >= INFINITE).all() and (sample.b_lower <= -INFINITE).all():
            return np.zeros(len(sample.b))  # the interior point method fails on a program without limits
        if sample.warm_start is None:
            program = Program(sample.c, sample._matrix, sample.b_lower, sample.b, sample.lower, sample.upper)
            highs = Highs(program, **self._options)
        else:
            highs, b_lower, b = sample.warm_start
            changed = np.flatnonzero((b_lower != sample.b_lower) | (b != sample.b))
            rows = slice(int(changed.max(initial=-1)) + 1)
            highs.set_limits(sample.b_lower[rows], sample.b[rows])
        sample.warm_start = highs, sample.b_lower, sample.b
        result = highs.run(sample.should_stop)
        if result.prices is None or result.status not in ("optimal", "unknown"):
            raise ValueError(f"HiGHS ended with: {result.status}")
        return result.prices
