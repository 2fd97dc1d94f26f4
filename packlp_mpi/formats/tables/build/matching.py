"""Finding today's lines in an earlier plan, by their labels. Neither has to fit into memory."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ....model.arrays import Array, Floats, Integers
from ..cells.arrays import Cells, Lines, whole
from ..cells.labels import hashes, label_keys
from ..reading import Reading
from .sorting import KEY_BITS, Sorter, in_parts


@dataclass(frozen=True)
class Matched:
    lines: int  # of today's that the plan has
    of: int  # lines in the plan
    gone: int  # lines that the plan took, and that are there no more
    has_zeros: bool  # else it lists only what was chosen


def match(today: Iterable[Lines], plan: Iterable[Lines], x: Array, folder: Path, reading: Reading) -> Matched:
    """Put the plan's numbers into `x`, at the places of today's lines.

    Both come in batches of the same labels, and the plan's have x last. Equal labels pair in order.
    """
    new, old = (Sorter(_leading_bits, folder, reading) for _ in range(2))
    start = 0
    for lines in today:
        new.add(pa.table({"key": _keys(lines.columns), "place": np.arange(start, start + lines.num_rows)}))
        start += lines.num_rows
    for lines in plan:
        old.add(pa.table({"key": _keys(lines.columns[:-1]), "x": lines.columns[-1]}))
    matched = Matched(0, 0, 0, False)
    for places, values, part in in_parts([new, old], _paired, "matching the plan"):
        x[places] = values
        matched = Matched(
            matched.lines + part.lines,
            matched.of + part.of,
            matched.gone + part.gone,
            matched.has_zeros or part.has_zeros,
        )
    return matched


def _keys(labels: Sequence[Cells]) -> Array:
    """Two lines in 2^64 share theirs by chance, and at worst are then taken for each other."""
    keys = [label_keys(whole(cells).cast(pa.string())) for cells in labels]
    return hashes(pc.binary_join_element_wise(*keys, "\x1f"))


def _leading_bits(lines: Lines) -> Array:
    return np.asarray(whole(lines["key"]).to_numpy() >> np.uint64(64 - KEY_BITS), np.uint32)


def _paired(today: Lines, plan: Lines) -> tuple[Integers, Floats, Matched]:
    (new, places), (old, x) = _sorted(today), _sorted(plan)
    turns = np.arange(len(new)) - new.searchsorted(new)
    partners = old.searchsorted(new) + turns
    found = partners < old.searchsorted(new, side="right")
    values = x[partners[found]]
    gone = np.count_nonzero(x) - np.count_nonzero(values)
    return places[found], values, Matched(len(values), len(x), int(gone), not x.all())


def _sorted(lines: Lines) -> tuple[Array, Array]:
    keys, other = (column.to_numpy() for column in lines.columns)
    order = np.argsort(keys, kind="stable")
    return keys[order], other[order]
