"""Making a problem of the arrays in a NumPy or MATLAB file, which are named as in the HDF5 format."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from ...model.arrays import Array
from ...model.errors import InputError
from ...model.problem import Problem, check_sparse_layout, problem_from_arrays
from ..hdf5.part_names import NAME_LISTS, NUMBER_OR_VECTOR, check_no_stray_parts
from ..io.size_limits import check_counts, check_memory


@dataclass(frozen=True)
class Compressed:
    """A sparse matrix in compressed columns, as a file gave it: not yet checked."""

    data: Array
    indices: Array
    indptr: Array
    rows: int

    @property
    def shape(self) -> tuple[int, int]:
        return self.rows, self.indptr.size - 1

    def checked(self, place: str) -> Any:
        """The matrix for SciPy, whose kernels trust their indices."""
        from scipy.sparse import csc_array

        data, indices, indptr = (part.reshape(-1) for part in (self.data, self.indices, self.indptr))
        if data.dtype.kind not in "biuf":
            raise InputError(f"{place} holds {data.dtype} values; it must hold real numbers")
        if indices.dtype.kind not in "iu" or indptr.dtype.kind not in "iu":
            raise InputError(f"{place}: indices and indptr must hold integers")
        if not len(indptr) or indptr[0] != 0 or not int(indptr[-1]) == len(data) == len(indices):
            raise InputError(
                f"{place}: indptr must run from 0 to the length of data ({len(data)}) "
                f"and of indices ({len(indices)})"
            )
        check_counts(place, rows=self.rows, columns=len(indptr) - 1)
        check_sparse_layout(place, indices, indptr, self.rows, first_column=0)
        index_type = np.int32 if len(data) < 2**31 else np.int64
        indices, indptr = indices.astype(index_type, copy=False), indptr.astype(index_type, copy=False)
        return csc_array((_native(data), indices, indptr), shape=self.shape)


def check_names(path: Path, names: Collection[str]) -> None:
    """Refuse a file that lacks a part, or holds one under a name that would be passed over."""
    for name in ("c", "A", "b"):
        if name not in names:
            held = ", ".join(map(repr, sorted(names)[:12])) or "nothing"
            raise InputError(f"{path}: there is no {name}; the file must hold c, A and b, but holds {held}")
    check_no_stray_parts(path, names)


def vector_length(part: Array | Compressed) -> int:
    return int(np.prod(part.shape))


def problem_from_parts(path: Path, parts: Mapping[str, Array | Compressed]) -> Problem:
    """An optional part that is empty, like MATLAB's [], counts as absent."""
    arrays = {
        name: _dense(f"{path}: {name}", part)
        for name, part in parts.items()
        if name in ("c", "b") or (name != "A" and vector_length(part))
    }
    check_counts(path, rows=arrays["b"].size, columns=arrays["c"].size)
    options: dict[str, Any] = {
        name: arrays[name].reshape(()) if arrays[name].size == 1 else arrays[name]
        for name in NUMBER_OR_VECTOR
        if name in arrays
    }
    names = {name: _texts(f"{path}: {name}", arrays[name]) for name in NAME_LISTS if name in arrays}
    if "group" in arrays:
        options["group"] = _whole_numbers(f"{path}: group", arrays["group"])
    if "sense" in arrays:
        options["sense"] = _word(f"{path}: sense", arrays["sense"], ("max", "min"))
    if "offset" in arrays:
        options["offset"] = _number(f"{path}: offset", arrays["offset"])
    if "integer" in arrays:
        flags = arrays["integer"]
        options["integer"] = bool(_number(f"{path}: integer", flags)) if flags.size == 1 else flags
    axes = _word(f"{path}: axes", arrays["axes"], ("mn", "nm")) if "axes" in arrays else "mn"
    problem = problem_from_arrays(
        arrays["c"],
        _rows_by_columns(f"{path}: A", parts["A"], (arrays["b"].size, arrays["c"].size), axes),
        arrays["b"],
        row_names=names.get("row_names"),
        column_names=names.get("column_names"),
        source=str(path),
        **options,
    )
    if "group_names" in names:
        return replace(problem, group_names=np.array(names["group_names"], dtype=object))
    return problem


def _rows_by_columns(place: str, part: Array | Compressed, shape: tuple[int, int], axes: str) -> Any:
    """A as (m, n). Only for a square matrix is `axes` needed."""
    if isinstance(part, np.ndarray) and part.ndim < 2 and 1 in shape and part.size == shape[0] * shape[1]:
        return _native(part).reshape(shape)
    if part.shape not in (shape, shape[::-1]):
        raise InputError(f"{place} has shape {part.shape}, but b has {shape[0]} entries and c has {shape[1]}")
    matrix = part.checked(place) if isinstance(part, Compressed) else _native(part)
    transposed = axes == "nm" if shape[0] == shape[1] else part.shape != shape
    return matrix.T if transposed else matrix


def _native(array: Array) -> Array:
    """The array in a byte order and a precision that SciPy's kernels take."""
    if array.dtype.kind == "f" and array.itemsize == 2:
        return array.astype(np.float32)
    return array.astype(array.dtype.newbyteorder("="), copy=False)


def _dense(place: str, part: Array | Compressed) -> Array:
    if not isinstance(part, Compressed):
        return _native(part)
    if min(part.shape) > 1:
        raise InputError(f"{place} has shape {part.shape}; it must be a vector")
    check_memory(place, 8 * vector_length(part))
    return np.asarray(part.checked(place).toarray())


def _whole_numbers(place: str, array: Array) -> Array:
    if array.dtype.kind != "f":
        return array
    for column in np.flatnonzero((array != np.round(array)) | (np.abs(array) > 2**53))[:1]:
        raise InputError(f"{place} is {array.flat[column]} at column {column}; it must be a whole number")
    return array.astype(np.int64)


def _number(place: str, array: Array) -> float:
    if array.size != 1 or array.dtype.kind not in "biuf":
        raise InputError(f"{place} must be one number")
    return float(array.reshape(-1)[0])


def _texts(place: str, array: Array) -> list[str]:
    if array.dtype.kind == "S":
        return [name.decode(errors="replace") for name in array.reshape(-1).tolist()]
    if array.dtype.kind == "f":  # MATLAB's numbers, used as ids
        array = _whole_numbers(place, array)
    if array.dtype.kind not in "Uiu":
        raise InputError(f"{place} must hold text")
    texts: list[str] = array.reshape(-1).astype(str).tolist()
    return texts


def _word(place: str, array: Array, choices: tuple[str, str]) -> str:
    word = _texts(place, array)[0].strip().lower() if array.size == 1 and array.dtype.kind in "SU" else None
    if word not in choices:
        raise InputError(f"{place} must be the text {choices[0]!r} or {choices[1]!r}")
    return word
