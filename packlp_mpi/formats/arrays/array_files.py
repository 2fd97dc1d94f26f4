"""NumPy's .npz and MATLAB's .mat files that hold c, A, b and any other parts of a problem."""

from __future__ import annotations

import math
import os
import warnings
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, Any

import numpy as np

from ...model.arrays import Array
from ...model.errors import InputError
from ...model.problem import Problem
from ..hdf5.part_names import PARTS, note_left_out, note_unknown_parts
from ..io.size_limits import MAX_DEFLATE_RATIO, check_memory
from .named_arrays import Compressed, check_names, problem_from_parts

MEMORY_PER_BYTE = 2  # the arrays, and one copy in another type or layout

_SPARSE_PREFIXES = ("A_", "A/", "A.", "")
_SPARSE_KEYS = ("data", "indices", "indptr", "format", "shape")
_HDF5_MARK = b"\x89HDF\r\n\x1a\n"
_MAT_HDF5_OFFSET = 512


def read_npz(path: Path, notify: Callable[[str], None] = lambda notice: None) -> Problem:
    """The problem in a file from `numpy.savez` or `savez_compressed`. Nothing is ever unpickled."""
    with _reading(path, "an .npz file"), zipfile.ZipFile(path) as archive:
        members = {member.filename.removesuffix(".npy"): member for member in archive.infolist()}
        prefix = next((prefix for prefix in _SPARSE_PREFIXES if prefix + "indptr" in members), None)
        sparse_keys = [] if prefix is None or "A" in members else [prefix + key for key in _SPARSE_KEYS]
        check_names(path, [*members, "A"] if sparse_keys else members)
        wanted = {name: members[name] for name in (*PARTS, *sparse_keys) if name in members}
        sizes = [_checked_size(path, archive, member) for member in wanted.values()]
        check_memory(path, MEMORY_PER_BYTE * sum(sizes))
        arrays = {name: _read_member(archive, member) for name, member in wanted.items()}
        others = {name: _shape(archive, member) for name, member in members.items() if name not in wanted}
    parts: dict[str, Array | Compressed] = {name: arrays[name] for name in PARTS if name in arrays}
    if sparse_keys:
        parts["A"], axes = _sparse_matrix(path, arrays, prefix or "")
        parts["axes"] = np.array(axes)
    problem = problem_from_parts(path, parts)
    note_unknown_parts(problem, others, notify)
    return problem


def read_mat(path: Path, notify: Callable[[str], None] = lambda notice: None) -> Problem:
    """The problem in a MATLAB file of any version."""
    with _reading(path, "a MATLAB file (save it with -v7 or -v7.3)"):
        with path.open("rb") as file:
            head = file.read(_MAT_HDF5_OFFSET + len(_HDF5_MARK))
        if head[_MAT_HDF5_OFFSET:] == _HDF5_MARK:
            from .mat_hdf5 import read_variables
        else:
            from .mat_binary import read_variables
        parts, names = read_variables(path, MEMORY_PER_BYTE)
    problem = problem_from_parts(path, parts)
    note_left_out(problem, [name for name in names if name and name not in parts], notify)
    return problem


@contextmanager
def _reading(path: Path, kind: str) -> Iterator[None]:
    """Damage draws errors of every type, and warnings, from zipfile, NumPy, SciPy and h5py."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    except InputError:
        raise
    except Exception as error:
        if isinstance(error, FileNotFoundError | PermissionError | IsADirectoryError) and error.errno:
            raise InputError(f"{path}: {os.strerror(error.errno)}") from None
        cause = " ".join(str(error).split())[:200] or type(error).__name__
        raise InputError(f"{path}: truncated, damaged or not {kind}: {cause}") from None


def _read_header(file: IO[bytes]) -> tuple[tuple[int, ...], np.dtype[Any]]:
    major, _ = np.lib.format.read_magic(file)
    read = np.lib.format.read_array_header_1_0 if major == 1 else np.lib.format.read_array_header_2_0
    shape, _, dtype = read(file)
    return shape, dtype


def _shape(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> tuple[int, ...] | None:
    """None for a member that is no array."""
    with suppress(ValueError), archive.open(member) as file:
        return _read_header(file)[0]
    return None


def _checked_size(path: Path, archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> int:
    """An array's size in bytes, once its header is known to claim what the file holds."""
    place = f"{path}: {member.filename.removesuffix('.npy')}"
    with archive.open(member) as file:
        shape, dtype = _read_header(file)
        held = member.file_size - file.tell()
    if dtype.hasobject:
        raise InputError(
            f"{place} holds Python objects, which are never unpickled; save text as str, "
            "and a sparse matrix as its data, indices and indptr"
        )
    ratio = {zipfile.ZIP_STORED: 1, zipfile.ZIP_DEFLATED: MAX_DEFLATE_RATIO}.get(member.compress_type)
    if ratio:
        held = min(held, ratio * path.stat().st_size)
    claimed = math.prod(shape) * max(dtype.itemsize, 1)
    if claimed != held:
        raise InputError(f"{place} claims the shape {shape}, which is {claimed:,} bytes, but holds {held:,}")
    return claimed


def _read_member(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> Array:
    with archive.open(member) as file:
        return np.lib.format.read_array(file, allow_pickle=False)


def _sparse_matrix(path: Path, arrays: dict[str, Array], prefix: str) -> tuple[Compressed, str]:
    """The matrix as compressed columns, and its axes: compressed rows are the columns of the transpose."""
    for key in ("data", "indices"):
        if prefix + key not in arrays:
            raise InputError(f"{path}: there is {prefix}indptr, but no {prefix}{key}")
    data, indices, indptr = (arrays[prefix + key] for key in ("data", "indices", "indptr"))
    rows, columns = arrays["b"].size, arrays["c"].size
    if indptr.size - 1 not in (rows, columns):
        raise InputError(
            f"{path}: {prefix}indptr has {indptr.size} entries, but it needs {columns + 1} for compressed "
            f"columns (the length of c, and 1) or {rows + 1} for compressed rows"
        )
    shape = arrays.get(prefix + "shape", np.array([rows, columns])).reshape(-1).tolist()
    if shape not in ([rows, columns], [columns, rows]):
        raise InputError(
            f"{path}: A has shape {tuple(shape[:4])}, but b has {rows} entries and c has {columns}"
        )
    layout = arrays.get(prefix + "format", np.array("")).reshape(-1)[:1].tolist()
    by_rows, by_columns = layout in (["csr"], [b"csr"]), layout in (["csc"], [b"csc"])
    if rows == columns > 1 and not (by_rows or by_columns):
        raise InputError(f"{path}: A is square, so it needs {prefix}format: 'csc' or 'csr'")
    transposed = arrays.get("axes", np.array("")).tolist() in ("nm", b"nm")
    length = rows if indptr.size - 1 == columns else columns
    return Compressed(data, indices, indptr, length), "nm" if by_rows != transposed else "mn"
