"""What a run can honestly say, in the user's terms."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from ...model.arrays import Floats
from ...model.limits import OPTIMAL_GAP
from ...model.problem import Sense
from ...model.solution import Bookmark, Report, Solution, Status
from ...records import record
from ..settings import ANSWER
from .run import Run


@record
class Sampled:
    """What stage 1 found. Prices are those of maximising."""

    prices: Floats  # where stage 2 begins
    eps_f: float | None = None
    fraction: float | None = None  # ε_s
    threshold_prices: Floats | None = None


def status_of(*, feasible: bool, gap: float, dual_ray: bool, primal_ray: bool) -> Status:
    if not feasible:
        return "infeasible" if dual_ray else "unknown"
    if primal_ray:
        return "unbounded"
    return "optimal" if gap <= OPTIMAL_GAP else "feasible"


def report_of(run: Run, sampled: Sampled, stop_reason: str, fingerprint: str | None = None) -> Report:
    best = run.incumbent
    answer, gap = best.result, best.gap
    status = status_of(
        feasible=answer is not None,
        gap=gap,
        dual_ray=best.dual_ray is not None,
        primal_ray=best.primal_ray is not None,
    )

    def number(value: float) -> float | None:
        return value if math.isfinite(value) and status not in ("infeasible", "unbounded") else None

    def user_prices(prices: Floats | None) -> Floats | None:
        return None if prices is None else run.problem.sign * prices + 0.0

    vectors = {}
    if answer is not None:
        vectors["x"] = answer.x
    if status == "unbounded" and best.primal_ray is not None:
        vectors["primal_ray"] = best.primal_ray
    if fingerprint and best.answer is not None and best.answer is not answer:
        vectors["relaxed_x"] = best.answer.x
    summary = Solution(
        status=status,
        stop_reason=stop_reason,
        objective=number(run.problem.in_user_terms(answer.value if answer else math.nan)),
        bound=number(run.problem.in_user_terms(best.bound.value)),
        gap=number(gap),
        x=None,
        prices=user_prices(best.bound.prices),
        load=answer.totals.load if answer else None,
        eps_f=sampled.eps_f,
        threshold_prices=user_prices(sampled.threshold_prices),
        dual_ray=best.dual_ray,
        passes=run.block.passes,
        notes=tuple(run.journal.notes),
        history=tuple(run.journal.history),
        sense=run.problem.sense,
    )
    bookmark = Bookmark(fingerprint, run.journal.prices, math.inf, 0.0) if fingerprint else None
    return Report(summary, vectors, sampled.fraction, bookmark)


def empty_report(stop_reason: str, sense: Sense, passes: int = 0) -> Report:
    """For a run that was stopped before it had seen the whole problem."""
    note = "The run was stopped before it had read and checked the problem."
    nothing = Solution("unknown", stop_reason, None, None, None, None, None, None)
    return Report(replace(nothing, passes=passes, notes=(note,), sense=sense), {})


def name_limits(run: Run, ray: Floats) -> str:
    """Those that a ray weighs, the heaviest first."""
    weights = np.abs(ray) * np.maximum(run.survey.row_sums, run.limits.sizes)
    rows = np.argsort(-weights, kind="stable")[: np.count_nonzero(weights > 1e-7 * weights.max())]
    limits = run.limits.priced(ray)
    named = [
        f"{run.problem.name_row(row)} {'<=' if ray[row] > 0 else '>='} {limits[row]:g}"
        for row in rows[: ANSWER.named_rows].tolist()
    ]
    return ", ".join(named) + f", and {len(rows) - len(named):,} more" * (len(rows) > len(named))
