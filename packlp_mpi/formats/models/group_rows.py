"""Finding the rows of a model that are really groups: disjoint, each with one coefficient throughout."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from ...model.arrays import Floats, Integers, Mask, Vector, spread_out
from ...model.loading import read_columns
from ...model.matrix import DenseMatrix, SparseMatrix
from ...model.problem import Problem, Rearrangement
from ...model.solution import Solution
from ...records import record

# A group goes to one rank whole, so a row that is longer than both of these stays a row.
LONG_ROW_COLUMNS = 1000
LONG_ROW_SHARE = 1 / 64
# With ties in random order a few rounds settle nearly every row; any left unsettled stay rows.
SHORTEST_FIRST_ROUNDS = 32
# A family of disjoint rows that comes first or last is settled in one round, and what it leaves in another.
MODEL_ORDER_ROUNDS = 2
# A group is filled from its lower bounds. From one such as -1e15, which means none, all digits are lost.
FARTHEST_START = 1e6
# 0.3 / 0.1 is not quite 3, and a whole-number answer would lose a whole unit to that.
DIVISION_ERROR = 4 * float(np.finfo(np.float64).eps)


@record
class _Entries:
    """Where some of the matrix's entries are, in column order."""

    rows: Integers
    columns: Integers

    def in_rows(self, wanted: Mask) -> _Entries:
        kept = wanted[self.rows]
        return _Entries(self.rows[kept], self.columns[kept])


def find_groups(problem: Problem) -> tuple[Problem, Rearrangement]:
    """The same problem with as many rows as possible turned into groups, and the way back."""
    whole, longest = problem.matrix, max(LONG_ROW_COLUMNS, LONG_ROW_SHARE * problem.columns)
    if isinstance(whole, DenseMatrix) and any(np.count_nonzero(row) <= longest for row in whole.array):
        whole = whole.to_sparse()
    if problem.group is not None or not isinstance(whole, SparseMatrix):
        return problem, Rearrangement()
    matrix = _without_repeats_and_zeros(whole)
    entries = _Entries(matrix.indices, matrix.entry_columns())
    lengths = np.bincount(entries.rows, minlength=problem.rows)

    coefficient = np.ones(problem.rows)
    coefficient[entries.rows] = matrix.data  # any one of each row's entries
    candidate = (lengths > 0) & (lengths <= longest)
    candidate &= np.isfinite(coefficient)
    candidate[entries.rows[matrix.data != coefficient[entries.rows]]] = False
    floor, ceiling = limits_on_sum(problem.b_lower, problem.b, coefficient)
    candidate &= _can_be_met(problem, entries.in_rows(candidate), floor, ceiling)
    if not candidate.any():
        return problem, Rearrangement()

    chosen = _choose_disjoint(entries.in_rows(candidate), lengths)
    order, group, group_rows = _adjacent_order(entries.in_rows(chosen), problem.rows, problem.columns)
    kept_rows = np.flatnonzero(~chosen)
    names = None if problem.row_names is None else np.array(problem.row_names, dtype=object)
    moved: dict[str, Any] = {name: part[:][order] for name, part in problem.vectors_per("column").items()}
    grouped = replace(
        problem,
        c=problem.c[:][order],
        matrix=matrix.take_rows(kept_rows).take(order),
        b=problem.b[kept_rows],
        b_lower=problem.b_lower[kept_rows],
        lower=_reordered(problem.lower, order),
        upper=_reordered(problem.upper, order),
        integer=problem.integer if isinstance(problem.integer, bool) else problem.integer[:][order],
        group=group,
        group_lower=floor[group_rows],
        group_upper=ceiling[group_rows],
        row_names=None if names is None else names[kept_rows].tolist(),
        column_names=None if problem.column_names is None else problem.column_names[:][order],
        group_names=None if names is None else names[group_rows],
        **moved,
    )
    return grouped, Rearrangement(order, kept_rows, group_rows, coefficient[group_rows])


def in_user_order(vector: Vector, order: Integers | None) -> Vector:
    if order is None:
        return vector
    values = vector[:]
    restored = np.empty_like(values)
    restored[order] = values
    return restored


def with_group_rows(
    summary: Solution, problem: Problem, model: Problem, moves: Rearrangement, x: Vector | None
) -> Solution:
    """Put back the rows that became groups, at prices that give the same bound. `x` is in model order."""
    group_rows, entries = moves.group_rows, moves.group_entries
    if group_rows is None or entries is None:
        return summary
    columns = read_columns(problem, range(problem.columns))
    assert columns.domain.groups
    runs = np.flatnonzero(columns.domain.groups.numbers >= 0)
    numbers = columns.domain.groups.numbers[runs]

    def for_all_rows(prices: Floats | None, sign: float, worth: float) -> Floats | None:
        if prices is None:
            return None
        own = columns.domain.group_prices(columns.reduced_values(sign * prices, worth))[runs]
        full = np.zeros(model.rows)
        full[moves.kept_rows] = prices
        full[group_rows[numbers]] = sign * own / entries[numbers]
        return full + 0.0

    return replace(
        summary,
        prices=for_all_rows(summary.prices, problem.sign, 1.0),
        threshold_prices=for_all_rows(summary.threshold_prices, problem.sign, 1.0),
        dual_ray=for_all_rows(summary.dual_ray, 1.0, 0.0),
        load=None if x is None else model.matrix.read(0, model.columns).load(x[:]),
    )


