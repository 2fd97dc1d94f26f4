"""Taking out the variables that CVXPY adds to square an expression.

For `square(2 * x - 1)` it adds y, the row `y = 2 * x - 1`, and the term y². That makes a row for each column,
which would turn a wide problem into a square one.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...model.arrays import Floats, Integers, Mask
from ...model.matrix import SparseMatrix
from ...model.problem import Problem
from .bound_rows import bounds_of
from .squares import Products


@dataclass(frozen=True)
class DefinedColumns:
    """Each of `columns` is `intercepts + slopes * x[sources]`, by one of `rows`, and is in no other row."""

    model: Problem  # linear; its objective also has `squares * x²`
    squares: Floats
    columns: Integers
    rows: Integers
    entries: Floats  # of the columns in their rows
    sources: Integers
    slopes: Floats
    intercepts: Floats

    @classmethod
    def of(cls, model: Problem, products: Products) -> DefinedColumns:
        """`products` have no cross terms."""
        squares = np.bincount(products.first, products.weights, model.columns).astype(np.float64)
        matrix = _canonical(model)
        lower, upper = bounds_of(model)
        is_free = np.isinf(lower) & np.isinf(upper) & ~model.integer_in(range(model.columns))
        columns = np.flatnonzero(is_free & (np.diff(matrix.indptr) == 1))
        rows = matrix.indices[matrix.indptr[columns]]
        is_pair: Mask = (np.bincount(matrix.indices, minlength=model.rows) == 2) & (model.b_lower == model.b)
        # Of two such columns in one row, the first stays.
        rows, last = np.unique(rows[::-1], return_index=True)
        rows, columns = rows[is_pair[rows]], columns[::-1][last][is_pair[rows]]
        pairs = matrix[rows].tocsr()
        is_own = pairs.indices == np.repeat(columns, 2)
        entries, sources = pairs.data[is_own], pairs.indices[~is_own]
        slopes, intercepts = -pairs.data[~is_own] / entries, model.b[rows] / entries
        return cls(model, squares, columns, rows, entries, sources, slopes, intercepts)

    @property
    def kept_columns(self) -> Integers:
        return np.delete(np.arange(self.model.columns), self.columns)

    @property
    def kept_rows(self) -> Integers:
        return np.delete(np.arange(self.model.rows), self.rows)

    def substituted(self) -> tuple[Problem, Products]:
        """The model without those columns and rows, and its squares."""
        model, kept, rows = self.model, self.kept_columns, self.kept_rows
        values, squares = np.array(model.c[:], np.float64), self.squares.copy()
        own_values, own_squares = values[self.columns], squares[self.columns]
        np.add.at(values, self.sources, (own_values + 2 * own_squares * self.intercepts) * self.slopes)
        np.add.at(squares, self.sources, own_squares * self.slopes**2)
        lower, upper = bounds_of(model)
        problem = replace(
            model,
            c=values[kept],
            matrix=SparseMatrix.from_scipy(_canonical(model)[:, kept][rows]),
            b=model.b[rows],
            b_lower=model.b_lower[rows],
            lower=lower[kept],
            upper=upper[kept],
            integer=model.integer_in(range(model.columns))[kept] if model.is_mixed else model.integer,
            offset=model.offset + float((own_values + own_squares * self.intercepts) @ self.intercepts),
        )
        if problem.is_mixed and problem.integer_in(range(len(kept))).all():
            problem = replace(problem, integer=True)
        return problem, Products(np.arange(len(kept)), np.arange(len(kept)), squares[kept])

    def full_x(self, x: Floats) -> Floats:
        full = np.zeros(self.model.columns)
        full[self.kept_columns] = x
        full[self.columns] = self.intercepts + self.slopes * full[self.sources]
        return full

    def full_prices(self, prices: Floats, full_x: Floats | None) -> Floats:
        """A row that is gone takes the price that pays its column's gradient: in a ray, with no x, 0."""
        full = np.zeros(self.model.rows)
        full[self.kept_rows] = prices
        if full_x is not None:
            full[self.rows] = (self.model.c[:] + 2 * self.squares * full_x)[self.columns] / self.entries
        return full


def _canonical(model: Problem) -> Any:
    matrix = model.matrix.read(0, model.columns).to_sparse().scipy.copy()
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    return matrix
