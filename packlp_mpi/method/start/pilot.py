"""The pilot: a large sample that stays spread over the ranks, on which Newton takes its first steps."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import partial

import numpy as np

from ...kernels.protocol import Kernels
from ...model.arrays import Floats
from ...model.block import Block, Collector
from ...model.columns import CROWD, Columns
from ...model.groups import Groups
from ...model.noise import Purpose, chance
from ..newton.proximal import Estimate
from ..passes.pricing import Subproblem, perturbed
from ..passes.survey import group_amounts
from ..screening import Narrowed, Ration, linking_columns, offer_screening, screen
from ..settings import PILOT, PROXIMAL, WORKING
from ..state.run import Run, working_capacity
from ..state.share import Share
from ..termination import ending_of
from .sampling_error import solve_sample


class Pilot:
    """Draws its columns as a visitor of the survey."""

    def __init__(self, block: Block, kernels: Kernels, fraction: float) -> None:
        self._collector, self._kernels, self._fraction = Collector(block), kernels, fraction

    def __call__(self, tile: Columns) -> None:
        groups, first = tile.domain.groups, tile.numbers[0] // PILOT.neighbours
        lots = np.arange(first, tile.numbers[-1] // PILOT.neighbours + 1)
        drawn = chance(lots, Purpose.PILOT) < self._fraction
        skipped = tile.numbers[0] % PILOT.neighbours
        picked = np.repeat(drawn, PILOT.neighbours)[skipped : skipped + len(tile)]
        picked |= linking_columns(tile)
        if not groups:
            return self._collector.add(self._kernels.take(tile, np.flatnonzero(picked)))
        whole = np.repeat(picked[groups.starts], groups.sizes)
        if groups.sizes.max() <= CROWD:
            return self._collector.add(self._kernels.take(tile, np.flatnonzero(whole)))
        picked = np.where(groups.each(groups.sizes > CROWD), picked, whole)
        part = self._kernels.take(tile, np.flatnonzero(picked))
        if thinned := part.domain.groups:
            share = thinned.sizes / groups.sizes[np.flatnonzero(groups.sums(picked))]
            limits = Groups(thinned.sizes, thinned.lower * share, thinned.upper * share, thinned.numbers)
            part = replace(part, domain=replace(part.domain, groups=limits))
        return self._collector.add(part)

    @property
    def block(self) -> Block:
        """The columns drawn."""
        return self._collector.block()

    def take_block(self) -> Block:
        """The same, and the pilot lets go of them."""
        block = self.block
        del self._collector
        return block


def pilot_fraction(share: Share, ranks: int) -> float:
    """0 if a pilot would be too small to help."""
    rows, columns = max(share.problem.rows, 1), share.columns
    fitting = ranks * working_capacity(share.workspace, share.problem, share.entries / columns) / columns
    # The working set that p columns leave has about columns * sqrt(rows / p) of them. This balances the two.
    balanced = (PILOT.balance * columns * math.sqrt(rows)) ** (2 / 3)
    wanted = min(max(balanced, PILOT.least_columns), max(PILOT.most_columns, PILOT.tied_per_row * rows))
    if not share.streamed:
        wanted = min(wanted, _cheap_columns(share.entries / columns))
    fraction = min(PILOT.fraction, wanted / columns, fitting)
    helps = share.streamed or fitting < 1 or is_telling(rows, columns, share.entries, fraction)
    return fraction if helps else 0.0


def is_telling(rows: int, columns: int, entries: int, fraction: float = PILOT.fraction) -> bool:
    """Whether there are so many columns for each row that prices can be known well without most of them."""
    most_rows = fraction * min(columns / PILOT.least_per_row, entries / PILOT.least_entries)
    return rows <= most_rows and columns >= PILOT.least_columns


def _cheap_columns(density: float) -> int:
    return int(PILOT.cheap_weight / (density + 10))


def estimate_prices(run: Run, pilot: Pilot, prices: Floats) -> tuple[Estimate, Ration | None]:
    """Prices as near as samples can bring them, and how to pick a working set; None if it is all columns.

    While the columns in doubt are too many, a pass draws the next pilot from them. Collective.
    """
    ranks, streamed = run.ranks, bool(run.ranks.count(run.block.streamed))
    sample = as_sample(run, pilot.take_block())
    share = sample.columns / run.survey.columns
    start = Estimate(prices, step=PROXIMAL.warm_step if prices.any() else None)
    found, doubtful, tied = solve_sample(run, sample, start, run.far_box(prices))
    room = ranks.size * run.working_capacity
    enough = PILOT.tied_per_row * run.problem.rows + PILOT.least_columns
    is_broad = doubtful > WORKING.largest_share * sample.columns
    copied_cheaply = max(sample.columns, _cheap_columns(run.survey.density))
    cheap = room if streamed else min(room, copied_cheaply)
    if tied and is_broad and run.survey.columns > PILOT.tied_excess * enough:
        room, cheap = min(room, enough), min(room, 2 * enough)
    ration, draws = Ration(run.working_capacity), 0
    if found.radius is not None and doubtful > share * room:
        # Tied columns are not all kept. Those left out must share the load, so chance decides among them.
        ration, draws = replace(ration, perturbation=partial(perturbed, PILOT.perturbation)), WORKING.patience
        found, doubtful = _solve_again(run, sample, found, ration, np.zeros(sample.block.size))
    elif found.radius is None or is_broad:
        return found, None
    elif not tied and doubtful > PILOT.least_saving * share * cheap:
        room, draws = cheap, 1
    before = np.inf
    for _ in range(draws):
        if doubtful <= share * room or doubtful / share > PILOT.least_gain * before:
            break
        before, share = doubtful / share, PILOT.fill * share * room / doubtful
        del sample  # before the next is drawn
        sample, origin = _draw_from_doubtful(run, found, replace(ration, share=share))
        if ending_of(run):
            break
        found, doubtful = _solve_again(run, sample, found, ration, origin)
    # A column that is missed costs a pass, so a working set takes more of them while that is cheap.
    assert found.radius is not None
    is_counted_out = np.greater(found.rise, 0)  # a scarce row's radius
    widest = PILOT.tied_widening if ration.perturbation else np.where(is_counted_out, 1.0, PILOT.widening)
    widening = np.clip(PILOT.fill * share * cheap / max(doubtful, 1), 1.0, widest)
    return replace(found, radius=widening * found.radius), ration


def first_look(run: Run, pilot: Pilot, prices: Floats) -> tuple[Estimate, float]:
    """The pilot's prices, and the share of the columns that they leave in doubt. Collective."""
    sample = as_sample(run, pilot.take_block())
    found, doubtful, _ = solve_sample(run, sample, Estimate(prices), run.far_box(prices))
    return found, doubtful / max(sample.columns, 1)


