"""The optimum as some limits move: one solve for each point, begun from the prices of the last."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..formats.tables.layout import parse_relative_limit
from ..model.arrays import Floats, Mask
from ..model.curve import Curve, Point, Variation
from ..model.ends import INFINITE
from ..model.limits import OPTIMAL_GAP
from ..model.options import Options
from ..model.problem import Problem
from ..model.restated import Stage
from ..model.solution import Solution
from .names import name_and_number, rows_named
from .priorities import Priorities, Terms
from .restating import objective_gap
from .row_terms import RowTerms
from .runner import Runner, Task
from .solving import solve_stated
from .stages import EARLY_STOPS, all_prices

# At fixed prices the bound is linear in the limits, so any small step of the factor gives its slope.
NUDGE = 1e-4
# The digits that such a difference leaves.
SLOPE_DIGITS = 10
# Prices that are trusted less than this would keep nearly all columns in the working set.
MOST_START_ERROR = 0.25


def rows_in_sweep(variation: Variation, options: Options, problem: Problem) -> Mask:
    """Those that any option names."""
    names = [(variation.name, "--vary"), *((name_and_number(text)[0], "--soft") for text in options.soft)]
    names += [(parse_relative_limit(text).resource, "--limit") for text in options.relative_limits]
    return np.asarray(np.any([rows_named(problem, *each) for each in names], axis=0))


class Sweep:
    def __init__(self, task: Task, variation: Variation) -> None:
        problem = task.problem
        # A vertex would cost time, and change none of the numbers.
        self._task = replace(task, options=replace(task.options, crossover=task.options.integer))
        self._name, self._rows = variation.name, rows_named(problem, variation.name, "--vary")
        self._relative = {
            text: limit
            for text in task.options.relative_limits
            if self._rows[
                rows_named(problem, (limit := parse_relative_limit(text)).resource, "--limit")
            ].any()
        }
        sides = [side[self._rows] for side in (problem.b_lower, problem.b)]
        sides = [finite for side in sides if (finite := side[np.abs(side) < INFINITE]).any()]
        if not (sides or self._relative):
            raise problem.error(f"--vary: {variation.name!r} has no limit to vary, other than 0; give it one")
        self._limit = float(sides[0].sum()) if sides and np.array_equal(sides[0], sides[-1]) else None
        self._has_aims = bool(Priorities(problem, task.options.soft, task.options.relative_limits).aims)
        self._factors = variation.steps
        if not variation.are_factors:
            if not self._limit or min(step / self._limit for step in variation.steps) < 0:
                raise problem.error(f"--vary: give the steps of {variation.name!r} in percent, as 50%:200%:7")
            self._factors = tuple(step / self._limit for step in variation.steps)

    def run(self, runner: Runner, tell: Callable[[float], None] = lambda done: None) -> Curve:
        """`tell` hears what share of the points is done. Collective."""
        waiting, points, stopped = list(range(len(self._factors))), dict[int, Point](), False
        answers: dict[int, Solution] = {}
        while waiting and not stopped:
            place = waiting.pop(-1 if self._runs_straight(points, waiting) else 0)
            task = self._at(factor := self._factors[place])
            if answers:
                nearest = min(answers, key=lambda other: abs(other - place))
                task = _started_from(answers[nearest], self._factors[nearest], factor, task)
            found = solve_stated(runner, task, names_conflict=False).summary
            points[place] = Point(
                factor, found.status, found.objective, found.bound, self._slope(factor, found)
            )
            stopped = found.stop_reason in EARLY_STOPS and (bool(waiting) or found.status != "optimal")
            if found.objective is not None and found.prices is not None:
                answers[place] = found
            points |= self._proved_beside(place, points)
            waiting = [other for other in waiting if other not in points]
            tell(len(points) / len(self._factors))
        every = [points.get(place, Point(factor, "unknown")) for place, factor in enumerate(self._factors)]
        return Curve(self._name, every, self._limit, stopped)

    def _proved_beside(self, place: int, points: dict[int, Point]) -> dict[int, Point]:
        """The points that follow from this one and its nearest known neighbours."""
        before = max((other for other in points if other < place), default=place)
        after = min((other for other in points if other > place), default=place)
        return {
            other: between
            for first, last in ((before, place), (place, after))
            for other in range(first + 1, last)
            if (between := self._between(points[first], points[last], self._factors[other]))
        }

    def _runs_straight(self, points: dict[int, Point], waiting: list[int]) -> bool:
        """Whether the last two points lie on one line. Then the far end may prove all that are between."""
        one, other = points.get(waiting[0] - 2), points.get(waiting[0] - 1)
        if not (one and other) or waiting[-1] != len(self._factors) - 1:
            return False
        return self._between(one, other, (one.factor + other.factor) / 2) is not None

    def _between(self, one: Point, other: Point, factor: float) -> Point | None:
        """An optimum with no solve: a mix of the two answers is feasible, and their prices bound it."""
        problem, options = self._task.problem, self._task.options
        if options.integer or self._has_aims or np.any(problem.row_utility) or one.factor == other.factor:
            return None
        tangents = []
        for end in (one, other):
            if end.bound is None or end.slope is None:
                return None
            tangents.append((end.bound + end.slope * (factor - end.factor), end.slope))
        if one.objective is None or other.objective is None:
            return None
        share = (factor - one.factor) / (other.factor - one.factor)
        objective = one.objective + share * (other.objective - one.objective)
        bound, slope = min(tangents, key=lambda tangent: problem.sign * tangent[0])
        gap = objective_gap(problem, objective, bound)
        return (
            Point(factor, "optimal", objective, bound, slope)
            if gap <= min(options.target_gap, OPTIMAL_GAP)
            else None
        )

    def _at(self, factor: float) -> Task:
        problem, options = self._task.problem, self._task.options

        def scaled(side: Floats) -> Floats:
            return side * np.where(self._rows & (np.abs(side) < INFINITE), factor, 1.0)

        def scaled_percent(text: str) -> str:
            if (limit := self._relative.get(text)) is None:
                return text
            relation, percent = ("<=", limit.upper or 0.0) if limit.lower is None else (">=", limit.lower)
            return f"{limit.resource}{relation}{percent * factor!r}%"

        return replace(
            self._task,
            problem=replace(problem, b=scaled(problem.b), b_lower=scaled(problem.b_lower)),
            options=replace(options, relative_limits=tuple(map(scaled_percent, options.relative_limits))),
        )

    def _slope(self, factor: float, found: Solution) -> float | None:
        """The limits move the objective directly, and through the best of each aim that goes before it."""
        if found.objective is None or found.bound is None or found.load is None:
            return None
        here, there = (
            Priorities(task.problem, task.options.soft, task.options.relative_limits)
            for task in (self._at(factor), self._at(factor + NUDGE))
        )
        stages, moved = _stages(found), list[Stage]()
        for number, stage in enumerate(stages):
            change = _change(here.posed(stages[:number]), there.posed(moved), stage.prices, found.load)
            # A least miss of 0 has made its limits hard, and their prices then tell the rest.
            moved.append(replace(stage, best=stage.best and stage.best + max(change, -abs(stage.best) / 2)))
        change = _change(here.settled(stages), there.settled(moved), all_prices(found), found.load)
        return float(f"{change / NUDGE:.{SLOPE_DIGITS}g}") + 0.0


def _started_from(known: Solution, known_factor: float, factor: float, task: Task) -> Task:
    """Prices tend to move by the same share as the limits."""
    error = min(abs(factor - known_factor) / (max(factor, known_factor) or 1.0), MOST_START_ERROR)
    return replace(
        task,
        options=replace(task.options, start_error=error),
        start=all_prices(known),
        stage_starts=tuple(stage.prices for stage in _stages(known)),
    )


def _stages(found: Solution) -> tuple[Stage, ...]:
    return found.restated.stages if found.restated else ()


def _change(here: Terms, there: Terms, prices: Floats, load: Floats) -> float:
    """Of the bound that these prices give."""
    sign = here.problem.sign
    before, after = (RowTerms(each.problem, each.allowances) for each in (here, there))
    return sign * before.gain_from(after, sign * prices, load)
