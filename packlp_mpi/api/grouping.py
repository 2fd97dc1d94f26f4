"""Groups as callers have them: as text, and in any order."""

from __future__ import annotations

import hashlib
import re
import unicodedata
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from ..model.arrays import Array, Integers
from ..model.errors import InputError
from ..model.matrix import DenseMatrix, SparseMatrix
from ..model.problem import Problem
from ..parallel.ranks import Ranks

# What None, NaN and the missing values of pandas are as text.
_MISSING = ("None", "nan", "<NA>", "NaT")
_GROUP_NUMBER = re.compile(r"-1|0|[1-9]\d{0,14}")


def numbered_groups(group: Any, lower: Any, upper: Any, ranks: Ranks) -> tuple[dict[str, Any], Array | None]:
    """The keywords `group`, `group_lower` and `group_upper` in numbers, and the groups' names. Collective."""
    parts = {"group": group, "group_lower": lower, "group_upper": upper}
    labels = _text_labels(group, by_name=isinstance(lower, Mapping) or isinstance(upper, Mapping))
    if not ranks.count(labels is not None):
        return parts, None
    if labels is None:
        labels = _as_text(np.asarray([] if group is None else group))
    spellings, codes = np.unique(labels, return_inverse=True)
    names, merged = np.unique([_normal(text) for text in ["", *spellings.tolist()]], return_inverse=True)
    names, before = names[1:], ranks.count_before(len(names) - 1)
    _check_not_split(names, ranks)
    parts["group"] = np.where(merged[1:] > 0, merged[1:] - 1 + before, -1)[codes]
    for name, usual in (("group_lower", 0.0), ("group_upper", 1.0)):
        if isinstance(parts[name], Mapping):
            own = {_normal(str(label)): limit for label, limit in parts[name].items()}
            parts[name] = [usual] * before + [own.get(label, usual) for label in names.tolist()]
            for label in sorted(own.keys() - set(names.tolist()))[: ranks.size == 1]:
                raise InputError(f"{name} has a limit for {label!r}, but no column is in that group")
        elif np.ndim(parts[name]):
            raise InputError(f"group holds text, so {name} must be one number, or a dictionary by label")
    return parts, names.astype(object) if ranks.size == 1 else None


def _normal(label: str) -> str:
    return unicodedata.normalize("NFC", label.strip())


def _text_labels(group: Any, *, by_name: bool) -> Array | None:
    """None if the groups are numbers."""
    if group is None:
        return None
    try:
        array = np.asarray(group, dtype=object if isinstance(group, list | tuple) else None)
    except ValueError:
        return None
    if array.ndim != 1 or not (array.dtype.kind in "OSUT" or by_name):
        return None
    if array.dtype.kind == "O" and not by_name:
        with suppress(TypeError, ValueError):
            array.astype(np.float64)
            if all(_GROUP_NUMBER.fullmatch(label) for label in set(array) if isinstance(label, str)):
                return None
    return _as_text(array)


def _as_text(array: Array) -> Array:
    text = np.char.decode(array) if array.dtype.kind == "S" else array.astype(object).astype(str)
    if array.dtype.kind in "Of":
        suspects = np.flatnonzero(np.isin(text, _MISSING))
        text[suspects[~np.vectorize(isinstance, [bool], excluded=[1])(array[suspects], str)]] = ""
    elif array.dtype.kind == "i":
        text[array == -1] = ""
    return text


def _check_not_split(names: Array, ranks: Ranks) -> None:
    """Collective."""
    if ranks.size > 1:
        digests = b"".join(hashlib.blake2b(name.encode(), digest_size=8).digest() for name in names.tolist())
        mine = np.frombuffer(digests, np.int64)
        met = np.sort(ranks.route(mine, mine % ranks.size))
        if (split := ranks.first(next(iter(met[1:][met[1:] == met[:-1]].tolist()), None))) is not None:
            name = ranks.first(next(iter(names[mine == split].tolist()), None))
            raise InputError(f"the group {name!r} has columns on several ranks; keep each group on one")


@dataclass(frozen=True)
class Gathered(Problem):
    """A problem whose columns were moved. Messages number them as the caller does."""

    order: Integers | None = None  # the caller's place for each column
    first: int = 0  # the number of this rank's first column

    def name_column(self, column: int) -> str:
        if self.order is None or not 0 <= column - self.first < len(self.order):
            return super().name_column(column)
        number = self.first + self.order[column - self.first]
        return super().name_column(column).replace(str(column), str(number), 1)


def with_groups_adjacent(problem: Problem, ranks: Ranks) -> Problem:
    """Move each column up to the first of its group, and of its subgroup. Collective."""
    first = ranks.count_before(problem.columns)
    order = None if problem.group is None else _gathering_order(problem.group[:])
    if not isinstance(problem.subgroup, float | int) and problem.group is not None:
        order = _with_subgroups_adjacent(problem.group[:], problem.subgroup[:], order)
    if order is None:
        return problem
    assert isinstance(problem.matrix, DenseMatrix | SparseMatrix)
    parts = {part.name: getattr(problem, part.name) for part in fields(problem)}
    for name in ("c", "lower", "upper", "group", "integer", "column_names", *problem.vectors_per("column")):
        parts[name] = parts[name][order] if np.ndim(parts[name]) else parts[name]
    parts["matrix"] = problem.matrix.take(order)
    return Gathered(**parts, order=order, first=first)


def with_callers_numbers(problem: Problem, ranks: Ranks) -> Problem:
    """Columns without names are named by their places among the caller's, over all ranks. Collective."""
    first = ranks.count_before(problem.columns)
    if problem.column_names is not None:
        return problem
    places = problem.order if isinstance(problem, Gathered) else None
    return replace(problem, column_names=first + (np.arange(problem.columns) if places is None else places))


def in_callers_order(vector: Array, problem: Problem) -> Array:
    if not isinstance(problem, Gathered):
        return vector
    restored = np.empty_like(vector)
    restored[problem.order] = vector
    return restored


def _with_subgroups_adjacent(group: Array, subgroup: Array, order: Integers | None) -> Integers | None:
    """A subgroup that is in two groups stays apart, and is refused later."""
    if order is not None:
        group, subgroup = group[order], subgroup[order]
    if (inner := _gathering_order(subgroup)) is None:
        return order
    runs = np.cumsum(np.append(0, group[1:] != group[:-1]))
    inner = inner[np.argsort(runs[inner], kind="stable")]
    return inner if order is None else order[inner]


def _gathering_order(group: Array) -> Integers | None:
    """None if each group's columns are adjacent."""
    runs = group[np.flatnonzero(group[1:] != group[:-1]) + 1]
    runs = np.append(group[:1], runs)
    runs = runs[runs >= 0]
    if (runs[1:] > runs[:-1]).all() or len(np.unique(runs)) == len(runs):
        return None
    _, firsts, codes = np.unique(group, return_index=True, return_inverse=True)
    return np.argsort(np.where(group >= 0, firsts[codes], np.arange(len(group))), kind="stable")
