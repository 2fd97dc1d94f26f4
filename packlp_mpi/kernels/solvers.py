"""The compiled solvers of a small program in standard form: maximise c'x with A x = 0 and x in its bounds."""

from __future__ import annotations

import importlib
from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np

from ..model.arrays import Floats, spread_out
from ..model.columns import Columns
from ..model.matrix import SparseMatrix

_native: Any = importlib.import_module("._native", __package__)


class _Form:
    """The rows from `first_group` on are the limits of groups."""

    def __init__(self, columns: Columns, first_group: int) -> None:
        matrix, domain = columns.matrix, columns.domain
        assert isinstance(matrix, SparseMatrix)
        self.rows, self.columns = matrix.shape
        numbers = (
            matrix.data,
            columns.values,
            *(spread_out(end, len(columns)) for end in (domain.lower, domain.upper)),
        )
        # The C++ side does not own them.
        self._arrays = (
            *(np.ascontiguousarray(part, np.int32) for part in (matrix.narrow_indptr, matrix.indices)),
            *(np.ascontiguousarray(part, np.float64) for part in numbers),
        )
        self.native = _native.standard_form(*self._arrays, self.rows, first_group)


class FactorSize(NamedTuple):
    entries: int  # of A and of the sparse part of the factor
    products: float  # of pairs of them
    dense_rows: int
    long_columns: int  # which are multiplied densely


class InteriorPoint:
    """See native/interior.hpp."""

    def __init__(self, columns: Columns, first_group: int) -> None:
        self._form = _Form(columns, first_group)
        self._native = own = _native.InteriorPoint(self._form.native)
        self.size = FactorSize(own.entries, own.products, own.dense_rows, own.long_columns)

    def start(self, x: Floats, duals: Floats, widths: Floats, value_sizes: Floats, product: float) -> None:
        self._native.start(x, duals, widths, value_sizes, product)

    @property
    def error(self) -> float:
        """How far the value may still be from the optimum."""
        return float(self._native.error)

    def bend(self, slopes: Floats, curvatures: Floats) -> None:
        """Take the objective to be concave, with these at the present x."""
        self._slopes = slopes  # the C++ side does not own them
        self._native.bend(slopes, curvatures)

    def iterate(self, correctors: int) -> None:
        self._native.iterate(correctors)

    def point(self, *, projected: bool) -> tuple[Floats, Floats]:
        """x and the duals: as they are, or projected on the face that they are heading for."""
        found = np.empty(self._form.columns), np.empty(self._form.rows)
        (self._native.project if projected else self._native.current)(*found)
        return found


class Pivoting(IntEnum):
    OPTIMAL = 0
    UNBOUNDED = 1
    PAUSED = 2


class NetworkSimplex:
    """See native/network.hpp. A column has at most two entries, and x is feasible."""

    def __init__(
        self, columns: Columns, first_group: int, x: Floats, duals: Floats, least_gain: float
    ) -> None:
        self._form, self._x = _Form(columns, first_group), x.copy()
        self._native = _native.NetworkSimplex(self._form.native, self._x, duals, least_gain)

    @property
    def pivots(self) -> int:
        return int(self._native.pivots)

    def run(self, pivots: int) -> Pivoting:
        return Pivoting(self._native.run(pivots))

    def point(self) -> tuple[Floats, Floats]:
        duals = np.empty(self._form.rows)
        self._native.conclude(duals)
        return self._x, duals
