"""Restating a program in numbers that HiGHS's search can tell apart."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..model.arrays import Floats, Mask
from ..model.limits import HUGE_BOUND
from ..model.matrix import SparseMatrix, absolute
from ..records import record
from .binding import Program
from .scaling import Scaling, power_of_two, typical_size

# A row whose entries differ more is a big-M row, on which HiGHS errs.
ENTRY_RANGE = 1e7
# If they still differ by this much, HiGHS cuts off answers, or crashes.
TRUSTED_RANGE = 1e9
# Columns are then boxed in at this many times the most that a row asks of one.
BOX = 300.0
# Rounds in which rows bound their columns. The first two do nearly all.
PROPAGATIONS = 5
# The rounding of a larger load nears the search's tolerance of 1e-9, and cuts off answers. So its row is
# scaled down, as long as its entries stay visible.
LARGEST_LOAD, LEAST_ENTRY = 1e5, 1e-4
# A limit of this size says nothing of units: HiGHS takes no entry that is as large.
LARGEST_ENTRY = 1e15
# Costs are scaled by a typical one, within this range of the largest.
COST_RANGE = 1e12
# HiGHS's tolerances hide a smaller cost.
LEAST_COST = 1e-5
_EPSILON = float(np.finfo(np.float64).eps)


@record
class Conditioned:
    program: Program
    units: Floats  # x is this times the x that HiGHS gives
    value_scale: float
    unseen: float  # the value that HiGHS may overlook
    is_wild: bool  # answers may be cut off, so that its search proves nothing

    def is_blurred(self, x: Floats) -> bool:
        """Whether the value of HiGHS's x rests on amounts near its tolerance."""
        values = np.abs(self.program.c * x)
        return bool(values[np.abs(x) < 1e-6].sum() > 1e-4 * values.sum())


def conditioned(program: Program, whole: Mask) -> Conditioned:
    """A program that stays wild is only searched for good answers: boxed in, without its least entries."""
    if not (shown := _restated(program, whole)).is_wild:
        return shown
    amounts = _limit_sizes(program) / _entry_range(program.matrix)[1]
    reach = BOX * amounts[amounts < HUGE_BOUND].max(initial=BOX)
    lower, upper = (np.clip(end, program.lower, program.upper) for end in (-reach, reach))
    shown = _restated(replace(program, lower=lower, upper=upper), whole)
    matrix = shown.program.matrix
    is_tame = np.abs(matrix.data) * TRUSTED_RANGE >= matrix.at_entries(_entry_range(matrix)[1])
    return replace(
        shown, program=replace(shown.program, matrix=matrix.with_data(matrix.data * is_tame)), is_wild=True
    )


def _restated(program: Program, whole: Mask) -> Conditioned:
    if is_big_m(program.matrix).any():
        program = _tightened(program, whole)
    ones, rows = np.ones(len(program.c)), np.ones(len(program.b))
    choices = [
        (_without_tiny_terms(Scaling(rows, units).applied_to(program)), units)
        for units in (_units(program, whole), ones)
    ]
    program, units = min(choices, key=lambda choice: is_big_m(choice[0].matrix).sum())
    least, largest = _entry_range(program.matrix)
    rows = _into_range(np.where(is_big_m(program.matrix), np.sqrt(least * largest), largest))
    sizes = np.abs(program.matrix.data)
    terms = program.matrix.with_data(sizes * _extents(program, 1.0)[program.matrix.entry_columns()])
    load = np.maximum(terms.row_maxima(), _limit_sizes(program))
    visible = np.minimum(LEAST_ENTRY / least, TRUSTED_RANGE / largest)
    rows = np.minimum(rows, power_of_two(np.maximum(LARGEST_LOAD / load, visible), np.rint))
    costs = np.sort(np.abs(program.c[program.c != 0])) if program.c.any() else np.ones(1)
    scale = float(_into_range(np.array(typical_size(costs, COST_RANGE))))
    if scale * costs[0] < LEAST_COST and costs[-1] <= COST_RANGE * costs[0]:
        scale = float(power_of_two(2 * LEAST_COST / costs[0], np.rint))
    hidden = (program.c != 0) & (np.abs(program.c) * scale < LEAST_COST)
    unseen = float(np.abs(program.c[hidden]) @ (program.upper - program.lower)[hidden])
    shown = Scaling(rows, ones, scale).applied_to(program)
    return Conditioned(shown, units, scale, unseen, bool((largest > TRUSTED_RANGE * least).any()))


def implied_bounds(program: Program, whole: Mask, least_value: float) -> tuple[Floats, Floats]:
    """Bounds on any answer worth `least_value` or more. They shrink big Ms, and shut out forbidding costs."""
    matrix, costs, height = program.matrix, np.abs(program.c[program.c != 0]), len(program.b)
    lower, upper = program.lower, program.upper
    if not is_big_m(matrix).any() and costs.max(initial=0.0) <= ENTRY_RANGE * costs.min(initial=np.inf):
        return lower, upper
    # Each limit, and the objective, as a row of the form `<=`.
    rows = np.concatenate([matrix.indices, matrix.indices + height, np.full(len(lower), 2 * height)])
    columns = np.append(np.tile(matrix.entry_columns(), 2), np.arange(len(lower)))
    entries = np.concatenate([matrix.data, -matrix.data, -program.c])
    limits = np.concatenate([program.b, -program.b_lower, [-least_value]])
    kept = (entries != 0) & np.isfinite(limits[rows])
    rows, columns, entries = rows[kept], columns[kept], entries[kept]
    for _ in range(PROPAGATIONS):
        least = entries * np.where(entries > 0, lower[columns], upper[columns])
        endless, least = np.isinf(least), np.where(np.isinf(least), 0.0, least)
        count, total, size, others = (np.bincount(rows, v)[rows] for v in (None, least, abs(least), endless))
        room = limits[rows] - (total - least) + _EPSILON * (count + 3) * (size + np.abs(limits[rows]))
        reach = np.where((others == endless) & np.isfinite(room), room, np.inf) / np.abs(entries)
        # A continuous column's bound is left loose, so that it never competes with the row that it is from.
        reach = np.where(whole[columns], np.floor(reach + 1e-6), np.where(reach > 0, 2 * reach, reach / 2))
        upper, negated = upper.copy(), -lower
        np.minimum.at(upper, columns[entries > 0], reach[entries > 0])
        np.minimum.at(negated, columns[entries < 0], reach[entries < 0])
        lower = 0.0 - negated
    return lower, upper


