"""Parts of the shared core that are worth searching again, while the rest of the best plan stands."""

from __future__ import annotations

import numpy as np

from ...model.arrays import Floats, Integers
from .losses import leaders, leavers, scores, step_margins
from .shared_core import SharedCore


class Neighbourhoods:
    def __init__(self, shared: SharedCore, random: np.random.Generator) -> None:
        self._shared, self._random, columns = shared, random, shared.core.columns
        self._reduced, self._crowding = shared.guide.reduced(columns), shared.guide.crowding(columns)
        self._matrix = columns.matrix.to_sparse()
        self._by_row = self._matrix.scipy.tocsr()
        self._x: Floats | None = None

    def centre_on(self, x: Floats) -> None:
        if x is self._x:
            return
        shared, core, domain = self._shared, self._shared.core, self._shared.core.columns.domain
        self._x, self.room = x, core.room_at(x)
        self.reach = shared.reach(core.value(x)) if self.room.holds else np.inf
        margins = np.where(
            np.isneginf(shared.losses), 0.0, step_margins(domain, self._reduced, x, core.whole)
        )
        self._margins = np.where(core.whole, margins, np.minimum(margins, shared.losses))
        self.open = np.flatnonzero((shared.losses <= self.reach) & (margins < np.inf))
        self._is_open = np.bincount(self.open, minlength=len(x)) > 0
        merit = np.where(x < domain.upper, domain.marginal(self._reduced, x), -np.inf)
        self._partners = [
            np.array([leavers(runs, domain, self._reduced, x), leaders(runs, merit)])
            for runs in domain.levels
        ]

    def cheapest(self, size: int, evenness: float) -> Integers:
        """The columns that lose least by moving. With an `evenness` of 1, as many for each row."""
        return self._with_partners(self._lowest(self.open, size, evenness), 1)

    def around_rows(self, size: int, per_row: int) -> Integers:
        """The cheapest columns of a row whose room is dear, then those of rows that they reach, and so on."""
        worth = np.maximum(self.room.worth(self._shared.guide.prices), 0.0)
        appeal = worth + (worth.mean() or 1.0) / 10
        is_done, reached = np.zeros(len(appeal), bool), np.zeros(len(appeal))
        chosen = np.zeros(0, np.int64)
        while len(chosen) < size and not is_done.all():
            odds = appeal * ~is_done * (reached if reached[~is_done].any() else 1.0)
            lots = self._random.exponential(size=len(odds)) / odds
            rows = np.argsort(lots)[: min(1 + is_done.sum() // 4, np.count_nonzero(odds))]
            is_done[rows] = True
            starts, members = self._by_row.indptr, self._by_row.indices
            lists = (members[starts[row] : starts[row + 1]] for row in rows)
            new = [self._of_row(each[self._is_open[each]], per_row) for each in lists]
            added = self._with_partners(np.concatenate(new), 2)
            # A crowded row is reached from everywhere, and ties the parts together least.
            reached += self._matrix.take(added).row_counts() * self._shared.guide.scarcity
            chosen = np.union1d(chosen, added)
        return chosen

    def _of_row(self, columns: Integers, count: int) -> Integers:
        """Both some that can fall and some that can rise."""
        assert self._x is not None
        is_raised = self._x[columns] > self._shared.core.bounds[0][columns]
        raised = self._lowest(columns[is_raised], count // 2, 0.0)
        return np.append(raised, self._lowest(columns[~is_raised], count - len(raised), 0.0))

    def _lowest(self, columns: Integers, count: int, evenness: float) -> Integers:
        if count >= len(columns):
            return columns
        jitter = self._shared.guide.tie * self._random.random(len(columns))
        scored = scores(self._margins[columns], jitter, self._crowding[columns] ** evenness)
        return columns[np.argpartition(scored * self._random.uniform(1, 2, len(columns)), count)[:count]]

    def _with_partners(self, columns: Integers, kinds: int) -> Integers:
        """Add what each of their groups would give up first, and with 2 `kinds` its next choice."""
        levels = zip(self._shared.core.columns.domain.levels, self._partners, strict=True)
        columns = np.concatenate(
            [columns, *(each[:kinds, runs.owner[columns]].ravel() for runs, each in levels)]
        )
        return np.unique(columns[columns >= 0])
