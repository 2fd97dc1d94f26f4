"""The form in which items are sorted: Arrow lines whose numbers are packed into one record each.

record        `numbers` (those of `Roles.numeric`), `item` (the place in the table), `labels` (by number)
id, group, subgroup        text, if the table has them; empty for none
use_labels, use_amounts    lists, once the table of uses has been joined
anchor        in place of the group, once groups have been gathered: twice the place of the group's first
              line; or for an item without a group, twice its own place and 1
subanchor     the same in place of the subgroup
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa

from ....model.arrays import Array, Integers, Mask
from ..cells.arrays import Cells, Lines, empty_cells, whole
from ..cells.labels import equal_runs, hashes, label_keys, loose_keys, value_keys
from ..schema.roles import Roles
from .sorting import KEY_BITS

# Spreads the places of ungrouped items over all keys.
_SCATTER = np.uint32(2_654_435_761)


class Records:
    def __init__(self, roles: Roles) -> None:
        self.dtype: np.dtype[Any] = np.dtype(
            [("numbers", "f8", (len(roles.numeric),)), ("item", "i4"), ("labels", "i4", (len(roles.long),))],
            align=True,
        )

    def as_cells(self, records: Array) -> Cells:
        return pa.Array.from_buffers(
            pa.binary(self.dtype.itemsize), len(records), [None, pa.py_buffer(records.view(np.uint8))]
        )

    def of(self, lines: Lines) -> Array:
        return self._unpacked(whole(lines["record"]))

    def _unpacked(self, cells: Cells) -> Array:
        if not len(cells):
            return np.zeros(0, self.dtype)
        return np.frombuffer(cells.buffers()[1], self.dtype, len(cells), cells.offset * self.dtype.itemsize)

    def places(self, lines: Lines) -> Integers:
        return np.concatenate(
            [np.zeros(0, np.int32), *(self._unpacked(cells)["item"] for cells in lines["record"].chunks)]
        )

    def group_key(self, lines: Lines) -> Array:
        """The same for labels that look alike, so that they meet and can be pointed out."""
        keys = label_key(lines, "group")
        if "record" in lines.column_names and (alone := empty_cells(whole(lines["group"]))).any():
            keys[alone] = self.places(lines)[alone].astype(np.uint32) * _SCATTER
        return keys


def label_key(lines: Lines, column: str = "id") -> Array:
    bits = hashes(loose_keys(value_keys(label_keys(whole(lines[column])))))
    return (bits >> np.uint64(64 - KEY_BITS)).astype(np.uint32)


@dataclass(frozen=True)
class Runs:
    """The lines that share a key: a group, or a subgroup."""

    anchors: Integers  # of each line
    heads: Integers  # the first line of each run, in the table's order
    moved: bool  # whether some run's lines are not adjacent in the table

    @staticmethod
    def of(keys: Cells, places: Integers, *, alone: Mask) -> Runs:
        """Lines with one key come in the order of their `places`. Those `alone` are in no run."""
        order, starts = equal_runs(keys)
        counts, heads = np.diff(starts, append=len(order)), order[starts]
        firsts, lasts, named = places[heads], places[order[starts + counts - 1]], ~alone[heads]
        anchors = np.empty_like(places)
        anchors[order] = np.repeat(2 * firsts, counts)
        anchors[alone] = 2 * places[alone] + 1
        moved = bool((named & (lasts - firsts >= counts)).any())
        return Runs(anchors, heads[named][np.argsort(firsts[named])], moved)


def anchors(lines: Lines, column: str = "anchor") -> Integers:
    return np.asarray(whole(lines[column]))
