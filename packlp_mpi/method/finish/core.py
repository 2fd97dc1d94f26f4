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
from .vertex import vertex_near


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
        return np.flatnonzero(~self._core.room.is_open)

    @cached_property
    def _program(self) -> Elastic:
        core, rows = self._core, self._rows
        kept = replace(core.columns, stored=core.columns.matrix.take_rows(rows))
        room, box = core.room.part(rows), core.box.part(rows)
        program = make_elastic(self._kernels, kept, room, core.x, core.widths, core.prices[rows], box)
        needed = np.append(core.needed[rows], program.needed[len(rows) :])
        return replace(
            program,
            needed=needed if needed.all() else needed | _may_bind(program),
            factor_bytes=core.factor_bytes,
        )

    def _find(self, effort: Effort, stop: StopCheck) -> Found:
        program = self._program
        if effort.by_simplex or program.kernels is REFERENCE:
            return solve_simplex(program, stop)
        if self._interior is None:
            if is_network(program) and (found := solve_network(program, stop)).status is Status.VERTEX:
                return found
            self._interior = Interior.if_affordable(program, effort.tolerance)
        if self._interior is None:
            return solve_simplex(program, stop)
        return _from_inside(program, self._interior, effort, stop)

    def _on_all_rows(self, found: Found) -> tuple[Floats, Floats]:
        """The prices, and by how much each row gave way."""
        core, rows, program = self._core, self._rows, self._program
        (prices, given), box = np.zeros((2, len(core.room))), core.box
        amounts, giving, width = found.x[program.giving], rows[program.giving_rows], box.upper - box.lower
        gave = amounts > FEASIBILITY_TOLERANCE / 10 * core.magnitude[giving]
        if found.status is not Status.VERTEX:
            gave = np.abs(program.reduced_values(found.duals)[program.giving]) < CORE.edge * width[giving]
        given += np.bincount(giving, gave * amounts, len(given))
        prices[rows] = np.clip(found.duals[: len(rows)], box.lower[rows], box.upper[rows])
        prices[np.abs(prices) < GAP_ALLOWANCE / 100 * width] = 0.0
        return core.room.admissible(prices), given


def _from_inside(program: Elastic, method: Interior, effort: Effort, stop: StopCheck) -> Found:
    if method.reach(effort.tolerance, stop) and not effort.to_vertex:
        return method.point(projected=False)
    # Nearer the optimum the face shows more clearly, until rounding takes over.
    for share in (1, 1e-2, 1e-4):
        is_reached, near = method.reach(share * effort.tolerance, stop), method.point(projected=True)
        if stop():
            return Found(Status.FAILED, program.x, program.duals)
        if vertex := vertex_near(program, near, None if effort.is_random else 3 * effort.tolerance, stop):
            return vertex
        if not is_reached:
            break
    return solve_simplex(replace(program, x=near.x, duals=near.duals), stop)


def _may_bind(program: Elastic) -> Mask:
    """All rows but those with no price and more room than a random walk of the columns would use."""
    widths, slacks = (
        np.append(program.widths[: program.own], np.zeros(len(program.x) - program.own)),
        program.slacks,
    )
    walk = np.sqrt(program.by_row("absolute", widths) * program.by_row("largest", widths))
    room = np.minimum(program.upper[slacks] - program.x[slacks], program.x[slacks] - program.lower[slacks])
    may_bind: Mask = (program.duals != 0) | (room <= walk)
    return may_bind


def _holds(kernels: Kernels, columns: Columns, x: Floats, limits: Limits) -> bool:
    load, magnitude = by_row(kernels, columns, "product", x), by_row(kernels, columns, "absolute", x)
    return bool(limits.overfill(load, magnitude).max(initial=0.0) <= FEASIBILITY_TOLERANCE / 2)
