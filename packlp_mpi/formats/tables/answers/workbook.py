"""Tables as the sheets of an Excel workbook."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import chain, count, islice
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ....model.arrays import Array
from ...io.atomic import replacing
from ...io.dependency import require
from ...kinds import SHEET_LINES
from ..cells.arrays import Cells, Lines
from .plan import as_text

# A spreadsheet rounds whole numbers from here on.
_TOO_MANY_DIGITS = 10**15
# In characters. The header needs room for its filter's button.
_NARROWEST, _WIDEST, _WIDEST_NUMBER, _BUTTON = 8, 70, 13, 4
_LINES_MEASURED = 1000


@dataclass(frozen=True)
class Sheet:
    name: str
    header: Sequence[str]
    rows: Iterable[Sequence[Any]]
    has_filter: bool = True


def rows_of(batches: Iterable[Lines]) -> Iterator[tuple[Any, ...]]:
    for batch in batches:
        yield from zip(*map(_values, batch.columns), strict=True)


def limit_rows(table: Mapping[str, Array]) -> Iterator[tuple[Any, ...]]:
    """A side with no limit is an empty cell, as in a table of limits."""
    columns = (
        np.where(np.isinf(part), np.nan, part) if part.dtype.kind == "f" else part for part in table.values()
    )
    return zip(*(part.tolist() for part in columns), strict=True)


def _values(cells: Cells) -> list[Any]:
    """Numbers, truth values, days and times as such; all else as text."""
    kind = cells.type
    if pa.types.is_decimal(kind) or pa.types.is_float32(kind):
        cells = cells.cast(pa.string()).cast(pa.float64())  # by way of text, so that 0.1 stays 0.1
    elif pa.types.is_timestamp(kind) and kind.tz is None:
        cells = pc.cast(cells, pa.timestamp("us"), safe=False)
    elif not (pa.types.is_integer(kind) or kind in (pa.float64(), pa.bool_(), pa.date32())):
        cells = as_text(cells)
    return list(cells.to_pylist())


def write_workbook(out: Path, sheets: Iterable[Sheet], scratch: Path) -> None:
    """What does not fit a sheet goes on in `NAME 2`, and so on. Rows pass through `scratch`, not memory."""
    xlsxwriter = require("xlsxwriter", out, "writing a workbook")
    with replacing(out) as temporary:
        book = xlsxwriter.Workbook(temporary, {"constant_memory": True, "tmpdir": scratch, "use_zip64": True})
        writer = _SheetWriter(book)
        for sheet in sheets:
            rows = iter(sheet.rows)
            first = list(islice(rows, 1))
            for part in count(1):
                name = sheet.name if part == 1 else f"{sheet.name} {part}"
                writer.write(name, sheet, chain(first, islice(rows, SHEET_LINES - 1)))
                if not (first := list(islice(rows, 1))):
                    break
        try:
            book.close()
        except xlsxwriter.exceptions.FileCreateError as error:
            raise error.args[0] from None


class _SheetWriter:
    def __init__(self, book: Any) -> None:
        self._book = book
        self._heading = book.add_format({"bold": True, "bg_color": "#DDE8F3", "bottom": 1})
        self._day = book.add_format({"num_format": "yyyy-mm-dd"})
        self._time = book.add_format({"num_format": "yyyy-mm-dd hh:mm:ss"})

    def write(self, name: str, sheet: Sheet, rows: Iterator[Sequence[Any]]) -> None:
        page, top = self._book.add_worksheet(name), list(islice(rows, _LINES_MEASURED))
        page.freeze_panes(1, 0)
        for column, heading in enumerate(sheet.header):
            width = max(_NARROWEST, _width(heading) + _BUTTON, *(_width(row[column]) + 2 for row in top))
            page.set_column(column, column, min(width, _WIDEST))
            _write_text(page, 0, column, heading, self._heading)
        line, write_cell = 0, self._cell_writer(page)
        for line, row in enumerate(chain(top, rows), 1):
            for column, value in enumerate(row):
                if value is not None:
                    write_cell(line, column, value)
        if sheet.has_filter:
            page.autofilter(0, 0, line, len(sheet.header) - 1)

    def _cell_writer(self, page: Any) -> Callable[[int, int, Any], None]:
        def write_cell(line: int, column: int, value: Any) -> None:
            kind = type(value)
            if (kind is float and math.isfinite(value)) or (kind is int and abs(value) < _TOO_MANY_DIGITS):
                page.write_number(line, column, value)
            elif kind is bool:
                page.write_boolean(line, column, value)
            elif getattr(value, "year", 0) > 1900:  # Excel has no earlier days
                page.write_datetime(line, column, value, self._time if hasattr(value, "hour") else self._day)
            elif value == value and value != "":  # NaN is a missing value
                _write_text(page, line, column, str(value))

        return write_cell


def _write_text(page: Any, line: int, column: int, text: str, *style: Any) -> None:
    """Never as a formula, a link or a number."""
    if text.startswith("<r>"):  # the library would take it for its own markup, unless it comes in pieces
        page.write_rich_string(line, column, text[0], text[1], text[2:], *style)
    else:
        page.write_string(line, column, text, *style)


def _width(value: Any) -> int:
    """A letter of three bytes or more, as in Japanese, is about twice as wide."""
    text = "" if value is None else str(value)
    if isinstance(value, float):
        return min(len(text.removesuffix(".0")), _WIDEST_NUMBER)
    return (len(text) + len(text.encode(errors="replace"))) // 2
