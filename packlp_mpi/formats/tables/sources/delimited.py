"""CSV and TSV, as batches of text cells that know their line numbers.

pyarrow splits each piece of the file in which every line is one full record. A piece with ragged lines or
with line breaks inside quotes goes to the slower csv module, which can tell on which line a record starts.
"""

from __future__ import annotations

import csv
import io
import os
from collections import deque
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass
from itertools import chain, islice
from pathlib import Path
from typing import IO, Any

import numpy as np
import pyarrow as pa
import pyarrow.csv

from ....model.errors import InputError
from ...io.text import open_bytes, open_text
from ..cells.arrays import Cells, Lines, plain_cells, trimmed
from ..cells.table import Batch, Table, without_blank_lines
from ..reading import Reading, Spread
from .dialect import MAX_LINE_CHARACTERS, check_no_nul, find_encoding, find_header
from .header import Expected

PIECE_BYTES = 1 << 22
# A wide table gets longer pieces, or the fixed cost of each column of a batch would take over.
PIECE_BYTES_PER_COLUMN = 1 << 11
_DOS_END_OF_FILE = b"\x1a"


@dataclass(frozen=True)
class _Piece:
    data: bytes  # whole lines of UTF-8
    done: float
    columns: list[Cells] | None  # if each line is one full record


