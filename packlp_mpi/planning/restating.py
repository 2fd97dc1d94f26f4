"""A problem with its rows' terms as columns, and the ways of its answers there and back."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from ..method.state.share import Share
from ..model.arrays import Array, Floats, Vector
from ..model.block import Block
from ..model.columns import Columns
from ..model.extensions import EXTENSIONS
from ..model.limits import OPTIMAL_GAP, ObjectiveScale
from ..model.loading import into_tiles, read_columns
from ..model.matrix import NARROW_TYPES, DenseMatrix, Matrix
from ..model.problem import Problem
from ..model.restated import Restated
from ..model.solution import Report, Solution, Stored
from ..parallel.ranks import Ranks
from .row_terms import Allowance, RowTerms, has_soft_limits
from .views import Bordered, Constant, Joined, with_rows

_BY_ROW = ("prices", "threshold_prices", "dual_ray")


@dataclass(frozen=True)
class _Extended(Problem):
    """Its messages name the added rows and columns by what they stand for."""

    terms_of_rows: RowTerms | None = None
    first_added: int = 0

    def name_row(self, row: int) -> str:
        assert self.terms_of_rows
        return self.terms_of_rows.name_row(row)

    def name_column(self, column: int) -> str:
        assert self.terms_of_rows
        added = column - self.first_added
        return super().name_column(column) if added < 0 else self.terms_of_rows.name_column(added)


@dataclass(frozen=True)
class _Store:
    """The kernels take a rank's tiles in one layout and one type, so old and added columns must agree."""

    rows: int
    is_dense: bool
    dtype: type[np.number[Any]] | None  # None leaves each tile its own

    @classmethod
    def of(cls, share: Share, terms: RowTerms, *, has_added: bool) -> _Store:
        sample, entries = share.problem.matrix.read(0, 0), terms.matrix.data
        # The added columns of many rows would take more room, if dense, than all the others.
        is_dense = isinstance(sample, DenseMatrix) and terms.columns <= share.columns
        is_narrow = sample.data.dtype in NARROW_TYPES and not share.plan.widen
        if not (has_added and is_narrow):
            return cls(len(terms.b), is_dense, None)
        return cls(
            len(terms.b), is_dense, np.float32 if (np.float32(entries) == entries).all() else np.float64
        )

    def converted(self, matrix: Matrix) -> Matrix:
        if self.is_dense != isinstance(matrix, DenseMatrix):
            matrix = matrix.to_dense() if self.is_dense else matrix.to_sparse()
        if self.dtype and matrix.data.dtype != self.dtype:
            matrix = matrix.with_data(matrix.data.astype(self.dtype))
        return with_rows(matrix, self.rows)

    def holding(self, tile: Columns) -> Columns:
        stored = self.converted(tile.stored)
        return tile if stored is tile.stored else replace(tile, stored=stored)

    def bytes_copied(self, share: Share) -> int:
        """At most. Sparse tiles get more rows for nothing."""
        matrix, span = share.problem.matrix, share.span
        sample = matrix.read(0, 0)
        if (changed := self.converted(sample)).data is sample.data:
            return 0
        entries = matrix.entries_before(span.stop) - matrix.entries_before(span.start)
        return (self.rows * len(span) if self.is_dense else entries) * (8 + 4 * (changed.data.ndim == 1))


