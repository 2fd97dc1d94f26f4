"""Steps of the prices where the columns that move do not fit in memory.

A pass gives the exact load at some prices, and draws a sample of the columns in doubt. The sample makes its
share of the change that the load needs. That is a Newton step, off by a small share of itself, so each
pass gains a few digits.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ...kernels.protocol import SUMS, Pricing
from ...model.arrays import Floats, Integers, Mask
from ...model.block import Collector
from ...model.columns import CROWD, Columns
from ...model.groups import Groups
from ...model.limits import Limits, dot
from ...model.noise import Purpose, chance
from ...model.packed import Implied
from ..newton.proximal import Estimate, Iterate, ProximalPoint
from ..passes.answer import Totals
from ..passes.pricing import Subproblem, Trial, joined
from ..screening import Narrowed, linking_columns, screen
from ..settings import ANSWER, CONCAVE, PILOT, PROXIMAL, WORKING
from ..state.run import Run


@dataclass(frozen=True)
class Draw:
    trial: Trial  # on all columns
    sample: Narrowed  # the others are fixed at the trial's x
    share: float
    scales: Floats  # by which this rank's columns shrink, so that each counts for that share of those like it
    doubtful: float  # the share of all columns
    doubtful_load: Floats
    curvature: Floats  # of each row of a packing problem, from the columns in doubt


@dataclass(frozen=True)
class PriceStep:
    estimate: Estimate
    doubtful: float  # the share of all columns, at the new radius
    loss: float  # if the sample were to make all of the change


def sample_size(run: Run) -> float:
    """In columns. Half of the memory is left for those that are drawn by their load."""
    wanted = max(CONCAVE.sampled_share * run.survey.columns, PILOT.least_columns)
    return min(wanted, PILOT.fill * run.ranks.size * run.working_capacity / 2)


def draw(run: Run, estimate: Estimate, doubtful: float) -> Draw:
    """One pass, which expects that share of the columns to be in doubt. Collective.

    Prices that may rise are tried at the top, since a sample can add more load than it can shed.
    """
    problem, block, kernels, rows = run.everything, run.block, run.kernels, run.problem.rows
    prices, screens = estimate.prices + estimate.rise, doubtful <= WORKING.largest_share
    share = sample_size(run) / run.survey.columns / (doubtful if screens else 1)
    pricing = Pricing(
        prices, signed=problem.signed, variance=estimate.reach**2 if screens else None, tallies=False
    )
    sums, doubts = problem.blank_sums(), np.zeros((block.lanes.count, 2 * rows + 1))
    # Some of the memory is open to the first tiles, since sorted data has all of its picks together.
    rooms = np.full(block.lanes.count, WORKING.open_share * run.working_capacity / block.lanes.count)

    def work(index: int, tile: Columns, lane: int) -> tuple[Columns, Integers, Floats, Floats]:
        x, places, _ = kernels.price(tile, pricing, sums[lane])
        kernels.tally(tile, x, sums[lane, :-1], signed=problem.signed)
        in_doubt, hubs = np.full(len(x), float(not screens)), _hubs(run, tile)
        in_doubt[places] = 1.0
        doubtful_x = in_doubt * x
        kernels.by_row(tile, "product", doubtful_x, doubts[lane, :rows])
        if run.survey.packing:
            kernels.by_row(tile, "squares", in_doubt * _stakes(run, tile, x), doubts[lane, rows:-1])
        doubts[lane, -1] += len(places) if screens else len(x)
        rooms[lane] += (PILOT.fill - WORKING.open_share) * run.working_capacity * len(x) / block.size
        lots, chances = _lots(tile, _chances(run, tile, doubtful_x, share, doubts[lane, :rows]), block.passes)
        chances *= min(max(rooms[lane], 1.0) / max(float(chances @ in_doubt), 1.0), 1.0)
        kept = np.flatnonzero(((lots < chances) & (in_doubt > 0)) | hubs)
        rooms[lane] -= len(kept)
        # A packing problem's rows make up for other chances by their own shares.
        scales = np.where(hubs[kept], share, 1.0 if run.survey.packing else share / chances[kept])
        return kernels.take(tile, kept, x), kept.astype(np.int32), x[kept], scales

    collector, places, starts, scales = Collector(block), [], [], []
    for columns, kept, x, scale in block.map(work):
        collector.add(columns)
        places.append(kept)
        starts.append(x)
        scales.append(scale)
    sums[0, -1] = 1  # x is not whole
    sizes = enumerate(run.survey.tile_sizes)
    x_of_all = [Implied.by(size, partial(_best_x, run, prices, index)) for index, size in sizes]
    trial = Trial.of(problem, prices, x_of_all, run.ranks.sum(sums.sum(axis=0)))
    drawn, start, doubted = collector.block(), joined(starts), run.ranks.sum(doubts.sum(axis=0))
    inner = replace(problem, block=drawn, columns=run.ranks.count(drawn.size))
    inner = replace(inner, fixed=_less(trial.answer.totals, inner.tally(run.ranks, start)))
    sample, doubtful = Narrowed(inner, block, places, start, np.zeros(0)), doubted[-1] / run.survey.columns
    return Draw(trial, sample, share, joined(scales), doubtful, doubted[:rows], doubted[rows:-1])


def _best_x(run: Run, prices: Floats, index: int) -> Floats:
    with np.errstate(all="ignore"):
        return run.kernels.price(
            run.block.tile(index), Pricing(prices, tallies=False), np.zeros(SUMS + 2 * len(prices))
        ).x


def _less(whole: Totals, part: Totals) -> Totals:
    return Totals(
        whole.load - part.load,
        whole.magnitude - part.magnitude,
        whole.value - part.value,
        whole.size - part.size,
        1.0,
    )


def _hubs(run: Run, tile: Columns) -> Mask:
    """Ungrouped columns of which there are about as few as rows, such as a row's utility or its penalty."""
    domain, counts, few = tile.domain, run.survey.terms, CONCAVE.hubs_per_row * run.problem.rows
    assert counts
    hubs = domain.is_open if len(tile) <= few and not domain.is_bounded else linking_columns(tile)
    if domain.terms and counts.curved <= few:
        hubs = hubs | domain.terms.is_curved
    return hubs & domain.groups.each(domain.groups.numbers < 0) if domain.groups and hubs.any() else hubs


