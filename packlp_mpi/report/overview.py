"""A result in words that need no optimisation, for the workbook and the page."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..formats.tables.answers.headings import Headings
from ..formats.tables.answers.order import slices_of
from ..model.arrays import Array, Floats, Vector
from ..model.extensions import COLUMN_TERMS
from ..model.limits import dot
from ..model.problem import Problem
from ..model.solution import Solution
from .limits import AT_MINIMUM, EXACT, FULL, MISSED, real_prices, row_states, spoken_row_names
from .summary import describe_changes

# x differs from an earlier plan's, or from a whole number, by more than this.
NOTICEABLE = 1e-9

_WITHOUT_A_PLAN = {
    "infeasible": ("No plan is possible", "The limits cannot all be met at once."),
    "unbounded": ("There is no best plan", "The result can be improved without end, so a limit is missing."),
    "unknown": ("No plan was found", "The run ended before it found a plan that meets every limit."),
}


def figure(value: float, digits: int = 6) -> str:
    """With separators of thousands, and without an exponent unless it is very small or large."""
    if not 1e-6 <= abs(value) < 1e15:
        return f"{value + 0.0:.3g}"
    decimals = max(digits - 1 - math.floor(math.log10(abs(value))), 0)
    return f"{value:,.{decimals}f}".rstrip("0").rstrip(".") if decimals else f"{value:,.0f}"


def _percentage(share: float) -> str:
    """Rounded up to two digits."""
    percent = 100 * max(share, 0.0)
    step = 10.0 ** (math.floor(math.log10(percent)) - 1) if percent else 1.0
    return f"{figure(math.ceil(percent / step - 1e-9) * step)}%"


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"


@dataclass(frozen=True)
class Census:
    """Counts of lines."""

    chosen: int
    fractional: int
    changed: int | None  # from the plan that was to be kept


@dataclass(frozen=True)
class Overview:
    problem: Problem
    solution: Solution
    headings: Headings
    x: Vector | None  # both in the lines' order
    earlier: Vector | None
    x_by_column: Vector  # in the problem's order
    command: str

    @cached_property
    def census(self) -> Census:
        assert self.x is not None
        chosen = fractional = 0
        for x in slices_of(self.x):
            chosen += int(np.count_nonzero(x))
            fractional += int(np.count_nonzero(np.abs(x - np.rint(x)) > NOTICEABLE))
        changed = None
        if self.earlier is not None:
            pairs = zip(slices_of(self.x), slices_of(self.earlier), strict=True)
            changed = sum(int(np.count_nonzero(np.abs(new - old) > NOTICEABLE)) for new, old in pairs)
        return Census(chosen, fractional, changed)

    @property
    def has_plan(self) -> bool:
        return self.x is not None and self.solution.objective is not None

    @cached_property
    def row_names(self) -> list[str]:
        return spoken_row_names(self.problem)

    @cached_property
    def states(self) -> Array:
        assert self.solution.load is not None
        states = row_states(self.solution.load, self.problem.b, self.problem.b_lower)
        return states if self.solution.missed is None else np.where(self.solution.missed > 0, MISSED, states)

    @property
    def reached(self) -> int:
        return int(np.isin(self.states, [FULL, AT_MINIMUM, EXACT]).sum())

    @cached_property
    def prices(self) -> Floats:
        return np.zeros(self.problem.rows) if self.solution.prices is None else real_prices(self.solution)

    @property
    def is_plain_total(self) -> bool:
        """Whether the objective is the total of a column, with no penalty or other term in it."""
        is_penalised = self.solution.missed is not None and bool(
            ((self.solution.missed > 0) & (self.problem.penalty != 0)).any()
        )
        pays_for_changes = bool(self.solution.changes and self.solution.changes.paid)
        return bool(self.headings.value) and not (self._has_terms or is_penalised or pays_for_changes)

    @property
    def _has_terms(self) -> bool:
        return bool(self.problem.offset or set(self.problem.terms) & {*COLUMN_TERMS, "row_utility"})

    @property
    def plain_total(self) -> tuple[str, float] | None:
        """The total of the value column under its name, where the objective is something else."""
        if self.is_plain_total or not self.headings.value:
            return None
        pairs = zip(slices_of(self.problem.c), slices_of(self.x_by_column), strict=True)
        return f"total {self.headings.value}", sum(dot(values, x) for values, x in pairs)

    @property
    def measure(self) -> str:
        return f"total {self.headings.value}" if self.is_plain_total else "the result"

    @property
    def aim(self) -> str:
        aim = f"made as {'large' if self.problem.sense == 'max' else 'small'} as possible"
        if self.is_plain_total or not self.headings.value:
            return aim
        others = "its other terms" if self._has_terms else "penalties"
        return f"{self.headings.value} after {others}, {aim}"

    @property
    def verdict(self) -> tuple[str, str]:
        """A headline, and how sure it is."""
        solution = self.solution
        is_exhausted = solution.stop_reason == "search_complete"
        if solution.status == "unknown" and is_exhausted:
            return "No plan is possible", "The limits cannot all be met in whole numbers."
        if solution.status in _WITHOUT_A_PLAN:
            return _WITHOUT_A_PLAN[solution.status]
        misses = solution.missed is not None and solution.missed.any()
        others = "that misses no more" if misses else "within the same limits"
        proof = f"It is proved that no plan {others} does better"
        if solution.smoothing and solution.smoothing.loss is not None:
            loss = _percentage(solution.smoothing.loss)
            return (
                "A smoothed plan",
                f"It was made easy to repeat on new lines, at a proved loss of at most {loss}.",
            )
        if solution.status == "optimal":
            return "The best possible plan", f"{proof}."
        if is_exhausted:
            return "The best possible plan", "A complete search found no better plan in whole numbers."
        if solution.gap is None or solution.bound is None:
            return "A workable plan", "How near it is to the best is not known."
        return (
            f"A plan within {_percentage(solution.gap)} of the best",
            f"{proof} than {figure(solution.bound, 7)}.",
        )

    def facts(self) -> list[tuple[str, float | str | None, str]]:
        """Each with its name, as in the command's summary where that has it, and its meaning."""
        solution, problem, census = self.solution, self.problem, self.census
        facts: list[tuple[str, float | str | None, str]] = [
            ("status", solution.status, ". ".join(self.verdict)),
            ("objective", solution.objective, f"{self.measure}: {self.aim}"),
            ("bound", solution.bound, "no plan within the same limits does better"),
            ("gap", solution.gap, "the difference between the two, as a share"),
            ("lines chosen", census.chosen, f"of {problem.columns:,}; x is how much of each is taken"),
            ("lines with a fraction", census.fractional, "their x is not a whole number"),
            ("limits reached", self.reached, f"of {problem.rows:,}; price is the effect of raising one by 1"),
        ]
        if total := self.plain_total:
            facts.insert(1, (*total, "of the lines that are taken"))
        if solution.missed is not None:
            facts.append(("limits missed", int(np.count_nonzero(solution.missed)), "see the column missed"))
        if census.changed is not None and solution.changes:
            facts.append(("lines changed", census.changed, describe_changes(solution.changes)))
        facts += [("note", None, note) for note in solution.notes]
        return [
            *facts,
            ("input", None, problem.source),
            *[("command", None, self.command)] * bool(self.command),
        ]
