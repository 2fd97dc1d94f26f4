"""OR-Library's multidimensional knapsack files, in their three layouts.

counted (mknap1, mknapcb*)  the number of problems; for each: n m best, values, weights, limits
single (gk*)                one such problem, without the count
titled (mknap2)             prose; for each: "problem NAME", a line of +, m n, values, limits, weights, best
"""

from __future__ import annotations

import re
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

import numpy as np

from ...model.arrays import Floats
from ...model.errors import InputError
from ...model.problem import Problem, problem_from_arrays
from ..io.whole_text import DECIMAL, Text, quoted, read_text

MEMORY_PER_BYTE = 32  # each number is a Python string for a moment

_TITLE = re.compile(r"\n[ \t]*problem[ \t]+\S+\s*\n[ \t]*\++[ \t]*(?=\n)", re.IGNORECASE)
_RULE = re.compile(r"\n[ \t]*\++[ \t]*(?=\n)")
_FOREIGN_CHARACTER = re.compile(r"[^0-9eE+\-. \t\n]")
_NUMBER = re.compile(rf"{DECIMAL}(?:[eE][+-]?[0-9]+)?")
_WORD = re.compile(r"[^ \t\n]+")
_FILLED_LINE = re.compile(r"\S.*")


@dataclass(frozen=True)
class _Knapsack:
    values: Floats
    weights: Floats
    limits: Floats


class _Numbers:
    """The numbers in a stretch of the text, taken in order."""

    def __init__(self, text: Text, start: int, stop: int) -> None:
        self._text, self._span = text, (start, stop)
        self._all = self._parse()
        self.taken = 0

    def _parse(self) -> Floats:
        stretch = self._text.content[slice(*self._span)]
        if not _FOREIGN_CHARACTER.search(stretch):
            with suppress(ValueError):
                numbers = np.array(stretch.split(), dtype=np.float64)
                if np.isfinite(numbers).all():
                    return numbers
        words = _WORD.finditer(self._text.content, *self._span)
        wrong = next(
            word for word in words if not (_NUMBER.fullmatch(word[0]) and np.isfinite(float(word[0])))
        )
        raise self._text.error(
            wrong.start(), f"{quoted(wrong[0])} is not a number, as an OR-Library knapsack file needs here"
        )

    @property
    def left(self) -> int:
        return len(self._all) - self.taken

    def error(self, number: int, cause: str) -> InputError:
        words = _WORD.finditer(self._text.content, *self._span)
        word = next(islice(words, max(min(number, len(self._all) - 1), 0), None), None)
        return self._text.error(word.start() if word else self._span[0], cause)

    def take(self, count: int) -> Floats:
        self.taken += count
        return self._all[self.taken - count : self.taken]

    def take_count(self, what: str) -> int:
        if not self.left:
            raise self.error(self.taken, f"{what} is missing; the file may be truncated")
        count = self.take(1)[0]
        if count < 1 or count != int(count):
            raise self.error(self.taken - 1, f"{what} is {count:g}; it must be a whole number from 1")
        return int(count)

    def expect_problem(self, instance: int, rows: int, columns: int) -> None:
        needed = columns + rows * columns + rows + 1
        if needed > self.left:
            raise self.error(
                self.taken - 1,
                f"problem {instance} has {rows} rows and {columns} columns, so {needed} more numbers must "
                f"follow, but only {self.left} do; the file is truncated or these sizes are wrong",
            )

    def expect_end(self, instance: int) -> None:
        if self.left:
            raise self.error(
                self.taken, f"problem {instance} should end here, but numbers are left over ({self.left})"
            )


def read_orlib(path: Path, instance: int | None) -> Problem:
    """The LP of one of the file's problems. `instance` counts from 1, and is needed if there are several."""
    knapsacks = _read_any_layout(read_text(path, MEMORY_PER_BYTE))
    count = len(knapsacks)
    if instance is None and count > 1:
        raise InputError(f"{path}: the file holds {count} problems; pass --instance with 1 to {count}")
    if instance is not None and not 1 <= instance <= count:
        held = "only one problem" if count == 1 else f"problems 1 to {count}"
        raise InputError(f"{path}: --instance is {instance}, but the file holds {held}")
    chosen = knapsacks[(instance or 1) - 1]
    # Copies let go of the other problems.
    return problem_from_arrays(chosen.values.copy(), chosen.weights.copy(), chosen.limits, source=str(path))


def _read_any_layout(text: Text) -> list[_Knapsack]:
    if titles := list(_TITLE.finditer(text.content)):
        return _read_titled(text, titles)
    numbers = _Numbers(text, 0, len(text.content))
    # The first lines decide where they can, so that a damaged file cannot pass for another layout.
    widths = [len(line[0].split()) for line in islice(_FILLED_LINE.finditer(text.content), 2)]
    if widths[0] == 2:  # one problem cut out of a titled file
        return [_take_limits_first(numbers, 1)]
    if widths[0] == 3:
        return _take_limits_last(numbers, 1)
    try:
        return _take_limits_last(numbers, numbers.take_count("the number of problems"))
    except InputError:
        if widths != [1, 3]:
            numbers.taken = 0
            with suppress(InputError):
                return _take_limits_last(numbers, 1)
        raise


def _read_titled(text: Text, titles: list[re.Match[str]]) -> list[_Knapsack]:
    knapsacks = []
    stops = [title.start() for title in titles[1:]] + [len(text.content)]
    for instance, (title, stop) in enumerate(zip(titles, stops, strict=True), 1):
        rule = _RULE.search(text.content, title.end(), stop + 1)
        # A problem with a damaged title must not be skipped: the later ones would change their numbers.
        if rule and (stray := _FILLED_LINE.search(text.content, rule.end(), stop)):
            raise text.error(
                stray.start(), f"expected 'problem NAME' and a line of +, not {quoted(stray[0])}"
            )
        knapsacks.append(
            _take_limits_first(_Numbers(text, title.end(), rule.start() if rule else stop), instance)
        )
    return knapsacks


def _take_limits_last(numbers: _Numbers, count: int) -> list[_Knapsack]:
    knapsacks = []
    for instance in range(1, count + 1):
        columns = numbers.take_count(f"the number of columns of problem {instance}")
        rows = numbers.take_count(f"the number of rows of problem {instance}")
        numbers.expect_problem(instance, rows, columns)
        numbers.take(1)  # the best known value
        values, weights = numbers.take(columns), numbers.take(rows * columns)
        knapsacks.append(_Knapsack(values, weights.reshape(rows, columns), numbers.take(rows)))
    numbers.expect_end(count)
    return knapsacks


def _take_limits_first(numbers: _Numbers, instance: int) -> _Knapsack:
    rows = numbers.take_count(f"the number of rows of problem {instance}")
    columns = numbers.take_count(f"the number of columns of problem {instance}")
    numbers.expect_problem(instance, rows, columns)
    values, limits, weights = numbers.take(columns), numbers.take(rows), numbers.take(rows * columns)
    numbers.take(1)  # the optimum
    numbers.expect_end(instance)
    return _Knapsack(values, weights.reshape(rows, columns), limits)
