"""Writing any problem as free MPS, a few columns at a time.

HiGHS's writer is not used: it needs the whole model in memory and rounds to 15 digits.
"""

from __future__ import annotations

import bz2
import gzip
import lzma
import re
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from io import BufferedIOBase
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...model.arrays import Array, Floats, Integers, Mask, Vector, spread_out
from ...model.ends import read_bounds
from ...model.errors import InputError
from ...model.matrix import in_float64
from ...model.problem import Problem
from ..io.atomic import replacing
from ..io.size_limits import check_counts, check_memory
from .mps_reader import KEYWORD_NAMES

PIECE_ENTRIES = 1 << 18
MEMORY_PER_NAME = 250  # all names are held at once, to keep them distinct
MAX_NAME_LENGTH = 140  # with a suffix that makes it distinct, within the 159 that CBC takes
NO_LIMIT = 1e30  # readers drop a row of type N, which would renumber the others
GZIP_LEVEL = 4  # higher levels take several times as long to save a few percent

_ILLEGAL_CHARACTER = re.compile(r"[\s\x00-\x1f\x7f\ud800-\uf8ff\ufeff]")
_ILLEGAL_START = re.compile(rf"\n(?=[*$'\n]|(?:{'|'.join(KEYWORD_NAMES)})\n)", re.IGNORECASE)


@dataclass(frozen=True)
class _Rows:
    """The problem's rows, then one for each group that has columns."""

    names: Array
    lower: Floats
    upper: Floats
    row_of_group: Integers  # for each column, or -1


def write_mps(path: Path, problem: Problem) -> None:
    """Write a problem, compressed if the name ends in .gz, .xz or .bz2. Groups become rows."""
    if terms := [term for term in problem.terms if term != "ridge"]:
        raise InputError(f"{path}: MPS cannot hold the problem's {' and '.join(terms)}; write it as .h5")
    check_counts(path, columns=problem.columns)
    check_memory(path, (problem.columns + problem.rows) * MEMORY_PER_NAME, "the problem is too large for MPS")
    with replacing(path) as temporary, temporary.open("wb") as file, _packing(path, file) as packed:
        for lines in _sections(problem):
            packed.write(lines.encode())


def _packing(path: Path, file: BufferedIOBase) -> AbstractContextManager[BufferedIOBase]:
    match path.suffix.lower():
        case ".gz":
            return gzip.GzipFile("", "wb", GZIP_LEVEL, file, mtime=0)
        case ".xz":
            return lzma.LZMAFile(file, "wb", preset=1)  # type: ignore[arg-type]
        case ".bz2":
            return bz2.BZ2File(file, "wb")
    return nullcontext(file)


