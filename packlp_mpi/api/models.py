"""The one path of `linprog` and the modelling tools: solve a model in memory, and answer in its own terms."""

from __future__ import annotations

import math
import time
import warnings
from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from typing import Any, Literal

import numpy as np

from ..formats.models.bound_rows import bounds_of, find_bound_rows
from ..formats.models.group_rows import find_groups, in_user_order, with_group_rows
from ..formats.models.highs_reader import INFINITE_BOUND
from ..model.arrays import Floats
from ..model.errors import InputError
from ..model.limits import GAP_ALLOWANCE, Limits
from ..model.matrix import absolute, in_float64
from ..model.options import DEFAULT_INTEGER_GAP, Options, parse_size
from ..model.problem import Problem
from ..model.solution import Solution
from ..parallel.ranks import Ranks
from .arrays import solve_own_columns

# Duals are only as exact as the gap is small, and those of other solvers are exact.
LINEAR_GAP = 1e-12
# Other solvers let each row be over by 1e-7, so they may accept a model that is infeasible by less than this.
USUAL_TOLERANCE = 1e-6
OPTIONS = tuple(field.name for field in fields(Options) if field.name != "integer")

# `optimal` means within the gap that was asked for.
Outcome = Literal["optimal", "infeasible", "unbounded", "time_limit", "unfinished"]


@dataclass(frozen=True)
class Answer:
    """In the model's own rows, columns and sense. Prices of a whole-number answer are those of its LP."""

    outcome: Outcome
    solution: Solution
    reduced: Floats | None = None  # c - A'prices, and exactly 0 where no bound is paid for
    is_marginal: bool = False  # infeasible, but by so little that other solvers may not think so
    seconds: float = 0.0
    wanted_gap: float = 0.0

    @property
    def x(self) -> Floats | None:
        return None if self.outcome == "unbounded" else self.solution.x

    @property
    def gap(self) -> float | None:
        """What is proved, by the prices or by a whole-number search."""
        gaps = {"search_complete": 0.0, "search_gap": self.wanted_gap}
        return gaps.get(self.solution.stop_reason, self.solution.gap)

    @property
    def bound(self) -> float | None:
        """The bound that goes with `gap`."""
        found = self.solution
        if found.objective is None or self.gap is None or self.gap == found.gap:
            return found.bound
        return found.objective + (1 if found.sense == "max" else -1) * self.gap * abs(found.objective)

    def warn(self) -> None:
        """Say what a tool's status has no words for."""
        if self.is_marginal or self.outcome == "unfinished":
            what = (
                "the model is infeasible, though only just" if self.is_marginal else "the run did not finish"
            )
            warnings.warn("; ".join([f"packlp: {what}", *self.solution.notes]), stacklevel=2)


def solve_model(model: Problem, settings: Mapping[str, Any], *, verbose: bool) -> Answer:
    """`settings` holds keywords of `solve`. Bounds stated as rows, and groups, are found and given back."""
    began, options = time.perf_counter(), _options(model, settings)
    model = _with_infinities(model)
    if not model.columns or np.greater(*bounds_of(model)).any():
        return _without_solving(model)
    with np.errstate(all="ignore"):
        bounded = find_bound_rows(model)
        problem, moves = find_groups(bounded.problem)
    found = solve_own_columns(problem, Ranks(), options, verbose=verbose)
    x = None if found.x is None else in_user_order(found.x, moves.column_order)[:]
    ray = None if found.primal_ray is None else in_user_order(found.primal_ray, moves.column_order)[:]
    found = with_group_rows(found, problem, bounded.problem, moves, None)
    prices = reduced = dual_ray = None
    if x is not None and found.prices is not None:
        own = model.sign * found.prices
        all_rows = bounded.prices(own, _reduced_values(bounded.problem, own, 1.0))
        prices, reduced = (model.sign * part + 0.0 for part in all_rows)
    if found.dual_ray is not None:
        dual_ray, _ = bounded.prices(found.dual_ray, _reduced_values(bounded.problem, found.dual_ray, 0.0))
    load = None if x is None else in_float64(model.matrix.read(0, model.columns)).load(x)
    solution = replace(
        found, x=x, prices=prices, load=load, dual_ray=dual_ray, primal_ray=ray, threshold_prices=None
    )
    is_marginal = dual_ray is not None and _is_marginal(model, dual_ray)
    return Answer(
        _outcome(solution), solution, reduced, is_marginal, time.perf_counter() - began, options.target_gap
    )


