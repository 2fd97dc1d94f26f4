"""Reading and checking the items, a batch on each thread."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np
import pyarrow.compute as pc

from ....model.arrays import Array, Floats, Mask
from ....model.errors import InputError
from ..cells.arrays import Cells, empty_cells
from ..cells.labels import MissingLabels, label_keys, label_text
from ..cells.numbers import NumberReader
from ..cells.table import Batch, Table
from ..layout import TableLayout
from ..reading import Reading
from ..schema.line_numbers import LINE_NUMBERS
from ..schema.resources import ResourceColumn
from ..schema.roles import Roles
from .records import Records
from .resource_labels import Encoded, encode_compound, encode_labels
from .rows import RowPlan

_NO_ITEM = "or delete the line if it holds totals or a note"


@dataclass(frozen=True)
class Items:
    batch: Batch
    records: Array  # their places and the numbers of their labels are still to be filled in
    text: dict[int, Cells]  # each column of labels, as the table has it
    labels: dict[str, Cells]  # `id`, `group` and `subgroup`
    resources: list[Encoded]
    entries: int  # of the matrix, but for those from a table of uses


def missing_resources(
    table: Table, column: int, known: Collection[str], layout: TableLayout, reading: Reading
) -> MissingLabels:
    return MissingLabels(table, column, "no resource", known, layout, reading)


def read_amounts(
    table: Table,
    reader: NumberReader,
    batch: Batch,
    label: int,
    amount: int,
    unused: Mask,
    layout: TableLayout,
    reading: Reading,
) -> Floats:
    """How much each line uses of the resource that it names. A line that names none needs no amount."""
    amounts = _read_uses(reader, batch, amount, unused | layout.blank_is_zero)
    for line in batch.lines[unused & (amounts != 0)][:1]:
        notice = (
            f"{table.place(line, label)}: no resource is named, so the line's amount counts against no limit"
        )
        reading.notify_once(("unnamed resource", table.source, label), notice)
    return amounts


def _read_uses(reader: NumberReader, batch: Batch, column: int, optional: Mask | bool) -> Floats:
    cure = f"write 0 or give --blank-is-zero if none is meant, {_NO_ITEM}"
    amounts = reader.read(batch, column, if_empty=cure, optional=optional)
    return np.where(np.isnan(amounts), 0.0, amounts) if np.any(optional) else amounts


def _emptied(text: Cells, missing: Mask) -> Cells:
    return pc.if_else(missing, "", text) if missing.any() else text


class ItemReader:
    def __init__(
        self,
        table: Table,
        first: Batch,
        roles: Roles,
        rows: RowPlan,
        limited_groups: Collection[str],
        layout: TableLayout,
        reading: Reading,
    ) -> None:
        self._table, self._roles, self._layout, self._reading = table, roles, layout, reading
        self._dtype = Records(roles).dtype
        self._numbers = NumberReader(table, first, roles.numeric, layout.decimal, reading)
        known: dict[int, set[str]] = {column: set() for column in roles.labels}
        for each in roles.long:
            for column in each.labels:
                known[column] |= rows.named_under(each.heading)
        self._no_resource = {
            column: missing_resources(table, column, labels, layout, reading)
            for column, labels in known.items()
        }
        self._no_group = MissingLabels(table, roles.group or 0, "no group", limited_groups, layout, reading)
        self._no_subgroup = MissingLabels(table, roles.subgroup or 0, "no subgroup", (), layout, reading)

    def read_first(self, batch: Batch) -> Items:
        """The first batch goes alone: it settles the notation, and most notices then name its line."""
        items = self.read(batch)
        if self._numbers.has_seen_points:
            self._table.plain_numbers = set(self._roles.numeric) - items.text.keys()
        return items

    def read(self, batch: Batch) -> Items:
        roles = self._roles
        text = {column: label_text(self._table, batch, column) for column in roles.all_labels}
        encoded_columns = {
            column: encode_labels(text[column], batch, missing)
            for column, missing in self._no_resource.items()
        }
        resources = [self._resources(batch, each, encoded_columns) for each in roles.long]
        records = np.zeros(len(batch.lines), self._dtype)
        numbers = self._read_numbers(batch, resources)
        # A wide table is turned round in one piece, which is kinder to the cache than a column at a time.
        records["numbers"] = np.reshape(numbers, (-1, len(records))).T
        labels = {}
        if roles.id is not None:
            labels["id"] = self._checked_ids(batch, text[roles.id])
        if roles.group is not None:
            labels["group"] = _emptied(
                text[roles.group], self._no_group.among(label_keys(text[roles.group]), batch)
            )
        if roles.subgroup is not None:
            labels["subgroup"] = self._subgroups(batch, text[roles.subgroup], empty_cells(labels["group"]))
        amounts = iter(numbers[len(roles.valued) :])
        entries = sum(int(np.count_nonzero(next(amounts))) for _ in roles.wide)
        for each, encoded in zip(roles.long, resources, strict=True):
            entries += int(np.count_nonzero(~encoded.unused & (each.amount is None or next(amounts) != 0)))
        return Items(batch, records, text, labels, resources, entries)

    def _subgroups(self, batch: Batch, text: Cells, alone: Mask) -> Cells:
        missing = self._no_subgroup.among(label_keys(text), batch)
        for line in batch.lines[alone & ~missing][:1]:
            notice = f"{self._table.place(line)}: the line is in no group, and so in no subgroup"
            self._reading.notify_once("subgroup without group", notice)
        return _emptied(text, missing | alone)

    def _resources(self, batch: Batch, resource: ResourceColumn, columns: dict[int, Encoded]) -> Encoded:
        if len(resource.labels) == 1:
            return columns[resource.labels[0]]
        parts = [columns[column] for column in resource.labels]
        unused = np.array([part.unused for part in parts])
        for row in np.flatnonzero(unused.any(axis=0) & ~unused.all(axis=0))[:1]:
            where = self._table.place(batch.lines[row], resource.labels[unused[:, row].argmax()])
            name = resource.heading.label_name
            notice = f"{where}: a part of {name!r} is missing, so the line counts against none of its limits"
            self._reading.notify_once(("part missing", name), notice)
        return encode_compound(parts)

    def _read_numbers(self, batch: Batch, resources: list[Encoded]) -> list[Floats]:
        """In the order of `Roles.numeric`."""
        roles, reader, layout = self._roles, self._numbers, self._layout
        cure = f"write 0 if none is meant, {_NO_ITEM}"
        numbers = [reader.read(batch, column, if_empty=cure) for column in roles.valued]
        numbers += [_read_uses(reader, batch, column, layout.blank_is_zero) for column in roles.wide]
        for each, encoded in zip(roles.long, resources, strict=True):
            if each.amount is not None:
                numbers.append(
                    read_amounts(
                        self._table,
                        reader,
                        batch,
                        each.labels[0],
                        each.amount,
                        encoded.unused,
                        layout,
                        self._reading,
                    )
                )
        return numbers + [self._read_by_line(batch, role, column) for role, column in roles.by_line.items()]

    def _read_by_line(self, batch: Batch, role: str, column: int) -> Floats:
        rule = LINE_NUMBERS[role]
        cure = f"write {rule.if_empty}, {_NO_ITEM}"
        numbers = self._numbers.read(batch, column, infinite=rule.infinite, if_empty=cure)
        # With a lower bound of its own, a line's upper bound may be below 0.
        least = -np.inf if role == "upper" and "lower" in self._layout.by_line else rule.least
        for row in np.flatnonzero(numbers < least)[:1]:
            where = self._table.place(batch.lines[row], column)
            raise InputError(
                f"{where}: the {rule.noun} is {numbers[row]:g}; it must be {rule.least:g} or more"
            )
        is_bounded = "upper" in self._roles.by_line or self._layout.upper is not None
        for row in np.flatnonzero(numbers > 1)[: role in ("target", "prior") and not is_bounded]:
            self._reading.notify_once(
                "above the usual bound",
                f"{self._table.place(batch.lines[row], column)}: the {role} is {numbers[row]:g}, but "
                "no line is taken more than once unless --upper says so",
            )
        return numbers

    def _checked_ids(self, batch: Batch, ids: Cells) -> Cells:
        for line in batch.lines[empty_cells(ids)][: not self._roles.id_is_index]:
            raise InputError(
                f"{self._table.place(line, self._roles.id)}: the id is empty; name the item, {_NO_ITEM}"
            )
        return ids
