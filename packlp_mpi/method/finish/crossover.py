"""Crossover: from an optimal x to a vertex, by cancelling cycles, by random values, and by pushes."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...highs.binding import Highs
from ...model.arrays import Floats
from ...model.columns import Columns
from ...model.domain import Domain
from ...model.limits import OPTIMAL_GAP, Limits
from ...model.matrix import SparseMatrix
from ...model.noise import Purpose, chance
from ...parallel.background import StopCheck
from ..newton.proximal import Iterate, ProximalPoint
from ..passes.working_set import Gathered, Narrowed, as_columns, gather_values, narrow
from ..program import as_program, power_of_two
from ..settings import CORE
from ..state.answer import Totals
from .simplex import scaled_program, snapped


def _movers(method: ProximalPoint, point: Iterate) -> tuple[Narrowed, Floats]:
    """The columns between their bounds, with priced rows held where they are; and their widths."""
    active, metric, load = point.active, method.metric, point.totals.load
    parts = active.problem.block.split(active.start)
    face = narrow(
        method.run, active.problem, active.start, lambda index, tile: tile.domain.movable(parts[index])
    )
    # Rows of a face may depend on each other, so limits that x misses even by rounding can leave no x at all.
    true, stays = active.problem.limits, point.pinned | (point.prices != 0)
    ends = [
        np.where(stays, load, end) for end in (np.minimum(true.lower, load), np.maximum(true.upper, load))
    ]
    limits = Limits(*np.where(metric.closed, [[-np.inf], [np.inf]], ends))
    return replace(face, problem=replace(face.problem, limits=limits)), face.pick(active.pick(metric.widths))


def push_to_vertex(method: ProximalPoint, point: Iterate, target: float) -> Iterate:
    """Each rank cancels its own cycles, and the root pushes the rest, if they are few. Collective.

    That leaves the prices alone, and costs far less than simplex.
    """
    run, ranks, active, rows = method.run, method.run.ranks, point.active, len(point.prices)
    x, tie = active.start.copy(), min(target, OPTIMAL_GAP)
    run.kernels.cancel_cycles(rows, active.problem.block.browse(), x, tie)
    face, widths = _movers(method, replace(point, active=replace(active, start=x)))
    if face.problem.columns > CORE.pushed_per_row * rows + CORE.cheap_entries:
        return replace(method.moved(point, x), freedom=face.problem.columns)
    gathered = Gathered.of(ranks, as_columns(face.problem.block))
    start, scale = gather_values(ranks, face.start), power_of_two(gather_values(ranks, widths))

    def push(stop: StopCheck) -> Floats | None:
        slacks = _slacks(active.problem.limits.less(face.problem.fixed.load))
        both = np.append(point.totals.load - face.problem.fixed.load, start)
        if run.kernels.cancel_cycles(rows, [slacks, gathered.columns], both, tie):
            return both[rows:]
        held = replace(gathered.columns, domain=_with_full_groups_held(gathered.columns.domain, start))
        program = scaled_program(as_program(held, face.problem.room), scale)[0]
        found = Highs(program).push(start / scale) if len(start) else start
        return None if found is None else snapped(program, found) * scale

    found = run.on_root(push, "going to a vertex")
    if not ranks.count(found is not None):
        return point
    return replace(method.moved(point, face.put(x, gathered.hand_back(ranks, found))), is_vertex=True)


def _with_full_groups_held(domain: Domain, x: Floats) -> Domain:
    """A group on its limit may have a price, and would then lose value by leaving it."""
    if not (groups := domain.groups):
        return domain
    sums, is_free = groups.sums(x), np.logical_and(*domain.free_sums(x))
    lower, upper = (np.where(is_free, end, sums) for end in (groups.lower, groups.upper))
    return replace(domain, groups=replace(groups, lower=lower, upper=upper))


def _slacks(room: Limits) -> Columns:
    """For each row a column that takes up its load, and whose bounds are the row's limits."""
    rows, places = len(room), np.arange(len(room) + 1, dtype=np.int32)
    matrix = SparseMatrix(-np.ones(rows), places[:-1], places, rows)
    return Columns(np.zeros(rows), matrix, Domain(rows, room.lower, room.upper), range(rows))


def optimal_face(method: ProximalPoint, point: Iterate) -> Narrowed:
    """The face as a problem of its own, with values that leave no ties. Collective."""
    face, widths = _movers(method, point)
    block, fixed = face.problem.block, face.problem.fixed
    tiles = list(map(_on_face, block.tiles, block.split(face.start), block.split(widths)))
    fixed = Totals(fixed.load, fixed.magnitude, fractional_tiles=1.0)
    return replace(face, problem=replace(face.problem, block=block.derived(tiles), fixed=fixed, worth=1.0))


def _on_face(tile: Columns, x: Floats, widths: Floats) -> Columns:
    """Values that would round x at random and without bias, so that prices near 0 fit the rows."""
    domain, groups = tile.domain, tile.domain.groups
    above, draws = np.abs(x - domain.floor) + 1e-300, chance(tile.ids, Purpose.FACE) + 2.0**-54
    span = np.minimum(domain.upper - domain.lower, np.maximum(widths, 2 * above))
    values = above / span - draws
    if groups:
        sums, held = groups.sums(x), ~np.logical_and(*domain.free_sums(x))
        # Gumbel's trick: each column of a group is the best in proportion to its x, and so is its slack.
        spare, lots = groups.upper - sums, chance(~tile.ids_at(groups.starts), Purpose.FACE) + 2.0**-54
        idle = np.where(held, groups.sums(above), -spare / np.log(lots))
        competing = groups.each(held | (spare < groups.maxima(span)))
        values = np.where(competing, np.log(-above / np.log(draws) / groups.each(idle)), values)
        span = np.where(competing, groups.each(groups.maxima(span)), span)
    return Columns(values / span, tile.stored, _with_full_groups_held(domain, x), tile.numbers)
