"""The dual of a tall program: a column for each row, and a row for each structural column.

With x measured from an origin within its bounds, the dual minimises the bound that prices y give:

    sum_i y_i (the limit that y_i pays for) + sum_j (what r_j = c_j - a_j'y earns at x_j's best bound)

A lone slack only bounds its row's y, and a shared one limits a sum of them: a group. Every other column keeps
its r_j from earning without end, which is a row. The price of that row is -x_j.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...highs.binding import Program
from ...highs.scaling import power_of_two
from ...model.arrays import Floats, Integers
from ...model.ends import INFINITE
from ...model.matrix import DenseMatrix, Matrix, SparseMatrix, side_by_side
from ...model.noise import Purpose, chance
from ...model.problem import Problem
from ...records import record
from ..settings import TALL
from .tall_slacks import Slacks


@record
class _Prices:
    """The dual's columns that stand for prices: y at `row` gains `unit` times the column's value."""

    row: Integers
    unit: Floats
    limit: Floats
    lower: Floats
    upper: Floats
    group: Integers


class Dual:
    """`problem` is to be maximised: its objective is minus the program's bound."""

    def __init__(self, program: Program, slacks: Slacks, structural: Integers) -> None:
        self._program, self._slacks = program, slacks
        self._origin = np.clip(0.0, program.lower, program.upper)
        lone_end = np.where(slacks.direction > 0, program.lower[slacks.column], program.upper[slacks.column])
        self._origin[slacks.column] = np.where(slacks.free, 0.0, lone_end)
        self._columns, self._twins, self._twin_signs = _pair_twins(program, structural)
        self._prices, group_lower = _price_columns(program, slacks, program.matrix.load(self._origin))
        self.problem = self._as_problem(group_lower)

    def _as_problem(self, group_lower: Floats) -> Problem:
        program, prices, columns = self._program, self._prices, self._columns
        c, origin = program.c[columns], self._origin[columns]
        above, below = program.upper[columns] - origin, origin - program.lower[columns]
        # A split variable falls by raising its twin, at the twin's cost.
        twin_c = np.where(self._twins >= 0, program.c[self._twins] * self._twin_signs, np.nan)
        b_lower, b = np.where(above > 0, c, -np.inf), np.where(below > 0, c, np.inf)
        b_lower, b = (np.where(np.isinf(end) & (self._twins >= 0), twin_c, end) for end in (b_lower, b))
        # A bound that is not the origin lets r_j earn, which takes a column of its own.
        reach = np.concatenate([above, below])
        ends = np.flatnonzero((reach > 0) & np.isfinite(reach))
        signs, count = np.where(ends < len(c), 1.0, -1.0), len(ends)
        earning = SparseMatrix(signs, (ends % len(c)).astype(np.int32), np.arange(count + 1), len(c))
        matrix = _transposed(program.matrix.take(columns), prices)
        if count:
            matrix = side_by_side(
                [matrix, earning.to_dense() if isinstance(matrix, DenseMatrix) else earning]
            )
        return Problem(
            c=-np.append(prices.unit * prices.limit, reach[ends]),
            matrix=matrix,
            b=b,
            b_lower=b_lower,
            lower=np.append(prices.lower, np.zeros(count)),
            upper=np.append(prices.upper, np.full(count, np.inf)),
            group=np.append(prices.group, np.full(count, -1)) if len(group_lower) else None,
            group_lower=group_lower if len(group_lower) else 0.0,
            offset=-float(program.c @ self._origin),
        )

    def prices(self, dual_x: Floats) -> Floats:
        """The program's prices, from an answer or a ray of the dual."""
        prices = self._prices
        return np.bincount(prices.row, prices.unit * dual_x[: len(prices.row)], len(self._program.b)).astype(
            np.float64
        )

    def x(self, dual_prices: Floats) -> Floats:
        """The program's x, from the dual's prices. Its rows hold if those give a finite bound."""
        program, x, paired = self._program, self._origin.copy(), self._twins >= 0
        x[self._columns] -= dual_prices
        x[self._twins[paired]] -= (dual_prices * self._twin_signs)[paired]
        return self._slacks.filled_in(program, np.clip(x, program.lower, program.upper)) + 0.0


