"""The m by m matrix behind both Newton and interior-point steps, and the systems solved with it."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress

import numpy as np

from ..model.arrays import Floats
from ..model.groups import Groups
from ..model.matrix import Matrix

# The width of the blocks in which systems are factored and solved.
PANEL = 48
# How often a bound-constrained step may change its mind about which prices are 0.
MOST_EXCHANGES = 12
# Another factorisation does not pay when no more than this share of the prices is cut off at 0.
FEW_PRICES = 0.02


def normal_matrix(matrix: Matrix, weights: Floats, groups: Groups | None, give: Floats | None) -> Floats:
    """A W A', less what cannot move because it would change a group's sum.

    `give` is the weight of each group's own slack: 0 if its sum is pinned, inf if it is free.
    """
    total = matrix.gram(weights)
    if groups and give is not None and (limited := np.isfinite(give)).any():
        if limited.mean() < 0.5:
            members = np.flatnonzero(groups.each(limited))
            matrix, weights, groups, give = (
                matrix.take(members),
                weights[members],
                groups.part(limited),
                give[limited],
            )
        total -= matrix.merge_runs(groups.starts, weights).gram(1 / (groups.sums(weights) + give))
    return total


def factorise(system: Floats) -> Callable[[Floats], Floats]:
    """A solver for a symmetric system that is positive definite but for rounding. `system` is used up.

    NumPy has no triangular solve, and importing SciPy's takes longer than most whole runs.
    """
    panels = [slice(start, start + PANEL) for start in range(0, len(system), PANEL)]
    diagonal = system.diagonal().copy()
    sizes = np.maximum(np.abs(diagonal), 1e-8 * np.abs(diagonal).max(initial=0))
    for lift in (1e-14, 1e-11, 1e-8, 1e-5):
        np.fill_diagonal(system, diagonal + lift * sizes + 1e-300)
        with suppress(np.linalg.LinAlgError):
            upper, inverses = _cholesky(system, panels)
            break
    else:
        return np.zeros_like

    def solve(right: Floats) -> Floats:
        result = right.copy()
        for panel, inverse in zip(panels, inverses, strict=True):
            result[panel] = inverse @ result[panel]
            result[panel.stop :] -= result[panel] @ upper[panel, panel.stop :]
        for panel, inverse in zip(panels[::-1], inverses[::-1], strict=True):
            result[panel] = (result[panel] - upper[panel, panel.stop :] @ result[panel.stop :]) @ inverse
        return result

    return solve


def _cholesky(system: Floats, panels: list[slice]) -> tuple[Floats, list[Floats]]:
    """U with U'U = system, and the inverse of each diagonal block of U'."""
    upper, inverses = np.empty_like(system), []
    for panel in panels:
        done, rest = slice(panel.start), slice(panel.start, None)
        rows = system[panel, rest] - upper[done, panel].T @ upper[done, rest]
        inverses.append(np.linalg.inv(np.linalg.cholesky(rows[:, : len(rows)])))
        np.matmul(inverses[-1], rows, out=upper[panel, rest])
    return upper, inverses


def bounded_step(curvature: Floats, gradient: Floats, prices: Floats, sides: Floats) -> Floats:
    """About the step d that minimises gradient'd + d'curvature d / 2 while sides * (prices + d) >= 0.

    The set of prices held at 0 is exchanged until it settles.
    """
    held = (prices == 0) & (sides != 0)
    if not np.any(prices) or held.mean() <= 5 * FEW_PRICES:
        held[:] = False
    best, lowest = np.zeros(len(prices)), 0.0
    for _ in range(MOST_EXCHANGES):
        free = np.flatnonzero(~held)
        step = np.where(held, -prices, 0.0)
        system = curvature[np.ix_(free, free)] if held.any() else curvature.copy()
        step[free] = factorise(system)(-(gradient + curvature @ step)[free])
        crossed = sides * (prices + step) < 0
        allowed = np.where(crossed, -prices, step)
        change = float(allowed @ (gradient + curvature @ allowed / 2))
        if change < lowest:
            best, lowest = allowed, change
        released = held & (sides * (gradient + curvature @ step) < 0)
        if not released.any() and crossed.sum() <= (FEW_PRICES * len(prices) if change == lowest else 0):
            break
        held = (held | crossed) & ~released
    return best
