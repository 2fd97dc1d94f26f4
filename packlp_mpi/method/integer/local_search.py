"""The compiled search on one rank's core, and the little that NumPy can do in its place."""

from __future__ import annotations

import importlib
import math
from dataclasses import dataclass, replace
from typing import Any, Protocol

import numpy as np

from ...kernels.choice import REFERENCE
from ...model.arrays import Array, Floats, spread_out
from ...model.groups import Groups
from ...model.limits import GAP_ALLOWANCE, Limits
from ...model.matrix import absolute
from ...parallel.background import StopCheck
from ..paper.greedy import fill_program
from ..program import as_program
from ..settings import LOCAL
from .core import Core, Room
from .losses import Guide, rough_order


@dataclass(frozen=True)
class Pace:
    """How a search goes. It first mends the rows that are broken."""

    work: float  # entries to look at
    breadth: int  # columns of a row that a step looks at
    depth: int  # moves in a chain; with 0 it only mends
    temperature: float = 0.0  # a loss that it accepts at first; this falls to 0
    enough: float = math.inf  # a gain at which it ends
    refills: bool = True  # it ends with a pass over all columns


class LocalSearch(Protocol):
    def run(self, x: Floats, room: Room, pace: Pace, should_stop: StopCheck) -> Floats:
        """The best plan that was seen. Where annealing saw none better than x, its last: parts may be."""


def local_search(core: Core, guide: Guide, margins: Floats, random: np.random.Generator) -> LocalSearch:
    """It looks most at the columns whose `margins` are nearest 0."""
    if guide.kernels is REFERENCE:
        return _Greedy(core, guide)
    return _Chains(core, guide, np.where(np.isneginf(margins), 0.0, np.abs(margins)), random)


class _Chains:
    def __init__(self, core: Core, guide: Guide, sizes: Floats, random: np.random.Generator) -> None:
        columns, size = core.columns, len(core.columns)
        matrix = columns.matrix.to_sparse()
        by_column = columns.values, spread_out(core.ridge, size), *core.bounds
        self._search: Any = importlib.import_module("...kernels._native", __package__).Search(
            *_plain(np.float64, matrix.data),
            *_plain(np.int32, matrix.indices, matrix.narrow_indptr),
            *_plain(np.float64, *by_column),
            *_plain(np.bool_, core.whole),
            *_runs(columns.domain.groups),
            *_runs(columns.domain.subgroups),
            *_plain(np.int32, rough_order(sizes + guide.tie * random.random(size))),
            np.count_nonzero(sizes < guide.tie),
            *_plain(np.float64, guide.prices, guide.weights),
            1e3 * GAP_ALLOWANCE * guide.unit,
            int(random.integers(2**63)),
        )

    def run(self, x: Floats, room: Room, pace: Pace, should_stop: StopCheck) -> Floats:
        search, found = self._search, np.empty(len(x))
        search.begin(*_plain(np.float64, x, room.lower, room.upper, room.tolerance))
        slices = max(math.ceil(pace.work / LOCAL.slice), LOCAL.cooling_steps if pace.temperature else 1)
        work = math.ceil(pace.work / slices)
        for left in range(slices, 0, -1):
            if search.gain == -math.inf:
                search.mend(work, pace.breadth)
            if should_stop() or (search.gain > -math.inf and not (pace.depth and search.gain < pace.enough)):
                break
            temperature = pace.temperature * ((left - 1) / slices) ** 2
            search.chains(work, pace.breadth, pace.depth, temperature, pace.enough)
        if pace.depth and pace.refills and search.gain < pace.enough:
            search.refill()
        search.read(found, bool(pace.temperature) and search.gain == 0)
        return found


def _plain(kind: type, *arrays: Array) -> list[Array]:
    return [np.require(array, kind, ["C", "A"]) for array in arrays]


def _runs(groups: Groups | None) -> list[Array]:
    groups = groups or Groups.none(0)
    return [*_plain(np.int64, groups.sizes), *_plain(np.float64, groups.lower, groups.upper)]


@dataclass(frozen=True)
class _Greedy:
    """For packing alone: empties the rows that are overfull, and fills all by value for money."""

    core: Core
    guide: Guide

    def run(self, x: Floats, room: Room, pace: Pace, should_stop: StopCheck) -> Floats:
        columns, lower = self.core.columns, self.core.bounds[0]
        matrix, groups = columns.matrix, columns.domain.groups
        if not len(x) or lower.any() or matrix.data.min(initial=0) < 0 or (groups and groups.lower.max() > 0):
            return x
        limits = Limits(room.lower, room.upper + room.tolerance).less(-matrix.load(x))
        x = np.where(absolute(matrix).charges(np.where(room.upper < -room.tolerance, 1.0, 0.0)) > 0, 0.0, x)
        program = as_program(columns, limits)
        gains = columns.values - self.core.ridge * (x + 0.5)
        upper = np.minimum(program.upper, np.where(np.greater(self.core.ridge, 0), x + 1, np.inf))
        merit = gains / np.maximum(matrix.charges(self.guide.weights), 1e-300)
        return fill_program(replace(program, c=gains, upper=upper), x, merit, should_stop)
