"""Sorting more lines than memory holds: sorted runs in Arrow's format, read back one range of keys at a time.

The ranges are independent, so every core takes one, and the time grows in step with the lines.
"""

from __future__ import annotations

import os
import threading
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import IO, TypeVar

import numpy as np
import pyarrow as pa

from ....model.arrays import Array, Integers
from ....model.errors import InputError
from ....model.options import format_size
from ..cells.arrays import Lines
from ..reading import Reading

T = TypeVar("T")
KEY_BITS = 32
# A run is read in whole blocks, so one block too many is read for each run and range.
BLOCKS_PER_RUN = 256
# What is held in memory is handed on in pieces of this size, for the threads to share.
PIECE_BYTES = 1 << 23
# A part may be this much over its size, or take this share of the memory, when one key has that many lines.
OVERSIZE, OVERSIZE_SHARE = 8, 1 / 6


@dataclass(frozen=True)
class _Run:
    firsts: Array  # the least and the greatest key of each block
    lasts: Array
    offsets: Integers  # of the blocks in the file, and of their end


def stable_order(keys: Array) -> Integers | None:
    """None if they are in order. With its place packed into each key, NumPy's fastest sort is stable."""
    if (keys[1:] >= keys[:-1]).all():
        return None
    packed = keys.astype(np.uint64)
    packed <<= np.uint64(KEY_BITS)
    packed |= np.arange(len(keys), dtype=np.uint32)
    packed.sort()
    return packed.astype(np.uint32)


class Sorter:
    """Lines with the same key keep their order. Nothing is written while all fit in memory."""

    def __init__(self, key: Callable[[Lines], Array], folder: Path, reading: Reading) -> None:
        """`key` gives each line a number of 32 bits."""
        self._key, self._folder, self._reading = key, folder, reading
        self._held: deque[Lines] = deque()
        self._held_bytes = 0
        self._runs: list[Future[_Run]] = []
        self._file: IO[bytes] | None = None
        self._end, self._claiming = 0, threading.Lock()

    def add(self, lines: Lines) -> None:
        self._schema = lines.schema
        size = lines.nbytes
        rows = max(lines.num_rows * self._reading.part_bytes // max(size, 1), 1)
        self._held += [lines.slice(start, rows) for start in range(0, lines.num_rows, rows)]
        self._held_bytes += size
        if self._file or self._held_bytes > self._reading.held_bytes:
            self._spill(leaving=self._reading.part_bytes)

    def close(self) -> None:
        self._held.clear()
        if self._file:
            self._file.close()

    def in_order(self, work: Callable[[Lines], T], label: str) -> Iterator[T]:
        """The results of work on all lines, a sorted piece at a time."""

        def work_sorted(lines: Lines) -> T:
            order = stable_order(self._key(lines))
            return work(lines if order is None else lines.take(order))

        if self._file:
            yield from in_parts([self], work_sorted, label)
            return
        lines = self._take_held()
        combined = self._reading.pool.submit(lines.combine_chunks)
        order, rows = stable_order(self._key(lines)), max(lines.num_rows * PIECE_BYTES // lines.nbytes, 1)
        lines = combined.result()

        def work_on_piece(start: int) -> T:
            return work(
                lines.slice(start, rows) if order is None else lines.take(order[start : start + rows])
            )

        yield from self._reading.spread(work_on_piece, range(0, lines.num_rows, rows))

    def _take_held(self) -> Lines:
        lines = pa.concat_tables(self._held or [self._schema.empty_table()])
        self._held.clear()
        return lines

    def _spill(self, leaving: int | None = None) -> None:
        self._file = self._file or self._reading.scratch_file(self._folder)
        while self._held and (leaving is None or self._held_bytes >= leaving):
            run, size = [], 0
            while self._held and size < self._reading.part_bytes * 3 // 4:
                run.append(self._held.popleft())
                size += run[-1].nbytes
            self._held_bytes -= size
            self._runs.append(self._reading.pool.submit(self._write_run, run, self._file.fileno()))
            for earlier in self._runs[-self._reading.threads - 1 : -self._reading.threads]:
                earlier.result()

    def _write_run(self, parts: list[Lines], file: int) -> _Run:
        lines = pa.concat_tables(parts).combine_chunks()
        parts.clear()
        keys = self._key(lines).astype(np.uint32, copy=False)
        if (order := stable_order(keys)) is not None:
            lines, keys = lines.take(order), keys[order]
        rows = max(lines.num_rows * (self._reading.part_bytes // BLOCKS_PER_RUN) // lines.nbytes, 1)
        blocks = [block.serialize() for block in lines.append_column("key", [keys]).to_batches(rows)]
        offsets = np.cumsum([0, *(block.size for block in blocks)])
        with self._claiming:
            offsets += self._end
            self._end = int(offsets[-1])
        for block, offset in zip(blocks, offsets.tolist(), strict=False):
            while len(block):
                written = os.pwrite(file, block, offset)
                block, offset = block[written:], offset + written
        lasts = np.append(keys[rows - 1 : -1 : rows], keys[-1])
        return _Run(keys[::rows].astype(np.int64), lasts.astype(np.int64), offsets)

    def _read(self, low: int, high: int) -> Lines:
        """The lines with keys from `low` and below `high`."""
        assert self._file is not None
        schema, found = self._schema.append(pa.field("key", pa.uint32())), []
        for run in (run.result() for run in self._runs):
            offsets = run.offsets[run.lasts.searchsorted(low) : run.firsts.searchsorted(high) + 1].tolist()
            if len(offsets) < 2:
                continue
            data = pa.py_buffer(os.pread(self._file.fileno(), offsets[-1] - offsets[0], offsets[0]))
            blocks = [pa.ipc.read_record_batch(data[start - offsets[0] :], schema) for start in offsets[:-1]]
            blocks[-1] = blocks[-1].slice(0, _count_below(blocks[-1], high))
            blocks[0] = blocks[0].slice(_count_below(blocks[0], low))
            found += blocks
        return pa.Table.from_batches(found, schema).drop_columns("key").combine_chunks()


def _count_below(block: Lines, key: int) -> int:
    return int(block["key"].to_numpy().searchsorted(np.uint32(key))) if key < 2**KEY_BITS else len(block)


def in_parts(sorters: Sequence[Sorter], work: Callable[..., T], label: str) -> Iterator[T]:
    """The results of work on each range of keys, from the lowest. It gets each sorter's lines there."""
    reading = sorters[0]._reading
    if not any(sorter._file for sorter in sorters):
        yield work(*(sorter._take_held() for sorter in sorters))
        return
    for sorter in sorters:
        sorter._spill()
    firsts = np.sort(np.concatenate([run.result().firsts for sorter in sorters for run in sorter._runs]))
    cuts = [*np.unique(firsts[::BLOCKS_PER_RUN]).tolist(), 2**KEY_BITS]
    largest = int(np.diff(firsts.searchsorted(cuts)).max()) * (reading.part_bytes // BLOCKS_PER_RUN)
    if largest > max(OVERSIZE * reading.part_bytes, OVERSIZE_SHARE * reading.spare):
        needed = reading.budget - reading.spare + largest / OVERSIZE_SHARE
        raise InputError(
            f"--memory {format_size(reading.budget)} is too little: at least {format_size(needed)} is needed "
            "for the table's largest group, which is never split"
        )
    results = reading.spread(lambda span: work(*(sorter._read(*span) for sorter in sorters)), pairwise(cuts))
    for done, result in enumerate(results):
        reading.pulse(label, done / len(cuts))
        yield result
    for sorter in sorters:
        sorter.close()
