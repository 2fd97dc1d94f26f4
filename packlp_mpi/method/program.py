"""Columns and limits as a plain linear program, with a row for each group and subgroup."""

from __future__ import annotations

import numpy as np

from ..highs.binding import Program
from ..kernels.protocol import SUMS, Kernels, Pricing
from ..model.arrays import Floats, Integers, spread_out
from ..model.columns import Columns
from ..model.domain import Domain
from ..model.limits import Limits
from ..model.matrix import SparseMatrix


def _as_rows(domain: Domain) -> list[Integers]:
    """For the groups and for the subgroups, the runs that become rows, in order."""
    found: list[Integers] = [
        np.flatnonzero(np.isfinite(runs.lower) | np.isfinite(runs.upper)) for runs in domain.levels
    ]
    if runs := domain.subgroups:  # many have too few columns ever to be full
        can_bind = (runs.upper < runs.sums(spread_out(domain.upper, domain.size))) | np.isfinite(runs.lower)
        found[-1] = np.flatnonzero(can_bind)
    return found


def group_duals(kernels: Kernels, columns: Columns, prices: Floats) -> Floats:
    """The prices of the rows that the groups and the subgroups become."""
    domain = columns.domain
    if not domain.groups:
        return np.zeros(0)
    best = kernels.price(columns, Pricing(prices, tallies=False), np.zeros(SUMS + 2 * len(prices))).x
    by_level = domain.level_prices(columns.values - kernels.by_column(columns, "product", prices), best)
    return np.concatenate([each[runs] for each, runs in zip(by_level, _as_rows(domain), strict=True)])


def _with_ones(matrix: SparseMatrix, rows: Integers, height: int) -> SparseMatrix:
    """Each column gets a last entry of 1 in its row, unless that is -1."""
    joins, indptr = rows >= 0, matrix.indptr.astype(np.int64)
    indptr[1:] += np.cumsum(joins)
    is_old, ends = np.ones(indptr[-1], bool), indptr[1:][joins] - 1
    is_old[ends] = False
    data, indices = np.ones(len(is_old)), np.empty(len(is_old), matrix.indices.dtype)
    data[is_old], indices[is_old], indices[ends] = matrix.data, matrix.indices, rows[joins]
    return SparseMatrix(data, indices, indptr, height)


def as_program(columns: Columns, limits: Limits) -> Program:
    matrix, domain = columns.matrix.to_sparse(), columns.domain
    b_lower, b = limits.lower, limits.upper
    for level, runs in zip(domain.levels, _as_rows(domain), strict=True):
        row_of_run = np.full(len(level), -1, matrix.indices.dtype)
        row_of_run[runs] = len(b) + np.arange(len(runs))
        matrix = _with_ones(matrix, level.each(row_of_run), len(b) + len(runs))
        b_lower, b = np.append(b_lower, level.lower[runs]), np.append(b, level.upper[runs])
    lower, upper = (np.array(spread_out(bound, len(columns))) for bound in (domain.lower, domain.upper))
    return Program(columns.values, matrix, b_lower, b, lower, upper)
