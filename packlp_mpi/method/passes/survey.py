"""The first pass: check A's entries, and learn what kind of problem this is."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...kernels.choice import REFERENCE
from ...kernels.protocol import Kernels
from ...model.arrays import Floats
from ...model.block import Block
from ...model.columns import Columns
from ...model.domain import Domain
from ...model.ends import read_limits
from ...model.limits import HUGE_BOUND, Limits, ObjectiveScale
from ...model.matrix import DenseMatrix
from ...model.problem import Problem
from ...parallel.ranks import Ranks
from ...records import record
from ..settings import ANSWER, PILOT, PROXIMAL
from .answer import Bound
from .glance import GLANCED, glance, low_size
from .group_checks import GroupCensus
from .term_checks import TermCensus, TermCounts


class _Facts(NamedTuple):
    """Of some tiles. They add up, so a yes or no becomes a count."""

    columns: float
    entries: float
    units: float
    value_sum: float
    signed: float
    excludes_zero: float
    is_open: float
    far_bounds: float
    runs_away: float
    earnings: float
    earnings_size: float
    grouped: float
    longer_than_arcs: float
    valued: float
    usual_values: float
    widths: float  # the sum of those that a sample has, and their count
    with_width: float
    group_amounts: float


@record
class Survey:
    columns: int
    entries: int  # as stored
    units: int  # groups and ungrouped columns: what a sample draws
    first_unit: int  # this rank's
    tile_sizes: list[int]  # this rank's
    limits: Limits  # of the rows, with inf for those that stand for none
    row_sums: Floats  # of |a_ij|
    row_counts: Floats
    row_ratios: Floats  # the largest c_j / a_ij, where some row has little room
    value_sum: float  # of |c_j|, and of the sizes of the terms' slopes
    implied_value: float  # of a mean column, where nearly all have c = 0 and count only through their rows
    usual_value: float  # that, or the mean |c_j| with prohibitive costs capped
    usual_width: float  # between the bounds of a column that has both
    group_amounts: float  # the sum of the groups' upper limits
    signed: bool  # some entry or lower bound is negative
    zero_fits: bool  # x = 0 is feasible
    packing: bool  # lowering any x_j to 0 never breaks anything
    bounded: bool  # no column can run away
    far_bounds: bool  # some bound is infinite or huge
    is_network: bool  # no column has more than two entries, that in its group included
    free_bound: Bound  # at zero prices
    impossible_group: str | None  # or a column whose term has no finite value
    terms: TermCounts | None  # if there are concave ones

    @property
    def density(self) -> float:
        """The entries of an average column, and at least 1."""
        return max(self.entries / self.columns, 1.0)

    @property
    def is_dense(self) -> bool:
        return 2 * self.density > len(self.row_sums)

    @property
    def looseness(self) -> float:
        """Of a box on prices. Dense rows nearly repeat, so theirs may go far together, with no effect."""
        return self.density if self.is_dense else 1.0

    @cached_property
    def mean_entries(self) -> Floats:
        return self.row_sums / np.maximum(self.row_counts, 1)

    @cached_property
    def crowding(self) -> Floats:
        """For each row, 1 over the amount of every column that would fill it; 0 if its limit does not say."""
        sizes = self.limits.sizes
        is_telling = (sizes > 0) & (sizes < HUGE_BOUND * self.row_sums)
        return np.divide(self.row_sums, sizes, out=np.zeros(len(sizes)), where=is_telling)

    def room_in_columns(self, limits: Limits) -> Floats:
        """How many of its average entries each row has room for; inf for a row that takes them all."""
        with np.errstate(divide="ignore", invalid="ignore"):
            room = limits.sizes * self.row_counts / self.row_sums
        return np.where(
            (limits.sizes < self.row_sums) & np.isfinite([limits.lower, limits.upper]).any(axis=0),
            room,
            np.inf,
        )


def take_survey(
    problem: Problem,
    block: Block,
    ranks: Ranks,
    visitors: Sequence[Callable[[Columns], None]] = (),
    kernels: Kernels = REFERENCE,
) -> Survey:
    """`visitors` see each tile once it is checked, and so need no pass of their own. Collective."""
    rows, census, tile_sizes = problem.rows, GroupCensus(problem), []
    term_census, least_value = TermCensus(problem), np.inf
    by_row, numbers = np.zeros((block.lanes.count, 4, rows)), np.zeros(len(_Facts._fields))
    ratios, limited = np.zeros((block.lanes.count, rows)), np.flatnonzero(np.isfinite(problem.b))

    def work(index: int, tile: Columns, lane: int) -> tuple[Columns, Floats, bool]:
        domain, groups = tile.domain, tile.domain.groups
        seen = kernels.survey(tile, *by_row[lane, :2])
        sums, counts = by_row[lane][:2, limited]
        if not seen.negative and (np.abs(problem.b[limited]) * counts < PILOT.scarce_room * sums).any():
            kernels.by_row(tile, "ratio", tile.first_values, ratios[lane])
        excludes_zero = np.any(domain.lower > 0) or np.any(domain.upper < 0)
        excludes_zero |= bool(groups and (groups.lower.max() > 0 or groups.upper.min() < 0))
        widths = _some_widths(domain)
        facts = _Facts(
            columns=len(tile),
            entries=tile.stored.entries_before(len(tile)),
            units=len(groups or tile),
            value_sum=seen.value_sum,
            signed=seen.negative or bool(np.any(domain.lower < 0)),
            excludes_zero=bool(excludes_zero),
            is_open=not domain.is_bounded and bool(domain.is_open.any()),
            far_bounds=bool(np.max(domain.upper - domain.lower) > ANSWER.far_bound),
            runs_away=tile.runs_away(tile.values),
            earnings=seen.earnings,
            earnings_size=seen.earnings_size,
            grouped=groups is not None,
            longer_than_arcs=not _holds_arcs(tile),
            usual_values=len(tile) * _usual_value(tile.values),
            widths=float(widths.sum()),
            with_width=len(widths),
            group_amounts=group_amounts(tile),
            valued=_add_value_rates(kernels, tile, by_row[lane, 2:]),
        )
        usable = by_row[lane, 0].max(initial=0.0) <= ANSWER.largest_number >= seen.value_sum
        return tile, np.array(facts, dtype=np.float64), bool(usable)

    for tile, facts, usable in block.map(work):
        if not usable:
            raise problem.error(_describe_bad_number(problem, tile))
        numbers += facts
        tile_sizes.append(len(tile))
        sizes = np.abs(tile.values[:GLANCED])
        least_value = sizes[sizes > 0].min(initial=least_value)
        census.add(tile)
        term_census.add(tile)
        for visit in visitors:
            visit(tile)
        del tile
    totals = ranks.sum(np.concatenate([by_row.sum(axis=0).ravel(), term_census.sums, numbers]))
    found = _Facts(*totals[-len(numbers) :].tolist())
    zero_fits = not found.excludes_zero and bool((problem.b >= 0).all() and (problem.b_lower <= 0).all())
    terms = term_census.conclude(ranks, totals[4 * rows : -len(numbers)])
    value_sum = found.value_sum + (terms.slope_sum if terms else 0.0)
    columns = max(found.columns, 1)
    largest = ranks.max(np.append(ratios.max(axis=0), -least_value))
    unit = min(-float(largest[-1]), terms.slope_sum / found.columns if terms and terms.slope_sum else np.inf)
    scale = ObjectiveScale(problem.sign * problem.offset, unit, int(found.columns))
    implied = 0.0 if terms else _implied_value(found, totals[: 4 * rows].reshape(4, rows))
    return Survey(
        columns=int(found.columns),
        entries=int(found.entries),
        units=int(found.units),
        first_unit=ranks.count_before(int(_Facts(*numbers).units)),
        tile_sizes=tile_sizes,
        limits=_limits_of(problem, totals[:rows]),
        row_sums=totals[:rows],
        row_counts=totals[rows : 2 * rows],
        row_ratios=largest[:-1],
        value_sum=value_sum,
        implied_value=implied,
        usual_width=found.widths / found.with_width if found.widths else 1.0,
        group_amounts=found.group_amounts,
        usual_value=value_sum / columns if terms else max(found.usual_values / columns, implied),
        signed=bool(found.signed),
        zero_fits=zero_fits,
        packing=zero_fits and not found.signed,
        bounded=not found.is_open,
        far_bounds=bool(found.far_bounds),
        is_network=not found.longer_than_arcs,
        free_bound=Bound(
            np.zeros(rows), np.inf if found.runs_away else found.earnings, found.earnings_size, scale
        ),
        impossible_group=(census.conclude(ranks) if found.grouped else None)
        or (terms.starved if terms else None),
        terms=terms,
    )


def group_amounts(tile: Columns) -> float:
    """The sum of its groups' upper limits, but for those that stand for none."""
    groups = tile.domain.groups
    return float(np.abs(groups.upper).sum(where=groups.upper < HUGE_BOUND)) if groups else 0.0


