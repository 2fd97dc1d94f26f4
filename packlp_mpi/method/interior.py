"""An interior-point method for the core, spread over the ranks.

It finds which few columns are undecided, and with ties it finds central prices. Each step solves one m by m
system, because groups drop out of it. Rows are elastic, so there is always a solution.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from ..model.arrays import Floats, Mask, spread_out
from ..model.columns import Columns
from ..model.groups import Groups
from ..model.limits import Limits
from .curvature import factorise, normal_matrix
from .run import Run

MOST_ITERATIONS = 100
# Complementarity must fall by the first factor to tell the columns apart, and cannot fall by the second.
ENOUGH, UTMOST = 1e-7, 1e-13
# How much of the way to the boundary a step goes.
STEP_SHARE = 0.9995
# Scaled variables beyond this size mean that the core is unbounded.
DIVERGED = 1e12


@dataclass(frozen=True)
class Interior:
    """Near the middle of the optimal face. A weight far above 1 marks a variable between its bounds."""

    x: Floats
    prices: Floats
    weights: Floats
    row_weights: Floats
    group_weights: Floats
    stretched: bool  # some row needed its elastic


class _StandardForm:
    """Minimise cost'v subject to M v = target and 0 <= v <= width.

    v is this rank's columns, its groups' slacks, and on the root the rows' slacks and elastics.
    """

    def __init__(self, run: Run, columns: Columns, limits: Limits, penalty: float) -> None:
        self.ranks, self.matrix, self.size = run.ranks, columns.matrix, len(columns)
        domain = columns.domain
        self.origin = np.array(spread_out(domain.lower, self.size))
        widths = domain.upper - self.origin
        self.groups = groups = domain.groups or Groups.none(0)
        least = most = np.zeros(0)
        self.limited: Mask = np.zeros(0, bool)
        if groups:
            base, reach = groups.sums(self.origin), groups.sums(widths)
            least, most = np.maximum(groups.lower - base, 0.0), np.minimum(groups.upper - base, reach)
            self.limited = (least > 0) | (most < reach)
        self.group_target = np.where(np.isfinite(most), most, least)
        self.slack_groups = np.flatnonzero(self.limited & (most - least > 1e-12))
        self.slack_signs = np.where(np.isfinite(most), 1.0, -1.0)[self.slack_groups]
        room = limits.less(run.ranks.sum(self.matrix.load(self.origin)))
        has_upper, has_lower = np.isfinite(room.upper), np.isfinite(room.lower)
        self.row_target = np.where(has_upper, room.upper, room.lower)
        span = room.upper - room.lower
        slack, over, under = (
            np.flatnonzero(rows & run.ranks.is_root) for rows in (span > 1e-12, has_upper, has_lower)
        )
        self.extra_rows = np.concatenate([slack, over, under])
        self.extra_signs = np.concatenate(
            [np.where(has_upper, 1.0, -1.0)[slack], -np.ones(len(over)), np.ones(len(under))]
        )
        self.elastics = len(over) + len(under)
        self.width = np.concatenate(
            [widths, (most - least)[self.slack_groups], span[slack], np.full(self.elastics, np.inf)]
        )
        self.cost = np.concatenate(
            [-columns.values, np.zeros(len(self.slack_groups) + len(slack)), np.full(self.elastics, penalty)]
        )

    def split(self, v: Floats) -> tuple[Floats, Floats, Floats]:
        end = self.size + len(self.slack_groups)
        return v[: self.size], v[self.size : end], v[end:]

    def row_sums(self, x: Floats, extras: Floats) -> Floats:
        """This rank's part of the rows."""
        total: Floats = self.matrix.load(x) + np.bincount(
            self.extra_rows, self.extra_signs * extras, len(self.row_target)
        )
        return total

    def group_sums(self, x: Floats, slacks: Floats) -> Floats:
        sums = self.groups.sums(x) if self.groups else np.zeros(0)
        sums[self.slack_groups] += self.slack_signs * slacks
        return sums

    def transposed(self, charges: Floats, y: Floats, group_y: Floats) -> Floats:
        """M'(y, group_y), given the columns' `charges` at y."""
        if self.groups:
            charges = charges + self.groups.each(group_y)
        return np.concatenate(
            [charges, self.slack_signs * group_y[self.slack_groups], self.extra_signs * y[self.extra_rows]]
        )

    def give(self, weights: Floats) -> Floats:
        give = np.where(self.limited, 0.0, np.inf)
        give[self.slack_groups] = self.split(weights)[1]
        return give

    def solver(self, weights: Floats) -> Callable[[Floats, Floats, Floats], tuple[Floats, Floats]]:
        """Factor M W M'. The result takes residuals and a push q, and gives y with M'y. Collective."""
        ranks, groups = self.ranks, self.groups
        own, _, extras = self.split(weights)
        give = self.give(weights)
        system = normal_matrix(self.matrix, own, groups or None, give)
        system[np.diag_indices(len(system))] += np.bincount(self.extra_rows, extras, len(system))
        system = ranks.sum_on_root(system)
        solve_rows = factorise(system) if ranks.is_root else np.zeros_like
        inverse = 1 / (groups.sums(own) + give) if groups else give

        def solve(row_residual: Floats, group_residual: Floats, push: Floats) -> tuple[Floats, Floats]:
            x, slacks, rest = self.split(weights * push)
            group_y = (group_residual + self.group_sums(x, slacks)) * inverse
            if groups:
                x = x - own * groups.each(group_y)
            y = ranks.broadcast(solve_rows(row_residual + ranks.sum_on_root(self.row_sums(x, rest))))
            charges = self.matrix.charges(y)
            if groups:
                group_y -= groups.sums(own * charges) * inverse
            return y, self.transposed(charges, y, group_y)

        return solve


