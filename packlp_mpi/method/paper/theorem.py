"""The ε_f for which the paper proves its guarantee."""

from __future__ import annotations

import math

import numpy as np

from ...model.arrays import Floats, spread_out
from ...model.block import Block
from ...model.columns import Columns
from ...parallel.ranks import Ranks


def most_added(tile: Columns) -> Floats:
    """The most that one of these columns can add to each row."""
    reach = spread_out(tile.domain.ceiling, len(tile))
    return tile.matrix.scaled(np.ones(tile.matrix.shape[0]), reach).row_maxima()


def row_maxima(block: Block, ranks: Ranks) -> Floats:
    """`most_added` over the whole problem. One pass. Collective."""
    largest = np.zeros(block.empty.matrix.shape[0])
    for tile in block.sweep():
        largest = np.maximum(largest, most_added(tile))
    return ranks.max(largest)


def least_room(limits: Floats, maxima: Floats) -> float:
    """The paper's B: the least limit, once each row is scaled to [0, 1]."""
    return float((limits[maxima > 0] / maxima[maxima > 0]).min(initial=math.inf))


def theorem_eps_f(rows: int, columns: int, sample_fraction: float, room: float) -> float:
    """3 sqrt(6 (m + 2) ln n / (ε_s B)). From 1 up, the guarantee is empty."""
    if room <= 0:
        return math.inf
    return 3 * math.sqrt(6 * (rows + 2) * math.log(max(columns, 1)) / (sample_fraction * room))
