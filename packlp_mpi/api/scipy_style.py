"""`scipy.optimize.linprog`, answered by packlp where the problem has packlp's form and by SciPy where not."""

from __future__ import annotations

import time
from collections.abc import Callable, Mapping
from numbers import Real
from typing import Any

import numpy as np
import scipy.optimize
import scipy.sparse
from numpy.typing import ArrayLike

from ..formats.models.bound_rows import bounds_of
from ..model.arrays import Floats
from ..model.ends import INFINITE
from ..model.errors import InputError
from ..model.problem import Problem, compressed_columns, problem_from_arrays
from .models import Answer, solve_model

METHODS = ("highs", "highs-ds", "highs-ipm")
# Any other option steers HiGHS itself, so HiGHS gets the problem. `presolve` changes no answer.
SWITCHES, AMOUNTS = ("disp", "presolve"), ("time_limit", "mip_rel_gap")

_STATUSES = {"optimal": 0, "time_limit": 1, "infeasible": 2, "unbounded": 3}
_MESSAGES = {
    0: "Optimization terminated successfully.",
    1: "Time limit reached.",
    2: "The problem is infeasible.",
    3: "The problem is unbounded.",
}


def linprog(
    c: ArrayLike,
    A_ub: Any = None,
    b_ub: ArrayLike | None = None,
    A_eq: Any = None,
    b_eq: ArrayLike | None = None,
    bounds: Any = (0, None),
    method: str = "highs",
    callback: Callable[[Any], object] | None = None,
    options: Mapping[str, Any] | None = None,
    x0: ArrayLike | None = None,
    integrality: ArrayLike | None = None,
) -> Any:
    """Minimise c'x subject to A_ub x <= b_ub, A_eq x = b_eq and the bounds, as `scipy.optimize.linprog` does.

    Arguments, result fields, status codes and exceptions are SciPy's. What packlp does not solve, or cannot
    finish, goes to SciPy's HiGHS whole. The result's `message` says which of the two answered.
    """
    began, settings = time.perf_counter(), dict(options or {})
    ordinary = str(method).lower() in METHODS and callback is None and x0 is None
    if np.any(np.asarray(integrality)) and str(method).lower() != "highs":
        ordinary = False  # SciPy warns, and drops the integrality
    if ordinary and all(_is_ours(name, value) for name, value in settings.items()):
        model = _as_problem(c, A_ub, b_ub, A_eq, b_eq, bounds, integrality)
        answer = model and _solve(model, settings)
        if answer and answer.solution.stop_reason == "signal":
            raise KeyboardInterrupt  # SciPy's result has no status for it
        # What only SciPy's wider tolerance could make feasible is for SciPy to judge.
        if model and answer and answer.outcome in _STATUSES and not answer.is_marginal:
            return _as_result(model, answer)
        if answer and settings.get("time_limit") is not None:
            settings["time_limit"] = max(settings["time_limit"] - (time.perf_counter() - began), 0.0)
    return scipy.optimize.linprog(
        c, A_ub, b_ub, A_eq, b_eq, bounds, method, callback, settings, x0, integrality
    )


def _is_ours(option: str, value: object) -> bool:
    """Not if its value is bad either: SciPy has the warnings for that."""
    if option in SWITCHES:
        return isinstance(value, bool)
    return option in AMOUNTS and (value is None or (isinstance(value, Real) and float(value) >= 0))


def _as_problem(
    c: ArrayLike, A_ub: Any, b_ub: Any, A_eq: Any, b_eq: Any, bounds: Any, integrality: Any
) -> Problem | None:
    """The inequalities and then the equations. None for arguments that are SciPy's to read, or to refuse."""
    try:
        costs = np.atleast_1d(np.asarray(c, dtype=np.float64).squeeze())
        (columns,) = costs.shape
        (A_ub, b_ub), (A_eq, b_eq) = _rows(A_ub, b_ub, columns), _rows(A_eq, b_eq, columns)
        lower, upper = _bounds(bounds, columns)
        kinds = np.broadcast_to(0 if integrality is None else integrality, columns)
        limits = np.append(b_ub, b_eq)
        if not columns or not (np.abs(np.append(costs, limits)) < INFINITE).all():
            return None
        if not np.isin(kinds, (0, 1)).all():
            return None
        return problem_from_arrays(
            costs, _stacked(A_ub, A_eq), limits, b_lower=np.append(np.full(len(b_ub), -np.inf), b_eq),
            lower=lower, upper=upper, sense="min", integer=kinds,
        )  # fmt: skip
    except (TypeError, ValueError):
        return None


