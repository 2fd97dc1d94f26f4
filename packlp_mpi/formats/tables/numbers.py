"""Cells to numbers, in the notation that the table itself shows."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import cached_property

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ...model.arrays import Floats, Mask
from ...model.errors import InputError
from .table import Batch, Cells, Notify, Table, empty_cells, is_text, matching, place, quoted

_OTHER_MARK = {".": ",", ",": "."}
_MARK_NAMES = {".": "point", ",": "comma"}
# Separators of thousands that are never a decimal mark: spaces of four widths, and Swiss apostrophes.
_SPACERS = " \u00a0\u2009\u202f'\u2019"
_MINUS_SIGN = "\u2212"
# (3.75) from a spreadsheet's accounting format, and 3.75- from business software.
_ACCOUNTING_NEGATIVE = r"^(?:\p{Sc}\p{Zs}*)?\((.+)\)$|^(.*\d)-$"
_CURRENCY = r"(?P<sign>\p{Sc})"


def _number_pattern(mark: str) -> str:
    separator = f"[{_OTHER_MARK[mark]}{_SPACERS}]"
    in_threes = rf"[1-9]\d{{0,2}}({separator}\d{{3}})+"
    indian = r"|[1-9]\d?(,\d\d)+,\d{3}" if mark == "." else ""
    plain = rf"(\d+[{mark}]?\d*|[{mark}]\d+)(e[+-]?\d+)?"
    return rf"(?i)^[+-]?({plain}|({in_threes}{indian})([{mark}]\d*)?|inf|infinity)$"


_NUMBER = {mark: _number_pattern(mark) for mark in _OTHER_MARK}


def look_like_numbers(cells: Cells) -> Mask:
    if not is_text(cells):
        return ~empty_cells(cells) & _is_numeric(cells.type)
    cells = pc.utf8_rtrim(_bare(cells), "% ")
    return matching(cells, _NUMBER["."]) | matching(cells, _NUMBER[","])


def shown_decimal_mark(table: Table, columns: Sequence[int]) -> str | None:
    """The mark of the first cell that is a number in only one notation, such as 0.125 or 1.234,5."""
    for batch in table.batches():
        telling = []
        for cells in (batch.columns[column] for column in columns):
            if is_text(cells) and _holds(cells, ".,"):
                point, comma = (matching(_bare(cells), _NUMBER[mark]) for mark in ".,")
                telling += [(row, "." if point[row] else ",") for row in np.flatnonzero(point != comma)[:1]]
                if telling and telling[-1][0] == 0:
                    break
        if telling:
            return min(telling, key=lambda found: found[0])[1]
    return None


class NumberReader:
    """Reads the numeric columns of one table. `find_mark` is called at the first point or comma, if any."""

    def __init__(self, table: Table, find_mark: Callable[[], str | None], notify: Notify) -> None:
        self._table = table
        self._find_mark = find_mark
        self._notify = notify
        self._currencies: dict[int, str] = {}
        self._separator_reported: set[int] = set()

    @cached_property
    def _mark(self) -> str | None:
        return self._find_mark()

    def read(self, batch: Batch, column: int, *, infinite: bool = False, if_empty: str = "") -> Floats:
        """The column's numbers. `if_empty` is the cure for an empty cell; without one, it comes back NaN."""
        cells = batch.columns[column]
        empty = empty_cells(cells)
        if empty.any():
            if if_empty:
                self._refuse(batch, column, empty, f"the cell is empty; {if_empty}")
            numbers = np.full(len(cells), np.nan)
            if not empty.all():
                filled = Batch([part.filter(~empty) for part in batch.columns], batch.lines[~empty])
                numbers[~empty] = self.read(filled, column, infinite=infinite)
            return numbers
        numbers = self._from_text(batch, column) if is_text(cells) else self._from_typed(batch, column)
        wrong = np.isnan(numbers) if infinite else ~np.isfinite(numbers)
        self._refuse(batch, column, wrong, "{cell} is not a finite number; write one in its place")
        return numbers

    def _from_typed(self, batch: Batch, column: int) -> Floats:
        cells = batch.columns[column]
        if not _is_numeric(cells.type):
            where = place(self._table, batch.lines[0], column)
            raise InputError(f"{where}: it holds {cells.type} values; it must hold numbers")
        # Only through text does a decimal become the nearest float, as it would from a CSV file.
        return _floats(cells.cast(pa.string()) if pa.types.is_decimal(cells.type) else cells)

    def _from_text(self, batch: Batch, column: int) -> Floats:
        cells = batch.columns[column]
        mark = self._mark_for(batch, column)
        with suppress(pa.ArrowInvalid):
            if mark == ".":
                return _floats(cells)
            if not _holds(cells, "."):
                return _floats(pc.replace_substring(cells, ",", "."))
        return self._from_formatted(batch, column, mark)

    def _mark_for(self, batch: Batch, column: int) -> str:
        cells = batch.columns[column]
        if not _holds(cells, ".,"):
            return "."
        if self._mark:
            return self._mark
        # Between commas, 1.234 is how every program writes a fraction.
        marks = "," if self._table.delimiter == "," else ".,"
        self._refuse(
            batch,
            column,
            matching(cells, f"[{marks}]") & matching(_bare(cells), _NUMBER["."]),
            "{cell} may have a decimal mark or a thousands separator, and no other number tells; "
            "state the decimal mark with --decimal . or --decimal ,",
        )
        return "."

    def _from_formatted(self, batch: Batch, column: int, mark: str) -> Floats:
        self._check_currency(batch, column)
        cells = _bare(batch.columns[column])
        other = _OTHER_MARK[mark]
        wrong = ~matching(cells, _NUMBER[mark])
        if wrong.any() and matching(cells, _NUMBER[other])[wrong.argmax()]:
            cause = f"{{cell}} does not fit the decimal {_MARK_NAMES[mark]} that the table is read with"
            self._refuse(batch, column, wrong, f"{cause}; write all numbers one way, or check --decimal")
        self._refuse(batch, column, wrong, "{cell} is not a number; write a plain one, or delete the line")
        if column not in self._separator_reported and _holds(cells, other):
            self._separator_reported.add(column)
            row = int(matching(cells, f"[{other}]").argmax())
            self._notify(
                f"{place(self._table, batch.lines[row], column)}: the {_MARK_NAMES[other]} in "
                f"{quoted(cells[row].as_py())} is read as a thousands separator"
            )
        digits = pc.replace_substring_regex(cells, f"[{other}{_SPACERS}]", "")
        return _floats(pc.replace_substring(digits, ",", "."))

    def _check_currency(self, batch: Batch, column: int) -> None:
        signs = pc.struct_field(pc.extract_regex(batch.columns[column], _CURRENCY), "sign").fill_null("")
        signed = ~empty_cells(signs)
        if signed.any():
            first = self._currencies.setdefault(column, signs[int(signed.argmax())].as_py())
            cause = f"{{cell}} is in another currency than the {first} above it; convert it"
            self._refuse(batch, column, signed & ~matching(signs, f"[{first}]"), cause)

    def _refuse(self, batch: Batch, column: int, wrong: Mask, cause: str) -> None:
        if wrong.any():
            row = int(wrong.argmax())
            cause = cause.replace("{cell}", quoted(str(batch.columns[column][row].as_py())))
            raise InputError(f"{place(self._table, batch.lines[row], column)}: {cause}")


