"""The default black box: HiGHS's simplex, shown only the columns of a wide sample that are in doubt."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..model.arrays import Floats, Mask
from ..model.matrix import SparseMatrix
from ..records import record
from .highs_solver import HighsSolver
from .protocol import Sample

# A simplex step costs in proportion to the entries, so narrowing pays on samples this large and wide.
LEAST_ENTRIES = 200_000
LEAST_COLUMNS_PER_ROW = 50
# One column in this many gives the first prices, and this share of the columns is then kept.
THINNING = 6
KEPT_SHARE = 0.3
# HiGHS's own tolerance on reduced values, which are near 1 in a sample.
TOLERANCE = 1e-7


@record
class _Narrowed:
    sample: Sample  # the columns that are kept
    kept: Mask
    fixed: Floats  # the others' x


class NarrowingSolver:
    """Exact: columns that were left out on the wrong side are let in, until there are none."""

    alpha_d = 1.0

    def __init__(self) -> None:
        self._simplex = HighsSolver()

    def solve(self, sample: Sample) -> Floats:
        matrix = sample._matrix
        rows, columns = matrix.shape
        is_wide = len(matrix.data) >= LEAST_ENTRIES and columns >= LEAST_COLUMNS_PER_ROW * rows
        is_packing = np.isneginf(sample.b_lower).all() and (sample.b >= 0).all() and not sample.lower.any()
        if not (is_wide and is_packing and np.isfinite(sample.upper).all() and (matrix.data >= 0).all()):
            return self._simplex.solve(sample)
        if sample.warm_start is None:
            thin = _part(sample, np.arange(columns) % THINNING == 0)
            thin.b = sample.b / THINNING
            sample.warm_start = _narrow(sample, self._simplex.solve(thin), np.zeros(columns, bool))
        while True:
            narrowed: _Narrowed = sample.warm_start
            narrowed.sample.b = room = sample.b - matrix.plain_load(narrowed.fixed)
            if (room < 0).any():
                kept = narrowed.kept | (narrowed.fixed > 0)
                sample.warm_start = _Narrowed(_part(sample, kept), kept, np.zeros(columns))
                continue
            narrowed.sample.should_stop = sample.should_stop
            prices = self._simplex.solve(narrowed.sample)
            reduced = sample.c - _charges(matrix, prices)
            wrong = ~narrowed.kept & (np.where(narrowed.fixed > 0, -reduced, reduced) > TOLERANCE)
            if not wrong.any():
                return prices
            sample.warm_start = _narrow(sample, prices, narrowed.kept | wrong)


def _narrow(sample: Sample, prices: Floats, kept: Mask) -> _Narrowed:
    """Keep also the columns nearest the threshold of these prices."""
    charges = _charges(sample._matrix, prices)
    margins = np.abs(sample.c - charges) / (np.abs(sample.c) + charges + 1e-300)
    kept = kept.copy()
    kept[np.argsort(margins, kind="stable")[: int(KEPT_SHARE * len(kept))]] = True
    return _Narrowed(_part(sample, kept), kept, np.where(~kept & (sample.c > charges), sample.upper, 0.0))


def _charges(matrix: SparseMatrix, prices: Floats) -> Floats:
    """A'prices without SciPy, whose import takes as long as the solve."""
    terms = matrix.data * prices[matrix.indices]
    return np.bincount(matrix.entry_columns(), terms, matrix.shape[1]).astype(np.float64)


def _part(sample: Sample, kept: Mask) -> Sample:
    matrix = sample._matrix
    counts = np.diff(matrix.indptr)
    entries = np.repeat(kept, counts)
    indptr = np.append(0, np.cumsum(counts[kept]))
    return replace(
        sample,
        c=sample.c[kept],
        _matrix=SparseMatrix(matrix.data[entries], matrix.indices[entries], indptr, matrix.shape[0]),
        lower=sample.lower[kept],
        upper=sample.upper[kept],
        warm_start=None,
    )
