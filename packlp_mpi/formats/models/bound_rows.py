"""Rows with one entry, which is how modelling tools state `x >= 0`, as the bounds that they are."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ...model.arrays import Floats, Integers, spread_out
from ...model.matrix import DenseMatrix, Matrix
from ...model.problem import Problem
from .group_rows import limits_on_sum


@dataclass(frozen=True)
class BoundRows:
    """`problem` is a model without its rows of one entry. The arrays hold one value for each of those."""

    problem: Problem
    kept_rows: Integers
    rows: Integers
    columns: Integers
    entries: Floats
    floors: Floats
    ceilings: Floats

    def prices(self, kept_prices: Floats, reduced: Floats) -> tuple[Floats, Floats]:
        """The prices of all rows, and what is left of the reduced values. Both are those of maximising."""
        lower, upper = (bound[self.columns] for bound in bounds_of(self.problem))
        gain = reduced[self.columns]
        binding = np.flatnonzero(np.where(gain > 0, self.ceilings == upper, self.floors == lower))
        # Of several rows that state the same bound, one takes the price.
        columns, first = np.unique(self.columns[binding], return_index=True)
        prices, left = np.zeros(len(self.kept_rows) + len(self.rows)), reduced.copy()
        prices[self.kept_rows] = kept_prices
        prices[self.rows[binding[first]]] = reduced[columns] / self.entries[binding[first]]
        left[columns] = 0.0
        return prices, left


def find_bound_rows(model: Problem) -> BoundRows:
    """Rows that contradict their column's other bounds stay, for the solver to judge and to price."""
    matrix = model.matrix.read(0, model.columns)
    rows, columns, entries = _lone_entries(matrix)
    floors, ceilings = limits_on_sum(model.b_lower[rows], model.b[rows], entries)
    declared = bounds_of(model)
    lower, upper = (bound.copy() for bound in declared)
    np.maximum.at(lower, columns, floors)
    np.minimum.at(upper, columns, ceilings)
    whole = model.integer_in(range(model.columns))
    fits = np.where(whole, np.ceil(lower) <= upper, lower <= upper) & (lower < np.inf) & (upper > -np.inf)
    moved = fits[columns]
    kept = np.delete(np.arange(model.rows), rows[moved])
    problem = model
    if moved.any():
        problem = replace(
            model,
            matrix=matrix.take_rows(kept),
            b=model.b[kept],
            b_lower=model.b_lower[kept],
            lower=np.where(fits, lower, declared[0]),
            upper=np.where(fits, upper, declared[1]),
            row_names=model.row_names and np.array(model.row_names, dtype=object)[kept].tolist(),
        )
    return BoundRows(
        problem, kept, rows[moved], columns[moved], entries[moved], floors[moved], ceilings[moved]
    )


def bounds_of(problem: Problem) -> tuple[Floats, Floats]:
    lower, upper = (
        spread_out(bound if isinstance(bound, float | int) else bound[:], problem.columns)
        for bound in (problem.lower, problem.upper)
    )
    return lower, upper


def _lone_entries(matrix: Matrix) -> tuple[Integers, Integers, Floats]:
    rows: Integers
    if isinstance(matrix, DenseMatrix):
        alone = np.flatnonzero(np.count_nonzero(matrix.array, axis=1) == 1)
        places, columns = np.nonzero(matrix.array[alone])
        rows, entries = alone[places], matrix.array[alone[places], columns]
    else:
        present = matrix.data != 0
        counts = np.bincount(matrix.indices, present, matrix.shape[0])
        places = np.flatnonzero((counts == 1)[matrix.indices] & present)
        rows, entries = matrix.indices[places], matrix.data[places]
        columns = np.searchsorted(matrix.indptr, places, side="right") - 1
    finite = np.isfinite(entries)
    return rows[finite], columns[finite], entries[finite].astype(np.float64)
