"""An earlier answer as Python callers pass it: the plan for `keep`, and the prices for `start`."""

from __future__ import annotations

import os
from dataclasses import replace
from typing import Any

import numpy as np

from ..formats.inputs import Input
from ..formats.remembering import recalled_from
from ..formats.start import places_by_name, start_prices
from ..formats.tables.layout import Source, TableLayout
from ..formats.tables.reader import Circumstances
from ..model.arrays import Floats
from ..model.errors import InputError
from ..model.options import Options
from ..model.problem import Problem, real_vector
from ..model.solution import Solution
from .table_keywords import as_source


def _column_names(table: Any) -> list[str] | None:
    """None for what is no pandas, Polars or Arrow table."""
    names = getattr(table, "column_names", None) or getattr(table, "columns", None)
    return None if names is None else list(map(str, names))


def plan_by_position(keep: Any) -> Floats:
    """The x of a solution or a table, or an array."""
    if isinstance(keep, Solution):
        keep = keep.x
        if keep is None:
            raise InputError("keep is a solution without x, so there is no plan to keep")
    elif (names := _column_names(keep)) is not None:
        if "x" not in names:
            raise InputError("keep is a table without a column 'x'")
        keep = keep["x"]
    return real_vector("keep", keep).astype(np.float64)


def plan_for_table(keep: Any, items: Any) -> Source | Floats:
    """A table, whose lines are matched by their labels, or else an x in today's order."""
    from ..formats.tables.sources.frames import check_alignment

    if isinstance(keep, Solution) and keep.x is not None and keep.origin and hasattr(keep, "items"):
        has_labels = {"id", "group"} & keep.origin.roles.keys() or any(
            each.columns for each in keep.origin.resources or ()
        )
        keep = keep.items if has_labels or len(keep.items) == len(keep.x) else keep.x
    if isinstance(keep, str | os.PathLike) or _column_names(keep) is not None:
        return as_source(keep, "keep")
    check_alignment(items, "keep", keep)
    return plan_by_position(keep)


def read_if_stored(start: Any) -> Any:
    """The path of an HDF5 solution as that solution, but for its x."""
    from ..formats.hdf5.solution_file import is_solution, open_solution_file

    if isinstance(start, str | os.PathLike) and is_solution(path := as_source(start, "start")):
        with open_solution_file(path) as stored:
            return stored.summary
    return start


def recalled_from_start(layout: TableLayout, options: Options, start: Any) -> tuple[TableLayout, Options]:
    if not isinstance(start, Solution):
        return layout, options
    layout, soft = recalled_from(start, "start", layout, options.soft, lambda notice: None)
    return layout, replace(options, soft=soft)


def prices_for_table(start: Any, today: Input, how: Circumstances) -> Any:
    """From a table of rows, too."""
    if isinstance(start, str | os.PathLike) or "resource" in (_column_names(start) or ()):
        silently = replace(how, notify=lambda notice: None)
        return np.nan_to_num(start_prices(as_source(start, "start"), today, silently))
    return prices_by_name(start, today.problem)


def prices_by_name(start: Any, problem: Problem) -> Any:
    """Yesterday's table may have had other resources, or in another order. New ones start at 0."""
    if (
        not isinstance(start, Solution)
        or start.prices is None
        or not (start.origin and start.origin.row_names)
    ):
        return start
    places = places_by_name(start.origin.row_names, problem.row_names or ())
    if (places < 0).all() and len(places) == len(start.prices):
        return start
    return np.where(places >= 0, start.prices[places], 0.0)
