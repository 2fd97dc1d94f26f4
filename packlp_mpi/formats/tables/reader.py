"""The way in for tables. pyarrow is loaded only when one is read."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path

from ...model.problem import Rearrangement
from .dependency import require_pyarrow
from .layout import TableLayout


def convert_table(
    path: Path, out: Path, layout: TableLayout, *, notify: Callable[[str], None] = lambda notice: None
) -> Rearrangement:
    """Stream a CSV, TSV or Parquet table into an HDF5 problem, through scratch files beside `out`.

    `notify` gets one line for each thing that was assumed. The result's `column_order` gives, for each
    column of the problem, its item's place in the table from 0. It is None if no item had to move.
    """
    require_pyarrow(path, "reading a table")
    from .conversion import convert

    return convert(path, out, layout, notify)
