"""Any linear program, in its user's units, solved by HiGHS and refined until the certificate holds."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any, Literal

import numpy as np

from ..model.arrays import Floats
from ..model.matrix import in_float64
from ..records import record
from .binding import Program
from .rays import find_dual_ray, find_primal_ray, proves_infeasible, proves_unbounded
from .refinement import LEEWAYS, Refined, Refiner, loosened
from .residuals import Point, Residuals
from .scaling import Scaling, has_tame_entries

INTERRUPTED = "the solve was interrupted"


@record
class Exact:
    """Prices and rays are those of maximising. A failure may still hold a feasible `x`, and its prices."""

    status: Literal["optimal", "infeasible", "unbounded", "failed"]
    x: Floats | None = None
    prices: Floats | None = None
    dual_ray: Floats | None = None
    primal_ray: Floats | None = None
    cause: str = ""  # of a failure, as a phrase for users


def solve_exactly(program: Program, should_stop: Callable[[], bool]) -> Exact:
    """Every status but `failed` comes with its proof, checked on the program as it was given."""
    program = replace(program, matrix=program.matrix.with_data(in_float64(program.matrix).data))
    failures = []
    with np.errstate(all="ignore"):
        for scaling, options in _strategies(program):
            found = _solve(scaling.applied_to(program), Refiner(options, should_stop))
            found = _checked(program, _unscaled(found, scaling))
            if found.status != "failed":
                return found
            if should_stop():
                return replace(found, cause=INTERRUPTED)
            failures.append(found)
    return max(failures, key=lambda failure: failure.x is not None)


def _strategies(program: Program) -> Iterator[tuple[Scaling, dict[str, Any]]]:
    """HiGHS's defaults first, and then the ways round a numerical failure."""
    if has_tame_entries(program):
        yield Scaling.none(program), {"presolve": "on"}
    scaling = Scaling.balanced(program, "columns")
    yield scaling, {"presolve": "on"}
    yield Scaling.balanced(program, "rows"), {"presolve": "on"}
    yield Scaling.none(program), {"presolve": "off"}
    yield scaling, {"presolve": "off", "solver": "ipm"}
    if not has_tame_entries(program):
        yield Scaling.none(program), {"presolve": "on"}


def _solve(program: Program, refiner: Refiner) -> Exact:
    refined = refiner.solve(program)
    has_x = "unbounded" in refined.last.status or (refined.best and refined.best.is_feasible)
    if not has_x and not refiner.should_stop():
        ray, nearest = find_dual_ray(program, refined.last, refiner)
        if ray is not None:
            return Exact("infeasible", dual_ray=ray)
        if nearest is not None and "infeasible" in refined.last.status:
            scale = Residuals(program, Point(nearest, np.zeros(len(program.b)))).row_scale
            for leeway in LEEWAYS:
                refined = refiner.solve(program, loosened(program, program, leeway * scale))
                if refined.certified:
                    break
    if not refined.certified and program.c.any() and not refiner.should_stop():
        ray = find_primal_ray(program, refined.last, refiner)
        if ray is not None:
            found = _solve(replace(program, c=np.zeros(len(ray))), refiner)
            return Exact("unbounded", found.x, primal_ray=ray) if found.status == "optimal" else found
    if refined.best and refined.certified:
        point = refiner.away_from_far_bounds(refined.best)
        return Exact("optimal", point.x, point.prices)
    if refined.best and refined.best.is_feasible:
        return Exact("failed", refined.best.point.x, refined.best.point.prices, cause=_cause(refined))
    return Exact("failed", cause=_cause(refined))


def _cause(refined: Refined) -> str:
    status, best = refined.last.status, refined.best
    if "unbounded" in status:
        return "HiGHS finds the problem unbounded, but by too little to tell from rounding"
    if "infeasible" in status:
        return "HiGHS finds the problem infeasible, but by too little to tell from rounding"
    if best is None:
        return f"HiGHS gave up with every method and scaling that was tried ({status})"
    if not np.isfinite(best.error):
        return "the sums at the optimum overflow double precision"
    if not best.is_feasible:
        return (
            f"the rows are so ill-conditioned that one stays {best.overfill:.1g} of its scale over its limit"
        )
    return "the columns are so ill-conditioned that no prices were found to certify the answer"


def _unscaled(found: Exact, scaling: Scaling) -> Exact:
    def times(values: Floats | None, scale: Floats) -> Floats | None:
        return None if values is None else values * scale

    def direction(values: Floats | None, scale: Floats) -> Floats | None:
        ray = times(values, scale)
        return None if ray is None else np.ldexp(ray, 1 - np.frexp(np.abs(ray).max())[1])

    x, prices = times(found.x, scaling.columns), times(found.prices, scaling.rows)
    rays = direction(found.dual_ray, scaling.rows), direction(found.primal_ray, scaling.columns)
    return Exact(found.status, x, prices, *rays, found.cause)


def _checked(program: Program, found: Exact) -> Exact:
    """Scaling changes no digit, unless a number overflows."""
    holds = found.dual_ray is None or proves_infeasible(program, found.dual_ray)
    holds &= found.primal_ray is None or proves_unbounded(program, found.primal_ray)
    if found.x is not None:
        prices = np.zeros(len(program.b)) if found.prices is None else found.prices
        residuals = Residuals(program, Point(found.x, prices))
        holds &= residuals.is_certified if found.status == "optimal" else residuals.is_feasible
    return found if holds else Exact("failed", cause="the sums at the optimum overflow double precision")
