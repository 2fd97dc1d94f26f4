"""A sheet of an Excel or OpenDocument workbook as a table."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import ParseError
from zipfile import BadZipFile
from zlib import error as ZlibError

import numpy as np
import pyarrow as pa

from ....model.errors import InputError
from ...io.dependency import require
from ..cells.arrays import MERGED, NO_THOUSANDS, Cells, cell_text, trimmed
from ..cells.table import Batch, Table, list_names
from ..layout import name_key
from ..reading import Reading, Spread
from .header import MAX_HEADER_LINE, Expected, Header, best_header
from .sheet_xml import hidden_facts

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
        self.sheet, rows = _read_sheet(path, sheet or next(iter(visible_sheets(path)), ""), reading)
        self.source = f"{path}, sheet {self.sheet!r}"
        filled = [(line, row) for line, row in enumerate(rows, 1) if any(map(_is_filled, row))]
        candidates = [Header(list(map(cell_text, row)), line, line) for line, row in filled[:MAX_HEADER_LINE]]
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
        columns = [
            cells for cells in zip(*(row for _, row in filled), strict=True) if any(map(_is_filled, cells))
        ]
        self.set_header(
            [cell_text(cells[0]).removesuffix(NO_THOUSANDS) for cells in columns],
            self.place(header.first_line),
        )
        lines = np.array([line for line, _ in filled[1:]], dtype=np.int64)
        self._batch = Batch([_cells(cells[1:]) for cells in columns], lines)

    def batches(self, spread: Spread = map) -> Iterator[Batch]:
        if len(self._batch.lines):
            yield self._batch


def _read_sheet(path: Path, wanted: str, reading: Reading) -> tuple[str, list[list[Any]]]:
    with _opened(path) as book:
        name = next((name for name in book.sheet_names if name_key(name) == name_key(wanted)), None)
        if name is None:
            raise InputError(f"{path}: there is no sheet {wanted!r}; it has {list_names(book.sheet_names)}")
        sheet = book.get_sheet_by_name(name)
        height, width = (last + 1 for last in sheet.end or (0, 0))
        if height * width * CELL_BYTES > max(reading.spare, reading.held_bytes):
            raise InputError(
                f"{path}: sheet {name!r} spans {height:,} rows and {width:,} columns, too many for the "
                "memory; save it as CSV, or raise --memory"
            )
        rows: list[list[Any]] = sheet.to_python(skip_empty_area=False)
        faults, merged = hidden_facts(path, name)
    for (row, column), fault in faults.items():
        if row < len(rows) and column < len(rows[row]):
            rows[row][column] = fault
    # A label in cells merged downwards stands for each of their rows. A number might be their sum.
    for top, bottom, column in merged:
        for cells in rows[top + 1 : bottom + 1] if column < width else ():
            value = rows[top][column]
            cells[column] = value if isinstance(value, str) else f"{cell_text(value)}{MERGED}"
    return name, rows


def _is_filled(value: Any) -> bool:
    return not isinstance(value, str) or bool(value.strip())


def _cells(values: Sequence[Any]) -> Cells:
    if all(type(value) in (float, int) or value == "" for value in values):
        return pa.array([None if value == "" else float(value) for value in values], pa.float64())
    return trimmed(pa.array(map(cell_text, values), pa.string()))
