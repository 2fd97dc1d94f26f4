"""A cost on each unit by which x moves from a plan, as a problem with no such cost.

Where the plan has a column at a bound, x can move one way only, and the cost is a change of its value.
Any other column is split in two: one part up to the plan's x, which gains by rising, and one for the rest.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import fields

import numpy as np

from ..model.arrays import Floats, Vector
from ..model.columns import Columns
from ..model.groups import Groups
from ..model.limits import FEASIBILITY_TOLERANCE
from ..model.loading import read_columns
from ..model.matrix import DenseMatrix
from ..model.packed import Packed
from ..model.partition import slabs
from ..model.problem import Problem
from ..parallel.ranks import Ranks
from ..records import record
from .splitting import Computed, Split, within

SLAB_ENTRIES = 1 << 20


@record
class Tally:
    """An x against the plan, over all ranks. A column in no group counts as one."""

    changed: int
    compared: int
    new: int
    moved: float
    value: float  # of the columns with their terms, as for maximising
    size: float  # the summed sizes of the value's terms
    amount: float  # the sum of |x|


class Anchor:
    """A plan for this rank's columns. Building one is a pass over them, and is collective."""

    def __init__(self, problem: Problem, span: range, plan: Vector, ranks: Ranks, *, whole: bool) -> None:
        """NaN marks a line that the plan lacks. With `whole`, the plan is rounded where x must be whole."""
        self._problem, self._ranks, self._first = problem, ranks, span.start
        self._slabs = slabs(problem, span, SLAB_ENTRIES)
        self.plan: list[Packed] = []  # NaN in new groups
        pulls, splits = [np.zeros(0, np.int8)], [np.zeros((3, 0))]
        pulled = ridge_at_cuts = 0.0
        for slab, columns in self._columns():
            domain, matrix = columns.domain, columns.stored
            x = self._planned(within(plan, slab), slab, columns, whole)
            self.plan.append(Packed.plain(x))
            cut = np.flatnonzero((x > domain.lower) & (x < domain.upper))
            pull = (x > domain.lower).astype(np.int8) - (x <= domain.lower)
            pulled += float(np.nansum(pull * x))
            pulls.append(np.insert(pull, cut + 1, -1))
            is_dense = isinstance(matrix, DenseMatrix)
            entries = np.full(len(cut), problem.rows) if is_dense else np.diff(matrix.indptr)[cut]  # type: ignore[union-attr]
            splits.append(np.array([slab.start + cut, x[cut], entries]))
            if domain.terms:
                ridge_at_cuts -= float(domain.terms.at(cut).values(x[cut])[0].sum())
        # 1 for a part that gains by rising, -1 for one that gains by falling, and 0 in a new group.
        self._pull = np.concatenate(pulls)
        places, cuts, entries = np.concatenate(splits, axis=1)
        self._split = Split(problem.matrix, span, places.astype(np.int64), cuts, entries.astype(np.int64))
        self._pulled, self._ridge_at_cuts = ranks.sum([pulled, ridge_at_cuts]).tolist()

    def _columns(self) -> Iterator[tuple[range, Columns]]:
        return ((slab, read_columns(self._problem, slab)) for slab in self._slabs)

    def _planned(self, x: Floats, slab: range, columns: Columns, whole: bool) -> Floats:
        """A new line in a group that the plan has was not taken."""
        problem, groups, terms = self._problem, columns.domain.groups, columns.domain.terms
        for place in np.flatnonzero(np.isinf(x))[:1]:
            raise problem.error(f"--keep: the plan's x is {x[place]} at {problem.name_column(slab[place])}")
        if terms and np.any(terms.entropy + terms.utility):
            raise problem.error(
                "--keep works with a linear objective or a ridge, not with entropy or a utility"
            )
        if groups and (lacking := np.isnan(x)).any():
            x = np.where(lacking & groups.each(groups.sums(~lacking) > 0), 0.0, x)
        return np.where(whole and (problem.integer_in(slab) if problem.is_mixed else True), np.rint(x), x)

    def with_cost(self, cost: float) -> Problem:
        """Of this rank's columns alone. At its optimum, the objective is the problem's less the cost."""
        problem, split, rate = self._problem, self._split, self._problem.sign * cost
        parts = {part.name: getattr(problem, part.name) for part in fields(Problem)}
        for name in ("c", "lower", "upper", "group", "integer", *problem.vectors_per("column")):
            if parts[name] is not None and not isinstance(parts[name], float | int):
                parts[name] = split.repeated(parts[name])
        values = parts["c"]
        parts["c"] = Computed(
            len(values), lambda start, stop: values[start:stop] + rate * self._pull[start:stop]
        )
        if split.count:
            parts["upper"] = split.shared(parts["upper"], lambda _, cut: cut, np.subtract)
            if parts["lower"] != 0:
                parts["lower"] = split.shared(parts["lower"], lambda lower, _: lower, lambda *_: 0.0)
            if problem.has_column_terms:  # each part then has the ridge's value at the cut in it
                parts["target"] = split.shared(parts["target"], lambda target, _: target, np.subtract)
        offset = problem.offset + problem.sign * self._ridge_at_cuts - rate * self._pulled
        parts.update(matrix=split, offset=offset, column_names=None)
        return Problem(**parts)

    def joined(self, parts: Vector, *, is_ray: bool = False) -> list[Packed]:
        """This rank's x, from that of the problem `with_cost`."""
        upper = np.inf if is_ray else self._problem.upper
        return [
            Packed.plain(np.minimum(self._split.summed(parts, slab), within(upper, slab)))
            for slab in self._slabs
        ]

    def share_tied(self, prices: Floats | None) -> float:
        """Of the columns, at these prices of the problem. A pass, and collective."""
        assert prices is not None
        tied = count = 0
        for _, columns in self._columns():
            tied += int(np.count_nonzero(columns.ties(columns.reduced_values(self._problem.sign * prices))))
            count += len(columns)
        return self._ranks.count(tied) / self._ranks.count(count)

    def tally(self, x: Vector, first: int = 0) -> Tally:
        """This rank's columns start at `first` in `x`. A pass, and collective."""
        sums, shift = np.zeros(7), first - self._first
        for (slab, columns), packed in zip(self._columns(), self.plan, strict=True):
            now, before = within(x, range(slab.start + shift, slab.stop + shift)), packed.unpack()
            groups, terms = columns.domain.groups or Groups.none(len(slab)), columns.domain.terms
            moves = np.nan_to_num(np.abs(now - before))
            changed = groups.sums(moves > FEASIBILITY_TOLERANCE * np.maximum(np.abs(now), 1))
            new = np.count_nonzero(np.isnan(before[groups.starts]))
            gains, sizes = terms.values(now) if terms else (0.0, 0.0)
            values = columns.values * now
            totals = moves.sum(), (values + gains).sum(), (np.abs(values) + sizes).sum(), np.abs(now).sum()
            sums += np.count_nonzero(changed), len(groups) - new, new, *totals
        changed, compared, new, *totals = self._ranks.sum(sums).tolist()
        return Tally(int(changed), int(compared), int(new), *totals)
