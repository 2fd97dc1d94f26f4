"""The plan of `--keep`, as an x for today's columns. NaN marks a line that it lacks."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from ..model.arrays import Array, Vector
from ..model.errors import InputError
from ..parallel.ranks import Ranks
from .hdf5.datasets import open_file
from .hdf5.solution_file import CHECKPOINT, SOLUTION, is_solution, open_solution_file
from .inputs import Input, cores_of_node, scratch_folder
from .io.dependency import require
from .tables.answers.order import SCHEMA, SLICE_LENGTH, keeps_lines
from .tables.layout import Source
from .tables.reader import Circumstances, reading_for


@contextmanager
def earlier_plan(
    plan: Source | Array, today: Input, how: Circumstances, ranks: Ranks, near: Path | None = None
) -> Iterator[Vector]:
    """`plan` is a table with x, an HDF5 solution, or an array in the input's order. Collective."""
    columns, cores = today.problem.columns, cores_of_node(ranks)
    with scratch_folder(ranks, near) as folder:
        path = folder / "plan"
        ranks.decide(lambda: _write(path, plan, today, how, cores))
        yield np.memmap(path, np.float64, "r", shape=columns)


def _write(path: Path, plan: Source | Array, today: Input, how: Circumstances, cores: int) -> None:
    out = np.memmap(path, np.float64, "w+", shape=today.problem.columns)
    if isinstance(plan, np.ndarray):
        _by_position(out, plan, "keep", today)
    elif _has_labels(plan, today):
        require("pyarrow", plan, "matching lines by their labels")
        from .tables.build.plans import match_plan

        with reading_for(how, cores) as reading:
            match_plan(plan, today.problem, today.file, out, path.parent, reading)
    else:
        assert isinstance(plan, Path)
        with open_solution_file(plan) as stored:
            _by_position(out, stored.vectors["x"], str(plan), today)
    out.flush()


def _has_labels(plan: Source, today: Input) -> bool:
    """An HDF5 solution has those of its table, if it had one."""
    if not is_solution(plan):
        return True
    with open_solution_file(plan) as stored:
        if "x" not in stored.vectors:
            raise InputError(f"{plan}: it holds no x, so there is no plan to keep")
    with open_file(plan, SOLUTION, CHECKPOINT) as file:
        return SCHEMA in file and (today.problem.column_names is not None or keeps_lines(today.file))


def _by_position(out: Array, x: Vector, name: str, today: Input) -> None:
    if len(x) != len(out):
        raise InputError(
            f"{name} has {len(x):,} entries of x, but {today.problem.source} has {len(out):,} columns; "
            "to match them by their labels, keep a table with x"
        )
    order = today.moves.column_order
    x = x if order is None else x[:]  # a reordered input was read by one process anyway
    for start in range(0, len(out), SLICE_LENGTH):
        part = slice(start, start + SLICE_LENGTH)
        out[part] = x[part if order is None else order[part]]  # type: ignore[index]
