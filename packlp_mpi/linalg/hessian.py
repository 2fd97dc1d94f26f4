"""The Hessian of the smoothed dual, as an operator whose columns are spread over the ranks."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..kernels.protocol import Kernels, Movers
from ..model.arrays import Floats, Integers
from ..model.block import Block
from ..parallel.ranks import Ranks


class Hessian:
    """`step` times the curvature of all ranks' movers. Every method is collective, and so is making one.

    Of many movers it keeps a sample: about `sampled` runs drawn evenly, and as many by their share of the
    diagonal, so that rare rows and heavy columns are all there.
    """

    def __init__(
        self,
        ranks: Ranks,
        kernels: Kernels,
        block: Block,
        movers: Sequence[Movers],
        step: float,
        sampled: float,
    ) -> None:
        self.ranks, self.kernels, self._step, self._pulse = ranks, kernels, step, block.pulse
        sums = np.zeros(block.empty.stored.shape[0] + 2)
        for each in movers:
            kernels.add_diagonal(each, sums[:-2])
            sums[-2:] += len(each.sizes), len(each.places)
        sums = ranks.sum(sums)
        diagonal, (runs, count) = sums[:-2], sums[-2:].tolist()
        self.diagonal = step * diagonal  # exact where a group's movers share no row, and else too large
        wanted, present = sampled * runs / max(count, 1), diagonal > 0
        rates = np.divide(
            wanted / max(int(present.sum()), 1), diagonal, out=np.zeros(len(diagonal)), where=present
        )
        self._curvature = kernels.curvature(
            block.empty, movers, rates, 1.0 if count <= 3 * sampled else wanted / runs
        )
        self.entries = ranks.count(self._curvature.entries)
        self.movers = int(count if count <= 3 * sampled else 2 * sampled)

    def times(self, vector: Floats) -> Floats:
        self._pulse("", 0.0)
        return self.ranks.sum(self._curvature.times(self._step * vector))

    def least_squares_gradient(self, prices: Floats, worth: float) -> Floats:
        """That of half the movers' squared reduced values, whose Hessian is this one."""
        return self._step * self.ranks.sum(self._curvature.times(prices, worth))

    def dense(self, rows: Integers) -> Floats:
        """Those rows and columns, on the root."""
        return self._step * self.ranks.sum_on_root(self._curvature.dense(rows))
