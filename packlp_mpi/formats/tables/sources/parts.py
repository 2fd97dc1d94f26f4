"""Several files as one table, with a column for each key of their key=value folders."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

import pyarrow as pa

from ....model.errors import InputError
from ..cells.table import Batch, Table, list_names
from ..layout import name_key
from ..reading import Spread
from .files import Part

# A line is known by its part's number, above these bits of its number within the part.
LINE_BITS = 40
# Before version 1.5, DuckDB gave missing values the same folder as the label NULL.
_WRITES_NULL_FOLDERS = re.compile(r"DuckDB($| version v(0|1\.[0-4])\.)")


class PartedTable(Table):
    """The parts must have the same columns, in any order."""

    def __init__(self, source: str, parts: Sequence[Part], open_file: Callable[[Path], Table]) -> None:
        self.source, self._parts = source, parts
        self._tables = [open_file(part.path) for part in parts]
        first = self._tables[0]
        self.delimiter, self.has_nulls = first.delimiter, all(table.has_nulls for table in self._tables)
        # pandas stores an index only in those parts where it is no plain range.
        indexes = [
            {table.names[at] for at in table.incidental if table.is_nameless(at)} for table in self._tables
        ]
        stray = set.union(*indexes) - set.intersection(*indexes)
        kept = [column for column, name in enumerate(self._names_of(0)) if name not in stray]
        self.set_header([name for name in self._names_of(0) if name not in stray], source)
        self.index = kept.index(first.index) if first.index is not None and first.index in kept else None
        self.incidental = {
            place
            for place, column in enumerate(kept)
            if column in first.incidental or column >= len(first.names)
        }
        self.writer, self._first_key = first.writer, sum(column < len(first.names) for column in kept)
        keys = list(map(name_key, self.names))
        self._places = []
        for number, table in enumerate(self._tables):
            own = {
                name_key(name): column
                for column, name in enumerate(self._names_of(number))
                if name not in stray
            }
            if own.keys() != set(keys):
                raise InputError(
                    f"{table.source}: its columns are {list_names(self._names_of(number))}, "
                    f"but those of {first.source} are {list_names(self.names)}"
                )
            self._places.append([own[key] for key in keys])

    def means_missing(self, column: int, word: str) -> bool:
        """Folders have a name of their own for that."""
        if column < self._first_key:
            return super().means_missing(column, word)
        return word == "NULL" and _WRITES_NULL_FOLDERS.match(self.writer) is not None

    def _keys_of(self, number: int) -> dict[str, str]:
        """DuckDB may store a key in the files as well."""
        table = self._tables[number]
        return {key: value for key, value in self._parts[number].keys.items() if table.find(key) is None}

    def _names_of(self, number: int) -> list[str]:
        return [*self._tables[number].names, *self._keys_of(number)]

    def locate(self, line: int) -> str:
        number, own_line = divmod(int(line), 1 << LINE_BITS)
        return self._tables[number].locate(own_line)

    def batches(self, spread: Spread = map) -> Iterator[Batch]:
        for number, table in enumerate(self._tables):
            values = self._keys_of(number).values()
            for batch in table.batches(spread):
                columns = [*batch.columns, *(pa.repeat(value, len(batch.lines)) for value in values)]
                yield Batch(
                    [columns[place] for place in self._places[number]],
                    batch.lines + (number << LINE_BITS),
                    (number + batch.done) / len(self._tables),
                )
