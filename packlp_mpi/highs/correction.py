"""The linear program whose solution takes a point to the optimum. From zero it is the program itself."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import cache
from typing import Any

import numpy as np

from ..model.arrays import Floats, Mask
from ..model.matrix import SparseMatrix
from ..records import record
from .binding import Highs, Program
from .residuals import ROUNDING, Point, Residuals
from .scaling import Window

# A sum is magnified until this share of it is one unit, and no further: its own rounding must stay well
# below HiGHS's tolerance of 1e-7 units, and an error of ROUNDING must rise above that.
FINEST_UNIT = 1e-7
# With no error to magnify, the unit is this share of a typical number.
ORDINARY_UNIT = 1e-3
# HiGHS cannot tell a column's bounds apart if they are closer than this many units.
RESOLUTION = 1e-7
# Simplex that has taken this many steps for each row and column is going round in circles.
STEPS_PER_VARIABLE = 50


@record
class Attempt:
    status: str  # HiGHS's
    point: Point | None = None
    highs: Highs | None = None


class Correction:
    """Iterative refinement for linear programs (Gleixner, Steffy and Wolter, 2016).

    The variables are the changes of x, valued at the reduced values, and then those of the rows' loads.
    Whatever lies beyond a window is hidden: a far bound is dropped, and a costly variable stays at its bound.
    """

    def __init__(self, residuals: Residuals, *, magnified: bool) -> None:
        self._program, self._point = program, point = residuals.program, residuals.point
        x, prices, load = point.x, point.prices, residuals.load
        self._below = np.concatenate([program.lower - x, program.b_lower - load])
        self._above = np.concatenate([program.upper - x, program.b - load])
        self._values = np.concatenate([residuals.reduced, np.where(program.b_lower < program.b, prices, 0.0)])
        if magnified:
            self._magnify(residuals)
        else:
            unmet = np.maximum(self._below, -self._above).max(initial=0.0)
            self._bounds, self._costs = Window.onto(self._distances, unmet), Window.onto(self._movable_values)

    def _magnify(self, residuals: Residuals) -> None:
        """Fit the windows to the errors, and take out the rounding that would look like an error in them."""
        program, columns, scale = self._program, len(self._point.x), residuals.row_scale
        self._bounds, row_rounding = _magnifier(residuals.row_errors, scale, self._point.x)
        self._costs, column_rounding = _magnifier(residuals.column_errors, residuals.column_scale, program.c)
        for values, rounding in (
            (self._below[columns:], row_rounding),
            (self._above[columns:], row_rounding),
            (self._values[:columns], column_rounding),
        ):
            values[np.abs(values) <= rounding] = 0.0

    @property
    def _distances(self) -> Floats:
        return np.concatenate([self._below, self._above])

    @property
    def _movable_values(self) -> Floats:
        return self._values[self._below < self._above]

    @property
    def _shown_in_part(self) -> Floats:
        """The values that cannot be hidden by holding their variable at a bound, and are capped instead."""
        return self._values[np.isinf(np.where(self._values > 0, self._above, self._below))]

    def solve(self, options: Mapping[str, Any], should_stop: Callable[[], bool]) -> Attempt:
        """`infeasible` and `unbounded` are never due to what was hidden."""
        while True:
            attempt = self._attempt(options, should_stop)
            if "infeasible" in attempt.status and self._costs.hides(self._movable_values):
                self._costs = self._costs.widened(self._movable_values)
            elif "unbounded" in attempt.status and self._bounds.hides(self._distances):
                self._bounds = self._bounds.widened(self._distances)
            elif "unbounded" in attempt.status and self._costs.hides(self._shown_in_part):
                self._costs = self._costs.widened(self._movable_values)
            else:
                return attempt

    def _shown(self) -> tuple[Floats, Floats, Floats]:
        """Each variable's value, least change and greatest change, as HiGHS is to see them."""
        bounds, costs = self._bounds, self._costs
        below = np.where(self._below < -bounds.horizon, -np.inf, self._below)
        above = np.where(self._above > bounds.horizon, np.inf, self._above)
        favoured = np.where(self._values > 0, above, below)
        held = (np.abs(self._values) > costs.horizon) & np.isfinite(favoured)
        values = np.where(held, 0.0, np.clip(self._values, -costs.horizon, costs.horizon))
        below, above = (np.where(held, favoured, end) / bounds.unit for end in (below, above))
        return values / costs.unit, below, above

    def _attempt(self, options: Mapping[str, Any], should_stop: Callable[[], bool]) -> Attempt:
        matrix, (rows, columns) = self._program.matrix, self._program.matrix.shape
        if not columns:
            return Attempt("optimal", self._point)
        values, below, above = self._shown()
        # HiGHS puts no value on a row's load, so a row that needs one gets a slack column.
        valued = np.flatnonzero(values[columns:])
        own = np.concatenate([np.arange(columns), columns + valued])
        with_slacks = SparseMatrix(
            np.append(matrix.data, np.full(len(valued), -1.0)),
            np.append(matrix.indices, valued),
            np.append(matrix.indptr, matrix.indptr[-1] + 1 + np.arange(len(valued))),
            rows,
        )
        b_lower, b = (np.where(values[columns:] != 0, 0.0, end[columns:]) for end in (below, above))
        steps = min(1000 + STEPS_PER_VARIABLE * (rows + columns), 2**31 - 1)
        try:
            program = Program(values[own], with_slacks, b_lower, b, below[own], above[own])
            highs = Highs(program, simplex_iteration_limit=steps, **options)
        except ValueError as error:
            return Attempt(str(error))
        if (basic := self._point.basic()) is not None:
            at_upper = np.abs(above) < np.abs(below)
            highs.start_from(
                np.append(basic[own], basic[columns:] & (values[columns:] == 0)),
                np.append(at_upper[own], at_upper[columns:]),
            )
        result = highs.run(should_stop)
        if result.status not in ("optimal", "unknown") or result.x is None or result.prices is None:
            return Attempt(result.status, None, highs)

        @cache
        def basic_now() -> Mask | None:
            if (found := highs.basic()) is None:
                return None
            basic = np.append(found[:columns], found[len(own) :])
            basic[columns + valued] |= found[columns : len(own)]
            return basic

        return Attempt(
            result.status, Point(*self._moved(result.x[:columns], result.prices), basic_now), highs
        )

    def _moved(self, change: Floats, price_change: Floats) -> tuple[Floats, Floats]:
        program, point, columns = self._program, self._point, len(change)
        change, price_change = change * self._bounds.unit, price_change * self._costs.unit
        width = program.upper - program.lower
        if (narrow := (width > 0) & (width < RESOLUTION * self._bounds.unit)).any():
            reduced = Residuals(program, Point(point.x, point.prices + price_change)).reduced
            change = np.where(narrow, np.where(reduced > 0, np.inf, -np.inf), change)
        x = np.where(change <= self._below[:columns], program.lower, _sum(point.x, change))
        x = np.where(change >= self._above[:columns], program.upper, x)
        return x, _sum(point.prices, price_change)


def _sum(values: Floats, changes: Floats) -> Floats:
    """Exactly 0 where a change undoes its value."""
    return np.where(np.abs(values + changes) <= ROUNDING * np.abs(values), 0.0, values + changes)


def _magnifier(errors: Floats, scales: Floats, natural: Floats) -> tuple[Window, Floats]:
    """The window on the largest error, and how much of each sum is rounding that it must not show."""
    rounding = ROUNDING * scales
    wrong = errors > rounding
    if not wrong.any():
        return Window.magnifying(Window.onto(natural).unit * ORDINARY_UNIT), rounding
    window = Window.magnifying(np.maximum(errors, FINEST_UNIT * scales)[wrong].max())
    return window, np.where(FINEST_UNIT * scales > 2 * window.unit, rounding, 0.0)
