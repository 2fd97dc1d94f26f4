"""Sources matched to destinations with budgets, in the shape of the benchmark of LinkedIn's DuaLip."""

from __future__ import annotations

import math
from pathlib import Path

import numpy as np

from ..formats.hdf5.datasets import PROBLEM
from ..formats.hdf5.slices import Extent, writing_together
from ..model.arrays import Array, Integers
from ..parallel.ranks import Ranks
from .pieces import Progress, index_type, silent

MEAN_OPTIONS = 10
LARGEST_VALUE = 0.5
# Each block of sources has a random stream of its own, so any rank can draw it. Changing this changes
# every seed's instance.
BLOCK_SOURCES = 1 << 15
# What a rank holds: a block with its temporaries and write buffers, and the destinations' numbers.
BLOCK_MEMORY = 40 * 2**20
MEMORY_PER_ROW = 80


class _Market:
    """The destinations, which all ranks draw alike, and the blocks of sources."""

    def __init__(self, rows: int, sources: int, seed: int) -> None:
        self._sources, self._seed = sources, seed
        random = np.random.default_rng(seed)
        popularity = random.lognormal(0, 1, rows)
        self._shares = popularity / popularity.sum()
        self._worth = random.lognormal(-4, 0.75, rows).astype(np.float32)
        self._cost_per_value = random.lognormal(0, 1, rows).astype(np.float32)
        self.covered = random.uniform(0.5, 1, rows)
        # Sums of multiples of this are exact, and so the same in any order and on any number of ranks.
        self._quantum = 2.0 ** (math.ceil(math.log2(sources * float(self._cost_per_value.max()))) - 52)
        self.greedy_load = np.zeros(rows)

    def begin_block(self, block: int) -> tuple[np.random.Generator, Integers]:
        """The block's stream, and how many options each of its sources has."""
        random = np.random.default_rng(np.random.SeedSequence(self._seed, spawn_key=(block,)))
        count = min(BLOCK_SOURCES, self._sources - block * BLOCK_SOURCES)
        return random, np.maximum(random.poisson(MEAN_OPTIONS, count), 1)

    def draw_block(self, block: int) -> dict[str, Array]:
        """Its columns, whose share is added to `greedy_load`."""
        random, sizes = self.begin_block(block)
        counts = random.multinomial(sizes.sum(), self._shares)
        rows = np.repeat(np.arange(len(counts)), counts)
        random.shuffle(rows)
        spread = random.standard_normal(len(rows), np.float32)
        spread += np.repeat(random.standard_normal(len(sizes), np.float32), sizes)
        values = np.minimum(self._worth[rows] * np.exp(spread / 2), LARGEST_VALUE)
        costs = values * self._cost_per_value[rows]
        dearest = np.flatnonzero(
            costs == np.repeat(np.maximum.reduceat(costs, np.cumsum(sizes) - sizes), sizes)
        )
        rounded = np.rint(costs[dearest].astype(np.float64) / self._quantum) * self._quantum
        np.add.at(self.greedy_load, rows[dearest], rounded)
        group = np.repeat(np.arange(len(sizes)) + block * BLOCK_SOURCES, sizes)
        return {"c": values, "A/data": costs, "A/indices": rows, "group": group}


def write_matching(
    path: Path,
    rows: int,
    sources: int,
    *,
    seed: int = 0,
    progress: Progress = silent,
    ranks: Ranks | None = None,
) -> int:
    """A column joins a source, which is a group, to a destination, which is a row. Returns their number.

    A destination's budget covers between half and all of what it would pay if every source took its dearest
    option, so many budgets are next to nothing. Collective.
    """
    ranks = ranks or Ranks()
    market, blocks = _Market(rows, sources, seed), -(-sources // BLOCK_SOURCES)
    mine = range(blocks * ranks.rank // ranks.size, blocks * (ranks.rank + 1) // ranks.size)
    count = 0
    for block in mine:
        count += int(market.begin_block(block)[1].sum())
        progress(0.0)
    first, columns = ranks.count_before(count), ranks.count(count)
    types = {"c": "<f4", "A/data": "<f4", "A/indices": "<i4", "group": index_type(sources)}
    layout = {name: Extent(columns, np.dtype(kind), first) for name, kind in types.items()}
    layout["A/indptr"] = Extent(columns + 1, np.dtype(index_type(columns)), first)
    with writing_together(path, PROBLEM, ranks, layout) as file:
        for done, block in enumerate(mine, 1):
            parts = market.draw_block(block)
            parts["A/indptr"] = np.arange(first, first := first + len(parts["c"]))
            for name, values in parts.items():
                file.append(name, values)
            progress(done / len(mine))
        if ranks.rank == ranks.size - 1:
            file.append("A/indptr", np.array([columns]))
        limits = (ranks.sum(market.greedy_load) + 1e-8) * market.covered
        file.describe(lambda root: root.create_dataset("b", data=limits))
    return columns


def matching_file_bytes(rows: int, sources: int) -> float:
    """About how large the file will be."""
    columns = MEAN_OPTIONS * sources
    return (
        columns * (12 + sum(np.dtype(index_type(count)).itemsize for count in (sources, columns))) + 8 * rows
    )


def matching_memory(rows: int) -> int:
    """The bytes that a rank needs, whatever the number of sources."""
    return BLOCK_MEMORY + MEMORY_PER_ROW * rows
