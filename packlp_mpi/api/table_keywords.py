"""The options for tables, as Python spells them."""

from __future__ import annotations

import csv
import io
import math
import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from numbers import Real
from pathlib import Path
from typing import Any, TypedDict

import numpy as np

from ..formats.io.dependency import require
from ..formats.tables.layout import (
    BY_LINE,
    JOINER,
    Files,
    Frame,
    Limit,
    Source,
    TableLayout,
    is_relative,
    name_key,
    parse_delimiter,
    parse_limit,
)
from ..model.errors import InputError
from ..model.options import check_switch
from ..model.problem import Sense, real_vector


class TableKeywords(TypedDict, total=False):
    """Where one takes a table, that is a pandas, Polars or Arrow table, or a path."""

    resource_column: str | Sequence[str] | Mapping[Any, Any]  # NAME, A+B or NAME=AMOUNT
    limit: str | Sequence[str] | Mapping[Any, Any]
    limits: Any  # a table, a dictionary, or a list of them
    uses: Any
    group_limits: Any  # a table or a dictionary
    value_column: str
    id_column: str
    group_column: str
    upper_column: str
    ignore_column: str | Sequence[str]
    ridge: Any  # each of these five is a number, a column's name, or a number for each line
    target: Any
    entropy: Any
    prior: Any
    utility: Any
    utility_power: float
    fair: str | Sequence[str] | Mapping[str, float | str]  # NAME or NAME=WEIGHT
    sense: Sense
    group_lower: float
    group_upper: float
    subgroup_column: str
    subgroup_upper: float
    sheet: str
    limits_sheet: str
    uses_sheet: str
    group_limits_sheet: str
    blank_is_zero: bool
    na_is_label: bool
    no_totals: bool
    encoding: str
    decimal: str
    delimiter: str


_NAMES = ("value_column", "id_column", "group_column", "subgroup_column", "upper_column", "encoding")
_SHEETS = ("sheet", "limits_sheet", "uses_sheet", "group_limits_sheet")
TERMS = ("ridge", "target", "entropy", "prior", "utility")
_NUMBERS = ("group_lower", "group_upper", "subgroup_upper", "utility_power")
_SWITCHES = ("blank_is_zero", "na_is_label", "no_totals")
_CHOICES = {"sense": ("max", "min"), "decimal": (".", ",")}


def as_source(table: Any, name: str) -> Source:
    if isinstance(table, str | os.PathLike):
        return Path(table)
    if (
        isinstance(table, list | tuple)
        and table
        and all(isinstance(each, str | os.PathLike) for each in table)
    ):
        return Path(table[0]) if len(table) == 1 else Files(tuple(map(Path, table)))
    return Frame(name, table)


def layout_from(keywords: TableKeywords) -> TableLayout:
    for name in keywords.keys() - TableKeywords.__annotations__.keys():
        raise TypeError(f"got an unexpected keyword argument {name!r}")
    given: dict[str, Any] = {name: value for name, value in keywords.items() if value is not None}
    _check_values(given)
    limits: list[Limit] = []
    relative: list[str] = []
    tables: list[Source] = []
    for stated in _listed(given.get("limit", [])):
        if hasattr(stated, "items"):  # as a pandas Series has too
            limits += _limits_in(stated, "limit")
        elif is_relative(str(stated)):
            relative.append(str(stated))
        else:
            limits.append(parse_limit(str(stated)))
    for stated in _listed(given.get("limits", [])):
        if isinstance(stated, Mapping):
            limits += _limits_in(stated, "limits")
        else:
            tables.append(as_source(stated, "limits"))
    if isinstance(given.get("group_limits"), Mapping):
        given["group_limits"] = _table_of_groups(given["group_limits"])
    columns = given.get("resource_column", [])
    if isinstance(columns, Mapping):
        columns = [
            JOINER.join(map(str, _listed(name))) + ("" if amount is None else f"={amount}")
            for name, amounts in columns.items()
            for amount in _listed(amounts)
        ]
    fair = given.get("fair", [])
    if isinstance(fair, Mapping):
        fair = [f"{name}={weight}" for name, weight in fair.items()]
    parts: dict[str, Any] = {
        **{name: str(given[name]) for name in (*_NAMES, *_SHEETS) if name in given},
        **{name: given[name] for name in (*_SWITCHES, *_CHOICES) if name in given},
        **{name: float(given[name]) for name in _NUMBERS if name in given},
        **{name: _for_all_lines(name, given[name]) for name in TERMS if name in given},
        **{name: as_source(given[name], name) for name in ("uses", "group_limits") if name in given},
    }
    return TableLayout(
        limits=tuple(limits),
        relative_limits=tuple(relative),
        fair=_names(fair),
        limit_tables=tuple(tables),
        resource_columns=_names(columns),
        ignored_columns=_names(given.get("ignore_column", [])),
        delimiter=parse_delimiter(given["delimiter"]) if "delimiter" in given else None,
        **parts,
    )