def dual_of(program: Program) -> Dual | None:
    """None unless the dual is wide."""
    ends = program.b_lower, program.b, program.lower, program.upper
    b_lower, b, lower, upper = (np.where(np.abs(end) < INFINITE, end, end * np.inf) for end in ends)
    program = replace(program, b_lower=b_lower, b=b, lower=lower, upper=upper)
    slacks = Slacks.of(program)
    structural = np.flatnonzero(np.bincount(slacks.column, minlength=len(program.c)) == 0)
    limited = np.count_nonzero(np.isfinite(b_lower) | np.isfinite(b))
    return (
        Dual(program, slacks, structural) if 0 < TALL.rows_per_column * len(structural) <= limited else None
    )


def _pair_twins(program: Program, structural: Integers) -> tuple[Integers, Integers, Floats]:
    """A variable that was split into two nonnegative parts is one row of the dual, with two limits.

    Returns the columns that make rows, the twin of each or -1, and the factor between their entries.
    """
    lower, upper = program.lower[structural], program.upper[structural]
    direction = 1.0 * ((lower == 0) & np.isinf(upper)) - ((upper == 0) & np.isinf(lower))
    # Columns whose products with a random vector agree to the last bit are the same.
    marks = (
        direction * program.matrix.charges(1 + chance(np.arange(len(program.b)), Purpose.TIES))[structural]
    )
    rising, falling = np.flatnonzero(marks > 0), np.flatnonzero(marks < 0)
    _, first, second = np.intersect1d(marks[rising], -marks[falling], return_indices=True)
    first, second, gains = rising[first], falling[second], direction * program.c[structural]
    costly = gains[first] + gains[second] <= 0  # else the two limits would cross
    first, second = first[costly], second[costly]
    twins, signs = np.full(len(structural), -1), np.zeros(len(structural))
    twins[first], signs[first] = structural[second], -direction[first] * direction[second]
    return np.delete(structural, second), np.delete(twins, second), np.delete(signs, second)


def _price_columns(program: Program, slacks: Slacks, origin_load: Floats) -> tuple[_Prices, Floats]:
    """One column for an equality, and one for each limit of another row. Also each group's lower limit."""
    lowest, highest = slacks.price_range(len(program.b))
    ungrouped, equal = np.ones(len(program.b), bool), program.b_lower == program.b
    ungrouped[slacks.row[slacks.shared]] = False
    tops = np.flatnonzero(ungrouped & np.isfinite(program.b))
    bottoms = np.flatnonzero(ungrouped & np.isfinite(program.b_lower) & ~equal)
    # A shared slack's prices are counted in shares of its cost, which add up to 1 at most.
    limits = np.where(slacks.rate > 0, program.b_lower[slacks.row], program.b[slacks.row])
    members = np.flatnonzero(slacks.shared & np.isfinite(limits))
    _, leaders, group = np.unique(slacks.column[members], return_index=True, return_inverse=True)
    row = np.concatenate([tops, bottoms, slacks.row[members]])
    prices = _Prices(
        row=row,
        unit=np.concatenate(
            [np.ones(len(tops)), -np.ones(len(bottoms)), -(slacks.cost / slacks.rate)[members]]
        ),
        limit=np.concatenate([program.b[tops], program.b_lower[bottoms], limits[members]]) - origin_load[row],
        lower=np.append(np.where(equal, lowest, 0.0)[tops], np.zeros(len(row) - len(tops))),
        upper=np.concatenate([highest[tops], -lowest[bottoms], np.ones(len(members))]),
        group=np.append(np.full(len(row) - len(members), -1), group),
    )
    # Slacks that cost 1/n would leave these columns far narrower than the few that have no bounds.
    width = power_of_two(prices.upper - prices.lower)
    prices = replace(prices, unit=prices.unit * width, lower=prices.lower / width, upper=prices.upper / width)
    return prices, slacks.free[members[leaders]].astype(np.float64)


def _transposed(matrix: SparseMatrix, prices: _Prices) -> Matrix:
    """A column for each price: its row of the matrix, in its unit."""
    if len(matrix.data) >= TALL.dense * matrix.shape[0] * matrix.shape[1]:
        lines = matrix.to_dense().array.T.take(prices.row, axis=1)
        lines *= prices.unit
        return DenseMatrix(lines)
    by_row = matrix.scipy.tocsr()[prices.row]
    by_row.data *= np.repeat(prices.unit, np.diff(by_row.indptr))
    return SparseMatrix(by_row.data, by_row.indices, by_row.indptr, by_row.shape[1])
