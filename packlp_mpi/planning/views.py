"""Vectors and matrices that are worked out a slice at a time, so that no rank holds all n entries."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import accumulate

import numpy as np

from ..model.arrays import Array, Floats, Vector
from ..model.block import Block
from ..model.matrix import DenseMatrix, Matrix, SparseMatrix, in_float64, side_by_side
from ..model.packed import Packed
from ..model.problem import MatrixSource
from ..records import record


@record
class Constant:
    value: float
    length: int

    def __len__(self) -> int:
        return self.length

    def __getitem__(self, where: slice, /) -> Array:
        return np.full(len(range(self.length)[where]), self.value)


@record
class Joined:
    """One vector after another."""

    head: Vector
    tail: Array

    def __len__(self) -> int:
        return len(self.head) + len(self.tail)

    def __getitem__(self, where: slice, /) -> Array:
        span, cut = range(len(self))[where], len(self.head)
        if span.stop <= cut:
            return self.head[span.start : span.stop]
        tail = self.tail[max(span.start - cut, 0) : span.stop - cut]
        return tail if span.start >= cut else np.concatenate([self.head[span.start : cut], tail])


@record
class RowOf:
    """One row of a matrix."""

    matrix: MatrixSource
    row: int

    def __len__(self) -> int:
        return self.matrix.shape[1]

    def __getitem__(self, where: slice, /) -> Array:
        span = range(len(self))[where]
        part = self.matrix.read(span.start, span.stop)
        if isinstance(part, DenseMatrix):
            return np.asarray(part.array[self.row])
        return in_float64(part).charges(1.0 * (np.arange(part.shape[0]) == self.row))


class PackedVector:
    """A rank's part of x, which can be cut anew for other tiles."""

    def __init__(self, packs: Sequence[Packed]) -> None:
        self._packs = packs
        self._edges = list(accumulate((packed.size for packed in packs), initial=0))

    def __len__(self) -> int:
        return self._edges[-1]

    def __getitem__(self, where: slice, /) -> Floats:
        span = range(len(self))[where]
        if not span:
            return np.zeros(0)
        first, last = np.searchsorted(self._edges, [span.start, span.stop - 1], side="right") - 1
        x = np.concatenate([packed.unpack() for packed in self._packs[first : last + 1]])
        return x[span.start - self._edges[first] : span.stop - self._edges[first]]


def packs_for(block: Block, packs: Sequence[Packed]) -> list[Packed]:
    """The same x, cut as this block's tiles are."""
    x, cut, done = PackedVector(packs), [], 0
    for tile in block.browse():
        cut.append(Packed.of(x[done : done + len(tile)], tile.domain))
        done += len(tile)
    return cut


@record
class Bordered:
    """A matrix with more columns. Where these have more rows, the others have zeros."""

    inner: MatrixSource
    border: Matrix

    @property
    def shape(self) -> tuple[int, int]:
        return self.border.shape[0], self.inner.shape[1] + self.border.shape[1]

    def entries_before(self, column: int) -> int:
        cut = self.inner.shape[1]
        return self.inner.entries_before(min(column, cut)) + self.border.entries_before(max(column - cut, 0))

    def read(self, start: int, stop: int) -> Matrix:
        cut = self.inner.shape[1]
        if stop <= cut:
            return with_rows(self.inner.read(start, stop), self.shape[0])
        border = self.border.read(max(start - cut, 0), stop - cut)
        return border if start >= cut else side_by_side([self.read(start, cut), border])


def with_rows(matrix: Matrix, rows: int) -> Matrix:
    """The matrix, with zeros below it. A dense one has to be copied."""
    if rows == matrix.shape[0]:
        return matrix
    if isinstance(matrix, DenseMatrix):
        return DenseMatrix(np.pad(matrix.array, ((0, rows - matrix.shape[0]), (0, 0))))
    return SparseMatrix(matrix.data, matrix.indices, matrix.indptr, rows)
