"""Noticing a line of totals, which would otherwise pass for one very large item, or for a resource."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from ....model.arrays import Floats, Mask
from ....model.errors import InputError
from ..cells.arrays import empty_cells, is_text, matching, raw
from ..cells.table import Batch, Table
from .roles import Roles

# Totals are saved as they are shown, which is rounded.
SUM_TOLERANCE = 1e-3
# Among fewer items, one is too often the sum of the others by chance.
MIN_ITEMS_SUMMED = 3

_WORDS = r"((sub|grand)[ -]?)?total(s|e|es)?|sum|summe|gesamt(summe)?|totaal|somme|suma"
_STEMS = (b"tota", b"sum", b"gesamt", b"somme")
_ONLY_THE_WORD = rf"(?i)^({_WORDS}) ?:?$"
_FOR_ALL_LABELS = r"(?i)^(all|overall|insgesamt|razem|итого|всего|合計|合计|总计|総計|합계) ?:?$"
_WITH_THE_WORD = rf"(?i)\b({_WORDS})\b"


@dataclass(frozen=True)
class _End:
    """The first or the last line."""

    line: int
    numbers: Floats
    is_named_so: bool
    may_be_totals: bool


class TotalsWatch:
    """Sees every batch, with its values and uses side by side, one line to a row."""

    def __init__(self, table: Table, roles: Roles, *, is_long: bool) -> None:
        self._table, self._is_long = table, is_long
        self._named = roles.spare[:1] * (roles.id is None or roles.id_is_index)
        self._named += [
            column for column in (roles.id, roles.group if is_long else None) if column is not None
        ]
        self._resources = roles.labels
        self._count = 0
        self._sums = np.zeros(len(roles.valued) + len(roles.wide) + len(roles.amounts))
        self._ends: list[_End] = []

    def see(self, batch: Batch, numbers: Floats) -> None:
        numbers = numbers[:, : len(self._sums)]
        labelled = self._labelled(batch, self._named, _WITH_THE_WORD, slice(None))
        with np.errstate(over="ignore", invalid="ignore"):
            if labelled.any():
                above = (self._sums + np.cumsum(numbers, axis=0) - numbers)[labelled]
                for line in batch.lines[labelled][_agree(numbers[labelled], above)][:1]:
                    raise self._error(line, "its numbers are the sums of the lines above")
            self._sums += [column.sum() for column in numbers.T]
        self._count += len(numbers)
        first = self._ends[0] if self._ends else self._end(batch, numbers, 0)
        self._ends = [first, self._end(batch, numbers, len(numbers) - 1)]

    def finish(self) -> None:
        if self._ends[-1].is_named_so:
            raise self._error(self._ends[-1].line, "it is the last, and is named like one")
        for end in self._ends:
            if (
                self._count > MIN_ITEMS_SUMMED
                and end.may_be_totals
                and _agree(end.numbers, self._sums - end.numbers)
            ):
                raise self._error(end.line, "its numbers are the sums of all other lines")

    def _end(self, batch: Batch, numbers: Floats, row: int) -> _End:
        rows, columns = slice(row, row + 1), self._named + self._resources
        is_named_so = bool(self._labelled(batch, columns, _ONLY_THE_WORD, rows)[0])
        # A line of a long table that names its resources is an item, whatever its few numbers add up to.
        is_odd = self._labelled(batch, columns, _WITH_THE_WORD, rows)[0] or any(
            empty_cells(batch.columns[column][rows])[0] for column in self._resources
        )
        return _End(
            int(batch.lines[row]), numbers[row].copy(), is_named_so, bool(is_odd) or not self._is_long
        )

    def _labelled(self, batch: Batch, columns: list[int], pattern: str, rows: slice) -> Mask:
        found = np.zeros(len(batch.lines[rows]), dtype=np.bool_)
        for cells in (batch.columns[column][rows] for column in columns):
            data = raw(cells) if is_text(cells) else b""
            if any(letter in data for letter in b"tTmM") and any(stem in data.lower() for stem in _STEMS):
                found |= matching(cells, pattern)
        return found

    def _error(self, line: int, sign: str) -> InputError:
        return InputError(
            f"{self._table.place(line)} looks like a line of totals: {sign}; "
            "delete it, or if it is an item, give --no-totals"
        )


def lines_like_totals(labels: Sequence[str], limits: Floats) -> Mask:
    """In a table of limits, with a line of `limits` for each label: named so, or the sums of other lines."""
    names, amounts = pa.array(labels, pa.string()), np.where(np.isfinite(limits), limits, 0.0)
    found = matching(names, _ONLY_THE_WORD) | matching(names, _FOR_ALL_LABELS)
    sums = np.cumsum(amounts, axis=0)
    # A subtotal sums the lines since the last one.
    start = np.zeros(amounts.shape[1])
    for row in np.flatnonzero(matching(names, _WITH_THE_WORD)):
        found[row] |= _agree(amounts[row], sums[row] - amounts[row] - start)
        start = sums[row]
    # Any other name may be a resource's. But with a minimum and no line, that could not be solved anyway.
    if len(labels) >= MIN_ITEMS_SUMMED:
        found[[0, -1]] |= _agree(amounts[[0, -1]], sums[-1] - amounts[[0, -1]]) & (amounts[[0, -1], 0] > 0)
    return found


def _agree(numbers: Floats, sums: Floats) -> Mask:
    close = np.isclose(numbers, sums, rtol=SUM_TOLERANCE, atol=0.0)
    return np.asarray(close.all(axis=-1) & numbers.any(axis=-1))
