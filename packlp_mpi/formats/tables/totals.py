"""Noticing a line of totals, which would otherwise pass for one very large item."""

from __future__ import annotations

import numpy as np

from ...model.arrays import Floats, Mask
from ...model.errors import InputError
from .table import Batch, Table, is_text, matching, place

# Totals are saved as they are shown, which is rounded.
SUM_TOLERANCE = 1e-3
# Among fewer items, one is too often the sum of the others by chance.
MIN_ITEMS_SUMMED = 3

_WORDS = r"((sub|grand)[ -]?)?total(s|e|es)?|sum|summe|gesamt(summe)?|totaal|somme|suma"
_ONLY_THE_WORD = rf"(?i)^({_WORDS}) ?:?$"
_WITH_THE_WORD = rf"(?i)\b({_WORDS})\b"


class TotalsWatch:
    """Sees every batch, with its values and uses side by side, one line to a row."""

    def __init__(self, table: Table, label_columns: list[int], width: int) -> None:
        self._table = table
        self._label_columns = label_columns
        self._count = 0
        self._sums = np.zeros(width)
        self._ends: list[tuple[int, Floats]] = []  # the first line and the latest
        self._ends_with_the_word = False

    def see(self, batch: Batch, numbers: Floats) -> None:
        labelled = self._labelled(batch, _WITH_THE_WORD, slice(None))
        with np.errstate(over="ignore", invalid="ignore"):
            if labelled.any():
                above = (self._sums + np.cumsum(numbers, axis=0) - numbers)[labelled]
                for line in batch.lines[labelled][_agree(numbers[labelled], above)][:1]:
                    raise self._error(line, "its numbers are the sums of the lines above")
            self._sums += np.einsum("ij->j", numbers)
        self._count += len(numbers)
        first = self._ends[0] if self._ends else (int(batch.lines[0]), numbers[0].copy())
        self._ends = [first, (int(batch.lines[-1]), numbers[-1].copy())]
        self._ends_with_the_word = bool(self._labelled(batch, _ONLY_THE_WORD, slice(-1, None))[0])

    def finish(self) -> None:
        if self._ends_with_the_word:
            raise self._error(self._ends[-1][0], "it is the last, and is named like one")
        for line, numbers in self._ends:
            if self._count > MIN_ITEMS_SUMMED and _agree(numbers, self._sums - numbers):
                raise self._error(line, "its numbers are the sums of all other lines")

    def _labelled(self, batch: Batch, pattern: str, rows: slice) -> Mask:
        found = np.zeros(len(batch.lines[rows]), dtype=np.bool_)
        for cells in (batch.columns[column] for column in self._label_columns):
            if is_text(cells):
                found |= matching(cells[rows], pattern)
        return found

    def _error(self, line: int, sign: str) -> InputError:
        return InputError(
            f"{place(self._table, line)} looks like a line of totals: {sign}; "
            "delete it, or if it is an item, swap it with another line"
        )


def _agree(numbers: Floats, sums: Floats) -> Mask:
    close = np.isclose(numbers, sums, rtol=SUM_TOLERANCE, atol=0.0)
    return np.asarray(close.all(axis=-1) & numbers.any(axis=-1))
