"""The one path of `linprog` and the modelling tools: solve a model in memory, and answer in its own terms."""

from __future__ import annotations

import math
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, redirect_stderr
from dataclasses import dataclass, replace
from numbers import Integral
from typing import Any, Literal

import numpy as np

from ..formats.models.bound_rows import bounds_of, find_bound_rows
from ..formats.models.group_rows import find_groups, in_user_order, with_group_rows
from ..model.arrays import Floats
from ..model.ends import INFINITE, LAST_DIGITS, read_bounds, read_limits
from ..model.errors import InputError
from ..model.limits import FEASIBILITY_TOLERANCE, GAP_ALLOWANCE, Limits
from ..model.matrix import absolute, in_float64
from ..model.options import DEFAULT_INTEGER_GAP, Options, parse_size
from ..model.problem import Problem
from ..model.solution import Solution
from ..parallel.ranks import Ranks
from ..parallel.resources import threads_at_most
from ..parallel.signals import deferring_interrupt
from .arrays import solve_own_columns
from .calls import python_call, warn_of, with_keywords

# Duals are only as exact as the gap is small, and those of other solvers are exact.
LINEAR_GAP = 1e-12
# Other solvers let each row be over by 1e-7, so they may accept a model that is infeasible by less than this.
USUAL_TOLERANCE = 1e-6
# Those that steer the method. A model itself says what is to be solved.
OPTIONS = (
    *("gap", "time_limit", "improve", "memory", "seed", "refine", "crossover"),
    *("sample_fraction", "eps_f", "clones", "first", "solver"),
)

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

    def slacks(self, model: Problem) -> Floats | None:
        """Each row's limit less its load; of two limits, the upper."""
        if self.x is None or self.solution.load is None:
            return None
        return np.where(np.isfinite(model.b), model.b, model.b_lower) - self.solution.load

    def warn(self) -> None:
        """Say what a tool's status has no words for."""
        if self.is_marginal or self.outcome == "unfinished":
            what = (
                "the model is infeasible, though only just" if self.is_marginal else "the run did not finish"
            )
            warn_of(["; ".join([f"packlp: {what}", *self.solution.notes])])


def warn_of_hints(hints: Mapping[str, Any]) -> None:
    """For options of other solvers that change how an answer is found, and not what it is."""
    warn_of(f"packlp makes no use of {name}" for name, value in hints.items() if value)


@python_call()
def solve_model(
    model: Problem, settings: Mapping[str, Any], *, verbose: bool, log: str | None = None
) -> Answer:
    """`settings` holds keywords of `solve`, and `threads`. With `log`, the progress goes to that file."""
    options = _options(model, {name: value for name, value in settings.items() if name != "threads"})
    if not isinstance(threads := settings.get("threads") or 0, Integral):
        raise InputError(f"threads is {threads!r}; it must be a whole number")
    with deferring_interrupt(), threads_at_most(max(int(threads), 0)), _logging_to(log):
        return _solve(_as_meant(model), options, verbose=verbose or bool(log))


@contextmanager
def _logging_to(path: str | None) -> Iterator[None]:
    if not path:
        yield
        return
    with open(path, "w", encoding="utf-8") as file, redirect_stderr(file):
        yield


def _solve(model: Problem, options: Options, *, verbose: bool) -> Answer:
    """Bounds stated as rows, and groups, are found and given back."""
    began = time.perf_counter()
    if not model.columns or np.greater(*bounds_of(model)).any():
        return _without_solving(model)
    with np.errstate(all="ignore"):
        bounded = find_bound_rows(model)
        problem, moves = find_groups(bounded.problem)
    found = solve_own_columns(problem, Ranks(), options, verbose=verbose)
    if found.stop_reason == "signal" and found.x is None:  # there is nothing to keep
        raise KeyboardInterrupt
    x = None if found.x is None else in_user_order(found.x, moves.column_order)[:]
    ray = None if found.primal_ray is None else in_user_order(found.primal_ray, moves.column_order)[:]
    found = with_group_rows(found, problem, bounded.problem, moves, None)
    prices = reduced = dual_ray = None
    if x is not None and found.prices is not None:
        own = model.sign * found.prices
        all_rows = bounded.prices(own, _reduced_values(bounded.problem, own, _gradient(model, x)))
        prices, reduced = (model.sign * part + 0.0 for part in all_rows)
    if found.dual_ray is not None:
        dual_ray, _ = bounded.prices(found.dual_ray, _reduced_values(bounded.problem, found.dual_ray))
    load = None if x is None else in_float64(model.matrix.read(0, model.columns)).load(x)
    solution = replace(
        found,
        x=x,
        prices=prices,
        load=load,
        dual_ray=dual_ray,
        primal_ray=ray,
        threshold_prices=None,
        notes=tuple(map(with_keywords, found.notes)),
    )
    is_marginal = dual_ray is not None and _is_marginal(model, dual_ray)
    return Answer(
        _outcome(solution), solution, reduced, is_marginal, time.perf_counter() - began, options.target_gap
    )


def _options(model: Problem, settings: Mapping[str, Any]) -> Options:
    given = {name: value for name, value in settings.items() if value is not None}
    for name in sorted(given.keys() - set(OPTIONS))[:1]:
        raise InputError(f"packlp has no option {name!r}; it has {', '.join(OPTIONS)} and threads")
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


def _as_meant(model: Problem) -> Problem:
    """With its ends read before any row becomes a bound or a group, which would change their size.

    Tools move constants into the limit. There 0.3 - (0.1 + 0.2) must become 0, since its terms are gone.
    """
    lower, upper = read_bounds(*bounds_of(model))
    model, sizes = replace(model, lower=lower, upper=upper), np.abs([model.b_lower, model.b])
    if not (
        ((sizes > 0) & (sizes <= FEASIBILITY_TOLERANCE)) | (np.isfinite(sizes) & (sizes >= INFINITE))
    ).any():
        return model
    row_sums = absolute(in_float64(model.matrix.read(0, model.columns))).load(np.ones(model.columns))
    limits = read_limits(model.b_lower, model.b, row_sums)
    rounding = np.where(row_sums > 0, LAST_DIGITS * np.minimum(row_sums, 1.0), FEASIBILITY_TOLERANCE)
    b_lower, b = (
        np.where(np.abs(end) <= rounding, 0.0, np.where(end == side * np.inf, end, stated))
        for end, stated, side in ((limits.lower, model.b_lower, -1), (limits.upper, model.b, 1))
    )
    return replace(model, b_lower=b_lower, b=b)


def _gradient(model: Problem, x: Floats) -> Floats:
    """Of the objective, as for maximising."""
    gradient: Floats = model.sign * model.c[:] - np.asarray(model.ridge) * (x - np.asarray(model.target))
    return gradient


def _reduced_values(problem: Problem, prices: Floats, values: Floats | float = 0.0) -> Floats:
    """What the prices leave of these values, without what is only rounding."""
    matrix = in_float64(problem.matrix.read(0, problem.columns))
    reduced, (lower, upper) = values - matrix.charges(prices), bounds_of(problem)
    is_rounding = np.abs(reduced) <= GAP_ALLOWANCE * (
        np.abs(values) + absolute(matrix).charges(np.abs(prices))
    )
    return np.where(is_rounding | np.isinf(np.where(reduced > 0, upper, lower)), 0.0, reduced)


def _is_marginal(model: Problem, ray: Floats) -> bool:
    limits, (lower, upper) = Limits(model.b_lower, model.b), bounds_of(model)
    reduced = _reduced_values(model, ray)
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
