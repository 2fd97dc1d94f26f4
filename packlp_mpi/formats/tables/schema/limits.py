"""The limits of a table's resources as they are stated: in options, in other tables and on other sheets."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import chain

import numpy as np

from ....model.errors import InputError
from ..cells.arrays import empty_cells
from ..cells.notation import is_mostly_numbers, look_like_numbers, shown_decimal_mark
from ..cells.numbers import NumberReader
from ..cells.table import Batch, Table, list_names
from ..layout import Limit, Source, TableLayout, name_key
from ..reading import Reading
from ..sources.header import Expected
from ..sources.opening import SideTable, open_side_table
from .limit_columns import REMARKS, LimitColumns, columns_in_use, find_limit_columns
from .resources import COUNT, Heading, heading_of_limits
from .sheets import tables_of_limits
from .sides import SIDES
from .totals import lines_like_totals

RESOURCE_HEADINGS = ("resource", "name", "constraint", "row")
PENALTY = "penalty"


def gather_limits(
    source: Source, items: Table, headings: Sequence[Heading], layout: TableLayout, reading: Reading
) -> list[Limit]:
    """`headings` are those under which resources' labels stand."""
    limits = layout.stated_limits
    label_names = _label_names(headings)
    expected = Expected([*RESOURCE_HEADINGS, *SIDES, *REMARKS, *label_names], items.names)
    for table_source, sheet in tables_of_limits(source, items, layout, reading):
        side = open_side_table(table_source, sheet, expected, "limits", layout, reading)
        keys = columns_in_use(side.table, side.first, layout, ())
        if _is_one_line_of_limits(side, keys, items, label_names):
            columns = [column for column in keys if column not in side.table.incidental]
            limits += _wide_form(side, columns, items, layout, reading)
        else:
            batches = list(side.batches)
            for under, found in _limit_columns(side, items, headings, layout, reading):
                limits += _long_form(side, batches, found, under, items, layout, reading)
    return limits


def _label_names(headings: Sequence[Heading]) -> list[str]:
    return [name_key(name) for each in headings for name in (each.label_name, *each.columns)]


def _is_one_line_of_limits(
    side: SideTable, keys: dict[int, str], items: Table, label_headings: Sequence[str]
) -> bool:
    headings = set(keys.values())
    if not headings & set(map(name_key, items.names)) or headings & set(label_headings):
        return False
    if headings & set(RESOURCE_HEADINGS) and headings & SIDES.keys():
        return False
    cells = [side.first.columns[column] for column in keys]
    if not all((look_like_numbers(column) | empty_cells(column)).all() for column in cells):
        return False
    if len(side.first.lines) > 1 and headings <= set(map(name_key, items.names)):
        raise InputError(
            f"{side.table.source}: its columns are {list_names(side.table.names)}; a table of limits has the "
            "columns resource, limit and optionally lower, or else one line of limits under "
            "the resources' names"
        )
    return len(side.first.lines) == 1


def _limit_columns(
    side: SideTable, items: Table, headings: Sequence[Heading], layout: TableLayout, reading: Reading
) -> Iterator[tuple[str | None, LimitColumns]]:
    """For each amount that the table limits: its heading's key, if the table tells, and its columns."""
    table = side.table
    labels, owners = _owners(table, headings)
    own_names = [name_key(table.names[column]) for column in labels]
    penalty = _penalty_column(side, labels, layout)
    apart = set() if penalty is None else {penalty}
    shares = {next(iter(owners), None): set[int]()}
    if len(owners) > 1:
        shares = _shares(side, {*labels, *apart}, owners, layout)
    for owner, own in shares.items():
        found = find_limit_columns(
            table, side.first, own_names, RESOURCE_HEADINGS, layout, reading, items.names,
            labels=labels, without=apart.union(*shares.values()) - own,
        )  # fmt: skip
        name = name_key(table.names[found.labels[0]])
        if owner is None and name == name_key(layout.group_column or "group") and layout.is_long:
            raise InputError(f"{table.source}: these are limits of groups; give them with --group-limits")
        yield None if owner is None or owner.key == "resource" else owner.key, replace(found, penalty=penalty)


def _penalty_column(side: SideTable, labels: tuple[int, ...], layout: TableLayout) -> int | None:
    """Only beside a column of limits. Alone, it holds the limits themselves, as a column of any name does."""
    keys = columns_in_use(side.table, side.first, layout, RESOURCE_HEADINGS)
    keys = {column: key for column, key in keys.items() if key not in REMARKS and column not in labels}
    found = next((column for column, key in keys.items() if key == PENALTY), None)
    written = keys.keys() - side.table.incidental
    has_limits = len(written) > 2 or bool(SIDES.keys() & keys.values()) or (len(written) > 1 and bool(labels))
    return found if has_limits else None


