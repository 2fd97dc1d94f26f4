"""The paper's case study: place resources at intersections, but not too many in any vicinity."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np
from scipy.sparse.csgraph import breadth_first_order, connected_components

from ..formats.hdf5.problem_writer import writing_problem
from ..formats.models.graphs import read_graph
from ..model.arrays import Array, Integers
from ..model.errors import InputError
from ..model.matrix import DenseMatrix
from .pieces import Progress, pieces, silent

UTILITY_RANGE = (1.0, 10.0)
# The share of the time that goes into finding the vicinities, for the progress report.
SEARCH_SHARE = 0.8


def write_roads(
    path: Path,
    graph: Path,
    *,
    seed: int = 0,
    intersections: int = 100_000,
    centres: int = 1000,
    vicinity: int = 20_000,
    limit: float = 10_000,
    progress: Progress = silent,
) -> None:
    """A column is an intersection of a connected region of the graph in the file `graph`.

    A row allows `limit` resources among the `vicinity` intersections fewest roads away from a random centre.
    """
    for name, size in (("centres", centres), ("vicinity", vicinity)):
        if size > intersections:
            raise InputError(f"--{name} ({size:,}) cannot be more than --intersections ({intersections:,})")
    random = np.random.default_rng(seed)
    region = _connected_region(graph, intersections, random)
    chosen = random.choice(intersections, centres, replace=False)
    members = _vicinities(region, chosen, vicinity, lambda done: progress(SEARCH_SHARE * done))
    with writing_problem(path, intersections, centres * vicinity) as writer:
        for piece in pieces(
            intersections, centres, lambda done: progress(1 - (1 - SEARCH_SHARE) * (1 - done))
        ):
            entries = np.unpackbits(members[:, piece.start : piece.stop].T, axis=1, count=centres)
            writer.add_columns(random.uniform(*UTILITY_RANGE, len(piece)), DenseMatrix(entries.T).to_sparse())
        writer.finish(np.full(centres, float(limit)))


def roads_file_bytes(intersections: int, centres: int, vicinity: int) -> float:
    """About how large the file will be."""
    return 12 * intersections + 5 * min(centres, intersections) * min(vicinity, intersections)


def _connected_region(graph: Path, size: int, random: np.random.Generator) -> Any:
    """The roads among the `size` intersections nearest to a random one."""
    roads = read_graph(graph)
    _, part = connected_components(roads, directed=False)
    part_sizes = np.bincount(part)
    if part_sizes.max() < size:
        raise InputError(
            f"{graph}: the largest connected part of the graph has {part_sizes.max():,} intersections, but "
            f"{size:,} are wanted; lower --intersections, and with it --centres, --vicinity and --limit"
        )
    start = random.choice(np.flatnonzero(part_sizes[part] >= size))
    kept = np.sort(_nearest(roads, start, size))
    return roads[kept][:, kept]


def _vicinities(region: Any, centres: Integers, size: int, progress: Progress) -> Array:
    """The matrix in bits, eight rows to a byte: it is found by rows, but has to be written by columns."""
    try:
        members = np.zeros(((len(centres) + 7) // 8, region.shape[0]), dtype=np.uint8)
    except MemoryError:
        raise InputError(
            f"{len(centres):,} centres among {region.shape[0]:,} intersections do not fit in memory"
        ) from None
    for row, centre in enumerate(centres):
        members[row // 8, _nearest(region, centre, size)] |= 0x80 >> row % 8
        progress((row + 1) / len(centres))
    return members


def _nearest(roads: Any, start: int, size: int) -> Integers:
    # The graph holds each road both ways, and a directed search spares SciPy a transpose on every call.
    order: Integers = breadth_first_order(roads, start, directed=True, return_predecessors=False)
    return order[:size]
