"""One rank's columns, in memory or streamed from their file, as a sequence of tiles."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from functools import partial

from .columns import Columns
from .loading import TILE_COLUMNS, TILE_ENTRIES, into_tiles

Slab = Callable[[], list[Columns]]
# Told what is being done and how much of it is over. It raises to stop the run.
Pulse = Callable[[str, float], None]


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
        self.passes = 0

    @classmethod
    def holding(cls, tiles: Sequence[Columns], empty: Columns, pulse: Pulse) -> Block:
        slabs: list[Slab] = [partial(list, [tile]) for tile in tiles]
        return cls(slabs, empty, sum(map(len, tiles)), pulse, streamed=False)

    def sweep(self) -> Iterator[Columns]:
        """Every tile, for work on all of its entries: one pass."""
        self.passes += 1
        return self._tiles(f"pass {self.passes}")

    def browse(self) -> Iterator[Columns]:
        """Every tile, to pick a few columns from it. That is a pass only if the tiles must be read."""
        return self.sweep() if self.streamed else self._tiles("picking columns")

    def _tiles(self, label: str) -> Iterator[Columns]:
        done = 0
        for slab in self._slabs:
            tiles = slab()[::-1]
            while tiles:
                self.pulse(label, done / self.size)
                tile = tiles.pop()
                yield tile
                tile.release()
                done += len(tile)
                del tile  # or its slab would live on while the next is read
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
        pulse = self._source.pulse
        # Sweeps over it may be stopped, but are no passes and show no progress.
        return Block.holding(self._tiles, self._source.empty, lambda label, done: pulse("", done))

    def _close_tile(self) -> None:
        if self._loose:
            joined = Columns.join(self._loose)
            self._tiles += into_tiles(joined) if self._entries > 3 * TILE_ENTRIES else [joined]
        self._loose, self._entries, self._columns = [], 0, 0
