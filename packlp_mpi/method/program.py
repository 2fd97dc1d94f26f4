"""Columns and limits as a plain linear program, with a row for each group and subgroup."""

from __future__ import annotations

import numpy as np

from ..highs.binding import Program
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


def group_duals(columns: Columns, reduced: Floats) -> Floats:
    """The prices of the rows that the groups and the subgroups become."""
    domain = columns.domain
    if not domain.groups:
        return np.zeros(0)
    return np.concatenate(
        [prices[runs] for prices, runs in zip(domain.level_prices(reduced), _as_rows(domain), strict=True)]
    )


def as_program(columns: Columns, limits: Limits) -> Program:
    matrix, domain = columns.matrix.to_sparse(), columns.domain
    b_lower, b = limits.lower, limits.upper
    for level, runs in zip(domain.levels, _as_rows(domain), strict=True):
        row_of_run = np.full(len(level), -1)
        row_of_run[runs] = len(b) + np.arange(len(runs))
        rows = level.each(row_of_run)
        ends = matrix.indptr[1:][rows >= 0]
        matrix = SparseMatrix(
            np.insert(matrix.data, ends, 1.0),
            np.insert(matrix.indices, ends, rows[rows >= 0]),
            matrix.indptr + np.concatenate([[0], np.cumsum(rows >= 0)]),
            len(b) + len(runs),
        )
        b_lower, b = np.append(b_lower, level.lower[runs]), np.append(b, level.upper[runs])
    lower, upper = (np.array(spread_out(bound, len(columns))) for bound in (domain.lower, domain.upper))
    return Program(columns.values, matrix, b_lower, b, lower, upper)
