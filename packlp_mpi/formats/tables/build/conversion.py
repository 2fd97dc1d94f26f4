"""From a table to an HDF5 problem: read and check the items, join their uses, gather the groups, write."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from ....model.arrays import Array, Floats
from ....model.errors import InputError
from ....model.origin import Origin, Resource
from ...hdf5.origins import TABLE_ORIGIN, store_origin
from ...hdf5.problem_writer import ProblemWriter
from ..answers.kept_lines import LineKeeper
from ..answers.order import ORDER
from ..cells.arrays import Lines, lengths, matching
from ..cells.numbers import NumberReader
from ..cells.table import MAX_ITEMS, Batch
from ..layout import Limit, Source, TableLayout
from ..reading import Reading
from ..recall import as_plain
from ..schema.fair_shares import find_fair_shares
from ..schema.grid import hinting_at_grid
from ..schema.limits import gather_limits
from ..schema.resources import find_resource_columns
from ..schema.roles import Roles, SpareColumns, assign_roles, expected_names
from ..schema.sheets import with_sheets
from ..schema.totals import TotalsWatch
from ..sources.header import Expected
from ..sources.opening import open_table
from .columns import ColumnMaker, write_columns, write_groups
from .groups import Grouping, GroupLimits, gather_groups
from .ids import refuse_repeated_ids
from .items import ItemReader, Items
from .records import Records, anchors, label_key
from .rows import RowPlan, Rows
from .sorting import Sorter
from .uses import Uses

# Below this share of nonzeros, sparse storage is both smaller and faster to multiply.
SPARSE_DENSITY = 0.25
_PLACE = r"^(0|[1-9]\d{0,17})$"


@dataclass
class _Census:
    """What is known only once every item has been read."""

    items: int = 0
    entries: int = 0
    ids_are_numbers: bool = (
        False  # those of an index are written as numbers, like the places that they replace
    )
    longest: dict[str, int] = field(default_factory=lambda: {"id": 0, "group": 0})


class Conversion:
    """Opening reads the headers, the limits and a first batch, and so refuses most faults at once."""

    rows: Rows  # once the problem is written

    def __init__(
        self, source: Source, layout: TableLayout, folder: Path, reading: Reading, *, priced: bool = False
    ) -> None:
        """Scratch files go to the `folder`. `priced` lines need no limits, and may have columns to spare."""
        self._folder, self._reading, self._stated = folder, reading, layout
        expected = Expected(expected_names(layout))
        needs_ids = layout.uses is not None and layout.id_column is None
        self.table = table = open_table(source, expected, layout, reading, with_index=needs_ids)
        self._layout = layout = with_sheets(source, table, layout)
        batches = table.batches(reading.spread)
        if (first := next(batches, None)) is None:
            raise InputError(f"{table.source}: there are no items below the header")
        self._first, self._later = first, batches
        with hinting_at_grid(table, first, layout):
            long = find_resource_columns(table, layout)
            headings = [column.heading for column in long]
            self._uses = self._open_uses([each.name for each in headings])
            headings += [self._uses.heading] if self._uses else []
            self._fair = [] if priced else find_fair_shares(table, headings, layout)
            if priced:
                limits = [*layout.stated_limits, *(Limit(heading.name, upper=np.inf) for heading in headings)]
            else:
                limits = gather_limits(source, table, headings, layout, reading)
            self._rows = RowPlan([*limits, *(share.limit for share in self._fair)], table, headings)
            self.roles: Roles = assign_roles(table, first, layout, self._rows.wide_columns, long)
        self._records = Records(self.roles)
        spare = [column for column in self.roles.spare if all(column != each.column for each in self._fair)]
        self._spare = SpareColumns(table, [] if priced else spare, reading.notify)
        self._spare.check(first)
        if not self.roles.wide and not layout.is_long:
            raise InputError(
                f"{table.source}: no column has a limit; give --limit NAME=VALUE or --limits FILE"
            )

    def _open_uses(self, resource_names: list[str]) -> Uses | None:
        table, layout = self.table, self._layout
        if layout.uses is None:
            return None
        index = [] if table.index is None or table.is_nameless(table.index) else [table.names[table.index]]
        ids = [layout.id_column] if layout.id_column else index
        return Uses(layout.uses, table, ids, resource_names, layout, self._reading)

    def write(self, file: Any, keeper: LineKeeper | None, see: Callable[[Items], None]) -> bool:
        """Write the problem into an open HDF5 file. True if its columns are not in the table's order."""
        roles, layout, records = self.roles, self._layout, self._records
        group_limits = None
        if layout.group_limits is not None and roles.group is not None:
            heading, sorter = self.table.names[roles.group], self._sorter(records.group_key)
            group_limits = GroupLimits(
                layout.group_limits, self.table, heading, sorter, layout, self._reading
            )
        next_key = records.places if roles.group is None else records.group_key
        items = self._sorter(label_key if self._uses else next_key)
        census = self._read_items(items, group_limits.like_missing if group_limits else set(), keeper, see)
        if self._uses:
            items = self._joined(items, self._uses, next_key)
        # The rows are work for Python, and the groups for Arrow, so neither waits for the other.
        shared = self._uses.heading.key if self._uses else None
        finished_rows = self._reading.pool.submit(self._rows.finish, shared, self._reading)
        grouping = Grouping()
        if roles.group is not None:
            unsorted, items, groups = items, self._sorter(anchors), self._sorter(anchors)
            grouping = gather_groups(
                unsorted, group_limits, (items, groups), records, self.table.source, self._reading
            )
            if grouping.count:
                pieces = groups.in_order(lambda lines: lines, "writing the groups")
                write_groups(file, pieces, grouping.count, census.longest["group"])
            elif layout.group_column is not None:
                self._reading.notify(f"{self.table.source}: no line names a group in {layout.group_column!r}")
            if roles.subgroup is not None and not grouping.subgroups:
                self._reading.notify(
                    f"{self.table.source}: no line names a subgroup in {layout.subgroup_column!r}"
                )
        self.rows = rows = finished_rows.result()
        maker = ColumnMaker(
            roles,
            len(rows.names),
            [rows.of_labels[column.heading.key] for column in roles.long],
            rows.of_labels[self._uses.heading.key] if self._uses else None,
            layout.is_long or census.entries < SPARSE_DENSITY * census.items * len(roles.wide),
            grouping.count > 0,
            grouping.subgroups > 0,
            None if census.ids_are_numbers else census.longest["id"],
        )
        writer = ProblemWriter(file, census.items, None if self._uses else census.entries)
        order = file.create_dataset(ORDER, (census.items,), np.int32) if grouping.moved else None
        write_columns(writer, items.in_order(maker.make, "writing the problem"), order)
        if order is not None and roles.id is None:
            file["column_names"] = order  # or a converted table would lose its way back
        usual = dict(zip(("group_lower", "group_upper"), layout.usual_group_limits, strict=True))
        writer.finish(
            rows.upper,
            b_lower=rows.lower,
            row_names=rows.names,
            row_headings=[each.name if each else "" for each in rows.headings] if layout.is_long else None,
            penalty=rows.penalty if np.isfinite(rows.penalty).any() else None,
            row_utility=self._row_utility(),
            subgroup_upper=layout.subgroup_limit if grouping.subgroups else None,
            sense=layout.sense or "max",
            offset=0.0,
            integer=False,
            **layout.numbers,
            **(usual if grouping.count and not group_limits else {}),
        )
        store_origin(file, TABLE_ORIGIN, self._origin())
        if keeper:
            keeper.finish(has_groups=grouping.count > 0, ids_are_numbers=census.ids_are_numbers)
        return grouping.moved

    def _row_utility(self) -> Floats | None:
        """A label that no line uses has no share."""
        weights = np.zeros(len(self.rows.names))
        for share in self._fair:
            rows = self.rows.of_labels[share.heading.key]
            weights[rows] = share.weights(len(rows))
        return weights if self._fair else None

    def _origin(self) -> Origin:
        names, roles, labelled = self.table.names, self.roles, self.rows.labelled
        resources = [Resource((), names[column], {"": row}) for row, column in enumerate(roles.wide)]
        for each in roles.long:
            amount = None if each.amount is None else names[each.amount]
            resources.append(Resource(each.heading.columns, amount, labelled[each.heading.key]))
        if self._uses:
            resources.append(Resource((), None, labelled[self._uses.heading.key], in_uses=True))
        columns = {"value": roles.value, "id": None if roles.id_is_index else roles.id, "group": roles.group}
        numbers: dict[str, float | str] = {role: names[column] for role, column in roles.by_line.items()}
        if roles.group is not None:
            numbers["group_lower"], numbers["group_upper"] = self._layout.usual_group_limits
        if roles.subgroup is not None:
            columns["subgroup"], numbers["subgroup_upper"] = roles.subgroup, self._layout.subgroup_limit
        named = {role: names[column] for role, column in columns.items() if column is not None}
        return Origin(numbers, named, tuple(resources), as_plain(self._stated))

    def _sorter(self, key: Callable[[Lines], Array]) -> Sorter:
        return Sorter(key, self._folder, self._reading)

    def _read_items(
        self, into: Sorter, limited_groups: set[str], keeper: LineKeeper | None, see: Callable[[Items], None]
    ) -> _Census:
        table, roles, layout, reading = self.table, self.roles, self._layout, self._reading
        reader = ItemReader(table, self._first, roles, self._rows, limited_groups, layout, reading)
        totals = None if layout.no_totals else TotalsWatch(table, roles, is_long=layout.is_long)
        ids = (
            self._sorter(label_key)
            if roles.id is not None and (self._uses or not roles.id_is_index)
            else None
        )
        weighted = [share for share in self._fair if share.column is not None]
        columns = [share.column for share in weighted if share.column is not None]
        weights = NumberReader(table, self._first, columns, layout.decimal, reading)
        census = _Census(ids_are_numbers=roles.id_is_index)
        for items in chain(
            [reader.read_first(self._first)], reading.spread(reader.read, self._checked(self._later))
        ):
            batch, records = items.batch, items.records
            reading.pulse("reading the table", min(batch.done, 0.99))
            if census.items + len(records) > MAX_ITEMS:
                raise InputError(f"{table.source}: a table may have {MAX_ITEMS:,} items; write HDF5 directly")
            records["item"] = np.arange(census.items, census.items + len(records), dtype=np.int32)
            for place, (column, encoded) in enumerate(zip(roles.long, items.resources, strict=True)):
                labels = self._rows.labels[column.heading.key]
                records["labels"][:, place] = labels.number(encoded, table, column.labels[0], batch.lines)
                for share in weighted:
                    if share.heading == column.heading:
                        share.read(table, batch, weights, records["labels"][:, place])
            census.items += len(records)
            census.entries += items.entries
            census.ids_are_numbers = census.ids_are_numbers and bool(
                matching(items.labels["id"], _PLACE).all()
            )
            for name in items.labels.keys() & census.longest:
                census.longest[name] = max(census.longest[name], int(lengths(items.labels[name]).max()))
            if totals:
                totals.see(batch, records["numbers"])
            if ids:
                ids.add(pa.table({"id": items.labels["id"], "line": batch.lines}))
            if keeper:
                keeper.add(batch, items.text)
            see(items)
            into.add(pa.table({"record": self._records.as_cells(records), **items.labels}))
        if totals:
            totals.finish()
        if ids and roles.id is not None:
            refuse_repeated_ids(ids, table, roles.id)
        return census

    def _checked(self, batches: Iterable[Batch]) -> Iterable[Batch]:
        for batch in batches:
            self._spare.check(batch)
            yield batch

    def _joined(self, items: Sorter, uses: Uses, next_key: Callable[[Lines], Array]) -> Sorter:
        """The items with their uses, added in the table's order to a sorter with the next key."""
        by_id, by_place = self._sorter(label_key), self._sorter(self._records.places)
        uses.read(self._rows, by_id)
        uses.join(items, by_id, by_place)
        if self.roles.group is None:
            return by_place
        joined = self._sorter(next_key)
        for lines in by_place.in_order(lambda lines: lines, "sorting the items"):
            joined.add(lines)
        return joined
