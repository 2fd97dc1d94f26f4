"""A core in standard form, with its prices kept in a box.

Boxstep (Marsten, Hogan and Blankenship, 1975): each row gets elastic columns priced at the ends of the box.
So its dual stays inside, and any x within the bounds and the groups' limits is feasible.
"""

from __future__ import annotations

from enum import Enum, auto
from functools import cached_property

import numpy as np

from ...kernels.protocol import Kernels, Term
from ...model.arrays import Floats, Integers, Mask, spread_out
from ...model.columns import Columns
from ...model.domain import Domain
from ...model.limits import Limits, dot
from ...model.matrix import SparseMatrix, side_by_side
from ...records import record
from ..program import as_program, group_duals
from ..settings import CORE

_GROUP_ROUNDING = 1e-5  # a tenth of the feasibility tolerance times this is a few roundings


class Status(Enum):
    VERTEX = auto()
    ROUGH = auto()  # as near to the optimum as was asked, but not on a vertex
    UNBOUNDED = auto()  # x is the ray
    FAILED = auto()


@record
class Found:
    status: Status
    x: Floats
    duals: Floats


@record
class Elastic:
    """Maximise c'x with A x = 0. The core's columns come first, and a slack for each row last.

    The groups are rows too, from `first_group` on.
    """

    kernels: Kernels
    columns: Columns
    own: int  # how many columns are the core's
    first_group: int
    x: Floats  # where to start
    duals: Floats
    widths: Floats  # how far each column can be expected to move
    dual_sizes: Floats  # and how large each dual may turn out
    needed: Mask  # the rows that a factor must have; the others have no price, and ample room
    factor_bytes: float = np.inf  # of memory, for a dense factor

    @property
    def rows(self) -> int:
        return len(self.duals)

    @property
    def slacks(self) -> slice:
        return slice(len(self.x) - self.rows, None)

    @property
    def giving(self) -> slice:
        """The elastic columns."""
        return slice(self.own, self.slacks.start)

    @cached_property
    def giving_rows(self) -> Integers:
        matrix = self.columns.matrix.read(self.own, self.slacks.start)
        assert isinstance(matrix, SparseMatrix)
        return matrix.indices

    @cached_property
    def signs(self) -> Floats:
        """The entry of each elastic column."""
        return self.columns.matrix.read(self.own, self.slacks.start).data

    @cached_property
    def lower(self) -> Floats:
        return spread_out(self.columns.domain.lower, len(self.x))

    @cached_property
    def upper(self) -> Floats:
        return spread_out(self.columns.domain.upper, len(self.x))

    @cached_property
    def value_sizes(self) -> Floats:
        """The summed size of the terms of each reduced value."""
        return np.abs(self.columns.values) + self.kernels.by_column(self.columns, "absolute", self.dual_sizes)

    def reduced_values(self, duals: Floats) -> Floats:
        return self.columns.values - self.kernels.by_column(self.columns, "product", duals)

    def by_row(self, term: Term, x: Floats) -> Floats:
        return by_row(self.kernels, self.columns, term, x)

    def gap(self, x: Floats, reduced: Floats) -> float:
        """What the columns would gain by going a likely distance where their reduced values point."""
        distances = np.where(reduced > 0, self.upper - x, x - self.lower)
        return dot(np.abs(reduced), np.clip(distances, 0.0, np.maximum(self.widths, np.abs(x))))

    def magnitudes(self, x: Floats) -> Floats:
        """What each row's excess is measured against: its terms; for a group 1, and the rounding of those."""
        terms = self.by_row("absolute", x)
        return np.where(np.arange(self.rows) < self.first_group, terms, 1 + _GROUP_ROUNDING * terms)

    def is_between(self, x: Floats) -> Mask:
        return (x > self.lower) & (x < self.upper)

    def snapped(self, x: Floats) -> Floats:
        """What is on a bound but for rounding goes there: a row with a limit of 0 allows no trace."""
        near = CORE.at_bound * self.widths
        return np.where(x <= self.lower + near, self.lower, np.where(x >= self.upper - near, self.upper, x))

    def fitted(self, x: Floats) -> Floats:
        """With the slacks, and where those cannot the elastic columns, making up each row to 0."""
        load = self.by_row("product", np.append(x[: self.own], np.zeros(len(x) - self.own)))
        slacks = np.clip(load, self.lower[self.slacks], self.upper[self.slacks])
        given = np.maximum(self.signs * (slacks - load)[self.giving_rows], 0.0)
        return np.concatenate([x[: self.own], given, slacks])


def by_row(kernels: Kernels, columns: Columns, term: Term, x: Floats) -> Floats:
    totals = np.zeros(columns.stored.shape[0])
    kernels.by_row(columns, term, x, totals)
    return totals


def make_elastic(
    kernels: Kernels, core: Columns, room: Limits, x: Floats, widths: Floats, prices: Floats, box: Limits
) -> Elastic:
    """An end of the box that a price's sign implies needs none."""
    program, rows = as_program(core, room), len(room)
    plain = Columns(program.c, program.matrix, Domain(len(x), program.lower, program.upper), range(len(x)))
    load, reach = by_row(kernels, plain, "product", x), by_row(kernels, plain, "largest", widths)
    reach = np.where(reach > 0, reach, np.maximum(np.abs(np.clip(0, program.b_lower, program.b)), 1.0))
    slack = np.clip(load, program.b_lower, program.b)
    above = np.flatnonzero(np.isfinite(room.upper) | (box.upper < 0))
    below = np.flatnonzero(np.isfinite(room.lower) | (box.lower > 0))
    giving, signs = np.append(above, below), np.repeat([-1.0, 1.0], [len(above), len(below)])
    own_rows = np.append(giving, np.arange(len(load))).astype(np.int32)
    extra = SparseMatrix(
        np.append(signs, -np.ones(len(load))), own_rows, np.arange(len(own_rows) + 1), len(load)
    )
    values = np.concatenate([program.c, -box.upper[above], box.lower[below], np.zeros(len(load))])
    lower = np.concatenate([program.lower, np.zeros(len(giving)), program.b_lower])
    upper = np.concatenate([program.upper, np.full(len(giving), np.inf), program.b])
    columns = Columns(
        values, side_by_side([program.matrix, extra]), Domain(len(values), lower, upper), range(len(values))
    )
    start = np.concatenate([x, np.maximum(signs * (slack - load)[giving], 0.0), slack])
    prices = np.clip(prices, box.lower, box.upper)
    duals = np.append(prices, group_duals(kernels, core, prices))
    sizes = np.zeros(len(load))
    sizes[:rows] = np.abs(prices) + (box.upper - box.lower) / 2
    terms = np.abs(core.values) + kernels.by_column(plain, "absolute", sizes)
    sizes[rows:] = by_row(kernels, plain, "largest", terms)[rows:]
    widths, needed = np.append(widths, reach[own_rows]), np.ones(len(load), bool)
    return Elastic(kernels, columns, len(x), rows, start, duals, widths, sizes, needed)
