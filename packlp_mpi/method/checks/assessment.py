"""Sizes, ranges and prospects of a problem, from one pass in one process."""

from __future__ import annotations

import math

import numpy as np

from ...model.arrays import Array
from ...model.assessment import Assessment, Range
from ...model.block import Block
from ...model.columns import Columns
from ...model.limits import Limits
from ...model.memory import budgets_needed
from ...model.partition import share_of_rank
from ...model.problem import Problem
from ...parallel.ranks import Ranks
from ..paper.sampling import choose_sample_size
from ..paper.theorem import least_room, most_added, theorem_eps_f
from ..passes.survey import take_survey
from ..routes.tall import is_tall, long_columns, may_be_tall


def _widened(known: Range, values: Array | float) -> Range:
    sizes = np.abs(values)
    sizes = sizes[(sizes > 0) & np.isfinite(sizes)]
    if not sizes.size:
        return known
    low, high = known or (math.inf, 0.0)
    return min(low, float(sizes.min())), max(high, float(sizes.max()))


class _Ranges:
    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self.entries: Range = None
        self.values: Range = None
        self.bounds: Range = None
        self.nonzeros = self.groups = self.whole = 0
        self.long = np.zeros(2)
        self.maxima = np.zeros(problem.rows)

    def __call__(self, tile: Columns) -> None:
        self.entries = _widened(self.entries, tile.matrix.data)
        self.values = _widened(self.values, tile.values)
        self.bounds = _widened(self.bounds, np.append(tile.domain.lower, tile.domain.upper))
        self.nonzeros += int(np.count_nonzero(tile.matrix.data))
        self.groups += int(np.count_nonzero(tile.domain.groups.numbers >= 0)) if tile.domain.groups else 0
        self.whole += int(self._problem.integer_in(range(tile.numbers[0], tile.numbers[-1] + 1)).sum())
        self.long += long_columns(tile)
        self.maxima = np.maximum(self.maxima, most_added(tile))


def assess(problem: Problem, block: Block, ranks: int, sample_fraction: float | None) -> Assessment:
    """`ranks` is the number of ranks to size the memory for."""
    ranges, limits = _Ranges(problem), Limits(problem.b_lower, problem.b)
    survey = take_survey(problem, block, Ranks(), [ranges])
    fraction = sample_fraction or choose_sample_size(survey, limits, refine=False) / survey.units
    room = survey.room_in_columns(limits)
    least = (
        least_room(problem.b, ranges.maxima)
        if survey.packing and survey.bounded and not ranges.groups
        else None
    )
    held, streamed = budgets_needed(problem, share_of_rank(problem, 0, ranks))
    return Assessment(
        rows=problem.rows,
        columns=problem.columns,
        nonzeros=ranges.nonzeros,
        groups=ranges.groups,
        sense=problem.sense,
        integer=problem.has_integers,
        whole_columns=ranges.whole,
        packing=survey.packing,
        tall=may_be_tall(problem.rows, problem.columns) and is_tall(problem.rows, ranges.long),
        entry_range=ranges.entries,
        value_range=ranges.values,
        limit_range=_widened(None, np.append(problem.b, problem.b_lower)),
        bound_range=ranges.bounds,
        ranks=ranks,
        memory_held=held,
        memory_least=streamed,
        tightest_row=problem.name_row(int(room.argmin())) if np.isfinite(room).any() else None,
        tightest_room=float(room.min(initial=math.inf)),
        sample_fraction=fraction,
        theorem_room=least,
        theorem_eps_f=None
        if least is None
        else theorem_eps_f(problem.rows, problem.columns, fraction, least),
    )
