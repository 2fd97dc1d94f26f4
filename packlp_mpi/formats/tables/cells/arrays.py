"""A column of cells as a pyarrow array. A look at its bytes often spares a look at each cell."""

from __future__ import annotations

import datetime
import re
from decimal import Decimal
from typing import Any, TypeAlias

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ....model.arrays import Array, Integers, Mask

Cells: TypeAlias = Any  # a pyarrow array
Lines: TypeAlias = Any  # a pyarrow table

_SPACES = (b" ", b"\t", b"\n", b"\r", b"\f", b"\v")
# Invisible marks after the text of a sheet's cell. As a label, it is the text without them.
MERGED = "\u2060"  # in all but the first cell of a merged range, where it is no amount
NO_THOUSANDS = "0\u2064"  # so that 1.234 cannot be taken for 1234
FAULTY = "\u2063"  # after an error, which is refused wherever it is used
MARKS = f"{MERGED}|{NO_THOUSANDS}|{FAULTY}"
_THOUSANDS_LOOKALIKE = re.compile(r"-?[1-9]\d{0,2}\.\d{3}")
# Longer text is stored with a length of its own, which is slower by far but wastes no room.
LONGEST_PADDED = 64


def is_text(cells: Cells) -> bool:
    return bool(pa.types.is_string(cells.type))


def as_mask(flags: Cells) -> Mask:
    return np.asarray(flags.to_numpy(zero_copy_only=False), dtype=np.bool_)


def offsets(text: Cells) -> Integers:
    """Where each cell starts in the array's bytes, and where the last one ends."""
    return np.frombuffer(text.buffers()[1], np.int32, len(text) + 1, 4 * text.offset)


def lengths(text: Cells) -> Integers:
    return np.diff(offsets(text))


def joined(text: Cells) -> Any:
    """The buffer that holds all cells, one after the other."""
    start, stop = offsets(text)[[0, -1]] if len(text) else (0, 0)
    return text.buffers()[2][start:stop] if stop > start else pa.py_buffer(b"")


def raw(text: Cells) -> bytes:
    return bytes(joined(text).to_pybytes())


def holds(text: Cells, characters: str) -> bool:
    """Whether any cell has one of these ASCII characters."""
    data = raw(text)
    return any(character in data for character in characters.encode())


def empty_cells(cells: Cells) -> Mask:
    return lengths(cells) == 0 if is_text(cells) else as_mask(cells.is_null())


def matching(text: Cells, pattern: str) -> Mask:
    return as_mask(pc.match_substring_regex(text, pattern))


def trimmed(text: Cells) -> Cells:
    data = raw(text)
    plain = data.isascii() and not any(space in data for space in _SPACES)
    return text if plain else pc.utf8_trim_whitespace(text)


def plain_cells(cells: Cells) -> Cells:
    """Undo dictionary encoding, and give all kinds of text the form that a text table has."""
    if pa.types.is_dictionary(cells.type):
        is_view = cells.type.value_type == pa.string_view()
        cells = (cells.dictionary.cast(pa.string()) if is_view else cells.dictionary).take(cells.indices)
    if cells.type in (pa.string(), pa.large_string(), pa.string_view(), pa.null()):
        cells = cells.cast(pa.string())
        return trimmed(cells.fill_null("") if cells.null_count else cells)
    return cells


def cell_text(value: Any) -> str:
    """Of a Python object in a column of mixed types."""
    if isinstance(value, float):
        text = str(int(value)) if value.is_integer() and abs(value) < 1e18 else repr(value)
        return text + NO_THOUSANDS * bool(_THOUSANDS_LOOKALIKE.fullmatch(text))
    if isinstance(value, Decimal):
        return f"{value:f}".rstrip("0").rstrip(".") if "." in f"{value:f}" else f"{value:f}"
    return value.isoformat(" ") if isinstance(value, datetime.datetime) else str(value)


def unmarked(text: str) -> str:
    return re.sub(MARKS, "", text)


def whole(column: Any) -> Cells:
    """A chunked array in one piece."""
    return column.chunk(0) if column.num_chunks == 1 else column.combine_chunks()


def for_storage(text: Cells, longest: int) -> Array:
    """As NumPy text that HDF5 takes. `longest` is in bytes, and covers all that goes to one data set."""
    if longest > LONGEST_PADDED:
        return np.asarray(text.to_numpy(zero_copy_only=False))
    width = max(longest, 1)
    padded = joined(pc.ascii_rpad(text, width, "\0"))
    return np.frombuffer(padded, np.dtype(f"S{width}", metadata={"h5py_encoding": "utf-8"}))
