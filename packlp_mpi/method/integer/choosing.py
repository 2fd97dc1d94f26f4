"""Choosing the columns of the pool: those that lose least by moving, about equally many for each row."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...model.arrays import Mask
from ...model.columns import Columns
from ...model.noise import Purpose, chance
from ...model.packed import Packed
from ...parallel.ranks import Ranks
from ..passes.ranking import Cutoff, Ranking
from ..settings import INTEGER
from ..state.run import Run
from .integrality import Integrality
from .losses import Guide, losses, scores, with_leavers


class Chosen(NamedTuple):
    ranking: Ranking
    cutoffs: tuple[Cutoff, Cutoff]  # of all ranks, and of this one's memory
    least_loss_outside: float  # no column that is left out loses less by moving
    spare: int  # how many more columns this rank has memory for

    def picks(self, index: int, tile: Columns) -> Mask:
        wanted, fitting = (self.ranking.picks(index, tile, cutoff) for cutoff in self.cutoffs)
        return wanted & fitting


def most_slacks(run: Run) -> int:
    """So many continuous columns are taken for slacks: two for each row, and one for max-min."""
    return 2 * run.problem.rows + 1


def choose_pool(run: Run, guide: Guide, integrality: Integrality, relaxed: Sequence[Packed]) -> Chosen | None:
    """One pass. None stands for all columns, if they are not many more than are wanted. Collective."""
    ranks, density = run.ranks, run.survey.density
    wanted = max(INTEGER.pool_per_row * run.problem.rows, int(INTEGER.least_pool / (10 + density)))
    capacity = int(run.workspace / (INTEGER.bytes_per_column + INTEGER.bytes_per_entry * density))
    if not ranks.count(run.survey.columns > 2 * wanted or run.block.size > capacity):
        return None
    ranking, most_crowded, slacks = Ranking(), 0.0, most_slacks(run)
    for packed, tile in zip(relaxed, run.block.sweep(), strict=True):
        x, whole, domain = packed.unpack(), integrality.of(tile), tile.domain_at(guide.worth)
        reduced, crowding = guide.reduced(tile), guide.crowding(tile)
        margins = losses(domain, reduced, x, whole)
        if 0 < (continuous := int(np.count_nonzero(~whole))) <= slacks:
            margins[~whole] = -np.inf  # a row may need its slack, whatever that costs
            slacks -= continuous
        jitter = guide.tie * chance(tile.ids, Purpose.TIES)
        ranking.add(with_leavers(domain, reduced, x, scores(margins, jitter, crowding)))
        most_crowded = max(most_crowded, float(crowding.max()))
    cutoffs = ranking.cutoff(ranks, wanted), ranking.cutoff(Ranks(), capacity)
    movable = ranking.cutoff(ranks, run.survey.columns), ranking.cutoff(Ranks(), run.block.size)
    left_out = [cut.score for cut, most in zip(cutoffs, movable, strict=True) if cut.count < most.count]
    least_score = float(ranks.min(min(left_out, default=math.inf)))
    least_loss = least_score / float(ranks.max(most_crowded)) - guide.tie
    return Chosen(ranking, cutoffs, least_loss, capacity - min(cut.count for cut in cutoffs) // 2)
