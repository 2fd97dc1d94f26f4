"""Aims that go before the objective: the least miss of soft limits, then each limit in percent.

Each takes a solve of its own, whose result is a limit for those that follow.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Protocol

import numpy as np

from ..formats.tables.layout import parse_relative_limit
from ..model.arrays import Mask, Vector
from ..model.extensions import COLUMN_TERMS, EXTENSIONS
from ..model.problem import Problem, Sense
from ..model.restated import Restated, Stage
from ..model.solution import Solution
from .names import name_and_number, rows_named
from .row_terms import Allowance, penalties
from .views import Constant, RowOf


@dataclass(frozen=True)
class Terms:
    """A problem, with what earlier aims have settled about its misses."""

    problem: Problem
    allowances: tuple[Allowance, ...] = ()


class Aim(Protocol):
    @property
    def title(self) -> str: ...

    def posed(self, terms: Terms) -> Terms:
        """The problem whose optimum is this aim's best."""

    def held(self, terms: Terms, best: float) -> Terms:
        """The same terms, with the limit that follows from that best."""

    def describe(self, best: float) -> str: ...


@dataclass(frozen=True)
class LeastMiss:
    rows: Mask
    title: str = "the least miss"

    def posed(self, terms: Terms) -> Terms:
        problem = _with_objective(terms.problem, Constant(0.0, terms.problem.columns), "min")
        return replace(terms, problem=replace(problem, penalty=np.where(self.rows, 1.0, problem.penalty)))

    def held(self, terms: Terms, best: float) -> Terms:
        if best > 0:
            return replace(terms, allowances=(*terms.allowances, Allowance(self.rows, best)))
        penalty = np.where(self.rows, np.inf, terms.problem.penalty)
        return replace(terms, problem=replace(terms.problem, penalty=penalty))

    def describe(self, best: float) -> str:
        return f"The soft limits cannot all be met; the least miss found is {best:.10g} in all." * (best > 0)


@dataclass(frozen=True)
class BestTotal:
    name: str
    row: int
    percent: float
    sense: Sense  # "max" for a lower limit

    @property
    def title(self) -> str:
        return f"the {'most' if self.sense == 'max' else 'least'} {self.name}"

    def posed(self, terms: Terms) -> Terms:
        total = RowOf(terms.problem.matrix, self.row)
        return replace(terms, problem=_with_objective(terms.problem, total, self.sense))

    def limit(self, best: float) -> float:
        """A share of a total below 0 is measured by its size, so 98% is always a little less."""
        return best + (self.percent - 100) / 100 * abs(best)

    def held(self, terms: Terms, best: float) -> Terms:
        problem, limit = terms.problem, self.limit(best)
        lower, upper = problem.b_lower.copy(), problem.b.copy()
        if self.sense == "max":
            lower[self.row] = max(lower[self.row], limit)
        else:
            upper[self.row] = min(upper[self.row], limit)
        if lower[self.row] - upper[self.row] > 1e-9 * abs(limit):
            raise problem.error(
                f"--limit: {self.percent:g}% of {self.title} is {limit:.10g}, which its other limit forbids"
            )
        return replace(terms, problem=replace(problem, b_lower=np.minimum(lower, upper), b=upper))

    def describe(self, best: float) -> str:
        side = "at least" if self.sense == "max" else "at most"
        return (
            f"T{self.title[1:]} found within the other limits is {best:.10g}, so {self.percent:g}% means "
            f"{side} {self.limit(best):.10g}."
        )


class Priorities:
    """The aims of a problem in their order, and the problem as their results leave it."""

    def __init__(self, problem: Problem, soft: Sequence[str], relative_limits: Sequence[str]) -> None:
        self._problem, least = _softened(problem, soft)
        self.aims: list[Aim] = [LeastMiss(least)] if least.any() else []
        # A penalty is in the objective's units, which say nothing of another total. While the best of
        # one is sought, limits with a penalty hold as far as they can.
        priced = np.isfinite(penalties(self._problem)) & (penalties(self._problem) > 0)
        self._passing = LeastMiss(priced, "the least miss of the limits with a penalty")
        self.aims += [self._passing] if relative_limits and priced.any() else []
        self.aims += [_best_total(problem, text) for text in relative_limits]

    def posed(self, stages: Sequence[Stage]) -> Terms:
        """The problem of the aim that follows these stages."""
        terms = Terms(self._problem)
        for aim, stage in zip(self.aims, stages, strict=False):
            terms = aim.held(terms, stage.best)
        return self.aims[len(stages)].posed(terms)

    def settled(self, stages: Sequence[Stage]) -> Terms:
        """The problem with its own objective, and the limits that these stages have found."""
        terms = Terms(self._problem)
        for aim, stage in self._lasting(stages):
            terms = aim.held(terms, stage.best)
        return terms

    def notes(self, stages: Sequence[Stage]) -> list[str]:
        return [note for aim, stage in self._lasting(stages) if (note := aim.describe(stage.best))]

    def _lasting(self, stages: Sequence[Stage]) -> list[tuple[Aim, Stage]]:
        return [pair for pair in zip(self.aims, stages, strict=False) if pair[0] is not self._passing]


def settled_terms(problem: Problem, solution: Solution) -> Terms:
    """Those on which the solution's objective was solved."""
    record = solution.restated or Restated()
    return Priorities(problem, record.soft, record.relative_limits).settled(record.stages)


def settled(problem: Problem, solution: Solution) -> Problem:
    """The problem with the penalties of --soft, and its limits in percent as numbers."""
    softened, _ = _softened(problem, solution.restated.soft if solution.restated else ())
    return replace(settled_terms(problem, solution).problem, penalty=softened.penalty)


def _softened(problem: Problem, soft: Sequence[str]) -> tuple[Problem, Mask]:
    """The problem with these penalties, and the rows that are to be missed least. Later options win."""
    penalty, least = penalties(problem), np.zeros(problem.rows, np.bool_)
    for text in soft:
        name, cost = name_and_number(text)
        rows = rows_named(problem, name, "--soft")
        if cost is not None and cost < 0:
            raise problem.error(f"--soft {text!r}: a penalty must be 0 or more")
        penalty[rows], least[rows] = cost or 0.0, cost is None
    return replace(problem, penalty=penalty) if soft else problem, least


def _best_total(problem: Problem, text: str) -> BestTotal:
    limit = parse_relative_limit(text)
    rows = np.flatnonzero(rows_named(problem, limit.resource, limit.origin))
    if len(rows) > 1:
        raise problem.error(
            f"{limit.origin}: {limit.resource!r} names {len(rows):,} limits, but a percentage is of one total"
        )
    if limit.lower is not None:
        return BestTotal(limit.resource, int(rows[0]), limit.lower, "max")
    return BestTotal(limit.resource, int(rows[0]), math.inf if limit.upper is None else limit.upper, "min")


def _with_objective(problem: Problem, c: Vector, sense: Sense) -> Problem:
    """With nothing else in it: soft limits cost nothing, and concave terms are gone."""
    gone: dict[str, Any] = {
        name: part.default
        for name, part in EXTENSIONS.items()
        if {name, *part.qualifies} & {*COLUMN_TERMS, "row_utility"}
    }
    free = np.where(np.isfinite(penalties(problem)), 0.0, np.inf)
    return replace(problem, c=c, sense=sense, offset=0.0, penalty=free, **gone)