def _chances(run: Run, tile: Columns, x: Floats, share: float, load: Floats) -> Floats:
    """They are greater for columns that make up much of a row's load. `load` is what has added up so far."""
    chances = np.full(len(x), share)
    if not run.survey.signed:
        sizes = np.maximum(run.limits.sizes, load * run.ranks.size)
        weights = np.where(sizes > 0, sample_size(run) / len(sizes) / sizes, 0.0)
        chances += x * run.kernels.by_column(tile, "product", weights)
    if (terms := tile.domain.terms) and not tile.domain.is_bounded:
        chances[np.greater(terms.utility, 0) & (x == 0)] = np.inf  # it has run away
    return chances


def _lots(tile: Columns, chances: Floats, salt: int) -> tuple[Floats, Floats]:
    """A number from 0 to 1 for each column, and its chance. A group has one of each, unless it is a crowd."""

    def lots(numbers: Integers) -> Floats:
        return chance(numbers + (salt << 40), Purpose.TIES)

    if not (groups := tile.domain.groups):
        return lots(tile.ids), np.minimum(chances, 1.0)
    shared = groups.each(lots(tile.ids_at(groups.starts)))
    together = groups.each(np.minimum(groups.sums(chances) / groups.sizes, 1.0))
    is_crowd = groups.each(groups.sizes > CROWD)
    return np.where(is_crowd, lots(tile.ids), shared), np.where(is_crowd, np.minimum(chances, 1.0), together)


def step_prices(run: Run, found: Draw, estimate: Estimate, box: Limits) -> PriceStep:
    """A sample that cannot make its share of the change within the box is asked for less. Collective."""
    for length in CONCAVE.sample_lengths:
        part, start = _in_miniature(run, found, length)
        point, gain = _solve_roughly(ProximalPoint(run, part, estimate, box), start)
        if gain is not None:
            break
    radius = _radius(run, part, estimate, point, (point.x - start) * (found.scales > found.share))
    if length < 1:
        radius = np.maximum(
            np.maximum(radius, estimate.reach), np.abs(point.prices - estimate.prices) / length
        )
    doubtful = screen(run, part, point.prices, radius, point.x).narrowed.problem.columns
    room = found.sample.problem.room.upper
    can_shed = run.survey.signed or (room >= -ANSWER.tolerance * run.limits.sizes).all()
    loss = gain / found.share**2 if gain is not None and can_shed and length == 1 else np.inf
    is_scarce = run.survey.packing & (run.limits.upper < CONCAVE.scarce_room * run.survey.mean_entries)
    onward = Estimate(point.prices, radius, rise=np.where(is_scarce & (point.prices > 0), radius, 0.0))
    return PriceStep(onward, found.doubtful * doubtful / max(part.columns, 1), loss)


