"""A convex quadratic within bounds, by a few rounds of the primal-dual active set method."""

from __future__ import annotations

import numpy as np

from ..model.arrays import Floats
from ..model.limits import dot
from .systems import System

# A clipped step is good if the model's minimum along it is at this share of its length or more.
KEPT_LENGTH = 0.5
CUT, MOST_CUTS = 0.25, 3
# Three rounds find most bounds, and the next Newton step finds the rest.
ROUNDS = 3


def minimise_in_box(
    system: System, gradient: Floats, lower: Floats, upper: Floats, diagonal: Floats
) -> Floats:
    """A d in [lower, upper] that lowers gradient'd + d'Md/2, where M is the system's matrix. Collective.

    The rounds can cycle, so the best point seen is kept, and the scaled gradient stands in if none descends.
    """
    best, best_value = np.zeros(len(gradient)), 0.0
    free, step = np.ones(len(gradient), bool), best

    def shortened(direction: Floats) -> tuple[Floats, float]:
        slope, curvature = dot(gradient, direction), dot(direction, system.times(direction))
        length = min(-slope / curvature, 1.0) if slope < 0 < curvature else 0.0
        return length * direction, length * slope + length**2 * curvature / 2

    def projected(wanted: Floats) -> tuple[Floats, float]:
        """Clipping upsets the balance among rows that nearly repeat. A shorter step is clipped less."""
        found = shortened(clipped := np.clip(wanted, lower, upper))
        for _ in range(MOST_CUTS):
            if np.abs(found[0]).sum() >= KEPT_LENGTH * np.abs(clipped).sum():
                break
            wanted = wanted * CUT
            found = min(found, shortened(clipped := np.clip(wanted, lower, upper)), key=lambda pair: pair[1])
        return found

    for _ in range(ROUNDS):
        wanted, residual = system.solve(-gradient, free, step)
        step = np.clip(wanted, lower, upper)
        inside = step == wanted
        tried, value = (step, dot(step, gradient - residual) / 2) if inside.all() else projected(wanted)
        if value < best_value:
            best, best_value = tried, value
        released = ~free & np.where(step == lower, residual > 0, residual < 0)
        if inside.all() and not released.any():
            break
        free = (free & inside) | released
    return best if best_value < 0 else shortened(np.clip(-gradient / diagonal, lower, upper))[0]
