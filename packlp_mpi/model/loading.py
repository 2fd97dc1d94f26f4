"""Reading a range of a problem's columns, and checking everything about them but A's entries."""

from __future__ import annotations

from collections.abc import Callable
from itertools import combinations, pairwise

import numpy as np

from .arrays import Array, Floats, Integers, Mask, Vector, spread_out
from .columns import Columns
from .domain import Domain
from .ends import read_bounds
from .extensions import COLUMN_TERMS
from .groups import Groups
from .matrix import DenseMatrix, in_float64
from .partition import COLUMN_OVERHEAD
from .problem import Problem
from .terms import Terms

# A tile's entries stay in cache between the two products of a pass, and its vectors between NumPy calls.
# Half as many cost the paper's two instances 10% more, in the interpreter's time for each tile.
TILE_ENTRIES = 1_200_000
TILE_COLUMNS = 40_000
# A sparse tile may end at about this many places.
CUT_CHOICES = 200
# Group limits are looked up in reads of at most this many.
LOOKUP_WINDOW = 1 << 20


def read_columns(problem: Problem, span: range, *, first: int = 0, widen: bool = False) -> Columns:
    """`first` is the number, in the whole problem, of this problem's first column."""

    def refuse(wrong: Array, message: str, *shown: Floats | float) -> None:
        for place in np.flatnonzero(np.broadcast_to(wrong, len(span)))[:1] if np.any(wrong) else ():
            values = [f"{spread_out(value, len(span))[place]:g}" for value in shown]
            column = problem.name_column(first + span.start + int(place))
            raise problem.error(f"at {column}, {message.format(*values)}")

    values = np.ascontiguousarray(problem.c[span.start : span.stop], dtype=np.float64)
    stated = stated_bounds(problem, span)
    lower, upper = map(_number_if_all_equal, read_bounds(*stated))
    refuse(~np.isfinite(values), "c is {}", values)
    refuse(np.isnan(lower), "lower is nan")
    refuse(np.isnan(upper), "upper is nan")
    refuse(np.isposinf(lower), "lower is {}, which no x can reach", stated[0])
    refuse(np.isneginf(upper), "upper is {}, which no x can reach", stated[1])
    refuse(np.greater(lower, upper), "lower ({}) is above upper ({})", lower, upper)
    terms = _read_terms(problem, span, refuse) if problem.has_column_terms else None
    if terms:
        lower, upper = _where_terms_are_finite(terms, lower, upper)
    groups = subgroups = None
    if problem.group is not None and len(span):
        labels = _numbers("group", problem.group[span.start : span.stop], refuse)
        if np.isinf(lower).any():
            refuse(np.isinf(lower) & (labels >= 0), "lower is -inf, which a column in a group cannot have")
        groups = _read_groups(problem, labels)
        if "subgroup" in problem.extensions:
            subgroups = _read_subgroups(problem, span, groups or Groups.none(len(span)), refuse)
    if subgroups and np.isinf(upper).any():
        upper = _bounded_by(subgroups, spread_out(lower, len(span)), upper)
    matrix = problem.matrix.read(span.start, span.stop)
    return Columns(
        values if problem.sense == "max" else -values,
        in_float64(matrix) if widen else matrix,
        Domain(len(span), lower, upper, groups, terms, subgroups),
        range(first + span.start, first + span.stop),
    )


def stated_bounds(problem: Problem, span: range) -> tuple[Floats, Floats]:
    """As they were written, before `read_bounds`."""
    return _within(problem.lower, span), _within(problem.upper, span)


def stated_group_limits(problem: Problem, numbers: Integers) -> tuple[Floats, Floats]:
    lower = _look_up(problem, "group_lower", numbers, -np.inf)
    return lower, _look_up(problem, "group_upper", numbers, np.inf)


def _numbers(name: str, labels: Array, refuse: Callable[..., None]) -> Integers:
    if labels.dtype.kind == "i" and labels.min() >= -1:
        return labels
    wrong = ~((labels >= -1) & (labels < 2.0**63) & (labels == np.floor(labels)))
    refuse(wrong, f"{name} is {{}}; it must be a whole number from 0, or -1", labels)
    return labels.astype(np.int64)


def _within(part: Vector | float, span: range) -> Floats:
    return np.asarray(part if isinstance(part, float | int) else part[span.start : span.stop], np.float64)


def _number_if_all_equal(values: Floats) -> Floats | float:
    return float(values.flat[0]) if values.size and (values == values.flat[0]).all() else values


def _read_terms(problem: Problem, span: range, refuse: Callable[..., None]) -> Terms | None:
    """None if these columns are all linear."""
    names = ("ridge", "target", "entropy", "prior", "utility")
    parts = {name: _number_if_all_equal(_within(getattr(problem, name), span)) for name in names}
    for name, part in parts.items():
        refuse(~np.isfinite(part), f"{name} is {{}}; it must be a finite number", part)
        if name != "target":
            refuse(np.less(part, 0), f"{name} is {{}}; it must not be below 0", part)
    for one, other in combinations(COLUMN_TERMS, 2):
        both = np.greater(parts[one], 0) & np.greater(parts[other], 0)
        refuse(both, f"{one} and {other} are both above 0; a column has at most one of these terms")
    terms = Terms(**parts, power=problem.utility_power)
    if problem.utility_power == -np.inf:
        message = "utility is {}, but a utility_power of -inf is for row_utility alone"
        refuse(np.greater(terms.utility, 0), message, terms.utility)
    return terms if terms.is_curved.any() else None


