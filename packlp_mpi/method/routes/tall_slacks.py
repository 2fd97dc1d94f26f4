"""Telling a tall program's slack columns from its few structural ones, and finding the slacks' values."""

from __future__ import annotations

import numpy as np

from ...highs.binding import Program
from ...model.arrays import Floats, Integers, Mask
from ...model.limits import GAP_ALLOWANCE
from ...model.matrix import absolute
from ...records import record
from ..settings import TALL


@record
class Slacks:
    """Columns that can move one way without end, at a cost, to relieve their rows. The arrays are by entry.

    A *lone* slack has one row, which may have others. A *shared* slack has its few rows to itself, like the
    t of t >= r and t >= -r; only a shared one may be free.
    """

    column: Integers
    row: Integers
    rate: Floats  # what a step adds to the row
    cost: Floats  # of a step
    direction: Floats  # of a step: 1 or -1
    shared: Mask
    free: Mask

    @classmethod
    def of(cls, program: Program) -> Slacks:
        counts, c = np.diff(program.matrix.indptr), program.c
        free = np.isinf(program.lower) & np.isinf(program.upper)
        endless = (program.upper - program.lower >= TALL.far_bound) & (counts <= TALL.slack_entries)
        direction = np.where(
            free, -np.sign(c), np.where(np.abs(program.lower) <= np.abs(program.upper), 1, -1)
        )
        usable = np.flatnonzero(endless & (counts > 0) & (c * direction <= 0) & (direction != 0))
        entries = program.matrix.take(usable)
        column, row = usable[entries.entry_columns()], entries.indices
        rate, cost = entries.data * direction[column], -(c * direction)[column]
        shared = free[column] | (counts[column] > 1)
        relieves = np.isinf(np.where(rate > 0, program.b[row], program.b_lower[row]))
        alone = np.bincount(row, minlength=len(program.b))[row] == 1
        unfit = np.bincount(column, (rate == 0) | (shared & ~(relieves & alone & (cost > 0))), len(c))
        kept = unfit[column] == 0
        parts = column, row, rate, cost, direction[column], shared, free[column]
        return cls(*(part[kept] for part in parts))

    def price_range(self, rows: int) -> tuple[Floats, Floats]:
        """At a price outside it, one of the row's lone slacks would gain without end."""
        lowest, highest, break_even = np.full(rows, -np.inf), np.full(rows, np.inf), -self.cost / self.rate
        raising, lowering = ~self.shared & (self.rate > 0), ~self.shared & (self.rate < 0)
        np.maximum.at(lowest, self.row[raising], break_even[raising])
        np.minimum.at(highest, self.row[lowering], break_even[lowering])
        return lowest, highest

    def filled_in(self, program: Program, x: Floats) -> Floats:
        """x, whose slacks stand at their origins, with the cheapest steps that make each row hold."""
        load = program.matrix.load(x)
        wanted = np.where(self.rate > 0, program.b_lower[self.row], program.b[self.row]) - load[self.row]
        wanted[np.abs(wanted) <= GAP_ALLOWANCE * absolute(program.matrix).load(np.abs(x))[self.row]] = 0.0
        sides = 2 * self.row.astype(np.int64) + (self.rate > 0)
        order = np.lexsort((self.cost / np.abs(self.rate), sides))
        cheapest = order[np.diff(sides[order], prepend=-1) > 0]
        steps = np.zeros(len(x))
        steps[self.column[self.free]] = -np.inf
        np.maximum.at(steps, self.column[cheapest], (wanted / self.rate)[cheapest])
        steps[self.column] *= self.direction
        return x + steps
