"""A core whose columns have at most two entries, a group's included, by the network simplex method."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...model.arrays import Floats
from ...model.limits import FEASIBILITY_TOLERANCE, GAP_ALLOWANCE
from ...model.matrix import SparseMatrix
from ...parallel.background import StopCheck
from ..passes.glance import low_size
from ..settings import CORE
from .elastic import Elastic, Found, Status

_PIVOTS_BETWEEN_LOOKS = 20_000  # at the clock


def is_network(program: Elastic) -> bool:
    matrix = program.columns.matrix
    assert isinstance(matrix, SparseMatrix)
    ends = matrix.indptr[1:][np.diff(matrix.indptr) == 2]
    links_groups = bool((matrix.indices[ends - 2] >= program.first_group).any())
    return np.diff(matrix.indptr).max(initial=0) <= 2 and not links_groups


def solve_network(program: Elastic, stop: StopCheck) -> Found:
    from ...kernels.solvers import NetworkSimplex, Pivoting

    least_gain = GAP_ALLOWANCE / 100 * low_size(program.value_sizes)
    columns = replace(program.columns, domain=replace(program.columns.domain, upper=_loosened(program)))
    simplex = NetworkSimplex(columns, program.first_group, program.x, program.duals, least_gain)
    most, state = CORE.steps_per_variable * (len(program.x) + program.rows), Pivoting.PAUSED
    while state is Pivoting.PAUSED and simplex.pivots < most and not stop():
        state = simplex.run(_PIVOTS_BETWEEN_LOOKS)
    x, duals = simplex.point()
    x = program.snapped(x)
    # Long chains of unequal entries can take all digits from a basis.
    scale = program.magnitudes(x) + program.widths[program.slacks]
    holds = (np.abs(program.by_row("product", x)) <= FEASIBILITY_TOLERANCE * scale).all()
    return Found(Status.VERTEX if state is Pivoting.OPTIMAL and holds else Status.FAILED, x, duals)


def _loosened(program: Elastic) -> Floats:
    """The upper bounds, but for those that a group's limit implies: on them, most pivots move nothing."""
    matrix, own = program.columns.matrix, slice(program.own)
    assert isinstance(matrix, SparseMatrix)
    starts, ends, lower = matrix.indptr[:-1][own], matrix.indptr[1:][own], program.lower[own]
    rows = np.where(starts < ends, matrix.indices[ends - 1], 0)
    is_grouped = (rows >= program.first_group) & (starts < ends)
    floors = np.bincount(rows, np.where(is_grouped, lower, 0.0), program.rows)
    upper, spare = program.upper.copy(), program.upper[program.slacks] - floors
    upper[own][is_grouped & (upper[own] - lower >= np.where(spare > 0, spare, np.inf)[rows])] = np.inf
    return upper
