"""Deciding columns that are arrays by stored prices."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..formats.policy_file import column_numbers
from ..formats.start import places_by_name
from ..method.passes.survey import take_survey
from ..method.state.share import plan_share
from ..method.state.watch import Watch
from ..model.arrays import Floats
from ..model.errors import InputError
from ..model.problem import Sense, problem_from_arrays
from ..model.solution import Solution
from ..parallel.ranks import Ranks
from ..serving.tiles import Decider
from .calls import python_call, warn_of
from .grouping import in_callers_order, numbered_groups, with_groups_adjacent
from .running import checked_prices


@python_call()
def apply_prices(
    prices: Solution | ArrayLike,
    c: ArrayLike,
    A: Any,
    *,
    sense: Sense | None = None,
    lower: ArrayLike = 0.0,
    upper: ArrayLike = 1.0,
    group: ArrayLike | None = None,
    group_lower: ArrayLike | Mapping[Any, float] = 0.0,
    group_upper: ArrayLike | Mapping[Any, float] = 1.0,
    subgroup: ArrayLike | None = None,
    subgroup_upper: ArrayLike = 1.0,
    ridge: ArrayLike | None = None,
    target: ArrayLike | None = None,
    entropy: ArrayLike | None = None,
    prior: ArrayLike | None = None,
    utility: ArrayLike | None = None,
    utility_power: float | None = None,
) -> Floats:
    """Decide new columns by stored prices: each group takes what earns it most after their cost.

    The sense and the concave terms are the solution's own, the ridge of `smooth` among them; a term that had
    a number for each column must be given for the new ones. Bare prices are for "max" and have no terms.
    Bounds and group limits hold. Nothing keeps the rows within their limits, and a warning says when linear
    prices leave so many columns tied that they may be broken by far.
    """
    own = prices.sense if isinstance(prices, Solution) else None
    if own and sense and own != sense:
        raise InputError(f"sense is {sense!r}, but these are the prices of a problem with sense {own!r}")
    values = _for_rows_of(A, prices)
    given = {"ridge": ridge, "target": target, "entropy": entropy, "prior": prior, "utility": utility}
    terms = _terms(prices, given | {"utility_power": utility_power})
    groups, group_names = numbered_groups(group, group_lower, group_upper, Ranks())
    problem = problem_from_arrays(
        c, A, np.full(len(values), np.inf), sense=sense or own or "max", lower=lower, upper=upper,
        subgroup=subgroup, subgroup_upper=subgroup_upper, **groups, **terms,
    )  # fmt: skip
    problem = with_groups_adjacent(replace(problem, group_names=group_names), Ranks())
    if not problem.columns:
        return np.zeros(0)
    block = plan_share(problem, Ranks(), None).load(Watch())
    with np.errstate(all="ignore"):
        if impossible := take_survey(problem, block, Ranks()).impossible_group:
            raise InputError(impossible)
    decider = Decider(problem, values)
    decided = [decider.decide(tile, decider.margins(tile)) for tile in block.sweep()]
    warn_of(decider.warnings())
    return in_callers_order(np.concatenate(decided), problem)


def _terms(prices: Solution | ArrayLike, given: dict[str, ArrayLike | None]) -> dict[str, Any]:
    terms: dict[str, Any] = {name: term for name, term in given.items() if term is not None}
    if not isinstance(prices, Solution):
        return terms
    own = column_numbers(prices)
    for name in given.keys() & own.keys() - terms.keys():
        if isinstance(own[name], str):
            raise InputError(f"the solution had a {name} for each column; pass {name} for the new ones")
        terms[name] = own[name]
    return terms


def _for_rows_of(A: Any, prices: Solution | ArrayLike) -> Floats:
    """A data frame whose index has the names of the solution's rows may have them in any order."""
    names = prices.origin.row_names if isinstance(prices, Solution) and prices.origin else None
    index = getattr(A, "index", None) if hasattr(A, "columns") else None
    if names and index is not None and type(index).__name__ != "RangeIndex":
        labels = [str(label) for label in index]
        places = places_by_name(names, labels)
        if (places >= 0).all():
            return checked_prices("prices", prices, len(names))[places]
        if (places >= 0).any():
            raise InputError(
                f"A has a row {labels[int(places.argmin())]!r}, for which the solution has no price"
            )
    return checked_prices("prices", prices, np.shape(A)[0] if np.ndim(A) == 2 else 1)
