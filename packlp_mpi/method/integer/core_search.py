"""HiGHS's branch and bound on a core, under a work limit, with no trust in its tolerances."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...highs.binding import Highs
from ...highs.conditioning import conditioned, implied_bounds, is_big_m
from ...highs.exact import solve_exactly
from ...model.arrays import Floats, Integers
from ...model.limits import GAP_ALLOWANCE, OPTIMAL_GAP, Limits
from ...model.matrix import absolute
from ...parallel.background import StopCheck
from ..settings import INTEGER
from .core import Core
from .steps import Steps

_WITHOUT_SUB_MIPS: dict[str, Any] = {
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_allow_restart": False,
    "mip_allow_cut_separation_at_nodes": False,
    "mip_pscost_minreliable": 0,
}
_NO_NODE_LIMIT = 2**31 - 1


@dataclass(frozen=True)
class Effort:
    """How far a search goes."""

    enough: float  # a value at which it ends
    work: float | None = None  # nodes times entries, with all of HiGHS's means; None for a brief search
    gap: float = 0.0  # between its answer and its own bound
    most_columns: float = math.inf  # among more, an answer is not worth bettering
    held: float = 0.0  # the value of the columns outside the search, which the gap is a share of too
    seconds: float = math.inf

    def holding(self, value: float) -> Effort:
        return replace(self, enough=self.enough - value, held=self.held + value)


@dataclass(frozen=True)
class Found:
    x: Floats | None
    gap: float = math.inf  # no x in the core is better by a larger share; with no x, 0 says there is none
    doubtful: bool = False  # HiGHS came to an end, but on numbers that it cannot tell apart


def search_among(
    core: Core, freed: Integers, relaxed: Floats, best: Floats, effort: Effort, should_stop: StopCheck
) -> Found:
    """Free some columns, and those in which `best` has left the relaxed answer; hold the others."""
    x = core.rounded(relaxed)
    places = np.union1d(freed, np.flatnonzero(best != x))
    x[places] = 0.0
    part, start = core.restricted(places, x), best[places]
    has_answer = part.holds(start)
    if has_answer and part.whole.sum() > effort.most_columns:
        return Found(best)
    steps = Steps.around(part, start)
    first = steps.split(start)
    effort = effort.holding(core.value(x) + part.value(start) - steps.core.value(first))
    found = _search(steps.core, first if has_answer else None, effort, should_stop)
    found = found if steps.is_exact else replace(found, gap=math.inf)
    if found.x is None:
        return found
    x[places] = steps.joined(found.x)
    return replace(found, x=x)


def _search(core: Core, best: Floats | None, effort: Effort, should_stop: StopCheck) -> Found:
    """Where HiGHS cannot be trusted, ask again with a better answer's bounds, or branch on a big M's column.

    Once that column is fixed its term moves into the limit, and the rest of the row can be seen.
    """
    waiting, gap, misled = [core], 0.0, False
    for _ in range(INTEGER.most_branches):
        node, known = waiting.pop(), core.value(best)
        found = _ask_highs(node, best, effort, should_stop)
        if found.x is not None and core.value(found.x) > known:
            # An answer that was found before a request to stop is still worth completing.
            x = core.completed(found.x, (lambda: False) if should_stop() else should_stop)
            best = max(best, x, key=core.value)
            promised = core.value(found.x) - OPTIMAL_GAP * np.abs(core.columns.values) @ np.abs(found.x)
            if x is None or core.value(x) < promised:
                misled, found = True, Found(found.x, doubtful=found.doubtful or math.isfinite(found.gap))
        branches = []
        if found.doubtful:
            branches = [node] if core.value(best) > known else _branches(node, found.x)
        waiting += branches
        gap = max(gap, 0.0 if branches else found.gap)
        if not waiting or core.value(best) >= effort.enough or should_stop():
            break
    gap = math.inf if waiting else gap
    if misled and math.isinf(gap) and core.value(best) < effort.enough and not should_stop():
        inside = _ask_highs(core, best, effort, should_stop, INTEGER.row_margin).x
        best = max(best, None if inside is None else core.completed(inside, should_stop), key=core.value)
    return Found(best, gap)


def _branches(core: Core, x: Floats | None) -> list[Core]:
    x, (lower, upper) = core.rounded(np.zeros(len(core.whole)) if x is None else x), core.bounds
    matrix, free = absolute(core.columns.matrix), core.whole & (lower < upper)
    for rows in (core.excess(x), is_big_m(matrix.to_sparse()).astype(np.float64)):
        if (blame := matrix.charges(rows) * free).any():
            others = np.where(np.arange(len(x)) == blame.argmax(), 0.0, np.inf)
            ends = (x + 1 - others, x + np.inf), (x - np.inf, x - 1 + others), (x - others, x + others)
            return [part for part in (core.within(*pair) for pair in ends) if not part.is_empty]
    return []


def _ask_highs(
    core: Core, start: Floats | None, effort: Effort, should_stop: StopCheck, margin: float = 0.0
) -> Found:
    """The x is HiGHS's own: not rounded, and not checked. `margin` moves the rows' limits inwards."""
    least = -np.inf if start is None else core.value(start) - 1e-9 * np.abs(core.columns.values * start).sum()
    if (core := core.within(*implied_bounds(core.program, core.whole, least))).is_empty:
        return Found(None, 0.0)
    lower, upper = core.bounds
    places, x = np.flatnonzero(lower < upper), np.where(lower < upper, 0.0, lower)
    if not len(places):
        return Found(x if core.holds(x) else None, 0.0)
    part, effort = core.restricted(places, x), effort.holding(core.value(x))
    program = part.program
    if not part.whole.any():
        exact = solve_exactly(program, should_stop)
        x[places] = 0.0 if exact.x is None else exact.x
        return Found(
            None if exact.x is None else x, 0.0 if exact.status in ("optimal", "infeasible") else math.inf
        )
    margins = np.where(np.arange(len(program.b)) < len(core.limits), margin, 0.0)
    limits = Limits(program.b_lower, program.b).tightened(margins)
    shown = conditioned(replace(program, b_lower=limits.lower, b=limits.upper), part.whole)
    options = _options(part, len(program.matrix.data), effort)
    try:
        highs = Highs(shown.program, integer=part.whole, offset=effort.held * shown.value_scale, **options)
    except ValueError:  # such as for a lower bound that it takes for infinite
        return Found(None)
    if math.isfinite(effort.enough):
        highs.set_options(objective_target=(effort.enough + effort.held) * shown.value_scale)
    if start is not None and core.holds(start):
        highs.suggest(start[places] / shown.units)
    result = highs.run(should_stop)
    if result.status == "infeasible":
        return Found(None, doubtful=True) if shown.is_wild else Found(None, 0.0)
    if result.x is None:
        return Found(None)
    x[places] = result.x * shown.units
    unseen = shown.unseen and shown.unseen / (abs(part.value(x[places]) + effort.held) or 1e-300)
    if result.status != "optimal" or shown.is_wild or shown.is_blurred(result.x) or unseen > OPTIMAL_GAP:
        return Found(x, doubtful=result.status == "optimal")
    return Found(x, min(highs.search_gap(), effort.gap) + unseen * (unseen > GAP_ALLOWANCE))


def _options(core: Core, entries: int, effort: Effort) -> dict[str, Any]:
    if effort.work is None:
        nodes = min(INTEGER.node_work / max(entries, 1), INTEGER.most_nodes)
    else:
        nodes = min(effort.work / (entries + INTEGER.node_overhead), _NO_NODE_LIMIT)
    return {
        "presolve": "on",
        "mip_max_nodes": max(int(nodes), 1),
        "mip_rel_gap": effort.gap,
        "time_limit": effort.seconds,
        "mip_abs_gap": 0.0,
        "mip_feasibility_tolerance": 1e-9,
        **(_WITHOUT_SUB_MIPS if effort.work is None and core.whole.sum() > INTEGER.small_core else {}),
    }
