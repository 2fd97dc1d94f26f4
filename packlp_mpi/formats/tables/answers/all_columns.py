"""Every column of a table, kept in the problem file for a plan that shows them all."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ..cells.arrays import MARKS, Cells, empty_cells, is_text, matching, raw
from .kept_lines import label_type, store_batch, store_schema
from .order import ALL_COLUMNS
from .plan import is_numeric

if TYPE_CHECKING:
    from ....model.arrays import Floats
    from ..cells.table import Batch, Table
    from ..schema.roles import Roles

# Text that loses nothing as a number: no leading zero, and no more digits than a spreadsheet holds.
_WHOLE = r"^(0|-?[1-9]\d{0,14})?$"
_DECIMAL = r"^(-?(0|[1-9]\d{0,14})(\.\d{1,20}(e[-+]\d{1,2})?)?)?$"


class AllColumnsKeeper:
    """Labels keep their text, and numbers with a role are those that were read. The rest is as it came."""

    def __init__(self, file: Any, table: Table, roles: Roles) -> None:
        self._file, self._table, self._numeric = file, table, roles.numeric
        self._names = list(table.names)
        if roles.id is not None and table.is_nameless(roles.id) and table.find("id") is None:
            self._names[roles.id] = "id"
        self._types: list[set[Any]] = [set() for _ in self._names]
        self._labels: set[int] = set()
        self._count = 0

    def add(self, batch: Batch, text: Mapping[int, Cells], read: Floats) -> None:
        """`text` has the batch's columns of labels, and `read` each line's numbers."""
        numbers = dict(zip(self._numeric, read.T, strict=True))
        self._labels = set(text)
        columns = []
        for column, cells in enumerate(batch.columns):
            kind = cells.type
            if column in text:
                cells = text[column]
            elif column in numbers and is_text(cells):
                cells, kind = pa.array(np.ascontiguousarray(numbers[column])), pa.float64()
            elif is_text(cells):
                if not raw(cells).isascii():
                    cells = pc.replace_substring_regex(cells, MARKS, "")
                kind = self._type_of_text(cells)
            self._types[column].add(kind)
            columns.append(cells)
        store_batch(self._file, ALL_COLUMNS, self._count, pa.record_batch(columns, self._names))
        self._count += 1

    def _type_of_text(self, cells: Cells) -> Any:
        """A text file has no types, so a column of plain numbers is taken for numbers."""
        if self._table.delimiter is None:
            return pa.string()
        if empty_cells(cells).all():
            return pa.null()
        # Between semicolons, a point may well separate thousands.
        forms = [(_WHOLE, pa.int64()), (_DECIMAL, pa.float64())][: 1 if self._table.delimiter == ";" else 2]
        fitting = (
            kind for form, kind in forms if matching(cells[:8], form).all() and matching(cells, form).all()
        )
        return next(fitting, pa.string())

    def finish(self) -> None:
        types = [
            label_type(kinds) if column in self._labels else _common_type(kinds - {pa.null()})
            for column, kinds in enumerate(self._types)
        ]
        for column, kind in self._table.cell_types.items():
            types[column] = kind if types[column] == pa.string() else types[column]
        store_schema(self._file, ALL_COLUMNS, pa.schema(zip(self._names, types, strict=True)))


def _common_type(kinds: set[Any]) -> Any:
    if len(kinds) == 1:
        return next(iter(kinds))
    return pa.float64() if kinds and all(map(is_numeric, kinds)) else pa.string()
