"""The search for the least ε_f that is feasible: the paper's Algorithm 2, by secant steps."""

from __future__ import annotations

import math
from dataclasses import dataclass, field

from ..settings import SEARCH


@dataclass
class Search:
    """One clone's tries: each ε_f with the worst row's overfill, as a share of its limit."""

    too_low: list[tuple[float, float]] = field(default_factory=list)
    enough: list[tuple[float, float]] = field(default_factory=list)

    def next_after(self, eps_f: float, overfill: float, feasible: bool) -> float | None:
        """The ε_f to try next, or None when the search is over."""
        (self.enough if feasible else self.too_low).append((eps_f, overfill))
        if len(self.enough) + len(self.too_low) >= SEARCH.tries:
            return None
        if not self.enough:
            return self._raise(eps_f, overfill)
        high, spare = min(self.enough)
        below = [tried for tried in self.too_low if tried[0] < high]
        if not below:
            return None
        low, excess = max(below)
        if min(high - low, -spare) <= SEARCH.resolution:
            return None
        share = (
            excess / (excess - spare) + SEARCH.resolution / 2 / (high - low) if math.isfinite(excess) else 0.5
        )
        return _on_grid(low + min(max(share, 0.15), 0.85) * (high - low))

    def _raise(self, eps_f: float, overfill: float) -> float | None:
        # Loads follow the limits: this much less would just fit, were the prices to scale evenly.
        step = (1 - eps_f) * (1 - 1 / (1 + max(overfill, 0.0)))
        step += SEARCH.resolution / 2
        step *= 2 ** max(len(self.too_low) - 2, 0)
        return _on_grid(eps_f + step) if eps_f + step <= SEARCH.largest else None


def _on_grid(eps_f: float) -> float:
    return math.ceil(eps_f / SEARCH.grid - 1e-6) * SEARCH.grid
