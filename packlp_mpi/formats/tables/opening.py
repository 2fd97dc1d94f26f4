"""Choosing the reader for a table."""

from __future__ import annotations

from collections.abc import Collection
from pathlib import Path

from ...model.errors import InputError
from ..text import plain_suffix
from .delimited import DelimitedTable
from .layout import TableLayout
from .table import Notify, Table


def open_table(path: Path, expected: Collection[str], layout: TableLayout, notify: Notify) -> Table:
    """`expected` holds names that the header may have, by which it is told from a title."""
    if path.exists() and not path.is_file():
        cause = "a folder" if path.is_dir() else "a pipe or a device, which cannot be read twice"
        raise InputError(f"{path}: a table must be one regular file, and this is {cause}")
    if plain_suffix(path) == ".parquet":
        from .parquet import ParquetTable

        return ParquetTable(path)
    return DelimitedTable(path, expected, layout.encoding, layout.delimiter, notify)
