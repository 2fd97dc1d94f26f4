"""A quadratic objective, as modelling tools and model files state one, turned into packlp's ridge."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ...model.arrays import Floats, Integers
from ...model.errors import InputError
from ...model.problem import Problem


@dataclass(frozen=True)
class Products:
    """The terms `weights * x[first] * x[second]` of an objective. A pair may stand several times."""

    first: Integers
    second: Integers
    weights: Floats


class NotRidge(InputError):
    """A quadratic objective that packlp does not solve."""


def with_products(problem: Problem, products: Products, name_of: Callable[[int], str]) -> Problem:
    """Add the terms to the objective of a problem in memory. `name_of` names a column to the user."""
    check_no_cross_terms(products, problem.columns, name_of)
    is_square = products.first == products.second
    squares = np.bincount(products.first[is_square], products.weights[is_square], problem.columns)
    ridge = -2 * problem.sign * squares + 0.0
    for column in np.flatnonzero(~((ridge >= 0) & np.isfinite(ridge)))[:1]:
        verb, wanted = ("maximise", "below") if problem.sense == "max" else ("minimise", "above")
        raise NotRidge(
            f"packlp does not solve models with quadratic terms of the wrong sign: to {verb} "
            f"{squares[column]:g} times the square of {name_of(column)} is not convex. "
            f"The weight must be finite and {wanted} 0"
        )
    return _with_squares_completed(replace(problem, ridge=ridge)) if ridge.any() else problem


def check_no_cross_terms(products: Products, columns: int, name_of: Callable[[int], str]) -> None:
    places = np.flatnonzero(products.first != products.second)
    low, high = np.sort([products.first[places], products.second[places]], axis=0).astype(np.int64)
    _, firsts, pairs = np.unique(low * columns + high, return_index=True, return_inverse=True)
    for term in np.sort(firsts[np.bincount(pairs, products.weights[places]) != 0])[:1]:
        raise NotRidge(
            f"packlp does not solve models with quadratic cross terms, such as {name_of(low[term])} * "
            f"{name_of(high[term])}; the objective must be diagonal, with squares of single variables only"
        )


def _with_squares_completed(problem: Problem) -> Problem:
    """Tools multiply (x - 1000)² out, and its terms then cancel. Give such squares their targets back.

    It is kept only if the offset shrinks: a small ridge on a linear objective has no target to speak of.
    """
    values, ridge = np.asarray(problem.c[:], np.float64), np.asarray(problem.ridge)
    target = np.divide(problem.sign * values, ridge, out=np.zeros(problem.columns), where=ridge > 0)
    offset = problem.offset + float(values @ target) / 2
    if not abs(offset) < abs(problem.offset):
        return problem
    return replace(problem, c=np.where(ridge > 0, 0.0, values), target=target, offset=offset)
