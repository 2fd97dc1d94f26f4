"""The optimum as a limit moves, from a table, a file or arrays."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import fields, replace
from inspect import signature
from typing import Any

import numpy as np

from ..formats.inputs import Request, open_input
from ..formats.tables.layout import Frame
from ..formats.tables.reader import Circumstances
from ..method.passes.share import plan_share
from ..method.state.watch import Watch
from ..model.curve import Variation
from ..model.errors import InputError
from ..model.options import Options, parse_size
from ..model.problem import Problem, problem_from_arrays
from ..parallel.ranks import Ranks, Stopped
from ..planning.runner import Runner, Task
from ..planning.sweep import Sweep
from .arrays import solve
from .calls import python_call, warn_of
from .grouping import numbered_groups, with_groups_adjacent
from .planning_keywords import Soft, soft_options
from .running import check_agreement, checked_start, joined, start_watch
from .table_keywords import as_source, layout_from
from .tables import start_by_name, with_line_values

_OPTIONS = {option.name for option in fields(Options)} & set(signature(solve).parameters) - {
    "integer",
    "soft",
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
    notices: list[str] = []
    with joined(comm) as ranks:
        if not isinstance(vary, str):
            raise InputError(f"vary is {vary!r}; it must be a text such as 'budget=50%:200%:7'")
        variation, chosen = (
            Variation.parse(vary),
            {name: keywords.pop(name) for name in _OPTIONS & {*keywords}},
        )
        if isinstance(chosen.get("memory"), str):
            chosen["memory"] = parse_size(chosen["memory"])
        options = Options(**chosen, soft=soft_options(soft))
        watch, own_columns = start_watch(ranks, options, verbose), len(problem) != 1
        opening = _from_arrays if own_columns else _from_input
        with opening(problem, keywords, options, ranks, watch, notices) as (task, like):
            prices = checked_start(start_by_name(start, task.problem), task.problem, options)
            check_agreement(ranks, task.problem, task.options, prices)
            share = plan_share(task.problem, ranks, options.memory, own_columns=own_columns)
            runner = Runner(share, ranks, watch, own_columns=own_columns)
            columns = Sweep(replace(task, start=prices), variation).run(runner).columns
    warn_of(notices)
    if like is None:
        return columns
    from ..formats.tables.answers.frames import table_like

    return table_like(like, columns)


@contextmanager
def _from_arrays(
    given: tuple[Any, ...], parts: dict[str, Any], options: Options, ranks: Ranks, *unused: object
) -> Iterator[tuple[Task, None]]:
    for name in parts.keys() - _PARTS:
        raise TypeError(f"sweep() got an unexpected keyword argument {name!r}")
    limits = parts.pop("group_lower", 0.0), parts.pop("group_upper", 1.0)
    groups, names = numbered_groups(parts.pop("group", None), *limits, ranks)
    problem = problem_from_arrays(*given, **(parts | groups))
    problem = with_groups_adjacent(replace(problem, group_names=names, column_names=None), ranks)
    yield Task(problem, replace(options, integer=ranks.count(problem.has_integers) > 0)), None


@contextmanager
def _from_input(
    given: tuple[Any, ...], keywords: Any, options: Options, ranks: Ranks, watch: Watch, notices: list[str]
) -> Iterator[tuple[Task, Any]]:
    """With something of the kind that the result is to have, if the input is a table."""
    by_line = {name: keywords.pop(name, None) for name in ("lower", "upper", "integer")}
    offset, source = keywords.pop("offset", None), as_source(given[0], "items")
    how = Circumstances(notices.append, watch.pulse, options.memory)
    request = Request(source, layout=layout_from(keywords), with_groups=False, for_tables=how)
    try:
        with open_input(request, ranks) as read:
            order = ranks.decide(
                lambda: None if (moved := read.moves.column_order) is None else np.array(moved)
            )
            offset = read.problem.offset if offset is None else offset
            problem = with_line_values(read.problem, given[0], order, offset, by_line)
            options = replace(
                options, integer=problem.has_integers, relative_limits=request.layout.relative_limits
            )
            like = source.data if isinstance(source, Frame) else source if request.kind == "table" else None
            yield Task(problem, options), like
    except Stopped as stop:
        raise (KeyboardInterrupt if str(stop) == "signal" else TimeoutError)(
            "stopped while reading"
        ) from None
