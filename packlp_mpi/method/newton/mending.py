"""Making an iterate feasible with no step, by lowering some of its active columns."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...model.arrays import Floats
from ...model.columns import Columns
from ..settings import CORE, PROXIMAL
from ..state.run import Run
from .metric import room_for_widths, widths_of
from .proximal import Iterate


def cut_to_fit(run: Run, point: Iterate) -> Iterate:
    """For a packing problem: scale each active column down as its fullest row asks. Collective.

    Where the columns in fractions can take the cut, only they do. Then x stays on its face, or a vertex.
    """
    active, part = point.active, point.active.problem
    excess = np.where(point.totals.broken(part.limits) > 0, point.totals.load - part.limits.upper, 0.0)
    cut = active.start * (active.start < part.each(lambda tile: tile.domain.upper))
    load = run.ranks.sum(part.by_row("product", cut))
    if not (on_face := bool((excess <= load / 2).all())):
        cut, load = active.start, point.totals.load - part.fixed.load
    x = active.start - cut * part.by_column("present", np.minimum(excess / np.maximum(load, 1e-300), 1.0))
    # That mends the rows alone, so the groups are checked again.
    return replace(
        point.moved(run.ranks, x), is_vertex=point.is_vertex and on_face and not point.pinned.any()
    )


def without_traces(run: Run, point: Iterate) -> Iterate:
    """A row with a limit of 0 holds only if its columns are exactly 0, and rounding leaves traces of them.

    The same iterate, if that is not all that it lacks. Collective.
    """
    part, cleared = point.active.problem, point
    room, at_zero = (
        room_for_widths(run.survey, part.limits),
        (part.limits.lower == 0) | (part.limits.upper == 0),
    )
    for _ in range(PROXIMAL.patience):
        if not (broken := (cleared.totals.broken(part.limits) > 0) & at_zero).any():
            break
        x, widths = (
            cleared.active.start,
            part.each(lambda tile: widths_of(run.kernels, tile, room) * _may_vanish(tile)),
        )
        is_trace = (np.abs(x) < CORE.at_bound * widths) & (part.by_column("absolute", 1.0 * broken) > 0)
        cleared = point.moved(run.ranks, np.where(is_trace, 0.0, x))
    return cleared if cleared.feasible else point


def _may_vanish(tile: Columns) -> Floats:
    domain = tile.domain
    holds_zero = np.less_equal(domain.lower, 0) & np.greater_equal(domain.upper, 0)
    return np.where(domain.terms.is_barrier if domain.terms else False, 0.0, holds_zero)
