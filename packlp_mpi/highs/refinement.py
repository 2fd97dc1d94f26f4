"""Corrections, one after another, until only rounding is left."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ..model.arrays import Floats
from ..records import record
from .binding import Program
from .correction import Attempt, Correction
from .residuals import COARSE, NEGLIGIBLE, ROUNDING, Point, Residuals, tidied

MOST_ROUNDS = 12
# Once the certificate holds, or HiGHS is at a loss, this many rounds in a row may fail to halve the error.
PATIENCE = 2
# Rounded data can be infeasible, or unbounded, by a hair. Limits and values then give way by these shares of
# their terms, in turn. The last is still within the promise.
LEEWAYS = (4 * ROUNDING, 1e-11, 4e-10)
# Dual steepest edge weights would cost a solve for each row, before a handful of steps.
FROM_A_BASIS = {"solver": "simplex", "simplex_dual_edge_weight_strategy": 1}
# A gap above this is worth another round, if rounding times a far bound is its cause.
SMALL_GAP = 1e-12
# A bound is far if it is this many times further from x than the other one.
FAR = 100.0


@record
class Refined:
    best: Residuals | None
    last: Attempt

    @property
    def certified(self) -> Point | None:
        return self.best.point if self.best and self.best.is_certified else None


@record
class Refiner:
    options: Mapping[str, Any]  # HiGHS's, for a solve without a basis
    should_stop: Callable[[], bool]
    suffices: Callable[[Point], bool] = lambda point: False  # though it is not optimal

    def solve(self, program: Program, working: Program | None = None, start: Point | None = None) -> Refined:
        """Solve `working`, by default the program itself, and judge the result by the program."""
        working = working or program
        residuals = Residuals(working, start or Point(np.zeros(len(program.c)), np.zeros(len(program.b))))
        best, has_point, idle_rounds = None, start is not None, 0
        limit_leeways, value_leeways = list(LEEWAYS), list(LEEWAYS)
        for _ in range(MOST_ROUNDS):
            options = self.options if residuals.point.basic() is None else FROM_A_BASIS
            attempt = Correction(residuals, magnified=has_point).solve(options, self.should_stop)
            if attempt.point is not None:
                point = tidied(working, attempt.point, NEGLIGIBLE if has_point else COARSE)
                residuals, has_point = Residuals(working, point), True
                judged = residuals if working is program else Residuals(program, residuals.point)
                if self.suffices(point):
                    return Refined(judged, attempt)
                idle_rounds = idle_rounds + 1 if best and judged.error > best.error / 2 else 0
                best = min(best or judged, judged, key=lambda each: (not each.is_certified, each.error))
                is_stuck = idle_rounds >= PATIENCE and (best.is_certified or attempt.status != "optimal")
                if residuals.error <= ROUNDING or is_stuck:
                    break
                continue
            if has_point and "infeasible" in attempt.status and limit_leeways:
                working = loosened(working, program, limit_leeways.pop(0) * residuals.row_scale)
            elif has_point and "unbounded" in attempt.status and value_leeways:
                open_side = 1.0 * np.isinf(program.upper) - np.isinf(program.lower)
                working = replace(working, c=program.c - value_leeways.pop(0) * open_side * residuals.terms)
            else:
                break
            residuals = Residuals(working, residuals.point)
        return Refined(best, attempt)

    def away_from_far_bounds(self, solved: Residuals) -> Point:
        """The same optimum, with prices at which no column is drawn to a far bound by rounding alone.

        A reduced value of 1e-16 adds 1e-4 to the bound if its column may rise to 1e12. So such columns are
        made worth a hair more than they are, and the prices come out a hair too high for them.
        """
        if solved.gap(ignored=0.0) <= max(SMALL_GAP, 2 * solved.gap()):
            return solved.point
        program, x = solved.program, solved.point.x
        above, below = (
            np.where(np.isinf(room), 0.0, room) for room in (program.upper - x, x - program.lower)
        )
        side = 1.0 * (above / FAR > below) - (below / FAR > above)
        tilted = replace(program, c=program.c + LEEWAYS[0] * side * solved.terms)
        found = self.solve(program, tilted, solved.point).best if side.any() else None
        is_better = found and found.is_certified and found.gap(ignored=0.0) < solved.gap(ignored=0.0)
        return found.point if found and is_better else solved.point


def loosened(working: Program, program: Program, room: Floats) -> Program:
    return replace(working, b_lower=program.b_lower - room, b=program.b + room)
