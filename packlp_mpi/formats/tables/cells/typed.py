"""Typed values as labels. Their text never depends on the unit, scale or width that they were stored in."""

from __future__ import annotations

import json
from collections.abc import Callable
from decimal import Decimal
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ....model.errors import InputError
from .arrays import Cells, as_mask, plain_cells

_PER_SECOND = {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9}
_SECONDS_A_DAY = 86_400


def typed_text(cells: Cells) -> Cells:
    if pa.types.is_floating(cells.type):
        return float_text(cells)
    if getattr(cells.type, "extension_name", "") == "arrow.uuid":
        return _uuid_text(cells.storage)
    if pa.types.is_duration(cells.type):
        return _each_once(cells.cast(pa.int64()), lambda ticks: _duration_text(ticks, cells.type.unit))
    if pa.types.is_temporal(cells.type):
        encoded = cells.dictionary_encode()  # times are slow to write, and as labels they repeat
        text = encoded.dictionary.cast(pa.string())
        return pc.replace_substring_regex(text, r"(:\d\d)\.0+($|[Z+-])", r"\1\2").take(encoded.indices)
    text = cells.cast(pa.string())
    return _decimal_text(text) if pa.types.is_decimal(cells.type) else text


def float_text(cells: Cells) -> Cells:
    """Whole numbers have all their digits, and NaN is how pandas writes a missing label."""
    numbers = cells.to_numpy(zero_copy_only=False)
    is_whole = (numbers == np.floor(numbers)) & (np.abs(numbers) < 2.0**63)
    digits = pa.array(np.where(is_whole, numbers, 0).astype(np.int64), mask=~is_whole).cast(pa.string())
    return pc.coalesce(digits, pa.array(numbers, mask=is_whole | np.isnan(numbers)).cast(pa.string()))


def _decimal_text(text: Cells) -> Cells:
    """Without zeros at the end. Arrow writes 0 with ten places as 0E-10."""
    powers = pc.match_substring(text, "E").fill_null(False)
    written_out = _each_once(text.filter(powers), lambda number: f"{Decimal(number):f}")
    text = pc.replace_with_mask(text, powers, written_out)
    return pc.replace_substring_regex(text, r"\.0+$|(\.\d*[1-9])0+$", r"\1")


def _duration_text(ticks: int, unit: str) -> str:
    """As pandas writes it."""
    seconds, nanoseconds = divmod(ticks * (10**9 // _PER_SECOND[unit]), 10**9)
    days, seconds = divmod(seconds, _SECONDS_A_DAY)
    clock = f"{seconds // 3600:02}:{seconds // 60 % 60:02}:{seconds % 60:02}"
    fraction = f".{nanoseconds:09}".removesuffix("000") if nanoseconds else ""
    return f"{days} days {'+' * (days < 0)}{clock}{fraction}"


def _uuid_text(cells: Cells) -> Cells:
    data = cells.buffers()[1][16 * cells.offset : 16 * (cells.offset + len(cells))]
    digits = np.frombuffer(data.to_pybytes().hex().encode(), np.uint8).reshape(-1, 32)
    text = np.ascontiguousarray(np.insert(digits, [8, 12, 16, 20], ord("-"), axis=1)).view("S36").ravel()
    return pa.array(text, mask=as_mask(cells.is_null())).cast(pa.string())


def _each_once(cells: Cells, write: Callable[[Any], str]) -> Cells:
    encoded = cells.dictionary_encode()
    return pa.array(map(write, encoded.dictionary.to_pylist()), pa.string()).take(encoded.indices)


def pandas_text(values: Any) -> Cells:
    """The periods or intervals of a Series or an Index, of which Arrow would show the inner numbers."""
    codes, labels = values.factorize()
    return pa.array(list(map(str, labels)), pa.string()).take(pa.array(codes, mask=codes < 0))


def stored_cells(field: Any, cells: Cells, source: str) -> Cells:
    """A column of a typed table as plain cells, with the periods and intervals of pandas as text."""
    cells, facts = plain_cells(cells), field.metadata or {}
    # Arrow knows these types only once pandas has told it of them.
    name = getattr(cells.type, "extension_name", facts.get(b"ARROW:extension:name", b"").decode())
    if name not in ("pandas.period", "pandas.interval"):
        return cells
    try:
        import pandas  # type: ignore[import-untyped,unused-ignore]
    except ImportError:
        raise InputError(
            f"{source}: column {field.name!r} is a {name}, which only pandas can read; install it, or store "
            "the column as text"
        ) from None
    if isinstance(cells, pa.ExtensionArray):
        cells, details = cells.storage, json.loads(cells.type.__arrow_ext_serialize__())
    else:
        details = json.loads(facts[b"ARROW:extension:metadata"])
    if name == "pandas.period":
        ordinals = np.asarray(cells.fill_null(pandas.NaT.value))
        values = pandas.Index(pandas.arrays.PeriodArray(ordinals, dtype=pandas.PeriodDtype(details["freq"])))
        return plain_cells(pandas_text(values))
    present = cells.is_valid()
    ends = (end.to_pandas() for end in cells.filter(present).flatten())
    text = pandas_text(pandas.IntervalIndex.from_arrays(*ends, closed=details["closed"]))
    return pc.replace_with_mask(pa.repeat("", len(cells)), present, text)
