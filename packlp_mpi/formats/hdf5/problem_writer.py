"""Writing the HDF5 problem format a few columns at a time."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from ...model.arrays import Array, Floats, Vector
from ...model.extensions import EXTENSIONS
from ...model.matrix import DenseMatrix, Matrix
from ...model.problem import Problem, Sense
from ..io.atomic import replacing
from .datasets import EXTENDED_VERSION, PROBLEM, create_file

# Entries in a chunk of a data set whose length is not known ahead, and in one copied piece.
CHUNK_ENTRIES = 1 << 17
PIECE_ENTRIES = 1 << 21


class ProblemWriter:
    """Takes columns in order, all dense or all sparse, and then the parts that belong to no column."""

    def __init__(self, file: Any, columns: int, entries: int | None) -> None:
        self._expected_entries = entries
        self._file = file
        self._columns = columns
        self._written = 0
        self._entries = 0

    def add_columns(self, c: Array, matrix: Matrix, **per_column: Array) -> None:
        """Append columns. `per_column` may hold `lower`, `upper`, `group`, `column_names` and extensions."""
        for name, values in {"c": c, **per_column}.items():
            self._put(name, values, self._written, self._columns)
        if isinstance(matrix, DenseMatrix):
            if "A" not in self._file:
                # A pass over (m, n) is faster than over (n, m): it keeps several memory streams busy.
                shape = (matrix.shape[0], self._columns)
                self._file.create_dataset("A", shape, matrix.array.dtype).attrs["axes"] = "mn"
            if matrix.array.size:
                self._file["A"][:, self._written : self._written + len(c)] = matrix.array
        else:
            narrow = self._expected_entries is not None and self._expected_entries < 2**31
            indptr = matrix.indptr.astype(np.int32 if narrow else np.int64) + self._entries
            self._put("A/indptr", indptr, self._written, self._columns + 1)
            self._put("A/data", matrix.data, self._entries, self._expected_entries)
            self._put(
                "A/indices",
                matrix.indices.astype(np.int32, copy=False),
                self._entries,
                self._expected_entries,
            )
            self._entries += len(matrix.data)
        self._written += len(c)

    def finish(
        self,
        b: Floats,
        *,
        b_lower: Floats | None = None,
        row_names: Sequence[str] | None = None,
        row_headings: Sequence[str] | None = None,
        sense: Sense = "max",
        offset: float = 0.0,
        integer: Vector | bool = False,
        **parts: Vector | float | None,
    ) -> None:
        """`parts` may hold `group_lower`, `group_upper`, `group_names`, scalar bounds and extensions."""
        if self._written != self._columns:
            raise AssertionError(f"{self._written} of {self._columns} columns were written")
        if self._entries and self._expected_entries not in (None, self._entries):
            raise AssertionError(f"{self._entries} of {self._expected_entries} entries were written")
        self._file["b"] = b
        if b_lower is not None and np.isfinite(b_lower).any():
            self._file["b_lower"] = b_lower
        for name, names in (("row_names", row_names), ("row_headings", row_headings)):
            if names is not None:
                self._put(name, np.array(names, dtype=object), 0, len(names))
        if not isinstance(integer, bool):
            parts["integer"] = integer
        for name, part in parts.items():
            if isinstance(part, float | int):
                self._file[name] = float(part)
            elif part is not None:
                for start in range(0, max(len(part), 1), PIECE_ENTRIES):
                    self._put(name, part[start : start + PIECE_ENTRIES], start, len(part))
        self._file.attrs.update(sense=sense, offset=offset, integer=int(integer is True))
        if any(name in self._file for name in EXTENSIONS):
            self._file.attrs["version"] = EXTENDED_VERSION

    def _put(self, name: str, values: Array, start: int, length: int | None) -> None:
        if values.dtype == bool and name == "integer":  # HDF5 has no such type of its own
            values = values.view(np.uint8)
        is_text = values.dtype.kind in "OUT"
        if name not in self._file:
            dtype = h5py.string_dtype() if is_text else values.dtype
            if length is None:
                chunk = min(CHUNK_ENTRIES, max(len(values), 1024))
                self._file.create_dataset(name, (0,), dtype, maxshape=(None,), chunks=(chunk,))
            else:
                self._file.create_dataset(name, (length,), dtype)
        node = self._file[name]
        if length is None:
            node.resize((start + len(values),))
        if values.size:
            node[start : start + len(values)] = (
                np.array(list(map(str, values)), object) if is_text else values
            )


@contextmanager
def writing_problem(path: Path, columns: int, entries: int | None = None) -> Iterator[ProblemWriter]:
    """Write a problem of that many columns. The file appears when the block ends without error.

    A sparse matrix whose `entries` are counted ahead is stored contiguous, and can then be mapped.
    """
    with replacing(path) as temporary, create_file(temporary, PROBLEM) as file:
        yield ProblemWriter(file, columns, entries)


def write_problem(path: Path, problem: Problem) -> None:
    """Copy a whole problem, without holding more than a piece of it."""
    parts = {name: getattr(problem, name) for name in ("lower", "upper", "group", "column_names")}
    numbers: dict[str, Any] = {name: part for name, part in parts.items() if isinstance(part, float | int)}
    vectors = {name: part for name, part in parts.items() if part is not None and name not in numbers}
    vectors |= problem.vectors_per("column")
    numbers |= {name: part for name, part in problem.extensions.items() if name not in vectors}
    if problem.group is not None:
        numbers |= {name: getattr(problem, name) for name in ("group_lower", "group_upper", "group_names")}
    entries = problem.matrix.entries_before(problem.columns)
    width = max(1, PIECE_ENTRIES * problem.columns // max(entries + problem.columns, 1))
    with writing_problem(path, problem.columns, entries) as writer:
        for start in range(0, max(problem.columns, 1), width):
            stop = min(start + width, problem.columns)
            pieces = {name: vector[start:stop] for name, vector in vectors.items()}
            writer.add_columns(problem.c[start:stop], problem.matrix.read(start, stop), **pieces)
        writer.finish(
            problem.b,
            b_lower=problem.b_lower,
            row_names=problem.row_names,
            row_headings=problem.row_headings,
            sense=problem.sense,
            offset=problem.offset,
            integer=problem.integer,
            **numbers,
        )
