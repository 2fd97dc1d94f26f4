"""Proofs that a program is infeasible or unbounded: HiGHS's own ray if it holds, else one solved for."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..model.arrays import Floats
from ..model.limits import FEASIBILITY_TOLERANCE
from ..model.matrix import SparseMatrix, side_by_side
from .binding import Program
from .correction import Attempt
from .refinement import Refiner
from .residuals import Point, Residuals, tidied_prices, tidied_x

# A proof must clear the certificate's tolerance by this factor, to survive sums in another order.
MARGIN = 1.001


def proves_infeasible(program: Program, ray: Floats) -> bool:
    """With c = 0 every x is worth 0, so a bound below 0 proves that there is no x."""
    x = np.clip(0.0, program.lower, program.upper)
    bound, size = Residuals(_worthless(program), Point(x, ray)).bound()
    return bound < -MARGIN * FEASIBILITY_TOLERANCE * size


def proves_unbounded(program: Program, ray: Floats) -> bool:
    cone, gains = _cone(program), program.c * ray
    return bool(
        ((cone.lower <= ray) & (ray <= cone.upper)).all()
        and gains.sum() > MARGIN * FEASIBILITY_TOLERANCE * np.abs(gains).sum()
        and Residuals(cone, Point(ray, np.zeros(len(cone.b)))).is_feasible
    )


def find_dual_ray(program: Program, last: Attempt, refiner: Refiner) -> tuple[Floats | None, Floats | None]:
    """The ray, or failing that the x that comes nearest to the limits."""
    ray = last.highs.dual_ray() if last.highs else None
    if ray is not None and proves_infeasible(program, ray := tidied_prices(_worthless(program), ray)):
        return ray, None
    best = (
        replace(refiner, suffices=lambda point: proves_infeasible(program, point.prices))
        .solve(_elastic(program))
        .best
    )
    if best is None:
        return None, None
    if proves_infeasible(program, best.point.prices):
        return best.point.prices, None
    return None, best.point.x[: len(program.c)]


def find_primal_ray(program: Program, last: Attempt, refiner: Refiner) -> Floats | None:
    cone = _cone(program)
    ray = last.highs.primal_ray() if last.highs else None
    if ray is not None and proves_unbounded(program, ray := tidied_x(cone, ray[: len(cone.c)])):
        return ray
    refiner = replace(refiner, suffices=lambda point: proves_unbounded(program, point.x))
    best = refiner.solve(replace(cone, lower=np.sign(cone.lower), upper=np.sign(cone.upper))).best
    return best.point.x if best and proves_unbounded(program, best.point.x) else None


def _worthless(program: Program) -> Program:
    return replace(program, c=np.zeros(len(program.c)))


def _cone(program: Program) -> Program:
    """The directions that no limit or bound ever stops."""
    ends = program.b_lower, program.b, program.lower, program.upper
    return Program(program.c, program.matrix, *(np.where(np.isfinite(end), 0.0, end) for end in ends))


def _elastic(program: Program) -> Program:
    """The least total excess over the limits. Its prices are a dual ray if that is above 0."""
    over, under = (np.flatnonzero(np.isfinite(limit)) for limit in (program.b, program.b_lower))
    count = len(over) + len(under)
    signs = np.concatenate([-np.ones(len(over)), np.ones(len(under))])
    excesses = SparseMatrix(signs, np.concatenate([over, under]), np.arange(count + 1), len(program.b))
    matrix = side_by_side([program.matrix, excesses])
    assert isinstance(matrix, SparseMatrix)
    return replace(
        program,
        c=np.append(np.zeros(len(program.c)), -np.ones(count)),
        matrix=matrix,
        lower=np.append(program.lower, np.zeros(count)),
        upper=np.append(program.upper, np.full(count, np.inf)),
    )
