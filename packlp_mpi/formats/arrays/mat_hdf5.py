"""The variables of a MATLAB 7.3 file, which is HDF5 with every matrix transposed."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import h5py
import numpy as np

from ...model.arrays import Array
from ...model.errors import InputError
from ..hdf5.datasets import PROBLEM, attribute, data_set, open_file
from ..hdf5.part_names import PARTS
from ..io.size_limits import check_memory
from .named_arrays import Compressed, check_names

_NUMBER_CLASSES = ("double", "single", "logical", "int", "uint")
_SPARSE_PARTS = ("data", "ir", "jc")


def read_variables(path: Path, memory_per_byte: int) -> tuple[dict[str, Array | Compressed], list[str]]:
    """The parts of a problem, and the names of all variables."""
    with open_file(path, PROBLEM) as file:
        check_names(path, listed := [name for name in file if not name.startswith("#")])
        names = [name for name in PARTS if name in file]
        check_memory(path, memory_per_byte * sum(_size(file[name]) for name in names))
    parts = [*names, *(f"{name}/{part}" for name in names for part in _SPARSE_PARTS)]
    with open_file(path, PROBLEM, parts=parts) as file:
        return {name: _variable(file, name) for name in names}, listed


def _size(node: Any) -> int:
    if isinstance(node, h5py.Group):
        return sum(data_set(node, name).nbytes for name in _SPARSE_PARTS if name in node)
    return int(node.nbytes)


def _variable(file: Any, name: str) -> Array | Compressed:
    node = file[name]
    place = f"{file.filename}: {name}"
    kind = str(attribute(node, "MATLAB_class", "double"))
    if kind == "char":
        return np.array(_lines(node), dtype=str)
    if attribute(node, "MATLAB_empty", 0):  # it holds its own shape, not values
        return np.zeros((0, 0))
    if kind == "cell":
        return np.array([_cell_text(place, file[cell]) for cell in node[()].reshape(-1)], dtype=str)
    if not kind.startswith(_NUMBER_CLASSES):
        raise InputError(f"{place} is of class {kind!r}; save numbers, or text as char or cellstr")
    if not isinstance(node, h5py.Group):
        return np.asarray(data_set(file, name)[()]).T
    rows = attribute(node, "MATLAB_sparse")
    if not isinstance(rows, int):
        raise InputError(f"{place} is a group without the attribute MATLAB_sparse, so it is not a matrix")
    starts = data_set(node, "jc")[()].reshape(-1)
    if "ir" not in node:  # all zeros
        return Compressed(np.zeros(0), np.zeros(0, dtype=np.int32), starts, rows)
    # MATLAB may store spare room after the last entry.
    data, indices = (data_set(node, part)[()].reshape(-1)[: starts[-1]] for part in ("data", "ir"))
    return Compressed(data, indices, starts, rows)


def _cell_text(place: str, node: Any) -> str:
    if attribute(node, "MATLAB_class") != "char":
        raise InputError(f"{place} is a cell array that holds something other than text")
    check_memory(place, node.nbytes)
    return "".join(_lines(node))


def _lines(node: Any) -> list[str]:
    """The rows of a char matrix, without the spaces that pad them."""
    if attribute(node, "MATLAB_empty", 0):
        return []
    codes = np.atleast_2d(node[()].T).astype("<u2")
    return [row.tobytes().decode("utf-16-le", "replace").rstrip(" ") for row in codes]