def _bare(cells: Cells) -> Cells:
    """Without a currency sign before or after the digits, and with the plain minus sign in front."""
    cells = pc.replace_substring(cells, _MINUS_SIGN, "-")
    if _holds(cells, "(-"):
        cells = pc.replace_substring_regex(cells, _ACCOUNTING_NEGATIVE, r"-\1\2")
    if not matching(cells, r"\p{Sc}").any():
        return cells
    return pc.replace_substring_regex(cells, r"^([+-]?)\p{Sc}\p{Zs}*|\p{Zs}*\p{Sc}$", r"\1")


def _holds(cells: Cells, characters: str) -> bool:
    """Whether any cell has one of these ASCII characters. Searching the bytes beats matching each cell."""
    _, offsets, data = cells.buffers()
    start, stop = np.frombuffer(offsets, np.int32)[[cells.offset, cells.offset + len(cells)]]
    text = data[start:stop].to_pybytes() if stop > start else b""
    return any(character in text for character in characters.encode())


def _is_numeric(kind: pa.DataType) -> bool:
    tests = (pa.types.is_integer, pa.types.is_floating, pa.types.is_decimal, pa.types.is_boolean)
    return any(test(kind) for test in tests)


def _floats(cells: Cells) -> Floats:
    return np.asarray(cells.cast(pa.float64(), safe=False))
