"""What can be wrong with groups that only the ranks together can see."""

from __future__ import annotations

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ...model.arrays import Integers
from ...model.columns import Columns
from ...model.groups import Groups
from ...model.problem import Problem
from ...parallel.ranks import Ranks

# The most group numbers that one rank compares at a time.
NUMBERS_PER_ROUND = 1 << 20
# Multiplying by 2**64 over the golden ratio spreads any pattern of numbers evenly, and can be undone.
_SCRAMBLE = 0x9E3779B97F4A7C15


class GroupCensus:
    """Finds a group or subgroup whose columns are not adjacent, and one whose limits cannot be met."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._groups, self._subgroups = _Numbers(), _Numbers()
        self._impossible: str | None = None

    def add(self, tile: Columns) -> None:
        domain = tile.domain
        if not (groups := domain.groups):
            return
        self._groups.add(groups)
        if subgroups := domain.subgroups:
            self._subgroups.add(subgroups)
            for run in domain.impossible_subgroups()[: self._impossible is None]:
                group = int(groups.numbers[groups.owner[subgroups.starts[run]]])
                self._impossible = (
                    f"subgroup {subgroups.numbers[run]} of {self._problem.name_group(group)} must sum to at "
                    f"most {subgroups.upper[run]:g}, which is below its columns' lower bounds"
                )
        for run in domain.impossible_groups()[: self._impossible is None]:
            least, most = (end[run] for end in domain.reach())
            self._impossible = (
                f"{self._problem.name_group(int(groups.numbers[run]))} must sum to between "
                f"{groups.lower[run]:g} and {groups.upper[run]:g}, but its columns' bounds"
                f"{' and its subgroups' * bool(subgroups)} allow only {least:g} to {most:g}"
            )

    def conclude(self, ranks: Ranks) -> str | None:
        """Refuse a split group, and describe the first impossible one. Collective."""
        if (number := self._groups.repeated(ranks)) is not None:
            raise self._problem.error(
                f"in group, the columns of {self._problem.name_group(number)} are not adjacent; "
                "sort the columns by group, and keep each on one rank"
            )
        if (number := self._subgroups.repeated(ranks)) is not None:
            raise self._problem.error(
                f"in subgroup, the columns of subgroup {number} are not adjacent within one group; number "
                "subgroups over the whole problem, and sort each group's columns by subgroup"
            )
        return ranks.first(self._impossible)


class _Numbers:
    """Those of a rank's runs, in their order."""

    def __init__(self) -> None:
        self._numbers: list[Integers | range] = []

    def add(self, runs: Groups) -> None:
        if len(numbers := runs.numbers[runs.numbers >= 0]):
            counted = (np.diff(numbers) == 1).all()
            self._numbers.append(range(numbers[0], numbers[-1] + 1) if counted else numbers)

    def repeated(self, ranks: Ranks) -> int | None:
        """The least number that two runs have. Collective."""
        parts = self._numbers
        rising = all(isinstance(part, range) or (np.diff(part) > 0).all() for part in parts)
        rising &= all(earlier[-1] < later[0] for earlier, later in pairwise(parts))
        mine = _Order(rising, int(parts[0][0]), int(parts[-1][-1])) if parts else None
        order = ranks.fold(mine, _joined)
        return self._least_repeated(ranks) if order and not order.rising else None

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
