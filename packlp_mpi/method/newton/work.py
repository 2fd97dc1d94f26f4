"""Counting work, to choose between solvers. Operations count, not seconds, so all ranks and runs agree."""

from __future__ import annotations

from ...linalg.hessian import Hessian
from ...linalg.systems import ConjugateGradients, DenseFactor, System
from ...model.arrays import Floats, Integers
from ..settings import NEWTON, WORK


def sweep_work(columns: int, density: float, ranks: int) -> float:
    return WORK.step + columns * (WORK.column + WORK.entry * density) / ranks


class Work:
    """`spent` is what Newton has done so far. `density` is the entries in an average column."""

    def __init__(self, workspace: int, ranks: int, density: float) -> None:
        self._workspace, self._ranks, self._density = workspace, ranks, density
        self._last: ConjugateGradients | None = None
        self._iterations = float(NEWTON.first_iterations)
        self.spent = 0.0

    def of_sweep(self, columns: int) -> float:
        return sweep_work(columns, self._density, self._ranks)

    def cheapest_system(self, hessian: Hessian, rows: Integers, damping: Floats) -> System:
        """A factor, once conjugate gradients have been seen to take longer. Collective."""
        if self._last:
            # Those that were cut short would have needed many more.
            self._iterations = max(
                self._last.iterations * (1 if self._last.converged else 4), self._iterations / 2
            )
        count, length = len(rows), hessian.entries / max(hessian.movers, 1)
        iteration = WORK.iteration + WORK.row * count + WORK.entry * hessian.entries / self._ranks
        pairs = min(WORK.entry * length**2, WORK.product * count**2 + WORK.entry * length)
        factoring = hessian.movers * pairs / self._ranks + WORK.row * count**2 + WORK.product * count**3
        fits = 4 * 8 * count**2 <= self._workspace  # the matrix, its sum over the ranks, a part, a factor
        self.spent += min(factoring, self._iterations * iteration)
        if fits and factoring <= self._iterations * iteration:
            self._last = None
            return DenseFactor(hessian, rows, damping)
        most = min(2 * factoring / iteration, NEWTON.most_iterations) if fits else NEWTON.most_iterations
        self._last = ConjugateGradients(hessian, rows, damping, NEWTON.residual_share, int(most) + 1)
        return self._last
