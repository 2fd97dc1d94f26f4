"""The columns of a table of limits, for resources or for groups: one of labels, and one or two of numbers."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ....model.arrays import Floats
from ....model.errors import InputError
from ..cells.arrays import empty_cells, is_text, matching
from ..cells.labels import label_text
from ..cells.notation import is_mostly_numbers
from ..cells.numbers import NumberReader
from ..cells.table import Batch, Table, list_names, unnamed
from ..layout import TableLayout, name_key
from ..reading import Reading
from ..sources.header import is_numeral

SIDE_HEADINGS = {
    "upper": ("limit", "upper", "upper limit", "upper_limit", "capacity", "max", "maximum", "group_upper"),
    "lower": ("lower", "lower limit", "lower_limit", "min", "minimum", "group_lower"),
}
REMARKS = ("unit", "units", "note", "notes", "remark", "remarks", "comment", "comments", "description")
SIDES = {heading: side for side, headings in SIDE_HEADINGS.items() for heading in headings}

_SIDE_WORDS = {"lower": {"min", "minimum", "lower", "floor"}, "upper": {"max", "maximum", "upper", "cap"}}
_RELATION = (
    r"(?i)^([<>=≤≥]+|[lge]|le|ge|eq|leq|geq|min|max|lower|upper|minimum|maximum|at least|at most|exactly)$"
)


@dataclass(frozen=True)
class LimitColumns:
    label: int
    sides: dict[str, int]  # the columns of `lower` and `upper`

    def read(self, batch: Batch, reader: NumberReader) -> dict[str, Floats]:
        """Both sides. NaN stands for one that is not stated."""
        unstated = np.full(len(batch.lines), np.nan)
        stated = {
            side: reader.read(batch, at, infinite=True, optional=True) for side, at in self.sides.items()
        }
        return {"lower": unstated, "upper": unstated} | stated


def columns_in_use(table: Table, first: Batch, layout: TableLayout, kept: Sequence[str]) -> dict[int, str]:
    """Each with its name's key. An ignored column of the items may well be called `name`, hence `kept`."""
    ignored = {name_key(name) for name in layout.ignored_columns} - {*kept, *SIDES}
    return {
        column: name_key(name)
        for column, name in enumerate(table.names)
        if name_key(name) not in ignored
        and (name != unnamed(column) or not empty_cells(first.columns[column]).all())
    }


def find_limit_columns(
    table: Table,
    first: Batch,
    own_names: Sequence[str],
    usual_names: Sequence[str],
    layout: TableLayout,
    reading: Reading,
    known_labels: Sequence[str] = (),
) -> LimitColumns:
    """The labels stand under one of the items' `own_names`, else under a usual name, else where they show."""
    keys = columns_in_use(table, first, layout, [*own_names, *usual_names])
    sides: dict[str, int] = {}
    for column, key in keys.items():
        if key in SIDES and key not in own_names and sides.setdefault(SIDES[key], column) != column:
            both = list_names([table.names[sides[SIDES[key]]], table.names[column]])
            raise InputError(f"{table.source}: the columns {both} mean the same; keep one")
    rest = {column: key for column, key in keys.items() if column not in sides.values()}
    rest = {column: key for column, key in rest.items() if key not in REMARKS or key in own_names}
    label = _label_column(table, first, rest, own_names, usual_names, known_labels)
    others = [column for column in rest if column != label and column not in table.incidental]
    numeric = [column for column in others if is_mostly_numbers(first.columns[column])]
    if not numeric and "upper" not in sides:
        numeric = [column for column in others if is_mostly_numbers(first.columns[column], with_units=True)]
    if not sides and not numeric and len(others) == 1:
        numeric = others  # so that the message says what is wrong with its cells
    count = len(numeric) + len(sides)
    for column in others:
        cells = first.columns[column]
        side = _side_of(table, column, count, reading) if column in numeric else None
        if side and side not in sides:
            sides[side] = column
        elif column in numeric or (is_text(cells) and matching(cells, _RELATION).any()):
            raise InputError(
                f"{table.source}: column {table.names[column]!r} is none of {usual_names[0]}, limit and "
                "lower; rename it, or leave it out with --ignore-column"
            )
    if left_out := [table.names[column] for column in others if column not in numeric]:
        reading.notify(f"{table.source}: left out, holding no numbers: {list_names(left_out)}")
    if not sides:
        raise InputError(f"{table.source}: none of its columns {list_names(table.names)} holds limits")
    heading = table.names[min(sides.values())]
    if (
        is_numeral(heading)
        and keys[label] not in own_names
        and label not in table.incidental
        and not table.has_nulls
    ):
        raise InputError(
            f"{table.source}: its first line, with {heading!r}, is no header; "
            f"put {usual_names[0]},limit above it"
        )
    return LimitColumns(label, sides)


def _label_column(
    table: Table,
    first: Batch,
    keys: dict[int, str],
    own_names: Sequence[str],
    usual_names: Sequence[str],
    known_labels: Sequence[str],
) -> int:
    own = [column for column, key in keys.items() if key in own_names]
    if len(own) > 1:
        raise InputError(
            f"{table.source}: {list_names([table.names[column] for column in own])} all hold labels, "
            "so it is not clear whose the limits are; make one table for each"
        )
    usual = [column for name in usual_names for column, key in keys.items() if key == name]
    written = [column for column in keys if column not in table.incidental]
    indexes = [column for column in keys if column == table.index]
    if own or usual:
        return (own + usual)[0]
    known = set(map(name_key, known_labels))
    telling = [column for column in written if name_key(label_text(table, first, column)[0].as_py()) in known]
    # Of two columns, one of text holds the labels. Among more, it may be a remark on a first one of years.
    candidates = indexes + (written if len(written) == 2 else [])
    telling += [column for column in candidates if _is_mostly_text(first, column)]
    # A lone column beside an index holds the numbers, unless they have a column of their own.
    is_lone = len(written) == 1 and not any(name_key(name) in SIDES for name in table.names)
    for column in telling + (indexes if is_lone else []) + written + indexes:
        return column
    raise InputError(f"{table.source}: none of its columns {list_names(table.names)} holds labels")


def _is_mostly_text(batch: Batch, column: int) -> bool:
    return not empty_cells(batch.columns[column]).all() and not is_mostly_numbers(batch.columns[column])


def _side_of(table: Table, column: int, count: int, reading: Reading) -> str | None:
    """Of a column with a heading of the user's own, among `count` columns of numbers."""
    words = set(re.findall(r"[^\W_]+", name_key(table.names[column])))
    worded = next((side for side, signs in _SIDE_WORDS.items() if words & signs), None)
    if count == 1 and worded == "lower":
        reading.notify(
            f"{table.source}: {table.names[column]!r} is taken as the upper limit, being the only column "
            "of numbers; for lower limits, name it lower"
        )
    if count == 1:
        return "upper"
    others = [name_key(name) for name in table.names if name != table.names[column]]
    has_lower = any(_SIDE_WORDS["lower"] & set(re.findall(r"[^\W_]+", name)) for name in others)
    return worded or ("upper" if count == 2 and has_lower else None)
