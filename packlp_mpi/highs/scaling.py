"""Units in which HiGHS can work on numbers of any size. All are powers of two, so no digit is lost."""

from __future__ import annotations

from collections.abc import Callable
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from ..model.arrays import Floats, Integers
from ..model.matrix import Matrix, absolute
from ..records import record
from .binding import Program

# HiGHS's own scaling copes with entries in this range, and then the solve is just what HiGHS alone would do.
TAME_ENTRIES = 1e-7, 1e7
# The same for costs and for bounds: the least typical size, and the largest size.
TAME_TYPICAL, TAME_LARGEST = 1e-3, 1e9
# Sweeps of median polish. Wild rows and wild columns are told apart within a few.
SWEEPS = 6
# Numbers beyond a gap of this ratio are taken to stand for "forbidden" or "no bound", until they are missed.
GAP = 1e6
# HiGHS is never shown a number above this many units.
REACH = 1e8


@record
class Scaling:
    """The factors by which a program's rows, columns and objective are multiplied."""

    rows: Floats
    columns: Floats  # x is this times the scaled x
    value: float = 1.0  # the scaled objective is this times the objective

    @classmethod
    def none(cls, program: Program) -> Scaling:
        return cls(np.ones(len(program.b)), np.ones(len(program.c)))

    @classmethod
    def by_largest_entries(cls, matrix: Matrix, values: Floats) -> Scaling:
        """Brings each row's largest entry, and a typical value, near 1. x keeps its units."""
        value = float(1 / power_of_two(typical_size(values, TAME_LARGEST)))
        return cls(1 / power_of_two(absolute(matrix).row_maxima()), np.ones(len(values)), value)

    @classmethod
    def balanced(cls, program: Program, outliers: Literal["columns", "rows"]) -> Scaling:
        """Brings the median entry of each row and column near 1, and then the largest.

        Medians find the units, whatever big-M or near-zero entries there are. A big entry that remains
        shrinks its column, or its row, as `outliers` says.
        """
        matrix, (height, width) = program.matrix, program.matrix.shape
        present = matrix.data != 0
        rows, columns = matrix.indices[present], matrix.entry_columns()[present]
        exponents, by_column = np.log2(np.abs(matrix.data[present])), np.zeros(width)
        for _ in range(SWEEPS):
            by_row = -_medians(rows, exponents + by_column[columns], height)
            by_column, before = -_medians(columns, exponents + by_row[rows], width), by_column
            if np.abs(by_column - before).max(initial=0.0) < 1:
                break
        sides = [(by_column, columns), (by_row, rows)]
        for shifts, places in sides if outliers == "columns" else reversed(sides):
            shifts -= _maxima(places, exponents + by_row[rows] + by_column[columns], len(shifts))
        return cls(_exp2(np.rint(by_row)), _exp2(np.rint(by_column)))

    def applied_to(self, program: Program) -> Program:
        rows, columns = self.rows, self.columns
        matrix = program.matrix.scaled(rows, columns)
        return Program(
            program.c * columns * self.value, matrix, program.b_lower * rows, program.b * rows,
            program.lower / columns, program.upper / columns,
        )  # fmt: skip

    def unscaled_prices(self, prices: Floats) -> Floats:
        return prices * self.rows / self.value


def has_tame_entries(program: Program) -> bool:
    sizes = np.abs(program.matrix.data)
    return bool(((sizes == 0) | ((sizes >= TAME_ENTRIES[0]) & (sizes <= TAME_ENTRIES[1]))).all())


@record
class Window:
    """What HiGHS sees of the costs, or of the bounds: those up to `horizon`, in multiples of `unit`."""

    unit: float
    horizon: float

    @classmethod
    def magnifying(cls, size: float) -> Window:
        unit = float(power_of_two(size, np.rint))
        return cls(unit, unit * REACH)

    @classmethod
    def onto(cls, values: Floats, least: float = 0.0) -> Window:
        """Shows the sizes from `least` up to the next wide gap."""
        sizes = np.abs(values)
        sizes = np.sort(sizes[(sizes > 0) & (sizes >= least) & np.isfinite(sizes)])
        if not len(sizes):
            return cls(1.0, REACH)
        gaps = np.flatnonzero(sizes[1:] / GAP > sizes[:-1])
        sizes = sizes[: gaps[0] + 1] if len(gaps) else sizes
        typical, largest = float(sizes[(len(sizes) - 1) // 2]), float(sizes[-1])
        if typical >= TAME_TYPICAL and largest <= TAME_LARGEST:
            return cls(1.0, largest)
        window = cls.magnifying(typical)
        return cls(window.unit, min(window.horizon, largest))

    def hides(self, values: Floats) -> bool:
        return bool(((np.abs(values) > self.horizon) & np.isfinite(values)).any())

    def widened(self, values: Floats) -> Window:
        return Window.onto(values, float(np.nextafter(self.horizon, np.inf)))


def _medians(places: Integers, exponents: Floats, size: int) -> Floats:
    counts, medians = np.bincount(places, minlength=size), np.zeros(size)
    # One sort serves all places, since the exponents of floats differ by less than this stride.
    stride = 2.0**14
    filled, keys = np.flatnonzero(counts), np.sort(places * stride + exponents)
    starts, counts = (np.cumsum(counts) - counts)[filled], counts[filled]
    medians[filled] = (keys[starts + (counts - 1) // 2] + keys[starts + counts // 2]) / 2 - filled * stride
    return medians


def _maxima(places: Integers, exponents: Floats, size: int) -> Floats:
    maxima = np.full(size, -np.inf)
    np.maximum.at(maxima, places, exponents)
    return np.where(np.isfinite(maxima), maxima, 0.0)


def typical_size(values: Floats, spread: float) -> float:
    """The median size of those that are not 0, but within a factor `spread` of the largest."""
    sizes = np.sort(np.abs(values[values != 0]))
    return float(max(sizes[len(sizes) // 2], sizes[-1] / spread)) if len(sizes) else 1.0


def power_of_two(sizes: ArrayLike, rounding: Callable[[Floats], Floats] = np.ceil) -> Floats:
    """The least power of two at or above each size, or with `np.rint` the nearest; 1 for 0 or inf."""
    sizes = np.asarray(sizes, np.float64)
    return _exp2(rounding(np.log2(np.where((sizes > 0) & np.isfinite(sizes), sizes, 1.0))))


def _exp2(exponents: Floats) -> Floats:
    powers: Floats = np.exp2(np.clip(exponents, -1000, 1000))
    return powers
