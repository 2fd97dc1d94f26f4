"""MPS and LP files as problems: the model as it stands, or a refusal that names what packlp cannot solve."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np

from ...model.arrays import Floats, Mask
from ...model.ends import read_bounds, read_limits
from ...model.errors import InputError
from ...model.problem import Problem
from ..io.text import model_suffix
from ..io.whole_text import Text, read_text
from .highs_reader import Model
from .lp_reader import read_lp
from .mps_reader import read_mps
from .squares import NotRidge, with_products

# Copies of the text, HiGHS's model, and the lists in which it hands that over. LP text is the terser.
MEMORY_PER_BYTE = {".mps": 10, ".lp": 24}


def read_model(path: Path, *, relax: bool, notify: Callable[[str], None] = lambda notice: None) -> Problem:
    """The model in an MPS or LP file, without groups. With `relax`, integrality is dropped."""
    suffix = model_suffix(path) or ".lp"
    text = read_text(path, MEMORY_PER_BYTE[suffix])
    model = read_mps(text, notify) if suffix == ".mps" else read_lp(text)
    if not len(model.costs):
        raise text.error(None, "the model has no variables")
    _check_numbers(text, model)
    model = _with_ends_read(text, model)
    _check_bounds(text, model)
    integer: Mask | bool = bool(model.integer.any()) and not relax
    if integer and not model.integer.all():
        fixed = _with_constants_fixed(model)
        is_whole = model.integer | ((fixed.lower == fixed.upper) & (fixed.lower == np.round(fixed.lower)))
        model, integer = (fixed, True) if is_whole.all() else (model, model.integer)
    problem = Problem(
        c=model.costs,
        matrix=model.matrix,
        b=model.row_upper,
        b_lower=model.row_lower,
        lower=_number_if_all_equal(model.lower),
        upper=_number_if_all_equal(model.upper),
        sense=model.sense,
        offset=model.offset,
        integer=integer,
        row_names=model.row_names,
        column_names=np.array(model.column_names, dtype=object),
        source=str(path),
    )
    try:
        return (
            with_products(problem, model.products, model.column_names.__getitem__)
            if model.products
            else problem
        )
    except NotRidge as error:
        raise text.error(model.products_at, str(error)) from None


def _column_error(text: Text, model: Model, column: int, cause: str) -> InputError:
    name = model.column_names[column]
    return text.error(text.find_word(name), f"the variable {name} {cause}")


def _check_numbers(text: Text, model: Model) -> None:
    for column in np.flatnonzero(~np.isfinite(model.costs))[:1]:
        raise _column_error(text, model, column, f"has the cost {model.costs[column]}")
    for entry in np.flatnonzero(~np.isfinite(model.matrix.data))[:1]:
        column = model.matrix.entry_columns()[entry]
        raise _column_error(text, model, column, f"has the coefficient {model.matrix.data[entry]}")


def _with_ends_read(text: Text, model: Model) -> Model:
    matrix = model.matrix
    row_sums = np.bincount(matrix.indices, np.abs(matrix.data), matrix.shape[0]).astype(np.float64)
    limits, (lower, upper) = (
        read_limits(model.row_lower, model.row_upper, row_sums),
        read_bounds(model.lower, model.upper),
    )
    for kind, names, side, stated, wrong in (
        ("row", model.row_names, "lower", model.row_lower, np.isposinf(limits.lower)),
        ("row", model.row_names, "upper", model.row_upper, np.isneginf(limits.upper)),
        ("variable", model.column_names, "lower", model.lower, np.isposinf(lower)),
        ("variable", model.column_names, "upper", model.upper, np.isneginf(upper)),
    ):
        for place in np.flatnonzero(wrong)[:1]:
            cause = f"has the {side} limit {stated[place]:g}, which counts as infinite"
            raise text.error(None, f"the {kind} {names[place]} {cause}")
    return replace(model, row_lower=limits.lower, row_upper=limits.upper, lower=lower, upper=upper)


def _check_bounds(text: Text, model: Model) -> None:
    lower, upper = model.lower, model.upper
    for column in np.flatnonzero(~(lower <= upper))[:1]:
        # Tools disagree on whether a negative upper bound lifts the lower bound of 0.
        advice = "; state its lower bound" if lower[column] == 0 else ""
        cause = f"has its lower bound ({lower[column]:g}) above its upper bound ({upper[column]:g}){advice}"
        raise _column_error(text, model, column, cause)


def _with_constants_fixed(model: Model) -> Model:
    """Fix by its bounds a continuous column that has an equation to itself, as Pyomo writes a constant."""
    matrix = model.matrix
    is_definition = (matrix.row_counts() == 1) & (model.row_lower == model.row_upper)
    entries = np.flatnonzero(is_definition[matrix.indices])
    columns = matrix.entry_columns()[entries]
    values = model.row_upper[matrix.indices[entries]] / matrix.data[entries]
    fixed: Mask = (
        ~model.integer[columns] & (model.lower[columns] <= values) & (values <= model.upper[columns])
    )
    lower, upper = model.lower.copy(), model.upper.copy()
    lower[columns[fixed]] = upper[columns[fixed]] = values[fixed]
    return replace(model, lower=lower, upper=upper)


def _number_if_all_equal(values: Floats) -> Floats | float:
    return float(values[0]) if (values == values[0]).all() else values
