"""What all kinds of table have in common, and how large one may be."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa

from ....model.arrays import Integers, Mask
from ....model.errors import InputError
from ..layout import name_key
from ..reading import Spread
from .arrays import Cells, empty_cells

# Lines are numbered in 32 bits while they are sorted.
MAX_ITEMS = 1_000_000_000
# As many as a spreadsheet has.
MAX_COLUMNS = 16_384
# An index without a name: in Parquet, and in a CSV file that pandas or R's readr has read and saved again.
INDEX_NAME = "__index_level_0__"
_INDEX_NAMES = (INDEX_NAME, "Unnamed: 0", "Unnamed: 0.1", "...1")


@dataclass(frozen=True)
class Batch:
    """Some lines of a table. Text has no spaces around it, and missing text is empty."""

    columns: Sequence[Cells]
    lines: Integers  # what `Table.place` knows each by
    done: float = 0.0  # the share of the table that has been read

    def only(self, kept: Mask) -> Batch:
        mask = pa.array(kept)  # pyarrow 16 takes no NumPy mask
        return Batch([column.filter(mask) for column in self.columns], self.lines[kept], self.done)


class Table(ABC):
    source: str
    names: list[str]
    delimiter: str | None = None  # of a text table
    line_word = "row"  # what messages call one of its lines
    sheet: str | None = None  # of a workbook
    has_nulls = False  # whether it can mark a cell as missing, and so needs no word for that
    writer = ""  # the program that made it, if it says so
    # Columns that a program has added, which may hold numbers and yet need no role. An index comes first.
    index: int | None = None
    incidental: Collection[int] = ()
    # Columns that have shown plain numbers. A text table may give these as floats, which is quicker.
    plain_numbers: Collection[int] = ()
    # The Arrow types of a sheet's columns that come as text, but were days, times or truth values.
    cell_types: Mapping[int, Any] = {}

    @abstractmethod
    def batches(self, spread: Spread = map) -> Iterator[Batch]:
        """The lines below the header, from the top at each call. No batch is empty."""

    def place(self, line: int, column: int | None = None) -> str:
        where = self.locate(line)
        return where if column is None else f"{where}, column {self.names[column]!r}"

    def locate(self, line: int) -> str:
        return f"{self.source}: {self.line_word} {line}"

    @property
    def is_typed(self) -> bool:
        return self.delimiter is None

    def means_missing(self, column: int, word: str) -> bool:
        """Whether a word such as NA stands for a missing value there."""
        return not self.has_nulls

    def find(self, name: str) -> int | None:
        keys = [name_key(each) for each in self.names]
        return keys.index(name_key(name)) if name_key(name) in keys else None

    def is_nameless(self, column: int) -> bool:
        return self.names[column] in (unnamed(column), *_INDEX_NAMES)

    def set_header(self, cells: Sequence[str], where: str) -> None:
        if len(cells) > MAX_COLUMNS:
            raise InputError(f"{where}: there are {len(cells):,} columns; a table may have {MAX_COLUMNS:,}")
        self.names = [" ".join(cell.split()) or unnamed(column) for column, cell in enumerate(cells)]
        seen: dict[str, int] = {}
        for column, name in enumerate(self.names):
            if (first := seen.setdefault(name_key(name), column)) != column:
                raise InputError(
                    f"{where}: columns {first + 1} and {column + 1} are both named {name!r}; rename one"
                )
        keys = map(name_key, (unnamed(0), *_INDEX_NAMES))
        indexes = [seen[key] for key in keys if key in seen]
        self.index, self.incidental = next(iter(indexes), None), indexes


def unnamed(column: int) -> str:
    """The name that stands in for an empty header cell."""
    return f"#{column + 1}"


def without_blank_lines(batch: Batch) -> Batch:
    blank = np.ones(len(batch.lines), dtype=np.bool_)
    for column in batch.columns:
        blank &= empty_cells(column)
        if not blank.any():
            return batch
    return batch.only(~blank)


def list_names(names: Sequence[str], most: int = 12) -> str:
    listed = ", ".join(map(quoted, names[:most]))
    return listed if len(names) <= most else f"{listed} and {len(names) - most:,} more"


def quoted(text: str, most: int = 40) -> str:
    """Text from the file, fit for a one-line message."""
    return repr(text if len(text) <= most else text[:most] + "...")
