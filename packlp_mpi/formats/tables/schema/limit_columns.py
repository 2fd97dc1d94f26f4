"""The columns of a table of limits, for resources or for groups: one of labels, and one or two of numbers."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow.compute as pc

from ....model.arrays import Floats
from ....model.errors import InputError
from ..cells.arrays import Cells, empty_cells, is_text, matching
from ..cells.compounds import compound
from ..cells.labels import label_text
from ..cells.notation import is_mostly_numbers, telling_rows
from ..cells.numbers import NumberReader
from ..cells.table import Batch, Table, list_names, quoted, unnamed
from ..layout import TableLayout, name_key
from ..reading import Reading
from ..sources.header import is_numeral
from .sides import SIDES, side_of, worded_side

REMARKS = ("unit", "units", "note", "notes", "remark", "remarks", "comment", "comments", "description")

# How R, databases and Stata write an empty cell. Other words, as NaN, stand for a number that was lost.
_EMPTY_WORDS = ("NA", "NULL", "null", "\\N", ".")
_RELATION = r"[<>=≤≥]+|(lower|upper)([ _](bound|limit))?|minimum|maximum|at[ _](least|most)|exactly|floor"
_SHORT_RELATION = r"[lge]|le|ge|eq|leq|geq|min|max"  # among remarks, these are units


@dataclass(frozen=True)
class LimitColumns:
    table: Table
    labels: tuple[int, ...]
    sides: dict[str, int]  # the columns of `lower` and `upper`
    penalty: int | None = None

    def names(self, batch: Batch) -> Cells:
        """Empty if any part is."""
        parts = [label_text(self.table, batch, column) for column in self.labels]
        return pc.if_else(np.any([empty_cells(part) for part in parts], axis=0), "", compound(parts))

    def read(self, batch: Batch, reader: NumberReader, reading: Reading) -> dict[str, Floats]:
        """Both sides. NaN stands for one that is not stated."""
        amounts = dict.fromkeys(("lower", "upper"), np.full(len(batch.lines), np.nan))
        for side, column in self.sides.items():
            amounts[side] = reader.read(batch, column, infinite=True, optional=True)
            worded = np.isnan(amounts[side]) & ~empty_cells(batch.columns[column])
            for row in np.flatnonzero(worded).tolist():
                self._judge_missing(batch, row, side, reading)
        return amounts

    def penalties(self, batch: Batch, reader: NumberReader) -> Floats:
        """NaN for a limit that must hold."""
        if self.penalty is None:
            return np.full(len(batch.lines), np.nan)
        amounts = reader.read(batch, self.penalty, infinite=True, optional=True)
        for row in np.flatnonzero(amounts < 0)[:1]:
            where = self.table.place(batch.lines[row], self.penalty)
            raise InputError(f"{where}: the penalty is {amounts[row]:g}; it must be 0 or more, or empty")
        return amounts

    def _judge_missing(self, batch: Batch, row: int, side: str, reading: Reading) -> None:
        column = self.sides[side]
        cell, where = str(batch.columns[column][row].as_py()), self.table.place(batch.lines[row], column)
        if side == "upper" and cell not in _EMPTY_WORDS:
            raise InputError(f"{where}: {quoted(cell)} is no limit; write a number, or inf for none")
        notice = f"{where}: {quoted(cell)} is taken as an empty cell, which states no {side} limit"
        reading.notify_once(("missing limit", self.table.source, column), notice)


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
    *,
    labels: tuple[int, ...] = (),
    without: Collection[int] = (),
) -> LimitColumns:
    """Unless given, the `labels` stand under one of the items' `own_names`, a usual name, or where they show.

    The columns `without` are about something else.
    """
    keys = columns_in_use(table, first, layout, [*own_names, *usual_names])
    keys = {column: key for column, key in keys.items() if column not in without}
    sides: dict[str, int] = {}
    for column, key in keys.items():
        if key in SIDES and key not in own_names and sides.setdefault(SIDES[key], column) != column:
            both = list_names([table.names[sides[SIDES[key]]], table.names[column]])
            raise InputError(f"{table.source}: the columns {both} mean the same; keep one")
    rest = {column: key for column, key in keys.items() if column not in sides.values()}
    rest = {column: key for column, key in rest.items() if key not in REMARKS or key in own_names}
    labels = labels or (_label_column(table, first, rest, [*own_names, *usual_names], known_labels),)
    others = [column for column in rest if column not in labels and column not in table.incidental]
    numeric = [column for column in others if is_mostly_numbers(first.columns[column])]
    if "upper" not in sides and all(worded_side(table.names[column]) == "lower" for column in numeric):
        numeric += [
            column for column in others if column not in numeric and _has_spoilt_numbers(first, column)
        ]
    if not sides and not numeric and len(others) == 1:
        numeric = others  # so that the message says what is wrong with its cells
    limiting, unknown = [*sides.values(), *numeric], []
    for column in others:
        beside = [each for each in limiting if each != column]
        side = side_of(table, column, beside, reading.notify) if column in numeric else None
        if side and side not in sides:
            sides[side] = column
        elif column in numeric or _holds(first, column, f"{_RELATION}|{_SHORT_RELATION}"):
            unknown.append(table.names[column])
    remarks = [column for column, key in keys.items() if key in REMARKS and column not in labels]
    unknown += [table.names[at] for at in remarks if "lower" not in sides and _holds(first, at, _RELATION)]
    if unknown:
        raise InputError(
            f"{table.source}: column {unknown[0]!r} is none of {usual_names[0]}, limit and lower"
            + (f", nor is {list_names(unknown[1:], len(unknown))}" if unknown[1:] else "")
            + "; rename it, or leave it out with --ignore-column"
        )
    if left_out := [table.names[column] for column in others if column not in numeric]:
        reading.notify(f"{table.source}: left out, holding no numbers: {list_names(left_out)}")
    if not sides:
        raise InputError(f"{table.source}: none of its columns {list_names(table.names)} holds limits")
    heading = table.names[min(sides.values())]
    if (
        is_numeral(heading)
        and keys[labels[0]] not in own_names
        and labels[0] not in table.incidental
        and not table.has_nulls
    ):
        raise InputError(
            f"{table.source}: its first line, with {heading!r}, is no header; "
            f"put {usual_names[0]},limit above it"
        )
    return LimitColumns(table, labels, sides)


def _label_column(
    table: Table,
    first: Batch,
    keys: dict[int, str],
    usual_names: Sequence[str],
    known_labels: Sequence[str],
) -> int:
    usual = [column for name in usual_names for column, key in keys.items() if key == name]
    written = [column for column in keys if column not in table.incidental]
    indexes = [column for column in keys if column == table.index]
    if usual:
        return usual[0]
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


def _holds(batch: Batch, column: int, words: str) -> bool:
    cells = batch.columns[column]
    return is_text(cells) and bool(matching(cells, f"(?i)^({words})$").any())


def _has_spoilt_numbers(batch: Batch, column: int) -> bool:
    """Such as 5k, or only NaN. To leave these out as a remark would leave no upper limit."""
    cells = batch.columns[column]
    are_lost = not len(telling_rows(cells, 1)) and not empty_cells(cells).all()
    return are_lost or is_mostly_numbers(cells, with_units=True)


def _is_mostly_text(batch: Batch, column: int) -> bool:
    return not empty_cells(batch.columns[column]).all() and not is_mostly_numbers(batch.columns[column])
