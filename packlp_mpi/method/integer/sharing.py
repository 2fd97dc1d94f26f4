"""Every rank searches its own columns at once, within its share of the room that is left in each row."""

from __future__ import annotations

import math

import numpy as np

from ...model.arrays import Floats, Mask
from ...model.columns import Columns
from ...model.matrix import absolute
from ...parallel.ranks import Ranks
from ..settings import LOCAL
from .core import Room
from .goal import Goal
from .local_search import Pace, local_search
from .pool import Pool


class SharedRounds:
    """The shares add up to the room, so what holds on each rank holds for all."""

    def __init__(self, pool: Pool, goal: Goal) -> None:
        """Collective."""
        self._pool, self._goal, run = pool, goal, pool.run
        self._random = np.random.default_rng([run.options.seed, run.ranks.rank])
        self._search = local_search(pool.core, pool.guide, pool.losses, self._random)
        self._steps = run.ranks.max(absolute(pool.core.columns.matrix).row_maxima())
        self._turns = np.zeros(len(run.limits))
        entries = pool.count * run.survey.density
        work = max(LOCAL.work_per_entry * run.survey.entries, min(LOCAL.least_work, pool.count * entries))
        self._share = len(pool.x) / max(pool.count, 1)
        self.round_work = min(work, LOCAL.most_work_per_entry * entries) / LOCAL.rounds  # of all ranks
        self._work = self._share * self.round_work

    def mend(self) -> None:
        """Go on while rows get mended. Collective."""
        pool, fewest, failures = self._pool, math.inf, 0
        while not pool.holds and failures < LOCAL.rounds // 2:
            self.search(Pace(self._work, 4 * LOCAL.breadth, 0))
            broken = int(np.count_nonzero(pool.load.excess(pool.run.limits)))
            fewest, failures = min(fewest, broken), 0 if broken < 0.9 * fewest else failures + 1

    def improve(self) -> None:
        """Short and narrow chains gain fastest at first, and long and broad ones later. Collective."""
        pool, density = self._pool, self._pool.run.survey.density
        for turn in range(LOCAL.rounds):
            if not pool.holds or self._goal.is_met():
                return
            growth = LOCAL.growth ** (turn / (LOCAL.rounds - 1))
            breadth = LOCAL.breadth * growth * min(density, LOCAL.growth)
            depth = LOCAL.depth * math.sqrt(growth * min(density, LOCAL.growth))
            enough = self._share * (self._goal.value - pool.value)
            is_last = turn == LOCAL.rounds - 1
            self.search(Pace(self._work, int(breadth), int(depth), enough=enough, refills=is_last))

    def search(self, pace: Pace) -> None:
        """One round. Collective."""
        pool, run = self._pool, self._pool.run
        room = Room.left_by(pool.load, run.limits, pool.core)
        if run.ranks.size > 1:
            room = _share_of(room, run.ranks, self._steps, self._wins(room))
        pool.offer(self._search.run(pool.x, room, pace, self._should_stop), "search")
        run.watch.pulse()

    def _should_stop(self) -> bool:
        watch = self._pool.run.watch
        watch.tick("searching for whole-number answers")
        return watch.reason_to_stop() is not None

    def _wins(self, room: Room) -> Mask:
        """The rows of which this rank gets most. Columns draw the lots, so related rows go together."""
        pool = self._pool
        lots = self._random.random(len(pool.x))
        if not pool.holds:
            lots += _can_mend(pool.core.columns, pool.x, room)
        matrix = pool.core.columns.matrix
        bids = matrix.with_data(matrix.data != 0).scaled(np.ones(len(room.upper)), lots).row_maxima()
        bids = np.where(bids > 0, bids - pool.holds * self._turns, -np.inf)  # ranks take turns
        wins: Mask = bids == pool.run.ranks.max(bids)
        self._turns += wins
        return wins


def _can_mend(columns: Columns, x: Floats, room: Room) -> Mask:
    needs = 1.0 * (room.lower > room.tolerance) - (room.upper < -room.tolerance)
    pull = columns.matrix.charges(needs)
    return ((pull > 0) & (x < columns.domain.upper)) | ((pull < 0) & (x > columns.domain.lower))


def _share_of(room: Room, ranks: Ranks, steps: Floats, wins: Mask) -> Room:
    """Half of ample room is split evenly, in whole steps. The winner gets the rest, and any shortfall."""
    is_kept = (room.lower <= 0) & (room.upper >= 0) & (steps > 0)

    def share(side: Floats) -> Floats:
        even = np.where(is_kept, np.floor(side / (2 * ranks.size * steps)) * steps, 0.0)
        return np.where(np.isinf(side), side, np.where(wins, side - (ranks.size - 1) * even, even))

    return Room(-share(-room.lower), share(room.upper), room.tolerance * wins)
