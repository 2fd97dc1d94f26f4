"""The last word on a core: HiGHS's simplex, on the root."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np

from ..model.arrays import Floats, Mask
from ..model.limits import FEASIBILITY_TOLERANCE, Limits
from ..model.matrix import SparseMatrix, side_by_side
from ..parallel.background import StopCheck
from ..solvers.highs import Highs, Program, Result
from .costs import FEW_COLUMNS

# The tightest that HiGHS accepts.
TOLERANCES: dict[str, Any] = {"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10}
# A scaled value this near a bound is at it. A row whose limit is 0 allows no crumbs.
CRUMB = 1e-11
# Simplex that has taken this many steps for each row and column is going round in circles.
STEPS_PER_VARIABLE = 20
# From this many rows, simplex without a basis can be ten times slower than HiGHS's own interior point method.
MANY_ROWS = 2000

Outcome = Literal["solved", "stretched", "unbounded", "failed"]


@dataclass(frozen=True)
class Vertex:
    """`x` is the ray if the outcome is `unbounded`."""

    outcome: Outcome
    x: Floats
    prices: Floats


def solve_vertex(
    program: Program,
    rows: int,
    penalty: float,
    basis: tuple[Mask, Mask] | None,
    stretch: bool,
    should_stop: StopCheck,
) -> Vertex:
    """Solve with hard limits unless told to `stretch`; failing that, let the first `rows` give at a price."""
    size = len(program.c)
    # Simplex takes far longer to run into a ray than to find one when asked.
    suspect = basis is None and size >= FEW_COLUMNS and _may_run_away(program)
    if suspect and (ray := _improving_ray(program, should_stop)) is not None:
        return Vertex("unbounded", ray, np.zeros(rows))
    if not stretch and size:
        result = _run(program, basis, should_stop)
        if result.status in ("optimal", "unknown") and result.x is not None and result.prices is not None:
            found = Vertex("solved", _tidy(program, result.x), result.prices[:rows])
            if result.status == "optimal" or _holds(program, found.x):
                return found
    result = _run(_elastic(program, rows, penalty), None, should_stop)
    if "unbounded" not in result.status and result.x is not None and result.prices is not None:
        return Vertex("stretched", _tidy(program, result.x[:size]), result.prices[:rows])
    ray = _improving_ray(program, should_stop)
    return Vertex(
        "failed" if ray is None else "unbounded", program.lower if ray is None else ray, np.zeros(rows)
    )


def _run(program: Program, basis: tuple[Mask, Mask] | None, should_stop: StopCheck) -> Result:
    if not len(program.c):
        return Result("optimal", np.zeros(0), np.zeros(len(program.b)))
    steps = min(1000 + STEPS_PER_VARIABLE * sum(program.matrix.shape), 2**31 - 1)
    try:
        highs = Highs(program, solver="simplex", simplex_iteration_limit=steps, **TOLERANCES)
    except ValueError:
        return Result("refused", None, None)
    if basis is not None:
        highs.start_from(*basis)
    elif len(program.b) >= MANY_ROWS:
        # Simplex goes on from the basis that this leaves, or starts afresh if there is none.
        highs.set_options(solver="ipm")
        highs.run(should_stop)
        highs.set_options(solver="simplex")
    return highs.run(should_stop)


def _tidy(program: Program, x: Floats) -> Floats:
    return np.where(
        x <= program.lower + CRUMB, program.lower, np.where(x >= program.upper - CRUMB, program.upper, x)
    )


def _holds(program: Program, x: Floats, limits: Limits | None = None) -> bool:
    matrix, limits = program.matrix, limits or Limits(program.b_lower, program.b)
    overfill = limits.overfill(
        matrix.plain_load(x), matrix.with_data(np.abs(matrix.data)).plain_load(np.abs(x))
    )
    return bool(overfill.max(initial=0.0) <= FEASIBILITY_TOLERANCE / 2)


def _elastic(program: Program, rows: int, penalty: float) -> Program:
    over, under = (np.flatnonzero(np.isfinite(limit[:rows])) for limit in (program.b, program.b_lower))
    count = len(over) + len(under)
    signs = np.concatenate([-np.ones(len(over)), np.ones(len(under))])
    extra = SparseMatrix(signs, np.concatenate([over, under]), np.arange(count + 1), len(program.b))
    matrix = side_by_side([program.matrix, extra])
    assert isinstance(matrix, SparseMatrix)
    return replace(
        program,
        c=np.append(program.c, np.full(count, -penalty)),
        matrix=matrix,
        lower=np.append(program.lower, np.zeros(count)),
        upper=np.append(program.upper, np.full(count, np.inf)),
    )


def _may_run_away(program: Program) -> bool:
    is_packing = np.isfinite(program.b).all() and (program.matrix.data >= 0).all()
    return bool(not is_packing and ((program.c > 0) & np.isinf(program.upper)).any())


def _improving_ray(program: Program, should_stop: StopCheck) -> Floats | None:
    """A direction that gains value and that no limit or bound ever stops."""
    cone = Limits(*(np.where(np.isfinite(limit), 0.0, limit) for limit in (program.b_lower, program.b)))
    directions = Program(
        program.c, program.matrix, cone.lower, cone.upper, 0 * program.lower, 1.0 * np.isinf(program.upper)
    )
    found = _run(directions, None, should_stop).x
    if found is None:
        return None
    ray = _tidy(directions, found)
    gains = program.c @ ray > FEASIBILITY_TOLERANCE * (np.abs(program.c) @ ray)
    return ray if gains and _holds(program, ray, cone) else None
