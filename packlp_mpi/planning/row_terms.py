"""The rows' terms of the objective, as a few more columns and rows. Nothing here has length n.

    a soft limit    A_i x + under - over within the limits, where both cost the penalty
    a utility       A_i x - level = 0, where the level has the utility, and the limits as its bounds
    max-min         A_i x - weight_i least >= 0, where `least` is worth 1
    an allowance    the sum of some rows' `under` and `over` is at most a total

A row with two of these gets a level, and an added row for each that speaks of the level in place of A_i x.
So A's entries are never copied, and a row's own price is still all that a column pays for using it.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..model.arrays import Floats, Integers, Mask, spread_out
from ..model.ends import INFINITE
from ..model.limits import GAP_ALLOWANCE, Limits, dot
from ..model.matrix import SparseMatrix
from ..model.problem import Problem


@dataclass(frozen=True)
class Allowance:
    """These soft rows may miss their limits by so much in all."""

    rows: Mask
    total: float


def penalties(problem: Problem) -> Floats:
    """Each row's, and inf for one that must hold."""
    given = spread_out(problem.penalty, problem.rows)
    return np.where(given >= INFINITE, np.inf, given)


def has_soft_limits(problem: Problem) -> bool:
    return bool(np.isfinite(penalties(problem)).any())


def has_row_terms(problem: Problem) -> bool:
    return has_soft_limits(problem) or bool(np.any(problem.row_utility))