def _owners(table: Table, headings: Sequence[Heading]) -> tuple[tuple[int, ...], list[Heading]]:
    """The columns of labels, if they are named as among the items, and the headings with these labels."""
    places: dict[Heading, tuple[int, ...]] = {}
    for heading in headings:
        for names in ([heading.label_name], heading.columns):
            columns = tuple(column for column in map(table.find, names) if column is not None)
            if len(columns) == len(names):
                places.setdefault(heading, columns)
    labels = max(places.values(), key=len, default=())
    if not {*chain(*places.values())} <= {*labels}:
        listed = list_names([table.names[column] for column in sorted({*chain(*places.values())})])
        raise InputError(
            f"{table.source}: {listed} all hold labels, so it is not clear whose the limits are; make one "
            "table for each, or if they name a resource together, give --resource-column A+B"
        )
    for heading in () if labels else headings:
        lacking = [name for name in heading.columns if table.find(name) is None]
        if len(lacking) < len(heading.columns):
            raise InputError(
                f"{table.source}: the limits of {heading.label_name!r} need a column {lacking[0]!r} too"
            )
    return labels, [heading for heading, columns in places.items() if columns == labels]


def _shares(
    side: SideTable, others: set[int], owners: list[Heading], layout: TableLayout
) -> dict[Heading | None, set[int]]:
    """Which columns limit which of the labels' several amounts. Those that name none limit their count."""
    table, shares = side.table, dict[Heading | None, set[int]]()
    count = next((each for each in owners if each.amount is None), None)
    for column in columns_in_use(table, side.first, layout, ()).keys() - {*others, *table.incidental}:
        owner = heading_of_limits(table.names[column], owners)
        if owner is None and not is_mostly_numbers(side.first.columns[column]):
            continue
        if (owner := owner or count) is None:
            amounts = list_names([each.amount or COUNT for each in owners])
            raise InputError(
                f"{table.source}: it is not clear which of {amounts} the column {table.names[column]!r} "
                f"limits; name it after one, as max_{owners[0].amount}"
            )
        shares.setdefault(owner, set()).add(column)
    return shares or {owners[0]: set()}


def _long_form(
    side: SideTable,
    batches: list[Batch],
    columns: LimitColumns,
    under: str | None,
    items: Table,
    layout: TableLayout,
    reading: Reading,
) -> Iterator[Limit]:
    table = side.table
    names = [name for batch in batches for name in columns.names(batch).to_pylist()]
    numeric = [*columns.sides.values(), *([] if columns.penalty is None else [columns.penalty])]
    reader = _number_reader(side, numeric, items, names, layout, reading)
    penalties = np.concatenate([columns.penalties(batch, reader) for batch in batches]).tolist()
    read = [columns.read(batch, reader, reading) for batch in batches]
    lower, upper = (np.concatenate([each[name] for each in read]) for name in ("lower", "upper"))
    lines = np.concatenate([batch.lines for batch in batches])
    if table.has_nulls and "upper" in columns.sides:
        for line in lines[np.isnan(upper) & ~np.isnan(lower)][:1]:
            where = table.place(line, columns.sides["upper"])
            reading.notify(f"{where}: the value is missing, so it states no upper limit; write inf to say so")
    like_totals = lines_like_totals(names, np.column_stack([lower, upper])) & (not layout.no_totals)
    seen: set[tuple[str, float | None, float | None]] = set()
    for row, (name, least, most) in enumerate(zip(names, lower.tolist(), upper.tolist(), strict=True)):
        where = table.locate(lines[row])
        if not name:
            raise InputError(f"{where}: the limit has no label; name its resource, or delete the line")
        if math.isnan(least) and math.isnan(most):
            raise InputError(f"{where}: {name!r} has no limit; write one, or inf for none")
        if (stated := (name, _stated(least), _stated(most))) in seen:
            notice = f"{where}: {name!r} has this limit twice; it holds once, for all lines with that label"
            reading.notify_once(("limit twice", table.source), notice)
        seen.add(stated)
        yield Limit(
            *stated,
            where,
            under,
            may_be_idle=True,
            is_typed=table.is_typed,
            like_totals=bool(like_totals[row]),
            penalty=_stated(penalties[row]),
        )


def _stated(amount: float) -> float | None:
    return None if math.isnan(amount) else amount


def _wide_form(
    side: SideTable, columns: list[int], items: Table, layout: TableLayout, reading: Reading
) -> Iterator[Limit]:
    table, batch = side.table, side.first
    reader = _number_reader(side, columns, items, table.names, layout, reading)
    for column in columns:
        amounts = reader.read(batch, column, infinite=True, if_empty="write a limit, or inf for none")
        yield Limit(table.names[column], upper=float(amounts[0]), origin=table.place(batch.lines[0]))


def _number_reader(
    side: SideTable, columns: list[int], items: Table, names: list[str], layout: TableLayout, reading: Reading
) -> NumberReader:
    def mark_of_items() -> str | None:
        """Limits are round and few, so they seldom tell. Items that were saved the same way do."""
        amounts = [
            name for text in layout.resource_columns for name in text.partition("=")[2].split(",") if name
        ]
        keys = {name_key(name) for name in (*names, *amounts, layout.value_column or "value")}
        numeric = [column for column, name in enumerate(items.names) if name_key(name) in keys]
        return (
            shown_decimal_mark(items.batches(), numeric) if side.table.delimiter == items.delimiter else None
        )

    return NumberReader(side.table, side.first, columns, layout.decimal, reading, mark_of_items)
