"""Reading the HDF5 problem format. Opening reads only what has length m."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from ...model.arrays import Array
from ...model.errors import InputError
from ...model.extensions import EXTENSIONS
from ...model.matrix import DenseMatrix, SparseMatrix
from ...model.problem import MatrixSource, Problem, check_sparse_layout, extension_from
from ...parallel.ranks import Ranks
from .access import Access
from .datasets import PROBLEM, FileVector, attribute, data_set, open_file, range_reader, reading
from .opening import open_unlocked
from .part_names import check_no_stray_parts, note_unknown_parts
from .storage import files_of

_PARTS = (
    *("c", "b", "A", "A/data", "A/indices", "A/indptr", "A/ir", "A/jc", "b_lower", "lower", "upper"),
    *("group", "group_lower", "group_upper", "integer", "row_names", "column_names", "group_names"),
    *("row_headings", *EXTENSIONS),
)


class DenseSource:
    """/A as one data set, in either orientation."""

    def __init__(self, file: Any, rows: int, columns: int, access: Access) -> None:
        self.access = access
        node = data_set(file, "A")
        self._place = f"{file.filename}: /A"
        self.shape = (rows, columns)
        fitting = [
            axes for axes, shape in (("mn", self.shape), ("nm", self.shape[::-1])) if shape == node.shape
        ]
        if node.shape == (columns,) and rows == 1:
            fitting = ["nm"]
        if not fitting:
            raise InputError(
                f"{self._place} has shape {node.shape}, but /b has {rows} entries and /c has {columns}"
            )
        axes = attribute(node, "axes", attribute(file, "axes"))
        if len(fitting) == 2 and rows > 1 and axes not in fitting:
            raise InputError(f"{self._place} is square, so it needs the attribute axes: 'mn' or 'nm'")
        self._by_column = (axes if axes in fitting else fitting[0]) == "nm"
        axis = 0 if self._by_column else 1
        self._ranges = range_reader(node, axis, access)
        # Reads that end where compressed chunks do need no scratch file.
        self.grain: int = node.chunks[axis] if node.chunks and node.compression else 1

    def entries_before(self, column: int) -> int:
        return column * self.shape[0]

    def read(self, start: int, stop: int) -> DenseMatrix:
        with reading(f"{self._place}, columns {start} to {stop - 1}"):
            array = self._ranges.read(start, stop)
        return DenseMatrix(array.reshape(stop - start, self.shape[0]).T if self._by_column else array)


class SparseSource:
    """/A as a group in compressed sparse column layout, under SciPy's names or MATLAB's."""

    def __init__(self, group: Any, rows: int, columns: int, access: Access) -> None:
        self.access = access
        self._checked: set[tuple[int, int]] = set()
        self._place = f"{group.file.filename}: {group.name}"
        self.shape = (rows, columns)
        indices, indptr = ("ir", "jc") if "jc" in group else ("indices", "indptr")
        self._data = FileVector(group, "data", access=access)
        self._indices = FileVector(group, indices, access=access)
        self._indptr = FileVector(group, indptr, access=access)
        for name, vector in ((indices, self._indices), (indptr, self._indptr)):
            if vector.dtype.kind not in "iu":
                raise InputError(f"{self._place}/{name} holds {vector.dtype} values; it must hold integers")
        if len(self._indptr) != columns + 1:
            raise InputError(
                f"{self._place}/{indptr} has {len(self._indptr)} entries, but the {columns} columns of /c "
                f"need {columns + 1} (the layout is compressed columns, CSC)"
            )
        first, last = self.entries_before(0), self.entries_before(columns)
        if first != 0 or not last == len(self._data) == len(self._indices):
            raise InputError(
                f"{self._place}/{indptr} runs from {first} to {last}, but it must run from 0 to the length "
                f"of data ({len(self._data)}) and of {indices} ({len(self._indices)})"
            )

    def entries_before(self, column: int) -> int:
        return int(self._indptr[column : column + 1][0])

    def read(self, start: int, stop: int) -> SparseMatrix:
        stored = self._indptr[start : stop + 1]
        first, last = int(stored[0]), int(stored[-1])
        # A pass after the first finds the same numbers, since a file that changes is refused.
        if unchecked := (start, stop) not in self._checked:
            self._check_pointers(stored, start)
        indptr: Array = np.empty(len(stored), np.int32 if last - first < 2**31 else np.int64)
        np.subtract(stored, stored[0], out=indptr, casting="unsafe")
        indices = self._indices[first:last]
        if unchecked:
            check_sparse_layout(self._place, indices, indptr, self.shape[0], start)
            if self.access.streamed:
                self._checked.add((start, stop))
        data = self._data[first:last]
        if data.dtype == np.float16:  # SciPy has no kernels for it
            data = data.astype(np.float32)
        return SparseMatrix(data, indices.astype(np.int32, copy=False), indptr, self.shape[0])

    def _check_pointers(self, indptr: Array, start: int) -> None:
        entries = len(self._data)
        if indptr[0] < 0 or int(indptr[-1]) > entries or (indptr[1:] < indptr[:-1]).any():
            for place in np.flatnonzero((indptr < 0) | (indptr > entries))[:1]:
                raise InputError(
                    f"{self._place}: indptr holds {indptr[place]} at column {start + place}, "
                    f"but there are {entries} entries"
                )
            check_sparse_layout(self._place, indptr[:0], indptr, self.shape[0], start)


def holds_problem(path: Path) -> bool:
    with suppress(OSError, InputError), open_unlocked(path) as file:
        return "A" in file and "c" in file and "x" not in file
    return False


@contextmanager
def open_problem_file(
    path: Path,
    source: str = "",
    ranks: Ranks | None = None,
    notify: Callable[[str], None] = lambda notice: None,
) -> Iterator[Problem]:
    """The problem in an HDF5 file, valid while the block runs. Messages name `source`, or else the file.

    Collective, if `ranks` are given.
    """
    access = Access()
    with open_file(path, PROBLEM, parts=_PARTS, ranks=ranks, access=access) as file:
        with reading(str(path)):
            problem = _describe(file, source or str(path), access)
            nodes = {name: file.get(name) for name in file if name not in _PARTS}
            shapes = {
                f"/{name}": node.shape for name, node in nodes.items() if isinstance(node, h5py.Dataset)
            }
        note_unknown_parts(problem, shapes, notify)
        yield problem


def files_behind(path: Path) -> list[Path]:
    """The problem file, and the shards, linked files and raw files that it draws on."""
    with open_file(path, PROBLEM) as file, reading(str(path)):
        nodes = [file.get(name) for name in file]
        nodes += [node.get(name) for node in nodes if isinstance(node, h5py.Group) for name in node]
        nodes = [node for node in nodes if isinstance(node, h5py.Dataset) and node.size]
        return [path, *(each for node in nodes for each in files_of(node))]


def _describe(file: Any, source: str, access: Access) -> Problem:
    def optional(name: str, *, text: bool = False) -> FileVector | None:
        return FileVector(file, name, text=text, access=access) if name in file else None

    def vector_or_number(name: str, default: float) -> FileVector | float:
        vector = optional(name)
        if vector is None:
            return default
        return float(vector[:][0]) if len(vector) == 1 else vector

    c = FileVector(file, "c", access=access)
    b = FileVector(file, "b")[:].astype(np.float64)
    matrix: MatrixSource
    if isinstance(file.get("A"), h5py.Group):
        matrix = SparseSource(file["A"], len(b), len(c), access)
    else:
        matrix = DenseSource(file, len(b), len(c), access)
    floors = vector_or_number("b_lower", -np.inf)
    row_names, headings = (
        None if (names := optional(name, text=True)) is None else [str(each) for each in names[:]]
        for name in ("row_names", "row_headings")
    )
    check_no_stray_parts(source, list(file))
    for name in ("sense", "offset"):
        if name in file:
            raise InputError(f"{source}: /{name} would be ignored; make it an attribute of the file")
    offset, integer = attribute(file, "offset", 0.0), attribute(file, "integer", 0)
    for name, value in (("offset", offset), ("integer", integer)):
        if not isinstance(value, float | int):
            raise InputError(f"{source}: the attribute {name} is {value!r}; it must be a number")
    # Releases that know no mix of whole and continuous variables refuse a file with /integer.
    flags = vector_or_number("integer", float(bool(integer)))
    extensions: dict[str, Any] = {}
    for name in EXTENSIONS:
        part = optional(name)
        if part is not None:
            extensions[name] = extension_from(name, part, f"{source}: /", is_number=len(part) == 1)
        elif name in file.attrs:
            raise InputError(f"{source}: the attribute {name} would be ignored; make it the data set /{name}")
    return Problem(
        c=c,
        matrix=matrix,
        b=b,
        b_lower=np.full(len(b), floors) if isinstance(floors, float) else floors[:].astype(np.float64),
        lower=vector_or_number("lower", 0.0),
        upper=vector_or_number("upper", 1.0),
        group=optional("group"),
        group_lower=vector_or_number("group_lower", 0.0),
        group_upper=vector_or_number("group_upper", 1.0),
        sense=attribute(file, "sense", "max"),
        offset=float(offset),
        integer=bool(flags) if isinstance(flags, float) else flags,
        row_names=row_names,
        row_headings=headings,
        column_names=optional("column_names", text=True),
        group_names=optional("group_names", text=True),
        source=source,
        **extensions,
    )
