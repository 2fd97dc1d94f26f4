"""Solving a data frame, or a table in a file, on the command's own path."""

from __future__ import annotations

from contextlib import ExitStack
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from ..blackboxes.protocol import Solver
from ..formats.earlier_plan import earlier_plan
from ..formats.export import row_table
from ..formats.inputs import Input, Request, open_input
from ..formats.models.group_rows import in_user_order
from ..formats.outputs import PlanStyle
from ..formats.remembering import remembered
from ..formats.tables.layout import Frame
from ..formats.tables.reader import Circumstances
from ..method.state.outcome import empty_report
from ..model.arrays import Array
from ..model.display import html_table
from ..model.errors import InputError
from ..model.options import Options, check_switch, parse_size
from ..model.problem import Problem, real_vector
from ..model.solution import Solution
from ..parallel.ranks import Stopped
from ..planning.solving import as_solved
from .calls import python_call, warn_of
from .earlier import plan_for_table, prices_for_table, read_if_stored, recalled_from_start
from .handing_over import Output, explained, outputs_named, write_files
from .planning_keywords import Soft, soft_options
from .running import by_column, check_agreement, checked_start, joined, solve_share, start_watch
from .table_keywords import TableKeywords, as_source, with_vectors_apart

if TYPE_CHECKING:
    from typing_extensions import Unpack

SHOWN_ROWS = 10


@dataclass(frozen=True, repr=False)
class TableSolution(Solution):
    """A `Solution` with `x` in the table's order, and two tables of the input's kind: Arrow for a path."""

    items: Any = None  # the input, with the column x
    rows: Any = None  # each resource's limit, use, slack and price

    def _highlights(self) -> dict[str, object]:
        tables = {"items": self.items, "rows": self.rows}
        return super()._highlights() | {name: table for name, table in tables.items() if table is not None}

    def _repr_html_(self) -> str:
        """With the limits whose prices are highest."""
        if self.load is None or self.prices is None or not self.prices.any():
            return super()._repr_html_()
        from ..formats.tables.answers.frames import column_of

        names, order = list(column_of(self.rows, "resource")), np.argsort(-np.abs(self.prices), kind="stable")
        dearest = order[: min(SHOWN_ROWS, np.count_nonzero(self.prices))]
        lines = [(str(names[row]), self.load[row], self.prices[row]) for row in dearest]
        return super()._repr_html_() + html_table(lines, heading=("limit that binds", "used", "price"))


