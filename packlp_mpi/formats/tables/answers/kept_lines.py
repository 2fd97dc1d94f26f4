"""The columns that identify a table's lines, kept in the problem file so that the answer can show them.

/table/lines/0, 1, ...   the columns as text, in the table's order: the bytes of an Arrow stream each
/table/schema            the answer's columns with their types, as the bytes of an Arrow schema
/table/order             each column's place in the table, unless that is its own
/table/all/lines, schema the same for all columns, if they were asked for
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa

from ....model.errors import InputError
from ..cells.arrays import Cells, Lines
from ..cells.labels import hashes
from .order import ALL_COLUMNS, LABELS

if TYPE_CHECKING:
    from ..cells.table import Batch, Table
    from ..schema.roles import Roles

# The types that come back from their text as they were.
_KEPT_TYPES = (
    pa.types.is_integer,
    pa.types.is_float64,
    pa.types.is_date32,
    pa.types.is_boolean,
    pa.types.is_decimal,
)
# So many lines are searched for two that look the same.
LINES_COMPARED = 1 << 21
_ODD_MULTIPLIER = np.uint64(0x9E3779B97F4A7C15)


def giving_way(names: list[Any], added: Sequence[str]) -> list[Any]:
    """The answer's columns keep their names, such as x, so an input's column of that name gives way."""
    renamed = {}
    for name in added:
        renamed[name] = f"{name}_input"
        while renamed[name] in names:
            renamed[name] += "_"
    return [renamed.get(name, name) for name in names]


def label_type(kinds: set[Any]) -> Any:
    """Of a column of labels whose batches had these types."""
    kind, *others = kinds
    return kind if not others and any(test(kind) for test in _KEPT_TYPES) else pa.string()


def store_batch(file: Any, which: str, number: int, lines: Lines) -> None:
    stream = pa.BufferOutputStream()
    with pa.ipc.new_stream(stream, lines.schema) as writer:
        writer.write_batch(lines)
    file[f"{which}/lines/{number}"] = np.frombuffer(stream.getvalue(), np.uint8)


def store_schema(file: Any, which: str, schema: Any) -> None:
    file[f"{which}/schema"] = np.frombuffer(schema.serialize(), np.uint8)


class LineKeeper:
    def __init__(self, file: Any, table: Table, roles: Roles, *, own_headers: bool) -> None:
        """Without `own_headers`, the answer has `id` and `group`, as text."""
        self._file, self._own_headers, self._id = file, own_headers, roles.id
        shown = {"id": roles.id, "group": roles.group}
        if own_headers:
            shown = {name: column for column, name in enumerate(table.names) if column in roles.all_labels}
            if (
                roles.id is not None
                and roles.id_is_index
                and "id" not in shown
                and table.is_nameless(roles.id)
            ):
                shown = {"id": roles.id} | {name: at for name, at in shown.items() if at != roles.id}
            if roles.id is None and not roles.long and "id" not in shown:
                shown = {"id": None} | shown
        self._shown = dict(zip(giving_way(list(shown), ["x"]), shown.values(), strict=True))
        self._types: dict[str, set[Any]] = {name: set() for name in self._shown}
        self._count = 0

    def add(self, batch: Batch, text: Mapping[int, Cells]) -> None:
        """`text` has the batch's columns of labels."""
        columns = {name: column for name, column in self._shown.items() if column is not None}
        for name, column in columns.items():
            self._types[name].add(batch.columns[column].type)
        # A column of nulls takes no room, and keeps the count of lines where no other does.
        cells = {name: text[column] for name, column in columns.items()} | {"x": pa.nulls(len(batch.lines))}
        store_batch(self._file, LABELS, self._count, pa.record_batch(cells))
        self._count += 1

    def finish(self, *, has_groups: bool, ids_are_numbers: bool) -> None:
        """A field is nullable if an empty cell is to become a missing value, as its type needs."""
        fields = []
        for name, column in self._shown.items():
            if column is None or (column == self._id and ids_are_numbers):
                fields.append(pa.field(name, pa.int64()))
            elif self._own_headers:
                fields.append(pa.field(name, label_type(self._types[name])))
            else:
                fields.append(pa.field(name, pa.string(), nullable=False))
        fields = [field for field in fields if self._own_headers or has_groups or field.name != "group"]
        store_schema(self._file, LABELS, pa.schema(fields))


class KeptLines:
    """Those of an open problem or solution file."""

    def __init__(self, file: Any, *, all_columns: bool = False) -> None:
        """With all columns, if the file has them."""
        self._file, self._group = file, file[ALL_COLUMNS if all_columns and ALL_COLUMNS in file else LABELS]
        self.schema = pa.ipc.read_schema(pa.py_buffer(self._group["schema"][:]))

    def __iter__(self) -> Iterator[tuple[int, Lines]]:
        """Each batch, after the place of its first line. A field that it lacks stands for the places."""
        start = 0
        for number in range(len(self._group["lines"])):
            lines = pa.ipc.open_stream(pa.py_buffer(self._group[f"lines/{number}"][:])).read_next_batch()
            yield start, lines
            start += lines.num_rows
        if start != len(self._file["c" if "c" in self._file else "x"]):
            raise InputError(f"{self._file.filename}: /table does not fit /c; convert the table again")

    def has_twins(self) -> bool:
        """Whether two of the first lines are the same in all these columns."""
        keys = []
        for start, lines in self:
            if not set(self.schema.names) <= set(lines.schema.names):
                return False  # they are numbered
            mixed = np.zeros(lines.num_rows, np.uint64)
            for name in self.schema.names:
                mixed = (mixed ^ (mixed >> np.uint64(31))) * _ODD_MULTIPLIER + hashes(lines[name])
            keys.append(mixed)
            if start + lines.num_rows >= LINES_COMPARED:
                break
        ordered = np.sort(np.concatenate(keys))
        return bool((ordered[1:] == ordered[:-1]).any())