class RowTerms:
    """The added columns are, in this order: levels, `under`, `over`, and for max-min `least`."""

    def __init__(self, problem: Problem, allowances: Sequence[Allowance] = ()) -> None:
        self._problem = problem
        self._penalty, self._weight = penalties(problem), spread_out(problem.row_utility, problem.rows)
        has_lower, has_upper = np.isfinite(problem.b_lower), np.isfinite(problem.b)
        self._is_soft = np.isfinite(self._penalty) & (has_lower | has_upper)
        self._is_max_min = problem.utility_power == -np.inf and bool(self._weight.any())
        self._fair = np.flatnonzero(self._weight)
        self._has_level = (self._weight > 0) & (has_lower | has_upper | (not self._is_max_min))
        self._levels = np.flatnonzero(self._has_level)
        self._under = np.flatnonzero(self._is_soft & has_lower)
        self._over = np.flatnonzero(self._is_soft & has_upper)
        self._missing = np.append(self._under, self._over)
        self.columns = len(self._levels) + len(self._missing) + self._is_max_min
        self._misses = slice(len(self._levels), len(self._levels) + len(self._missing))

        self.b_lower, self.b = problem.b_lower.copy(), problem.b.copy()
        self._entries: list[tuple[Integers, Integers, Floats]] = []
        self._owners = np.arange(problem.rows)  # for each row, the stated one that it speaks of, or -1
        self.values, self.utility = np.zeros(self.columns), np.zeros(self.columns)
        self.lower, self.upper = np.zeros(self.columns), np.full(self.columns, np.inf)
        self._add_levels()
        self._add_misses(allowances)
        if self._is_max_min:
            self._add_least()
        self.matrix = self._assembled()

    def _add_levels(self) -> None:
        rows, columns = self._levels, np.arange(len(self._levels))
        is_soft = self._is_soft[rows]
        self.lower[columns] = np.where(is_soft, -np.inf, self.b_lower[rows])
        self.upper[columns] = np.where(is_soft, np.inf, self.b[rows])
        if not self._is_max_min:
            for row in rows[self.upper[columns] < 0][:1].tolist():
                raise self._problem.error(
                    f"{self._problem.name_row(row)} must be below 0, where its utility has no value"
                )
            self.lower[columns] = np.maximum(self.lower[columns], 0.0)
            self.utility[columns] = self._weight[rows]
        self._put(rows, columns, -1.0)
        # Without an upper limit a level gains nothing by staying below its load, so it may.
        self.b_lower[rows], self.b[rows] = 0.0, np.where(np.isinf(self.b[rows]), np.inf, 0.0)

    def _add_misses(self, allowances: Sequence[Allowance]) -> None:
        soft, columns = np.flatnonzero(self._is_soft), np.arange(self.columns)[self._misses]
        sites = self._rows_for(soft, self._problem.b_lower[soft], self._problem.b[soft])
        signs = np.repeat([1.0, -1.0], [len(self._under), len(self._over)])
        self._put(sites[np.searchsorted(soft, self._missing)], columns, signs)
        self.values[columns] = -self._penalty[self._missing]
        for allowance in allowances:
            shared = columns[allowance.rows[self._missing]]
            row = self._new_rows(np.array([-1]), np.array([-np.inf]), np.array([allowance.total]))
            self._put(np.repeat(row, len(shared)), shared, 1.0)

    def _add_least(self) -> None:
        count = len(self._fair)
        sites = self._rows_for(self._fair, np.zeros(count), np.full(count, np.inf))
        self._put(sites, np.full(count, self.columns - 1), -self._weight[self._fair])
        self.values[-1], self.lower[-1] = 1.0, -np.inf

    def _rows_for(self, rows: Integers, lower: Floats, upper: Floats) -> Integers:
        """Rows with these limits that hold the loads of `rows`: themselves, or new ones for their levels."""
        sites, levelled = rows.copy(), self._has_level[rows]
        sites[levelled] = self._new_rows(rows[levelled], lower[levelled], upper[levelled])
        self._put(sites[levelled], np.searchsorted(self._levels, rows[levelled]), 1.0)
        self.b_lower[sites], self.b[sites] = lower, upper
        return sites

    def _new_rows(self, owners: Integers, lower: Floats, upper: Floats) -> Integers:
        self._owners = np.append(self._owners, owners)
        self.b_lower, self.b = np.append(self.b_lower, lower), np.append(self.b, upper)
        return np.arange(len(self.b) - len(owners), len(self.b))

    def _put(self, rows: Integers, columns: Integers, entries: Floats | float) -> None:
        self._entries.append((rows, columns, spread_out(entries, len(rows))))

    def _assembled(self) -> SparseMatrix:
        rows, columns, entries = map(np.concatenate, zip(*self._entries, strict=True))
        order = np.lexsort((rows, columns))
        indptr = np.searchsorted(columns[order], np.arange(self.columns + 1))
        return SparseMatrix(entries[order], rows[order].astype(np.int32), indptr, len(self.b))

    def name_row(self, row: int) -> str:
        owner = int(self._owners[row])
        return "the total miss" if owner < 0 else self._problem.name_row(owner)

    def name_column(self, column: int) -> str:
        if column >= self._misses.stop:
            return "the least share"
        if column >= self._misses.start:
            return f"the miss of {self._problem.name_row(int(self._missing[column - self._misses.start]))}"
        return f"the load of {self._problem.name_row(int(self._levels[column]))}"

    def stated_load(self, load: Floats, added_x: Floats) -> Floats:
        """A x, from the load that the added columns have a part in."""
        rows = self._problem.rows
        added = self.matrix.plain_load(added_x)[:rows]
        stated = load[:rows] - added
        # A count must not come back as 2.9999999999999996.
        is_whole = np.abs(stated - np.rint(stated)) <= 4 * np.spacing(np.abs(added))
        return np.where(is_whole, np.rint(stated), stated) + 0.0

    def restated_load(self, load: Floats, added_x: Floats) -> Floats:
        return np.append(load, np.zeros(len(self.b) - len(load))) + self.matrix.plain_load(added_x)

    def missed(self, load: Floats, added_x: Floats | None = None) -> Floats:
        """How far each soft row is past its limits. One that held with no help from `added_x` holds."""
        excess = np.maximum(self._problem.b_lower - load, load - self._problem.b)
        counts = self._is_soft & (excess > GAP_ALLOWANCE * np.abs(load))
        if added_x is not None:
            counts &= np.bincount(self._missing, added_x[self._misses], len(load)) > 0
        return np.where(counts, excess, 0.0)

    def best_x(self, load: Floats, missed: Floats) -> Floats:
        """The added columns at their best for that load."""
        is_under = load < self._problem.b_lower
        least = [(load[self._fair] / self._weight[self._fair]).min()] if self._is_max_min else []
        parts = load[self._levels], (missed * is_under)[self._under], (missed * ~is_under)[self._over], least
        return np.clip(np.concatenate(parts), self.lower, self.upper)

    def worth(self, added_x: Floats) -> float:
        """What the added columns contribute when maximising."""
        valued, power = np.flatnonzero(self.utility), self._problem.utility_power
        with np.errstate(divide="ignore"):
            utilities = added_x[valued] ** power / power if power else np.log(added_x[valued])
        return dot(self.values, added_x) + dot(self.utility[valued], utilities)

    def gain_from(self, moved: RowTerms, prices: Floats, load: Floats) -> float:
        """What the bound at these prices gains when the limits move. A level's are its bounds."""
        x = self.best_x(load, self.missed(load))
        slopes = self.values - self.matrix.charges(prices)
        valued = np.flatnonzero(self.utility)
        slopes[valued] += self.utility[valued] * x[valued] ** (self._problem.utility_power - 1)
        gain = 0.0
        for here, there, worth in (
            (Limits(self.b_lower, self.b), Limits(moved.b_lower, moved.b), prices),
            (Limits(self.lower, self.upper), Limits(moved.lower, moved.upper), slopes),
        ):
            worth = here.admissible(worth)
            gain += dot(worth, there.priced(worth) - here.priced(worth))
        return gain
