"""From a table to an HDF5 problem: read and check every item, then write them with each group together."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ...model.arrays import Array, Floats, Vector
from ...model.errors import InputError
from ...model.matrix import DenseMatrix
from ...model.problem import Rearrangement
from ..atomic import write_error
from ..problem_writer import PIECE_ENTRIES, ProblemWriter, writing_problem
from .labels import GroupCollector, Grouping, IdCheck, read_labels
from .layout import TableLayout
from .limits import gather_resources
from .numbers import NumberReader, shown_decimal_mark
from .opening import open_table
from .roles import Roles, SpareColumns, assign_roles, expected_names
from .spool import Spool, spooling
from .table import MAX_ITEMS, Batch, Notify, Table, place, quoted
from .totals import TotalsWatch

# Below this share of nonzeros, sparse storage is both smaller and faster to multiply.
SPARSE_DENSITY = 0.25
# Bounds the ids that are Python strings at one time.
PIECE_ITEMS = 1 << 17


@dataclass(frozen=True)
class _Survey:
    """What is known only once every item has been read."""

    sparse: bool
    grouping: Grouping | None


def convert(path: Path, out: Path, layout: TableLayout, notify: Notify) -> Rearrangement:
    table = open_table(path, expected_names(layout), layout, notify)
    resources = gather_resources(table, layout, notify)
    roles = assign_roles(table, layout, resources)
    try:
        with spooling(out.resolve().parent) as spool:
            survey = _read_items(table, roles, layout, spool, notify)
            groups: dict[str, Vector | float] = {}
            if survey.grouping:
                groups = {
                    "group_names": survey.grouping.names,
                    "group_lower": layout.group_limits[0],
                    "group_upper": layout.group_limits[1],
                }
            with writing_problem(out, spool.items) as writer:
                _write_items(spool, roles, survey, writer)
                writer.finish(
                    resources.upper,
                    b_lower=resources.lower,
                    row_names=[table.names[column] for column in resources.columns],
                    sense=layout.sense or "max",
                    offset=0.0,
                    integer=False,
                    **groups,
                )
    except OSError as error:
        raise write_error(out, error) from None
    return Rearrangement(column_order=survey.grouping.order if survey.grouping else None)


def _read_items(table: Table, roles: Roles, layout: TableLayout, spool: Spool, notify: Notify) -> _Survey:
    reader = NumberReader(table, lambda: layout.decimal or shown_decimal_mark(table, roles.numeric), notify)
    spare = SpareColumns(table, roles, notify)
    summed = 1 + len(roles.resources)
    totals = TotalsWatch(table, roles.spare[:1] if roles.id is None else [roles.id], summed)
    id_check = None if roles.id is None else IdCheck(table, roles.id)
    groups = GroupCollector()
    nonzeros = 0
    for batch in table.batches():
        if spool.items + len(batch.lines) > MAX_ITEMS:
            raise InputError(f"{table.path}: a table may have {MAX_ITEMS:,} items; write HDF5 directly")
        spare.check(batch)
        if not roles.resources:
            raise InputError(f"{table.path}: no column has a limit; give --limit NAME=VALUE or --limits FILE")
        numbers = _read_numbers(table, batch, roles, reader)
        totals.see(batch, numbers[:, :summed])
        nonzeros += int(np.count_nonzero(numbers[:, 1:summed]))
        ids = None if roles.id is None else read_labels(table, batch, roles.id)
        if id_check:
            id_check.see(batch, ids)
        if roles.group is not None:
            groups.see(read_labels(table, batch, roles.group))
        spool.add(numbers, ids)
    if not spool.items:
        raise InputError(f"{table.path}: there are no items below the header")
    totals.finish()
    if id_check:
        id_check.finish()
    sparse = nonzeros < SPARSE_DENSITY * spool.items * len(roles.resources)
    grouping = None if roles.group is None else groups.finish()
    if grouping and (alike := grouping.names.first_alike()):
        notify(
            f"{table.path}: the groups {quoted(alike[0])} and {quoted(alike[1])} differ only in case, "
            "spaces or a full stop; they are kept apart"
        )
    return _Survey(sparse, grouping)


def _read_numbers(table: Table, batch: Batch, roles: Roles, reader: NumberReader) -> Floats:
    """A row for each item: its value, its uses, and its upper bound if the table has them."""
    no_item = "or delete the line if it holds totals or a note"
    columns = [
        reader.read(batch, column, if_empty=f"write 0 if none is meant, {no_item}")
        for column in (roles.value, *roles.resources)
    ]
    if roles.upper is not None:
        upper = reader.read(
            batch, roles.upper, infinite=True, if_empty=f"write 1, inf for no bound, {no_item}"
        )
        for row in np.flatnonzero(upper < 0)[:1]:
            where = place(table, batch.lines[row], roles.upper)
            raise InputError(f"{where}: the upper bound is {upper[row]:g}; it must be 0 or more")
        columns.append(upper)
    return np.array(columns).T


def _write_items(spool: Spool, roles: Roles, survey: _Survey, writer: ProblemWriter) -> None:
    order = survey.grouping.order if survey.grouping else None
    width = min(PIECE_ITEMS, PIECE_ENTRIES // len(roles.numeric))
    for start in range(0, spool.items, width):
        stop = min(start + width, spool.items)
        items = np.arange(start, stop) if order is None else order[start:stop]
        numbers = spool.numbers(items)
        parts: dict[str, Array] = {}
        if roles.upper is not None:
            parts["upper"] = numbers[:, -1]
        if roles.id is not None:
            parts["column_names"] = spool.ids(items)
        elif order is not None:  # or a converted table would lose its way back
            parts["column_names"] = items
        if survey.grouping:
            parts["group"] = survey.grouping.numbers[items].astype(np.int64)
        uses = DenseMatrix(numbers[:, 1 : 1 + len(roles.resources)].T)
        writer.add_columns(numbers[:, 0], uses.to_sparse() if survey.sparse else uses, **parts)
