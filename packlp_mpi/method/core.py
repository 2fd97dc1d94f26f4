"""Solving the core exactly: an interior-point method narrows it down, and simplex finishes it."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ..model.arrays import Floats, Integers, Mask, spread_out
from ..model.columns import Columns
from ..model.limits import Limits
from ..model.noise import Purpose, chance
from ..parallel.background import StopCheck
from .answer import Bound
from .interior import Interior, solve_interior
from .passes import Subproblem, make_pass
from .program import as_program, limited_groups
from .ranking import Ranking
from .run import Run
from .scaling import Scaled, scale_core
from .vertex import Outcome, Vertex, solve_vertex
from .working_set import Gathered, as_columns, gather_values

# Simplex alone is quicker on a core smaller than this.
LEAST_INTERIOR_COLUMNS = 400
# What a scaled row pays for each unit past its limit, relative to the dearest price so far.
PENALTY = 1e4
# Simplex crawls through a face with more undecided columns than this, so it is tilted first, this much.
LARGE_FACE = 4000
TILT = 1e-5
# Rounding leaves reduced values a hair above 0, which counts for much on a column with a huge bound.
# Prices raised by one of these shares remove it, and cost the bound no more than the share.
NUDGES = (1e-13, 1e-10)
# Of two bounds this near, relative to their size, the one from a vertex is preferred.
AS_GOOD = 1e-13


@dataclass(frozen=True)
class CoreSolution:
    outcome: Outcome
    x: Floats  # this rank's; the ray if the outcome is `unbounded`
    prices: Floats


def solve_core(run: Run, core: Subproblem, prices: Floats, *, simplex_only: bool) -> CoreSolution:
    """`prices` are where to start. Collective."""
    everything = as_columns(core.block)
    closed = np.flatnonzero(run.survey.packing & (core.limits.upper == 0))
    usable = np.arange(len(everything))
    if len(closed):
        usable = np.flatnonzero(everything.matrix.take_rows(closed).column_maxima() == 0)
    scaled = scale_core(run, core, everything.take(usable) if len(closed) else everything)
    start = scaled.scaled_prices(core.worth * prices)
    penalty = PENALTY * min(1 + np.abs(start).max(initial=0.0), 100) if core.worth else 1.0
    columns, interior = scaled.columns, None
    if (
        not simplex_only
        and core.columns >= LEAST_INTERIOR_COLUMNS
        and run.affords_dense(len(scaled.rows))
        and run.ranks.count(len(usable))
    ):
        start = np.clip(start, -penalty / 100, penalty / 100)
        interior = solve_interior(run, columns, scaled.limits, start, penalty, _tolerance(run, core, scaled))
    vertex = _finish(run, scaled, interior, penalty)
    x = np.zeros(len(everything))
    x[usable] = vertex.x * scaled.column_scale
    if vertex.outcome in ("unbounded", "failed"):
        return CoreSolution(vertex.outcome, x, prices)
    if run.survey.packing and vertex.outcome == "solved":
        x = _trim(run, core, everything, x)
    found = [vertex.prices]
    if interior is not None:
        found += [np.where(interior.row_weights > 1, 0.0, interior.prices), interior.prices]
    candidates = [core.limits.admissible(scaled.true_prices(each, run.problem.rows)) for each in found]
    candidates = [_price_closed_rows(run, everything, closed, each) for each in candidates]
    return CoreSolution(vertex.outcome, x, _lowest_bound(run, core, candidates))


def _tolerance(run: Run, core: Subproblem, scaled: Scaled) -> Callable[[float], float]:
    fixed = core.worth * core.fixed.value * scaled.value_scale
    return lambda value: 1e-3 * min(run.target_gap, 1e-7) * abs(fixed + value) if core.worth else math.inf


def _finish(run: Run, scaled: Scaled, interior: Interior | None, penalty: float) -> Vertex:
    """Hand simplex the columns that the interior point leaves open, or all if there is none."""
    columns, limits = scaled.columns, scaled.limits
    if interior is None:
        return _simplex(run, columns, limits, penalty, None, np.zeros(0, np.int64))
    x, open_columns, face, room = _fix_decided(run, columns, limits, interior)
    if run.ranks.count(len(face) - len(limited_groups(face))) > max(LARGE_FACE, 4 * len(limits)):
        tilted = replace(face, values=face.values + TILT * (chance(face.ids, Purpose.PERTURBATION) - 0.5))
        corner = solve_interior(run, tilted, room, interior.prices, penalty, lambda value: math.inf)
        if corner is not None:
            columns, interior = face, corner
            x[open_columns], fewer, face, room = _fix_decided(run, face, room, corner)
            vertex = _simplex(run, face, room, penalty, interior, fewer, columns)
            x[open_columns[fewer]] = vertex.x
            return replace(vertex, x=x)
    vertex = _simplex(run, face, room, penalty, interior, open_columns, columns)
    if vertex.outcome == "unbounded":
        x[:] = 0.0
    x[open_columns] = vertex.x
    return replace(vertex, x=x)


def _fix_decided(
    run: Run, columns: Columns, limits: Limits, interior: Interior
) -> tuple[Floats, Integers, Columns, Limits]:
    """x with the decided columns at their bounds; the others' places; and the problem that those leave."""
    ranking = Ranking()
    ranking.add(1 / interior.weights)
    undecided = run.ranks.count(np.count_nonzero(interior.weights > 1e-2))
    cutoff = ranking.cutoff(run.ranks, undecided + len(limits) // 2 + 20)
    open_columns = np.flatnonzero(ranking.picks(0, columns, replace(cutoff, share=1.0)))
    lower, upper = (spread_out(bound, len(columns)) for bound in (columns.domain.lower, columns.domain.upper))
    x = np.where(interior.x - lower <= upper - interior.x, lower, upper)
    x[open_columns] = 0.0
    return x, open_columns, columns.take(open_columns, x), limits.less(run.ranks.sum(columns.matrix.load(x)))


def _simplex(
    run: Run,
    columns: Columns,
    limits: Limits,
    penalty: float,
    interior: Interior | None,
    places: Integers,
    source: Columns | None = None,
) -> Vertex:
    """`columns` are those at `places` in `source`, which `interior` describes."""
    ranks = run.ranks
    gathered = Gathered.of(ranks, columns)
    hints = None
    if interior is not None and source is not None:
        runs = np.unique(source.domain.groups.owner[places]) if source.domain.groups else places[:0]
        mine = (
            interior.x[places],
            interior.weights[places],
            interior.group_weights[runs[limited_groups(columns)]],
        )
        hints = [gather_values(ranks, part) for part in mine]

    def work(should_stop: StopCheck) -> Vertex:
        program = as_program(gathered.columns, limits)
        basis: tuple[Mask, Mask] | None = None
        if interior is not None and hints is not None:
            x, weights, group_weights = hints
            levels = np.append(
                x,
                np.bincount(
                    program.matrix.indices,
                    program.matrix.data * x[program.matrix.entry_columns()],
                    len(program.b),
                ),
            )
            lower, upper = np.append(program.lower, program.b_lower), np.append(program.upper, program.b)
            freedom = np.concatenate([weights, interior.row_weights, group_weights])
            basic = np.zeros(len(freedom), bool)
            basic[np.argsort(-freedom)[: len(program.b)]] = True
            basis = basic, upper - levels < levels - lower
        return solve_vertex(
            program, len(limits), penalty, basis, interior is not None and interior.stretched, should_stop
        )

    vertex = run.on_root(work)
    outcome, prices = ranks.decide(
        lambda: (vertex.outcome, vertex.prices) if vertex else ("failed", np.zeros(0))
    )
    return Vertex(outcome, gathered.hand_back(ranks, vertex and vertex.x), prices)


def _trim(run: Run, core: Subproblem, columns: Columns, x: Floats) -> Floats:
    """Shrink the columns of any packing row that the solver's tolerance let overflow."""
    load, room = run.ranks.sum(columns.matrix.load(x)), np.maximum(core.room.upper, 0.0)
    rows = np.flatnonzero(load - room > 1e-10 * core.limits.upper)
    if not len(rows):
        return x
    matrix = columns.matrix.take_rows(rows)
    cuts = matrix.with_data(1.0 * (matrix.data > 0)).scaled(1 - room[rows] / load[rows], np.ones(len(x)))
    return x * (1 - cuts.column_maxima())


def _price_closed_rows(run: Run, columns: Columns, closed: Integers, prices: Floats) -> Floats:
    """A packing row with no room costs nothing at any price: give it the least that keeps its columns out."""
    if len(closed):
        matrix = columns.matrix.take_rows(closed)
        per_unit = matrix.with_data(
            np.divide(1, matrix.data, out=np.zeros(matrix.data.shape), where=matrix.data > 0)
        )
        gains = np.maximum(columns.reduced_values(prices), 0.0)
        prices[closed] = run.ranks.max(per_unit.scaled(np.ones(len(closed)), gains).row_maxima()) * (
            1 + 1e-12
        )
    return prices


def _lowest_bound(run: Run, core: Subproblem, candidates: list[Floats]) -> Floats:
    candidates[1:1] = [candidates[0] * (1 + nudge) for nudge in NUDGES]
    best: Bound | None = None
    for trial in make_pass(run, core, candidates):
        bound = trial.bound
        if best is None or bound.value < best.value - AS_GOOD * bound.size:
            best = bound
    assert best is not None
    return best.prices
