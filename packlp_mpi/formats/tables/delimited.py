"""CSV and TSV, as batches of text cells that know their line numbers.

pyarrow splits each piece of the file in which every line is one full record. A piece with ragged lines or
with line breaks inside quotes goes to the slower csv module, which can tell on which line a record starts.
"""

from __future__ import annotations

import csv
import io
from collections.abc import Collection, Iterable, Iterator
from itertools import chain, islice
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from ...model.errors import InputError
from ..text import open_text
from .dialect import bounded_lines, check_no_nul, find_encoding, find_header
from .table import Batch, Notify, column_names, empty_cells, place

PIECE_CHARACTERS = 1 << 22
# A wide table gets longer pieces, or the fixed cost of each column of a batch would take over.
PIECE_CHARACTERS_PER_COLUMN = 1 << 11
_DOS_END_OF_FILE = "\x1a"


class DelimitedTable:
    line_word = "line"

    def __init__(
        self,
        path: Path,
        expected: Collection[str],
        encoding: str | None,
        delimiter: str | None,
        notify: Notify,
    ) -> None:
        self.path = path
        self._notify = notify
        self._encoding, notice = find_encoding(path, encoding)
        self._header = header = find_header(path, self._encoding, delimiter, expected)
        self.delimiter: str | None = header.delimiter
        self.names = column_names(header.cells, place(self, header.first_line))
        self._short_line_reported = False
        if notice:
            notify(notice)
        if header.below_title:
            notify(f"{place(self, header.first_line)} is taken as the header; what is above it is skipped")

    def batches(self) -> Iterator[Batch]:
        size = max(PIECE_CHARACTERS, PIECE_CHARACTERS_PER_COLUMN * len(self.names))
        with open_text(self.path, self._encoding) as file:
            line = 1 + len(list(islice(file, self._header.last_line)))
            while text := file.read(size):
                count = text.count("\n") + 1
                text += next(bounded_lines(file, self.path, line + count - 1), "")
                text = text.removesuffix("\n").removesuffix(_DOS_END_OF_FILE) + "\n"
                check_no_nul(text, self.path, line)
                count = text.count("\n")
                batch = self._split_regular(text, line, count)
                if batch is None:
                    following = bounded_lines(file, self.path, line + count)
                    batch, count = self._split_irregular(chain(io.StringIO(text), following), line, count)
                line += count
                batch = _without_blanks(batch)
                if len(batch.lines):
                    yield batch

    def _split_regular(self, text: str, first_line: int, count: int) -> Batch | None:
        delimiter = self._header.delimiter
        # pyarrow takes a quote that follows a space as part of the text.
        if '"' in text and (f'{delimiter} "' in text or '\n "' in text or '  "' in text or text[:2] == ' "'):
            return None
        # A quote left open swallows the added blank line, and so shows in the count.
        data = text.encode() + b"\n"
        names = [str(column) for column in range(len(self.names))]
        try:
            cells = pyarrow.csv.read_csv(
                pa.BufferReader(data),
                pyarrow.csv.ReadOptions(column_names=names, use_threads=False, block_size=len(data) + 1),
                pyarrow.csv.ParseOptions(delimiter=delimiter, ignore_empty_lines=False),
                pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string()), check_utf8=False),
            )
        except pa.ArrowInvalid:
            return None
        if cells.num_rows != count + 1:
            return None
        columns = [column.chunk(0)[:count] for column in cells.combine_chunks().columns]
        return Batch(columns, np.arange(first_line, first_line + count))

    def _split_irregular(self, lines: Iterable[str], first_line: int, count: int) -> tuple[Batch, int]:
        """The records that start in the next `count` lines, and the number of lines that they take."""
        records, starts, line = [], [], first_line
        for cells, length in self._records(lines, first_line):
            if any(map(str.strip, cells)):
                records.append(cells if len(cells) == len(self.names) else self._fitted(cells, line))
                starts.append(line)
            line += length
            if line >= first_line + count:
                break
        columns = [pa.array(column, pa.string()) for column in zip(*records, strict=True)]
        return Batch(columns, np.array(starts, dtype=np.int64)), line - first_line

    def _records(self, lines: Iterable[str], line: int) -> Iterator[tuple[list[str], int]]:
        """The cells of each record, and its length in lines."""
        taken: list[str] = []

        def recorded() -> Iterator[str]:
            for text in chain(lines, ["\n"]):
                taken.append(text)
                yield text

        delimiter = self._header.delimiter
        try:
            for cells in csv.reader(recorded(), delimiter=delimiter, skipinitialspace=True):
                if len(taken) > 1:
                    # Only the strict reader tells a cell of several lines from items lost to a stray quote.
                    next(csv.reader(taken, delimiter=delimiter, skipinitialspace=True, strict=True))
                    check_no_nul("".join(taken), self.path, line)
                yield cells, len(taken)
                line += len(taken)
                taken.clear()
        except csv.Error:
            if len(taken) > 1:
                raise InputError(f"{place(self, line)}: a quote is not closed; close or remove it") from None
            raise InputError(
                f"{place(self, line)}: a cell is longer than {csv.field_size_limit():,} characters"
            ) from None

    def _fitted(self, cells: list[str], line: int) -> list[str]:
        width = len(self.names)
        counts = f"{place(self, line)} has {len(cells)} cells, but the header has {width}"
        if any(map(str.strip, cells[width:])):
            raise InputError(f"{counts}; put quotes around any cell that holds {self.delimiter!r}")
        if any(map(str.strip, self._header.cells[len(cells) :])) and not self._short_line_reported:
            self._short_line_reported = True
            self._notify(f"{counts}; cells missing at the end of a line are taken as empty")
        return cells[:width] + [""] * (width - len(cells))


def _without_blanks(batch: Batch) -> Batch:
    """Drop the spaces around cells, and the lines on which every cell is empty."""
    columns = [pc.utf8_trim_whitespace(column) for column in batch.columns]
    blank = np.ones(len(batch.lines), dtype=np.bool_)
    for column in columns:
        blank &= empty_cells(column)
        if not blank.any():
            return Batch(columns, batch.lines)
    return Batch([column.filter(~blank) for column in columns], batch.lines[~blank])