def _units(program: Program, whole: Mask) -> Floats:
    """A continuous column is measured by its bounds, or by how much of it matters to a row, if less."""
    matrix, columns = program.matrix, program.matrix.entry_columns()
    sizes, limits = np.abs(matrix.data), _limit_sizes(program)
    amounts = _extents(program, np.inf)
    noise = 1e-12 * _entry_range(matrix)[1]  # what rounding may leave of a zero
    for by_row in (limits, matrix.with_data(sizes * whole[columns]).row_maxima()):
        anchors = (by_row * (by_row > noise))[matrix.indices]
        np.minimum.at(amounts, columns[anchors > 0], (anchors / sizes)[anchors > 0])
    return np.where(
        whole | ((amounts >= 1e-3) & (amounts <= LARGEST_LOAD)), 1.0, power_of_two(amounts, np.rint)
    )


def _extents(program: Program, unknown: float) -> Floats:
    """How far from 0 each column's bounds let it go."""
    extents = np.maximum(-program.lower, program.upper)
    return np.where(extents < HUGE_BOUND, extents, unknown)


def _limit_sizes(program: Program) -> Floats:
    """The nearer to 0 of each row's limits."""
    nearer = np.minimum(np.abs(program.b_lower), np.abs(program.b))
    return np.where(nearer < LARGEST_ENTRY, nearer, 0.0)


def _into_range(sizes: Floats) -> Floats:
    """Factors for what is too large or small for HiGHS. The rest stays whole, which helps its search."""
    return np.where((sizes >= 1) & (sizes <= 1e6), 1.0, 1024 / power_of_two(sizes, np.rint))


def _entry_range(matrix: SparseMatrix) -> tuple[Floats, Floats]:
    """The least and the largest size in each row, but for zeros."""
    largest, present = absolute(matrix).row_maxima(), matrix.data != 0
    least = largest.copy()
    np.minimum.at(least, matrix.indices[present], np.abs(matrix.data[present]))
    return least, largest


def is_big_m(matrix: SparseMatrix) -> Mask:
    least, largest = _entry_range(matrix)
    return largest > ENTRY_RANGE * least


def _extreme_terms(program: Program, entries: Floats) -> tuple[Floats, Floats]:
    """The least and the most that each entry can add to its row."""
    columns = program.matrix.entry_columns()
    ends = np.where(entries != 0, entries * [program.lower[columns], program.upper[columns]], 0.0)
    return ends.min(axis=0), ends.max(axis=0)


def _by_row(program: Program, terms: Floats) -> Floats:
    return np.bincount(program.matrix.indices, terms, len(program.b)).astype(np.float64)


def _tightened(program: Program, whole: Mask) -> Program:
    """Coefficient tightening (Savelsbergh, 1994): a whole column's entry is cut to its row's worst excess."""
    matrix, rows = program.matrix, program.matrix.indices
    side = np.where(np.isinf(program.b_lower), 1.0, -1.0)
    entries, limit = matrix.data * side[rows], np.where(side > 0, program.b, -program.b_lower)
    most = _extreme_terms(program, entries)[1]
    rounding = _EPSILON * (matrix.row_counts() + 1) * (_by_row(program, np.abs(most)) + np.abs(limit))
    excess = np.maximum(_by_row(program, most) - limit - rounding, 0.0)
    usable = is_big_m(matrix) & (np.isinf(program.b_lower) != np.isinf(program.b)) & np.isfinite(excess)
    cap = np.where(usable[rows] & whole[matrix.entry_columns()], excess[rows], np.inf)
    capped = np.clip(entries, -cap, cap)
    changed = _by_row(program, capped != entries) > 0
    limit = side * (_by_row(program, _extreme_terms(program, capped)[1]) - excess)
    return replace(
        program,
        matrix=matrix.with_data(capped * side[rows]),
        b_lower=np.where(changed & (side < 0), limit, program.b_lower),
        b=np.where(changed & (side > 0), limit, program.b),
    )


def _without_tiny_terms(program: Program) -> Program:
    """A term too small to be seen beside its row's largest entry is taken to do the row every favour."""
    matrix = program.matrix
    least, most = _extreme_terms(program, matrix.data)
    visible = matrix.at_entries(absolute(matrix).row_maxima()) / ENTRY_RANGE
    tiny = (most - least < visible) & (np.abs(matrix.data) < visible)
    return replace(
        program,
        matrix=matrix.with_data(np.where(tiny, 0.0, matrix.data)),
        b_lower=program.b_lower - _by_row(program, np.where(tiny, most, 0.0)),
        b=program.b - _by_row(program, np.where(tiny, least, 0.0)),
    )
