"""A sheet of an Excel or OpenDocument workbook as a table."""

from __future__ import annotations

import datetime
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import compress
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import ParseError
from zipfile import BadZipFile
from zlib import error as ZlibError

import numpy as np
import pyarrow as pa

from ....model.errors import InputError
from ...io.dependency import require
from ..cells.arrays import MERGED, Cells, cell_text, trimmed, unmarked
from ..cells.table import Batch, Table, list_names
from ..layout import name_key
from ..reading import Reading, Spread
from .header import MAX_HEADER_LINE, Expected, Header, best_header
from .sheet_xml import Area, Facts, Place, hidden_facts

# A sheet is read whole, and each cell is a Python object for a moment.
CELL_BYTES = 80


def _calamine(path: Path) -> Any:
    return require("python_calamine", path, "reading a workbook")


@contextmanager
def _opened(path: Path) -> Iterator[Any]:
    calamine = _calamine(path)
    try:
        with path.open("rb") as file:
            yield calamine.CalamineWorkbook.from_filelike(file)
    except InputError:
        raise
    except (
        calamine.CalamineError,
        BadZipFile,
        ZlibError,
        ParseError,
        OSError,
        KeyError,
        ValueError,
        EOFError,
        RuntimeError,  # zipfile's, for a version, method or encryption that it does not have
    ) as error:
        cause = " ".join(str(error).split())
        raise InputError(f"{path}: not a workbook, or truncated or damaged: {cause}") from None


def visible_sheets(path: Path) -> list[str]:
    shown = _calamine(path).SheetTypeEnum.WorkSheet, _calamine(path).SheetVisibleEnum.Visible
    with _opened(path) as book:
        return [sheet.name for sheet in book.sheets_metadata if (sheet.typ, sheet.visible) == shown]


class SheetTable(Table):
    def __init__(self, path: Path, sheet: str | None, expected: Expected, reading: Reading) -> None:
        """Without a name, the first sheet that is not hidden."""
        self.sheet, rows, merged = _read_sheet(path, sheet or next(iter(visible_sheets(path)), ""), reading)
        self.source = f"{path}, sheet {self.sheet!r}"
        filled = [(line, row) for line, row in enumerate(rows, 1) if any(map(_is_filled, row))]
        candidates = [Header(_heading(row), line, line) for line, row in filled[:MAX_HEADER_LINE]]
        header = best_header([candidates], expected)
        if header is None:
            raise InputError(f"{self.source}: the sheet is empty")
        is_expected = {*map(name_key, header.cells)} & {*map(name_key, expected.names)}
        if sheet is None and not is_expected and (others := visible_sheets(path)[1:]):
            reading.notify(f"{self.source} is read, being the first; the others are {list_names(others)}")
        if header.below_title:
            reading.notify(
                f"{self.place(header.first_line)} is taken as the header; what is above it is skipped"
            )
        filled = [(line, row) for line, row in filled if line >= header.first_line]
        in_use = [any(map(_is_filled, cells)) for cells in zip(*(row for _, row in filled), strict=True)]
        # Only now, since a title may span many columns, and a column may be there only to widen another.
        _mark_sideways(rows, merged, header.first_line)
        columns = list(compress(zip(*(row for _, row in filled), strict=True), in_use))
        self.set_header(_heading([cells[0] for cells in columns]), self.place(header.first_line))
        lines = np.array([line for line, _ in filled[1:]], dtype=np.int64)
        self._batch = Batch([_cells(cells[1:]) for cells in columns], lines)
        self.cell_types = {at: kind for at, cells in enumerate(columns) if (kind := _cell_type(cells[1:]))}

    def batches(self, spread: Spread = map) -> Iterator[Batch]:
        if len(self._batch.lines):
            yield self._batch


def _read_sheet(path: Path, wanted: str, reading: Reading) -> tuple[str, list[list[Any]], list[Area]]:
    with _opened(path) as book:
        name = next((name for name in book.sheet_names if name_key(name) == name_key(wanted)), None)
        if name is None:
            raise InputError(f"{path}: there is no sheet {wanted!r}; it has {list_names(book.sheet_names)}")
        facts, source = hidden_facts(path, name), f"{path}, sheet {name!r}"
        # First, since an older calamine takes memory for all that a sheet spans, and aborts if there is none.
        _size([facts.end], source, reading)
        sheet = _loaded(book, name, facts, path)
        # Formulas without a result may lie beyond all that calamine sees.
        height, width = _size([sheet.end or (0, 0), *facts.faults], source, reading)
        rows: list[list[Any]] = sheet.to_python(skip_empty_area=False)
    rows = [row + [""] * (width - len(row)) for row in rows + [[]] * (height - len(rows))]
    for (row, column), fault in facts.faults.items():
        rows[row][column] = fault
    if facts.only_zeros and not facts.faults:
        reading.notify(
            f"{path}: all formulas on {name!r} give 0; if they were never calculated, do that first"
        )
    merged = [
        (down, across)
        for down, across in facts.merged
        if down.start < height and across.start < width and _is_filled(rows[down.start][across.start])
    ]
    # A label in cells merged downwards stands for each of their rows. A number might be their sum.
    for down, across in merged:
        for cells in rows[down.start + 1 : down.stop]:
            cells[across.start] = cell_text(rows[down.start][across.start]) + MERGED
    return name, rows, merged


def _size(filled: list[Place], source: str, reading: Reading) -> tuple[int, int]:
    height, width = (max(places) + 1 for places in zip(*filled, strict=True))
    if height * width * CELL_BYTES > max(reading.spare, reading.held_bytes):
        raise InputError(
            f"{source} spans {height:,} rows and {width:,} columns, too many for the memory; "
            "save it as CSV, or raise --memory"
        )
    return height, width


def _loaded(book: Any, name: str, facts: Facts, path: Path) -> Any:
    """An older calamine gives up at an error of a kind that it does not know."""
    try:
        return book.get_sheet_by_name(name)
    except _calamine(path).CalamineError as error:
        for (row, column), fault in facts.faults.items():
            if unmarked(fault) in str(error):
                where = f"{path}, sheet {name!r}: row {row + 1}, column {column + 1}"
                raise InputError(
                    f"{where}: {unmarked(fault)} is a formula without a result; mend it"
                ) from None
        raise


def _mark_sideways(rows: list[list[Any]], merged: list[Area], first_row: int) -> None:
    """Cells that are merged with one to their left have no label, and are no blank that may count as 0."""
    for down, across in merged:
        for cells in rows[max(down.start, first_row) : down.stop]:
            covered = slice(across.start + 1, across.stop)
            cells[covered] = [MERGED] * len(cells[covered])


def _heading(cells: Sequence[Any]) -> list[str]:
    return [unmarked(cell_text(cell)) for cell in cells]


def _is_filled(value: Any) -> bool:
    return not isinstance(value, str) or bool(value.strip())


def _cells(values: Sequence[Any]) -> Cells:
    if all(type(value) in (float, int) or value == "" for value in values):
        return pa.array([None if value == "" else float(value) for value in values], pa.float64())
    return trimmed(pa.array(map(cell_text, values), pa.string()))


def _cell_type(values: Sequence[Any]) -> Any:
    """None unless all are days, days with times, or truth values."""
    kinds = {type(value) for value in values if value != ""}
    if kinds <= {datetime.date, datetime.datetime} and kinds:
        return pa.date32() if kinds == {datetime.date} else pa.timestamp("us")
    return pa.bool_() if kinds == {bool} else None
