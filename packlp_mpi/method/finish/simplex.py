"""The core LP: a few columns, solved to a vertex by HiGHS's simplex, with prices in a box."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from ...highs.binding import Highs, Program, Result
from ...model.arrays import Floats, Integers, Mask
from ...model.columns import Columns
from ...model.limits import FEASIBILITY_TOLERANCE, Limits
from ...model.matrix import SparseMatrix, absolute, side_by_side
from ...parallel.background import StopCheck
from ..program import as_program, power_of_two
from ..settings import CORE

Status = Literal["solved", "unbounded", "failed"]


@dataclass(frozen=True)
class Vertex:
    status: Status
    x: Floats  # the ray, if the status is `unbounded`
    prices: Floats
    pinned: Mask  # the rows that gave way at the box's price, or were left out and broken


def solve_core(
    columns: Columns, room: Limits, x: Floats, widths: Floats, prices: Floats, box: Limits, stop: StopCheck
) -> Vertex:
    """Start from x and the prices. A row gives way, or sells its slack, at the box's edges."""
    matrix, count = columns.matrix, len(room)
    load, sizes = matrix.load(x), absolute(matrix)
    largest = sizes.scaled(np.ones(count), widths).row_maxima()
    # Rows without a price stay out if they have more room than a random walk of these columns would use.
    slack = np.minimum(room.upper - load, load - room.lower)
    rows = np.flatnonzero(
        (largest > 0)
        & ((prices != 0) | (not columns.domain.is_bounded) | (slack < np.sqrt(sizes.load(widths) * largest)))
    )
    kept = replace(columns, stored=matrix.take_rows(rows))
    program = as_program(kept, Limits(room.lower[rows], room.upper[rows]))
    column_scale = power_of_two(widths)
    program, row_scale, value_scale = scaled_program(program, column_scale)
    unit = row_scale[: len(rows)] / value_scale  # of the scaled prices
    start, edges = x / column_scale, Limits(box.lower[rows] / unit, box.upper[rows] / unit)
    elastic, gives = _elastic(program, edges)
    result = _run(
        elastic, _basis(program, start, prices[rows], len(gives), _group_leaders(columns, x, prices)), stop
    )
    if result.status != "optimal" or result.x is None or result.prices is None:
        ray = _improving_ray(program, stop) if "unbounded" in result.status else None
        everywhere = np.ones(count, bool)
        if ray is not None and _holds(columns, ray * column_scale, room.cone):
            return Vertex("unbounded", ray * column_scale, prices, everywhere)
        return Vertex("failed", x, prices, everywhere)
    x = snapped(program, result.x[: len(x)]) * column_scale
    load = matrix.load(x)
    # The price of a row that was left out goes to the side of the box that its load asks for.
    rounding = FEASIBILITY_TOLERANCE / 10 * np.maximum(np.abs(load), largest)
    asked = np.where(np.abs(load - room.priced(prices)) <= rounding, prices, 0.0)
    asked = np.select([load - room.upper > rounding, room.lower - load > rounding], [np.inf, -np.inf], asked)
    found = np.clip(asked, box.lower, box.upper)
    pinned = found != asked
    found = np.where(np.isfinite(found), found, prices)
    found[rows], pinned[rows] = result.prices[: len(rows)] * unit, False
    pinned[rows[gives[result.x[len(x) :] > CORE.at_bound]]] = True
    return Vertex("solved", x, room.admissible(found), pinned)


def scaled_program(program: Program, column_scale: Floats) -> tuple[Program, Floats, float]:
    """In units in which columns move by about 1, rows' largest entries are near 1, and so is a mean value."""
    matrix = program.matrix.scaled(np.ones(len(program.b)), column_scale)
    row_scale, values = 1 / power_of_two(absolute(matrix).row_maxima()), program.c * column_scale
    value_scale = float(1 / power_of_two(np.abs(values).sum() / max(np.count_nonzero(values), 1)))
    rows = (
        matrix.with_data(matrix.data * matrix.at_entries(row_scale)),
        program.b_lower * row_scale,
        program.b * row_scale,
    )
    bounds = program.lower / column_scale, program.upper / column_scale
    return Program(values * value_scale, *rows, *bounds), row_scale, value_scale