@dataclass
class _Point:
    """v and its distance w to the upper bounds, with their duals z and s. With no bound, w = 1 and s = 0."""

    v: Floats
    w: Floats
    z: Floats
    s: Floats

    def moved(self, step: _Point, primal: float, dual: float) -> _Point:
        return _Point(
            self.v + primal * step.v, self.w + primal * step.w, self.z + dual * step.z, self.s + dual * step.s
        )

    @property
    def complementarity(self) -> float:
        return float(self.v @ self.z + self.w @ self.s)


def _start(form: _StandardForm, reduced: Floats, level: float) -> _Point:
    """A point with every product near `level`, that keeps to the given reduced costs where it can."""
    boxed = np.isfinite(form.width)
    narrow = form.width <= 8
    lift = level / np.where(narrow, form.width / 2, 1.0)
    z, s = np.maximum(reduced, 0) + lift, np.maximum(-reduced, 0) + lift
    v = np.where(narrow, np.where(narrow, form.width, 1.0) * s / (z + s), level / z)
    w = np.where(narrow, v * z / s, np.where(boxed, form.width - v, 1.0))
    return _Point(v, w, z, np.where(narrow, s, boxed * level / w))


def solve_interior(
    run: Run,
    columns: Columns,
    limits: Limits,
    prices: Floats,
    penalty: float,
    tolerance: Callable[[float], float],
) -> Interior | None:
    """Mehrotra's predictor and corrector, from the given prices. None if it does not converge. Collective.

    `tolerance` gives the duality gap that is small enough, from the core's objective.
    """
    ranks, form = run.ranks, _StandardForm(run, columns, limits, penalty)
    boxed = 1.0 * np.isfinite(form.width)
    y, charges = -prices, form.matrix.charges(prices)
    group_y = np.zeros(0)
    if form.groups:
        group_y = -columns.domain.group_prices(columns.values - charges) * form.limited
    reduced = form.cost - form.transposed(-charges, y, group_y)
    total, size, count, pairs = ranks.sum(
        [
            np.abs(reduced[: form.size]).sum(),
            np.abs(columns.values).sum(),
            form.size,
            len(boxed) + boxed.sum(),
        ]
    )
    point = _start(form, reduced, (total + 1e-3 * size) / count or 1.0)
    first = None
    for iteration in range(MOST_ITERATIONS + 1):
        run.watch.pulse()
        x, slacks, extras = form.split(point.v)
        group_residual = (form.group_target - form.group_sums(x, slacks)) * form.limited
        sums = ranks.sum(
            np.append(
                form.row_sums(x, extras),
                [
                    point.complementarity,
                    columns.values @ (x + form.origin),
                    np.abs(group_residual).sum(),
                    point.v.sum(),
                ],
            )
        )
        gap, value, off, extent = sums[-4:].tolist()
        row_residual = form.row_target - sums[:-4]
        if not (extent < DIVERGED and np.isfinite(sums).all()):
            return None
        first = first or gap
        weights = 1 / (point.z / point.v + point.s / point.w)
        fits = max(np.abs(row_residual).max(initial=0), off / count) <= 1e-6
        if gap <= UTMOST * first or (fits and gap <= min(ENOUGH * first, tolerance(value))):
            break
        if iteration == MOST_ITERATIONS:
            return None
        solve = partial(form.solver(weights), row_residual, group_residual)
        direction = partial(_direction, run, point, boxed, weights, reduced - point.z + point.s, solve)
        step, _, _, lengths = direction(0.0, 0.0)
        predicted = float(ranks.sum(point.moved(step, *np.minimum(lengths, 1.0)).complementarity))
        centre = min(max(predicted / gap, 0.0), 1.0) ** 3 * gap / pairs
        step, dy, lifted, lengths = direction(centre - step.v * step.z, centre - step.w * step.s)
        primal, dual = np.minimum(STEP_SHARE * lengths, 1.0)
        point, y, reduced = point.moved(step, primal, dual), y + dual * dy, reduced - dual * lifted
    own, _, extra_weights = form.split(weights)
    slack = slice(len(extra_weights) - form.elastics)
    by_row = np.bincount(form.extra_rows[slack], extra_weights[slack], len(y))
    by_row_and_stretch = ranks.broadcast(np.append(by_row, extras[slack.stop :].max(initial=0.0)))
    return Interior(
        x + form.origin,
        -y,
        own,
        by_row_and_stretch[:-1],
        form.give(weights),
        bool(by_row_and_stretch[-1] > 1e-6),
    )


def _direction(
    run: Run,
    point: _Point,
    boxed: Floats,
    weights: Floats,
    dual_residual: Floats,
    solve: Callable[[Floats], tuple[Floats, Floats]],
    at_lower: Floats | float,
    at_upper: Floats | float,
) -> tuple[_Point, Floats, Floats, Floats]:
    """The step towards those products at the bounds, the step in y, its M'y, and the longest lengths."""
    lower, upper = at_lower / point.v - point.z, boxed * at_upper / point.w - point.s
    push = dual_residual - lower + upper
    dy, lifted = solve(push)
    dv = weights * (lifted - push)
    step = _Point(dv, -dv * boxed, lower - point.z * dv / point.v, upper + point.s * dv / point.w)
    return step, dy, lifted, _step_lengths(run, point, step)


def _step_lengths(run: Run, point: _Point, step: _Point) -> Floats:
    """How far the primal and the dual step can go before a variable reaches 0."""
    primal = min((step.v / point.v).min(initial=0.0), (step.w / point.w).min(initial=0.0))
    dual = min((step.z / point.z).min(initial=0.0), (step.s / (point.s + 1e-300)).min(initial=0.0))
    return -1 / np.minimum(run.ranks.min([primal, dual]), -1e-3)
