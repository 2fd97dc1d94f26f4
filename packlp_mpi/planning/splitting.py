"""A rank's columns, some of them split in two parts that lie side by side, as views of the problem's own."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from ..model.arrays import Array, Floats, Integers, Vector, spread_out
from ..model.matrix import Matrix
from ..model.problem import MatrixSource
from ..records import record


@record
class Computed:
    """A vector whose slices are worked out when they are read."""

    size: int
    read: Callable[[int, int], Array]

    def __len__(self) -> int:
        return self.size

    def __getitem__(self, where: slice, /) -> Array:
        start, stop, _ = where.indices(self.size)
        return self.read(start, max(start, stop))


class Split:
    """It is the matrix of the parts, too. Their places count from the rank's first."""

    def __init__(
        self, matrix: MatrixSource, span: range, columns: Integers, at: Floats, entries: Integers
    ) -> None:
        """Of the rank's `span`, these `columns`, with so many `entries` each, are split `at` those values."""
        self._matrix, self._first, self._columns, self._at = matrix, span.start, columns, at
        self._rests = columns - span.start + np.arange(1, len(columns) + 1)  # the places of the second parts
        self._added_entries = np.append(0, entries.cumsum())
        self.count = len(columns)
        self.shape = (matrix.shape[0], len(span) + len(columns))
        self.access = getattr(matrix, "access", None)

    def entries_before(self, column: int) -> int:
        rests, before = int(self._rests.searchsorted(column)), self._matrix.entries_before
        return before(self._first + column - rests) - before(self._first) + int(self._added_entries[rests])

    def read(self, start: int, stop: int) -> Matrix:
        span, picks = self._sources(start, stop)
        matrix = self._matrix.read(span.start, span.stop)
        return matrix if picks is None else matrix.take(picks)

    def repeated(self, vector: Vector) -> Vector:
        """Both parts have their column's entry."""

        def read(start: int, stop: int) -> Array:
            span, picks = self._sources(start, stop)
            values = vector[span.start : span.stop]
            return values if picks is None else values[picks]

        return Computed(self.shape[1], read)

    def shared(self, vector: Vector | float, first: Callable[..., Any], rest: Callable[..., Any]) -> Vector:
        """The parts of a column get these functions of its entry in a `repeated` vector, and of its cut."""

        def read(start: int, stop: int) -> Floats:
            values = np.array(within(vector, range(start, stop)))
            for shift, function in ((1, first), (0, rest)):
                inside = self._rests_in(start + shift, stop + shift)
                places = self._rests[inside] - shift - start
                values[places] = function(values[places], self._at[inside])
            return values

        return Computed(self.shape[1], read)

    def summed(self, x: Vector, span: range) -> Floats:
        """The x of these columns of the problem, from that of the parts."""
        start, stop = (
            end - self._first + int(self._columns.searchsorted(end)) for end in (span.start, span.stop)
        )
        parts, rests = np.array(x[start:stop]), self._rests[self._rests_in(start, stop)] - start
        parts[rests - 1] += parts[rests]
        return np.delete(parts, rests)

    def _rests_in(self, start: int, stop: int) -> slice:
        return slice(*self._rests.searchsorted([start, stop]).tolist())

    def _sources(self, start: int, stop: int) -> tuple[range, Integers | None]:
        """The problem's columns behind these parts; and which each part is, unless they pair off."""
        inside = self._rests_in(start + 1, max(stop, start + 1))
        first = self._first + start - inside.start
        span = range(first, first + stop - start - (inside.stop - inside.start))
        if inside.start == inside.stop:
            return span, None
        steps = np.ones(stop - start, np.int64)
        steps[0] = steps[self._rests[inside] - start] = 0
        return span, steps.cumsum()


def within(part: Vector | float, span: range) -> Floats:
    return spread_out(part if isinstance(part, float | int) else part[span.start : span.stop], len(span))
