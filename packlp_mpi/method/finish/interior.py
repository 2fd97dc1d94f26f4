"""A core by the interior point method, started near a known x and prices."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...model.arrays import Floats
from ...model.domain import Domain
from ...model.limits import ROUNDING_ALLOWANCE
from ...parallel.background import StopCheck
from ..settings import CORE, WORK
from .cost import factoring_work
from .elastic import Elastic, Found, Status


class Interior:
    """The method, which may be asked for ever more accuracy. It knows only the rows that are `needed`."""

    @classmethod
    def if_affordable(cls, program: Elastic, tolerance: float) -> Interior | None:
        """None if its factor would be too large. Even to order the rows takes their square in bits."""
        if program.needed[: program.first_group].sum() ** 2 / 2 > min(
            program.factor_bytes, 16 * CORE.most_dense_rows**2
        ):
            return None
        method = cls(program, tolerance)
        rows = method._method.size.dense_rows
        return method if rows <= CORE.most_dense_rows and 8 * rows**2 <= program.factor_bytes else None

    def __init__(self, program: Elastic, tolerance: float) -> None:
        from ...kernels.solvers import InteriorPoint

        self._program, self._rows = program, np.flatnonzero(program.needed)
        left_out = ~program.needed
        self._is_idle = np.concatenate([np.zeros(program.own, bool), left_out[program.giving_rows], left_out])
        x, product = _centred(program, tolerance)
        x, lower, upper = (np.where(self._is_idle, 0.0, each) for each in (x, program.lower, program.upper))
        matrix, first_group = program.columns.matrix, int(np.searchsorted(self._rows, program.first_group))
        kept = replace(
            program.columns, stored=matrix.take_rows(self._rows), domain=Domain(len(x), lower, upper)
        )
        self._method = InteriorPoint(kept, first_group)
        self._method.start(x, program.duals[self._rows], program.widths, program.value_sizes, product)
        self._errors, size = [self._method.error], self._method.size
        # As many further correctors as cost no more than the factor that they share.
        factoring = size.products + factoring_work(size.dense_rows, size.long_columns)
        solving = WORK.entry * (size.entries + 2 * len(x) + size.dense_rows**2 / 8)
        self._correctors = int(np.clip(factoring / (solving + 1), 1, 4))

    def reach(self, tolerance: float, stop: StopCheck) -> bool:
        """Iterate until the value is that near the optimum. False if the method stalls or diverges first."""
        errors, patience = self._errors, CORE.interior_patience
        while not errors[-1] <= tolerance:
            is_stuck = len(errors) > patience and not errors[-1] < 0.9 * errors[-1 - patience]
            if is_stuck or not errors[-1] < 10 * min(errors) or stop():
                return False
            self._method.iterate(self._correctors)
            errors.append(self._method.error)
        return True

    def bend(self, slopes: Floats, curvatures: Floats) -> float:
        """For a concave objective, before each iteration. Returns how far off the value may be."""
        self._method.bend(slopes, curvatures)
        return self._method.error

    def iterate(self) -> None:
        self._method.iterate(self._correctors)

    def point(self, *, projected: bool) -> Found:
        """As it is, or on the face that it is heading for, where a row with room has no price."""
        program, (x, found) = self._program, self._method.point(projected=projected)
        if not (np.isfinite(x).all() and np.isfinite(found).all()):
            return Found(Status.FAILED, program.x, program.duals)
        x, duals = np.clip(x, program.lower, program.upper), np.zeros(program.rows)
        duals[self._rows] = found
        if len(self._rows) < program.rows:
            # A row that was left out and is broken gives way, at the price on that edge of its box.
            x = np.where(self._is_idle, program.fitted(x), x)
            gives = (self._is_idle & (x > 0))[program.giving]
            duals[program.giving_rows[gives]] = (program.signs * program.columns.values[program.giving])[
                gives
            ]
        return Found(Status.ROUGH, x, np.where(program.is_between(x)[program.slacks] & projected, 0.0, duals))


def _centred(program: Elastic, tolerance: float) -> tuple[Floats, float]:
    """An x inside its bounds, and the product of distance and multiplier that each bound is to have.

    The products share out the gap at the start, so a better start lies further along the central path. A
    column with the reduced value r lies product / |r| from its bound there. Where r is near 0, distance and
    multiplier are about equal shares of the column's width and value.
    """
    x, lower, upper, widths = program.x, program.lower, program.upper, program.widths
    reduced = program.reduced_values(program.duals)
    product = max(program.gap(x, reduced), tolerance) / max(len(x), 1)
    balanced = CORE.start_depth * np.sqrt(product * widths / (program.value_sizes + 1e-300))
    tied = np.minimum(balanced, np.minimum(widths, upper - lower) / 2)

    def distance(bound: Floats, pull: Floats) -> Floats:
        rounding = ROUNDING_ALLOWANCE * np.abs(np.where(np.isfinite(bound), bound, 0.0))
        return np.maximum(np.where(pull > 0, np.minimum(tied, product / pull), tied), rounding)

    inside = np.clip(x, lower + distance(lower, -reduced), upper - distance(upper, reduced))
    return np.where(lower < upper, inside, lower), product
