"""A vertex to round from, where a ridge has left a fraction in nearly every column.

Between two whole numbers a ridge is as good as its secant. So the box of whole numbers around the relaxed x
holds a linear program whose whole answers keep their value, and whose vertex has few fractions.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from ...model.arrays import Floats
from ...model.block import Block
from ...model.columns import Columns
from ...model.packed import Packed
from ...model.solution import Report
from ..passes.answer import Answer
from ..settings import INTEGER
from ..state.run import Run
from .integrality import Integrality

# Solves the run's rows on other tiles, from the given prices.
SolveLinear = Callable[[Block, Floats], Report]
# The values, both bounds, and the compiled pass's view of them.
_BYTES_PER_COLUMN = 48


def start_of_rounding(run: Run, relaxed: Answer, solve: SolveLinear) -> tuple[Sequence[Packed], Floats]:
    """An x, and its prices. Collective."""
    prices = run.incumbent.bound.prices
    if not run.survey.terms or run.survey.columns <= INTEGER.large_problem:
        return relaxed.x, prices
    integrality = Integrality(run.problem, run.block, run.ranks)
    firsts = run.ranks.count_before(run.block.size) + np.cumsum([0, *run.survey.tile_sizes])
    by_first = dict(zip(firsts.tolist(), relaxed.x, strict=False))

    def in_its_box(tile: Columns) -> Columns:
        domain = tile.domain
        if not (len(tile) and domain.terms):
            return replace(tile, domain=domain.linear)
        x, whole = by_first[int(tile.numbers[0])].unpack(), integrality.of(tile)
        below = np.floor(np.maximum(np.minimum(x, domain.upper - 1), domain.lower))
        ends = np.where(whole, below, x), np.where(whole, below + 1, x)
        lower = np.where(domain.terms.is_curved, np.maximum(ends[0], domain.lower), domain.lower)
        upper = np.where(domain.terms.is_curved, np.clip(ends[1], lower, domain.upper), domain.upper)
        if not (np.array_equiv(lower, domain.lower) and np.array_equiv(upper, domain.upper)):
            domain = replace(domain, lower=lower, upper=upper)
        return replace(tile, values=tile.domain.marginal(tile.values, below + 0.5), domain=domain.linear)

    streamed = bool(run.ranks.count(_BYTES_PER_COLUMN * run.block.size > run.workspace // 2))
    block = run.block.extended(in_its_box, [], streamed=streamed)
    report = solve(block, run.problem.sign * prices)
    run.block.passes += block.passes
    run.watch.pulse()
    if report.summary.status != "optimal" or report.summary.prices is None:
        return relaxed.x, prices
    return report.vectors["x"], run.problem.sign * report.summary.prices
