"""What a text table and a Parquet table have in common, and how large either may be."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Protocol, TypeAlias

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ...model.arrays import Integers, Mask
from ...model.errors import InputError
from .layout import name_key

# One process converts a table, and holds some tens of bytes for each item while it does.
MAX_ITEMS = 1_000_000_000
# As many as a spreadsheet has.
MAX_COLUMNS = 16_384

Cells: TypeAlias = Any  # a pyarrow array
Notify: TypeAlias = Callable[[str], None]


@dataclass(frozen=True)
class Batch:
    """Some lines of a table. Text has no spaces around it, and missing text is empty."""

    columns: Sequence[Cells]
    lines: Integers  # the number of each in the file, from 1


class Table(Protocol):
    path: Path
    names: list[str]
    delimiter: str | None
    line_word: str  # what messages call one of its lines

    def batches(self) -> Iterator[Batch]:
        """The lines below the header, from the top at each call. No batch is empty."""


def place(table: Table, line: int, column: int | None = None) -> str:
    where = f"{table.path}: {table.line_word} {line}"
    return where if column is None else f"{where}, column {table.names[column]!r}"


def unnamed(column: int) -> str:
    """The name that stands in for an empty header cell."""
    return f"#{column + 1}"


def column_names(header: Sequence[str], where: str) -> list[str]:
    if len(header) > MAX_COLUMNS:
        raise InputError(f"{where}: there are {len(header):,} columns; a table may have {MAX_COLUMNS:,}")
    names = [" ".join(cell.split()) or unnamed(column) for column, cell in enumerate(header)]
    seen: dict[str, int] = {}
    for column, name in enumerate(names):
        if (first := seen.setdefault(name_key(name), column)) != column:
            raise InputError(
                f"{where}: columns {first + 1} and {column + 1} are both named {name!r}; rename one"
            )
    return names


def list_names(names: Sequence[str], most: int = 12) -> str:
    listed = ", ".join(map(quoted, names[:most]))
    return listed if len(names) <= most else f"{listed} and {len(names) - most} more"


def quoted(text: str, most: int = 40) -> str:
    """Text from the file, fit for a one-line message."""
    return repr(text if len(text) <= most else text[:most] + "...")


def is_text(cells: Cells) -> bool:
    return bool(pa.types.is_string(cells.type))


def as_mask(flags: Cells) -> Mask:
    return np.asarray(flags.to_numpy(zero_copy_only=False), dtype=np.bool_)


def empty_cells(cells: Cells) -> Mask:
    return as_mask(pc.equal(cells, "") if is_text(cells) else cells.is_null())


def matching(cells: Cells, pattern: str) -> Mask:
    return as_mask(pc.match_substring_regex(cells, pattern))
