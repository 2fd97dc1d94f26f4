"""Giving an answer back in the user's own terms, in the files they asked for."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ..model.arrays import Array
from ..model.errors import InputError
from ..model.problem import Problem
from ..model.solution import Report
from ..parallel.ranks import Ranks
from .hdf5.problem_file import holds_problem
from .hdf5.problem_writer import write_problem
from .hdf5.solution_file import Context, open_solution_file, write_solution_file
from .inputs import Input, cores_of_node, scratch_folder
from .io.atomic import check_output
from .io.text import COMPRESSION_SUFFIXES, plain_suffix
from .kinds import HDF5_SUFFIXES, TABLE_SUFFIXES, WORKBOOK_SUFFIXES
from .models.group_rows import in_user_order, with_group_rows
from .tables.answers.order import in_table_order, keeps_lines, slices_of

_NOT_FOR_SOLUTIONS = (
    *COMPRESSION_SUFFIXES,
    ".mps",
    ".lp",
    ".npz",
    ".mat",
    *WORKBOOK_SUFFIXES,
    ".xls",
    ".json",
    ".txt",
)


def is_export(path: Path) -> bool:
    return path.suffix.lower() in (*TABLE_SUFFIXES, ".sol")


def writer_of_problem(path: Path) -> Callable[[Path, Problem], None]:
    """The name chooses the format."""
    if plain_suffix(path) == ".mps":
        from .models.mps_writer import write_mps

        return write_mps
    if path.suffix.lower() not in HDF5_SUFFIXES:
        raise InputError(f"{path}: a problem is written as .h5 or .mps")
    return write_problem


@dataclass(frozen=True)
class Outputs:
    solutions: Sequence[Path]
    rows: Path | None

    @classmethod
    def named(cls, solutions: Sequence[Path], rows: Path | None) -> Outputs:
        """An answer in a table, or in a .sol file, brings its table of rows with it."""
        for path in [path for path in solutions if is_export(path)][: rows is None]:
            rows = path.with_suffix(".rows" + (".csv" if path.suffix.lower() == ".sol" else path.suffix))
        return cls(solutions, rows)

    @property
    def paths(self) -> list[Path]:
        return [*self.solutions, *([self.rows] if self.rows else [])]

    def check(self, inputs: Sequence[Path]) -> None:
        for path in self.paths:
            check_output(path, inputs)
            if path == self.rows or is_export(path):
                from .export import EXPORT_SUFFIXES, check_export

                check_export(path, TABLE_SUFFIXES if path == self.rows else EXPORT_SUFFIXES)
            elif path.suffix.lower() in _NOT_FOR_SOLUTIONS:
                raise InputError(f"{path}: a solution is written as .h5, .csv, .tsv, .parquet or .sol")
            elif holds_problem(path):
                raise InputError(f"{path}: this file holds a problem, which the solution would replace")


def write_outputs(
    outputs: Outputs,
    source: Input,
    report: Report,
    context: Context,
    ranks: Ranks,
    first: int,
    progress: Callable[[int], None],
) -> list[Path]:
    """Returns the files written: a table has no way to say that there is no answer. Collective."""

    def write_spread(path: Path) -> None:
        pieces = {name: (packed.unpack() for packed in packs) for name, packs in report.vectors.items()}
        write_solution_file(path, ranks, report.summary, context, pieces, first, progress=progress)

    direct = [path for path in outputs.solutions if not is_export(path) and not source.rearranged]
    for path in direct:
        write_spread(path)
    rest = [path for path in outputs.paths if path not in direct]
    if report.summary.objective is None:
        rest = [path for path in rest if not is_export(path)]
    if rest:
        with scratch_folder(ranks, rest[0]) as folder:
            spread, cores = folder / "solution.h5", cores_of_node(ranks)
            write_spread(spread)
            ranks.decide(lambda: _write_on_root(spread, rest, outputs.rows, source, context, cores))
    return direct + rest


def _write_on_root(
    spread: Path, paths: Iterable[Path], rows: Path | None, source: Input, context: Context, cores: int
) -> None:
    from .export import export_columns, export_rows

    problem, order = source.problem, source.moves.column_order
    model = source.model or problem
    with open_solution_file(spread) as stored:
        vectors = {
            name: in_table_order(vector, order, spread.parent) for name, vector in stored.vectors.items()
        }
        summary = with_group_rows(stored.summary, problem, model, source.moves, vectors.get("x"))
        context = replace(context, b=model.b, b_lower=model.b_lower, row_names=model.row_names)
        for path in paths:
            if path == rows:
                assert summary.load is not None
                assert summary.prices is not None
                export_rows(
                    path,
                    model.row_names,
                    model.b,
                    model.b_lower,
                    summary.load,
                    summary.prices,
                    summary.missed,
                )
            elif path.suffix.lower() in TABLE_SUFFIXES and source.file and keeps_lines(source.file):
                from .tables.answers.answer import write_answer

                # A table that was converted earlier has brought its order along.
                write_answer(
                    path, source.file, vectors["x"], spread.parent, cores, in_order=order is not None
                )
            elif is_export(path):
                names = None if problem.column_names is None else in_user_order(problem.column_names, order)
                labels = None if model.group is None else in_user_order(_GroupLabels(problem), order)
                export_columns(path, vectors["x"], names, objective=summary.objective or 0.0, groups=labels)
            else:
                whole = {name: slices_of(vector) for name, vector in vectors.items()}
                write_solution_file(path, Ranks(), summary, context, whole)


class _GroupLabels:
    """Each column's group by name or number; empty for none."""

    def __init__(self, problem: Problem) -> None:
        assert problem.group is not None
        self._group, self._names = problem.group, problem.group_names

    def __len__(self) -> int:
        return len(self._group)

    def __getitem__(self, where: slice, /) -> Array:
        numbers = self._group[where].astype(np.int64)
        labels = np.full(len(numbers), "", dtype=object)
        if len(used := numbers[numbers >= 0]):
            low = int(used.min())
            labels[numbers >= 0] = (
                used.astype(str)
                if self._names is None
                else self._names[low : int(used.max()) + 1][used - low]
            )
        return labels
