"""Which sheet of a workbook holds the limits, the uses or the groups' limits."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import TypeGuard

from ....model.errors import InputError
from ...kinds import is_workbook
from ..cells.table import Table, list_names
from ..layout import Source, TableLayout, name_key
from ..reading import Reading
from ..sources.files import is_one_file

_LIMIT_SHEETS = ("limits", "budgets")
_USUAL_SHEETS = {"uses": ("uses",), "group_limits": ("group limits", "group_limits", "groups")}


def with_sheets(source: Source, items: Table, layout: TableLayout) -> TableLayout:
    """With the table and the sheet of the uses and of the groups' limits, where the options imply them."""
    for field, usual in _USUAL_SHEETS.items():
        table, sheet, option = getattr(layout, field), getattr(layout, f"{field}_sheet"), _option(field)
        if sheet is not None and table is None:
            if not _is_workbook(source):
                raise InputError(
                    f"{source}: {option}-sheet was given, but no workbook; name it with {option}"
                )
            table = source
        if sheet is None and _is_workbook(table):
            sheet = _sheet_named(table, *usual)
            if sheet is None and _is_same(table, source) and _sheets(table)[:1] == [items.sheet]:
                raise InputError(
                    f"{table}: its first sheet holds the items; say with {option}-sheet which of "
                    f"{list_names(_sheets(table))} is meant"
                )
        layout = replace(layout, **{field: table, f"{field}_sheet": sheet})
    return layout


def tables_of_limits(
    source: Source, items: Table, layout: TableLayout, reading: Reading
) -> Iterator[tuple[Source, str | None]]:
    """Each with its sheet."""
    tables = list(layout.limit_tables)
    is_wanted = layout.limits_sheet is not None or not (tables or layout.limits)
    if is_wanted and not any(map(_is_workbook, tables)):
        if _is_workbook(source):
            tables.append(source)
        elif layout.limits_sheet is not None:
            raise InputError(f"{source}: --limits-sheet was given, but no table here is a workbook")
    named = (items.sheet, layout.limits_sheet, layout.uses_sheet, layout.group_limits_sheet)
    taken = [name_key(sheet) for sheet in named if sheet]
    unasked = {field: usual for field, usual in _USUAL_SHEETS.items() if getattr(layout, field) is None}
    for field, usual in (({} if tables else {"limits": _LIMIT_SHEETS}) | unasked).items():
        if (unread := _sheet_named(source, *usual)) and name_key(unread) not in taken:
            reading.notify(
                f"{source}: the sheet {unread!r} is not read; to use it, give {_option(field)} {source}"
            )
    for table in tables:
        if not _is_workbook(table):
            yield table, None
        elif layout.limits_sheet is not None or not _is_same(table, source):
            yield table, layout.limits_sheet or _sheet_named(table, *_LIMIT_SHEETS)
        elif sheet := _sheet_named(table, *_LIMIT_SHEETS) or _only_other_sheet(table, taken):
            reading.notify(f"{table}: the limits are taken from the sheet {sheet!r}")
            yield table, sheet


def has_sheet(source: Source, name: str | None) -> bool:
    return name is not None and _sheet_named(source, name_key(name)) is not None


def _option(field: str) -> str:
    return "--" + field.replace("_", "-")


def _is_workbook(source: Source | None) -> TypeGuard[Path]:
    return isinstance(source, Path) and is_one_file(source) and is_workbook(source)


def _is_same(workbook: Path, source: Source) -> bool:
    return _is_workbook(source) and workbook.samefile(source)


def _sheets(path: Path) -> list[str]:
    from ..sources.workbook import visible_sheets

    return visible_sheets(path)


def _sheet_named(source: Source, *names: str) -> str | None:
    """If the source is a workbook with a sheet of one of these names."""
    sheets = _sheets(source) if _is_workbook(source) else []
    return next((sheet for sheet in sheets if name_key(sheet) in names), None)


def _only_other_sheet(path: Path, taken: list[str]) -> str | None:
    reserved = {*taken, *(name for usual in _USUAL_SHEETS.values() for name in usual)}
    others = [sheet for sheet in _sheets(path) if name_key(sheet) not in reserved]
    if len(others) > 1:
        raise InputError(f"{path}: say with --limits-sheet which of {list_names(others)} holds the limits")
    return next(iter(others), None)
