"""The benchmark's families of instances that `packlp generate` does not offer. All stream, and are seeded."""

from __future__ import annotations

from pathlib import Path

import numpy as np

from packlp_mpi.formats.hdf5.problem_writer import writing_problem
from packlp_mpi.instances.pieces import Progress, draw_distinct_rows, equally_filled, pieces, silent
from packlp_mpi.model.matrix import DenseMatrix

SPARSE_ENTRIES_PER_COLUMN = 5
TIES_DENSITY = 0.2


def write_chu_beasley(path: Path, rows: int, columns: int, seed: int, progress: Progress = silent) -> None:
    """Chu and Beasley's recipe for multidimensional knapsacks: a column's value follows its weights."""
    random = np.random.default_rng(seed)
    row_sums = np.zeros(rows)
    with writing_problem(path, columns) as writer:
        for piece in pieces(columns, rows, progress):
            weights = random.integers(1, 1000, (len(piece), rows), endpoint=True).astype(np.float64)
            row_sums += weights.sum(axis=0)
            writer.add_columns(weights.mean(axis=1) + 500 * random.random(len(piece)), DenseMatrix(weights.T))
        writer.finish(0.25 * row_sums)


def write_sparse(path: Path, rows: int, columns: int, seed: int, progress: Progress = silent) -> None:
    """Five entries a column, in rows of which some are a hundred times as popular as others."""
    random = np.random.default_rng(seed)
    each = min(SPARSE_ENTRIES_PER_COLUMN, rows)
    popularity = 10 ** random.uniform(0, 2, rows)
    allowed = random.uniform(0.1, 0.4, rows)
    row_sums = np.zeros(rows)
    with writing_problem(path, columns) as writer:
        for piece in pieces(columns, each, progress):
            entry_rows = draw_distinct_rows(random, popularity, len(piece), each)
            entries = random.random(entry_rows.shape)
            row_sums += np.bincount(entry_rows.ravel(), entries.ravel(), rows)
            writer.add_columns(random.uniform(1, 100, len(piece)), equally_filled(entries, entry_rows, rows))
        writer.finish(allowed * row_sums)


def write_ties(path: Path, rows: int, columns: int, seed: int, progress: Progress = silent) -> None:
    """0/1 entries and values from 1 to 5, so that many columns lie exactly on the threshold."""
    random = np.random.default_rng(seed)
    ones = 0.0
    with writing_problem(path, columns) as writer:
        for piece in pieces(columns, rows, progress):
            entries = (random.random((len(piece), rows)) < TIES_DENSITY).astype(np.float64)
            ones += entries.sum()
            values = random.integers(1, 5, len(piece), endpoint=True).astype(np.float64)
            writer.add_columns(values, DenseMatrix(entries.T))
        writer.finish(np.full(rows, 0.25 * ones / rows))