def _sections(problem: Problem) -> Iterator[str]:
    rows = _rows(problem)
    columns = _legal_names(_names(problem.column_names, "x", np.arange(problem.columns)))
    # Readers mistake a set's name for a row or column of the same name.
    taken = {*rows.names, *columns}
    objective, rhs, ranges, bounds = (_unused(name, taken) for name in ("obj", "RHS", "RNG", "BND"))

    # A range is added to the limit of smaller size, so that rounding hardly moves the other.
    from_below = np.abs(rows.lower) < np.abs(rows.upper)
    kinds = np.where(rows.lower == rows.upper, "E", np.where(from_below, "G", "L"))
    limits = np.where(from_below, rows.lower, np.where(np.isinf(rows.upper), NO_LIMIT, rows.upper))
    widths = rows.upper - rows.lower
    ranged = np.isfinite(widths) & (widths > 0)

    # Without FREE, CBC takes a line whose names happen to fit the fixed fields for fixed format.
    yield "NAME packlp FREE\n" + ("OBJSENSE\n    MAX\n" if problem.sense == "max" else "")
    yield f"ROWS\n N {objective}\n" + _lines(kinds, rows.names)
    yield "COLUMNS\n"
    entries = problem.matrix.entries_before(problem.columns) + problem.columns
    width = max(1, PIECE_ENTRIES * problem.columns // max(entries, 1))
    pieces = [slice(start, min(start + width, problem.columns)) for start in range(0, problem.columns, width)]
    row_names = np.append(rows.names, objective)
    for piece in pieces:
        yield _column_lines(problem, piece, columns[piece], row_names, rows.row_of_group[piece])
    yield "RHS\n"
    if offset := problem.offset + sum(_multiplied_out(problem, piece).constant for piece in pieces):
        yield f" {rhs} {objective} {-float(offset)!r}\n"
    yield _lines(rhs, rows.names[limits != 0], limits[limits != 0])
    if ranged.any():
        yield "RANGES\n" + _lines(ranges, rows.names[ranged], widths[ranged])
    yield "BOUNDS\n"
    for piece in pieces:
        yield _bound_lines(problem, piece, columns[piece], bounds)
    if "ridge" in problem.terms:
        yield "QUADOBJ\n"
        for piece in pieces:
            diagonal = _multiplied_out(problem, piece).diagonal
            squared = columns[piece][diagonal != 0]
            yield _lines(squared, squared, diagonal[diagonal != 0])
    yield "ENDATA\n"


class _Objective(NamedTuple):
    """constant + values'x + x' diag(diagonal) x / 2"""

    constant: float
    values: Floats
    diagonal: Floats


def _multiplied_out(problem: Problem, piece: slice) -> _Objective:
    ridge, target = (_piece_of(part, piece) for part in (problem.ridge, problem.target))
    diagonal = -problem.sign * ridge
    return _Objective(float(diagonal @ target**2) / 2, problem.c[piece] - diagonal * target, diagonal)


def _piece_of(part: Vector | float, piece: slice) -> Floats:
    return spread_out(part if isinstance(part, float | int) else part[piece], piece.stop - piece.start)


def _lines(*fields: Array | str) -> str:
    """One line for each place in the arrays. A string stands on every line; floats keep all their digits."""
    template = "".join(" " + (field if isinstance(field, str) else "{}") for field in fields) + "\n"
    return "".join(map(template.format, *(field.tolist() for field in fields if not isinstance(field, str))))


def _column_lines(problem: Problem, piece: slice, names: Array, row_names: Array, group_row: Integers) -> str:
    """`row_names` ends with the objective. Every column has a line in that, so that none goes missing."""
    matrix = in_float64(problem.matrix.read(piece.start, piece.stop)).to_sparse()
    members = np.flatnonzero(group_row >= 0)
    columns = np.concatenate([np.arange(len(names)), matrix.entry_columns(), members])
    rows = np.concatenate([np.full(len(names), -1), matrix.indices, group_row[members]])
    values = np.concatenate(
        [_multiplied_out(problem, piece).values, matrix.data, np.ones(len(members))], dtype=np.float64
    )
    for entry in np.flatnonzero(~np.isfinite(values))[:1]:
        part = "c" if rows[entry] < 0 else "A"
        raise problem.error(
            f"{part} is {values[entry]} at {problem.name_column(piece.start + columns[entry])}"
        )
    # Each run of whole columns stands between two markers.
    edges = np.flatnonzero(
        np.diff(problem.integer_in(range(piece.start, piece.stop)), prepend=False, append=False)
    )
    markers = (
        np.full(len(edges), "'MARKER'", object),
        np.resize(np.array(["'INTORG'", "'INTEND'"], object), len(edges)),
    )
    order = np.argsort(np.append(edges, columns), kind="stable")
    fields = zip(
        (np.full(len(edges), "MARKER", object), *markers),
        (names[columns], row_names[rows], values),
        strict=True,
    )
    return _lines(*(np.append(of_markers, of_entries)[order] for of_markers, of_entries in fields))


def _bound_lines(problem: Problem, piece: slice, names: Array, set_name: str) -> str:
    lower, upper = read_bounds(_piece_of(problem.lower, piece), _piece_of(problem.upper, piece))
    for column in np.flatnonzero(_impossible(lower, upper))[:1]:
        place = problem.name_column(piece.start + column)
        raise problem.error(f"lower is {lower[column]:g} and upper is {upper[column]:g} at {place}")
    fixed, whole = lower == upper, problem.integer_in(range(piece.start, piece.stop))
    raised = ~fixed & np.isfinite(lower) & (lower != 0)
    capped = ~fixed & np.isfinite(upper)
    return (
        _lines("FX", set_name, names[fixed], lower[fixed])
        + _lines("FR", set_name, names[np.isinf(lower) & ~capped])
        + _lines("MI", set_name, names[np.isinf(lower) & capped])
        + _lines("LO", set_name, names[raised], lower[raised])
        + _lines("UP", set_name, names[capped], upper[capped])
        # An integer column without bounds is read as binary.
        + _lines("PL", set_name, names[np.isfinite(lower) & np.isinf(upper) & whole])
    )


def _impossible(lower: Floats, upper: Floats) -> Mask:
    return np.asarray(~(lower <= upper) | (lower == np.inf) | (upper == -np.inf))


def _rows(problem: Problem) -> _Rows:
    group = np.full(problem.columns, -1) if problem.group is None else problem.group[:]
    for column in np.flatnonzero(~np.isfinite(group) | (group < -1) | (group != np.round(group)))[:1]:
        place = problem.name_column(int(column))
        raise problem.error(f"group is {group[column]} at {place}; it must be a whole number from -1")
    groups = np.unique(group[group >= 0]).astype(np.int64)
    check_counts(problem.source or "the problem", rows=problem.rows + len(groups))
    for name in ("group_lower", "group_upper", "group_names"):
        part = getattr(problem, name)
        if len(groups) and hasattr(part, "__len__") and len(part) <= groups[-1]:
            raise problem.error(f"{name} has {len(part)} entries, but there is a group {groups[-1]}")
    lower, upper = read_bounds(
        *(
            spread_out(limit if isinstance(limit, float | int) else limit[:][groups], len(groups))
            for limit in (problem.group_lower, problem.group_upper)
        )
    )
    for at in np.flatnonzero(_impossible(lower, upper))[:1]:
        place = problem.name_group(groups[at])
        raise problem.error(f"group_lower is {lower[at]:g} and group_upper is {upper[at]:g} at {place}")
    names = _names(problem.row_names, "r", np.arange(problem.rows)) + _names(problem.group_names, "g", groups)
    return _Rows(
        names=_legal_names(names),
        lower=np.concatenate([problem.b_lower, lower]),
        upper=np.concatenate([problem.b, upper]),
        row_of_group=np.where(group >= 0, problem.rows + np.searchsorted(groups, group), -1),
    )


def _names(given: Vector | Sequence[str] | None, prefix: str, numbers: Integers) -> list[str]:
    """A number is no name in MPS, so it gets the prefix, as it does in a .sol file."""
    names = numbers if given is None else np.array(given[:], dtype=object)[numbers]
    return [name if isinstance(name, str) else f"{prefix}{name}" for name in names.tolist()]


def _legal_names(names: list[str]) -> Array:
    """Names that any MPS reader takes, all distinct. A name that is so already is kept."""
    legal = names
    if _ILLEGAL_CHARACTER.search("".join(names)) or max(map(len, names), default=0) > MAX_NAME_LENGTH:
        legal = [_ILLEGAL_CHARACTER.sub("_", name[:MAX_NAME_LENGTH]) for name in names]
    legal = _ILLEGAL_START.sub("\n_", "\n".join(["", *legal, ""])).split("\n")[1:-1]
    taken = set(legal)
    if len(taken) < len(legal):
        seen = set()
        for number in sorted(range(len(legal)), key=lambda number: legal[number] != names[number]):
            if legal[number] in seen:
                legal[number] = _unused(f"{legal[number]}_{number}", taken)
                taken.add(legal[number])
            seen.add(legal[number])
    return np.array(legal, dtype=object)


def _unused(name: str, taken: set[str]) -> str:
    while name in taken:
        name += "_"
    return name
