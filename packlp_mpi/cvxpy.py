"""packlp as a solver for CVXPY: `problem.solve(solver=packlp_mpi.cvxpy.PACKLP())`."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
from cvxpy import SOC, SolverError, settings
from cvxpy.reductions.solution import Solution, failure_solution
from cvxpy.reductions.solvers.conic_solvers.conic_solver import ConicSolver
from cvxpy.reductions.solvers.utilities import extract_dual_value, get_dual_values

from .api.models import Answer, solve_model
from .formats.models.defined_columns import DefinedColumns
from .formats.models.squares import NotRidge, Products, check_no_cross_terms, with_products
from .model.errors import InputError
from .model.problem import Problem, problem_from_arrays

__all__ = ["PACKLP"]

_STATUSES = {"optimal": settings.OPTIMAL, "infeasible": settings.INFEASIBLE, "unbounded": settings.UNBOUNDED}


class _Refused(InputError, SolverError):  # type: ignore[misc]
    """Caught by handlers written for CVXPY's solvers too."""


class PACKLP(ConicSolver):  # type: ignore[misc]
    """Options, here or in `problem.solve`, are the keywords of `packlp_mpi.solve` that steer the method."""

    MIP_CAPABLE = True
    # For a solver that takes bounds, CVXPY 1.9 derives wrong ones for atoms such as abs(2 * (X @ w)), and the
    # optimum is lost. So bounds come as rows, which packlp turns back.
    BOUNDED_VARIABLES = False
    # Older CVXPY offers squares only to a solver that takes cones. `apply` refuses those, and can say why.
    SUPPORTED_CONSTRAINTS = MI_SUPPORTED_CONSTRAINTS = (*ConicSolver.SUPPORTED_CONSTRAINTS, SOC)

    def __init__(self, **options: Any) -> None:
        super().__init__()
        self._options = options

    def name(self) -> str:
        return "PACKLP"

    def import_solver(self) -> None:
        """There is nothing more to import."""

    def supports_quad_obj(self) -> bool:
        return True

    def cite(self, data: Any) -> str:
        return "@misc{packlp, title = {packlp: wide linear programs solved across MPI ranks}}"

    def apply(self, problem: Any) -> tuple[dict[str, Any], dict[str, Any]]:
        data, inverse_data = super().apply(problem)
        if data[self.DIMS].soc:
            raise _Refused(
                "packlp does not solve models with cones, such as a 2-norm or a quadratic constraint; "
                "it takes squares only as terms of the objective"
            )
        for key, places in (
            (settings.BOOL_IDX, problem.x.boolean_idx),
            (settings.INT_IDX, problem.x.integer_idx),
        ):
            data[key] = np.array(places, dtype=np.int64).reshape(-1)
        data[settings.OFFSET] = inverse_data[settings.OFFSET]
        inverse_data["is_mip"] = bool(len(data[settings.BOOL_IDX]) or len(data[settings.INT_IDX]))
        return data, inverse_data

    def solve_via_data(
        self, data: Any, warm_start: bool, verbose: bool, solver_opts: Any, solver_cache: Any = None
    ) -> Answer:
        options = {name: value for name, value in (solver_opts or {}).items() if name != "use_quad_obj"}
        model, options = _linear_part(data), self._options | options
        if settings.P not in data:
            return solve_model(model, options, verbose=verbose)
        defined = DefinedColumns.of(model, _squares(data))
        answer = solve_model(with_products(*defined.substituted(), str), options, verbose=verbose)
        return _with_defined_columns(answer, defined)

    def invert(self, answer: Answer, inverse_data: Any) -> Any:
        answer.warn()
        found = answer.solution
        details = {
            settings.SOLVE_TIME: answer.seconds,
            settings.NUM_ITERS: len(found.history),
            settings.EXTRA_STATS: found,
        }
        status = _STATUSES.get(
            answer.outcome, settings.SOLVER_ERROR if answer.x is None else settings.USER_LIMIT
        )
        constraints = inverse_data[self.EQ_CONSTR] + inverse_data[self.NEQ_CONSTR]
        # A price is the rise of the minimum with a limit, and CVXPY's dual its fall.
        duals = found.dual_ray if found.prices is None else 0.0 - found.prices
        by_constraint = None
        if duals is not None and not inverse_data["is_mip"] and status != settings.UNBOUNDED:
            by_constraint = get_dual_values(duals, extract_dual_value, constraints)
        if answer.x is None:
            failure = failure_solution(status, details)
            failure.dual_vars = by_constraint or {}
            return failure
        return Solution(
            status, found.objective, {inverse_data[self.VAR_ID]: answer.x}, by_constraint, details
        )


def _linear_part(data: Any) -> Problem:
    """Minimise c'x with A x = b in the first rows, and A x <= b in the others."""
    c, b, binary = data[settings.C], data[settings.B], data[settings.BOOL_IDX]
    lower, upper = np.full(len(c), -np.inf), np.full(len(c), np.inf)
    lower[binary], upper[binary] = 0.0, 1.0
    integer = np.zeros(len(c), bool)
    integer[binary] = integer[data[settings.INT_IDX]] = True
    return problem_from_arrays(
        c, data[settings.A], b, b_lower=np.where(np.arange(len(b)) < data[ConicSolver.DIMS].zero, b, -np.inf),
        lower=lower, upper=upper, sense="min", integer=integer, offset=np.sum(data[settings.OFFSET]),
    )  # fmt: skip


def _squares(data: Any) -> Products:
    """The terms of x'P x / 2, which must all be squares."""
    entries, stuffed = data[settings.P].tocoo(), data[settings.PARAM_PROB]

    def name_of(column: int) -> str:
        first, number = max((first, key) for key, first in stuffed.var_id_to_col.items() if first <= column)
        return f"{stuffed.id_to_var[number].name()}[{column - first}]"

    try:
        check_no_cross_terms(Products(entries.row, entries.col, entries.data), entries.shape[0], name_of)
    except NotRidge as error:
        raise _Refused(str(error)) from None
    columns = np.arange(entries.shape[0])
    return Products(columns, columns, entries.diagonal() / 2)


def _with_defined_columns(answer: Answer, defined: DefinedColumns) -> Answer:
    found = answer.solution
    x = None if found.x is None else defined.full_x(found.x)
    prices = None if found.prices is None else defined.full_prices(found.prices, x)
    ray = None if found.dual_ray is None else defined.full_prices(found.dual_ray, None)
    return replace(answer, solution=replace(found, x=x, prices=prices, dual_ray=ray, load=None), reduced=None)
