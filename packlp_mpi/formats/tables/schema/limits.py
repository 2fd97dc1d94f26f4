"""The limits of a table's resources as they are stated: in options, in other tables and on other sheets."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from pathlib import Path

from ....model.errors import InputError
from ...kinds import is_workbook
from ..cells.arrays import empty_cells
from ..cells.labels import label_text
from ..cells.notation import look_like_numbers, shown_decimal_mark
from ..cells.numbers import NumberReader
from ..cells.table import Table, list_names
from ..layout import Limit, Source, TableLayout, name_key
from ..reading import Reading
from ..sources.files import is_one_file
from ..sources.header import Expected
from ..sources.opening import SideTable, open_side_table
from .limit_columns import REMARKS, SIDES, columns_in_use, find_limit_columns

RESOURCE_HEADINGS = ("resource", "name", "constraint", "row")
_SHEETS = ("limits", "budgets")
USES_SHEETS, GROUP_SHEETS = ("uses",), ("group limits", "group_limits", "groups")


def gather_limits(
    source: Source, items: Table, label_headings: Sequence[str], layout: TableLayout, reading: Reading
) -> list[Limit]:
    """`label_headings` are the keys of the names under which resources' labels stand."""
    limits = list(layout.limits)
    headings = [*RESOURCE_HEADINGS, *SIDES, *REMARKS, *label_headings]
    for table_source, sheet in _tables_of_limits(source, items, layout, reading):
        side = open_side_table(
            table_source, sheet, Expected(headings, items.names), "limits", layout, reading
        )
        keys = columns_in_use(side.table, side.first, layout, ())
        if _is_one_line_of_limits(side, keys, items, label_headings):
            limits += _wide_form(
                side,
                [column for column in keys if column not in side.table.incidental],
                items,
                layout,
                reading,
            )
        else:
            limits += _long_form(side, items, label_headings, layout, reading)
    return limits


def is_sheeted(source: Source) -> bool:
    return isinstance(source, Path) and is_one_file(source) and is_workbook(source)


def sheet_named(source: Source, *names: str) -> str | None:
    """If the source is a workbook with a sheet of one of these names."""
    if not isinstance(source, Path) or not is_sheeted(source):
        return None
    from ..sources.workbook import visible_sheets

    return next((sheet for sheet in visible_sheets(source) if name_key(sheet) in names), None)


def _tables_of_limits(
    source: Source, items: Table, layout: TableLayout, reading: Reading
) -> Iterator[tuple[Source, str | None]]:
    tables = list(layout.limit_tables)
    is_wanted = layout.limits_sheet is not None or not (tables or layout.limits)
    if is_wanted and not any(map(is_sheeted, tables)):
        if is_sheeted(source):
            tables.append(source)
        elif layout.limits_sheet is not None:
            raise InputError(f"{source}: --limits-sheet was given, but no table here is a workbook")
    for names, is_given, option in (
        (_SHEETS, bool(tables), "--limits"),
        (USES_SHEETS, layout.uses is not None, "--uses"),
        (GROUP_SHEETS, layout.group_limits is not None, "--group-limits"),
    ):
        unread = None if is_given else sheet_named(source, *names)
        if unread and name_key(unread) not in map(name_key, (items.sheet or "", layout.limits_sheet or "")):
            reading.notify(f"{source}: the sheet {unread!r} is not read; to use it, give {option} {source}")
    for table in tables:
        if not isinstance(table, Path) or not is_sheeted(table):
            yield table, None
        elif layout.limits_sheet is not None or not (isinstance(source, Path) and table.samefile(source)):
            yield table, layout.limits_sheet or sheet_named(table, *_SHEETS)
        elif sheet := sheet_named(table, *_SHEETS) or _only_other_sheet(table, items):
            reading.notify(f"{table}: the limits are taken from the sheet {sheet!r}")
            yield table, sheet


def _only_other_sheet(path: Path, items: Table) -> str | None:
    from ..sources.workbook import visible_sheets

    taken = (name_key(items.sheet or ""), *USES_SHEETS, *GROUP_SHEETS)
    others = [sheet for sheet in visible_sheets(path) if name_key(sheet) not in taken]
    if len(others) > 1:
        raise InputError(f"{path}: say with --limits-sheet which of {list_names(others)} holds the limits")
    return next(iter(others), None)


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


def _long_form(
    side: SideTable, items: Table, label_headings: Sequence[str], layout: TableLayout, reading: Reading
) -> Iterator[Limit]:
    table = side.table
    columns = find_limit_columns(
        table, side.first, label_headings, RESOURCE_HEADINGS, layout, reading, items.names
    )
    heading = name_key(table.names[columns.label])
    if (
        heading == name_key(layout.group_column or "group")
        and heading not in label_headings
        and layout.is_long
    ):
        raise InputError(f"{table.source}: these are limits of groups; give them with --group-limits")
    under = heading if heading in label_headings and heading != "resource" else None
    first_names = label_text(table, side.first, columns.label).to_pylist()
    reader = _number_reader(side, list(columns.sides.values()), items, first_names, layout, reading)
    seen: set[tuple[str, float | None, float | None]] = set()
    for batch in side.batches:
        names, sides = label_text(table, batch, columns.label).to_pylist(), columns.read(batch, reader)
        for name, line, lower, upper in zip(
            names, batch.lines.tolist(), sides["lower"].tolist(), sides["upper"].tolist(), strict=True
        ):
            where = table.locate(line)
            if not name:
                raise InputError(f"{where}: the limit has no label; name its resource, or delete the line")
            if math.isnan(lower) and math.isnan(upper):
                raise InputError(f"{where}: {name!r} has no limit; write one, or inf for none")
            if (stated := (name, _stated(lower), _stated(upper))) in seen:
                notice = (
                    f"{where}: {name!r} has this limit twice; it holds once, for all lines with that label"
                )
                reading.notify_once(("limit twice", table.source), notice)
            seen.add(stated)
            yield Limit(*stated, where, under, may_be_idle=True)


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
        amounts = [text.rpartition("=")[2] for text in layout.resource_columns if "=" in text]
        keys = {name_key(name) for name in (*names, *amounts, layout.value_column or "value")}
        numeric = [column for column, name in enumerate(items.names) if name_key(name) in keys]
        return (
            shown_decimal_mark(items.batches(), numeric) if side.table.delimiter == items.delimiter else None
        )

    return NumberReader(side.table, side.first, columns, layout.decimal, reading, mark_of_items)
