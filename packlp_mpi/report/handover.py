"""Giving an answer back in the user's own terms, in the files they asked for."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, nullcontext
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from ..formats.hdf5.datasets import PROBLEM, FileVector, open_file, reading
from ..formats.hdf5.solution_file import Context, open_solution_file, write_solution_file
from ..formats.inputs import Input, cores_of_node, scratch_folder
from ..formats.models.group_rows import in_user_order, with_group_rows
from ..formats.outputs import Outputs, PlanStyle, kind_of_output
from ..formats.tables.answers.headings import Headings
from ..formats.tables.answers.order import LINES, ORDER, SCHEMA, in_table_order, keeps_lines, slices_of
from ..model.arrays import Array, Vector
from ..model.problem import Problem
from ..model.solution import Report, Solution
from ..parallel.ranks import Ranks
from ..records import record

if TYPE_CHECKING:
    from ..formats.tables.answers.plan import Plan
    from .explain.explanation import Explanation
    from .overview import Overview

# The plan that --keep named, among a report's vectors.
EARLIER = "kept_x"


def write_outputs(
    outputs: Outputs,
    source: Input,
    report: Report,
    context: Context,
    ranks: Ranks,
    first: int,
    progress: Callable[[int], None],
) -> list[Path]:
    """Returns the files written. Collective."""

    def write_spread(path: Path, context: Context = context) -> None:
        pieces = {name: (packed.unpack() for packed in packs) for name, packs in report.vectors.items()}
        write_solution_file(path, ranks, report.summary, context, pieces, first, progress=progress)

    def write_on_root(spread: Path, cores: int) -> None:
        with open_solution_file(spread) as stored:
            answer = Handover(source, report.summary, stored.vectors, context, outputs.style, spread.parent)
            answer.write(outputs, rest, cores)

    paths = outputs.paths_for(report.summary)
    direct = [path for path in paths if kind_of_output(path) == "solution" and not source.rearranged]
    for path in direct:
        write_spread(path, _with_labels(context, source))
    if rest := [path for path in paths if path not in direct]:
        with scratch_folder(ranks, rest[0]) as folder:
            spread, cores = folder / "solution.h5", cores_of_node(ranks)
            write_spread(spread)
            ranks.decide(lambda: write_on_root(spread, cores))
    return direct + rest


def _with_labels(context: Context, source: Input) -> Context:
    """A table that was converted earlier has its x in the order of the problem, so that goes along."""
    nodes = (LINES, SCHEMA) if source.rearranged else (LINES, SCHEMA, ORDER)
    return replace(context, labels=(source.file, nodes) if source.file else None)


@record
class Handover:
    """An answer on the root. `solution` and `vectors` follow the problem, as the method had it."""

    source: Input
    solution: Solution
    vectors: Mapping[str, Vector]
    context: Context
    style: PlanStyle
    scratch: Path

    def write(self, outputs: Outputs, paths: list[Path], cores: int) -> None:
        writers: dict[str, Callable[[Path], None]] = {
            "solution": self._write_solution,
            "sol": self._write_columns,
            "table": lambda path: self._write_table(path, cores),
            "workbook": self._write_workbook,
            "page": self._write_page,
            "policy": self._write_policy,
        }
        for path in paths:
            (self._write_rows if path == outputs.rows else writers[kind_of_output(path)])(path)

    @cached_property
    def _model(self) -> Problem:
        return self.source.model or self.source.problem

    @cached_property
    def _model_vectors(self) -> dict[str, Vector]:
        order = self.source.moves.column_order
        return {name: in_table_order(vector, order, self.scratch) for name, vector in self.vectors.items()}

    @cached_property
    def _model_solution(self) -> Solution:
        x = self._model_vectors.get("x")
        return with_group_rows(self.solution, self.source.problem, self._model, self.source.moves, x)

    @cached_property
    def _keeps_lines(self) -> bool:
        return self.source.file is not None and keeps_lines(self.source.file)

    @contextmanager
    def _line_order(self) -> Iterator[Vector | None]:
        """Each column's place in the plan. A table that was converted earlier has brought that along."""
        if self.source.moves.column_order is not None or not self._keeps_lines:
            yield self.source.moves.column_order
            return
        assert self.source.file
        with open_file(self.source.file, PROBLEM) as file, reading(f"{self.source.file}: /table"):
            yield FileVector(file, ORDER) if ORDER in file else None

    @cached_property
    def _line_vectors(self) -> dict[str, Vector]:
        if self.source.moves.column_order is not None:
            return self._model_vectors
        with self._line_order() as order:
            return {name: in_table_order(part, order, self.scratch) for name, part in self.vectors.items()}

    @cached_property
    def _headings(self) -> Headings:
        return Headings.of(self.source.file)

    @cached_property
    def explanation(self) -> Explanation:
        """A model is explained by its own rows, even those that were solved as groups."""
        from .explain.explanation import Explanation, explain_slabs

        is_model = self.source.model is not None
        vectors = self._model_vectors if is_model else self.vectors
        slabs = explain_slabs(
            self._model, self._model_solution, vectors["x"], self._headings, vectors.get(EARLIER)
        )
        with self._line_order() as order:
            return Explanation(slabs, self._model.columns, None if is_model else order, self.scratch)

    def _names_and_groups(self) -> tuple[Vector | None, Vector | None]:
        from ..formats.export import GroupLabels

        problem, order = self.source.problem, self.source.moves.column_order
        names = None if problem.column_names is None else in_user_order(problem.column_names, order)
        return names, None if self._model.group is None else in_user_order(GroupLabels(problem), order)

    @contextmanager
    def _plan(self, *, all_columns: bool) -> Iterator[Plan]:
        """With all columns, as far as the problem's file has them."""
        from ..formats.tables.answers.kept_lines import KeptLines
        from ..formats.tables.answers.plan import LineSource, NamedColumns, Plan

        with ExitStack() as files:
            lines: LineSource
            if self.source.file and self._keeps_lines:
                file = files.enter_context(open_file(self.source.file, PROBLEM))
                with reading(f"{self.source.file}: /table"):
                    lines = KeptLines(file, all_columns=all_columns)
            else:
                lines = NamedColumns(self._model.columns, *self._names_and_groups())
            plan = Plan(lines, self._line_vectors["x"], chosen_only=self.style.chosen_only)
            yield replace(plan, more=self.explanation) if self.style.explain else plan

    @cached_property
    def _overview(self) -> Overview:
        from .overview import Overview

        x, earlier = map(self._line_vectors.get, ("x", EARLIER))
        command = str(self.context.attributes.get("command", ""))
        return Overview(
            self._model,
            self._model_solution,
            self._headings,
            x,
            earlier,
            self.vectors.get("x", np.zeros(0)),
            command,
        )

    def _write_solution(self, path: Path) -> None:
        model = self._model
        context = replace(self.context, b=model.b, b_lower=model.b_lower, row_names=model.row_names)
        whole = {name: slices_of(vector) for name, vector in self._model_vectors.items()}
        write_solution_file(path, Ranks(), self._model_solution, _with_labels(context, self.source), whole)

    def _write_policy(self, path: Path) -> None:
        from ..formats.policy_file import rule_of, write_policy

        write_policy(path, rule_of(self._model_solution))

    def _row_table(self) -> dict[str, Array]:
        from ..formats.export import row_table

        return row_table(self._model, self._model_solution)

    def _write_rows(self, path: Path) -> None:
        from ..formats.export import export_rows

        export_rows(path, self._row_table())

    def _write_columns(self, path: Path) -> None:
        from ..formats.export import export_columns

        names, groups = self._names_and_groups()
        objective = self.solution.objective or 0.0
        export_columns(path, self._model_vectors["x"], names, objective=objective, groups=groups)

    def _write_table(self, path: Path, cores: int) -> None:
        if not self._keeps_lines and not self.style.needs_pyarrow:
            self._write_columns(path)
            return
        from ..formats.tables.answers.answer import write_answer

        with self._plan(all_columns=self.style.all_columns) as plan:
            write_answer(path, plan, cores)

    def _write_workbook(self, path: Path) -> None:
        from ..formats.tables.answers.plan import typed
        from ..formats.tables.answers.workbook import Sheet, limit_rows, rows_of, write_workbook

        rows = self._row_table()
        with self._plan(all_columns=True) as plan:
            schema = plan.schema
            sheets = [
                Sheet("Summary", ("item", "value", "meaning"), self._overview.facts(), has_filter=False),
                Sheet("Plan", schema.names, rows_of(typed(batch, schema) for batch in plan)),
                Sheet("Limits", list(rows), limit_rows(rows)),
            ]
            write_workbook(path, sheets, self.scratch)

    def _write_page(self, path: Path) -> None:
        from .page.document import write_page

        with self._plan(all_columns=True) if self._overview.has_plan else nullcontext() as plan:
            write_page(path, self._overview, plan)
