"""Verdicts as text, in the table's own words."""

from __future__ import annotations

from collections.abc import Callable
from string import Formatter

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ...formats.tables.answers.headings import Headings
from ...formats.tables.cells.arrays import Cells
from ...model.arrays import Floats, Integers, Vector
from ...model.columns import Columns
from ...model.extensions import COLUMN_TERMS
from ...model.problem import Problem
from ..limits import spoken_row_names
from .causes import CAUSES, Cause, Verdicts
from .standing import NONE


def _joined(*pieces: Cells | str) -> Cells:
    return pc.binary_join_element_wise(*pieces, "")


def _names(names: Vector | None, numbers: Integers) -> Cells:
    """Of numbers that lie near each other, as those of a tile do."""
    if names is None:
        return pa.array(numbers).cast(pa.string())
    first = int(numbers.min())
    return pa.array(names[first : int(numbers.max()) + 1][numbers - first]).cast(pa.string())


class Wording:
    def __init__(self, problem: Problem, headings: Headings, prices: Floats) -> None:
        """The prices are those of maximising."""
        self._problem, self._headings = problem, headings
        self._rows = pa.array(spoken_row_names(problem), pa.string())
        # Only a row's utility gives it a price below 0 without a lower limit.
        sides = np.select(
            [(prices < 0) & np.isneginf(problem.b_lower), (prices < 0) | np.isposinf(problem.b)],
            ["the fair share of ", "the minimum of "],
            "the limit on ",
        )
        self._limits = _joined(pa.array(sides, pa.string()), self._rows)
        self._names_lines = np.array(
            [heading == headings.first_resource for heading in problem.row_headings or ()]
        )

    def reasons(self, tile: Columns, verdicts: Verdicts) -> Cells:
        by_cause = np.argsort(verdicts.cause, kind="stable")
        causes, starts = np.unique(verdicts.cause[by_cause], return_index=True)
        texts = [
            self._filled(CAUSES[cause], tile, verdicts, columns)
            for cause, columns in zip(causes, np.split(by_cause, starts[1:]), strict=True)
        ]
        reasons = pa.concat_arrays(texts).take(np.argsort(by_cause))
        if verdicts.propped.any():
            reasons = _joined(pc.if_else(verdicts.propped, "held at its lower bound: ", ""), reasons)
        # A bound of 1 goes without saying, unless the table states it.
        capped = verdicts.capped & ((tile.domain.upper != 1) | (self._headings.upper is not None))
        endings = pa.array(["", f"; at its {self._upper}", "; a tie at these prices"])
        return _joined(reasons, endings.take(np.select([capped, verdicts.levelled], [1, 2])))

    @property
    def _upper(self) -> str:
        return "upper bound" if self._headings.upper in (None, "upper") else str(self._headings.upper)

    def _filled(self, cause: Cause, tile: Columns, verdicts: Verdicts, columns: Integers) -> Cells:
        fields: dict[str, Callable[[], Cells | str]] = {
            "row": lambda: self._rows.take(verdicts.row[columns]),
            "limit": lambda: self._limits.take(verdicts.row[columns]),
            "group": lambda: self._groups(tile, columns),
            "subgroup": lambda: self._headings.subgroup,
            "rival": lambda: self._rivals(tile, columns, verdicts.rival[columns]),
            "value": lambda: self._headings.value or "the objective",
            "upper": lambda: self._upper,
            "term": lambda: " or ".join(name for name in COLUMN_TERMS if name in self._problem.extensions),
        }
        pieces: list[Cells | str] = [pa.repeat("", len(columns))]
        for text, field, _, _ in Formatter().parse(cause.value):
            pieces += [text, fields[field]() if field else ""]
        return _joined(*pieces)

    def _groups(self, tile: Columns, columns: Integers) -> Cells:
        groups = tile.domain.groups
        assert groups
        numbers = groups.numbers[groups.owner[columns]]
        labels, heading = _names(self._problem.group_names, numbers), self._headings.group
        return _joined(
            pc.if_else(pc.starts_with(labels, heading, ignore_case=True), "", f"{heading} "), labels
        )

    def _rivals(self, tile: Columns, columns: Integers, rivals: Integers) -> Cells:
        names: Vector | None = self._problem.column_names
        if (self._headings.id and names is not None) or not self._names_lines.any():
            ids = _names(names, tile.ids_at(rivals))
            return _joined(pc.if_else(pc.ascii_is_decimal(ids), f"{self._headings.id or 'id'} ", ""), ids)
        rows, own = self._naming_rows(tile, rivals), self._naming_rows(tile, columns)
        return self._rows.take(pa.array(rows, mask=(rows == NONE) | (rows == own))).fill_null("another line")

    def _naming_rows(self, tile: Columns, columns: Integers) -> Integers:
        """The row of each line's label in the first resource column."""
        matrix = tile.matrix.take(columns).to_sparse()
        naming = self._names_lines[matrix.indices]
        rows = np.full(len(columns), NONE)
        rows[matrix.entry_columns()[naming]] = matrix.indices[naming]
        return rows