def as_sample(run: Run, block: Block) -> Subproblem:
    """A row that drew more than its share of entries, or of large groups, gets more room too."""
    sample = replace(run.everything, block=block, columns=run.ranks.count(block.size))
    shares = _shares_of_rows(run, sample)
    amounts, units = run.ranks.sum(
        [sum(map(group_amounts, block.tiles)), sum(len(tile.domain.groups or tile) for tile in block.tiles)]
    )
    if amounts and run.survey.columns <= CROWD * run.survey.units:
        shares *= amounts / run.survey.group_amounts * run.survey.units / units
    return replace(sample, limits=run.limits.scaled(shares))


def _shares_of_rows(run: Run, sample: Subproblem) -> Floats:
    even = np.full(run.problem.rows, sample.columns / run.survey.columns)
    if run.survey.signed:
        return even
    own = run.ranks.sum(sample.by_row("product", np.ones(sample.block.size))) / run.survey.row_sums
    return np.where(own > 0, own, even)


def _solve_again(
    run: Run, sample: Subproblem, last: Estimate, ration: Ration, origin: Floats
) -> tuple[Estimate, int]:
    assert last.radius is not None
    start = last
    if ration.perturbation:
        start = replace(
            last,
            radius=last.radius + 2 * PILOT.perturbation * np.abs(last.prices),
            step=1 / PILOT.perturbation,
        )
        sample = replace(
            sample, block=sample.block.derived(list(map(ration.perturbation, sample.block.tiles)))
        )
    return solve_sample(run, sample, start, run.box_around(last.prices, start.reach), origin)[:2]


def _draw_from_doubtful(run: Run, estimate: Estimate, ration: Ration) -> tuple[Subproblem, Floats]:
    """A sample, and its x."""
    assert estimate.radius is not None
    found = screen(run, run.everything, estimate.prices, estimate.radius, None, ration, estimate.rise)
    load, drawn = offer_screening(run, run.everything, found, "newton").totals.load, found.narrowed
    return share_of_change(run, drawn, load, ration.share), drawn.start


def share_of_change(run: Run, drawn: Narrowed, load: Floats, share: float) -> Subproblem:
    """The drawn columns, which must make their share of the change that the whole load needs."""
    limits = run.limits.less(load).scaled(share).less(drawn.problem.fixed.load - load)
    return replace(drawn.problem, limits=limits, fixed=run.everything.fixed)