def _where_terms_are_finite(
    terms: Terms, lower: Floats | float, upper: Floats | float
) -> tuple[Floats | float, Floats | float]:
    """Entropy and utilities are defined from 0 up, and a prior of 0 allows nothing else.

    Where that leaves no x, the bounds meet outside the term's range, and `Domain.starved` finds the column.
    """
    lower = np.where(terms.is_steep, np.clip(0.0, lower, upper), lower)
    upper = np.where(np.greater(terms.entropy, 0) & np.equal(terms.prior, 0), lower, upper)
    return _number_if_all_equal(lower), _number_if_all_equal(upper)


def _read_groups(problem: Problem, labels: Integers) -> Groups | None:
    if labels.max() < 0:
        return None
    starts = np.flatnonzero(_beginnings(labels))
    numbers = labels[starts].astype(np.int64)
    lower, upper = read_bounds(*stated_group_limits(problem, numbers))
    for run in np.flatnonzero(~(lower <= upper) | np.isposinf(lower) | np.isneginf(upper))[:1]:
        raise problem.error(
            f"at {problem.name_group(int(numbers[run]))}, group_lower ({lower[run]:g}) and "
            f"group_upper ({upper[run]:g}) leave no room"
        )
    return Groups(np.diff(starts, append=len(labels)), lower, upper, numbers)


def _read_subgroups(
    problem: Problem, span: range, groups: Groups, refuse: Callable[..., None]
) -> Groups | None:
    """One that goes on in the next group is cut there, and the survey then finds its number twice."""
    stated = problem.subgroup
    stated = np.full(len(span), stated) if isinstance(stated, float | int) else stated[span.start : span.stop]
    labels = _numbers("subgroup", stated, refuse)
    if labels.max() < 0:
        return None
    if groups.numbers.min() < 0:
        refuse(
            (labels >= 0) & groups.each(groups.numbers < 0),
            "subgroup is {}, but the column is in no group",
            labels,
        )
    begins = _beginnings(labels)
    begins[groups.starts] = True
    starts = np.flatnonzero(begins)
    numbers = labels[starts].astype(np.int64)
    lower, upper = read_bounds(
        np.full(len(starts), -np.inf), _look_up(problem, "subgroup_upper", numbers, np.inf)
    )
    for run in np.flatnonzero(~(upper > -np.inf))[:1]:
        raise problem.error(f"at subgroup {numbers[run]}, subgroup_upper is {upper[run]:g}")
    return Groups(np.diff(starts, append=len(labels)), lower, upper, numbers)


def _bounded_by(subgroups: Groups, lower: Floats, upper: Floats | float) -> Floats:
    """With a bound wherever only its subgroup stops a column, so that no later check need ask."""
    limited = subgroups.each(np.isfinite(subgroups.upper))
    floors = np.where(limited, lower, 0.0)
    spare = subgroups.each(np.maximum(subgroups.upper - subgroups.sums(floors), 0.0))
    return np.where(limited & np.isinf(upper), floors + spare, upper)


def _beginnings(labels: Integers) -> Mask:
    """Of the runs. A column with no label is one by itself."""
    begins: Mask = labels < 0
    begins[0], begins[1:] = True, begins[1:] | (labels[1:] != labels[:-1])
    return begins


def _look_up(problem: Problem, name: str, numbers: Integers, ungrouped: float) -> Floats:
    limits: Vector | float = getattr(problem, name)
    if isinstance(limits, float | int):
        return np.where(numbers >= 0, float(limits), ungrouped)
    if numbers.max() >= len(limits):
        raise problem.error(
            f"{name} has {len(limits)} entries, but there is a {name.partition('_')[0]} {numbers.max()}"
        )
    found = np.full(len(numbers), ungrouped)
    for start in range(int(numbers[numbers >= 0].min()), int(numbers.max()) + 1, LOOKUP_WINDOW):
        runs = np.flatnonzero((numbers >= start) & (numbers < start + LOOKUP_WINDOW))
        if len(runs):
            found[runs] = limits[start : int(numbers[runs].max()) + 1][numbers[runs] - start]
    return found


def into_tiles(columns: Columns) -> list[Columns]:
    """Views of cache size, cut between groups."""
    size, matrix = len(columns), columns.stored
    count = max(-(-matrix.entries_before(size) // TILE_ENTRIES), -(-size // TILE_COLUMNS))
    if count <= 1:
        return [columns] if size else []
    cuts = np.arange(count + 1) * size // count
    if not isinstance(matrix, DenseMatrix):
        steps = np.append(np.arange(0, size, max(size // (CUT_CHOICES * count), 1)), size)
        weights = matrix.indptr[steps] + COLUMN_OVERHEAD * steps
        cuts = steps[np.searchsorted(weights, np.arange(count + 1) * int(weights[-1]) // count)]
    if groups := columns.domain.groups:
        edges = np.append(groups.starts, size)
        cuts = edges[np.searchsorted(edges, cuts)]
    return [columns.part(start, stop) for start, stop in pairwise(sorted(set(cuts.tolist())))]
