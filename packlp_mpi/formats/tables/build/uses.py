"""The table of uses: a line for each item and each resource that it uses."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from ....model.arrays import Floats
from ....model.errors import InputError
from ..cells.arrays import Cells, Lines, is_text, whole
from ..cells.labels import label_keys, label_text, places_among
from ..cells.notation import is_mostly_numbers, look_like_numbers
from ..cells.numbers import NumberReader
from ..cells.table import Batch, Table, list_names, quoted
from ..layout import Source, TableLayout
from ..reading import Reading
from ..schema.resources import Heading
from ..sources.header import Expected
from ..sources.opening import open_side_table
from .items import missing_resources, read_amounts
from .resource_labels import Encoded, encode_labels
from .rows import RowPlan
from .sorting import Sorter, in_parts, stable_order


@dataclass(frozen=True)
class _Joined:
    lines: Lines
    idle: int  # how many of these items use nothing
    first_idle: str


class Uses:
    """Its columns are id, resource and optionally amount: under these names, or the items' own."""

    def __init__(
        self,
        source: Source,
        items: Table,
        id_names: list[str],
        resource_names: list[str],
        layout: TableLayout,
        reading: Reading,
    ) -> None:
        self._layout, self._reading = layout, reading
        id_names = [*id_names, "id"]
        expected = Expected([*id_names, "resource", "amount", *resource_names])
        self._side = open_side_table(source, layout.uses_sheet, expected, "uses", layout, reading)
        table, cells = self._side.table, self._side.first.columns
        self._by_value = items.is_typed or table.is_typed
        ignored = {table.find(name) for name in layout.ignored_columns}
        rest = [column for column in range(len(table.names)) if column not in {*ignored, *table.incidental}]

        def named(*names: str) -> int | None:
            return next((column for column in map(table.find, names) if column is not None), None)

        found = [named(*id_names), named("resource", *resource_names), named("amount")]
        # A frame's own index, as that of the items, may hold the ids. One that only counts lines does not.
        if found[0] is None and table.index is not None and is_text(cells[table.index]):
            found[0] = table.index
        rest = [column for column in rest if column not in found]
        if found[1] is None and not rest:  # it may be a level of an index, or the key of a folder
            rest = [
                column
                for column in sorted({*table.incidental} - {*found, *ignored})
                if not table.is_nameless(column)
            ]
        numeric = [column for column in rest if look_like_numbers(cells[column][:1000]).any()]
        if found[1] is None and rest:
            found[1] = next((column for column in rest if column not in numeric), rest[0])
        numeric = [column for column in numeric if column != found[1]]
        if found[2] is None and not numeric:
            others = [column for column in rest if column != found[1]]
            numeric = [column for column in others if is_mostly_numbers(cells[column], with_units=True)]
        if found[0] is None or found[1] is None or len(numeric) > (found[2] is None):
            raise InputError(
                f"{table.source}: its columns are {list_names(table.names)}; a table of uses has the columns "
                f"{id_names[0]}, resource and amount, and --ignore-column leaves out others"
            )
        self._id, self._resource = found[0], found[1]
        self._amount = next(iter(numeric), found[2])
        self.heading = Heading((table.names[self._resource],))
        for column in numeric:
            reading.notify(f"{table.source}: {table.names[column]!r} is taken as the amount, holding numbers")
        spare = sorted({*range(len(table.names))} - {*ignored, self._id, self._resource, self._amount})
        if left_out := [
            table.names[column] for column in spare if column in rest or not table.is_nameless(column)
        ]:
            reading.notify(f"{table.source}: left out, having no role: {list_names(left_out)}")

    def read(self, rows: RowPlan, into: Sorter) -> None:
        table, layout, reading, amount = self._side.table, self._layout, self._reading, self._amount
        reader = NumberReader(
            table, self._side.first, [] if amount is None else [amount], layout.decimal, reading
        )
        missing = missing_resources(table, self._resource, rows.named_under(self.heading), layout, reading)

        def read(batch: Batch) -> tuple[Batch, Cells, Encoded, Floats]:
            encoded = encode_labels(label_text(table, batch, self._resource), batch, missing)
            amounts = np.ones(len(batch.lines))
            if amount is not None:
                amounts = read_amounts(
                    table, reader, batch, self._resource, amount, encoded.unused, layout, reading
                )
            return batch, label_text(table, batch, self._id), encoded, amounts

        for batch, ids, encoded, amounts in reading.spread(read, self._side.batches):
            reading.pulse("reading the uses", min(batch.done, 0.99))
            labels = rows.labels[self.heading.key].number(encoded, table, self._resource, batch.lines)
            into.add(pa.table({"id": ids, "label": labels, "amount": amounts, "line": batch.lines}))

    def join(self, items: Sorter, uses: Sorter, into: Sorter) -> None:
        """Give each item the lists of its uses. Both are sorted by id."""
        idle, first_idle = 0, ""
        for joined in in_parts([items, uses], self._join_part, "joining the uses"):
            idle, first_idle = idle + joined.idle, first_idle or joined.first_idle
            into.add(joined.lines)
        if idle:
            more = f" and {idle - 1:,} more" * (idle > 1)
            self._reading.notify(
                f"{self._side.table.source}: it has no line for the item {quoted(first_idle)}{more}, "
                "so no use is counted there"
            )

    def _join_part(self, items: Lines, uses: Lines) -> _Joined:
        ids = whole(items["id"])
        owners = places_among(label_keys(whole(uses["id"])), label_keys(ids), by_value=self._by_value)
        if len(unknown := np.flatnonzero(owners < 0)):
            row = unknown[uses["line"].to_numpy()[unknown].argmin()]
            raise InputError(
                f"{self._side.table.place(uses['line'][row].as_py(), self._id)}: no item has the id "
                f"{quoted(uses['id'][row].as_py())}; correct it, or delete the line"
            )
        if (order := stable_order(owners)) is not None:
            uses = uses.take(order)
        counts = np.bincount(owners, minlength=len(ids))
        offsets = np.append(0, np.cumsum(counts)).astype(np.int32)
        for name, column in (("use_labels", "label"), ("use_amounts", "amount")):
            items = items.append_column(name, pa.ListArray.from_arrays(offsets, whole(uses[column])))
        idle = np.flatnonzero(counts == 0)
        return _Joined(items, len(idle), ids[idle[0]].as_py() if len(idle) else "")
