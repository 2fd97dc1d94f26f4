"""Choosing the reader for a table."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import chain
from pathlib import Path

from ....model.errors import InputError
from ...kinds import is_parquet, is_workbook, refuse_other_kinds
from ..cells.table import Batch, Table, list_names
from ..layout import Frame, Source, TableLayout
from ..reading import Reading
from .delimited import DelimitedTable
from .files import find_parts, is_one_file
from .header import Expected
from .parts import PartedTable


def open_table(
    source: Source, expected: Expected, layout: TableLayout, reading: Reading, *, with_index: bool = True
) -> Table:
    """Of the layout, this heeds the sheet, the encoding and the delimiter."""

    def open_file(path: Path) -> Table:
        if is_workbook(path):
            from .workbook import SheetTable

            return SheetTable(path, layout.sheet, expected, reading)
        if layout.sheet is not None:
            raise InputError(f"{path}: the sheet {layout.sheet!r} was asked for, but this is not a workbook")
        if is_parquet(path):
            from .parquet import ParquetTable

            return ParquetTable(path, reading, is_whole=path == source)
        refuse_other_kinds(path)
        return DelimitedTable(path, expected, layout.encoding, layout.delimiter, reading)

    if isinstance(source, Frame):
        from .frames import FrameTable

        return FrameTable(source, reading, with_index=with_index)
    if isinstance(source, Path) and is_one_file(source):
        return open_file(source)
    return PartedTable(str(source), find_parts(source, reading.notify, layout.named_columns), open_file)


@dataclass(frozen=True)
class SideTable:
    """A table beside that of the items, ready to be read once."""

    table: Table
    first: Batch
    batches: Iterator[Batch]  # with the first


def open_side_table(
    source: Source, sheet: str | None, expected: Expected, content: str, layout: TableLayout, reading: Reading
) -> SideTable:
    table = open_table(source, expected, replace(layout, delimiter=None, sheet=sheet), reading)
    batches = table.batches(reading.spread)
    if (first := next(batches, None)) is None:
        raise InputError(f"{table.source}: there are no {content} below the header {list_names(table.names)}")
    return SideTable(table, first, chain([first], batches))