def _without_repeats_and_zeros(matrix: SparseMatrix) -> SparseMatrix:
    copy = matrix.scipy.astype(np.float64, copy=True)
    copy.sum_duplicates()
    copy.eliminate_zeros()
    return SparseMatrix.from_scipy(copy)


def _reordered(bounds: Vector | float, order: Integers) -> Vector | float:
    return bounds if isinstance(bounds, float | int) else bounds[:][order]


def limits_on_sum(b_lower: Floats, b: Floats, coefficient: Floats) -> tuple[Floats, Floats]:
    """Each row's limits once it is divided by its coefficient."""
    with np.errstate(over="ignore", invalid="ignore"):
        limits = np.array([b_lower, b]) / coefficient
        whole = np.round(limits)
        limits = np.where(np.abs(limits - whole) <= DIVISION_ERROR * np.abs(whole), whole, limits)
    return limits.min(axis=0) + 0.0, limits.max(axis=0) + 0.0  # the sum turns -0 into 0


def _can_be_met(problem: Problem, entries: _Entries, floor: Floats, ceiling: Floats) -> Mask:
    """Rows with a finite limit, which their columns can meet, starting from lower bounds of a usual size."""

    def sum_of(bounds: Vector | float) -> Floats:
        values = spread_out(bounds if isinstance(bounds, float | int) else bounds[:], problem.columns)
        return np.bincount(entries.rows, values[entries.columns], problem.rows).astype(np.float64)

    least, most = sum_of(problem.lower), sum_of(problem.upper)
    limited = np.isfinite(floor) | np.isfinite(ceiling)
    return np.asarray(limited & (np.abs(least) < FARTHEST_START) & (least <= ceiling) & (most >= floor))


def _choose_disjoint(entries: _Entries, lengths: Integers) -> Mask:
    """As many disjoint rows as a greedy choice finds, in the best of three orders.

    Short rows first is the best rule in general. But it mixes two families of rows of about the same
    length, such as a sparse assignment's jobs and workers, which the model's own order keeps apart.
    """
    count = len(lengths)
    shuffled = np.random.default_rng(0).permutation(count)
    best = _choose_greedily(entries, lengths * count + shuffled, SHORTEST_FIRST_ROUNDS)
    if best[entries.rows].all():
        return best
    in_order = np.arange(count)
    others = [_choose_greedily(entries, rank, MODEL_ORDER_ROUNDS) for rank in (in_order, -in_order)]
    return max([*others, best], key=lambda chosen: (int(chosen.sum()), -int(lengths[chosen].sum())))


def _choose_greedily(entries: _Entries, rank: Integers, rounds: int) -> Mask:
    """In each round, take every row that ranks before all open rows it meets, and close those."""
    chosen = np.zeros(len(rank), dtype=bool)
    for _ in range(rounds):
        if not len(entries.rows):
            break
        starts = np.flatnonzero(np.diff(entries.columns, prepend=-1))
        sizes = np.diff(starts, append=len(entries.rows))
        ranks = rank[entries.rows]
        wins = np.zeros_like(chosen)
        wins[entries.rows] = True
        wins[entries.rows[ranks != np.repeat(np.minimum.reduceat(ranks, starts), sizes)]] = False
        chosen |= wins
        in_taken_column = np.repeat(np.logical_or.reduceat(wins[entries.rows], starts), sizes)
        still_open = np.ones_like(chosen)
        still_open[entries.rows[in_taken_column]] = False
        entries = entries.in_rows(still_open)
    return chosen


def _adjacent_order(members: _Entries, rows: int, columns: int) -> tuple[Integers, Integers, Integers]:
    """The new order of the columns, the group of each in that order, and the row of each group.

    A group gathers at its first column, so groups that are already adjacent leave the order as it is.
    """
    first_column = np.full(rows, columns)
    np.minimum.at(first_column, members.rows, members.columns)
    place = np.arange(columns)
    place[members.columns] = first_column[members.rows]
    order = np.argsort(place, kind="stable")

    leads = members.columns == first_column[members.rows]
    group_rows = members.rows[leads].astype(np.int64)
    group_of_row = np.full(rows, -1)
    group_of_row[group_rows] = np.arange(len(group_rows))
    group = np.full(columns, -1)
    group[members.columns] = group_of_row[members.rows]
    return order, group[order], group_rows