def _some_widths(domain: Domain) -> Floats:
    spans = np.broadcast_to(np.subtract(domain.upper, domain.lower), domain.size)[glance(domain.size)]
    widths: Floats = spans[spans < HUGE_BOUND]
    return widths


def _usual_value(values: Floats) -> float:
    """The mean size. A cost far above the low ones forbids, and says nothing of scale."""
    return float(
        np.minimum(np.abs(values[glance(len(values))]), PROXIMAL.cost_range * low_size(values)).mean()
    )


def _add_value_rates(kernels: Kernels, tile: Columns, sums: Floats) -> int:
    """Count the columns with a value. If few, add by row their |a|, and that over |c| / sum of |a|."""
    count = int(np.count_nonzero(tile.values))
    if 0 < count <= max(PROXIMAL.few_valued * len(tile), len(sums[0])):
        valued = kernels.take(tile, np.flatnonzero(tile.values))
        lengths = kernels.by_column(valued, "absolute", np.ones(len(sums[0])))
        kernels.by_row(valued, "absolute", np.ones(count), sums[0])
        kernels.by_row(valued, "absolute", lengths / np.abs(valued.values), sums[1])
    return count


def _implied_value(found: _Facts, by_row: Floats) -> float:
    """In a max-min problem, say, one column sets the prices, and those give all others their worth.

    The cheaper columns and rows count, since a penalty beside them is seldom paid.
    """
    row_sums, row_counts, weights, inverse_rates = by_row[:, by_row[3] > 0]
    if found.valued > PROXIMAL.few_valued * found.columns or not len(weights):
        return 0.0
    by_entry = np.sort(weights / inverse_rates * row_sums / row_counts)
    return float(by_entry[len(by_entry) // 4] * row_counts.sum() / found.columns)


def _holds_arcs(tile: Columns) -> bool:
    stored, groups = tile.stored, tile.domain.groups
    most = 1 if groups else 2
    if tile.domain.subgroups:
        return False
    if isinstance(stored, DenseMatrix):
        return stored.shape[0] <= most
    if len(stored.data) > 2 * len(tile):
        return False
    lengths = np.diff(stored.indptr)
    if groups and lengths.max() > most:
        return bool((lengths + groups.each(groups.numbers >= 0)).max() <= 2)
    return bool(lengths.max() <= most)


def _limits_of(problem: Problem, row_sums: Floats) -> Limits:
    limits = read_limits(problem.b_lower, problem.b, row_sums)
    for name, stated, wrong in (
        ("b", problem.b, np.isneginf(limits.upper)),
        ("b_lower", problem.b_lower, np.isposinf(limits.lower)),
    ):
        for row in np.flatnonzero(wrong)[:1]:
            raise problem.error(
                f"{name} is {stated[row]:g} at {problem.name_row(row)}, which counts as infinite"
            )
    return limits


def _describe_bad_number(problem: Problem, tile: Columns) -> str:
    matrix = tile.matrix.to_sparse()
    sizes = np.nan_to_num(np.abs(matrix.data), nan=np.inf, posinf=np.inf)
    advice = f"; numbers must be finite, and add up to less than {ANSWER.largest_number:g}"
    if sizes.max(initial=0.0) < np.abs(tile.values).max():
        column = int(np.abs(tile.values).argmax())
        value = problem.sign * tile.values[column]
        return f"at {problem.name_column(tile.numbers[column])}, c is {value:g}{advice}"
    entry = int(sizes.argmax())
    row = problem.name_row(int(matrix.indices[entry]))
    column = tile.numbers[matrix.entry_columns()[entry]]
    return f"at {row}, {problem.name_column(column)}, A is {matrix.data[entry]:g}{advice}"
