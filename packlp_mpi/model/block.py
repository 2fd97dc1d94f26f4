"""One rank's columns, in memory or streamed from their file, as a sequence of tiles."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from functools import cached_property, partial
from itertools import accumulate, pairwise
from typing import TypeVar

from ..parallel.lanes import Lanes
from .arrays import Array
from .columns import Columns
from .loading import TILE_COLUMNS, TILE_ENTRIES

T = TypeVar("T")
Slab = Callable[[], list[Columns]]
# Told what is being done and how much of it is over. It raises to stop the run.
Pulse = Callable[[str, float], None]
# Threads share out this many held tiles between two looks at the clock.
TILES_PER_SLAB = 32


class Block:
    """The tiles are the same, and come in the same order, in every sweep."""

    def __init__(
        self, slabs: Sequence[Slab], empty: Columns, size: int, pulse: Pulse, *, streamed: bool
    ) -> None:
        self._slabs = slabs
        self.empty = empty  # no columns, but the right number of rows
        self.size = size
        self.pulse = pulse
        self.streamed = streamed
        self.lanes = Lanes()
        self.passes = 0
        self._homes: list[tuple[int, int]] = []  # each tile's slab, and its place in that
        self._last_read: tuple[int, list[Columns]] = -1, []

    @classmethod
    def holding(cls, tiles: Sequence[Columns], empty: Columns, pulse: Pulse) -> Block:
        starts = range(0, len(tiles), TILES_PER_SLAB)
        slabs: list[Slab] = [partial(list, tiles[start : start + TILES_PER_SLAB]) for start in starts]
        return cls(slabs, empty, sum(map(len, tiles)), pulse, streamed=False)

    def derived(self, tiles: Sequence[Columns]) -> Block:
        """A block of copies. Sweeps over it may be stopped, but are no passes and show no progress."""
        pulse = self.pulse
        block = Block.holding(tiles, self.empty, lambda label, done: pulse("", done))
        block.lanes = self.lanes
        return block

    def extended(
        self, change: Callable[[Columns], Columns], more: Sequence[Columns], *, streamed: bool
    ) -> Block:
        """Each tile changed, and then `more`. A streamed block makes the change anew in every sweep."""

        def changed(slab: Slab) -> list[Columns]:
            return list(map(change, slab()))

        empty = change(self.empty)
        if not (streamed or self.streamed):
            return Block.holding([*map(change, self.tiles), *more], empty, self.pulse)
        slabs: list[Slab] = [*(partial(changed, slab) for slab in self._slabs), partial(list, more)]
        return Block(slabs, empty, self.size + sum(map(len, more)), self.pulse, streamed=True)

    @cached_property
    def tiles(self) -> list[Columns]:
        assert not self.streamed
        return [tile for slab in self._slabs for tile in slab()]

    @cached_property
    def spans(self) -> list[slice]:
        """Where each held tile lies in a vector with one entry for each column."""
        return [slice(*ends) for ends in pairwise(accumulate(map(len, self.tiles), initial=0))]

    def tile(self, index: int) -> Columns:
        """One that a sweep has seen. The last slab is kept, so to ask for all in order reads each once."""
        if not self.streamed:
            return self.tiles[index]
        slab, place = self._homes[index]
        if self._last_read[0] != slab:
            self._last_read = -1, []  # before the next is read
            self._last_read = slab, self._slabs[slab]()
        return self._last_read[1][place]

    def split(self, vector: Array) -> list[Array]:
        return [vector[span] for span in self.spans]

    def sweep(self) -> Iterator[Columns]:
        """Every tile, for work on all of its entries: one pass."""
        return self.map(lambda index, tile, lane: tile, lanes=1)

    def browse(self) -> Iterator[Columns]:
        """Every tile, to pick a few columns from it. That is a pass only if the tiles must be read."""
        return self.sweep() if self.streamed else self._map(lambda _, tile, __: tile, 1, "picking columns")

    def map(self, work: Callable[[int, Columns, int], T], lanes: int | None = None) -> Iterator[T]:
        """`work(index, tile, lane)` for every tile, in order: one pass. Lanes run side by side."""
        self.passes += 1
        return self._map(work, lanes or self.lanes.count, f"pass {self.passes}")

    def _map(self, work: Callable[[int, Columns, int], T], lanes: int, label: str) -> Iterator[T]:
        done = index = 0

        def run_lane(batch: list[Columns], lane: int) -> list[T]:
            results = []
            for place in range(lane, len(batch), lanes):
                results.append(work(index + place, batch[place], lane))
                batch[place].release()
            return results

        for number, slab in enumerate(self._slabs):
            tiles = slab()
            self._homes[index : index + len(tiles)] = [(number, place) for place in range(len(tiles))]
            while tiles:
                self.pulse(label, done / self.size)
                # A lone lane hands each result over while its tile is still in cache.
                batch, tiles = (tiles, []) if lanes > 1 else (tiles[:1], tiles[1:])
                by_lane = self.lanes.run(partial(run_lane, batch), min(lanes, len(batch)))
                for place, tile in enumerate(batch):
                    yield by_lane[place % lanes][place // lanes]
                    tile.release()
                done, index = done + sum(map(len, batch)), index + len(batch)
                del batch, by_lane, tile  # or their slab would live on while the next is read
        self.pulse(label, 1.0)


class Collector:
    """Builds a block in memory from picks of columns, joining them into tiles as they come."""

    def __init__(self, source: Block) -> None:
        self._source = source
        self._tiles: list[Columns] = []
        self._loose: list[Columns] = []
        self._entries = self._columns = 0

    def add(self, columns: Columns) -> None:
        if len(columns):
            self._loose.append(columns)
            self._entries += columns.stored.entries_before(len(columns))
            self._columns += len(columns)
        # Joining copies, which a pick that makes a fair tile by itself is spared.
        share = 1 / 6 if len(self._loose) == 1 else 3 / 4
        if self._entries > share * TILE_ENTRIES or self._columns > share * TILE_COLUMNS:
            self._close_tile()

    def block(self) -> Block:
        self._close_tile()
        return self._source.derived(self._tiles)

    def _close_tile(self) -> None:
        if self._loose:
            self._tiles.append(Columns.join(self._loose))
        self._loose, self._entries, self._columns = [], 0, 0
