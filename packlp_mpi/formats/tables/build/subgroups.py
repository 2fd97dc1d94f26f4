"""Bringing together, within each group, the lines that share a second label."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pyarrow.compute as pc

from ....model.arrays import Integers
from ..cells.arrays import Lines, empty_cells, whole
from ..cells.labels import first_alike, label_keys
from .records import Runs
from .sorting import stable_order


@dataclass(frozen=True)
class Subgrouped:
    lines: Lines
    count: int = 0
    moved: bool = False
    alike: tuple[str, ...] = ()


def gather_subgroups(lines: Lines, places: Integers) -> Subgrouped:
    """The lines hold whole groups, with their anchors. Sorting by those will keep each subgroup together."""
    if "subgroup" not in lines.column_names:
        return Subgrouped(lines)
    keys = label_keys(whole(lines["subgroup"]))
    pairs = pc.binary_join_element_wise(whole(lines["anchor"]).cast("string"), keys, " ")
    runs, different = Runs.of(pairs, places, alone=empty_cells(keys)), keys.unique()
    lines = lines.drop_columns("subgroup").append_column("subanchor", [runs.anchors])
    order = stable_order(np.asarray(runs.anchors))
    alike = tuple(different[number].as_py() for number in first_alike(different))
    return Subgrouped(lines if order is None else lines.take(order), len(runs.heads), runs.moved, alike)
