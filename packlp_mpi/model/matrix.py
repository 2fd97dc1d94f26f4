"""Some columns of A in memory, dense or sparse, behind one set of operations."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np

from .arrays import Array, Floats, Integers, Mask
from .errors import InputError

# The C++ counts the entries of a sparse matrix in 32 bits.
MOST_COMPILED_ENTRIES = 2**31 - 1
# The compiled pass reads these as they are. Other types are widened to float64.
NARROW_TYPES = (np.float32, np.uint8)
# Above this density BLAS multiplies a dense copy faster than the sparse kernels multiply the original.
DENSE_PRODUCT_DENSITY = 0.04
# Entries that one dense temporary may hold: it stays in the last-level cache.
SCRATCH_ENTRIES = 500_000
# NumPy pays a fixed price for each run that it sums, so runs up to this long are added place by place.
SHORT_RUN = 16
# All pairs of entries within each column are listed if they are this few, for each entry and cell of A A'.
PAIRS_PER_ENTRY, PAIRS_PER_CELL = 10, 2


class DenseMatrix:
    """An (m, n) array of any real type, in either memory order."""

    def __init__(self, array: Array) -> None:
        self.array = array
        self.shape: tuple[int, int] = (array.shape[0], array.shape[1])

    @property
    def data(self) -> Array:
        return self.array

    def entries_before(self, column: int) -> int:
        return column * self.shape[0]

    def read(self, start: int, stop: int) -> DenseMatrix:
        return DenseMatrix(self.array[:, start:stop])

    def take(self, columns: Integers) -> DenseMatrix:
        if abs(self.array.strides[0]) <= abs(self.array.strides[1]):
            return DenseMatrix(self.array.T[columns].T)
        return DenseMatrix(self.array[:, columns])

    def take_rows(self, rows: Integers) -> DenseMatrix:
        return self if len(rows) == self.shape[0] else DenseMatrix(self.array[rows])

    def with_data(self, data: Array) -> DenseMatrix:
        return DenseMatrix(data)

    def at_entries(self, by_row: Floats) -> Floats:
        """A value for each row, lined up with `data`."""
        return by_row[:, None]

    def differences(self, plus: Integers, minus: Integers) -> DenseMatrix:
        """For each pair of columns, the one less the other. -1 stands for a column of zeros."""
        padded = np.vstack([self.array.T, np.zeros(self.shape[0])])
        return DenseMatrix((padded[plus] - padded[minus]).T)

    def scaled(self, by_row: Floats, by_column: Floats) -> DenseMatrix:
        array = self.array * by_column
        array *= by_row[:, None]
        return DenseMatrix(array)

    def charges(self, prices: Floats) -> Floats:
        """A'prices."""
        return prices @ self.array

    def load(self, x: Array) -> Array:
        """A x."""
        total: Array = self.array @ x
        return total

    def row_counts(self) -> Floats:
        return np.full(self.shape[0], float(self.shape[1]))

    def row_maxima(self) -> Floats:
        largest: Floats = self.array.max(axis=1, initial=0.0)
        return largest

    def column_maxima(self) -> Floats:
        largest: Floats = self.array.max(axis=0, initial=0.0)
        return largest

    def fits(self, room: Floats, amount: Floats) -> Mask:
        """Which columns, each taken alone in its amount, stay within the room of every row."""
        return np.asarray((self.array * amount <= room[:, None]).all(axis=0))

    def gram(self, weights: Floats) -> Floats:
        """A diag(weights) A', for weights >= 0."""
        rows, columns = self.shape
        total = np.zeros((rows, rows))
        roots = np.sqrt(weights)
        width = max(SCRATCH_ENTRIES // max(rows, 1), rows, 1)
        for start in range(0, columns, width):
            part = self.array[:, start : start + width] * roots[start : start + width]
            total += part @ part.T
        return total

    def merge_runs(self, starts: Integers, weights: Floats) -> DenseMatrix:
        """One column for each run of adjacent columns: their weighted sum."""
        sizes = np.diff(starts, append=self.shape[1])
        if sizes.max() > SHORT_RUN:
            return DenseMatrix(np.add.reduceat(self.array * weights, starts, axis=1))
        by_column = self.array.T
        merged = by_column[starts] * weights[starts, None]
        for place in range(1, sizes.max()):
            runs = np.flatnonzero(sizes > place)
            merged[runs] += by_column[starts[runs] + place] * weights[starts[runs] + place, None]
        return DenseMatrix(merged.T)

    def to_dense(self) -> DenseMatrix:
        return self

    def to_sparse(self) -> SparseMatrix:
        by_column = self.array.T
        present = by_column != 0
        indptr = np.concatenate([[0], np.cumsum(present.sum(axis=1))])
        rows = np.broadcast_to(np.arange(self.shape[0], dtype=np.int32), by_column.shape)
        return SparseMatrix(by_column[present], rows[present], indptr, self.shape[0])


class SparseMatrix:
    """Compressed sparse columns. Repeated entries add up. SciPy is imported at the first product."""

    def __init__(self, data: Array, indices: Integers, indptr: Integers, rows: int) -> None:
        self.data = data
        self.indices = indices if indptr[-1] < 2**31 else indices.astype(np.int64, copy=False)
        # SciPy's kernels copy both index arrays on every call unless their types agree.
        self.indptr = indptr.astype(self.indices.dtype, copy=False)
        self.shape: tuple[int, int] = (rows, len(indptr) - 1)

    @classmethod
    def from_scipy(cls, matrix: Any) -> SparseMatrix:
        matrix = matrix.tocsc()
        used = matrix.indptr[-1]
        return cls(matrix.data[:used], matrix.indices[:used], matrix.indptr, matrix.shape[0])

    def _wrap(self, kind: Any, shape: tuple[int, int]) -> Any:
        # The constructor would copy arrays that are views of a much larger one.
        matrix = kind(shape, dtype=self.data.dtype)
        matrix.data, matrix.indices, matrix.indptr = self.data, self.indices, self.indptr
        return matrix

    @cached_property
    def scipy(self) -> Any:
        from scipy.sparse import csc_array

        return self._wrap(csc_array, self.shape)

    @cached_property
    def _transposed(self) -> Any:
        from scipy.sparse import csr_array

        return self._wrap(csr_array, self.shape[::-1])

    def entries_before(self, column: int) -> int:
        return int(self.indptr[column])

    @property
    def narrow_indptr(self) -> Integers:
        """In 32 bits, for compiled code."""
        check_countable(int(self.indptr[-1]))
        return self.indptr.astype(np.int32, copy=False)

    def entry_columns(self) -> Integers:
        """The column of each stored entry."""
        return np.repeat(np.arange(self.shape[1]), np.diff(self.indptr))

    def read(self, start: int, stop: int) -> SparseMatrix:
        first, last = self.indptr[start], self.indptr[stop]
        indptr = self.indptr[start : stop + 1] - first
        return SparseMatrix(self.data[first:last], self.indices[first:last], indptr, self.shape[0])

    def take(self, columns: Integers) -> SparseMatrix:
        if not len(columns):
            return self.read(0, 0)
        return SparseMatrix.from_scipy(self.scipy[:, columns])

    def take_rows(self, rows: Integers) -> SparseMatrix:
        """The rows must rise."""
        if len(rows) == self.shape[0]:
            return self
        new_rows = np.full(self.shape[0], -1, self.indices.dtype)
        new_rows[rows] = np.arange(len(rows))
        indices = new_rows[self.indices]
        return SparseMatrix(self.data, indices, self.indptr, len(rows))._with_only(indices >= 0)

    def _with_only(self, entries: Mask) -> SparseMatrix:
        kept = np.flatnonzero(entries)
        return SparseMatrix(
            self.data[kept], self.indices[kept], np.searchsorted(kept, self.indptr), self.shape[0]
        )

    def with_data(self, data: Array) -> SparseMatrix:
        return SparseMatrix(data, self.indices, self.indptr, self.shape[0])

    def at_entries(self, by_row: Floats) -> Floats:
        """A value for each row, lined up with `data`."""
        return by_row[self.indices]

    def differences(self, plus: Integers, minus: Integers) -> SparseMatrix:
        """For each pair of columns, the one less the other. -1 stands for a column of zeros."""
        padded = SparseMatrix(self.data, self.indices, np.append(self.indptr, self.indptr[-1]), self.shape[0])
        return SparseMatrix.from_scipy(padded.scipy[:, plus] - padded.scipy[:, minus])

    def _per_entry(self, by_column: Floats) -> Floats:
        return np.repeat(by_column, np.diff(self.indptr))

    def scaled(self, by_row: Floats, by_column: Floats) -> SparseMatrix:
        return self.with_data(self.data * self._per_entry(by_column) * by_row[self.indices])

    def charges(self, prices: Floats) -> Floats:
        """A'prices."""
        charges: Floats = self._transposed @ prices
        return charges

    def load(self, x: Array) -> Array:
        """A x."""
        total: Array = self.scipy @ x
        return total

    def plain_load(self, x: Floats) -> Floats:
        """A x without SciPy, whose import a dense problem's run should not pay for."""
        return np.bincount(self.indices, self.data * self._per_entry(x), self.shape[0]).astype(np.float64)

    def row_counts(self) -> Floats:
        return np.bincount(self.indices, minlength=self.shape[0]).astype(np.float64)

    def row_maxima(self) -> Floats:
        largest = np.zeros(self.shape[0])
        np.maximum.at(largest, self.indices, self.data)
        return largest

    def column_maxima(self) -> Floats:
        largest = np.zeros(self.shape[1])
        filled = np.flatnonzero(np.diff(self.indptr))
        largest[filled] = np.maximum.reduceat(self.data, self.indptr[filled])
        return np.maximum(largest, 0.0)

    def fits(self, room: Floats, amount: Floats) -> Mask:
        """Which columns, each taken alone in its amount, stay within the room of every row."""
        excess = self.data * self._per_entry(amount) - room[self.indices]
        return self.with_data(excess).column_maxima() <= 0

    def gram(self, weights: Floats) -> Floats:
        """A diag(weights) A', for weights >= 0."""
        rows, columns = self.shape
        if self._pairs is not None:
            return self._pairs.load(weights).reshape(rows, rows)
        if len(self.data) <= DENSE_PRODUCT_DENSITY * rows * columns:
            weighted = self.with_data(self.data * self._per_entry(weights))
            product: Floats = (self._by_row @ weighted._transposed).toarray()
            return product
        total = np.zeros((rows, rows))
        width = max(SCRATCH_ENTRIES // rows, rows)
        for start in range(0, columns, width):
            stop = min(start + width, columns)
            total += self.read(start, stop).to_dense().gram(weights[start:stop])
        return total

    @cached_property
    def _pairs(self) -> SparseMatrix | None:
        """For short columns in many rows: each column's a a', flattened. Its load is the Gram matrix."""
        rows, counts = self.shape[0], np.diff(self.indptr).astype(np.int64)
        if not 0 < counts @ counts <= min(PAIRS_PER_ENTRY * len(self.data), PAIRS_PER_CELL * rows**2):
            return None
        repeats = np.repeat(counts, counts)
        second = np.repeat(np.repeat(self.indptr[:-1], counts) - (np.cumsum(repeats) - repeats), repeats)
        second += np.arange(len(second))
        cells = np.repeat(self.indices * rows, repeats) + self.indices[second]
        products = np.repeat(self.data, repeats) * self.data[second]
        return SparseMatrix(products, cells, np.append(0, np.cumsum(counts**2)), rows**2)

    @cached_property
    def _by_row(self) -> Any:
        return self.scipy.tocsr()

    def merge_runs(self, starts: Integers, weights: Floats) -> SparseMatrix:
        """One column for each run of adjacent columns: their weighted sum."""
        indptr = np.append(self.indptr[starts], self.indptr[-1])
        merged = SparseMatrix(self.data * self._per_entry(weights), self.indices, indptr, self.shape[0])
        return merged.to_sparse()

    def to_dense(self) -> DenseMatrix:
        return DenseMatrix(self.scipy.toarray(order="F"))

    def to_sparse(self) -> SparseMatrix:
        """With no zeros, and each row at most once in a column, in order, as the exact solvers want it."""
        in_order = np.ones(len(self.data) + 1, bool)
        in_order[1:-1] = self.indices[1:] > self.indices[:-1]
        in_order[self.indptr] = True
        matrix = self
        if not in_order.all():
            summed = self.scipy.copy()
            summed.sum_duplicates()
            matrix = SparseMatrix.from_scipy(summed)
        return matrix if matrix.data.all() else matrix._with_only(matrix.data != 0)


Matrix: TypeAlias = DenseMatrix | SparseMatrix


def in_float64(matrix: Matrix) -> Matrix:
    return matrix if matrix.data.dtype == np.float64 else matrix.with_data(matrix.data.astype(np.float64))


def absolute(matrix: Matrix) -> Matrix:
    return matrix.with_data(np.abs(matrix.data))


def check_countable(entries: int) -> None:
    if entries > MOST_COMPILED_ENTRIES:
        raise InputError(
            f"one rank would have to work on {entries:,} entries of A in one piece, where "
            f"{MOST_COMPILED_ENTRIES:,} is the most; split the largest group, or lower --memory"
        )


def stored_bytes_per_entry(matrix: Matrix) -> int:
    """In a copy for the compiled pass."""
    return (matrix.data.itemsize if matrix.data.dtype in NARROW_TYPES else 8) + 4 * isinstance(
        matrix, SparseMatrix
    )


def side_by_side(parts: Sequence[Matrix]) -> Matrix:
    """Join the columns of one or more matrices."""
    dense = [part.array.T for part in parts if isinstance(part, DenseMatrix)]
    if len(dense) == len(parts):
        return DenseMatrix(np.concatenate(dense).T)
    sparse = [part if isinstance(part, SparseMatrix) else part.to_sparse() for part in parts]
    lengths = np.concatenate([[0], *(np.diff(part.indptr) for part in sparse)])
    data = np.concatenate([part.data for part in sparse])
    indices = np.concatenate([part.indices for part in sparse])
    return SparseMatrix(data, indices, np.cumsum(lengths), parts[0].shape[0])
