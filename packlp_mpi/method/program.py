"""Columns and limits as a plain linear program, with a row for each group."""

from __future__ import annotations

import numpy as np

from ..highs.binding import Program
from ..model.arrays import Floats, Integers, spread_out
from ..model.columns import Columns
from ..model.limits import Limits
from ..model.matrix import SparseMatrix


def limited_groups(columns: Columns) -> Integers:
    """The runs that become rows, in order."""
    groups = columns.domain.groups
    if not groups:
        return np.zeros(0, np.int64)
    return np.flatnonzero(np.isfinite(groups.lower) | np.isfinite(groups.upper))


def group_duals(columns: Columns, reduced: Floats) -> Floats:
    """The prices of the rows that the groups become."""
    return (
        columns.domain.group_prices(reduced)[limited_groups(columns)]
        if columns.domain.groups
        else np.zeros(0)
    )


def as_program(columns: Columns, limits: Limits) -> Program:
    matrix, domain = columns.matrix.to_sparse(), columns.domain
    b_lower, b = limits.lower, limits.upper
    if domain.groups and len(runs := limited_groups(columns)):
        row_of_run = np.full(len(domain.groups), -1)
        row_of_run[runs] = len(b) + np.arange(len(runs))
        rows = domain.groups.each(row_of_run)
        ends = matrix.indptr[1:][rows >= 0]
        matrix = SparseMatrix(
            np.insert(matrix.data, ends, 1.0),
            np.insert(matrix.indices, ends, rows[rows >= 0]),
            matrix.indptr + np.concatenate([[0], np.cumsum(rows >= 0)]),
            len(b) + len(runs),
        )
        b_lower, b = np.append(b_lower, domain.groups.lower[runs]), np.append(b, domain.groups.upper[runs])
    lower, upper = (np.array(spread_out(bound, len(columns))) for bound in (domain.lower, domain.upper))
    return Program(columns.values, matrix, b_lower, b, lower, upper)


def power_of_two(sizes: Floats) -> Floats:
    """The least power of two at or above each size; 1 for 0 or inf. Scaling by these loses no digit."""
    usable = np.where((sizes > 0) & np.isfinite(sizes), sizes, 1.0)
    powers: Floats = np.exp2(np.clip(np.ceil(np.log2(usable)), -1000, 1000))
    return powers
