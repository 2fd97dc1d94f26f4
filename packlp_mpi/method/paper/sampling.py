"""Drawing samples uniformly over all ranks' columns. A group is drawn whole."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from ...model.arrays import Integers
from ...model.block import Collector
from ...model.columns import CROWD, Columns
from ...model.groups import Groups
from ...model.limits import Limits
from ...model.noise import distinct_numbers
from ..passes.survey import Survey
from ..screening import Gathered
from ..settings import SAMPLE
from ..state.run import Run


def choose_sample_size(survey: Survey, limits: Limits, *, refine: bool) -> int:
    """How many units to draw when the user has not said."""
    room = survey.room_in_columns(limits)
    binding = room[np.isfinite(room) & (room > 0)]
    # A few rare rows are left to the repair; they should not set the size for all.
    tight = float(np.sort(binding)[len(binding) // 10]) if len(binding) else math.inf
    size = SAMPLE.before_refining if refine else SAMPLE.alone
    affordable = min(size.most_columns, size.most_entries * survey.columns / max(survey.entries, 1))
    wanted = max(survey.columns * size.room / tight, 20 * len(binding))
    columns = max(min(wanted, affordable), size.least_columns)
    return min(math.ceil(columns * survey.units / max(survey.columns, 1)), survey.units)


def sample_size(run: Run, clones_per_rank: int) -> int:
    survey, fraction = run.survey, run.options.sample_fraction
    fitting = run.columns_for_solver(1 / clones_per_rank) * survey.units // survey.columns
    if fraction is None:
        wanted = choose_sample_size(survey, run.limits, refine=run.options.refine)
        size = min(wanted, fitting)
        if size < wanted and not run.options.refine:
            run.journal.note(
                "Memory limited the sample, so other ranks or another --memory would draw another."
            )
        return 0 if _gives_way(run) else size
    # 0.07 * 100 is just above 7.
    size = max(math.ceil(fraction * survey.units * (1 - 1e-15)), 1)
    if size > fitting:
        raise run.problem.error(
            f"--sample-fraction {fraction:g} does not fit in memory; at most "
            f"{fitting / survey.units:.2g} does. Lower it, or raise --memory"
        )
    return size


def _gives_way(run: Run) -> bool:
    """Whether a sample that nobody asked for would cost more than it tells refinement."""
    options, survey = run.options, run.survey
    if not options.refine or survey.columns > CROWD * survey.units:  # a few huge groups are no sample
        return options.refine
    return not options.asks_for_sampling and bool(
        run.problem.rows > SAMPLE.most_rows or run.ranks.count(run.block.streamed)
    )


def draw_samples(run: Run, size: int, homes: Sequence[int]) -> list[Columns]:
    """One sample for each clone, on the rank that is its home; elsewhere it is empty. Collective.

    Every rank draws the same unit numbers from the seed, and keeps those that are its own.
    """
    drawn = [distinct_numbers(run.survey.units, size, run.options.seed, clone) for clone in range(len(homes))]
    parts = [Collector(run.block) for _ in homes]
    first = run.survey.first_unit
    for tile in run.block.browse():
        groups = tile.domain.groups
        last = first + len(groups or tile)
        for units, mine in zip(drawn, parts, strict=True):
            here = units[slice(*np.searchsorted(units, [first, last]))] - first
            if len(here):
                mine.add(run.kernels.take(tile, _members(groups, here) if groups else here))
        first = last
    return [
        Gathered.of(run.ranks, mine.block(), home).columns for mine, home in zip(parts, homes, strict=True)
    ]


def _members(groups: Groups, runs: Integers) -> Integers:
    sizes = groups.sizes[runs]
    offsets = np.repeat(groups.starts[runs] - (np.cumsum(sizes) - sizes), sizes)
    members: Integers = offsets + np.arange(len(offsets))
    return members
