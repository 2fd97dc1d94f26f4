"""Parquet, as batches, whose size never depends on what the footer claims."""

from __future__ import annotations

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet

from ...model.errors import InputError
from .table import MAX_ITEMS, Batch, Cells, column_names

BATCH_CELLS = 1 << 20
MIN_BATCH_ROWS = 512
# With a buffer, pyarrow reads a row group a page at a time instead of whole.
READ_BUFFER_BYTES = 1 << 16


class ParquetTable:
    line_word = "row"
    delimiter: str | None = None

    def __init__(self, path: Path) -> None:
        self.path = path
        with self._opened() as file:
            self.names = column_names(file.schema_arrow.names, str(path))
            _check_footer(path, file.metadata)

    def batches(self) -> Iterator[Batch]:
        done = 0
        with self._opened() as file:
            rows = max(BATCH_CELLS // max(len(self.names), 1), MIN_BATCH_ROWS)
            for batch in file.iter_batches(rows, use_threads=False):
                batch.validate(full=True)
                if batch.num_rows:
                    lines = np.arange(done + 1, done + 1 + batch.num_rows)
                    yield Batch([_plain(column) for column in batch.columns], lines)
                done += batch.num_rows
            if done != file.metadata.num_rows:
                raise _overclaim(self.path, f"{file.metadata.num_rows:,} rows, but there are {done:,}")

    @contextmanager
    def _opened(self) -> Iterator[Any]:
        try:
            with (
                self.path.open("rb") as source,
                pyarrow.parquet.ParquetFile(source, buffer_size=READ_BUFFER_BYTES, pre_buffer=False) as file,
            ):
                yield file
        except (OSError, UnicodeError, pa.ArrowException) as error:
            if code := getattr(error, "errno", None):
                raise InputError(f"{self.path}: {os.strerror(code)}") from None
            cause = " ".join(str(error).split())
            raise InputError(f"{self.path}: not a Parquet file, or truncated or damaged: {cause}") from None


def _check_footer(path: Path, footer: Any) -> None:
    """Column chunks are left to pyarrow's reader: asking for a damaged one's metadata aborts the process."""
    if footer.num_rows > MAX_ITEMS:
        raise InputError(
            f"{path}: its footer claims {footer.num_rows:,} rows; a table may have {MAX_ITEMS:,}"
        )
    rows = sum(footer.row_group(number).num_rows for number in range(footer.num_row_groups))
    if rows != footer.num_rows:
        raise _overclaim(path, f"{footer.num_rows:,} rows, but its row groups hold {rows:,}")


def _overclaim(path: Path, claim: str) -> InputError:
    return InputError(f"{path}: the file is damaged: its footer claims {claim}")


def _plain(cells: Cells) -> Cells:
    """Undo dictionary encoding, and give all kinds of text the form that a text table has."""
    if pa.types.is_dictionary(cells.type):
        cells = cells.dictionary_decode()
    if cells.type in (pa.string(), pa.large_string(), pa.string_view(), pa.null()):
        return pc.utf8_trim_whitespace(cells.cast(pa.string()).fill_null(""))
    return cells
