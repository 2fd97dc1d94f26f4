"""The limits of a table's resources, from the command line and from a second table."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pyarrow as pa

from ...model.arrays import Floats
from ...model.errors import InputError
from .layout import Limit, TableLayout, name_key
from .numbers import NumberReader, shown_decimal_mark
from .opening import open_table
from .table import MAX_COLUMNS, Batch, Notify, Table, empty_cells, is_text, list_names, place, unnamed

# A lower and an upper limit for each column that the table of items can have.
MAX_LIMIT_LINES = 2 * MAX_COLUMNS

_HEADINGS = {
    "resource": ("resource", "name", "constraint", "row"),
    "upper": ("limit", "upper", "upper limit", "upper_limit", "capacity", "max", "maximum"),
    "lower": ("lower", "lower limit", "lower_limit", "min", "minimum"),
    "remark": ("unit", "units", "note", "notes", "remark", "remarks", "comment", "comments", "description"),
}
_MEANINGS = {heading: meaning for meaning, headings in _HEADINGS.items() for heading in headings}


@dataclass(frozen=True)
class Resources:
    """The table's columns that become rows of the problem, in the table's order."""

    columns: list[int]
    lower: Floats
    upper: Floats


def gather_resources(items: Table, layout: TableLayout, notify: Notify) -> Resources:
    limits = list(layout.limits)
    if layout.limits_file is not None:
        limits += _read_limits(layout.limits_file, items, layout, notify)
    numbers = {name_key(name): column for column, name in enumerate(items.names)}
    lower: dict[int, float] = {}
    upper: dict[int, float] = {}
    for limit in limits:
        column = numbers.get(name_key(limit.resource))
        if column is None:
            raise InputError(
                f"{limit.origin}: {items.path} has no column {limit.resource!r}; "
                f"its columns are {list_names(items.names)}"
            )
        for side, amounts, amount in (("lower", lower, limit.lower), ("upper", upper, limit.upper)):
            if amount is not None and amounts.setdefault(column, amount) != amount:
                raise InputError(
                    f"{limit.origin}: {limit.resource!r} gets the {side} limits {amounts[column]:g} "
                    f"and {amount:g}; state only one"
                )
        least, most = lower.get(column, -np.inf), upper.get(column, np.inf)
        if least > most or least == np.inf or most == -np.inf:
            raise InputError(
                f"{limit.origin}: no use of {limit.resource!r} is at least {least:g} and at most {most:g}"
            )
    columns = sorted(lower.keys() | upper.keys())
    return Resources(
        columns,
        np.array([lower.get(column, -np.inf) for column in columns]),
        np.array([upper.get(column, np.inf) for column in columns]),
    )


def _read_limits(path: Path, items: Table, layout: TableLayout, notify: Notify) -> Iterator[Limit]:
    table = open_table(path, [*_MEANINGS, *items.names], replace(layout, delimiter=None), notify)
    batch = _whole(table)
    ignored = {name_key(name) for name in layout.ignored_columns}
    keys = {
        column: name_key(name)
        for column, name in enumerate(table.names)
        if name != unnamed(column) or not empty_cells(batch.columns[column]).all()
    }
    meanings = [_MEANINGS.get(key) for key in keys.values()]
    keys_in_use = {column: key for column, key in keys.items() if key not in ignored}
    if "resource" in meanings and ("upper" in meanings or "lower" in meanings):
        # An ignored column of the items may well be called `name`.
        keys_in_use |= {column: key for column, key in keys.items() if key in _MEANINGS}
        return _long_form(table, batch, keys_in_use, items, layout, notify)
    if len(batch.lines) > 1 or not set(keys.values()) & set(map(name_key, items.names)):
        raise InputError(
            f"{path}: its columns are {list_names(table.names)}; a table of limits has the columns "
            "resource, limit and optionally lower, or else one line of limits under the resources' names"
        )
    return _wide_form(table, batch, list(keys_in_use), items, layout, notify)


def _long_form(
    table: Table, batch: Batch, keys: dict[int, str], items: Table, layout: TableLayout, notify: Notify
) -> Iterator[Limit]:
    columns: dict[str, int] = {}
    for column, key in keys.items():
        meaning = _MEANINGS.get(key)
        if meaning is None:
            raise InputError(
                f"{table.path}: column {table.names[column]!r} is none of resource, limit and lower; "
                "rename it, or leave it out with --ignore-column"
            )
        if meaning != "remark" and columns.setdefault(meaning, column) != column:
            both = list_names([table.names[columns[meaning]], table.names[column]])
            raise InputError(f"{table.path}: the columns {both} mean the same; keep one")
    cells = batch.columns[columns.pop("resource")]
    names = cells.to_pylist() if is_text(cells) else [str(cell) for cell in cells.to_pylist()]
    reader = _number_reader(table, list(columns.values()), items, names, layout, notify)
    sides = {side: reader.read(batch, column, infinite=True) for side, column in columns.items()}
    for row, (name, line) in enumerate(zip(names, batch.lines, strict=True)):
        stated = {side: float(amounts[row]) for side, amounts in sides.items() if not np.isnan(amounts[row])}
        if not stated:
            raise InputError(f"{place(table, line)}: {name!r} has no limit; write one, or inf for none")
        yield Limit(name, stated.get("lower"), stated.get("upper"), place(table, line))


def _wide_form(
    table: Table, batch: Batch, columns: list[int], items: Table, layout: TableLayout, notify: Notify
) -> Iterator[Limit]:
    reader = _number_reader(table, columns, items, table.names, layout, notify)
    for column in columns:
        amounts = reader.read(batch, column, infinite=True, if_empty="write a limit, or inf for none")
        yield Limit(table.names[column], upper=float(amounts[0]), origin=place(table, batch.lines[0]))


def _whole(table: Table) -> Batch:
    batches, count = [], 0
    for batch in table.batches():
        batches.append(batch)
        if (count := count + len(batch.lines)) > MAX_LIMIT_LINES:
            raise InputError(f"{table.path}: a table of limits may have {MAX_LIMIT_LINES:,} lines")
    if not batches:
        raise InputError(f"{table.path}: there are no limits below the header {list_names(table.names)}")
    columns = [pa.concat_arrays(parts) for parts in zip(*(batch.columns for batch in batches), strict=True)]
    return Batch(columns, np.concatenate([batch.lines for batch in batches]))


def _number_reader(
    table: Table, columns: list[int], items: Table, names: list[str], layout: TableLayout, notify: Notify
) -> NumberReader:
    def find_mark() -> str | None:
        mark = layout.decimal or shown_decimal_mark(table, columns)
        if mark or table.delimiter != items.delimiter:
            return mark
        # Limits are round and few, so they seldom tell. Items that were saved the same way do.
        keys = {name_key(name) for name in (*names, layout.value_column or "value")}
        numeric = [column for column, name in enumerate(items.names) if name_key(name) in keys]
        return shown_decimal_mark(items, numeric)

    return NumberReader(table, find_mark, notify)
