"""pandas, Polars and Arrow tables as input. Neither pandas nor Polars is imported unless it was passed."""

from __future__ import annotations

import sys
from collections.abc import Iterator
from typing import Any

import numpy as np
import pyarrow as pa

from ....model.errors import InputError
from ..cells.arrays import Cells, Lines, cell_text, whole
from ..cells.table import INDEX_NAME, Batch, Table
from ..cells.typed import pandas_text, stored_cells
from ..layout import Frame
from ..reading import Reading, Spread
from .parquet import batch_rows


def is_of(data: Any, library: str, *kinds: str) -> bool:
    module = sys.modules.get(library)
    return module is not None and isinstance(data, tuple(getattr(module, kind) for kind in kinds))


class FrameTable(Table):
    has_nulls = True

    def __init__(self, frame: Frame, reading: Reading, *, with_index: bool) -> None:
        """An index without a name becomes a column only `with_index`, and if there is no column `id`."""
        self.source, self._reading = frame.name, reading
        data, levels = frame.data, 0
        if is_of(data, "pandas", "DataFrame", "Series"):
            self._lines, levels = _from_pandas(data, with_index)
        else:
            self._lines = _from_arrow(frame)
        self.set_header(self._lines.column_names, self.source)
        self.incidental = {*self.incidental, *range(len(self.names) - levels, len(self.names))}
        self.index = len(self.names) - 1 if levels == 1 else self.index

    def locate(self, line: int) -> str:
        return f"{self.source}: position {line}"

    def batches(self, spread: Spread = map) -> Iterator[Batch]:
        rows, size = self._lines.num_rows, batch_rows(len(self.names), self._reading)

        def plain(start: int) -> Batch:
            part = self._lines.slice(start, size)
            columns = [
                stored_cells(field, whole(part[at]), self.source) for at, field in enumerate(part.schema)
            ]
            return Batch(columns, np.arange(start, start + part.num_rows), start / rows)

        return spread(plain, range(0, rows, size))


def _from_arrow(frame: Frame) -> Lines:
    data = frame.data
    if is_of(data, "polars", "DataFrame", "LazyFrame"):
        data, text = data.lazy().collect(), sys.modules["polars"].String
        wide = {name: text for name, kind in data.schema.items() if str(kind).endswith("Int128")}
        return data.cast(wide).to_arrow()  # which has no such integers
    if isinstance(data, pa.Table | pa.RecordBatch):
        return pa.table(data)
    raise InputError(
        f"{frame.name} is a {type(data).__name__}; it must be a pandas, Polars or Arrow table, or a path"
    )


def _from_pandas(data: Any, with_index: bool) -> tuple[Lines, int]:
    """The columns and then the index, and how many levels of that there are."""
    data = data.to_frame("limit" if data.name is None else data.name) if data.ndim == 1 else data
    named = [(str(name), values) for name, values in data.items()]
    taken = {name for name, _ in named}
    with_index = with_index and data.index.nlevels == 1 and "id" not in taken
    levels = [
        (INDEX_NAME if name is None else str(name), data.index.get_level_values(level))
        for level, name in enumerate(data.index.names)
        if (with_index if name is None else str(name) not in taken)
    ]
    names = [name for name, _ in named + levels]
    return pa.table([_from_series(values) for _, values in named + levels], names), len(levels)


def _from_series(values: Any) -> Cells:
    kind = values.dtype.categories.dtype if values.dtype.name == "category" else values.dtype
    if kind.name.startswith(("period", "interval")):
        return pandas_text(values)
    try:
        return pa.array(np.asarray(values) if kind.name.startswith("Sparse") else values, from_pandas=True)
    except (pa.ArrowException, TypeError, OverflowError, UnicodeError):  # mixed objects, as from a sheet
        text = [cell_text(value).encode(errors="backslashreplace") for value in values]
        return pa.array(text, pa.string(), mask=np.asarray(values.isna()))


def check_alignment(data: Any, name: str, values: Any) -> None:
    """pandas would match a Series by its index, where the solver goes by position."""
    is_indexed = is_of(data, "pandas", "DataFrame") and is_of(values, "pandas", "Series")
    if is_indexed and not values.index.equals(data.index) and set(data.index) <= set(values.index):
        raise InputError(
            f"{name} has its index in another order than the items; pass {name}.loc[items.index] to match "
            f"them by index, or {name}.to_numpy() to match them by position"
        )
