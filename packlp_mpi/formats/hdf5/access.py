"""How the ranges of one open file are fetched, and that the file stays as it was meanwhile."""

from __future__ import annotations

import math
import mmap
import os
import weakref
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from ...model.arrays import Array
from ...model.errors import InputError
from ...parallel.resources import address_space_room

# Below this size a copy costs less than a mapping, or than keeping a buffer.
SMALL_READ = 1 << 18
# These fetch a mapped file in far smaller pieces than one that is read, and signal where a read would fail.
_NETWORK_FILE_SYSTEMS = (
    "nfs",
    "lustre",
    "gpfs",
    "beegfs",
    "ceph",
    "cifs",
    "smb",
    "panfs",
    "fuse",
    "9p",
    "dvs",
)


class Access:
    """Until `plan` is called, every range is a new array of the caller's own. Afterwards it is read-only."""

    def __init__(self) -> None:
        self.planned = self.streamed = False
        self.budget = 0
        self._maps: dict[int, bool] = {}
        self._watched: list[tuple[str, Path | int, tuple[int, int] | None]] = []

    def plan(self, *, streamed: bool, budget: int) -> None:
        """Ranges will be kept for the whole run, or read in order and dropped."""
        self.planned, self.streamed, self.budget = True, streamed, budget

    def may_map(self, descriptor: int) -> bool:
        if self.planned and descriptor not in self._maps:
            self._maps[descriptor] = address_space_room() is None and not _is_on_network(descriptor)
        return self.planned and self._maps[descriptor]

    def watch(self, files: Iterable[tuple[Path, Path | int]]) -> None:
        """Files by name, each with its descriptor if it is open: then it may be replaced without harm."""
        self._watched += [(str(name), file, _version(file)) for name, file in files]

    def check_unchanged(self, *, all_files: bool = True) -> None:
        for name, file, version in self._watched if all_files else self._watched[:1]:
            if _version(file) != version:
                raise InputError(f"{name}: the file was changed while packlp was reading it")


class Buffers:
    """Memory for the ranges of one data set. A streamed one reuses it: fresh pages cost more than a read."""

    def __init__(self, access: Access) -> None:
        self._access = access
        self._spare: list[Array] = []

    def empty(self, shape: tuple[int, ...], dtype: np.dtype[Any]) -> Array:
        size = math.prod(shape) * dtype.itemsize
        if not self._access.streamed or size < SMALL_READ:
            return np.empty(shape, dtype)
        memory = self._spare.pop() if self._spare else None
        if memory is None or not size <= len(memory) <= 2 * size:
            del memory
            memory = np.empty(size + size // 16, np.uint8)
        # Every view refers to `lent`, so it ends with the last of them.
        lent = np.frombuffer(memory.data, dtype, math.prod(shape))
        weakref.finalize(lent, self._spare.__setitem__, slice(None), [memory])
        return lent.reshape(shape)


def map_bytes(descriptor: int, offset: int, size: int, *, in_order: bool) -> Array:
    """Part of a file, which stays mapped while any view of it lives."""
    skipped = offset % mmap.ALLOCATIONGRANULARITY
    mapping = mmap.mmap(descriptor, skipped + size, access=mmap.ACCESS_READ, offset=offset - skipped)
    if in_order:
        # What Linux must fetch from disk then comes in huge pages, which are far cheaper to map.
        with suppress(AttributeError, OSError):
            mapping.madvise(mmap.MADV_HUGEPAGE)
    return np.frombuffer(mapping, np.uint8, offset=skipped)


def _version(file: Path | int) -> tuple[int, int] | None:
    with suppress(OSError):
        status = os.stat(file)
        return status.st_size, status.st_mtime_ns
    return None


def _is_on_network(descriptor: int, mounts: Path = Path("/proc/self/mountinfo")) -> bool:
    with suppress(OSError):
        lines = mounts.read_text(errors="replace").splitlines()
        device = os.fstat(descriptor).st_dev
        for line in lines:
            if line.split()[2] == f"{os.major(device)}:{os.minor(device)}":
                return line.partition(" - ")[2].startswith(_NETWORK_FILE_SYSTEMS)
    return False
