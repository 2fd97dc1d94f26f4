"""Finding the columns with the lowest scores over all ranks, at two bytes a column."""

from __future__ import annotations

import numpy as np

from ...model.arrays import Array, Floats, Integers, Mask
from ...model.columns import Columns
from ...model.noise import Purpose, chance
from ...parallel.ranks import Ranks
from ...records import record

_SIGN = 0x8000
_INFINITY = _SIGN | 0x7F80
_LARGEST = float(np.finfo(np.float32).max)


def _keys(scores: Floats) -> Array:
    """The upper half of each float32, arranged to sort as the numbers do."""
    with np.errstate(over="ignore"):
        narrow = scores.astype(np.float32)
    if len(narrow) and not narrow.max() < np.inf:
        narrow[np.isinf(narrow) & np.isfinite(scores) & (scores > 0)] = _LARGEST
    narrow += np.float32(0)  # -0 to 0
    halves = (narrow.view(np.int32) >> 16).astype(np.int16)
    keys: Array = (halves ^ ((halves >> 15) | np.int16(-_SIGN))).view(np.uint16)
    return keys


@record
class Cutoff:
    """All keys below `key`, and a random `share` of those equal to it: about `count` columns."""

    key: int
    share: float
    count: int

    @property
    def score(self) -> float:
        half = self.key ^ _SIGN if self.key & _SIGN else self.key ^ 0xFFFF
        return float(np.array(half << 16, np.uint32).view(np.float32))


class Ranking:
    """Scores, added tile by tile. A column scored +inf is never picked."""

    def __init__(self) -> None:
        self._keys: list[Array] = []
        self._counts: Array | None = None

    def add(self, scores: Floats) -> None:
        self._keys.append(_keys(scores))

    def cutoff(self, ranks: Ranks, count: int) -> Cutoff:
        """The cutoff that picks `count` columns, or all that can be picked. Collective."""
        if self._counts is None:
            counts = np.zeros(1 << 16, np.int64)
            for keys in self._keys:
                np.add.at(counts, keys, 1)
            counts[_INFINITY:] = 0
            self._counts = counts.reshape(256, 256)
        coarse = np.cumsum(ranks.sum(self._counts.sum(axis=1)))
        count = int(min(count, coarse[-1]))
        high = int(np.searchsorted(coarse, count))
        fine = ranks.sum(self._counts[high])
        upto = np.cumsum(fine) + (coarse[high - 1] if high else 0)
        low = int(np.searchsorted(upto, count))
        return Cutoff(256 * high + low, 1 - float(upto[low] - count) / max(float(fine[low]), 1), count)

    def picks(self, index: int, tile: Columns, cutoff: Cutoff, places: Integers | None = None) -> Mask:
        """Which scores at that index are within the cutoff. They are of the tile, or of these places."""
        keys = self._keys[index]
        picked: Mask = keys <= cutoff.key
        if cutoff.share < 1 and len(level := np.flatnonzero(keys == cutoff.key)):
            picked[level] = (
                chance(tile.unit_ids(level if places is None else places[level]), Purpose.TIES) < cutoff.share
            )
        return picked
