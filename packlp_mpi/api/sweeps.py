"""The optimum as a limit moves, from a table, a file or arrays."""

from __future__ import annotations

from contextlib import ExitStack
from dataclasses import fields, replace
from functools import partial
from inspect import signature
from typing import Any, cast

from ..formats.inputs import Request, open_input
from ..formats.tables.reader import Circumstances
from ..method.state.share import plan_share
from ..model.curve import Variation
from ..model.errors import InputError
from ..model.options import Options, parse_size
from ..model.problem import Problem, problem_from_arrays
from ..parallel.ranks import Ranks, Stopped
from ..planning.runner import Runner, Task
from ..planning.sweep import Sweep, rows_in_sweep
from .arrays import solve
from .calls import python_call, warn_of
from .earlier import prices_by_name, read_if_stored, recalled_from_start
from .grouping import numbered_groups, with_groups_adjacent
from .planning_keywords import Soft, soft_options
from .running import check_agreement, checked_start, joined, start_watch
from .table_keywords import TableKeywords, as_source, with_vectors_apart
from .tables import order_of, with_line_values

_OPTIONS = {option.name for option in fields(Options)} & set(signature(solve).parameters) - {
    "integer",
    "soft",
    "smooth",
    "change_cost",
}
_PARTS = {part.name for part in fields(Problem)} & set(signature(solve).parameters) | {"A"}


@python_call()
def sweep(
    *problem: Any,
    vary: str,
    soft: Soft = (),
    start: Any = None,
    comm: Any = None,
    verbose: bool = False,
    **keywords: Any,
) -> Any:
    """The optimum at even steps of some limits. The input is read once, and each point starts from the last.

        sweep(offers, limits={"cost": 5000}, vary="cost=50%:200%:7")

    `problem` is a table or a path, with the keywords of `solve_table`; or c, A and b, with those of `solve`.
    The result has the columns factor, status, objective, bound and slope, which is the objective's change for
    each unit of the factor. It is a table of the input's kind, Arrow for one in a file, and else a dictionary
    of arrays.

    Raises `InputError`, a `ValueError`, for bad data or options.
    """
    if not isinstance(vary, str):
        raise InputError(f"vary is {vary!r}; it must be a text such as 'budget=50%:200%:7'")
    variation, notices = Variation.parse(vary), list[str]()
    chosen = {name: keywords.pop(name) for name in _OPTIONS & keywords.keys()}
    if isinstance(chosen.get("memory"), str):
        chosen["memory"] = parse_size(chosen["memory"])
    with joined(comm) as ranks, ExitStack() as files:
        options = Options(**chosen, soft=soft_options(soft))
        watch, request = start_watch(ranks, options, verbose), None
        if len(problem) == 1:
            by_line = {name: keywords.pop(name, None) for name in ("lower", "upper", "integer", "offset")}
            source = as_source(problem[0], "items")
            is_table = Request(source).kind == "table"
            bounds = {
                name: by_line.pop(name)
                for name in ("lower", "upper")
                if is_table or isinstance(by_line[name], str)
            }
            layout, vectors = with_vectors_apart(cast(TableKeywords, keywords), **bounds)
            by_line, start = by_line | vectors, read_if_stored(start)
            if is_table:
                layout, options = recalled_from_start(layout, options, start)
            options = replace(options, relative_limits=layout.relative_limits)
            request = Request(
                source,
                layout=layout,
                named_rows=partial(rows_in_sweep, variation, options),
                for_tables=Circumstances(notices.append, watch.pulse, options.memory),
            )
            stated = _read(request, problem[0], by_line, ranks, files)
        else:
            stated = _from_arrays(problem, keywords, ranks)
        options = replace(options, integer=ranks.count(stated.has_integers) > 0)
        prices = checked_start(prices_by_name(start, stated), stated, options)
        check_agreement(ranks, stated, options, prices)
        share = plan_share(stated, ranks, options.memory, own_columns=request is None)
        runner = Runner(share, ranks, watch, own_columns=request is None)
        curve = Sweep(Task(stated, options, prices), variation).run(runner)
    warn_of([*notices, *["the sweep was stopped early, so some points are unknown"] * curve.stopped])
    if request is None or request.kind != "table":
        return curve.columns
    from ..formats.tables.answers.frames import table_like

    return table_like(problem[0], curve.columns)


def _from_arrays(given: tuple[Any, ...], parts: dict[str, Any], ranks: Ranks) -> Problem:
    for name in parts.keys() - _PARTS:
        raise TypeError(f"sweep() got an unexpected keyword argument {name!r}")
    limits = parts.pop("group_lower", 0.0), parts.pop("group_upper", 1.0)
    groups, names = numbered_groups(parts.pop("group", None), *limits, ranks)
    problem = problem_from_arrays(*given, **(parts | groups))
    return with_groups_adjacent(replace(problem, group_names=names, column_names=None), ranks)


def _read(request: Request, items: Any, by_line: dict[str, Any], ranks: Ranks, files: ExitStack) -> Problem:
    try:
        read = files.enter_context(open_input(request, ranks))
    except Stopped as stop:
        if str(stop) == "signal":
            raise KeyboardInterrupt from None
        raise InputError(f"{request.source}: --time-limit ran out while it was read") from None
    offset, order = by_line.pop("offset"), ranks.decide(lambda: order_of(read))
    return with_line_values(
        read.problem, items, order, read.problem.offset if offset is None else offset, by_line
    )
