"""Making an answer to a packing problem feasible, by dropping the least valuable columns of overfull rows."""

from __future__ import annotations

import numpy as np

from ...model.arrays import Floats, Integers
from ...model.columns import Columns
from ...model.matrix import SparseMatrix
from ...model.noise import Purpose, chance
from ...model.packed import Packed
from ..passes.answer import Answer
from ..settings import REPAIR
from ..state.run import Run


def repair(run: Run, answer: Answer) -> Answer:
    """Rows may drop a little more than they must. Collective."""
    rows = np.flatnonzero(answer.totals.broken(run.limits))
    load, limit = answer.totals.load[rows], run.limits.upper[rows]
    typical = max(answer.value, 1e-300) / len(rows)

    def entries(tile: Columns, x: Floats) -> tuple[SparseMatrix, Integers, Floats]:
        """The taken columns' part in the overfull rows, and for each a key in [0, 1): low goes first."""
        taken = np.flatnonzero(x)
        matrix = tile.matrix.take(taken).take_rows(rows)
        values = np.maximum(tile.values[taken], 0) * (
            1 + REPAIR.perturbation * chance(tile.ids_at(taken), Purpose.REPAIR)
        )
        keys = values / np.maximum(values + typical * matrix.charges(1 / load), 1e-300)
        return (
            matrix if isinstance(matrix, SparseMatrix) else matrix.to_sparse(),
            taken,
            np.minimum(keys, 1 - 2**-30),
        )

    # Row i keeps the keys from its cutoff up. It lies in [low, low + width), and `kept` is the load above.
    low, kept, width = np.zeros(len(rows)), np.zeros(len(rows)), 1.0
    for _ in range(REPAIR.most_passes):
        width /= REPAIR.bins
        sums = np.zeros((2, len(rows) * REPAIR.bins))
        for packed, tile in zip(answer.x, run.block.sweep(), strict=True):
            x = packed.unpack()
            matrix, taken, keys = entries(tile, x)
            columns = matrix.entry_columns()
            bins = np.floor((keys[columns] - low[matrix.indices]) / width)
            inside = np.flatnonzero((bins >= 0) & (bins < REPAIR.bins))
            cells = matrix.indices[inside].astype(np.int64) * REPAIR.bins + bins[inside].astype(np.int64)
            places = taken[columns[inside]]
            sums[0] += np.bincount(cells, matrix.data[inside] * x[places], sums.shape[1])
            # A column that sits in several rows' last bins is lost only once.
            sums[1] += np.bincount(
                cells, (tile.values * x)[places] / np.diff(matrix.indptr)[columns[inside]], sums.shape[1]
            )
        loads, values = run.ranks.sum(sums).reshape(2, len(rows), REPAIR.bins)
        from_top = kept[:, None] + np.cumsum(loads[:, ::-1], axis=1)
        whole_bins = np.minimum((from_top <= limit[:, None]).sum(axis=1), REPAIR.bins - 1)
        each, last = np.arange(len(rows)), REPAIR.bins - 1 - whole_bins
        kept = np.where(whole_bins > 0, from_top[each, whole_bins - 1], kept)
        low += last * width
        if values[each, last].sum() <= REPAIR.waste * answer.value:
            break
    everything, packs = run.everything, []
    totals = everything.blank_sums()[0]
    for packed, tile in zip(answer.x, run.block.sweep(), strict=True):
        x = packed.unpack()
        matrix, taken, keys = entries(tile, x)
        columns = matrix.entry_columns()
        x[taken[columns[(keys[columns] < (low + width)[matrix.indices]) & (matrix.data > 0)]]] = 0.0
        run.kernels.tally(tile, x, totals[:-1], signed=False)
        packs.append(Packed.of(x, tile.domain))
        totals[-1] += not packs[-1].is_whole
    return everything.answer(packs, everything.totals(run.ranks.sum(totals)))
