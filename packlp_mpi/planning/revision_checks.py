"""Checking what a stored solution says of its changes, and of its loss to smoothing."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Protocol

from ..method.checks.verification import Verdict
from ..method.passes.answer import Bound
from ..method.settings import ANSWER
from ..model.arrays import Floats
from ..model.limits import OPTIMAL_GAP
from ..model.solution import Stored
from ..parallel.ranks import Ranks
from .anchoring import SLAB_ENTRIES, Anchor
from .keeping import gap_between
from .priorities import Terms
from .smoothing import with_loss
from .splitting import within
from .stages import all_prices


class BoundOf(Protocol):
    def __call__(self, terms: Terms, prices: Floats, *, own_columns: bool = False) -> Bound | None: ...


def without_change_cost(stored: Stored) -> Stored:
    """What is left to claim for the problem as stated, if changes had a cost: that x is feasible."""
    summary = stored.summary
    if not (summary.changes and summary.changes.cost):
        return stored
    return replace(stored, summary=replace(summary, status="feasible", objective=None, bound=None, gap=None))


@dataclass(frozen=True)
class RevisionAudit:
    """Each method adds to a verdict on x, and is collective."""

    stored: Stored
    span: range  # this rank's columns
    ranks: Ranks
    bound_of: BoundOf

    def of_changes(self, terms: Terms, verdict: Verdict) -> Verdict:
        claim, problem, vectors = self.stored.summary, terms.problem, self.stored.vectors
        if claim.changes is None or verdict.objective is None:
            return verdict
        if len(vectors.get("kept_x", ())) != problem.columns:
            return _with(verdict, "the solution counts changes, but /kept_x does not hold the earlier plan")
        anchor = Anchor(problem, self.span, vectors["kept_x"], self.ranks, whole=self.stored.integer)
        tally, changes = anchor.tally(vectors["x"], self.span.start), claim.changes
        for name in ("changed", "compared", "new", "moved"):
            verdict = _with(verdict, *_differs(name, getattr(changes, name), getattr(tally, name)))
        if not changes.cost or verdict.objective is None:
            return verdict
        costly = anchor.with_cost(changes.cost)
        found = self.bound_of(replace(terms, problem=costly), all_prices(claim), own_columns=True)
        if found is None:
            return _with(verdict, "the solution holds no prices for the cost of changes")
        objective = verdict.objective - problem.sign * changes.cost * tally.moved
        bound, size = costly.in_user_terms(found.value), tally.size + changes.paid + found.size
        gap = gap_between(problem, objective, bound, size)
        faults = [
            *_differs("objective", claim.objective, objective, size),
            *_differs("bound", claim.bound, bound, size),
        ]
        if not gap <= (OPTIMAL_GAP if claim.status == "optimal" else math.inf) * (1 + 1e-6):
            faults.append(f"the status is optimal, but the gap is {gap:.3g}")
        if claim.gap is not None and not claim.gap >= gap * (1 - 1e-6) - ANSWER.agreement:
            faults.append(f"the stored gap is {claim.gap:.15g}, but the files give {gap:.15g}")
        is_known = math.isfinite(gap)
        verdict = replace(
            verdict, objective=objective, bound=bound if is_known else None, gap=gap if is_known else None
        )
        return _with(verdict, *faults)

    def of_smoothing(self, linear: Terms, verdict: Verdict) -> Verdict:
        claim, problem, span = self.stored.summary, linear.problem, self.span
        if claim.smoothing is None:
            return verdict
        found = self.bound_of(linear, claim.smoothing.prices)
        if found is None:
            return _with(verdict, "the solution holds no prices for the linear optimum")
        proved = replace(claim.smoothing, bound=problem.in_user_terms(found.value))
        parts = (span[start : start + SLAB_ENTRIES] for start in range(0, len(span), SLAB_ENTRIES))
        x = (within(self.stored.vectors["x"], part) for part in parts)
        proved = with_loss(proved, replace(claim, objective=verdict.objective), problem.sign, x, self.ranks)
        return _with(
            verdict,
            *_differs("bound on the linear optimum", claim.smoothing.bound, proved.bound, found.size),
            *_differs("objective without the ridge", claim.smoothing.value, proved.value or 0.0, found.size),
            *_differs(
                "loss", claim.smoothing.loss, proved.loss or 0.0, found.size / (abs(proved.bound) or 1.0)
            ),
        )


def _differs(name: str, stated: float | None, found: float, size: float = 0.0) -> Iterator[str]:
    if stated is not None and not abs(stated - found) <= ANSWER.agreement * (size + abs(found)):
        yield f"the stored {name} is {stated:.15g}, but the files give {found:.15g}"


def _with(verdict: Verdict, *faults: str) -> Verdict:
    return replace(verdict, faults=[*verdict.faults, *faults])