def _options(model: Problem, settings: Mapping[str, Any]) -> Options:
    given = {name: value for name, value in settings.items() if value is not None}
    for name in sorted(given.keys() - set(OPTIONS))[:1]:
        raise InputError(f"packlp has no option {name!r}; it has {', '.join(OPTIONS)}")
    if isinstance(given.get("memory"), str):
        given["memory"] = parse_size(given["memory"])
    defaults: dict[str, Any] = {}
    if given.get("refine", True):
        defaults["gap"] = DEFAULT_INTEGER_GAP if model.has_integers else LINEAR_GAP
    if model.has_integers:
        defaults["time_limit"] = math.inf  # these tools expect a search to go on until it reaches its gap
    return Options(integer=model.has_integers, **defaults | given)


def _without_solving(model: Problem) -> Answer:
    """For a model whose bounds contradict each other, or whose variables are all constants."""
    if model.columns or (model.b_lower > 0).any() or (model.b < 0).any():
        return Answer("infeasible", Solution("infeasible", "infeasible", None, None, None, None, None, None))
    nothing, zeros = np.zeros(0), np.zeros(model.rows)
    return Answer(
        "optimal", Solution("optimal", "gap", model.offset, model.offset, 0.0, nothing, zeros, zeros), nothing
    )


def _with_infinities(model: Problem) -> Problem:
    """A huge bound or limit means none, as it does to the solvers that these tools were made for."""

    def opened(ends: Any, side: float) -> Any:
        huge = side * ends >= INFINITE_BOUND
        return np.where(huge, side * np.inf, ends) if np.ndim(ends) else side * np.inf if huge else ends

    lower, b_lower = opened(model.lower, -1.0), opened(model.b_lower, -1.0)
    return replace(
        model, lower=lower, b_lower=b_lower, upper=opened(model.upper, 1.0), b=opened(model.b, 1.0)
    )


def _reduced_values(problem: Problem, prices: Floats, worth: float) -> Floats:
    """Those of maximising `worth` times the objective, without what is only rounding."""
    matrix, values = in_float64(problem.matrix.read(0, problem.columns)), worth * problem.sign * problem.c[:]
    reduced, (lower, upper) = values - matrix.charges(prices), bounds_of(problem)
    is_rounding = np.abs(reduced) <= GAP_ALLOWANCE * (
        np.abs(values) + absolute(matrix).charges(np.abs(prices))
    )
    return np.where(is_rounding | np.isinf(np.where(reduced > 0, upper, lower)), 0.0, reduced)


def _is_marginal(model: Problem, ray: Floats) -> bool:
    limits, (lower, upper) = Limits(model.b_lower, model.b), bounds_of(model)
    reduced = _reduced_values(model, ray, 0.0)
    shortfall = -limits.worth(ray) - Limits(lower, upper).worth(reduced)
    return bool(shortfall <= USUAL_TOLERANCE * np.abs(ray).sum())


def _outcome(solution: Solution) -> Outcome:
    if solution.status == "infeasible" or (solution.stop_reason == "search_complete" and solution.x is None):
        return "infeasible"
    if solution.status == "unbounded":
        return "unbounded"
    if solution.status == "optimal" or solution.stop_reason in ("gap", "search_gap", "search_complete"):
        return "optimal"
    return "time_limit" if solution.stop_reason == "time_limit" else "unfinished"