def with_vectors_apart(keywords: TableKeywords, **bounds: Any) -> tuple[TableLayout, dict[str, Any]]:
    """The layout; and the bounds and terms with a number for each line, to put in once the table is read."""
    given: dict[str, Any] = {**keywords, **bounds}
    vectors = {name: given[name] for name in BY_LINE if np.ndim(given.get(name, 0))}
    stand_ins: Any = dict.fromkeys(vectors.keys() & TERMS, 0.0)
    single = {name: part for name, part in bounds.items() if part is not None and name not in vectors}
    if "upper" in vectors and "upper_column" not in keywords:
        single["upper"] = 1.0
    parts: dict[str, Any] = {name: _for_all_lines(name, part) for name, part in single.items()}
    return replace(layout_from(keywords | stand_ins), **parts), vectors


def _for_all_lines(name: str, given: Any) -> float | str:
    if np.ndim(given):
        raise InputError(f"{name} must be one number or a column's name here; put these numbers in the table")
    return given if isinstance(given, str) else float(real_vector(name, given)[0])


def _check_values(given: Mapping[str, Any]) -> None:
    for name, value in given.items():
        if name in _SWITCHES:
            check_switch(name, value)
        elif name in _CHOICES and value not in _CHOICES[name]:
            raise InputError(f"{name} is {value!r}; it must be {' or '.join(map(repr, _CHOICES[name]))}")
        elif name == "utility_power" and not isinstance(value, Real):
            raise InputError(f"utility_power is {value!r}; it must be one number below 1")
        elif name == "subgroup_upper" and not (isinstance(value, Real) and float(value) >= 0):
            raise InputError(f"subgroup_upper is {value!r}; it must be one number of 0 or more")
        elif name in ("group_lower", "group_upper") and not (isinstance(value, Real) and float(value) >= 0):
            raise InputError(f"{name} must be one number of 0 or more; group_limits gives each group its own")


def _listed(value: Any) -> Sequence[Any]:
    return value if isinstance(value, list | tuple) else [value]


def _names(value: Any) -> tuple[str, ...]:
    """One name, or any collection of them, such as a frame's `columns`."""
    return tuple(map(str, value if isinstance(value, Iterable) and not isinstance(value, str) else [value]))


def _table_of_groups(amounts: Mapping[Any, Any]) -> Any:
    lines = [
        {"group": limit.resource, "lower": limit.lower, "upper": limit.upper}
        for limit in _limits_in(amounts, "group_limits", under="group")
    ]
    return require("pyarrow", "group_limits", "reading a table").Table.from_pylist(lines)


def _limits_in(amounts: Mapping[Any, Any], keyword: str, under: str | None = None) -> Iterator[Limit]:
    """Each is an upper limit, a pair (lower, upper), or a dictionary of one resource column's limits."""
    for name, amount in amounts.items():
        if isinstance(amount, Mapping) and under is None:
            yield from _limits_in(amount, keyword, name_key(JOINER.join(map(str, _listed(name)))))
            continue
        try:
            sides = amount if isinstance(amount, list | tuple) else (None, float(amount))
            lower, upper = (None if side is None else float(side) for side in sides)
        except (TypeError, ValueError):
            lower = upper = math.nan
        if any(side is not None and math.isnan(side) for side in (lower, upper)):
            raise InputError(
                f"{keyword}: {name!r} has {amount!r}; it must have a number, or a pair (lower, upper)"
            )
        yield Limit(
            _label(name),
            lower,
            upper,
            keyword,
            under,
            may_be_idle=keyword == "limits",
            is_typed=not isinstance(name, str),
        )


def _label(key: Any) -> str:
    """A tuple has the labels of several columns."""
    if isinstance(key, tuple):
        text = io.StringIO()
        csv.writer(text, delimiter=JOINER, lineterminator="").writerow(map(_label, key))
        return text.getvalue()
    if isinstance(key, np.timedelta64):
        key = key.astype("timedelta64[us]").item()
    # Arrow spells truth values in lower case.
    return str(key).lower() if isinstance(key, bool | np.bool_) else str(key).strip()
