"""The columns that identify a table's lines, kept in the problem file so that the answer can show them.

/table/lines/0, 1, ...   the columns as text, in the table's order: the bytes of an Arrow stream each
/table/schema            the answer's columns with their types, as the bytes of an Arrow schema
/table/order             each column's place in the table, unless that is its own
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa

from ....model.errors import InputError
from ..cells.arrays import Cells, Lines
from .order import LINES, SCHEMA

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


def free_of_x(names: list[Any]) -> list[Any]:
    """The answer's column is always x, so an input's column of that name gives way."""
    other = "x_input"
    while other in names:
        other += "_"
    return [other if name == "x" else name for name in names]


class LineKeeper:
    def __init__(self, file: Any, table: Table, roles: Roles, *, own_headers: bool) -> None:
        """Without `own_headers`, the answer has `id` and `group`, as text."""
        self._file, self._own_headers, self._id = file, own_headers, roles.id
        shown = {"id": roles.id, "group": roles.group}
        if own_headers:
            columns = {roles.id, roles.group, *roles.labels}
            shown = {name: column for column, name in enumerate(table.names) if column in columns}
            if (
                roles.id is not None
                and roles.id_is_index
                and "id" not in shown
                and table.is_nameless(roles.id)
            ):
                shown = {"id": roles.id} | {name: at for name, at in shown.items() if at != roles.id}
            if roles.id is None and not roles.long and "id" not in shown:
                shown = {"id": None} | shown
        self._shown = dict(zip(free_of_x(list(shown)), shown.values(), strict=True))
        self._types: dict[str, set[Any]] = {name: set() for name in self._shown}
        self._count = 0

    def add(self, batch: Batch, text: Mapping[int, Cells]) -> None:
        """`text` has the batch's columns of labels."""
        columns = {name: column for name, column in self._shown.items() if column is not None}
        for name, column in columns.items():
            self._types[name].add(batch.columns[column].type)
        # A column of nulls takes no room, and keeps the count of lines where no other does.
        cells = {name: text[column] for name, column in columns.items()} | {"x": pa.nulls(len(batch.lines))}
        lines, stream = pa.record_batch(cells), pa.BufferOutputStream()
        with pa.ipc.new_stream(stream, lines.schema) as writer:
            writer.write_batch(lines)
        self._file[f"{LINES}/{self._count}"] = np.frombuffer(stream.getvalue(), np.uint8)
        self._count += 1

    def finish(self, *, has_groups: bool, ids_are_numbers: bool) -> None:
        """A field is nullable if an empty cell is to become a missing value, as its type needs."""
        fields = []
        for name, column in self._shown.items():
            kind, *others = self._types[name] or [pa.int64()]
            if column is None or (column == self._id and ids_are_numbers):
                fields.append(pa.field(name, pa.int64()))
            elif self._own_headers:
                is_kept = not others and any(test(kind) for test in _KEPT_TYPES)
                fields.append(pa.field(name, kind if is_kept else pa.string()))
            else:
                fields.append(pa.field(name, pa.string(), nullable=False))
        fields = [field for field in fields if self._own_headers or has_groups or field.name != "group"]
        self._file[SCHEMA] = np.frombuffer(pa.schema(fields).serialize(), np.uint8)


class KeptLines:
    """Those of an open problem file."""

    def __init__(self, file: Any) -> None:
        self._file = file
        self.schema = pa.ipc.read_schema(pa.py_buffer(file[SCHEMA][:]))

    def __iter__(self) -> Iterator[tuple[int, Lines]]:
        """Each batch, after the place of its first line. A field that it lacks stands for the places."""
        start = 0
        for number in range(len(self._file[LINES])):
            lines = pa.ipc.open_stream(pa.py_buffer(self._file[f"{LINES}/{number}"][:])).read_next_batch()
            yield start, lines
            start += lines.num_rows
        if start != len(self._file["c"]):
            raise InputError(f"{self._file.filename}: /table does not fit /c; convert the table again")
