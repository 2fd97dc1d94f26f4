"""Answers in the user's own terms: CSV, TSV, Parquet and .sol. Only Parquet needs pyarrow."""

from __future__ import annotations

import json
import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain
from pathlib import Path
from typing import TypeAlias

import numpy as np

from ..model.arrays import Array, Vector
from ..model.errors import InputError
from ..model.problem import Problem
from ..model.solution import Solution
from .io.atomic import replacing
from .io.dependency import require
from .kinds import TABLE_SUFFIXES

EXPORT_SUFFIXES = (*TABLE_SUFFIXES, ".sol")
SLICE_LINES = 1 << 17

FORMULA_STARTS = "=+-@\t\r"
# Every usual delimiter gets quotes, since a spreadsheet may split on another one than ours.
QUOTED_FOR = ',;\t"\r\n'
_NEEDS_QUOTES = re.compile(f"[{QUOTED_FOR}]")
_BREAKS_SOL_LINE = re.compile(r'[\s"#]')

# Some lines of a table, by column. Text is in arrays of objects.
_Slice: TypeAlias = dict[str, Array]


def check_export(out: Path, suffixes: Sequence[str] = EXPORT_SUFFIXES) -> None:
    """Refuse, before any solving, a kind of file that cannot be written. Rows take `TABLE_SUFFIXES`."""
    if out.suffix.lower() not in suffixes:
        raise InputError(f"{out}: cannot write the output: its name must end in one of {', '.join(suffixes)}")
    if out.suffix.lower() == ".parquet":
        require("pyarrow", out, "writing Parquet")


def export_columns(
    out: Path, x: Vector, names: Vector | None, *, objective: float, groups: Vector | None = None
) -> None:
    """One line for each column: its id (without names, its number from 0), its group if any, and x."""
    check_export(out)

    def slices() -> Iterator[_Slice]:
        for start in range(0, max(len(x), 1), SLICE_LINES):
            stop = min(start + SLICE_LINES, len(x))
            part = identifying_columns(range(start, stop), names, groups)
            yield part | {"x": np.asarray(x[start:stop], dtype=np.float64)}

    if out.suffix.lower() == ".sol":
        _write_text(out, chain([f"# Objective value = {float(objective)!r}\n"], map(_sol_lines, slices())))
    else:
        _write_table(out, slices())


def identifying_columns(span: range, names: Vector | None, groups: Vector | None) -> _Slice:
    where = slice(span.start, span.stop)
    part = {"id": np.arange(span.start, span.stop) if names is None else _labels(names[where])}
    return part if groups is None else part | {"group": _labels(groups[where])}


def export_rows(out: Path, rows: _Slice) -> None:
    check_export(out, TABLE_SUFFIXES)
    _write_table(out, iter([rows]))


def row_table(problem: Problem, solution: Solution) -> _Slice:
    """One line for each row. Slack is the distance to the nearer limit; `lower` appears if a row has one."""
    names, b, b_lower, missed = problem.row_names, problem.b, problem.b_lower, solution.missed
    unknown = np.full(problem.rows, np.nan)
    load, prices = (unknown if part is None else part for part in (solution.load, solution.prices))
    rows: _Slice = {"resource": np.arange(len(b)) if names is None else np.array(names, dtype=object)}
    if np.isfinite(b_lower).any():
        rows["lower"] = b_lower
    rows |= {"limit": b, "use": load, "slack": np.minimum(b - load, load - b_lower), "price": prices}
    return rows if missed is None else rows | {"missed": missed}


def _labels(values: Array) -> Array:
    if values.dtype.kind == "S":
        values = np.char.decode(values, "utf-8", "replace")
    return values.astype(object) if values.dtype.kind in "UT" else values


def _write_table(out: Path, slices: Iterator[_Slice]) -> None:
    first = next(slices)
    if out.suffix.lower() == ".parquet":
        _write_parquet(out, first, slices)
        return
    delimiter = "\t" if out.suffix.lower() == ".tsv" else ","
    lines = (_lines(map(_cells, part.values()), delimiter) for part in chain([first], slices))
    _write_text(out, chain([delimiter.join(first) + "\n"], lines))


def _write_text(out: Path, pieces: Iterable[str]) -> None:
    with replacing(out) as temporary, temporary.open("w", encoding="utf-8", newline="") as file:
        file.writelines(pieces)


def _write_parquet(out: Path, first: _Slice, others: Iterator[_Slice]) -> None:
    import pyarrow as pa
    import pyarrow.parquet

    schema = pa.schema(
        (name, pa.string() if values.dtype == object else pa.from_numpy_dtype(values.dtype))
        for name, values in first.items()
    )
    with (
        replacing(out) as temporary,
        temporary.open("wb") as file,
        pyarrow.parquet.ParquetWriter(file, schema) as writer,
    ):
        for part in chain([first], others):
            writer.write_table(pa.table(part, schema))


def _lines(columns: Iterable[list[str]], delimiter: str) -> str:
    return "\n".join([*map(delimiter.join, zip(*columns, strict=True)), ""])


def _cells(values: Array) -> list[str]:
    if values.dtype != object:
        return _numerals(values)
    texts: list[str] = values.tolist()
    # Two searches of the whole slice spare most tables a look at each cell.
    joined = "\0" + "\0".join(texts)
    if _NEEDS_QUOTES.search(joined) or any("\0" + start in joined for start in FORMULA_STARTS):
        return [safe_cell(text) for text in texts]
    return texts


def safe_cell(text: str) -> str:
    if text.startswith(tuple(FORMULA_STARTS)):
        text = "'" + text  # a spreadsheet's own sign for text; quotes alone do not stop a formula
    return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text


def _numerals(values: Array) -> list[str]:
    """The shortest text that reads back as the same number."""
    if values.dtype.kind != "f":
        return list(map(str, values.tolist()))
    # An answer is nearly all zeros and ones, so each different value is formatted once.
    different, places = np.unique(values + 0.0, return_inverse=True)
    numerals = np.array([repr(value).removesuffix(".0") for value in different.tolist()], dtype=object)
    numerals[np.isnan(different)] = ""
    return list(numerals[places])


def _sol_lines(part: _Slice) -> str:
    ids = part["id"]
    names = ids.tolist() if ids.dtype == object else [f"x{numeral}" for numeral in _numerals(ids)]
    if not all(names) or _BREAKS_SOL_LINE.search("".join(names)):
        names = [_sol_name(name) for name in names]
    return _lines([names, _numerals(part["x"])], " ")


def _sol_name(name: str) -> str:
    """In quotes, if a reader would otherwise split it or take it for a comment."""
    is_plain = name.split() == [name] and not name.startswith(("#", '"'))
    return name if is_plain else json.dumps(name, ensure_ascii=False)


class GroupLabels:
    """Each column's group by name or number; empty for none."""

    def __init__(self, problem: Problem) -> None:
        assert problem.group is not None
        self._group, self._names = problem.group, problem.group_names

    def __len__(self) -> int:
        return len(self._group)

    def __getitem__(self, where: slice, /) -> Array:
        numbers = self._group[where].astype(np.int64)
        labels = np.full(len(numbers), "", dtype=object)
        if len(used := numbers[numbers >= 0]):
            low = int(used.min())
            labels[numbers >= 0] = (
                used.astype(str)
                if self._names is None
                else self._names[low : int(used.max()) + 1][used - low]
            )
        return labels
