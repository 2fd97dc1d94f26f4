"""Finding the rows that an option names."""

from __future__ import annotations

import math
from collections.abc import Iterable
from difflib import get_close_matches
from fnmatch import fnmatchcase

import numpy as np

from ..formats.tables.layout import name_key
from ..model.arrays import Mask
from ..model.problem import Problem
from ..model.solution import Solution

LISTED_NAMES = 8


def row_labels(problem: Problem) -> list[str]:
    """Rows without names go by their numbers."""
    numbers = range(problem.rows) if problem.row_numbers is None else problem.row_numbers.tolist()
    return list(problem.row_names or map(str, numbers))


def rows_named(problem: Problem, name: str, option: str) -> Mask:
    """All labels of a resource column; else one row, also as COLUMN=LABEL; else those that fit a pattern."""
    labels, headings = row_labels(problem), problem.row_headings or [""] * problem.rows
    key = name_key(name)
    tests: Iterable[Iterable[bool]] = (
        (name_key(heading) == key for heading in headings),
        (label == name for label in labels),
        (name_key(label) == key for label in labels),
        (name_key(f"{heading}={label}") == key for heading, label in zip(headings, labels, strict=True)),
        (fnmatchcase(label, name.replace("[", "[[]")) for label in labels),
    )
    for test in tests if key else ():
        if (found := np.fromiter(test, np.bool_, problem.rows)).any():
            return found
    known = list(dict.fromkeys(heading or label for heading, label in zip(headings, labels, strict=True)))
    near = get_close_matches(name, known, 1)
    hint = f"did you mean {near[0]!r}?" if near else f"its limits are {listed(list(map(repr, known)))}"
    raise problem.error(f"{option}: no limit is named {name!r}; {hint}")


def misses_by_name(problem: Problem, solution: Solution) -> dict[str, float] | None:
    """The largest first. None if no limit is soft."""
    if (missed := solution.missed) is None:
        return None
    labels, misses = row_labels(problem), dict[str, float]()
    for row in np.argsort(-missed, kind="stable")[: np.count_nonzero(missed)].tolist():
        misses[labels[row]] = misses.get(labels[row], 0.0) + float(missed[row])
    return misses


def name_and_number(text: str) -> tuple[str, float | None]:
    """NAME=NUMBER, or else all of it as the name."""
    name, equals, number = text.rpartition("=")
    try:
        value = float(number)
    except ValueError:
        value = math.nan
    return (name.strip(), value) if equals and not math.isnan(value) else (text.strip(), None)


def listed(names: list[str], count: int | None = None) -> str:
    """The first few, and how many more there are of `count`."""
    shown = names[:LISTED_NAMES]
    more = (len(names) if count is None else count) - len(shown)
    return ", ".join(shown) + f", and {more:,} more" * (more > 0)