@python_call(TableKeywords)
def solve_table(
    items: Any,
    *,
    lower: ArrayLike | str | None = None,
    upper: ArrayLike | str | None = None,
    offset: float = 0.0,
    integer: ArrayLike = False,
    soft: Soft = (),
    smooth: float | None = None,
    keep: Any = None,
    change_cost: float | None = None,
    explain: bool = False,
    chosen_only: bool = False,
    all_columns: bool = False,
    output: Output = (),
    gap: float | None = None,
    refine: bool = True,
    crossover: bool = True,
    sample_fraction: float | None = None,
    eps_f: float | Literal["theory"] | None = None,
    clones: int | None = None,
    first: int | None = None,
    solver: Solver | str = "highs",
    seed: int = 0,
    time_limit: float | None = None,
    improve: float | None = None,
    memory: int | str | None = None,
    start: Any = None,
    comm: Any = None,
    verbose: bool = False,
    **table_keywords: Unpack[TableKeywords],
) -> TableSolution:
    """Solve a pandas, Polars or Arrow table, or one at a path, that has a line for each item.

        plan = solve_table(offers, value_column="profit", group_column="user", limits={"cost": 5000})

    value_column     what taking a line is worth; by default the column `value`
    sense            "max", or "min" if that is a cost
    limits           {name: most}, {name: (least, most)} or a table. A name is a column of amounts, or a label
    resource_column  a column whose labels each have a limit; "campaign=cost" also names the amount
    group_column     of the lines that share its label, `group_lower` to `group_upper` are taken (0 to 1)
    id_column        what tells the lines apart; `ignore_column` leaves others out
    integer          True for whole numbers
    smooth           the share of the optimum to give up, such as 0.01, for prices that a `Policy` can serve
    start, keep      an earlier solution: to begin from its prices and options; to change little of its plan

    The other keywords are the options of `packlp solve`, with underscores. The result's `items` is the table
    with a column `x`, and its `rows` has each limit's use and price. What was assumed about the table, or
    left out, comes as a warning. Ctrl-C returns the best answer so far. With `comm` the call is collective:
    every rank passes the same table, and gets the whole answer.

    `output` names files to write, as `-o` does. `explain` and `chosen_only` apply to those and to `items`,
    which always has all columns.

    Raises `InputError`, a `ValueError`, for bad data or options.
    """
    notices: list[str] = []
    collected: list[Any] = []
    with joined(comm) as ranks:
        options = Options(
            gap, refine, False, sample_fraction, eps_f, clones, first, solver, seed, time_limit,
            parse_size(memory) if isinstance(memory, str) else memory, crossover, soft=soft_options(soft),
            smooth=smooth, change_cost=change_cost, improve=improve,
        )  # fmt: skip
        options.race(ranks.size)
        options.check_keep(given=keep is not None)
        layout, by_line = with_vectors_apart(table_keywords, lower=lower, upper=upper)
        layout, options = recalled_from_start(layout, options, start := read_if_stored(start))
        source, watch = as_source(items, "items"), start_watch(ranks, options, verbose)
        collect = None if isinstance(source, Frame) else collected.append
        how = Circumstances(notices.append, watch.pulse, options.memory, collect=collect)
        how = replace(how, keeps_lines="never" if keep is None else "always")
        outputs = outputs_named(output, PlanStyle(all_columns, chosen_only, explain))
        request = outputs.reading(Request(source, layout=layout, for_tables=how))
        if request.kind != "table":
            raise InputError(f"{source}: this is not a table; read it with read_problem")
        ranks.decide(lambda: outputs.check(request))
        by_line["integer"], near, remarks = integer, next(iter(outputs.paths), None), list[str]()
        try:
            with open_input(request, ranks, near) as read, ExitStack() as files:
                notices += ranks.decide(lambda: outputs.check_plan(read))
                order = ranks.decide(lambda: order_of(read))
                problem = with_line_values(read.problem, items, order, offset, by_line)
                options = replace(
                    options, integer=problem.has_integers, relative_limits=layout.relative_limits
                )
                prices = checked_start(prices_for_table(start, read, how), problem, options)
                check_agreement(ranks, problem, options, prices)
                plan = None
                if keep is not None:
                    remarking = replace(how, notify=remarks.append)
                    plan = files.enter_context(
                        earlier_plan(plan_for_table(keep, items), read, remarking, ranks, near)
                    )
                solution = solve_share(problem, ranks, options, watch, prices, plan, own_columns=False)
                notes = (*solution.notes, *ranks.decide(lambda: remarks))
                origin = remembered(replace(read, problem=problem), request)
                solution = replace(solution, notes=notes, origin=origin)
                solution = by_column(solution, lambda part: np.concatenate(ranks.everyone(part)))
                problem = as_solved(problem, solution)
                write_files(outputs, replace(read, problem=problem), solution, options, ranks)
                if explain:
                    solution = ranks.decide(lambda: explained(problem, solution, read.file))
        except Stopped as stop:
            return TableSolution(**vars(empty_report(str(stop), layout.sense or "max").summary))
        lines = source.data if isinstance(source, Frame) else ranks.decide(lambda: _concatenated(collected))
    warn_of(notices)
    solution = by_column(solution, lambda part: in_user_order(part, order)[:])
    return _with_tables(solution, lines, problem, outputs.style)


def order_of(read: Input) -> Array | None:
    return None if read.moves.column_order is None else np.array(read.moves.column_order)


def with_line_values(
    problem: Problem, items: Any, order: Array | None, offset: float, by_line: dict[str, ArrayLike | None]
) -> Problem:
    """Each of `by_line` is one number, or one for each line of the table."""
    from ..formats.tables.sources.frames import check_alignment

    parts: dict[str, Any] = {}
    for name, given in by_line.items():
        if given is None:
            continue
        if name == "upper" and not isinstance(problem.upper, float):
            raise InputError(f"{problem.source}: upper was given, but the table has a column of upper bounds")
        check_alignment(items, name, given)
        values = real_vector(name, given)
        if np.ndim(given) == 0:
            if name == "integer":
                check_switch(name, given)
            parts[name] = bool(values[0]) if name == "integer" else float(values[0])
        elif len(values) != problem.columns:
            raise InputError(f"{name} has {len(values)} entries, but the table has {problem.columns} lines")
        elif name == "integer" and (values == values[0]).all() and values[0] in (0, 1):
            parts[name] = bool(values[0])
        else:
            parts[name] = values if order is None else values[order]
    return replace(problem, offset=float(offset), **parts)


def _concatenated(batches: list[Any]) -> Any:
    from ..formats.tables.answers.frames import concatenated

    return concatenated(batches)


def _with_tables(solution: Solution, lines: Any, problem: Problem, style: PlanStyle) -> TableSolution:
    from ..formats.tables.answers.frames import table_like, with_columns

    added = {"x": solution.x} | (
        {"margin": solution.margin, "reason": solution.reason} if style.explain else {}
    )
    kept = None
    if style.chosen_only:
        kept = np.zeros(problem.columns, np.bool_) if solution.x is None else solution.x != 0
    items = with_columns(lines, added, kept)
    return TableSolution(**vars(solution), items=items, rows=table_like(lines, row_table(problem, solution)))
