"""A solution remembers how its input was read, so that the options are needed no second time."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path

from ..model.origin import Origin
from ..model.solution import Solution
from .hdf5.origins import origin_of
from .hdf5.solution_file import is_solution, open_solution_file
from .inputs import Input, Request
from .tables.layout import TableLayout
from .tables.recall import as_plain, recalled


def remembered(source: Input, request: Request) -> Origin:
    """A converted table has brought its own options along."""
    origin = origin_of(source.model or source.problem, source.file)
    return replace(origin, options={**origin.options, **as_plain(request.layout)})


def layout_of_solved(request: Request, solution: Solution, name: str) -> TableLayout:
    """For the very problem that was solved. An input that is no table may have had terms as numbers."""
    options = solution.origin.options if solution.origin else {}
    if request.kind != "table":
        options = {
            key: option
            for key, option in options.items()
            if isinstance(option, float) and key not in ("lower", "upper", "group_lower", "group_upper")
        }
    return recalled(request.layout, options, name, lambda notice: None)


def layout_from_start(request: Request, start: Path) -> TableLayout:
    """For another day's table. A file that is missing is refused later, unless a checkpoint stands in."""
    if not (is_solution(start) and start.exists() and request.kind == "table"):
        return request.layout
    with open_solution_file(start) as stored:
        options = stored.summary.origin.options if stored.summary.origin else {}
    return recalled(request.layout, options, str(start), request.for_tables.notify)
