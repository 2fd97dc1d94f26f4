"""Gathering each group's lines, wherever they stand, and giving groups their own limits."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ....model.arrays import Floats, Integers
from ....model.errors import InputError
from ..cells.arrays import Cells, Lines, empty_cells, whole
from ..cells.labels import DIFFER_LITTLE, MISSING_LABELS, first_alike, label_keys, places_among
from ..cells.numbers import NumberReader
from ..cells.table import Table, list_names, quoted
from ..layout import Source, TableLayout, name_key
from ..reading import Reading
from ..schema.limit_columns import find_limit_columns
from ..schema.sides import SIDES
from ..sources.header import Expected
from ..sources.opening import open_side_table
from .records import Records, Runs
from .sorting import Sorter, in_parts
from .subgroups import gather_subgroups

# So many limits of groups that have no line are named.
NAMED_IDLE = 12


@dataclass(frozen=True)
class Grouping:
    count: int = 0
    moved: bool = False  # whether some group's lines were not adjacent, or some subgroup's
    subgroups: int = 0

    def __add__(self, other: Grouping) -> Grouping:
        return Grouping(self.count + other.count, self.moved or other.moved, self.subgroups + other.subgroups)


class GroupLimits:
    """The table of them, in a sorter of its own."""

    def __init__(
        self,
        source: Source,
        items: Table,
        heading: str,
        sorter: Sorter,
        layout: TableLayout,
        reading: Reading,
    ) -> None:
        expected = Expected(["group", heading, *SIDES], ())
        side = open_side_table(source, layout.group_limits_sheet, expected, "limits", layout, reading)
        self.table, self.sorter, self._usual = side.table, sorter, layout.usual_group_limits
        self._by_value = items.is_typed or side.table.is_typed
        self.like_missing: set[str] = set()  # the labels among them such as NA
        columns = find_limit_columns(side.table, side.first, [name_key(heading)], ["group"], layout, reading)
        reader = NumberReader(side.table, side.first, list(columns.sides.values()), layout.decimal, reading)
        for batch in side.batches:
            reading.pulse("reading the groups' limits", min(batch.done, 0.99))
            labels = columns.names(batch)
            for line in batch.lines[empty_cells(labels)][:1]:
                raise InputError(
                    f"{side.table.place(line)}: the limit has no group; name it, or delete the line"
                )
            self.like_missing.update(labels.filter(pc.is_in(labels, pa.array(MISSING_LABELS))).to_pylist())
            sorter.add(
                pa.table({"group": labels, "line": batch.lines, **columns.read(batch, reader, reading)})
            )

    def of(self, keys: Cells, stated: Lines) -> tuple[list[Floats], list[tuple[int, str]]]:
        """The lower and upper limits of these groups; and the line and label of limits that are for none."""
        groups = places_among(label_keys(whole(stated["group"])), keys, by_value=self._by_value)

        def refuse(wrong: Integers, cause: str) -> None:
            for row in wrong[:1]:
                where, label = self.table.place(stated["line"][row].as_py()), stated["group"][row].as_py()
                raise InputError(f"{where}: the group {quoted(label)} {cause}")

        limits = []
        for side, usual in zip(("lower", "upper"), self._usual, strict=True):
            amounts = stated[side].to_numpy()
            rows = np.flatnonzero((groups >= 0) & ~np.isnan(amounts))
            own = np.full(len(keys), usual)
            own[groups[rows]] = amounts[rows]
            refuse(rows[own[groups[rows]] != amounts[rows]], f"gets two {side} limits; state only one")
            limits.append(own)
        lower, upper = limits
        rows = np.flatnonzero(groups >= 0)
        for row in rows[((lower > upper) | (lower == np.inf) | (upper < 0))[groups[rows]]][:1]:
            least, most = lower[groups[row]], upper[groups[row]]
            refuse(
                np.array([row]),
                f"cannot take at least {max(least, 0):g} and at most {most:g}; state both limits",
            )
        refuse(
            np.flatnonzero((groups < 0) & (stated["lower"].to_numpy() > 0)), "has a lower limit, but no line"
        )
        idle = stated.filter(groups < 0)
        return limits, list(zip(idle["line"].to_pylist(), idle["group"].to_pylist(), strict=True))


@dataclass(frozen=True)
class _Gathered:
    lines: Lines
    groups: Lines
    grouping: Grouping
    alike: dict[str, Sequence[str]]  # among `groups` and `subgroups`
    idle: list[tuple[int, str]]


def gather_groups(
    items: Sorter,
    limits: GroupLimits | None,
    into: tuple[Sorter, Sorter],
    records: Records,
    source: str,
    reading: Reading,
) -> Grouping:
    """Give each item its anchor. The items go `into` one sorter, and a line for each group into the other."""

    def gather(lines: Lines, stated: Lines | None = None) -> _Gathered:
        text, places = whole(lines["group"]), records.places(lines)
        runs = Runs.of(label_keys(text), places, alone=empty_cells(text))
        labels = text.take(runs.heads)
        keys, groups = label_keys(labels), {"anchor": runs.anchors[runs.heads], "group_names": labels}
        idle: list[tuple[int, str]] = []
        if limits:
            (groups["group_lower"], groups["group_upper"]), idle = limits.of(keys, stated)
        inner = gather_subgroups(lines.drop_columns("group").append_column("anchor", [runs.anchors]), places)
        return _Gathered(
            inner.lines,
            pa.table(groups),
            Grouping(len(labels), runs.moved or inner.moved, inner.count),
            {"groups": [labels[number].as_py() for number in first_alike(keys)], "subgroups": inner.alike},
            idle,
        )

    grouping, idle_count = Grouping(), 0
    idle: list[tuple[int, str]] = []
    for part in in_parts([items, limits.sorter] if limits else [items], gather, "gathering the groups"):
        into[0].add(part.lines)
        into[1].add(part.groups)
        grouping += part.grouping
        idle, idle_count = sorted(idle + part.idle)[:NAMED_IDLE], idle_count + len(part.idle)
        for noun, alike in part.alike.items():
            if pair := " and ".join(map(quoted, alike)):
                reading.notify_once(("alike", noun), f"{source}: the {noun} {pair} {DIFFER_LITTLE}")
    if limits and idle:
        more = f" and {idle_count - len(idle):,} more" * (idle_count > len(idle))
        labels = list_names([label for _, label in idle])
        reading.notify(f"{limits.table.place(idle[0][0])}: no line is in the group {labels}{more}")
    return grouping