def _solve_roughly(method: ProximalPoint, start: Floats) -> tuple[Iterate, float | None]:
    """Also how far the bound fell; None if the box held the prices back, and there may be no answer."""
    point = first = method.begin(start)
    can_fail = not method.run.survey.packing
    if (natural := method.metric.natural_step) < np.inf:
        # A proximal term stiffens the columns, so that the prices would overshoot.
        method.step = max(method.step, CONCAVE.sample_step * natural)
    for _ in range(CONCAVE.most_rounds):
        point = method.advance(point)
        method.run.journal.record("newton", point.totals, point.active.problem)
        if can_fail and method.is_held_back(point):
            return point, None
        gain = abs(first.bound.value - point.bound.value)
        if not gain < np.inf:  # some prices gave no bound
            gain = abs(dot(point.prices - first.prices, point.totals.load - first.totals.load))
        paid = dot(point.prices, method.problem.limits.priced(point.prices) - point.totals.load)
        if (
            point.converged
            and abs(point.bound.value - point.totals.value - paid) <= CONCAVE.sample_accuracy * gain
        ):
            break
    return point, gain


def _in_miniature(run: Run, found: Draw, length: float) -> tuple[Subproblem, Floats]:
    """The sample as a small copy of the problem, with limits that ask for its share of the change."""
    inner, x, scales = found.sample.problem, found.sample.start, found.scales
    parts = zip(inner.block.tiles, inner.block.split(x), inner.block.split(scales), strict=True)
    inner = replace(
        inner, block=inner.block.derived([_shrunk(*part) for part in parts]), fixed=run.everything.fixed
    )
    own, load = run.ranks.sum(inner.by_row("product", x * scales)), found.trial.answer.totals.load
    # Rows may add up to others, or to the groups. Only one share for all keeps such limits consistent.
    shares = _own_shares(run, found, own) if run.survey.packing else found.share
    return replace(inner, limits=run.limits.less(load).scaled(length * shares).less(-own)), x * scales


def _own_shares(run: Run, found: Draw, own: Floats) -> Floats:
    """Each row's share of the curvature, which takes the chance out of the Hessian's diagonal."""
    inner = found.sample.problem
    parts = zip(inner.block.tiles, inner.block.split(found.sample.start), strict=True)
    stakes = joined([_stakes(run, tile, x) for tile, x in parts]) * found.scales
    curvature = run.ranks.sum(inner.by_row("squares", stakes))
    shares = np.where(curvature > 0, curvature / found.curvature, found.share)
    # A row can shed only what it holds here, which is far from its share if few columns fill it.
    held = np.maximum(own / np.maximum(found.doubtful_load, 1e-300), CONCAVE.least_held * found.share)
    is_overfull = found.trial.answer.totals.load > np.where(held > 2 * found.share, 1, 2) * run.limits.upper
    return np.where(is_overfull, held, shares)


def _stakes(run: Run, tile: Columns, x: Floats) -> Floats:
    """About how much each column in doubt responds to a small change of the prices."""
    domain, counts = tile.domain, run.survey.terms
    if counts and counts.steep == run.survey.columns:
        return domain.response(tile.values).rates(x)
    stakes: Floats = np.maximum((domain.lower < x) & (x < domain.upper), CONCAVE.stake_at_bound)
    return stakes


def _shrunk(tile: Columns, x: Floats, scales: Floats) -> Columns:
    def limited(runs: Groups) -> Groups:
        sums, shrunk, scale = runs.sums(x), runs.sums(x * scales), runs.sums(scales) / runs.sizes
        return replace(
            runs, lower=shrunk + scale * (runs.lower - sums), upper=shrunk + scale * (runs.upper - sums)
        )

    if (scales == 1).all():
        return tile
    domain = tile.domain
    groups, subgroups = (runs and limited(runs) for runs in (domain.groups, domain.subgroups))
    lower, upper, terms = (
        domain.lower * scales,
        domain.upper * scales,
        domain.terms and domain.terms.scaled(scales),
    )
    return replace(
        tile,
        domain=replace(domain, lower=lower, upper=upper, groups=groups, terms=terms, subgroups=subgroups),
    )


def _radius(run: Run, part: Subproblem, last: Estimate, point: Iterate, change: Floats) -> Floats:
    """A step that k columns of a row took part in is off by about 1 / sqrt(k) of itself."""
    moved, squares = run.ranks.sum([part.by_row("absolute", change), part.by_row("squares", change**2)])
    error = np.where(moved > 0, np.minimum(PILOT.deviations * np.sqrt(squares) / moved, 1.0), 1.0)
    scale = np.maximum(np.abs(point.prices), run.price_scale / 10)
    move = np.abs(point.prices - last.prices)
    usual = np.median((move / scale)[move > 0]) if move.any() else 0.0  # rows share columns, and so errors
    radius: Floats = np.maximum(error * np.maximum(move, usual * scale), last.reach * PROXIMAL.radius_fall)
    return np.where(point.pinned, np.maximum(radius, WORKING.held_back_growth * last.reach), radius)
