"""The files that a run is asked to write: their kinds, and what is refused before any work is done."""

from __future__ import annotations

import os
from collections.abc import Callable, Sequence
from dataclasses import field, replace
from pathlib import Path

from ..model.errors import InputError
from ..model.options import check_switch
from ..model.problem import Problem
from ..model.solution import Solution
from ..records import record
from .hdf5.datasets import PROBLEM, open_file, reading
from .hdf5.opening import HDF5_SUFFIXES
from .hdf5.problem_file import holds_problem
from .hdf5.problem_writer import write_problem
from .inputs import Input, Request
from .io.atomic import check_output
from .io.dependency import require
from .io.text import COMPRESSION_SUFFIXES, plain_suffix
from .kinds import SHEET_LINES, TABLE_SUFFIXES, WORKBOOK_SUFFIXES
from .tables.answers.order import ALL_COLUMNS, keeps_lines

_KINDS = {
    **dict.fromkeys(TABLE_SUFFIXES, "table"),
    ".sol": "sol",
    ".xlsx": "workbook",
    ".html": "page",
    ".htm": "page",
    ".json": "policy",
}
_NOT_FOR_SOLUTIONS = (
    *COMPRESSION_SUFFIXES,
    *WORKBOOK_SUFFIXES,
    ".mps",
    ".lp",
    ".npz",
    ".mat",
    ".xls",
    ".txt",
)


def kind_of_output(path: Path) -> str:
    """The name chooses. Any other is an HDF5 `solution`."""
    return _KINDS.get(path.suffix.lower(), "solution")


def is_export(path: Path) -> bool:
    return kind_of_output(path) != "solution"


def writer_of_problem(path: Path) -> Callable[[Path, Problem], None]:
    """The name chooses the format."""
    if plain_suffix(path) == ".mps":
        from .models.mps_writer import write_mps

        return write_mps
    if path.suffix.lower() not in HDF5_SUFFIXES:
        raise InputError(f"{path}: a problem is written as .h5 or .mps")
    return write_problem


@record
class PlanStyle:
    """Which columns and lines a plan has."""

    all_columns: bool = False
    chosen_only: bool = False
    explain: bool = False

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            check_switch(name, value)

    @property
    def needs_pyarrow(self) -> bool:
        return self.chosen_only or self.explain


@record
class Outputs:
    solutions: Sequence[Path]
    rows: Path | None
    style: PlanStyle = field(default_factory=PlanStyle)

    @classmethod
    def named(cls, solutions: Sequence[Path], rows: Path | None, style: PlanStyle) -> Outputs:
        """An answer in a table, or in a .sol file, brings its table of rows with it."""
        for path in [path for path in solutions if kind_of_output(path) in ("table", "sol")][: rows is None]:
            rows = path.with_suffix(".rows" + (".csv" if path.suffix.lower() == ".sol" else path.suffix))
        return cls(solutions, rows, style)

    @property
    def paths(self) -> list[Path]:
        return [*self.solutions, *([self.rows] if self.rows else [])]

    def of_kind(self, *kinds: str) -> list[Path]:
        return [path for path in self.solutions if kind_of_output(path) in kinds]

    def paths_for(self, solution: Solution) -> list[Path]:
        """A table has no way to say that there is no answer."""
        return self.paths if solution.objective is not None else self.of_kind("solution", "page")

    def reading(self, request: Request) -> Request:
        """The request, made to keep of a table what these outputs show."""
        keeps_all = bool(
            self.of_kind("workbook", "page") or (self.style.all_columns and self.of_kind("table"))
        )
        how = replace(request.for_tables, keeps_lines="always", keeps_all_columns=keeps_all)
        return replace(request, for_tables=how) if self.solutions else request

    def check(self, request: Request, others: Sequence[Path] = ()) -> None:
        """Refuse what could not be written, or would destroy something. `others` are written too."""
        paths = [*self.paths, *others]
        # Listing the inputs opens every shard, and a new file can replace none of them.
        inputs = request.files if any(map(os.path.exists, paths)) else []
        for place, path in enumerate(paths):
            check_output(path, inputs)
            if path.resolve() in [other.resolve() for other in paths[:place]]:
                raise InputError(
                    f"{path}: two outputs have this name; the solution and the checkpoint each need their own"
                )
        for path in self.paths:
            self._check_kind(path)
            if is_export(path) and kind_of_output(path) != "page":
                request.check_not_joined(path)

    def _check_kind(self, path: Path) -> None:
        kind = kind_of_output(path)
        if path == self.rows or kind in ("table", "sol"):
            from .export import EXPORT_SUFFIXES, check_export

            check_export(path, TABLE_SUFFIXES if path == self.rows else EXPORT_SUFFIXES)
        elif kind == "solution" and path.suffix.lower() in _NOT_FOR_SOLUTIONS:
            raise InputError(
                f"{path}: a solution is written as .h5, .csv, .tsv, .parquet, .xlsx, .html, .sol or .json"
            )
        elif kind == "solution" and holds_problem(path):
            raise InputError(f"{path}: this file holds a problem, which the solution would replace")
        if kind == "workbook":
            require("xlsxwriter", path, "writing a workbook")
        if kind in ("workbook", "page") or (kind == "table" and self.style.needs_pyarrow):
            require("pyarrow", path, "writing this plan")

    def check_plan(self, source: Input) -> list[str]:
        """Refuse, before the solve, a plan that cannot be written as asked. Returns notes for the summary."""
        problem, style, tables = source.problem, self.style, self.of_kind("table")
        for path in (
            self.of_kind("workbook") if problem.columns > SHEET_LINES and not style.chosen_only else ()
        ):
            raise InputError(
                f"{path}: the plan has {problem.columns:,} lines, and a sheet holds {SHEET_LINES:,}; "
                "add --chosen-only, or write it as .csv or .parquet"
            )
        if not tables or source.file is None or not keeps_lines(source.file):
            return []
        has_all = keeps_lines(source.file, ALL_COLUMNS)
        if style.all_columns and not has_all:
            raise problem.error(
                "the table's other columns were not kept; convert it again with --all-columns"
            )
        if style.all_columns:
            return []
        from .tables.answers.kept_lines import KeptLines

        with open_file(source.file, PROBLEM) as file, reading(f"{source.file}: /table"):
            lines = KeptLines(file)
            if not lines.has_twins():
                return []
        shown = " and ".join(lines.schema.names)
        return [
            f"{tables[0]} does not tell some lines apart: they have the same {shown}. "
            "--all-columns adds the rest."
        ]
