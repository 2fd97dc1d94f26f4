"""(H + diag(damping)) d = right, on some of the rows: one interface, solved in two ways."""

from __future__ import annotations

from typing import Protocol

import numpy as np

from ..model.arrays import Floats, Integers, Mask
from ..model.limits import dot
from .hessian import Hessian


class System(Protocol):
    """Vectors cover the system's rows. The methods are collective, and give every rank the same bits."""

    def solve(self, right: Floats, free: Mask, start: Floats) -> tuple[Floats, Floats]:
        """d, which keeps `start` outside the `free` rows, and the residual `right - (H + damping) d`."""

    def times(self, vector: Floats) -> Floats: ...


class ConjugateGradients:
    """With the diagonal as preconditioner, and no matrix."""

    def __init__(
        self, hessian: Hessian, rows: Integers, damping: Floats, tolerance: float, most_iterations: int
    ) -> None:
        self._hessian, self._rows, self._damping = hessian, rows, damping
        self._tolerance, self._most_iterations = tolerance, most_iterations
        self._inverse = 1 / (hessian.diagonal[rows] + damping)
        self._wide = np.zeros(len(hessian.diagonal))
        self._enough: float | None = None
        self.iterations = 0

    @property
    def converged(self) -> bool:
        return self.iterations < self._most_iterations

    def times(self, vector: Floats) -> Floats:
        self._wide[self._rows] = vector
        return self._hessian.times(self._wide)[self._rows] + self._damping * vector

    def solve(self, right: Floats, free: Mask, start: Floats) -> tuple[Floats, Floats]:
        inverse, solution = self._inverse * free, start.copy()
        residual = right - self.times(start) if start.any() else right.copy()
        search = inverse * residual
        size = dot(residual, search)
        if self._enough is None:
            self._enough = self._tolerance**2 * size
        while size > self._enough and self.iterations < self._most_iterations:
            self.iterations += 1
            product = self.times(search)
            if not (curvature := dot(search, product)) > 0:
                break
            solution += size / curvature * search
            residual -= size / curvature * product
            scaled = inverse * residual
            size, previous = dot(residual, scaled), size
            search = scaled + size / previous * search
        return solution, residual


class DenseFactor:
    """The root forms the matrix and factors it, so that no other processor's rounding can part the ranks."""

    def __init__(self, hessian: Hessian, rows: Integers, damping: Floats) -> None:
        self._ranks, self._kernels, self._matrix = hessian.ranks, hessian.kernels, hessian.dense(rows)
        self._matrix[np.diag_indices(len(rows))] += damping

    def times(self, vector: Floats) -> Floats:
        return self._ranks.broadcast(self._matrix @ vector)

    def solve(self, right: Floats, free: Mask, start: Floats) -> tuple[Floats, Floats]:
        found = np.zeros((2, len(right)))
        if self._ranks.is_root:
            solution = np.where(free, 0.0, start)
            part = self._matrix if free.all() else self._matrix[free][:, free]
            solution[free] = self._kernels.solve_definite(part, (right - self._matrix @ solution)[free])
            found[:] = solution, right - self._matrix @ solution
        found = self._ranks.broadcast(found)
        return found[0], found[1]
