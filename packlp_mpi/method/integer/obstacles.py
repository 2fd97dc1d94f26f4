"""What stood in the way, when no whole-number answer was found."""

from __future__ import annotations

import numpy as np

from ...model.arrays import Floats, Mask, spread_out
from ...model.columns import Columns
from ...model.limits import FEASIBILITY_TOLERANCE, Limits
from ..settings import ANSWER
from ..state.run import Run
from .integrality import Integrality
from .pool import Pool
from .rounding import rounded_inwards


def describe_obstacles(pool: Pool, *, is_proved: bool) -> str:
    """Two passes. Collective."""
    cause = _plain_cause(pool.run)
    found = "there is none, though no prices can prove it" if is_proved or cause else "none was found"
    text = f"The problem has answers in fractions, but in whole numbers {found}."
    if cause:
        text += f" The cause: {cause}."
    if missed := _missed_limits(pool):
        text += f" The nearest plan that was found misses {missed}."
    return (
        text
        if is_proved or cause
        else f"{text} --improve searches for longer, and --soft lets limits be missed."
    )


def _missed_limits(pool: Pool) -> str:
    run, limits = pool.run, pool.run.limits
    excess, is_over = pool.load.excess(limits), pool.load.room(limits).upper < 0
    rows = np.argsort(-excess / np.maximum(run.survey.mean_entries, 1e-300), kind="stable")
    rows = rows[: np.count_nonzero(excess)]
    named = [
        f"{run.problem.name_row(row)} "
        + (f"<= {limits.upper[row]:g}" if is_over[row] else f">= {limits.lower[row]:g}")
        + f" by {excess[row]:.3g}"
        for row in rows[: ANSWER.named_rows].tolist()
    ]
    return ", ".join(named) + f", and {len(rows) - len(named):,} more" * (len(rows) > len(named))


def _plain_cause(run: Run) -> str | None:
    """Something that rules out every whole x by itself. Collective."""
    integrality, rows = Integrality(run.problem, run.block, run.ranks), run.problem.rows
    cause, ends, divisors = None, np.zeros((2, rows)), np.zeros(rows, np.int64)
    for tile in run.block.sweep():
        whole = integrality.of(tile)
        cause = cause or _empty_range(run, tile, whole)
        _add_extremes(tile, whole, ends, divisors)
    least, most = run.ranks.sum(ends)
    divisors = run.ranks.fold(divisors, lambda a, b: np.where((a < 0) | (b < 0), -1, np.gcd(a, b)))
    spare = run.limits.upper - least
    spare += FEASIBILITY_TOLERANCE * (np.abs(run.limits.upper) + np.abs(least))
    lost = np.zeros(rows)
    for tile in run.block.sweep():
        oversized = _too_large(tile, integrality.of(tile), spare)
        cause = cause or _group_without_choice(run, tile, oversized, spare)
        matrix, (lower, upper) = tile.matrix.to_sparse(), _bounds(tile, integrality.of(tile))
        lost += matrix.with_data(np.maximum(matrix.data, 0)).plain_load(np.where(oversized, upper - lower, 0))
    cause = run.ranks.first(cause)
    return cause or _row_out_of_reach(run, most, run.ranks.sum(lost)) or _row_between_multiples(run, divisors)


def _bounds(tile: Columns, whole: Mask) -> tuple[Floats, Floats]:
    domain = rounded_inwards(tile.domain, whole)
    return spread_out(domain.lower, len(tile)), spread_out(domain.upper, len(tile))


def _empty_range(run: Run, tile: Columns, whole: Mask) -> str | None:
    domain = rounded_inwards(tile.domain, whole)
    for place in np.flatnonzero(np.greater(*_bounds(tile, whole)))[:1]:
        return f"no whole number lies within the bounds of {run.problem.name_column(int(tile.ids[place]))}"
    if groups := domain.groups:
        for group in np.append(np.flatnonzero(groups.lower > groups.upper), domain.impossible_groups())[:1]:
            return f"no whole numbers meet the limits of {run.problem.name_group(groups.numbers[group])}"
    return None


def _add_extremes(tile: Columns, whole: Mask, ends: Floats, divisors: np.ndarray) -> None:
    """Each row's least and greatest load, and the divisor of all its loads; -1 where there is none."""
    matrix = tile.matrix.to_sparse()
    entries, columns, rows = matrix.data, matrix.entry_columns(), matrix.indices
    terms = np.where(entries != 0, entries * np.array(_bounds(tile, whole))[:, columns], 0.0)
    ends += [np.bincount(rows, end, len(divisors)) for end in (terms.min(axis=0), terms.max(axis=0))]
    is_exact = (entries == 0) | (whole[columns] & (entries == np.rint(entries)) & (np.abs(entries) < 2.0**53))
    has_none = divisors < 0
    has_none[rows[~is_exact]] = True
    np.gcd.at(divisors, rows[is_exact], entries[is_exact].astype(np.int64))
    divisors[has_none] = -1


def _too_large(tile: Columns, whole: Mask, spare: Floats) -> Mask:
    """The whole columns of which one more unit overfills a row, whatever the others do."""
    matrix = tile.matrix.to_sparse()
    overfills = matrix.with_data(1.0 * (matrix.data > np.maximum(matrix.at_entries(spare), 0)))
    return whole & (overfills.column_maxima() > 0)


def _group_without_choice(run: Run, tile: Columns, oversized: Mask, spare: Floats) -> str | None:
    if not (groups := tile.domain.groups):
        return None
    lower, upper = (spread_out(end, len(tile)) for end in (tile.domain.lower, tile.domain.upper))
    most = groups.sums(np.where(oversized, np.ceil(lower), upper))
    for group in np.flatnonzero(most < groups.lower - FEASIBILITY_TOLERANCE)[:1]:
        places = np.flatnonzero(oversized & (groups.owner == group))
        if not len(places):
            return None
        which = "each of its columns is" if len(places) == groups.sizes[group] else "too many columns are"
        column = run.problem.name_column(int(tile.ids[places[0]]))
        uses = tile.matrix.take(places[:1]).load(np.ones(1))
        row = int(np.argmax(uses > np.maximum(spare, 0)))
        return (
            f"{run.problem.name_group(groups.numbers[group])} must take {groups.lower[group]:g}, but "
            f"{which} larger than the room there is: {column} needs "
            f"{uses[row]:g} of {run.problem.name_row(row)}, which has room for {spare[row]:.6g}"
        )
    return None


def _row_out_of_reach(run: Run, most: Floats, lost: Floats) -> str | None:
    lower = run.limits.lower
    for row in np.flatnonzero(most - lost < lower - FEASIBILITY_TOLERANCE * (np.abs(most) + np.abs(lower)))[
        :1
    ]:
        why = ", since some of its columns are larger than any room" if lost[row] else ""
        name = run.problem.name_row(int(row))
        return f"{name} needs {lower[row]:g}, but can get at most {most[row] - lost[row]:g}{why}"
    return None


def _row_between_multiples(run: Run, divisors: np.ndarray) -> str | None:
    steps = Limits(run.limits.lower / divisors, run.limits.upper / divisors)
    is_between = np.ceil(steps.lower - FEASIBILITY_TOLERANCE) > np.floor(steps.upper + FEASIBILITY_TOLERANCE)
    for row in np.flatnonzero(is_between & (divisors > 0))[:1]:
        return (
            f"the load of {run.problem.name_row(int(row))} is always a multiple of {divisors[row]}, and "
            f"there is none from {run.limits.lower[row]:g} to {run.limits.upper[row]:g}"
        )
    return None
