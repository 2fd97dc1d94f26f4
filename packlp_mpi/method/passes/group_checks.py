"""What can be wrong with groups that only the ranks together can see."""

from __future__ import annotations

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ...model.arrays import Integers, spread_out
from ...model.columns import Columns
from ...model.problem import Problem
from ...parallel.ranks import Ranks

# The most group numbers that one rank compares at a time.
NUMBERS_PER_ROUND = 1 << 20
# Multiplying by 2**64 over the golden ratio spreads any pattern of numbers evenly, and can be undone.
_SCRAMBLE = 0x9E3779B97F4A7C15


class GroupCensus:
    """Finds a group whose columns are not adjacent, and one whose limits cannot be met."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._numbers: list[Integers | range] = []
        self._impossible: str | None = None

    def add(self, tile: Columns) -> None:
        groups = tile.domain.groups
        if not groups or not len(numbers := groups.numbers[groups.numbers >= 0]):
            return
        counted = (np.diff(numbers) == 1).all()
        self._numbers.append(range(numbers[0], numbers[-1] + 1) if counted else numbers)
        for run in tile.domain.impossible_groups()[: self._impossible is None]:
            least, most = (
                groups.sums(spread_out(b, len(tile)))[run] for b in (tile.domain.lower, tile.domain.upper)
            )
            self._impossible = (
                f"{self._problem.name_group(int(groups.numbers[run]))} must sum to between "
                f"{groups.lower[run]:g} and {groups.upper[run]:g}, but its columns' bounds allow only "
                f"{least:g} to {most:g}"
            )

    def conclude(self, ranks: Ranks) -> str | None:
        """Refuse a split group, and describe the first impossible one. Collective."""
        parts = self._numbers
        rising = all(isinstance(part, range) or (np.diff(part) > 0).all() for part in parts)
        rising &= all(earlier[-1] < later[0] for earlier, later in pairwise(parts))
        mine = _Order(rising, int(parts[0][0]), int(parts[-1][-1])) if parts else None
        order = ranks.fold(mine, _joined)
        if order and not order.rising and (number := self._least_repeated(ranks)) is not None:
            raise self._problem.error(
                f"in group, the columns of {self._problem.name_group(number)} are not adjacent; "
                "sort the columns by group, and keep each on one rank"
            )
        return ranks.first(self._impossible)

    def _least_repeated(self, ranks: Ranks) -> int | None:
        """Each number goes to a rank that its hash chooses, where equal ones meet. Collective."""
        hashed = []
        while self._numbers:
            hashed.append(np.sort(np.asarray(self._numbers.pop()).astype(np.uint64) * np.uint64(_SCRAMBLE)))
        rounds = int(ranks.max(sum(map(len, hashed)))) // NUMBERS_PER_ROUND + 1
        edges = np.array([2**64 * part // rounds for part in range(1, rounds)], np.uint64)
        by_round = [np.split(keys, np.searchsorted(keys, edges)) for keys in hashed]
        repeated = []
        for turn in range(rounds):
            keys = np.concatenate([np.zeros(0, np.uint64), *(parts[turn] for parts in by_round)])
            keys = np.sort(ranks.route(keys, (keys >> np.uint64(32)) % np.uint64(ranks.size)))
            if len(twice := keys[1:][keys[1:] == keys[:-1]]):
                repeated.append(int((twice * np.uint64(pow(_SCRAMBLE, -1, 2**64))).min()))
        least = ranks.fold(sorted(repeated)[:1], lambda lower, higher: sorted(lower + higher)[:1])
        return least[0] if least else None


class _Order(NamedTuple):
    """Of the group numbers on some adjacent ranks."""

    rising: bool
    first: int
    last: int


def _joined(lower: _Order | None, higher: _Order | None) -> _Order | None:
    if lower is None or higher is None:
        return lower or higher
    return _Order(lower.rising and higher.rising and lower.last < higher.first, lower.first, higher.last)
