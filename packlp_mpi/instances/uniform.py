"""The paper's random instances."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import islice
from pathlib import Path

import numpy as np

from ..formats.hdf5.problem_writer import writing_problem
from ..model.arrays import Floats, Integers
from ..model.matrix import DenseMatrix, Matrix, SparseMatrix, side_by_side
from .pieces import Progress, pieces, silent

# Below this density the sparse layout is both much smaller and no slower to multiply.
SPARSE_BELOW = 0.25
# A dense piece goes to the file a row at a time, and short writes are slow to make and slow to map.
PIECES_PER_WRITE = 12
VALUE_RANGE = (1.0, 100.0)
LIMIT_PER_COLUMN = 0.1


def write_random(
    path: Path, rows: int, columns: int, *, density: float = 0.8, seed: int = 0, progress: Progress = silent
) -> None:
    """Entries uniform in [0, 1], each kept with probability `density`; c uniform in [1, 100]; b = 0.1 n."""
    random = np.random.default_rng(seed)
    draw, stored = (_draw_sparse, rows * density) if density < SPARSE_BELOW else (_draw_dense, rows)
    with writing_problem(path, columns) as writer:
        drawn = (
            (random.uniform(*VALUE_RANGE, len(piece)), draw(random, rows, len(piece), density))
            for piece in pieces(columns, stored, progress)
        )
        while batch := list(islice(drawn, PIECES_PER_WRITE)):
            writer.add_columns(*_joined(batch))
            del batch
        writer.finish(np.full(rows, LIMIT_PER_COLUMN * columns))


def _joined(batch: Sequence[tuple[Floats, Matrix]]) -> tuple[Floats, Matrix]:
    values, parts = zip(*batch, strict=True)
    if isinstance(parts[0], SparseMatrix):
        return np.concatenate(values), side_by_side(parts)
    by_row = np.empty((parts[0].shape[0], sum(map(len, values))))
    return np.concatenate(values), DenseMatrix(np.concatenate([part.array for part in parts], 1, out=by_row))


def random_file_bytes(rows: int, columns: int, density: float) -> float:
    """About how large the file will be."""
    return columns * (16 + 12 * rows * density if density < SPARSE_BELOW else 8 + 8 * rows)


def _draw_dense(random: np.random.Generator, rows: int, columns: int, density: float) -> DenseMatrix:
    # One draw makes both choices: a uniform number that fell below the density is uniform below it.
    entries = random.random((columns, rows))
    entries *= entries < density
    entries /= density
    return DenseMatrix(entries.T)


def _draw_sparse(random: np.random.Generator, rows: int, columns: int, density: float) -> SparseMatrix:
    cells = _kept_cells(random, rows * columns, density)
    indptr = np.searchsorted(cells, np.arange(columns + 1) * rows)
    return SparseMatrix(random.random(len(cells)), (cells % rows).astype(np.int32), indptr, rows)


def _kept_cells(random: np.random.Generator, cells: int, density: float) -> Integers:
    """Which cells pass a trial each, in order. Only the gaps between them, which are geometric, are drawn."""
    found = []
    last = -1
    while last < cells:
        gaps = random.geometric(density, int((cells - last) * density) + 16)
        found.append(last + np.cumsum(np.minimum(gaps, cells + 1)))  # a tiny density would overflow the sum
        last = int(found[-1][-1])
    kept = np.concatenate(found)
    return kept[: np.searchsorted(kept, cells)]