def _elastic(program: Program, box: Limits) -> tuple[Program, Integers]:
    """With a column for each edge of the box that the prices' signs do not imply; and those columns' rows."""
    rows = slice(len(box))
    above = np.flatnonzero((box.upper < CORE.dearest) & (np.isfinite(program.b[rows]) | (box.upper < 0)))
    below = np.flatnonzero(
        (box.lower > -CORE.dearest) & (np.isfinite(program.b_lower[rows]) | (box.lower > 0))
    )
    gives, signs = np.append(above, below), np.repeat([-1.0, 1.0], [len(above), len(below)])
    extra = SparseMatrix(signs, gives.astype(np.int32), np.arange(len(gives) + 1), len(program.b))
    matrix = side_by_side([program.matrix, extra])
    assert isinstance(matrix, SparseMatrix)
    values = np.concatenate([program.c, -box.upper[above], box.lower[below]])
    lower, upper = np.append(program.lower, 0 * signs), np.append(program.upper, np.inf * signs**2)
    return Program(values, matrix, program.b_lower, program.b, lower, upper), gives


def _group_leaders(columns: Columns, x: Floats, prices: Floats) -> Mask:
    """In each group that is on a limit with all columns at a bound, the column that sets its price."""
    domain, groups = columns.domain, columns.domain.groups
    if not groups:
        return np.zeros(len(x), bool)
    falls, reduced = x > domain.lower, columns.values - columns.matrix.charges(prices)
    needed = ~np.logical_and(*domain.free_sums(x)) & (groups.sums(falls & (x < domain.upper)) == 0)
    merit = np.where(groups.each(groups.sums(falls) > 0), np.where(falls, -reduced, -np.inf), reduced)
    leading = np.flatnonzero(groups.each(needed) & (merit == groups.each(groups.maxima(merit))))
    leaders = np.zeros(len(x), bool)
    leaders[leading[np.diff(groups.owner[leading], prepend=-1) > 0]] = True
    return leaders


def _basis(program: Program, x: Floats, prices: Floats, extra: int, leaders: Mask) -> tuple[Mask, Mask]:
    """Who is basic, and who of the others is at the upper end: columns, `extra` ones, then rows."""
    load, padding = program.matrix.plain_load(x), np.zeros(extra, bool)
    slack = np.minimum(program.b - load, load - program.b_lower) > CORE.at_bound
    slack[: len(prices)] = prices == 0
    between = (x > program.lower) & (x < program.upper) | leaders
    high = program.upper - x < x - program.lower, padding, program.b - load < load - program.b_lower
    return np.concatenate([between, padding, slack]), np.concatenate(high)


def _run(program: Program, basis: tuple[Mask, Mask] | None, stop: StopCheck) -> Result:
    if not len(program.c):
        return Result("optimal", np.zeros(0), np.zeros(len(program.b)))
    try:
        highs = Highs(
            program,
            solver="simplex",
            simplex_iteration_limit=min(
                CORE.steps_per_variable * (50 + sum(program.matrix.shape)), 2**31 - 1
            ),
            primal_feasibility_tolerance=CORE.tolerance,
            dual_feasibility_tolerance=CORE.tolerance,
        )
    except ValueError:
        return Result("refused", None, None)
    if basis is not None:
        highs.start_from(*basis)
    return highs.run(stop)


def snapped(program: Program, x: Floats) -> Floats:
    at_lower, at_upper = x <= program.lower + CORE.at_bound, x >= program.upper - CORE.at_bound
    return np.where(at_lower, program.lower, np.where(at_upper, program.upper, x))


def _holds(columns: Columns, x: Floats, limits: Limits) -> bool:
    overfill = limits.overfill(columns.matrix.load(x), absolute(columns.matrix).load(np.abs(x)))
    return bool(overfill.max(initial=0.0) <= FEASIBILITY_TOLERANCE / 2)


def _improving_ray(program: Program, stop: StopCheck) -> Floats | None:
    """A direction that gains value and that no limit or bound ever stops."""
    cone = Limits(program.b_lower, program.b).cone
    ends = -1.0 * np.isinf(program.lower), 1.0 * np.isinf(program.upper)
    directions = Program(program.c, program.matrix, cone.lower, cone.upper, *ends)
    if (found := _run(directions, None, stop).x) is None:
        return None
    ray = np.where(np.abs(found) > CORE.at_bound, np.clip(found, *ends), 0.0)
    return ray if program.c @ ray > FEASIBILITY_TOLERANCE * (np.abs(program.c) @ np.abs(ray)) else None
