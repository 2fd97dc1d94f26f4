"""The two columns of text: ids, which must differ, and groups, whose items must end up adjacent."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ...model.arrays import Array, Integers
from ...model.errors import InputError
from .table import Batch, Cells, Table, empty_cells, is_text, matching, place, quoted


def read_labels(table: Table, batch: Batch, column: int) -> Cells:
    """A column as text, whatever type Parquet stores it in."""
    cells = batch.columns[column]
    if table.delimiter is not None:
        return cells
    if not is_text(cells):
        try:
            if pa.types.is_floating(cells.type):  # pandas writes NaN for a missing label
                cells = pc.if_else(pc.is_nan(cells), None, cells)
            cells = cells.cast(pa.string()).fill_null("")
        except pa.ArrowException:
            where = place(table, batch.lines[0], column)
            raise InputError(f"{where}: its {cells.type} values cannot be read as text") from None
    for line in batch.lines[matching(cells, r"\x00")][:1]:
        raise InputError(f"{place(table, line, column)}: the text holds a zero byte; remove it")
    return cells


class IdCheck:
    """Finds empty and repeated ids, keeping only a hash of each."""

    def __init__(self, table: Table, column: int) -> None:
        self._table = table
        self._column = column
        self._hashes: list[Integers] = []

    def see(self, batch: Batch, ids: Cells) -> None:
        for line in batch.lines[empty_cells(ids)][:1]:
            raise InputError(
                f"{place(self._table, line, self._column)}: the id is empty; "
                "name the item, or delete the line if it holds totals or a note"
            )
        self._hashes.append(_hashes(ids))

    def finish(self) -> None:
        hashes = np.concatenate(self._hashes)
        self._hashes.clear()
        hashes.sort()
        repeated = np.unique(hashes[1:][hashes[1:] == hashes[:-1]])
        if len(repeated):
            self._refuse_first_repeat(repeated)

    def _refuse_first_repeat(self, repeated: Integers) -> None:
        """Read the table again for the lines. Different ids that only share a hash pass."""
        first_lines: dict[str, int] = {}
        for batch in self._table.batches():
            ids = read_labels(self._table, batch, self._column)
            suspect = np.isin(_hashes(ids), repeated)
            for name, line in zip(ids.filter(suspect).to_pylist(), batch.lines[suspect], strict=True):
                if (first := first_lines.setdefault(name, line)) != line:
                    raise InputError(
                        f"{place(self._table, line, self._column)}: the id {quoted(name)} is also on "
                        f"{self._table.line_word} {first}; give each item its own, or leave the column out "
                        "with --ignore-column"
                    )


def _hashes(ids: Cells) -> Integers:
    return np.fromiter(map(hash, ids.to_numpy(zero_copy_only=False)), np.int64, len(ids))


class TextVector:
    """A pyarrow array as a `Vector`, so that only a slice at a time becomes Python strings."""

    def __init__(self, cells: Cells) -> None:
        self._cells = cells

    def __len__(self) -> int:
        return len(self._cells)

    def __getitem__(self, where: slice, /) -> Array:
        return np.asarray(self._cells[where].to_numpy(zero_copy_only=False), dtype=object)

    def first_alike(self) -> list[str]:
        """Two of these different texts that someone may have typed for one, if there are any."""
        plain = pc.utf8_trim(pc.utf8_lower(self._cells), " .")
        codes = pc.replace_substring(plain, " ", "").dictionary_encode().indices.to_numpy()
        # Codes count up for as long as every text is new.
        for later in np.flatnonzero(codes != np.arange(len(codes)))[:1]:
            return [self._cells[int(place)].as_py() for place in (codes[later], later)]
        return []


@dataclass(frozen=True)
class Grouping:
    names: TextVector
    numbers: Integers  # of each item in the table's order; -1 for none
    order: Integers | None  # the items with each group's together; None if they already are


class GroupCollector:
    """Numbers the groups in the order of their first lines."""

    def __init__(self) -> None:
        self._parts: list[Cells] = []

    def see(self, labels: Cells) -> None:
        present = pc.if_else(pc.equal(labels, ""), None, labels)
        self._parts.append(present.cast(pa.large_string()).dictionary_encode())

    def finish(self) -> Grouping | None:
        """None if no item has a group."""
        parts = pa.chunked_array(self._parts).unify_dictionaries().chunks
        self._parts.clear()
        names = parts[0].dictionary
        if not len(names):
            return None
        numbers = np.concatenate([part.indices.fill_null(-1).to_numpy() for part in parts])
        return Grouping(TextVector(names), numbers, _gathering_order(numbers))


def _gathering_order(numbers: Integers) -> Integers | None:
    """Move each item up to the first line of its group, and leave the order alone otherwise."""
    first_lines = np.flatnonzero(np.diff(np.maximum.accumulate(numbers), prepend=-1))
    places = first_lines[numbers]
    places[numbers < 0] = np.flatnonzero(numbers < 0)
    return None if (places[1:] >= places[:-1]).all() else np.argsort(places, kind="stable")
