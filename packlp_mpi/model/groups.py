"""Limits on the sums of runs of adjacent columns."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property, reduce

import numpy as np

from ..records import record
from .arrays import Array, Floats, Integers, Mask
from .matrix import SHORT_RUN

# Groups that take up to this many columns are served best first; a sort is cheaper for the others.
PICKING_ROUNDS = 4
# A group's sum this near its limit, relative to 1 or to the sum, is at the limit.
AT_LIMIT = 1e-11


@record
class Groups:
    """Runs that cover all columns of a tile. An ungrouped column is a run of one, numbered -1, unlimited."""

    sizes: Integers
    lower: Floats
    upper: Floats
    numbers: Integers

    @classmethod
    def none(cls, columns: int) -> Groups:
        return cls(
            np.ones(columns, np.int64),
            np.full(columns, -np.inf),
            np.full(columns, np.inf),
            np.full(columns, -1),
        )

    @classmethod
    def join(cls, parts: Sequence[Groups]) -> Groups:
        return cls(
            np.concatenate([part.sizes for part in parts]),
            np.concatenate([part.lower for part in parts]),
            np.concatenate([part.upper for part in parts]),
            np.concatenate([part.numbers for part in parts]),
        )

    @classmethod
    def join_some(cls, parts: Sequence[Groups | None], columns: Sequence[int]) -> Groups | None:
        """None if none of the parts, which have so many columns, has any."""
        if not any(parts):
            return None
        return cls.join([part or cls.none(count) for part, count in zip(parts, columns, strict=True)])

    def __len__(self) -> int:
        return len(self.sizes)

    @cached_property
    def starts(self) -> Integers:
        return np.cumsum(self.sizes) - self.sizes

    @cached_property
    def owner(self) -> Integers:
        """The run of each column."""
        return np.repeat(np.arange(len(self)), self.sizes)

    def each(self, per_group: Array) -> Array:
        """A value for each group, as one for each column."""
        return np.repeat(per_group, self.sizes)

    def sums(self, values: Array) -> Floats:
        if size := self._common_size:
            return reduce(np.add, (values[place::size] for place in range(1, size)), values[::size] + 0.0)
        return np.add.reduceat(values, self.starts, dtype=np.float64) if len(self) else np.zeros(0)

    @cached_property
    def _common_size(self) -> int:
        """The size of every run, if they are alike and short; else 0."""
        size = int(self.sizes[0]) if len(self) else 0
        return size if size <= SHORT_RUN and (self.sizes == size).all() else 0

    @cached_property
    def take_one(self) -> bool:
        """Whether each run of 0/1 columns takes one of them, or may take none."""
        return bool(
            (((self.upper == 1) | (self.numbers < 0)) & ((self.lower <= 0) | (self.lower == 1))).all()
        )

    def best_one(self, merit: Floats) -> Floats:
        """For runs that `take_one`: 1 at the first column of most merit, if it gains or one is needed."""
        top = self.maxima(merit)
        leaders = np.flatnonzero(merit == self.each(np.where((top > 0) | (self.lower > 0), top, np.nan)))
        x = np.zeros(len(merit))
        x[leaders[np.diff(self.owner[leaders], prepend=-1) > 0]] = 1.0
        return x

    def maxima(self, values: Floats) -> Floats:
        if size := self._common_size:
            return reduce(
                np.maximum, (values[place::size] for place in range(1, size)), values[::size].copy()
            )
        return np.maximum.reduceat(values, self.starts) if len(self) else np.zeros(0)

    def minima(self, values: Floats) -> Floats:
        return -self.maxima(-values)

    def part(self, runs: Integers | Mask | slice) -> Groups:
        return Groups(self.sizes[runs], self.lower[runs], self.upper[runs], self.numbers[runs])

    def between(self, start: int, stop: int) -> Groups:
        """The runs of these columns."""
        return self.part(slice(*np.searchsorted(self.starts, [start, stop])))

    def restricted(self, columns: Integers, fixed: Floats | None) -> Groups:
        """The runs of some columns, with what the others' `fixed` values leave of their limits."""
        sizes = np.bincount(self.owner[columns], minlength=len(self))
        taken = 0.0 if fixed is None else self.sums(fixed)
        return Groups(sizes, self.lower - taken, self.upper - taken, self.numbers).part(sizes > 0)

    def whole(self) -> Groups:
        """With the limits rounded inwards."""
        return Groups(self.sizes, np.ceil(self.lower - 1e-9), np.floor(self.upper + 1e-9), self.numbers)

    def free_sums(self, x: Floats) -> tuple[Mask, Mask]:
        """Which sums may rise, and which may fall."""
        sums = self.sums(x)
        slack = AT_LIMIT * np.maximum(np.abs(sums), 1.0)
        return sums < self.upper - slack, sums > self.lower + slack

    def margins(self, reduced: Floats, rises: Mask, falls: Mask, sum_rises: Mask, sum_falls: Mask) -> Floats:
        """See `Domain.margins`. The masks tell which columns and which sums can move."""
        # Where a column cannot rise it is worth -inf as a newcomer, and where it cannot fall inf as a leaver.
        out, taken = np.where(rises, reduced, -np.inf), np.where(falls, reduced, np.inf)
        # A sum that may move stands for one more option, whose reduced value is 0.
        best_out = np.maximum(self.maxima(out), np.where(sum_falls, 0, -np.inf))
        worst_in = np.minimum(self.minima(taken), np.where(sum_rises, 0, np.inf))
        margins: Floats = np.minimum(self.each(worst_in) - out, taken - self.each(best_out))
        between = rises & falls
        if between.any():
            # A group's only column between its bounds was just compared with itself.
            alone = between & (margins == 0) & self.each(self.sums(between) == 1)
            rivals = self.each(self.minima(np.where(alone, np.inf, margins)))
            idling = np.where(self.each(sum_rises | sum_falls), np.abs(reduced), np.inf)
            margins = np.where(alone, np.minimum(rivals, idling), margins)
        return margins

    def prices(self, reduced: Floats, x: Floats, rises: Mask, falls: Mask) -> Floats:
        """Those of the limits, as rows, at the best x. The masks tell which columns can move."""
        best_out = self.maxima(np.where(rises, reduced, -np.inf))
        worst_in = self.minima(np.where(falls, reduced, np.inf))
        sum_rises, sum_falls = self.free_sums(x)
        prices = np.minimum(np.maximum(0.0, best_out), np.maximum(worst_in, best_out))
        return np.clip(prices, np.where(sum_falls, 0, -np.inf), np.where(sum_rises, 0, np.inf))

    def hand_out(self, amounts: Floats, room: Floats, merit: Floats) -> Floats:
        """Share each group's amount among its columns, the greatest merit first, each up to its room."""
        given = np.zeros(len(merit))
        left = amounts.copy()
        waiting = np.flatnonzero((self.each(left) > 0) & (room > 0))
        for _ in range(PICKING_ROUNDS):
            if not len(waiting):
                return given
            owner, worth = self.owner[waiting], merit[waiting]
            best = np.full(len(self), -np.inf)
            np.maximum.at(best, owner, worth)
            leaders = np.flatnonzero(worth == best[owner])
            leaders = leaders[np.diff(owner[leaders], prepend=-1) > 0]
            columns, groups = waiting[leaders], owner[leaders]
            given[columns] = np.minimum(room[columns], left[groups])
            left[groups] -= given[columns]
            if not left.any():
                return given
            still = left[owner] > 0
            still[leaders] = False
            waiting = waiting[still]
        waiting = waiting[np.lexsort((-merit[waiting], self.owner[waiting]))]
        owner = self.owner[waiting]
        shares = np.minimum(room[waiting], left[owner])
        given[waiting] = np.clip(left[owner] - sums_before(shares, owner), 0.0, shares)
        return given


def sums_before(values: Floats, run: Integers) -> Floats:
    """The sum of the earlier values of the same run, for runs of adjacent entries.

    Doubling strides keep each run's rounding to itself; one long cumulative sum would not.
    """
    totals = np.zeros(len(values))
    totals[1:] = np.where(run[1:] == run[:-1], values[:-1], 0.0)
    stride = 1
    while (same := run[stride:] == run[:-stride]).any():
        totals[stride:] += np.where(same, totals[:-stride], 0.0)
        stride *= 2
    return totals
