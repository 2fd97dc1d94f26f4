"""The best of two feasible plans, part by part: the partition crossover of Whitley, Hains and Howe (2009)."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...model.arrays import Floats, Integers
from .core import Core, Room


class Change(NamedTuple):
    """A plan as it differs from one that all ranks know."""

    places: Integers
    x: Floats

    @classmethod
    def between(cls, known: Floats, x: Floats) -> Change:
        places = np.flatnonzero(x != known)
        return cls(places, x[places])

    def applied_to(self, known: Floats) -> Floats:
        x = known.copy()
        x[self.places] = self.x
        return x


def merged(core: Core, x: Floats, room: Room, other: Floats) -> Floats:
    """x, with each part of the other plan that is better. `room` is what x leaves.

    The columns in which they differ fall into parts that share no group, and no row that they could break.
    """
    places = np.flatnonzero(x != other)
    if not len(places):
        return x
    matrix, groups = core.columns.matrix.take(places).to_sparse(), core.columns.domain.groups
    rows, columns = matrix.shape
    owners = matrix.entry_columns()
    changes = matrix.data * (other - x)[places][owners]
    rise, fall = (np.bincount(matrix.indices, np.maximum(sign * changes, 0), rows) for sign in (1, -1))
    links = ((rise > room.upper) | (-fall < room.lower))[matrix.indices]
    in_group = np.flatnonzero(np.diff(groups.owner[places]) == 0) if groups else np.zeros(0, np.int64)
    ends = np.append(owners[links], in_group), np.append(columns + matrix.indices[links], in_group + 1)
    part = _components(columns + rows, *ends)[:columns]
    gains = np.bincount(part, (core.values(other) - core.values(x))[places])
    taken = places[gains[part] > 0]
    return Change(taken, other[taken]).applied_to(x)


def _components(nodes: int, first: Integers, second: Integers) -> Integers:
    """The lowest node that each is linked to. SciPy's routine takes longer to import than a search to run."""
    roots = np.arange(nodes)
    while len(apart := np.flatnonzero(roots[first] != roots[second])):
        first, second = first[apart], second[apart]
        ends = roots[first], roots[second]
        np.minimum.at(roots, np.maximum(*ends), np.minimum(*ends))
        while not np.array_equal(higher := roots[roots], roots):
            roots = higher
    return roots


def better_of(core: Core, x: Floats, other: Floats) -> Floats:
    """Merged, if both hold. Else the one that breaks fewer rows. Ties go to the other."""
    broken, other_broken = (np.count_nonzero(core.excess(plan)) for plan in (x, other))
    if broken or other_broken:
        return x if broken < other_broken else other
    if core.value(other) >= core.value(x):
        x, other = other, x
    both = merged(core, x, core.room_at(x), other)
    return both if both is x or core.holds(both) else x