class Restatement:
    """The added columns are tiles of their own, after the last rank's. The other tiles are not read again."""

    def __init__(
        self,
        share: Share,
        block: Block,
        ranks: Ranks,
        allowances: Sequence[Allowance] = (),
        *,
        integer: bool,
    ) -> None:
        """Collective."""
        self._stated, self._ranks = share.problem, ranks
        self.terms = terms = RowTerms(share.problem, allowances)
        is_last = ranks.rank == ranks.size - 1
        holds_all = not ranks.count(share.problem.columns != share.columns)
        flagged = ranks.count(share.problem.has_integers) > 0
        whole = share.problem.integer if flagged else integer
        store = _Store.of(share, terms, has_added=is_last)
        problem = self._extended(share, store, slice(None if is_last or holds_all else 0), whole)
        span = range(self._stated.columns, problem.columns if is_last else self._stated.columns)
        tiles = into_tiles(read_columns(problem, span, first=share.offset))
        self._added_tiles = len(tiles)
        # Where a copy of the tiles would not fit, it is made anew in every pass.
        copied = 0 if share.streamed else int(ranks.max(store.bytes_copied(share)))
        streamed = copied > share.workspace // 2
        self.block = block.extended(store.holding, tiles, streamed=streamed)
        self.share = replace(
            share,
            problem=problem,
            columns=share.columns + terms.columns,
            entries=share.entries + len(terms.matrix.data),
            streamed=share.streamed or streamed,
            workspace=share.workspace - (0 if streamed else copied),
        )

    def _extended(self, share: Share, store: _Store, own: slice, whole: Vector | bool) -> Problem:
        """The problem with its `own` part of the added columns."""
        stated, terms = self._stated, self.terms

        def joined(head: Vector | float, tail: Array | float) -> Joined:
            head = Constant(head, stated.columns) if isinstance(head, float | int) else head
            return Joined(head, np.broadcast_to(tail, terms.columns)[own].copy())

        border = store.converted(terms.matrix.read(0, len(range(terms.columns)[own])))
        parts: dict[str, Any] = {part.name: getattr(stated, part.name) for part in fields(Problem)}
        for name, part in stated.extensions.items():
            if EXTENSIONS[name].per == "column":
                parts[name] = joined(part, EXTENSIONS[name].default)
        if terms.utility.any():
            parts["utility"] = joined(stated.utility, terms.utility)
        elif "utility" not in stated.extensions:
            parts["utility_power"] = 0.0
        parts |= {
            "c": joined(stated.c, stated.sign * terms.values),
            "matrix": Bordered(stated.matrix, border),
            "b": terms.b,
            "b_lower": terms.b_lower,
            "lower": joined(stated.lower, terms.lower),
            "upper": joined(stated.upper, terms.upper),
            "group": None if stated.group is None else joined(stated.group, -1),
            "integer": False if whole is False else joined(whole, False),
            "column_names": None
            if stated.column_names is None
            else joined(stated.column_names, np.array("")),
            "row_names": None,
            "row_headings": None,
            "penalty": math.inf,
            "row_utility": 0.0,
        }
        return _Extended(**parts, terms_of_rows=terms, first_added=share.columns)

    def with_added_rows(self, prices: Floats) -> Floats:
        """Those of the added rows are 0, unless a solve of the same shape has left them."""
        rows = self._stated.rows
        is_whole = len(prices) == len(self.terms.b)
        return prices if is_whole else np.append(prices[:rows], np.zeros(len(self.terms.b) - rows))

    def as_stated(self, report: Report, record: Restated) -> Report:
        """Collective."""
        rows, summary, last = self._stated.rows, report.summary, self._ranks.size - 1
        cuts = {name: len(packs) - self._added_tiles for name, packs in report.vectors.items()}
        added = self._ranks.decide(
            lambda: {
                name: np.concatenate([np.zeros(0), *(each.unpack() for each in packs[cuts[name] :])])
                for name, packs in report.vectors.items()
            },
            root=last,
        )
        by_row = {name: part for name in _BY_ROW if (part := getattr(summary, name)) is not None}
        added |= {name: part[rows:] for name, part in by_row.items()}
        summary = replace(summary, **{name: part[:rows] for name, part in by_row.items()})
        if summary.load is not None:
            summary = self._tightened(summary, added.pop("x"))
        vectors = {name: packs[: cuts[name]] for name, packs in report.vectors.items()}
        return replace(
            report, summary=replace(summary, restated=replace(record, added=added)), vectors=vectors
        )

    def _tightened(self, summary: Solution, added_x: Floats) -> Solution:
        """Short of the optimum the added columns may have slack, which is no part of x's objective."""
        assert summary.load is not None
        terms, problem = self.terms, self._stated
        load = terms.stated_load(summary.load, added_x)
        missed = terms.missed(load, added_x)
        summary = replace(summary, load=load, missed=missed if has_soft_limits(problem) else None)
        gain = terms.worth(terms.best_x(load, missed)) - terms.worth(added_x)
        if summary.objective is None or not gain:
            return summary
        summary = replace(summary, objective=summary.objective + problem.sign * gain)
        return summary if summary.gap == 0 else with_gap(summary, problem)

    def as_restated(self, stored: Stored) -> Stored:
        terms, summary = self.terms, stored.summary
        added = dict(summary.restated.added if summary.restated else {})
        changes: dict[str, Any] = {
            name: self.with_added_rows(np.append(part, added.get(name, [])))
            for name in _BY_ROW
            if (part := getattr(summary, name)) is not None
        }
        if summary.load is not None and len(summary.load) == self._stated.rows:
            missed = summary.missed
            if missed is None or len(missed) != len(summary.load):
                missed = terms.missed(summary.load)
            added["x"] = terms.best_x(summary.load, missed)
            changes["load"] = terms.restated_load(summary.load, added["x"])
        vectors = {
            name: Joined(vector, added.get(name, np.zeros(terms.columns)))
            for name, vector in stored.vectors.items()
        }
        return replace(stored, summary=replace(summary, **changes), vectors=vectors)


def with_gap(summary: Solution, problem: Problem) -> Solution:
    """The gap and the status that follow from a new objective."""
    if summary.objective is None or summary.bound is None:
        return summary
    gap = objective_gap(problem, summary.objective, summary.bound)
    return replace(summary, gap=gap, status="optimal" if gap <= OPTIMAL_GAP else "feasible")


def objective_gap(problem: Problem, objective: float, bound: float) -> float:
    value, most = (problem.sign * (each - problem.offset) for each in (objective, bound))
    return ObjectiveScale(problem.sign * problem.offset).gap(value, most, abs(value), abs(most))
