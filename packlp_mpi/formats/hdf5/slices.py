"""One HDF5 file that all ranks write, each its own slice of every long vector, without parallel HDF5.

The root lays the file out, and the ranks write by offset. A network file system sends whole pages, so two
nodes that write to one page can undo each other: here every page has one writer.
"""

from __future__ import annotations

import os
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import IO, Any, NamedTuple

import h5py
import numpy as np

from ...model.arrays import Array
from ...model.errors import InputError
from ...parallel.ranks import Ranks
from ...records import record
from ..io.atomic import replacing, write_error
from .datasets import ALIGNED_FROM, create_file, editing

# The largest memory page in common use. A shorter vector is not aligned, and has one writer.
PAGE_BYTES = ALIGNED_FROM
# Writes of this size, at its multiples, let the page cache use huge pages, which are far cheaper to map.
BLOCK_BYTES = 1 << 21


@record
class Extent:
    """A vector of the file, and where this rank's slice of it begins."""

    length: int
    dtype: np.dtype[Any]
    first: int


class _Remainder(NamedTuple):
    """What some adjacent ranks leave unwritten at the end of their slices."""

    starts_page: bool  # else it carries on the page of the ranks before
    content: bytes


def _joined(lower: _Remainder, higher: _Remainder) -> _Remainder:
    return higher if higher.starts_page else _Remainder(lower.starts_page, lower.content + higher.content)


class _Slice:
    """A rank's bytes of one vector. Of the pages that it shares, it writes the one that ends in them."""

    def __init__(self, extent: Extent, offset: int, write: Callable[[int, Array], None]) -> None:
        self._extent, self._offset, self._write = extent, offset, write
        self._start = extent.first * extent.dtype.itemsize
        self._head = bytearray()
        self._head_size = -self._start % PAGE_BYTES
        self._block = np.empty(min(BLOCK_BYTES, extent.length * extent.dtype.itemsize), np.uint8)
        self._block_at, self._filled = offset + self._start + self._head_size, 0

    def append(self, values: Array) -> None:
        content = np.ascontiguousarray(values, self._extent.dtype).view(np.uint8)
        lacking = self._head_size - len(self._head)
        self._head += content[:lacking].data
        content = content[lacking:]
        while len(content):
            size = BLOCK_BYTES - self._block_at % BLOCK_BYTES
            taken, content = np.split(content, [size - self._filled])
            self._block[self._filled : self._filled + len(taken)] = taken
            self._filled += len(taken)
            if self._filled == size:
                self._write(self._block_at, self._block[:size])
                self._block_at, self._filled = self._block_at + size, 0

    def finish(self, ranks: Ranks) -> None:
        """Collective."""
        whole = self._filled - self._filled % PAGE_BYTES
        self._write(self._block_at, self._block[:whole])
        reaches_page = len(self._head) == self._head_size
        mine = _Remainder(
            reaches_page, bytes(self._block[whole : self._filled] if reaches_page else self._head)
        )
        before = ranks.fold_before(mine, _joined) or _Remainder(True, b"")
        if reaches_page:
            page = np.frombuffer(before.content + self._head, np.uint8)
            self._write(self._offset + self._start - len(before.content), page)
        if ranks.rank == ranks.size - 1:
            size = self._extent.length * self._extent.dtype.itemsize
            end = self._block_at + self._filled - self._head_size + len(self._head) - self._offset
            if end != size:
                raise AssertionError(f"the slices end at byte {end} of {size}")
            page = np.frombuffer(_joined(before, mine).content, np.uint8)
            self._write(self._offset + size - len(page), page)


class SharedFile:
    """What `writing_together` yields."""

    def __init__(self, file: IO[bytes], layout: Mapping[str, Extent], offsets: Mapping[str, int]) -> None:
        self._file = file
        self.slices = {name: _Slice(extent, offsets[name], self._write) for name, extent in layout.items()}
        self.written: list[tuple[int, int, int]] = []  # offset, size and checksum
        self.descriptions: list[Callable[[Any], None]] = []

    def append(self, name: str, values: Array) -> None:
        """The next values of this rank's slice."""
        self.slices[name].append(values)

    def describe(self, write: Callable[[Any], None]) -> None:
        """Have the root add the small parts to the h5py file, once the vectors are in it."""
        self.descriptions.append(write)

    def _write(self, offset: int, content: Array) -> None:
        if len(content):
            self._file.seek(offset)
            self._file.write(content.data)
            self.written.append((offset, len(content), _checksum(content)))
            if hasattr(os, "posix_fadvise"):
                # This starts the writing to disk, so that little is left to wait for. The pages stay cached.
                os.posix_fadvise(self._file.fileno(), offset, len(content), os.POSIX_FADV_DONTNEED)


@contextmanager
def writing_together(
    path: Path, kind: str, ranks: Ranks, layout: Mapping[str, Extent]
) -> Iterator[SharedFile]:
    """The slices must follow each other in rank order. The file appears once it is checked. Collective."""
    syncs, one_node = ranks.leads_node(), ranks.count_on_node() == ranks.size
    with ranks.together(), ExitStack() as renaming:

        def lay_out() -> tuple[Path, dict[str, int]]:
            temporary = renaming.enter_context(replacing(path))
            with create_file(temporary, kind, PAGE_BYTES) as file:
                return temporary, {name: _allocate(file, name, extent) for name, extent in layout.items()}

        temporary, offsets = ranks.decide(lay_out)
        try:
            with _open_shared(temporary, path) as file:
                shared = SharedFile(file, layout, offsets)
                yield shared
                for part in shared.slices.values():
                    part.finish(ranks)
                file.flush()
                ranks.wait_for_all()
                if syncs:
                    os.fsync(file.fileno())
            ranks.wait_for_all()
            if ranks.is_root:
                with editing(temporary) as root:
                    for describe in shared.descriptions:
                        describe(root)
            ranks.wait_for_all()
            # One node has one page cache, and reading it all back would show nothing.
            _read_back(
                temporary, path, shared.written[:1] + shared.written[-1:] if one_node else shared.written
            )
        except OSError as error:
            raise write_error(path, error) from None
        ranks.wait_for_all()  # a part that was never written would look valid


def _allocate(file: Any, name: str, extent: Extent) -> int:
    creation = h5py.h5p.create(h5py.h5p.DATASET_CREATE)
    creation.set_alloc_time(h5py.h5d.ALLOC_TIME_EARLY)
    creation.set_fill_time(h5py.h5d.FILL_TIME_NEVER)
    return int(file.create_dataset(name, (extent.length,), extent.dtype, dcpl=creation).id.get_offset() or 0)


@contextmanager
def _open_shared(temporary: Path, path: Path) -> Iterator[IO[bytes]]:
    try:
        file = temporary.open("r+b")
    except FileNotFoundError:
        raise InputError(f"{path}: cannot write the output: not all ranks see the same folder") from None
    try:
        yield file
    except BaseException:
        with suppress(OSError):  # the ranks may have agreed on the first error already
            file.close()
        raise
    file.close()


def _checksum(content: Array) -> int:
    words = len(content) // 8 * 8
    return int(content[:words].view(np.uint64).sum()) + int(content[words:].sum())


def _read_back(temporary: Path, path: Path, written: list[tuple[int, int, int]]) -> None:
    with temporary.open("rb") as file:
        for offset, size, checksum in written:
            file.seek(offset)
            if _checksum(np.frombuffer(file.read(size), np.uint8)) != checksum:
                raise InputError(
                    f"{path}: cannot write the output: the file system gives back other bytes than were "
                    f"written, from byte {offset} on"
                )
