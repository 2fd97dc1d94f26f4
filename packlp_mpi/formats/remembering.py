"""A solution remembers how its input was read, so that the options are needed no second time."""

from __future__ import annotations

from collections.abc import Callable, Sequence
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


def recalled_from(
    solution: Solution, name: str, layout: TableLayout, soft: Sequence[str], notify: Callable[[str], None]
) -> tuple[TableLayout, tuple[str, ...]]:
    """For another day's table: its layout and its soft limits, which come back with the other options."""
    completed = recalled(layout, solution.origin.options if solution.origin else {}, name, notify)
    if soft or completed == layout or not (solution.restated and solution.restated.soft):
        return completed, tuple(soft)
    notify(f"{name}: its soft limits are soft again: {', '.join(solution.restated.soft)}")
    return completed, solution.restated.soft


def recalled_from_file(
    request: Request, start: Path | None, soft: Sequence[str]
) -> tuple[TableLayout, tuple[str, ...]]:
    """A file that is missing is refused later, unless a checkpoint stands in."""
    if not (start and is_solution(start) and start.exists() and request.kind == "table"):
        return request.layout, tuple(soft)
    with open_solution_file(start) as stored:
        return recalled_from(stored.summary, str(start), request.layout, soft, request.for_tables.notify)
