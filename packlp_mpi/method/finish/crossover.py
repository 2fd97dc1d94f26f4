"""Crossover on all ranks: from the middle of a large optimal face to a vertex, or near one."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...model.arrays import Floats
from ...model.columns import Columns
from ...model.domain import Domain
from ...model.groups import Groups
from ...model.limits import OPTIMAL_GAP, Limits
from ...model.noise import Purpose, chance
from ..newton.proximal import Estimate, Iterate, ProximalPoint
from ..passes.answer import Totals
from ..passes.pricing import Subproblem
from ..screening import Narrowed, narrow
from ..settings import CORE, PROXIMAL
from ..state.run import Run
from .cost import binding_rows, sifting_cost
from .elastic import Status
from .sifting import Sifting


def thin_face(method: ProximalPoint, point: Iterate) -> Iterate:
    """An x of the same value and load, with few columns between their bounds. Collective."""
    run, active, rows = method.run, point.active, len(point.prices)
    if run.is_network and run.survey.density <= 1 and (thinned := _without_cycles(run, point)):
        return thinned
    face = optimal_face(method, point)
    found = _vertex_of(run, face.problem)
    moved = replace(point.moved(run.ranks, face.put(active.start, found.x)), freedom=min(found.freedom, rows))
    # With few rows, one more core costs little, and gives the last digits.
    return replace(moved, is_vertex=found.is_vertex and rows > CORE.few_rows)


def _without_cycles(run: Run, point: Iterate) -> Iterate | None:
    """For columns of one entry: each rank goes to a vertex for its own load. Collective."""
    part, x = point.active.problem, point.active.start.copy()
    run.kernels.cancel_cycles(len(point.prices), part.block.browse(), x, OPTIMAL_GAP)
    moved = point.moved(run.ranks, part.projected(x) if part.strays(run.ranks, x) else x)
    # Long chains of unequal entries can take all digits from a cycle. A core mends mere rounding.
    drift = np.abs(moved.totals.load - point.totals.load)
    holds = (drift <= CORE.face_residual * point.totals.magnitude).all()
    return replace(moved, freedom=binding_rows(point) * run.ranks.size) if holds else None


def _vertex_of(run: Run, face: Subproblem) -> Iterate:
    """Any feasible one will do, so sifting ends at the first. Collective."""
    anywhere = Limits.none(rows := len(face.limits))
    method = ProximalPoint(run, face, Estimate(np.zeros(rows), step=PROXIMAL.warm_step), anywhere)
    point = method.begin()
    for _ in range(PROXIMAL.most_steps):
        is_due = sifting_cost(run, point, CORE.near_gap) <= method.work.spent
        if is_due or point.freedom <= rows or method.step >= PROXIMAL.largest_step:
            break
        point = method.advance(point)
    sifting = Sifting(run, face, None, point, CORE.near_gap, anywhere)
    for _ in range(CORE.face_rounds):
        status, found = sifting.advance(point)
        if status is Status.UNBOUNDED:
            break
        if ((point := found).is_vertex and not point.pinned.any()) or not sifting.prepare(status, point):
            break
    return point


def optimal_face(method: ProximalPoint, point: Iterate) -> Narrowed:
    """The face as a problem of its own, with values that leave no ties. Collective."""
    face, widths = _movers(method, point)
    block, fixed = face.problem.block, face.problem.fixed
    tiles = list(map(_on_face, block.tiles, block.split(face.start), block.split(widths)))
    fixed = Totals(fixed.load, fixed.magnitude, fractional_tiles=1.0)
    return replace(face, problem=replace(face.problem, block=block.derived(tiles), fixed=fixed, worth=1.0))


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


def _on_face(tile: Columns, x: Floats, widths: Floats) -> Columns:
    """Values that would round x at random and without bias, so that prices near 0 fit the rows."""
    domain = tile.domain
    above, draws = np.abs(x - domain.floor), chance(tile.ids, Purpose.FACE)
    span = np.minimum(domain.upper - domain.lower, np.maximum(widths, 2 * above))
    return Columns(
        (above / span - draws) / span, tile.stored, _with_full_groups_held(domain, x), tile.numbers
    )


def _with_full_groups_held(domain: Domain, x: Floats) -> Domain:
    """A group on its limit may have a price, and would then lose value by leaving it."""

    def held(groups: Groups | None) -> Groups | None:
        if not groups:
            return None
        sums, is_free = groups.sums(x), np.logical_and(*groups.free_sums(x))
        lower, upper = (np.where(is_free, end, sums) for end in (groups.lower, groups.upper))
        return replace(groups, lower=lower, upper=upper)

    return replace(domain, groups=held(domain.groups), subgroups=held(domain.subgroups))
