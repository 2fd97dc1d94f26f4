"""The margin and the reason of every line, worked out a slab of columns at a time."""

from __future__ import annotations

import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pyarrow as pa

from ...formats.tables.answers.headings import Headings
from ...formats.tables.answers.order import blank_vector
from ...formats.tables.cells.arrays import Cells, joined, offsets
from ...model.arrays import Floats, Vector
from ...model.limits import GAP_ALLOWANCE, Limits
from ...model.loading import TILE_ENTRIES, read_columns
from ...model.matrix import absolute
from ...model.partition import slabs
from ...model.problem import Problem
from ...model.solution import Solution
from .causes import judge
from .standing import PricedRows
from .wording import Wording


def explain_slabs(
    problem: Problem, solution: Solution, x: Vector, headings: Headings, earlier: Vector | None = None
) -> Iterator[tuple[range, Floats, Cells]]:
    """Columns, their margins and their reasons. `earlier` is the plan that was to be kept."""
    assert solution.load is not None
    # A run that was stopped early may have a plan, but no prices yet.
    prices = np.zeros(problem.rows) if solution.prices is None else problem.sign * solution.prices
    missed = np.zeros(problem.rows, np.bool_) if solution.missed is None else solution.missed > 0
    rows = PricedRows(prices, Limits(problem.b_lower, problem.b).left_by(solution.load), missed)
    wording = Wording(problem, headings, prices)
    for span in slabs(problem, range(problem.columns), TILE_ENTRIES):
        tile, part = read_columns(problem, span), slice(span.start, span.stop)
        own = np.asarray(x[part], np.float64)
        unchanged = np.zeros(len(own), np.bool_) if earlier is None else earlier[part] == own
        verdicts = judge(tile, own, rows, problem.integer_in(span), unchanged)
        margins = problem.sign * (tile.values - tile.matrix.charges(prices))
        rounding = GAP_ALLOWANCE * (np.abs(tile.values) + absolute(tile.matrix).charges(np.abs(prices)))
        yield span, np.where(np.abs(margins) <= rounding, 0.0, margins), wording.reasons(tile, verdicts)


class Explanation:
    """The columns `margin` and `reason` in the table's order. What is long lies in mapped scratch files."""

    def __init__(
        self,
        explained: Iterator[tuple[range, Floats, Cells]],
        count: int,
        order: Vector | None,
        scratch: Path,
    ) -> None:
        """`order` gives each column's place in the table."""
        self._margins = blank_vector(count, np.float64, scratch)
        self._columns = blank_vector(count, np.int64, scratch)
        ends = blank_vector(count + 1, np.int64, scratch)
        with tempfile.TemporaryFile(dir=scratch) as file:
            for span, margins, reasons in explained:
                part = slice(span.start, span.stop)
                places = part if order is None else order[part]
                self._margins[places] = margins
                self._columns[places] = np.arange(span.start, span.stop)
                ends[1:][part] = offsets(reasons)[1:].astype(np.int64) - offsets(reasons)[0] + file.tell()
                file.write(joined(reasons))
            file.flush()
            text = np.memmap(file, np.uint8, "r")
        self._reasons = pa.LargeStringArray.from_buffers(count, pa.py_buffer(ends), pa.py_buffer(text))

    def __call__(self, lines: slice) -> dict[str, Cells]:
        reasons = self._reasons.take(np.asarray(self._columns[lines]))
        return {"margin": pa.array(np.array(self._margins[lines])), "reason": reasons.cast(pa.string())}
