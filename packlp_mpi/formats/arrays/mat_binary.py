"""The variables of a MATLAB file before 7.3, through scipy.io.

SciPy's reader trusts the file: a wrong size takes any amount of memory, and a wrong type ends the process.
So each variable's tags are checked first.
"""

from __future__ import annotations

import io
import math
import struct
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Any

import numpy as np
import scipy.io

from ...model.arrays import Array
from ...model.errors import InputError
from ..hdf5.part_names import PARTS
from ..io.size_limits import MAX_DEFLATE_RATIO, check_memory
from .named_arrays import Compressed, check_names

# From MathWorks' "MAT-File Format": the types of elements, and the classes of arrays.
_MATRIX, _COMPRESSED = 14, 15
_VALUE_TYPES = (1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18)
_CELL, _CHAR, _SPARSE, _OPAQUE = 1, 4, 5, 17
_NUMBER_CLASSES = range(6, 16)
_COMPLEX_FLAG = 0x800
_HEADER_BYTES, _TAG_BYTES = 128, 8
_NAME_WITHIN_BYTES = 4096  # a variable's name lies this near its start, packed or not


def read_variables(path: Path, memory_per_byte: int) -> tuple[dict[str, Array | Compressed], list[str]]:
    """The parts of a problem, and the names of all variables."""
    with path.open("rb") as file:
        header = file.read(_HEADER_BYTES)
        if 0 in header[:4]:
            return _read_version_4(path, memory_per_byte)
        if header[-4:] not in (b"\0\1IM", b"\1\0MI"):
            raise ValueError("its header is not that of version 5 to 7")
        order = "<" if header.endswith(b"IM") else ">"
        places = dict(_list_variables(file, order, path.stat().st_size))
        check_names(path, places)
        wanted = {name: places[name] for name in PARTS if name in places}
        # The bytes, and the array that SciPy makes of them.
        check_memory(path, (1 + memory_per_byte) * sum(size for _, size in wanted.values()))
        variables = {}
        for name, (start, size) in wanted.items():
            file.seek(start)
            kind, stored = struct.unpack(order + "II", file.read(_TAG_BYTES))
            content = file.read(stored)
            if kind == _COMPRESSED:
                content = _unpack(content, _TAG_BYTES + size)[_TAG_BYTES:]
            _check_array(f"{path}: {name}", memoryview(content), order, in_cell=False)
            alone = io.BytesIO(header + struct.pack(order + "II", _MATRIX, size) + content)
            del content
            variables[name] = _plain(scipy.io.loadmat(alone)[name])
    return variables, list(places)


def _read_version_4(path: Path, memory_per_byte: int) -> tuple[dict[str, Array | Compressed], list[str]]:
    listed = scipy.io.whosmat(path, appendmat=False)
    check_names(path, names := [name for name, _, _ in listed])
    for name, shape, kind in listed:
        if kind != "sparse" and math.prod(shape) > path.stat().st_size:
            raise InputError(f"{path}: {name!r} claims the shape {shape}, which is more than the file holds")
    starts = sum(8 * shape[1] for _, shape, kind in listed if kind == "sparse")
    check_memory(path, memory_per_byte * (path.stat().st_size + starts))
    variables = scipy.io.loadmat(path, appendmat=False, variable_names=PARTS)
    return {name: _plain(variables[name]) for name in PARTS if name in variables}, names


def _list_variables(file: IO[bytes], order: str, file_size: int) -> Iterator[tuple[str, tuple[int, int]]]:
    """Each variable's name, its place in the file, and its unpacked size."""
    start = _HEADER_BYTES
    while start < file_size:
        file.seek(start)
        kind, stored = struct.unpack(order + "II", file.read(_TAG_BYTES))
        if kind not in (_MATRIX, _COMPRESSED) or start + _TAG_BYTES + stored > file_size:
            raise ValueError(f"the variable at byte {start} claims more than the file holds")
        head, size = file.read(min(stored, _NAME_WITHIN_BYTES)), stored
        if kind == _COMPRESSED:
            head = zlib.decompressobj().decompress(head, _NAME_WITHIN_BYTES)
            size, head = struct.unpack_from(order + "I", head, 4)[0], head[_TAG_BYTES:]
            if size > MAX_DEFLATE_RATIO * stored:
                raise ValueError(f"the variable at byte {start} claims more than the file holds")
        elements = _elements(memoryview(head), order)
        flags, name = next(elements)[1], next(elements)[1]
        if struct.unpack_from(order + "I", flags)[0] & 0xFF != _OPAQUE:  # all others state a shape first
            name = next(elements)[1]
        yield bytes(name).decode("latin-1"), (start, size)
        start += _TAG_BYTES + stored


def _unpack(packed: bytes, size: int) -> bytes:
    stream = zlib.decompressobj()
    content = stream.decompress(packed, size + 1)
    if len(content) != size:
        raise ValueError("a compressed variable is not of the size that it claims")
    return content


def _elements(content: memoryview, order: str) -> Iterator[tuple[int, memoryview]]:
    """The type and bytes of each element within an array."""
    start = 0
    while start < len(content):
        kind, size = struct.unpack_from(order + "II", content, start)
        if kind >> 16:  # up to four bytes share the tag
            kind, size, first, following = kind & 0xFFFF, kind >> 16, start + 4, start + _TAG_BYTES
        else:
            first = start + _TAG_BYTES
            following = first + size + -size % 8
        if first + size > min(following, len(content)):
            raise ValueError("a part of a variable claims more than the file holds")
        yield kind, content[first : first + size]
        start = following


def _check_array(place: str, content: memoryview, order: str, *, in_cell: bool) -> None:
    (_, flag_bytes), (_, shape_bytes), _, *values = _elements(content, order)
    flags, _ = struct.unpack(order + "II", flag_bytes)
    kind = flags & 0xFF
    if in_cell and kind != _CHAR:
        raise InputError(f"{place} is a cell array that holds something other than text")
    if flags & _COMPLEX_FLAG or kind not in (_CELL, _CHAR, _SPARSE, *_NUMBER_CLASSES):
        raise InputError(f"{place} must hold real numbers, or text as char or cellstr")
    shape = tuple(np.frombuffer(shape_bytes, order + "i4").tolist())
    claimed = shape[1] if kind == _SPARSE else math.prod(shape)
    if len(shape) < 2 or min(shape) < 0 or claimed > len(content):
        raise InputError(f"{place} claims the shape {shape[:4]}, which is not what the file holds")
    count, types = (claimed, (_MATRIX,)) if kind == _CELL else (3 if kind == _SPARSE else 1, _VALUE_TYPES)
    if len(values) != count or any(value_type not in types for value_type, _ in values):
        raise InputError(f"{place} is damaged")
    if kind == _CELL:
        for _, cell in values:
            _check_array(place, cell, order, in_cell=True)


def _plain(variable: Any) -> Array | Compressed:
    if hasattr(variable, "tocsc"):
        matrix = variable.tocsc()
        return Compressed(matrix.data, matrix.indices, matrix.indptr, matrix.shape[0])
    if variable.dtype.kind == "O":
        return np.array(["".join(cell.reshape(-1)) for cell in variable.reshape(-1)], dtype=str)
    # The rows of a char matrix are padded with spaces.
    return np.char.rstrip(variable, " ") if variable.dtype.kind == "U" else np.asarray(variable)
