"""The plan: a problem's lines in their order, under their own headers, with x and perhaps its reasons."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ....model.arrays import Vector
from ...export import SLICE_LINES, identifying_columns
from ..cells.arrays import Cells, Lines, empty_cells, is_text
from .kept_lines import giving_way


class LineSource(Protocol):
    """A field is nullable if an empty cell of text stands for a missing value."""

    schema: Any

    def __iter__(self) -> Iterator[tuple[int, Lines]]:
        """Each batch, after the place of its first line. A field that it lacks stands for the places."""


class NamedColumns:
    """The lines of a problem that keeps no table: `id`, and `group` if there are groups."""

    def __init__(self, count: int, names: Vector | None, groups: Vector | None) -> None:
        self._count, self._names, self._groups = count, names, groups
        self.schema = pa.schema(field.with_nullable(False) for field in self._batch(0).schema)

    def _batch(self, start: int) -> Lines:
        stop = min(start + SLICE_LINES, self._count)
        return pa.record_batch(identifying_columns(range(start, stop), self._names, self._groups))

    def __iter__(self) -> Iterator[tuple[int, Lines]]:
        return ((start, self._batch(start)) for start in range(0, self._count, SLICE_LINES))


@dataclass(frozen=True)
class Plan:
    lines: LineSource
    x: Vector  # in the lines' order
    more: Callable[[slice], Mapping[str, Cells]] = lambda lines: {}  # the columns after x, for those lines
    chosen_only: bool = False

    @property
    def schema(self) -> Any:
        added = [pa.field("x", pa.float64())]
        added += [pa.field(name, cells.type) for name, cells in self.more(slice(0, 0)).items()]
        names = giving_way(self.lines.schema.names, [field.name for field in added])
        return pa.schema([*map(pa.Field.with_name, self.lines.schema, names), *added])

    def __iter__(self) -> Iterator[Lines]:
        """Batches that are not empty, in which text is still text. `typed` gives them the schema's types."""
        names = self.schema.names
        for start, lines in self.lines:
            part = slice(start, start + lines.num_rows)
            columns = [
                lines[name] if name in lines.schema.names else pa.array(np.arange(part.start, part.stop))
                for name in self.lines.schema.names
            ]
            x = np.asarray(self.x[part], np.float64) + 0.0  # the sum turns -0 into 0
            batch = pa.record_batch([*columns, pa.array(x), *self.more(part).values()], names)
            batch = batch.filter(x != 0) if self.chosen_only else batch
            if batch.num_rows:
                yield batch


def typed(batch: Lines, schema: Any) -> Lines:
    def converted(cells: Cells, field: Any) -> Cells:
        if is_text(cells) and field.nullable:
            cells = pc.if_else(empty_cells(cells), None, cells)
        return as_text(cells) if field.type == pa.string() else cells.cast(field.type, safe=False)

    return pa.record_batch(list(map(converted, batch.columns, schema)), schema.names)


def as_text(cells: Cells) -> Cells:
    if pa.types.is_float64(cells.type):
        with suppress(pa.ArrowInvalid):  # a sheet holds long codes as floats, which would get an exponent
            cells = cells.cast(pa.int64())
    try:
        return cells.cast(pa.string())
    except pa.ArrowException:  # lists, records and raw bytes
        return pa.array([None if value is None else str(value) for value in cells.to_pylist()], pa.string())


def is_numeric(kind: Any) -> bool:
    return bool(pa.types.is_integer(kind) or pa.types.is_floating(kind))
