"""Ranges of a data set that is one run of plain numbers in its file: mapped, or read without HDF5."""

from __future__ import annotations

import os
import threading
from contextlib import suppress
from typing import Any

import h5py
import numpy as np

from ...model.arrays import Array
from .access import SMALL_READ, Access, Buffers, map_bytes
from .opening import is_written_here

# Linux maps up to this much around each line of a range, and that counts as resident until it is let go.
HUGE_PAGE = 1 << 21
OVERHANG_SHARE_OF_BUDGET = 0.25
# Short ranges that follow each other share a mapping, since only its whole huge pages are cheap.
LARGEST_WINDOW, WINDOW_SHARE_OF_BUDGET = 1 << 25, 1 / 64
# Linux maps at least this much at a fault.
FAULT_AROUND = 1 << 16


def is_contiguous(node: Any) -> bool:
    dtype, file = node.dtype, node.file
    return bool(
        hasattr(os, "preadv")
        and node.size
        and dtype.kind in "iuf"
        and dtype.isnative
        and node.id.get_type() == h5py.h5t.py_create(dtype)
        and node.id.get_create_plist().get_layout() == h5py.h5d.CONTIGUOUS
        and not node.external
        and node.id.get_storage_size() == node.nbytes
        and file.driver == "sec2"
        and not is_written_here(file)
    )


class ContiguousReader:
    """Ranges along `axis`. A range is one run of bytes in the file, or with `axis` 1 a run in each line."""

    def __init__(self, node: Any, axis: int, access: Access) -> None:
        self._node, self._axis, self._access = node, axis, access
        self._descriptor: int = node.file.id.get_vfd_handle()
        self._offset: int = node.id.get_offset()
        self._shape: tuple[int, ...] = node.shape
        self._dtype: np.dtype[Any] = node.dtype
        self._lines = self._shape[0] if axis else 1
        self._line_bytes: int = node.nbytes // self._lines
        self._column_bytes = self._line_bytes // self._shape[axis]
        self._buffers = Buffers(access)
        self._window: Array | None = None
        self._window_at = 0
        self._previous_stop, self._blocks_read = -1, _blocks_read()
        self._fetcher: threading.Thread | None = None

    def read(self, start: int, stop: int) -> Array:
        if not self._node.id.valid:
            raise ValueError("the file is closed")
        first, size = start * self._column_bytes, (stop - start) * self._column_bytes
        content = None
        if size * self._lines >= SMALL_READ:
            self._access.check_unchanged(all_files=False)
            in_order = abs(start - self._previous_stop) <= 1  # ranges of indptr share their ends
            self._previous_stop = stop
            if maps := self._maps():
                with suppress(OSError):  # out of descriptors or mappings
                    content = self._mapped(first, size, in_order)
            if in_order:
                self._read_ahead(first + size, min(size, self._line_bytes - first - size), maps)
        if content is None:
            content = self._copied(first, size)
        shape = (self._lines, stop - start) if self._axis else (stop - start, *self._shape[1:])
        return content.view(self._dtype).reshape(shape)

    def _maps(self) -> bool:
        access = self._access
        overhang = min(HUGE_PAGE, self._line_bytes) * self._lines * access.streamed
        return (
            access.may_map(self._descriptor)
            and self._offset % self._dtype.alignment == 0
            and overhang <= OVERHANG_SHARE_OF_BUDGET * access.budget
        )

    def _map(self, first: int, size: int, in_order: bool) -> Array:
        span = (self._lines - 1) * self._line_bytes + size
        mapped = map_bytes(self._descriptor, self._offset + first, span, in_order=in_order)
        return np.ndarray((self._lines, size), np.uint8, mapped, strides=(self._line_bytes, 1))

    def _mapped(self, first: int, size: int, in_order: bool) -> Array:
        if not self._access.streamed:
            if self._window is None:
                self._window = self._map(0, self._line_bytes, True)
            return _touched(self._window[:, first : first + size])
        place = first - self._window_at
        if self._window is None or not 0 <= place <= self._window.shape[1] - size:
            self._window, self._window_at, place = None, first, 0
            ahead = int(WINDOW_SHARE_OF_BUDGET * self._access.budget) * in_order
            width = min(max(size, min(ahead, LARGEST_WINDOW) // self._lines), self._line_bytes - first)
            self._window = self._map(first, width, in_order)
        content = self._window[:, place : place + size]
        if place + 2 * size > self._window.shape[1] + size // 2:  # the next range will hardly fit
            self._window = None
        return content

    def _copied(self, first: int, size: int) -> Array:
        content = self._buffers.empty((self._lines, size), np.dtype(np.uint8))
        for line, left in enumerate(content):
            place = self._offset + line * self._line_bytes + first
            while len(left):
                if not (count := os.preadv(self._descriptor, [left.data], place)):
                    raise OSError("the file is truncated")
                left, place = left[count:], place + count
        content.flags.writeable = not self._access.planned
        return content

    def _read_ahead(self, first: int, size: int, maps: bool) -> None:
        """Have the next range fetched while this one is worked on, if the last ones were not in the cache."""
        before, self._blocks_read = self._blocks_read, _blocks_read()
        if before == self._blocks_read or size <= 0 or (self._fetcher and self._fetcher.is_alive()):
            return
        with suppress(OSError, AttributeError, RuntimeError):
            if maps:
                # posix_fadvise would fill the cache with small pages, which every later pass pays for.
                self._fetcher = threading.Thread(target=_touched, args=[self._map(first, size, True)])
                self._fetcher.start()
            else:
                for line in range(self._lines):
                    place = self._offset + line * self._line_bytes + first
                    os.posix_fadvise(self._descriptor, place, size, os.POSIX_FADV_WILLNEED)


def _touched(content: Array) -> Array:
    """The same, once it is in memory. Other threads run meanwhile."""
    step = min(FAULT_AROUND, max(content.size // 1024, 1))  # NumPy keeps the GIL for a short sum
    content[:, ::step].max()
    return content


def _blocks_read() -> int:
    with suppress(ImportError):
        import resource

        return resource.getrusage(resource.RUSAGE_SELF).ru_inblock
    return 0
