"""A problem as its user states it. Whatever has length n may still be in a file."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal, Protocol

import numpy as np
from numpy.typing import ArrayLike

from ..records import record
from .arrays import Array, Floats, Integers, Mask, Vector
from .ends import uncrossed_limits
from .errors import InputError
from .extensions import COLUMN_TERMS, EXTENSIONS
from .matrix import DenseMatrix, Matrix, SparseMatrix

Sense = Literal["max", "min"]


class MatrixSource(Protocol):
    """All of A, from which ranges of columns are read. A `Matrix` is one."""

    @property
    def shape(self) -> tuple[int, int]: ...

    def entries_before(self, column: int) -> int: ...

    def read(self, start: int, stop: int) -> Matrix: ...


@dataclass(frozen=True)
class Problem:
    """Optimise c'x + offset with b_lower <= A x <= b, lower <= x <= upper, and limits on groups.

    The last fields are the `EXTENSIONS`. Those with an entry for each row are in memory.
    """

    c: Vector
    matrix: MatrixSource
    b: Floats
    b_lower: Floats
    lower: Vector | float = 0.0
    upper: Vector | float = 1.0
    group: Vector | None = None
    group_lower: Vector | float = 0.0
    group_upper: Vector | float = 1.0
    sense: Sense = "max"
    offset: float = 0.0
    integer: Vector | bool = False  # which columns must be whole; a vector only for a mix
    row_names: Sequence[str] | None = None
    column_names: Vector | None = None
    group_names: Vector | None = None
    source: str = ""  # the file that messages name
    row_headings: Sequence[str] | None = None  # each row's resource column in a table, or ""
    row_numbers: Integers | None = None  # in that file, if some of its rows became groups
    ridge: Vector | float = 0.0
    target: Vector | float = 0.0
    entropy: Vector | float = 0.0
    prior: Vector | float = 1.0
    utility: Vector | float = 0.0
    utility_power: float = 0.0
    row_utility: Floats | float = 0.0
    penalty: Floats | float = math.inf
    subgroup: Vector | float = -1
    subgroup_upper: Vector | float = 1.0

    def __post_init__(self) -> None:
        self._check_lengths()
        for name, limits in zip(("b_lower", "b"), uncrossed_limits(self.b_lower, self.b), strict=True):
            object.__setattr__(self, name, limits)
        self._check_limits()
        self._check_row_terms()
        if "subgroup" in self.extensions and self.group is None:
            raise self.error("subgroup needs group: a subgroup is a limit within a group")
        if self.sense not in ("max", "min"):
            raise self.error(f"sense is {self.sense!r}; it must be 'max' or 'min'")
        if not np.isfinite(self.offset):
            raise self.error(f"offset is {self.offset}; it must be a finite number")
        if not self.utility_power < 1:
            raise self.error(f"utility_power is {self.utility_power:g}; it must be below 1")

    @property
    def rows(self) -> int:
        return len(self.b)

    @property
    def columns(self) -> int:
        return len(self.c)

    @property
    def sign(self) -> float:
        """The factor that turns the objective into one to maximise."""
        return 1.0 if self.sense == "max" else -1.0

    @property
    def extensions(self) -> dict[str, Vector | float]:
        """Those that are stated, by name."""
        parts = {name: getattr(self, name) for name in EXTENSIONS}
        return {
            name: part
            for name, part in parts.items()
            if not (isinstance(part, float | int) and part == EXTENSIONS[name].default)
        }

    @property
    def terms(self) -> list[str]:
        """The names of the extensions that have an effect by themselves."""
        return [name for name in self.extensions if not EXTENSIONS[name].qualifies]

    @property
    def has_column_terms(self) -> bool:
        return any(name in COLUMN_TERMS for name in self.extensions)

    def vectors_per(self, thing: str) -> dict[str, Vector]:
        """The extensions that are vectors with an entry for each "column", or for each "row"."""
        return {
            name: part
            for name, part in self.extensions.items()
            if EXTENSIONS[name].per == thing and not isinstance(part, float | int)
        }

    @property
    def has_integers(self) -> bool:
        return self.integer is not False

    @property
    def is_mixed(self) -> bool:
        return not isinstance(self.integer, bool)

    def integer_in(self, span: range) -> Mask:
        """Which of these columns must be whole."""
        if isinstance(self.integer, bool):
            return np.full(len(span), self.integer)
        flags = self.integer[span.start : span.stop]
        for place in np.flatnonzero((flags != 0) & (flags != 1))[:1]:
            raise self.error(
                f"at {self.name_column(span.start + int(place))}, integer is {flags[place]:g}; "
                "it must be 1 for a whole variable or 0 for a continuous one"
            )
        return flags.astype(bool)

    def in_user_terms(self, value: float) -> float:
        """The objective, from the value that the method maximises. NaN if that is not finite."""
        return self.sign * value + self.offset if math.isfinite(value) else math.nan

    def error(self, message: str) -> InputError:
        return InputError(f"{self.source}: {message}" if self.source else message)

    def name_row(self, row: int) -> str:
        number = row if self.row_numbers is None else self.row_numbers[row]
        return f"row {number}" if self.row_names is None else f"row {number} ({self.row_names[row]})"

    def name_column(self, column: int) -> str:
        return _named("column", column, self.column_names)

    def name_group(self, group: int) -> str:
        return _named("group", group, self.group_names)

    def _check_lengths(self) -> None:
        if self.matrix.shape != (self.rows, self.columns):
            raise self.error(
                f"A has shape {self.matrix.shape}, but b has {self.rows} entries and c has {self.columns}"
            )
        by_row = {"b_lower": self.b_lower, "row_names": self.row_names, **self.vectors_per("row")}
        by_row["row_headings"] = self.row_headings
        by_column = {
            "lower": self.lower,
            "upper": self.upper,
            "group": self.group,
            "integer": self.integer,
            "column_names": self.column_names,
            **self.vectors_per("column"),
        }
        for parts, model, length in ((by_row, "b", self.rows), (by_column, "c", self.columns)):
            for name, part in parts.items():
                if part is not None and not isinstance(part, float | int) and len(part) != length:
                    raise self.error(f"{name} has {len(part)} entries, but {model} has {length}")

    def _check_limits(self) -> None:
        for name, limits, wrong in (("b", self.b, -np.inf), ("b_lower", self.b_lower, np.inf)):
            for row in np.flatnonzero(np.isnan(limits) | (limits == wrong))[:1]:
                raise self.error(f"{name} is {limits[row]} at {self.name_row(row)}")
        for row in np.flatnonzero(self.b_lower > self.b)[:1]:
            raise self.error(
                f"b_lower ({self.b_lower[row]:g}) is above b ({self.b[row]:g}) at {self.name_row(row)}"
            )

    def _check_row_terms(self) -> None:
        for name, most in (("penalty", math.inf), ("row_utility", np.finfo(np.float64).max)):
            weights = np.broadcast_to(getattr(self, name), self.rows)
            for row in np.flatnonzero(~((weights >= 0) & (weights <= most)))[:1]:
                raise self.error(
                    f"{name} is {weights[row]:g} at {self.name_row(row)}; it must be a number of 0 or more"
                )


def _named(kind: str, number: int, names: Vector | None) -> str:
    if names is None or number >= len(names):
        return f"{kind} {number}"
    return f"{kind} {number} ({names[number : number + 1][0]})"


@record
class Rearrangement:
    """How a `Problem` differs from the model it was read from, so that answers can be given back."""

    column_order: Integers | None = None  # the model's number for each column of the problem
    kept_rows: Integers | None = None  # the model's number for each row of the problem
    group_rows: Integers | None = None  # the model's row that each group was
    group_entries: Floats | None = None  # the one coefficient of each of those rows


def problem_from_arrays(
    c: ArrayLike,
    A: Any,
    b: ArrayLike,
    *,
    b_lower: ArrayLike | None = None,
    lower: ArrayLike = 0.0,
    upper: ArrayLike = 1.0,
    group: ArrayLike | None = None,
    group_lower: ArrayLike = 0.0,
    group_upper: ArrayLike = 1.0,
    sense: Sense = "max",
    offset: float = 0.0,
    integer: ArrayLike = False,
    row_names: Sequence[str] | None = None,
    column_names: Sequence[str] | Array | None = None,
    source: str = "",
    **extensions: ArrayLike | None,
) -> Problem:
    """Wrap NumPy or SciPy data, copying only what is not in a usable layout."""
    prefix = f"{source}: " if source else ""

    def vector(name: str, values: ArrayLike) -> Array:
        return real_vector(prefix + name, values)

    def vector_or_number(name: str, values: ArrayLike) -> Array | float:
        array = vector(name, values)
        return float(array[0]) if np.ndim(values) == 0 else array

    stated: dict[str, Any] = {
        name: extension_from(name, vector(name, part), prefix, is_number=np.ndim(part) == 0)
        for name, part in extensions.items()
        if part is not None
    }
    limits = vector("b", b).astype(np.float64)
    floors = vector_or_number("b_lower", -np.inf if b_lower is None else b_lower)
    flags = vector_or_number("integer", integer)
    if isinstance(flags, float) and flags not in (0, 1):
        raise InputError(f"{prefix}integer is {flags:g}; it must be True, False, or one flag for each column")
    problem = Problem(
        c=vector("c", c),
        matrix=_matrix(prefix, A),
        b=limits,
        b_lower=np.full(len(limits), floors) if isinstance(floors, float) else floors.astype(np.float64),
        lower=vector_or_number("lower", lower),
        upper=vector_or_number("upper", upper),
        group=None if group is None else vector("group", group),
        group_lower=vector_or_number("group_lower", group_lower),
        group_upper=vector_or_number("group_upper", group_upper),
        sense=sense,
        offset=float(offset),
        integer=bool(flags) if isinstance(flags, float) else flags,
        row_names=None if row_names is None else [str(name) for name in row_names],
        column_names=None if column_names is None else np.asarray(column_names, dtype=object),
        source=source,
        **stated,
    )
    if not problem.is_mixed:
        return problem
    whole = problem.integer_in(range(problem.columns))
    return replace(problem, integer=whole if whole.any() and not whole.all() else bool(whole.any()))


def extension_from(name: str, values: Vector, prefix: str, *, is_number: bool) -> Vector | float:
    """An extension in the form that `Problem` holds it. `prefix` begins a message."""
    per = EXTENSIONS[name].per
    if per == "problem" and len(values) != 1:
        raise InputError(f"{prefix}{name} has {len(values)} entries; it must be one number")
    if is_number or per == "problem":
        return float(values[:][0])
    return values[:].astype(np.float64) if per == "row" else values


def real_vector(name: str, values: ArrayLike) -> Array:
    array = _real_array(name, values)
    if array.ndim > 2 or (array.ndim == 2 and 1 not in array.shape and array.size):
        raise InputError(f"{name} has shape {array.shape}; it must be a vector")
    return array.reshape(-1)


def _real_array(name: str, values: ArrayLike) -> Array:
    if values is None:
        raise InputError(f"{name} is None; it must hold numbers, and inf stands for no limit")
    if np.ma.is_masked(values):
        raise InputError(f"{name} has masked entries; fill them first")
    try:
        array = np.asarray(values)
        if array.dtype.kind == "O":
            array = array.astype(np.float64)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} is not an array of numbers: {error}") from None
    if array.dtype.kind not in "biuf":
        raise InputError(f"{name} holds {array.dtype} values; it must hold real numbers")
    return array


def _matrix(prefix: str, A: Any) -> Matrix:
    if not hasattr(A, "tocsc"):
        array = np.atleast_2d(_real_array(prefix + "A", A))
        if array.ndim != 2:
            raise InputError(f"{prefix}A has shape {array.shape}; it must be a matrix")
        return DenseMatrix(array)
    matrix = SparseMatrix.from_scipy(compressed_columns(A.reshape(1, -1) if A.ndim == 1 else A))
    _real_array(prefix + "A", matrix.data)
    check_sparse_layout(prefix + "A", matrix.indices, matrix.indptr, matrix.shape[0], first_column=0)
    return matrix


def compressed_columns(A: Any) -> Any:
    """Any SciPy matrix as CSC. SciPy would add repeated entries in their own type, where 100 + 100 is -56."""
    columns = A.tocsc()
    if A.format == "coo" and columns.nnz < A.nnz and A.dtype.kind in "biuf" and A.dtype != np.float64:
        return type(A)((A.data.astype(np.float64), (A.row, A.col)), shape=A.shape).tocsc()
    return columns


def check_sparse_layout(name: str, indices: Array, indptr: Array, rows: int, first_column: int) -> None:
    """Refuse what would send a compiled kernel outside its arrays. `indptr` counts from 0."""
    for column in np.flatnonzero(indptr[1:] < indptr[:-1])[:1]:
        raise InputError(f"{name}: indptr falls at column {first_column + column}")
    if len(indices) and not (indices.min() >= 0 and indices.max() < rows):
        entry = np.flatnonzero(~((indices >= 0) & (indices < rows)))[0]
        column = first_column + np.searchsorted(indptr, entry, side="right") - 1
        raise InputError(
            f"{name}: indices holds {indices[entry]} in column {column}, but the rows are 0 to {rows - 1}"
        )
