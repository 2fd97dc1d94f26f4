"""From an interior point to a vertex: fix the columns that it has decided, and hand simplex the rest."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from ..model.arrays import Floats, Integers, Mask, spread_out
from ..model.columns import Columns
from ..model.limits import Limits
from ..model.noise import Purpose, chance
from ..parallel.background import StopCheck
from ..solvers.highs import Program
from .interior import Interior, solve_interior
from .program import as_program, limited_groups
from .ranking import Ranking
from .run import Run
from .vertex import Vertex, solve_vertex
from .working_set import Gathered, gather_values

# Above this weight a column is undecided. Tilting leaves much smaller reduced values, so larger weights.
UNDECIDED, UNDECIDED_WHEN_TILTED = 1e-2, 1e4
# Simplex crawls through a face with more undecided columns than this, so it is tilted first, this much.
LARGE_FACE = 4000
TILT = 1e-5


def cross_over(
    run: Run,
    columns: Columns,
    limits: Limits,
    interior: Interior | None,
    penalty: float,
    tilted: bool = False,
) -> Vertex:
    """Without an interior point, simplex gets every column. Collective."""
    if interior is None:
        return _simplex(run, columns, limits, penalty, None)
    x, places = _fix_decided(run, columns, interior, UNDECIDED_WHEN_TILTED if tilted else UNDECIDED)
    face, room = columns.take(places, x), limits.less(run.ranks.sum(columns.matrix.load(x)))
    corner = None
    if not tilted and run.ranks.count(len(face) - len(limited_groups(face))) > max(LARGE_FACE, 4 * len(room)):
        sloped = replace(face, values=face.values + TILT * (chance(face.ids, Purpose.PERTURBATION) - 0.5))
        corner = solve_interior(run, sloped, room, interior.prices, penalty, lambda value: math.inf)
    if corner is not None:
        vertex = cross_over(run, face, room, corner, penalty, tilted=True)
    else:
        runs = np.unique(columns.domain.groups.owner[places]) if columns.domain.groups else places[:0]
        hint = replace(
            interior,
            x=interior.x[places],
            weights=interior.weights[places],
            group_weights=interior.group_weights[runs[limited_groups(face)]],
        )
        vertex = _simplex(run, face, room, penalty, hint)
    if vertex.outcome == "unbounded":
        x[:] = 0.0
    x[places] = vertex.x
    return replace(vertex, x=x)


def _fix_decided(run: Run, columns: Columns, interior: Interior, undecided: float) -> tuple[Floats, Integers]:
    """x with the decided columns at their bounds and the others at 0, and the others' places."""
    ranking = Ranking()
    ranking.add(1 / interior.weights)
    count = run.ranks.count(int((interior.weights > undecided).sum())) + len(interior.prices) // 2 + 20
    places = np.flatnonzero(ranking.picks(0, columns, replace(ranking.cutoff(run.ranks, count), share=1.0)))
    lower, upper = (spread_out(bound, len(columns)) for bound in (columns.domain.lower, columns.domain.upper))
    x = np.where(interior.x - lower <= upper - interior.x, lower, upper)
    x[places] = 0.0
    return x, places


def _simplex(run: Run, columns: Columns, limits: Limits, penalty: float, hint: Interior | None) -> Vertex:
    ranks = run.ranks
    gathered = Gathered.of(ranks, columns)
    if hint is not None:
        x, weights, groups = (
            gather_values(ranks, part) for part in (hint.x, hint.weights, hint.group_weights)
        )
        hint = replace(hint, x=x, weights=weights, group_weights=groups)

    def work(should_stop: StopCheck) -> Vertex:
        program = as_program(gathered.columns, limits)
        if hint is None:
            return solve_vertex(program, len(limits), penalty, None, False, should_stop)
        return solve_vertex(program, len(limits), penalty, _basis(program, hint), hint.stretched, should_stop)

    vertex = run.on_root(work)
    outcome, prices = ranks.decide(
        lambda: (vertex.outcome, vertex.prices) if vertex else ("failed", np.zeros(0))
    )
    return Vertex(outcome, gathered.hand_back(ranks, vertex.x if vertex else None), prices)


def _basis(program: Program, hint: Interior) -> tuple[Mask, Mask]:
    """Which variables are basic, columns then rows, and which are nearer their upper end."""
    levels = np.append(hint.x, program.matrix.plain_load(hint.x))
    lower, upper = np.append(program.lower, program.b_lower), np.append(program.upper, program.b)
    freedom = np.concatenate([hint.weights, hint.row_weights, hint.group_weights])
    basic = np.zeros(len(freedom), bool)
    basic[np.argsort(-freedom)[: len(program.b)]] = True
    return basic, upper - levels < levels - lower
