"""What the parts of a problem are called in a file, and the names that may have been meant for one."""

from __future__ import annotations

from collections.abc import Callable, Collection, Mapping
from pathlib import Path

from ...model.errors import InputError
from ...model.extensions import EXTENSIONS
from ...model.problem import Problem

NUMBER_OR_VECTOR = ("b_lower", "lower", "upper", "group_lower", "group_upper", *EXTENSIONS)
NAME_LISTS = ("row_names", "column_names", "group_names")
PARTS = ("c", "A", "b", *NUMBER_OR_VECTOR, "group", *NAME_LISTS, "sense", "offset", "integer", "axes")
# What linprog's users call parts of a problem. To pass over one would be to solve another problem.
_OTHER_NAMES = {
    "lb": "name it lower",
    "ub": "name it upper",
    "bounds": "give it as lower and upper",
    **dict.fromkeys(("aeq", "beq", "a_eq", "b_eq"), "give equations as rows of A with b_lower equal to b"),
    **dict.fromkeys(("a_ub", "b_ub"), "give its rows as rows of A and b"),
    **dict.fromkeys(("intcon", "integrality", "binary"), "set integer to 1, or to a flag for each column"),
    **dict.fromkeys(("minimize", "minimise", "maximize", "maximise"), "set sense to 'min' or 'max'"),
    **{name + "s": f"name it {name}" for name in ("group", "lower", "upper", "integer")},
    **{name + end: f"name it {name}" for name in ("lower", "upper") for end in ("_bound", "_bounds")},
    **{name: f"name it {name}" for name in PARTS if len(name) > 1},
}


def check_no_stray_parts(path: Path | str, names: Collection[str]) -> None:
    for name in names:
        if name not in PARTS and name.lower() in _OTHER_NAMES:
            raise InputError(f"{path}: {name} would be ignored; {_OTHER_NAMES[name.lower()]}, or remove it")


def note_unknown_parts(
    problem: Problem, shapes: Mapping[str, tuple[int, ...] | None], notify: Callable[[str], None]
) -> None:
    """An array that is as long as c or b may be a part of the problem, under a misspelt name."""
    lengths = {problem.columns, problem.rows}
    suspects = [
        name
        for name, shape in shapes.items()
        if shape and lengths & {max(shape), *(length for length in shape if length > 1)}
    ]
    note_left_out(problem, suspects, notify)


def note_left_out(problem: Problem, names: Collection[str], notify: Callable[[str], None]) -> None:
    if not names:
        return
    from difflib import get_close_matches

    notes = []
    for name in sorted(names):
        near = get_close_matches(name.lstrip("/").lower(), PARTS, n=1, cutoff=0.7)
        notes.append(f"{name} (is {near[0]} meant?)" if near else name)
    notify(f"{problem.source}: left out, since a problem has no part of that name: {', '.join(notes)}")
