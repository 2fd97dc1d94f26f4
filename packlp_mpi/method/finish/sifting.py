"""Sifting: core LPs, each on the last one's columns and on those that its prices brought near to moving."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np

from ...model.arrays import Floats, Mask
from ..newton.proximal import Iterate, ProximalPoint
from ..passes.ranking import Ranking
from ..passes.working_set import Gathered, Narrowed, as_columns, gather_values, narrow
from ..settings import CORE
from .simplex import solve_core


class Sifting:
    """The prices stay in a box around those of `point`, which moves and widens only if it holds one back.

    Simplex takes a degenerate price as far as the box allows, so one that always moved would wander off.
    """

    def __init__(self, method: ProximalPoint, point: Iterate, target: float, *, any_vertex: bool) -> None:
        self._method, metric = method, method.metric
        # Closed rows stay closed while all that they could earn is lost in the gap.
        earnings = np.where(metric.closed, metric.closing_prices * method.problem.limits.sizes, 0.0)
        allowed = CORE.closed_gap_share * target * abs(point.totals.value)
        self._closed = metric.closed & (earnings <= (allowed if earnings.sum() <= allowed else 0.0))
        radius = np.maximum(point.radius, CORE.least_radius * metric.price_scale)
        self._radius = np.where(
            metric.closed & ~self._closed, np.maximum(radius, metric.closing_prices), radius
        )
        self._centre, self._looseness = point.prices, CORE.face_looseness if any_vertex else 1.0
        self._members = np.zeros(method.problem.block.size, bool)

    def advance(self, point: Iterate, size: int) -> Iterate | Floats:
        """The next iterate, once at most `size` columns have joined; or an improving ray. Collective."""
        method, run, ranks = self._method, self._method.run, self._method.run.ranks
        if point.active.is_whole:
            point = method.iterate(point.x, point.prices, point.radius)
        joining = _nearest(method, point.active, size) | point.active.pick(self._members)
        self._members = point.active.put(self._members, joining)
        members = method.problem.block.split(self._members)
        core = narrow(run, method.problem, point.x, lambda index, tile: members[index])
        gathered = Gathered.of(ranks, as_columns(core.problem.block))
        columns = replace(gathered.columns, values=core.problem.worth * gathered.columns.values)
        start, widths = (gather_values(ranks, own) for own in (core.start, core.pick(method.metric.widths)))
        box = method.box_around(self._centre, self._looseness * self._radius, self._closed)
        found = run.on_root(partial(solve_core, columns, core.problem.room, start, widths, point.prices, box))
        vertex = ranks.decide(lambda: found and replace(found, x=np.zeros(0)))
        assert vertex
        x = gathered.hand_back(ranks, found.x if found else None)
        if vertex.status == "unbounded":
            return core.put(0 * point.x, x)
        pinned = vertex.pinned & ~self._closed
        if pinned.any():
            self._centre = vertex.prices
            self._radius = self._radius * np.where(pinned, CORE.pinned_growth, 2.0)
        moved = method.iterate(core.put(point.x, x), vertex.prices, self._radius)
        return replace(moved, pinned=pinned, is_vertex=vertex.status == "solved")


def _nearest(method: ProximalPoint, active: Narrowed, size: int) -> Mask:
    """Which active columns are among the `size` nearest to moving. Collective."""
    ranking, block = Ranking(), active.problem.block
    if active.problem.columns <= size:
        return np.ones(block.size, bool)
    for tile, x, scores in zip(
        block.tiles, block.split(active.start), block.split(active.scores), strict=True
    ):
        ranking.add(np.where(tile.domain.movable(x), -np.inf, scores))
    cutoff = ranking.cutoff(method.run.ranks, size)
    picks = (ranking.picks(index, tile, cutoff) for index, tile in enumerate(block.tiles))
    return np.concatenate([np.zeros(0, bool), *picks])
