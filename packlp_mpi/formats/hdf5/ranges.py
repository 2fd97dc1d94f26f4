"""Reading ranges of a data set's columns, so that a pass unpacks each chunk about once.

HDF5 unpacks a chunk whole, however little of it is wanted. A band is the columns that share their chunks.
When reads walk through a band that HDF5's cache cannot hold, it is unpacked into a scratch file, and not
into memory: reads are narrow when memory is short.
"""

from __future__ import annotations

import math
import tempfile
import weakref
from collections.abc import Callable
from contextlib import suppress
from typing import IO, Any

import numpy as np

from ...model.arrays import Array
from ...records import record
from .access import Access, Buffers

# HDF5 keeps a cache for each data set and for each shard, outside any memory budget.
CACHE_BYTES = 1 << 20
# Of scratch space, for one data set on one rank. A larger band is unpacked once for each such part.
LARGEST_BAND = 1 << 30
# A read that covers this many bands loses little on the two that it cuts.
MANY_BANDS = 4
# The least that is unpacked at a time, where the chunks are smaller.
BLOCK_BYTES = 1 << 21


@record
class Stretch:
    """A part of a data set that lies in chunks of one shape: all of it, or one shard. By axis."""

    start: tuple[int, ...]
    stop: tuple[int, ...]
    chunk: tuple[int, ...]


def whole_chunk(node: Any) -> tuple[int, ...] | None:
    """The shape of its chunks, if HDF5 reads them whole."""
    chunk: tuple[int, ...] | None = node.chunks
    if chunk and math.prod(chunk) * node.dtype.itemsize > CACHE_BYTES:
        return chunk if node.id.get_create_plist().get_nfilters() else None
    return chunk


class RangeReader:
    """Ranges along `axis` of a data set with one or two axes, in this machine's byte order."""

    def __init__(
        self, node: Any, axis: int, stretch_at: Callable[[int], Stretch | None], access: Access
    ) -> None:
        self._node, self._axis, self._stretch_at = node, axis, stretch_at
        self._buffers = Buffers(access)
        self._shape: tuple[int, ...] = node.shape
        self._dtype = node.dtype.newbyteorder("=")
        self._lines = self._shape[1 - axis] if len(self._shape) == 2 else 1
        # From a chunk that it does not cache, HDF5 fills a strided array with one system call for each line.
        uncached = node.chunks and math.prod(node.chunks) * self._dtype.itemsize > CACHE_BYTES
        self._height: int = node.chunks[1] if uncached and axis == 0 and node.ndim == 2 else self._lines
        self._previous = self._held = range(0)
        self._scratch: IO[bytes] | None = None
        self._has_room = True

    def read(self, start: int, stop: int) -> Array:
        out = self._buffers.empty(self._along(stop - start, self._lines), self._dtype)
        if not out.size:
            return out
        previous, self._previous = self._previous, range(start, stop)
        done = self._copy_held(out, start, start, stop)
        if done < stop and previous and self._has_room:
            band, height = self._band_of(stop - 1)
            comes_back = previous.stop == start or previous[-1] in band
            if comes_back and stop < band.stop and len(band) * MANY_BANDS > stop - start:
                done = self._read_direct(out, start, done, band.start)
                self._unpack(band, height)
                done = self._copy_held(out, start, done, stop)
        self._read_direct(out, start, done, stop)
        return out

    def _along(self, wanted: Any, across: Any) -> tuple[Any, ...]:
        """A shape or an index, in the order of the data set's axes."""
        return ((wanted, across) if self._axis == 0 else (across, wanted))[: len(self._shape)]

    def _by_line(self, array: Array) -> Array:
        return np.atleast_2d(array.T if self._axis == 0 else array)

    def _read_direct(self, out: Array, origin: int, start: int, stop: int) -> int:
        """Like `_copy_held`, fills `out`, which begins at `origin`, and returns how far it has come."""
        if start >= stop:
            return start
        source, target = slice(start, stop), slice(start - origin, stop - origin)
        if self._height < self._lines:
            for first in range(0, self._lines, self._height):
                lines = slice(first, first + self._height)
                out[target, lines] = self._node[source, lines]
        else:
            self._node.read_direct(out, self._along(source, slice(None)), self._along(target, slice(None)))
        return stop

    def _copy_held(self, out: Array, origin: int, start: int, stop: int) -> int:
        held = self._held
        if self._scratch is None or start not in held:
            return start
        stop = min(stop, held.stop)
        unpacked = np.memmap(self._scratch, self._dtype, "r", shape=(self._lines, len(held)))
        self._by_line(out)[:, start - origin : stop - origin] = unpacked[
            :, start - held.start : stop - held.start
        ]
        return stop

    def _band_of(self, column: int) -> tuple[range, int]:
        """The band and the height of its chunks. It is empty if HDF5 needs no help there."""
        axis, column_bytes = self._axis, self._lines * self._dtype.itemsize
        if (stretch := self._stretch_at(column)) is None:
            return range(0), 0
        band = range(stretch.start[axis], stretch.stop[axis])
        for width in (stretch.chunk[axis], max(LARGEST_BAND // column_bytes, 1)):
            first = column - (column - band.start) % width
            band = range(first, min(first + width, band.stop))
        height = stretch.chunk[1 - axis] if len(self._shape) == 2 else 1
        return (band, height) if 2 * len(band) * column_bytes > CACHE_BYTES else (range(0), 0)

    def _unpack(self, band: range, height: int) -> None:
        """Without room for the scratch file, reading goes on at HDF5's own pace."""
        self._held, self._has_room = range(0), False
        height *= max(BLOCK_BYTES // (height * len(band) * self._dtype.itemsize), 1)
        for first in range(0, self._lines, height):
            lines = min(height, self._lines - first)
            block = np.empty(self._along(len(band), lines), self._dtype)
            self._node.read_direct(
                block, self._along(slice(band.start, band.stop), slice(first, first + lines))
            )
            try:
                self._store(self._by_line(block), first)
            except OSError:
                return
        self._held, self._has_room = band, True

    def _store(self, lines: Array, first: int) -> None:
        if self._scratch is None:
            self._scratch = tempfile.TemporaryFile(prefix="packlp-")  # noqa: SIM115
            weakref.finalize(self, _discard, self._scratch)
        self._scratch.seek(first * lines[0].nbytes)
        for line in lines:
            self._scratch.write(line.tobytes())
        self._scratch.flush()


def _discard(scratch: IO[bytes]) -> None:
    with suppress(OSError):  # a full disk shows once more as it closes
        scratch.close()
