"""Columns decided by prices, a tile at a time."""

from __future__ import annotations

import numpy as np

from ..model.arrays import Floats
from ..model.columns import Columns
from ..model.errors import InputError
from ..model.matrix import SparseMatrix
from ..model.problem import Problem

# At a vertex each row may leave two columns tied. Beyond those, this share of the columns are many.
MANY_TIES, FEWEST_TIES = 0.01, 10


class Decider:
    def __init__(self, problem: Problem, prices: Floats) -> None:
        self._problem, self._prices = problem, problem.sign * prices
        self._tied = 0

    def margins(self, tile: Columns) -> Floats:
        matrix = tile.matrix
        if tile.domain.has_huge_bounds or not isinstance(matrix, SparseMatrix):
            return tile.reduced_values(self._prices)
        # One product is not worth the import of SciPy.
        charges = np.bincount(matrix.entry_columns(), matrix.data * self._prices[matrix.indices], len(tile))
        return tile.values - charges

    def decide(self, tile: Columns, margins: Floats) -> Floats:
        for column in np.flatnonzero(tile.domain.runs_away(margins))[:1]:
            name = self._problem.name_column(tile.numbers[column])
            raise InputError(f"{name} gains without end at these prices; bound it")
        if not self._problem.has_column_terms:
            self._tied += int(np.count_nonzero(tile.ties(margins)))
        return tile.domain.best(margins)

    def warnings(self) -> list[str]:
        """About the tiles that were decided."""
        columns, priced = self._problem.columns, np.count_nonzero(self._prices)
        if self._tied <= 2 * priced + max(MANY_TIES * columns, FEWEST_TIES):
            return []
        return [
            f"{self._tied:,} of {columns:,} columns tie at these prices, so the prices do not determine x, "
            "and limits may be broken by far; solve with --smooth 0.01 for prices that do"
        ]
