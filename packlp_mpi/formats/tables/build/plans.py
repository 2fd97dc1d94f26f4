"""An earlier plan and today's problem as labelled lines, and which labels they are matched by."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any, Protocol

import numpy as np
import pyarrow as pa

from ....model.arrays import Array, Vector
from ....model.errors import InputError
from ....model.origin import Origin
from ....model.problem import Problem
from ...hdf5.datasets import PROBLEM, FileVector, open_file
from ...hdf5.origins import TABLE_ORIGIN, stored_origin
from ...hdf5.solution_file import CHECKPOINT, SOLUTION, is_solution
from ..answers.earlier import EarlierTable
from ..answers.kept_lines import KeptLines
from ..answers.order import ORDER, SLICE_LENGTH, blank_vector, in_table_order, keeps_lines
from ..answers.plan import LineSource, NamedColumns
from ..cells.arrays import Lines
from ..layout import Source, name_key
from ..reading import Reading
from .matching import Matched, match


class _Plan(Protocol):
    def has(self, name: str) -> bool: ...

    def lines(self, names: Sequence[str]) -> Iterator[Lines]:
        """These columns, and last x. One that it has not stands for the lines' places."""


class _StoredPlan:
    """That of an HDF5 solution."""

    def __init__(self, file: Any, scratch: Path) -> None:
        self._kept = KeptLines(file)
        self._names = {name_key(name): name for name in self._kept.schema.names}
        self._x = in_table_order(
            FileVector(file, "x"), FileVector(file, ORDER) if ORDER in file else None, scratch
        )

    def has(self, name: str) -> bool:
        return name_key(name) in self._names

    def lines(self, names: Sequence[str]) -> Iterator[Lines]:
        own = [self._names.get(name_key(name), "") for name in names]
        for start, lines in _picked(self._kept, own):
            yield lines.append_column("number", [self._x[start : start + lines.num_rows]])


def match_plan(
    plan: Source, problem: Problem, file: Path | None, out: Array, scratch: Path, reading: Reading
) -> None:
    """Put the plan's x into `out`, for the columns of the problem in `file`; NaN where it has none."""
    with ExitStack() as files:
        today: LineSource = NamedColumns(problem.columns, problem.column_names, None)
        origin, order = Origin(roles={} if problem.column_names is None else {"id": "id"}), None
        if file is not None and keeps_lines(file):
            opened = files.enter_context(open_file(file, PROBLEM))
            today, origin = KeptLines(opened), stored_origin(opened, TABLE_ORIGIN) or Origin()
            order = FileVector(opened, ORDER) if ORDER in opened else None
        earlier: _Plan = (
            _StoredPlan(files.enter_context(open_file(plan, SOLUTION, CHECKPOINT)), scratch)
            if is_solution(plan)
            else EarlierTable(plan, "Plan", "x", reading)
        )
        x = out if order is None else blank_vector(len(out), np.float64, scratch)
        for ours, theirs, only_if_complete in _ways_to_match(today.schema.names, origin, earlier, str(plan)):
            x[:] = np.nan
            found = match(
                (lines for _, lines in _picked(today, ours)), earlier.lines(theirs), x, scratch, reading
            )
            if found.has_zeros or not only_if_complete:
                break
        _tell(found, ours, origin, str(plan), problem, reading)
        _store(out, x, order, lacking=np.nan if found.has_zeros else 0.0)


def _picked(source: LineSource, names: Sequence[str]) -> Iterator[tuple[int, Lines]]:
    for start, lines in source:
        places = np.arange(start, start + lines.num_rows)
        columns = [lines[name] if name in lines.schema.names else places for name in names]
        yield start, pa.table(columns, list(map(str, range(len(names)))))


def _ways_to_match(
    shown: list[str], origin: Origin, plan: _Plan, source: str
) -> Iterator[tuple[list[str], list[str], bool]]:
    """Today's columns and the plan's, and whether they serve only if the plan lists the lines not taken too.

    An id is best. Else a line goes by its group and resources; with none of those, by its place.
    """

    def names(role: str) -> tuple[str, str]:
        own = origin.roles[role]  # a wide table's plan has the role's name for a header
        return own if own in shown else role, own if plan.has(own) else role

    group = [
        names(role) for role in ("group", "subgroup") if role in origin.roles and names(role)[0] in shown
    ]
    resources = [(name, name) for each in origin.resources or () for name in each.columns]
    if origin.resources is None and not origin.roles:  # it was converted by an earlier release
        resources = [(name, name) for name in shown if name != "id"]
    others = [name for name in shown if name not in dict(group + resources)]
    group = group[:1] + [pair for pair in group[1:] if plan.has(pair[1])]  # subgroups may be new today
    labels = [[names("id")]] if "id" in origin.roles else []
    labels += [group + resources] if resources else [[(name, name)] for name in others if name != "id"]
    for pairs in labels:
        if all(plan.has(theirs) for _, theirs in pairs):
            yield [ours for ours, _ in pairs], [theirs for _, theirs in pairs], False
    if resources or "id" in origin.roles:
        missing = next(ours for ours, theirs in labels[-1] if not plan.has(theirs))
        raise InputError(f"{source}: there is no column {missing!r}, by which its lines could be matched")
    if group and all(plan.has(theirs) for _, theirs in group):
        yield [ours for ours, _ in group], [theirs for _, theirs in group], True
    yield ["id"], ["id"], False


def _tell(
    found: Matched, labels: list[str], origin: Origin, plan: str, problem: Problem, reading: Reading
) -> None:
    if not found.lines:
        raise InputError(f"{plan}: none of its lines is in {problem.source}, going by {' and '.join(labels)}")
    if labels == ["id"] and "id" not in origin.roles and found.has_zeros and found.of != problem.columns:
        raise InputError(
            f"{plan} has {found.of:,} lines and {problem.source} {problem.columns:,}, with no labels "
            "to match them by; give both an id"
        )
    if found.gone:
        reading.notify(f"{plan}: lines that it took and that are gone: {found.gone:,}")


def _store(out: Array, x: Array, order: Vector | None, lacking: float) -> None:
    """A plan with no zeros lists only what was chosen, so what it lacks is 0."""
    for start in range(0, len(out), SLICE_LENGTH):
        part = slice(start, start + SLICE_LENGTH)
        out[part] = np.nan_to_num(x[part if order is None else order[part]], nan=lacking)
