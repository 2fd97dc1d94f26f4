"""Solving problems that are already in memory."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from ..blackboxes.protocol import Solver
from ..formats.hdf5.origins import origin_of
from ..model.arrays import Floats
from ..model.errors import InputError
from ..model.options import Options, check_switch, parse_size
from ..model.problem import Problem, Sense, problem_from_arrays
from ..model.solution import Solution
from ..parallel.ranks import Ranks
from ..planning.solving import as_solved
from .calls import python_call
from .earlier import plan_by_position
from .grouping import Gathered, in_callers_order, numbered_groups, with_callers_numbers, with_groups_adjacent
from .planning_keywords import Soft, soft_options
from .running import (
    by_column,
    check_agreement,
    checked_start,
    joined,
    solve_share,
    start_watch,
)


@python_call()
def solve(
    c: ArrayLike,
    A: Any,
    b: ArrayLike,
    *,
    sense: Sense = "max",
    b_lower: ArrayLike | None = None,
    lower: ArrayLike = 0.0,
    upper: ArrayLike = 1.0,
    group: ArrayLike | None = None,
    group_lower: ArrayLike | Mapping[Any, float] = 0.0,
    group_upper: ArrayLike | Mapping[Any, float] = 1.0,
    subgroup: ArrayLike | None = None,
    subgroup_upper: ArrayLike = 1.0,
    offset: float = 0.0,
    row_names: Sequence[str] | None = None,
    column_names: Sequence[str] | None = None,
    integer: ArrayLike = False,
    ridge: ArrayLike = 0.0,
    target: ArrayLike = 0.0,
    entropy: ArrayLike = 0.0,
    prior: ArrayLike = 1.0,
    utility: ArrayLike = 0.0,
    utility_power: float = 0.0,
    row_utility: ArrayLike = 0.0,
    penalty: ArrayLike = math.inf,
    soft: Soft = (),
    smooth: float | None = None,
    keep: Any = None,
    change_cost: float | None = None,
    explain: bool = False,
    gap: float | None = None,
    refine: bool = True,
    crossover: bool = True,
    sample_fraction: float | None = None,
    eps_f: float | Literal["theory"] | None = None,
    clones: int | None = None,
    first: int | None = None,
    solver: Solver | str = "highs",
    seed: int = 0,
    time_limit: float | None = None,
    improve: float | None = None,
    memory: int | str | None = None,
    start: Solution | ArrayLike | None = None,
    comm: Any = None,
    verbose: bool = False,
) -> Solution:
    """Maximise c'x subject to A x <= b and 0 <= x <= 1, or the fuller problem that the keywords describe.

    `A` has shape (m, n): a NumPy array or any SciPy sparse matrix. The problem's keywords are named as in the
    file format, and the others as the options of `packlp solve`; `memory` is bytes, or a size such as "2G".
    `group` holds numbers or text, in any order; with text, the groups' limits may be dictionaries.
    `subgroup` numbers sets of columns within the groups, each of which sums to at most `subgroup_upper`.
    `integer` is True for whole numbers throughout, or one flag for each column.
    `ridge`, `entropy` and `utility` weigh concave terms of the objective: one number, or one for each column.
    `row_utility` weighs the utility of each row's load, and `penalty` is what it costs to miss its limits by
    one unit. `soft` does that by the rows' names: {"north": 5}, or "north" to miss it as little as possible.
    `smooth` gives up at most that share of the optimum for prices that determine x. `keep` is an earlier
    solution or x, from which few groups then change: within the gap, or at `change_cost` a unit.
    `explain` fills the solution's `margin` and `reason`.

    Ctrl-C returns the best answer so far, with the `stop_reason` "signal".

    With an mpi4py communicator `comm` the call is collective. Each rank passes its own columns, and the same
    rows and options; it gets its own part of `x`, and the same of everything else. An error on one rank is
    raised on all. Without `comm`, MPI is never started.

    Raises `InputError`, a `ValueError`, for bad data or options.
    """
    with joined(comm) as ranks:
        options = Options(
            gap, refine, False, sample_fraction, eps_f, clones, first, solver, seed, time_limit,
            parse_size(memory) if isinstance(memory, str) else memory, crossover, soft=soft_options(soft),
            smooth=smooth, change_cost=change_cost, improve=improve,
        )  # fmt: skip
        options.race(ranks.size)
        options.check_keep(given=ranks.count(keep is not None) > 0)
        check_switch("explain", explain)
        groups, group_names = numbered_groups(group, group_lower, group_upper, ranks)
        problem = problem_from_arrays(
            c, A, b, sense=sense, b_lower=b_lower, lower=lower, upper=upper, offset=offset,
            row_names=row_names, column_names=column_names, integer=integer, **groups,
            ridge=ridge, target=target, entropy=entropy, prior=prior, utility=utility,
            utility_power=utility_power, row_utility=row_utility, penalty=penalty,
            subgroup=subgroup, subgroup_upper=subgroup_upper,
        )  # fmt: skip
        problem = with_groups_adjacent(replace(problem, group_names=group_names), ranks)
        # One rank's flags may all be 0 while another's are not.
        flagged = ranks.count(problem.has_integers) > 0
        options = replace(options, integer=flagged if np.ndim(integer) else problem.has_integers)
        if ranks.size > 1:  # messages count columns over all ranks, which one rank's names do not
            problem = replace(problem, column_names=None)
        prices = checked_start(start, problem, options)
        check_agreement(ranks, problem, options, prices)
        plan = _in_problems_order(keep, problem, ranks)
        solution = solve_own_columns(problem, ranks, options, prices, plan, verbose=verbose)
        solution = replace(solution, origin=origin_of(problem))
        if explain:
            from .handing_over import explained

            solution = explained(as_solved(with_callers_numbers(problem, ranks), solution), solution)
        return by_column(solution, lambda part: in_callers_order(part, problem))


def _in_problems_order(keep: Any, problem: Problem, ranks: Ranks) -> Floats | None:
    """Collective."""
    if not ranks.count(keep is not None):
        return None
    plan = plan_by_position(keep)
    if len(plan) != problem.columns:
        raise InputError(f"keep has {len(plan)} entries, but c has {problem.columns}; NaN marks a new column")
    return plan[problem.order] if isinstance(problem, Gathered) else plan


def solve_own_columns(
    problem: Problem,
    ranks: Ranks,
    options: Options,
    start: Floats | None = None,
    keep: Floats | None = None,
    *,
    verbose: bool,
) -> Solution:
    """`problem` is in memory, and holds this rank's columns alone. Collective."""
    watch = start_watch(ranks, options, verbose)
    return solve_share(problem, ranks, options, watch, start, keep, own_columns=True)
