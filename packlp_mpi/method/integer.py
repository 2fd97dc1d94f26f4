"""Whole-number answers: round, fill greedily, then search a small core with HiGHS under a work limit."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ..model.arrays import Floats, Integers
from ..model.columns import Columns
from ..model.limits import Limits
from ..model.matrix import absolute
from ..parallel.background import StopCheck
from ..solvers.highs import Highs, Program
from .answer import ACCEPTED_OVERFILL, Answer
from .greedy import candidate_count, fill, fill_program
from .passes import make_pass
from .program import as_program, power_of_two
from .ranking import Ranking
from .run import Run
from .working_set import Gathered, as_columns, gather_values, narrow

# An x this near a whole number is taken for it.
NEARLY_WHOLE = 1e-7
# The first search frees the fractional columns and this many times as many more, but no fewer than this.
FREED_PER_FRACTIONAL = 1.5
LEAST_FREED = 40
# The work limit counts nodes, not seconds, so that runs repeat. A node's cost grows with the core's entries.
NODE_WORK = 2_500_000
LEAST_NODES, MOST_NODES = 1, 3000
MOST_SEARCHES = 6
# If HiGHS's answer holds only within its tolerance, it searches again inside limits this much tighter.
SAFETY = 1e-7


@dataclass(frozen=True)
class _Found:
    x: Floats | None
    exhausted: bool  # nothing among the freed columns is better


def find_whole_answer(run: Run, relaxed: Answer, worth: float = 1.0) -> str:
    """Start from an answer to the linear program, and return why the search ended. Collective.

    With `worth` 0, any whole answer will do.
    """
    prices, ranks = worth * run.bound.prices, run.ranks
    ranking, rough = Ranking(), False
    for packed, tile in zip(relaxed.x, run.block.sweep(), strict=True):
        ranking.add(_losses(tile, prices, worth, packed.unpack()))
        rough |= not tile.domain.is_whole
    cutoff = ranking.cutoff(ranks, candidate_count(run))
    covers_all = ranking.cutoff(ranks, run.survey.columns).count == cutoff.count
    rounded = [packed.rounded_down(NEARLY_WHOLE) for packed in relaxed.x]
    core = narrow(run, run.everything, rounded, lambda index, tile: ranking.picks(index, tile, cutoff))
    mine = [packed.unpack()[places] for packed, places in zip(relaxed.x, core.places, strict=True)]
    gathered = Gathered.of(ranks, as_columns(core.problem.block))
    columns, start, rough = (
        gathered.columns,
        gather_values(ranks, np.concatenate([np.zeros(0), *mine])),
        bool(ranks.count(rough)),
    )
    losses = _losses(columns, prices, worth, start) if len(columns) else start
    columns = replace(columns, values=worth * columns.values, domain=columns.domain.whole())
    order = np.argsort(losses, kind="stable")

    def offer(x: Floats | None, stage: str) -> None:
        answer = core.answer(run, rounded, gathered.hand_back(ranks, x))
        if rough and answer.feasible:
            # Rounding may have taken a column outside the core past a fractional bound.
            answer = make_pass(run, run.everything, [prices], held=answer.x)[0].answer
        run.offer_answer(answer)
        run.record(stage, answer.totals, core.problem)

    best = run.on_root(partial(_round, run, columns, core.problem.room, start, prices))
    offer(best, "round")
    if run.survey.packing and run.whole_answer and run.whole_answer.value <= 0 < run.bound.value:
        run.offer_answer(fill(run, run.whole_answer, prices))
    fractional = ranks.decide(lambda: int(np.count_nonzero(np.isneginf(losses))))
    freed = fractional + max(int(FREED_PER_FRACTIONAL * fractional), LEAST_FREED)
    for _ in range(MOST_SEARCHES):
        if run.is_finished or (run.whole_answer and not worth):
            return "gap"
        run.watch.pulse()
        enough = (
            run.bound.value - 0.999 * run.options.target_gap * abs(run.bound.value) - core.problem.fixed.value
        )
        found = run.on_root(partial(_search, columns, core.problem.room, start, best, order[:freed], enough))
        succeeded, exhausted, next_loss = ranks.broadcast(
            [found.x is not None, found.exhausted, losses[order[freed:]].min(initial=math.inf)]
            if found
            else [0, 0, 0]
        )
        if succeeded:
            best = found.x if found else None
            offer(best, "search")
        # No better answer moves a column whose first step loses more than the whole gap.
        next_loss = min(next_loss, math.inf if covers_all else cutoff.score)
        within_reach = (
            2 * run.bound.value - relaxed.value - run.whole_answer.value
            if run.whole_answer and not rough
            else math.inf
        )
        if exhausted and next_loss >= within_reach:
            return "search_complete"
        if (
            math.isinf(next_loss)
            or freed >= cutoff.count
            or (run.whole_answer and succeeded and not exhausted)
        ):
            break
        freed *= 2 if succeeded else 3
    run.watch.pulse()
    return "gap" if run.is_finished else "work_limit"


def _losses(columns: Columns, prices: Floats, worth: float, x: Floats) -> Floats:
    """What moving each column by one costs the bound; -inf for those that must move to become whole."""
    margins = columns.domain.margins(columns.reduced_values(prices, worth), x)
    return np.where(np.abs(x - np.rint(x)) > NEARLY_WHOLE, -np.inf, margins)


def _round(
    run: Run, columns: Columns, room: Limits, x: Floats, prices: Floats, should_stop: StopCheck
) -> Floats:
    """Round down and fill. Outside packing problems that is only a guess, which the search must mend."""
    if not run.survey.packing:
        return np.clip(np.rint(x), columns.domain.lower, columns.domain.upper)
    program = as_program(columns, room)
    charges = columns.values - columns.reduced_values(prices)
    # Value for money, and among the fractional columns, which all tie, the fuller first.
    merit = columns.values / np.maximum(charges, 1e-300) + 1e-6 * (x % 1)
    down = np.minimum(np.floor(x + NEARLY_WHOLE), program.upper)
    if not _holds(program, down):
        down = np.minimum(np.floor(x), program.upper)
    if not _holds(program, down):
        down = np.maximum(down - 1, 0)
    return fill_program(program, down, merit, should_stop)


def _holds(program: Program, x: Floats) -> bool:
    matrix, limits = program.matrix, Limits(program.b_lower, program.b)
    load, magnitude = matrix.plain_load(x), matrix.with_data(np.abs(matrix.data)).plain_load(np.abs(x))
    return not limits.broken(load, magnitude, whole=True, tolerance=ACCEPTED_OVERFILL).any()


def _search(
    columns: Columns,
    room: Limits,
    relaxed: Floats,
    best: Floats | None,
    freed: Integers,
    enough: float,
    should_stop: StopCheck,
) -> _Found:
    """Free some columns, and those in which `best` has left the relaxed answer; hold the others."""
    x = np.rint(relaxed)
    free = np.zeros(len(x), bool)
    free[freed] = True
    if best is not None:
        free |= best != x
    x[free] = 0.0
    places = np.flatnonzero(free)
    program = as_program(columns.take(places, x), room.less(columns.matrix.load(x)))
    if not len(places) or (program.lower > program.upper).any() or (program.b_lower > program.b).any():
        return _Found(None, True)
    rows, value_scale = (
        _into_range(absolute(program.matrix).row_maxima()),
        float(_into_range(np.abs(program.c).max())),
    )
    nodes = int(np.clip(NODE_WORK / max(len(program.matrix.data), 1), LEAST_NODES, MOST_NODES))
    for safety in (0.0, SAFETY):
        shares = np.where(np.arange(len(rows)) < len(room), safety, 0.0)
        limits = Limits(program.b_lower, program.b).tightened(shares).scaled(rows)
        scaled = replace(
            program,
            c=program.c * value_scale,
            matrix=program.matrix.scaled(rows, np.ones(len(places))),
            b_lower=limits.lower,
            b=limits.upper,
        )
        highs = Highs(
            scaled,
            integer=True,
            presolve="on",
            mip_max_nodes=nodes,
            mip_rel_gap=0.0,
            mip_abs_gap=0.0,
            mip_feasibility_tolerance=1e-9,
        )
        if math.isfinite(enough):
            highs.set_options(objective_target=(enough - columns.values @ x) * value_scale)
        if best is not None and _holds(program, best[places]):
            highs.suggest(best[places])
        result = highs.run(should_stop)
        if result.x is None:
            return _Found(None, result.status == "infeasible" and not safety)
        if _holds(program, np.rint(result.x)):
            x[places] = np.rint(result.x) + 0.0
            return _Found(x, result.status == "optimal" and not safety)
    return _Found(None, False)


def _into_range(sizes: Floats) -> Floats:
    """Factors for what is too large or small for HiGHS. The rest stays whole, which helps its search."""
    return np.where((sizes >= 1) & (sizes <= 1e6), 1.0, 1024 / power_of_two(sizes))
