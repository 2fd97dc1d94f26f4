"""What the first pass learns about concave terms."""

from __future__ import annotations

import numpy as np

from ...model.arrays import Array, Floats, spread_out
from ...model.columns import Columns
from ...model.limits import HUGE_BOUND
from ...model.problem import Problem
from ...parallel.ranks import Ranks
from ...records import record


@record
class TermCounts:
    """Of the columns of all ranks."""

    curved: int  # with a term
    steep: int  # with entropy or a utility, whose slope has no limit at 0
    barriers: int  # with a utility that is minus infinity at 0
    straight: int  # without a term, and not fixed by their bounds
    slope_sum: float  # of a rough size of each term's slope
    starved: str | None  # describes the first whose term has no finite value within its bounds


class TermCensus:
    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self.sums = np.zeros(5)  # in the order of `TermCounts`
        self._starved: str | None = None

    def add(self, tile: Columns) -> None:
        domain, terms = tile.domain, tile.domain.terms

        def total(part: Array | float) -> float:
            return float(np.sum(part) if np.ndim(part) else part * len(tile))

        if not terms:
            self.sums[3] += total(np.less(domain.lower, domain.upper) * 1.0)
            return
        width = np.subtract(domain.upper, domain.lower)
        width = np.where((width > 0) & (width < HUGE_BOUND), width, 1.0)
        slopes = terms.slope_size(width, np.clip(terms.target, domain.lower, domain.upper))
        counted = (
            terms.is_curved,
            terms.is_steep,
            terms.is_barrier,
            ~terms.is_curved & (domain.lower < domain.upper),
        )
        self.sums += np.array([*(total(1.0 * part) for part in counted), total(slopes)])
        if self._starved is None and terms.is_steep.any():
            for place in np.flatnonzero(domain.starved())[:1]:
                term = "entropy" if spread_out(terms.entropy, len(tile))[place] else "utility"
                self._starved = (
                    f"the {term} of {self._problem.name_column(tile.numbers[place])} has no finite value "
                    "within its bounds" + " and its group's limit" * bool(domain.groups)
                )

    def conclude(self, ranks: Ranks, sums: Floats) -> TermCounts | None:
        """None for a linear problem. `sums` are added up over the ranks. Collective."""
        curved, steep, barriers, straight = map(int, sums[:-1])
        if not curved:
            return None
        return TermCounts(curved, steep, barriers, straight, float(sums[-1]), ranks.first(self._starved))
