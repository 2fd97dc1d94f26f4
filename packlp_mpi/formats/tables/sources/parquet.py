"""Parquet, as batches, whose size never depends on what the footer claims."""

from __future__ import annotations

import base64
import binascii
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet

from ....model.errors import InputError
from ..cells.table import INDEX_NAME, MAX_ITEMS, Batch, Table
from ..cells.typed import stored_cells
from ..reading import Reading, Spread

BATCH_CELLS = 1 << 20
MIN_BATCH_ROWS = 512
# What a cell takes on its way through the reader, give or take.
CELL_BYTES = 32
# With a buffer, pyarrow reads a row group a page at a time instead of whole.
READ_BUFFER_BYTES = 1 << 16


def batch_rows(columns: int, reading: Reading) -> int:
    return max(min(BATCH_CELLS, reading.part_bytes // CELL_BYTES) // max(columns, 1), MIN_BATCH_ROWS)


class ParquetTable(Table):
    has_nulls = True

    def __init__(self, path: Path, reading: Reading, *, is_whole: bool = True) -> None:
        """A file that `is_whole`, and not one part of many, may have an index that only its footer states."""
        self.source, self.path, self._reading = str(path), path, reading
        with self._opened() as file:
            names = file.schema_arrow.names
            _check_footer(path, file.metadata)
            self._durations = _encoded_durations(file.metadata)
            self.writer = file.metadata.created_by or ""
            stored, self._range = _pandas_index(file.schema_arrow, file.metadata.num_rows)
        if not is_whole or (self._range and self._range[0] in names):
            self._range = None
        if self._range:
            names, stored = [*names, self._range[0]], [self._range[0]]
        self.set_header(names, self.source)
        levels = [names.index(name) for name in stored if name in names]
        self.index = levels[0] if len(levels) == 1 else None if levels else self.index
        self.incidental = {*self.incidental, *levels}

    def batches(self, spread: Spread = map) -> Iterator[Batch]:
        with self._opened() as file:
            yield from spread(self._plain, self._read(file))

    def _read(self, file: Any) -> Iterator[tuple[Any, int, int]]:
        done, rows = 0, file.metadata.num_rows
        for batch in file.iter_batches(batch_rows(len(self.names), self._reading), use_threads=False):
            if batch.num_rows:
                yield batch, done, rows
            done += batch.num_rows
        if done != rows:
            raise _overclaim(self.path, f"{rows:,} rows, but there are {done:,}")

    def _plain(self, job: tuple[Any, int, int]) -> Batch:
        batch, done, rows = job
        batch.validate(full=True)
        places = np.arange(done, done + batch.num_rows)
        columns = [stored_cells(field, batch[at], self.source) for at, field in enumerate(batch.schema)]
        for at, field in enumerate(batch.schema):
            if field.name in self._durations:
                columns[at] = columns[at].cast(self._durations[field.name])
        if self._range:
            columns.append(pa.array(self._range[1] + self._range[2] * places))
        return Batch(columns, places + 1, done / max(rows, 1))

    @contextmanager
    def _opened(self) -> Iterator[Any]:
        try:
            with (
                self.path.open("rb") as source,
                pyarrow.parquet.ParquetFile(
                    source,
                    buffer_size=READ_BUFFER_BYTES,
                    pre_buffer=False,
                    page_checksum_verification=True,
                    coerce_int96_timestamp_unit="us",  # nanoseconds would end in the year 2262
                ) as file,
            ):
                yield file
        except (OSError, UnicodeError, binascii.Error, pa.ArrowException) as error:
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


def _encoded_durations(footer: Any) -> dict[str, Any]:
    """The types of categories of durations, which pyarrow notes when it writes but reads as integers."""
    noted = (footer.metadata or {}).get(b"ARROW:schema")
    fields = pa.ipc.read_schema(pa.py_buffer(base64.b64decode(noted))) if noted else ()
    kinds = {field.name: field.type.value_type for field in fields if pa.types.is_dictionary(field.type)}
    return {name: kind for name, kind in kinds.items() if pa.types.is_duration(kind)}


def _pandas_index(schema: Any, rows: int) -> tuple[list[str], tuple[str, int, int] | None]:
    """The columns that were a data frame's index; or the name, start and step of one that was a range."""
    with suppress(ValueError, TypeError, KeyError, IndexError):
        levels = schema.pandas_metadata["index_columns"]
        if isinstance(levels[0], str):
            return levels, None
        name, start, stop, step = (levels[0][part] for part in ("name", "start", "stop", "step"))
        if len(range(start, stop, step)) == rows and (name, start, step) != (None, 0, 1):
            return [], (INDEX_NAME if name is None else str(name), start, step)
    return [], None
