"""Cells to numbers, in the notation that the table itself shows."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import cached_property
from itertools import chain, islice

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ....model.arrays import Floats, Mask
from ....model.errors import InputError
from ..reading import Reading
from .arrays import FAULTY, MERGED, Cells, as_mask, empty_cells, holds, is_text, matching, unmarked
from .labels import MISSING_VALUES
from .notation import (
    CURRENCY,
    NUMBER,
    OTHER_MARK,
    SPACERS,
    bare,
    holds_other_money,
    implied_decimal_mark,
    is_numeric,
    shown_decimal_mark,
)
from .table import Batch, Table, quoted

_MARK_NAMES = {".": "point", ",": "comma"}


class NumberReader:
    """Reads the numeric columns of one table, on any thread."""

    def __init__(
        self,
        table: Table,
        first: Batch,
        columns: Sequence[int],
        stated_mark: str | None,
        reading: Reading,
        mark_elsewhere: Callable[[], str | None] = lambda: None,
    ) -> None:
        self._table, self._first, self._columns, self._reading = table, first, columns, reading
        self._stated_mark, self._mark_elsewhere = stated_mark, mark_elsewhere
        self._currencies: dict[int, str] = {}

    @cached_property
    def _doubtful(self) -> str:
        """Between commas, 1.234 is how every program writes a fraction; but 1.234 € is a sheet's format."""
        is_formatted = any(holds_other_money(self._first.columns[column]) for column in self._columns)
        return "," if self._table.delimiter == "," and not is_formatted else ".,"

    @cached_property
    def _mark(self) -> str | None:
        """Looked for at the first point or comma, if any."""
        batches = chain([self._first], islice(self._table.batches(), 1, None))
        return (
            self._stated_mark
            or shown_decimal_mark(batches, self._columns)
            or self._mark_elsewhere()
            or implied_decimal_mark(self._first, self._columns, self._doubtful)
        )

    @property
    def has_seen_points(self) -> bool:
        """Whether the decimal mark is known by now, and is the point."""
        return self.__dict__.get("_mark") == "."

    def read(
        self,
        batch: Batch,
        column: int,
        *,
        infinite: bool = False,
        if_empty: str = "",
        optional: Mask | bool = False,
    ) -> Floats:
        """The column's numbers. `if_empty` is the cure for a missing one, which is NaN where `optional`."""
        cells = batch.columns[column]
        missing = _missing(cells) if np.any(optional) else empty_cells(cells)
        if missing.any():
            self._refuse(batch, column, missing & ~np.asarray(optional), f"the cell is empty; {if_empty}")
            numbers = np.full(len(cells), np.nan)
            if not missing.all():
                filled = Batch([cells.filter(pa.array(~missing))] * (column + 1), batch.lines[~missing])
                numbers[~missing] = self.read(filled, column, infinite=infinite)
            return numbers
        numbers = (
            self._from_text(batch, column, infinite) if is_text(cells) else self._from_typed(batch, column)
        )
        wrong = np.isnan(numbers) if infinite else ~np.isfinite(numbers)
        cure = if_empty if if_empty and np.isnan(numbers[wrong.argmax()]) else "write one in its place"
        self._refuse(batch, column, wrong, f"{{cell}} is not a finite number; {cure}")
        return numbers

    def _from_typed(self, batch: Batch, column: int) -> Floats:
        cells = batch.columns[column]
        if not is_numeric(cells.type):
            where = self._table.place(batch.lines[0], column)
            raise InputError(f"{where}: it holds {cells.type} values; it must hold numbers")
        # Only through text does a decimal become the nearest float, as it would from a CSV file.
        return _floats(cells.cast(pa.string()) if pa.types.is_decimal(cells.type) else cells)

    def _from_text(self, batch: Batch, column: int, infinite: bool) -> Floats:
        cells = batch.columns[column]
        mark = self._mark_for(batch, column)
        with suppress(pa.ArrowInvalid):
            if mark == ".":
                return _floats(cells)
            if not holds(cells, "."):
                return _floats(pc.replace_substring(cells, ",", "."))
        self._check_currency(batch, column)
        return self._from_formatted(batch, column, self._spelt_out(batch, column, infinite), mark)

    def _mark_for(self, batch: Batch, column: int) -> str:
        cells = batch.columns[column]
        if not holds(cells, ".,"):
            return "."
        if self._mark:
            return self._mark
        self._refuse(
            batch,
            column,
            matching(bare(cells), f"[{self._doubtful}]") & matching(bare(cells), NUMBER["."]),
            "{cell} may have a decimal mark or a thousands separator, and no other number tells; "
            "state the decimal mark with --decimal . or --decimal ,",
        )
        return "."

    def _spelt_out(self, batch: Batch, column: int, infinite: bool) -> Cells:
        """Bare, and with digits for TRUE, FALSE, and the dash that accounting formats write for 0."""
        cells = bare(batch.columns[column])
        # Among bounds and limits, a dash without a currency might as well mean that there is none.
        dashes = matching(cells, "^-$") & (matching(batch.columns[column], CURRENCY) | (not infinite))
        self._point_out(batch, column, dashes, "dash", "{cell} is read as 0, as accounting formats write it")
        cells = pc.if_else(dashes | matching(cells, "(?i)^false$"), "0", cells)
        return pc.if_else(matching(cells, "(?i)^true$"), "1", cells)

    def _from_formatted(self, batch: Batch, column: int, cells: Cells, mark: str) -> Floats:
        other = OTHER_MARK[mark]
        wrong = ~matching(cells, NUMBER[mark])
        if wrong.any():
            self._refuse(batch, column, wrong, _why_no_number(cells[int(wrong.argmax()) :][:1], mark))
        notice = f"the {_MARK_NAMES[other]} in {{cell}} is read as a thousands separator"
        self._point_out(batch, column, matching(cells, f"[{other}]"), "thousands", notice)
        digits = pc.replace_substring_regex(cells, f"[{other}{SPACERS}]", "")
        return _floats(pc.replace_substring(digits, ",", "."))

    def _check_currency(self, batch: Batch, column: int) -> None:
        found = pc.extract_regex(batch.columns[column], f"(?P<sign>{CURRENCY})")
        signs = pc.struct_field(found, "sign").fill_null("")
        signed = ~empty_cells(signs)
        if signed.any():
            first = self._currencies.setdefault(column, signs[int(signed.argmax())].as_py())
            cause = f"{{cell}} is in another currency than the {first} above it; convert it"
            self._refuse(batch, column, signed & as_mask(pc.not_equal(signs, first)), cause)

    def _point_out(self, batch: Batch, column: int, found: Mask, topic: str, notice: str) -> None:
        if found.any():
            about = topic, self._table.source, column
            self._reading.notify_once(about, self._at_first(batch, column, found, notice))

    def _refuse(self, batch: Batch, column: int, wrong: Mask, cause: str) -> None:
        if wrong.any():
            raise InputError(self._at_first(batch, column, wrong, cause))

    def _at_first(self, batch: Batch, column: int, found: Mask, words: str) -> str:
        row = int(found.argmax())
        cell = quoted(unmarked(str(batch.columns[column][row].as_py())))
        return f"{self._table.place(batch.lines[row], column)}: {words.replace('{cell}', cell)}"


def _why_no_number(cell: Cells, mark: str) -> str:
    text = cell[0].as_py()
    if text.endswith(MERGED):
        return "it is one of several merged cells; unmerge them, and write a number in each"
    if text.startswith("#") or text.endswith(FAULTY):
        return (
            "{cell} is a formula without a result; mend it, or calculate and save it in a spreadsheet program"
        )
    if text in MISSING_VALUES:
        return "{cell} is not a number, but a missing one; write one, or for a resource give --blank-is-zero"
    if matching(cell, NUMBER[OTHER_MARK[mark]])[0]:
        return (
            f"{{cell}} does not fit the decimal {_MARK_NAMES[mark]} that the table is read with; "
            "write all numbers one way, or check --decimal"
        )
    return "{cell} is not a number; write a plain one, or delete the line"


def _missing(cells: Cells) -> Mask:
    if is_text(cells):
        return as_mask(pc.is_in(cells, pa.array(["", *MISSING_VALUES])))
    return as_mask(cells.is_null(nan_is_null=True))


def _floats(cells: Cells) -> Floats:
    return np.asarray(cells.cast(pa.float64(), safe=False))
