"""A grid, such as students by courses, has an item in each cell. It is not read, but gets a hint."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager

from ....model.errors import InputError
from ..cells.notation import is_mostly_numbers, telling_rows
from ..cells.table import Batch, Table
from ..layout import TableLayout


@contextmanager
def hinting_at_grid(table: Table, first: Batch, layout: TableLayout) -> Iterator[None]:
    """Adds the hint to a refusal of a table that has a grid's shape and no column of values."""
    try:
        yield
    except InputError as error:
        if _columns_across(table, first) < 2 or table.find(layout.value_column or "value") is not None:
            raise
        raise InputError(
            f"{error}. If this is a grid, such as students by courses, reshape it to a long table with one "
            "line for each cell (unpivot in a spreadsheet, melt in pandas) and the columns 'group', "
            "'resource' and 'value'; then give --resource-column resource"
        ) from None


def _columns_across(table: Table, first: Batch) -> int:
    """Counts all but those that name the lines, of which there are at most two."""
    filled = [at for at, cells in enumerate(first.columns) if len(telling_rows(cells, 1))]
    text = [at for at in filled if not is_mostly_numbers(first.columns[at])]
    naming = {table.index or 0, *text}
    return len(table.names) - len(naming) if len(naming) <= 2 else 0