class DelimitedTable(Table):
    line_word = "line"
    delimiter: str

    def __init__(
        self, path: Path, expected: Expected, encoding: str | None, delimiter: str | None, reading: Reading
    ) -> None:
        self.source, self._path, self._reading = str(path), path, reading
        self._encoding, notice = find_encoding(path, encoding, reading)
        self._header = header = find_header(path, self._encoding, delimiter, expected)
        self.delimiter = header.delimiter
        self.set_header(header.cells, self.place(header.first_line))
        if notice:
            reading.notify(notice)
        if header.below_title:
            reading.notify(
                f"{self.place(header.first_line)} is taken as the header; what is above it is skipped"
            )

    def batches(self, spread: Spread = map) -> Iterator[Batch]:
        pieces = spread(self._split, self._read_pieces())
        line = self._header.last_line + 1
        unread: deque[str] = deque()  # of a piece into which a record has run

        def following() -> Iterator[str]:
            while unread or (later := next(pieces, None)):
                if not unread and later:
                    unread.extend(io.StringIO(later.data.decode()))
                yield unread.popleft()

        piece = next(pieces, None)
        while piece:
            if piece.columns is None:
                batch, count = self._split_irregular(piece, line, following())
            else:
                count = len(piece.columns[0])
                batch = Batch(piece.columns, np.arange(line, line + count), piece.done)
            line += count
            if len(batch.lines) and len((batch := without_blank_lines(batch)).lines):
                yield batch
            piece = self._split(("".join(unread).encode(), piece.done)) if unread else next(pieces, None)
            unread.clear()

    def _read_pieces(self) -> Iterator[tuple[bytes, float]]:
        if self._encoding in ("utf-8", "utf-8-sig"):
            with open_bytes(self._path) as data:
                head = b"".join(data.readline(MAX_LINE_CHARACTERS) for _ in range(self._header.last_line))
                if head.count(b"\r") == head.count(b"\r\n") and len(head) < MAX_LINE_CHARACTERS:
                    yield from self._pieces_of(data)  # as they are, which spares decoding them
                    return
        with open_text(self._path, self._encoding) as text:
            deque(islice(text, self._header.last_line), maxlen=0)
            yield from ((piece.encode(), done) for piece, done in self._pieces_of(text))

    def _pieces_of(self, file: IO[Any]) -> Iterator[tuple[Any, float]]:
        size = max(min(PIECE_BYTES, self._reading.part_bytes // 4), PIECE_BYTES_PER_COLUMN * len(self.names))
        stored = max(os.fstat(file.fileno()).st_size, 1)
        while piece := file.read(size):
            end = file.readline(MAX_LINE_CHARACTERS + 1)
            yield piece + end, os.lseek(file.fileno(), 0, os.SEEK_CUR) / stored

    def _split(self, job: tuple[bytes, float]) -> _Piece:
        data, done = job
        if b"\r" in data:
            data = data.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
        if data.endswith(_DOS_END_OF_FILE + b"\n") or not data.endswith(b"\n"):
            data = data.removesuffix(b"\n").removesuffix(_DOS_END_OF_FILE) + b"\n"
        last_line = len(data) - data.rfind(b"\n", 0, -1)
        is_sound = b"\0" not in data and last_line <= MAX_LINE_CHARACTERS
        return _Piece(data, done, self._split_regular(data) if is_sound else None)

    def _split_regular(self, data: bytes) -> list[Cells] | None:
        count = None
        if b'"' in data:
            # pyarrow takes a quote that follows a space as part of the text.
            starts = (self.delimiter.encode(), b"\n", b" ")
            if data.startswith(b' "') or (b' "' in data and any(start + b' "' in data for start in starts)):
                return None
            # A quote left open swallows the added line, and so shows in the count.
            count, data = (
                data.count(b"\n"),
                data + self.delimiter.join("0" * len(self.names)).encode() + b"\n",
            )
        numbers = self.plain_numbers
        cells = self._parsed(data, numbers)
        if cells is None and numbers:
            self.plain_numbers, cells = (), self._parsed(data, ())
        if cells is None or (count is not None and cells.num_rows != count + 1):
            return None
        return [plain_cells(column.chunk(0)[:count]) for column in cells.combine_chunks().columns]

    def _parsed(self, data: bytes, numbers: Collection[int]) -> Lines | None:
        types = {str(column): pa.string() for column in range(len(self.names))}
        types |= {str(column): pa.float64() for column in numbers}
        try:
            return pyarrow.csv.read_csv(
                pa.BufferReader(data),
                pyarrow.csv.ReadOptions(
                    column_names=list(types), use_threads=False, block_size=len(data) + 1
                ),
                pyarrow.csv.ParseOptions(delimiter=self.delimiter, ignore_empty_lines=False),
                pyarrow.csv.ConvertOptions(column_types=types, null_values=[], check_utf8=False),
            )
        except pa.ArrowInvalid:
            return None

    def _split_irregular(self, piece: _Piece, first_line: int, following: Iterable[str]) -> tuple[Batch, int]:
        """The records that start in the piece, and the number of lines that they take."""
        text = piece.data.decode(errors="replace")
        records, starts, line = [], [], first_line
        end = first_line + text.count("\n")
        for cells, length in self._records(chain(io.StringIO(text), following), first_line):
            if any(map(str.strip, cells)):
                records.append(cells if len(cells) == len(self.names) else self._fitted(cells, line))
                starts.append(line)
            line += length
            if line >= end:
                break
        columns = [trimmed(pa.array(column, pa.string())) for column in zip(*records, strict=True)]
        return Batch(columns, np.array(starts, dtype=np.int64), piece.done), line - first_line

    def _records(self, lines: Iterable[str], line: int) -> Iterator[tuple[list[str], int]]:
        """The cells of each record, and its length in lines."""
        taken: list[str] = []

        def recorded() -> Iterator[str]:
            for text in chain(lines, ["\n"]):
                if len(text) > MAX_LINE_CHARACTERS:
                    where = self.place(line + len(taken))
                    raise InputError(f"{where} is longer than {MAX_LINE_CHARACTERS:,} characters")
                check_no_nul(text, self._path, line + len(taken))
                taken.append(text)
                yield text

        try:
            for cells in csv.reader(recorded(), delimiter=self.delimiter, skipinitialspace=True):
                if len(taken) > 1:
                    # Only the strict reader tells a cell of several lines from items lost to a stray quote.
                    next(csv.reader(taken, delimiter=self.delimiter, skipinitialspace=True, strict=True))
                yield cells, len(taken)
                line += len(taken)
                taken.clear()
        except csv.Error:
            if len(taken) > 1:
                raise InputError(f"{self.place(line)}: a quote is not closed; close or remove it") from None
            raise InputError(
                f"{self.place(line)}: a cell is longer than {csv.field_size_limit():,} characters"
            ) from None

    def _fitted(self, cells: list[str], line: int) -> list[str]:
        width = len(self.names)
        counts = f"{self.place(line)} has {len(cells)} cells, but the header has {width}"
        if any(map(str.strip, cells[width:])):
            raise InputError(f"{counts}; put quotes around any cell that holds {self.delimiter!r}")
        if any(map(str.strip, self._header.cells[len(cells) :])):
            self._reading.notify_once(
                ("short line", self.source),
                f"{counts}; cells missing at the end of a line are taken as empty",
            )
        return cells[:width] + [""] * (width - len(cells))
