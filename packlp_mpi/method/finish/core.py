"""The core: a few columns on one rank, solved exactly by whichever method suits them."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property

import numpy as np

from ...kernels.choice import REFERENCE
from ...kernels.protocol import Kernels
from ...model.arrays import Floats, Integers, Mask
from ...model.columns import Columns
from ...model.limits import FEASIBILITY_TOLERANCE, GAP_ALLOWANCE, Limits
from ...parallel.background import StopCheck
from ...records import record
from ..settings import CORE
from .elastic import Elastic, Found, Status, by_row, make_elastic
from .interior import Interior
from .network import is_network, solve_network
from .simplex import solve_simplex
from .vertex import on_priced_limits, vertex_near


@record
class Core:
    columns: Columns
    room: Limits
    x: Floats
    widths: Floats
    prices: Floats
    box: Limits  # for the prices
    needed: Mask  # rows that are not to be left out, whatever their room
    magnitude: Floats  # |A| |x| over all columns, against which a row's excess is measured
    factor_bytes: int  # of memory, for a dense factor


@record
class Effort:
    tolerance: float = 0.0  # of the interior point method, in the value
    to_vertex: bool = True
    allowed_loss: float = 0.0  # if above 0, x is optimal already, and a vertex may lose so much
    insists: bool = False  # on a vertex, even if rows give way
    by_simplex: bool = False
    is_random: bool = False  # its values leave no ties, so that the optimum is a vertex


@record
class Solved:
    status: Status
    x: Floats
    prices: Floats
    given: Floats  # by how much each row gave way, since the box held its price back


class CoreSolver:
    """It may be asked again with more effort, and then goes on from where it was."""

    def __init__(self, kernels: Kernels, core: Core) -> None:
        self._kernels, self._core = kernels, core
        self._interior: Interior | None = None

    def solve(self, effort: Effort, stop: StopCheck) -> Solved:
        kernels, core, found = self._kernels, self._core, self._find(effort, stop)
        x = found.x[: len(core.x)]
        if found.status is Status.UNBOUNDED and _holds(kernels, core.columns, x, core.room.cone):
            return Solved(Status.UNBOUNDED, x, core.prices, np.zeros(len(core.room)))
        if found.status in (Status.UNBOUNDED, Status.FAILED):
            # A column gains at all prices in the box, so every row is taken to want out.
            return Solved(Status.FAILED, core.x, core.prices, core.magnitude + 1)
        return Solved(found.status, x, *self._on_all_rows(found))

    @cached_property
    def _rows(self) -> Integers:
        core = self._core
        return np.flatnonzero(~core.room.is_open & (core.needed | _may_bind(self._kernels, core)))

    @cached_property
    def _elastic(self) -> tuple[Elastic, Integers]:
        core, rows = self._core, self._rows
        kept = replace(core.columns, stored=core.columns.matrix.take_rows(rows))
        program, giving = make_elastic(
            self._kernels,
            kept,
            core.room.part(rows),
            core.x,
            core.widths,
            core.prices[rows],
            core.box.part(rows),
        )
        return replace(program, factor_bytes=core.factor_bytes), giving

    def _find(self, effort: Effort, stop: StopCheck) -> Found:
        program = self._elastic[0]
        if effort.by_simplex or program.kernels is REFERENCE:
            return solve_simplex(program, stop)
        if self._interior is None:
            if is_network(program) and (found := solve_network(program, stop)).status is Status.VERTEX:
                return found
            if effort.allowed_loss:
                start = Found(Status.ROUGH, on_priced_limits(program), program.duals)
                if vertex := vertex_near(program, start, effort.allowed_loss, stop):
                    return vertex
            self._interior = Interior.if_affordable(program, effort.tolerance)
        if self._interior is None:
            return solve_simplex(program, stop)
        return _from_inside(program, self._interior, effort, stop)

    def _on_all_rows(self, found: Found) -> tuple[Floats, Floats]:
        """The prices, and by how much each row gave way."""
        core, rows, (program, giving) = self._core, self._rows, self._elastic
        room, box, width = core.room, core.box, core.box.upper - core.box.lower
        load = by_row(self._kernels, core.columns, "product", found.x[: program.own])
        rounding = FEASIBILITY_TOLERANCE / 10 * core.magnitude
        # A row that was left out gets the price at that end of the box which its load asks for.
        over, under = load - room.upper > rounding, room.lower - load > rounding
        prices = np.select([over, under], [box.upper, box.lower], np.clip(0.0, box.lower, box.upper))
        given = np.where(prices != 0, np.abs(load - room.priced(prices)), 0.0)
        elastic = slice(program.own, program.slacks.start)
        if found.status is Status.VERTEX:
            gave = found.x[elastic] > rounding[rows[giving]]
        else:
            gave = np.abs(program.reduced_values(found.duals)[elastic]) < CORE.edge * width[rows[giving]]
        given[rows] = np.bincount(giving, gave * found.x[elastic], len(rows))
        prices[rows] = np.clip(found.duals[: len(rows)], box.lower[rows], box.upper[rows])
        prices[np.abs(prices) < GAP_ALLOWANCE / 100 * width] = 0.0
        return room.admissible(prices), given


def _from_inside(program: Elastic, method: Interior, effort: Effort, stop: StopCheck) -> Found:
    if method.reach(effort.tolerance, stop):
        rough = method.point(projected=False)
        # A vertex at which rows give way is of no use, and a poor start for the next core.
        if not effort.to_vertex or (_gives_way(program, rough).any() and not effort.insists):
            return rough
    # Nearer the optimum the face shows more clearly, until rounding takes over.
    for share in (1, 1e-2, 1e-4):
        is_reached, near = method.reach(share * effort.tolerance, stop), method.point(projected=True)
        if stop():
            return Found(Status.FAILED, program.x, program.duals)
        if vertex := vertex_near(program, near, 3 * effort.tolerance, stop, is_unique=effort.is_random):
            return vertex
        if not is_reached:
            break
    return solve_simplex(replace(program, x=near.x, duals=near.duals), stop)


def _gives_way(program: Elastic, found: Found) -> Mask:
    """Near the optimum: the elastic columns that are in use, rather than on their way to 0."""
    elastic = slice(program.own, program.slacks.start)
    costs = np.abs(program.reduced_values(found.duals) / program.value_sizes)
    gives: Mask = (found.x / program.widths)[elastic] * CORE.edge > costs[elastic]
    return gives


def _may_bind(kernels: Kernels, core: Core) -> Mask:
    """All rows but those with no price and more room than a random walk of the columns would use."""
    load, total, largest = (
        by_row(kernels, core.columns, "product", core.x),
        by_row(kernels, core.columns, "absolute", core.widths),
        by_row(kernels, core.columns, "largest", core.widths),
    )
    slack = np.minimum(core.room.upper - load, load - core.room.lower)
    may_bind: Mask = (core.prices != 0) | (slack <= np.sqrt(total * largest))
    return may_bind


def _holds(kernels: Kernels, columns: Columns, x: Floats, limits: Limits) -> bool:
    load, magnitude = by_row(kernels, columns, "product", x), by_row(kernels, columns, "absolute", x)
    return bool(limits.overfill(load, magnitude).max(initial=0.0) <= FEASIBILITY_TOLERANCE / 2)