def _rows(A: Any, b: Any, columns: int) -> tuple[Any, Floats]:
    limits = np.zeros(0) if b is None else np.atleast_1d(np.asarray(b, dtype=np.float64).squeeze())
    if not scipy.sparse.issparse(A):
        A = np.zeros((0, columns)) if A is None else np.asarray(A, dtype=np.float64)
    if A.shape != (*limits.shape, columns):
        raise ValueError("the shapes disagree")
    return A, limits


def _stacked(top: Any, bottom: Any) -> Any:
    if not top.shape[0] or not bottom.shape[0]:
        return top if top.shape[0] else bottom
    if scipy.sparse.issparse(top) or scipy.sparse.issparse(bottom):
        return scipy.sparse.vstack([_in_float64(part) for part in (top, bottom)], format="csc")
    return np.vstack([top, bottom])


def _in_float64(A: Any) -> Any:
    return scipy.sparse.csc_array(compressed_columns(A) if scipy.sparse.issparse(A) else A, dtype=np.float64)


def _bounds(bounds: Any, columns: int) -> tuple[Floats | float, Floats | float]:
    pairs = np.atleast_2d(np.array((0, None) if bounds is None else bounds, dtype=np.float64))
    if pairs.shape not in ((1, 2), (columns, 2)):
        raise ValueError("the shapes disagree")
    lower, upper = np.where(np.isnan(pairs), [-np.inf, np.inf], pairs).T  # None has become NaN
    return (lower, upper) if len(pairs) > 1 else (float(lower[0]), float(upper[0]))


def _solve(model: Problem, settings: Mapping[str, Any]) -> Answer | None:
    """None if packlp does not take the problem."""
    gap = settings.get("mip_rel_gap") if model.has_integers else None
    try:
        return solve_model(
            model, {"gap": gap, "time_limit": settings.get("time_limit")}, verbose=bool(settings.get("disp"))
        )
    except InputError:
        return None


def _as_result(model: Problem, answer: Answer) -> Any:
    x, solution, reduced, status = answer.x, answer.solution, answer.reduced, _STATUSES[answer.outcome]
    residuals: list[Floats | None] = [None] * 4
    marginals: list[Floats | None] = [None] * 4
    if x is not None and solution.load is not None and solution.prices is not None and reduced is not None:
        lower, upper = bounds_of(model)
        inequalities = [np.count_nonzero(np.isinf(model.b_lower))]
        residuals = [*np.split(model.b - solution.load, inequalities), x - lower, upper - x]
        marginals = [
            *np.split(solution.prices, inequalities),
            np.maximum(reduced, 0.0),
            np.minimum(reduced, 0.0),
        ]
        if model.has_integers:  # whole numbers have no marginals, and SciPy gives zeros
            marginals = [np.zeros_like(part) for part in marginals]
    result = scipy.optimize.OptimizeResult(
        x=x,
        fun=None if x is None else solution.objective,
        slack=residuals[0],
        con=residuals[1],
        status=status,
        success=status == 0,
        message=f"{_MESSAGES[status]} (packlp: {solution.stop_reason})",
        nit=sum(step.stage == "newton" for step in solution.history),
        crossover_nit=0,
    )
    for name, residual, marginal in zip(
        ("ineqlin", "eqlin", "lower", "upper"), residuals, marginals, strict=True
    ):
        result[name] = scipy.optimize.OptimizeResult(residual=residual, marginals=marginal)
    if x is not None:
        bound, gap = (answer.bound, answer.gap) if model.has_integers else (0.0, 0.0)
        result.update(mip_node_count=0, mip_dual_bound=bound, mip_gap=gap)
    return result
