"""Reading back what an earlier run wrote as a table: its plan, or its table of rows."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ....model.errors import InputError
from ...export import FORMULA_STARTS
from ..cells.arrays import Cells, Lines, holds
from ..cells.labels import label_text
from ..cells.numbers import NumberReader
from ..cells.table import list_names
from ..layout import Source, TableLayout
from ..reading import Reading
from ..schema.sheets import has_sheet
from ..sources.header import Expected
from ..sources.opening import open_side_table


class EarlierTable:
    def __init__(self, source: Source, sheet: str, number: str, reading: Reading) -> None:
        """It must have the column `number`. Of a workbook, that `sheet` goes before the first."""
        own_sheet = sheet if has_sheet(source, sheet) else None
        side = open_side_table(source, own_sheet, Expected([number]), "lines", TableLayout(), reading)
        self._table, self._reading = side.table, reading
        if (column := side.table.find(number)) is None:
            names = list_names(side.table.names)
            raise InputError(f"{side.table.source}: there is no column {number!r}; the columns are {names}")
        self._column = column
        self._numbers = NumberReader(side.table, side.first, [column], None, reading)

    def has(self, name: str) -> bool:
        return self._table.find(name) is not None

    def lines(self, names: Sequence[str]) -> Iterator[Lines]:
        """These columns as text, and last the numbers. One that it has not stands for the lines' places."""
        table, start = self._table, 0
        columns = list(map(table.find, names))
        for batch in table.batches(self._reading.spread):
            self._reading.pulse(f"reading {table.source}", min(batch.done, 0.99))
            places = np.arange(start, start := start + len(batch.lines))
            labels = [places if at is None else unguarded(label_text(table, batch, at)) for at in columns]
            numbers = self._numbers.read(batch, self._column, if_empty="write 0 if none is meant")
            yield pa.table([*labels, numbers], [*map(str, range(len(names))), "number"])


def unguarded(labels: Cells) -> Cells:
    """Without the mark that keeps a spreadsheet from running a label as a formula."""
    if not holds(labels, "'"):
        return labels
    starts = "".join(f"\\x{ord(start):02x}" for start in FORMULA_STARTS)
    return pc.replace_substring_regex(labels, f"^'([{starts}])", r"\1")
