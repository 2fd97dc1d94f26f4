"""Sorted items as the columns of a problem file."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import h5py
import numpy as np

from ....model.arrays import Array, Floats, Integers
from ....model.matrix import DenseMatrix, Matrix, SparseMatrix
from ...hdf5.problem_writer import ProblemWriter
from ..cells.arrays import Lines, for_storage, is_text, whole
from ..schema.roles import Roles
from .records import Records, anchors


@dataclass(frozen=True)
class Piece:
    """Some adjacent columns."""

    places: Integers  # in the table
    values: Floats
    matrix: Matrix
    by_column: dict[str, Array]
    opens: dict[str, Array]  # for `group` and `subgroup`: 1 for its first column, 0 for others, -1 outside


@dataclass(frozen=True)
class ColumnMaker:
    roles: Roles
    rows: int
    rows_of_labels: list[Integers]  # for each resource column, the row of each label's number
    rows_of_uses: Integers | None
    sparse: bool
    has_groups: bool
    has_subgroups: bool
    longest_id: int | None  # in bytes; None to store them as numbers

    def make(self, lines: Lines) -> Piece:
        records = Records(self.roles).of(lines)
        numbers, places = records["numbers"], np.ascontiguousarray(records["item"])
        first = len(self.roles.numeric) - len(self.roles.by_line)
        by_column = {role: numbers[:, at].copy() for at, role in enumerate(self.roles.by_line, first)}
        if self.roles.id is not None:
            ids, longest = whole(lines["id"]), self.longest_id
            by_column["column_names"] = (
                np.asarray(ids.cast("int64")) if longest is None else for_storage(ids, longest)
            )
        opens = {"group": _opens(anchors(lines), places)} if self.has_groups else {}
        if self.has_subgroups:
            opens["subgroup"] = _opens(anchors(lines, "subanchor"), places)
        values = numbers[:, 0].copy() if self.roles.valued else np.zeros(len(places))
        return Piece(places, values, self._matrix(records, lines), by_column, opens)

    def _matrix(self, records: Array, lines: Lines) -> Matrix:
        numbers, wide = records["numbers"][:, len(self.roles.valued) :], len(self.roles.wide)
        if not self.sparse:
            return DenseMatrix(np.ascontiguousarray(numbers[:, :wide].T))
        amounts = np.empty((len(records), wide + len(self.roles.long)))
        rows = np.empty(amounts.shape, np.int32)
        amounts[:, :wide], rows[:, :wide] = numbers[:, :wide], np.arange(wide)
        stored = iter(range(wide, numbers.shape[1]))
        for place, (column, of_labels) in enumerate(zip(self.roles.long, self.rows_of_labels, strict=True)):
            rows[:, wide + place] = np.append(of_labels, -1)[records["labels"][:, place]]
            amounts[:, wide + place] = 1.0 if column.amount is None else numbers[:, next(stored)]
        present = (amounts != 0) & (rows >= 0)
        if present.all():
            matrix = SparseMatrix(
                amounts.ravel(), rows.ravel(), np.arange(len(rows) + 1) * rows.shape[1], self.rows
            )
        else:
            matrix = SparseMatrix(
                amounts[present], rows[present], np.append(0, present.sum(axis=1).cumsum()), self.rows
            )
        return matrix if self.rows_of_uses is None else self._with_uses(matrix, lines, self.rows_of_uses)

    def _with_uses(self, matrix: SparseMatrix, lines: Lines, of_labels: Integers) -> SparseMatrix:
        """A resource that an item uses twice is used by the sum."""
        labels, amounts = whole(lines["use_labels"]), whole(lines["use_amounts"])
        rows, offsets = np.append(of_labels, -1)[np.asarray(labels.flatten())], np.asarray(labels.offsets)
        data = np.where(rows >= 0, np.asarray(amounts.flatten()), 0.0)
        uses = SparseMatrix(data, np.maximum(rows, 0).astype(np.int32), offsets - offsets[0], self.rows).scipy
        total = matrix.scipy + uses if self.rows else matrix.scipy
        total.sum_duplicates()
        total.eliminate_zeros()
        return SparseMatrix.from_scipy(total)


def _opens(anchors: Integers, places: Integers) -> Array:
    return np.where(anchors & 1, np.int8(-1), anchors == 2 * places)


def write_columns(writer: ProblemWriter, pieces: Iterable[Piece], order: Any) -> None:
    """`order` is a data set for each column's place in the table, if that is not its own."""
    columns, numbered = 0, Counter[str]()
    for piece in pieces:
        by_column = dict(piece.by_column)
        for name, opens in piece.opens.items():
            by_column[name] = np.cumsum(opens > 0, dtype=np.int32) + (numbered[name] - 1)
            by_column[name][opens < 0] = -1
            numbered[name] += int(np.count_nonzero(opens > 0))
        if len(piece.places):
            writer.add_columns(piece.values, piece.matrix, **by_column)
            if order is not None:
                order[columns : columns + len(piece.places)] = piece.places
        columns += len(piece.places)


def write_groups(file: Any, pieces: Iterable[Lines], count: int, longest: int) -> None:
    """The pieces have a line for each group, and a column for each of its data sets."""
    written = 0
    for lines in pieces:
        for name in lines.drop_columns("anchor").column_names if lines.num_rows else ():
            cells = whole(lines[name])
            values = for_storage(cells, longest) if is_text(cells) else cells.to_numpy()
            if name not in file:
                file.create_dataset(
                    name, (count,), h5py.string_dtype() if values.dtype == object else values.dtype
                )
            file[name][written : written + len(values)] = values
        written += lines.num_rows
