"""Opening an HDF5 file for reading, unless a program is still writing it."""

from __future__ import annotations

import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

import h5py

from ...model.errors import InputError
from .ranges import CACHE_BYTES

HDF5_SUFFIXES = (".h5", ".hdf5", ".hdf", ".he5", ".jld", ".jld2")
_SIGNATURE = b"\x89HDF\r\n\x1a\n"
_SMALLEST_USER_BLOCK = 512


def has_hdf5_signature(path: Path) -> bool:
    """It stands at the start, or after a user block, whose size is a power of two."""
    with path.open("rb") as file:
        place = 0
        while (found := file.read(len(_SIGNATURE))) and found != _SIGNATURE:
            place = file.seek(max(2 * place, _SMALLEST_USER_BLOCK))
    return bool(found)


def open_unlocked(path: Path) -> Any:
    """HDF5's own locking fails outright on many cluster file systems."""
    access = h5py.h5p.create(h5py.h5p.FILE_ACCESS)
    slots, preemption = access.get_cache()[1::2]
    access.set_cache(0, slots, CACHE_BYTES, preemption)
    # With a sieve buffer, each line of a narrow range costs a read of 64 kB.
    access.set_sieve_buf_size(0)
    unlocked = access.copy()
    unlocked.set_file_locking(False, True)
    try:
        return h5py.File(h5py.h5f.open(os.fsencode(path), h5py.h5f.ACC_RDONLY, fapl=unlocked))
    except OSError as error:
        if "locking" not in str(error):
            raise
        # The caller has the file open through h5py, and HDF5 wants the same setting for both.
        return h5py.File(h5py.h5f.open(os.fsencode(path), h5py.h5f.ACC_RDONLY, fapl=access))


def is_written_here(file: Any) -> bool:
    """Whether this very process has it open for writing. HDF5 then shows what is not on disk yet."""
    return bool(file.id.get_intent() & h5py.h5f.ACC_RDWR)


@contextmanager
def open_hdf5(path: Path) -> Iterator[Any]:
    """While the block runs, writers that lock, as HDF5 does, are kept out."""
    with ExitStack() as stack:
        in_use = False
        try:
            in_use = not _share_lock(stack.enter_context(path.open("rb")).fileno())
            file = stack.enter_context(open_unlocked(path))
        except OSError as error:
            if in_use:
                raise _in_use(path) from None
            if "already open for write" in str(error):  # a flag in the file, which outlives a killed writer
                raise InputError(f"{_in_use(path)}. If that program has died, write the file anew") from None
            if error.errno:
                raise InputError(f"{path}: {os.strerror(error.errno)}") from None
            cause = "the file is truncated" if "truncated" in str(error) else "not an HDF5 file, or damaged"
            raise InputError(f"{path}: {cause}") from None
        if in_use and not is_written_here(file):
            raise _in_use(path)
        yield file


def follow(file: Any, name: str) -> Any:
    """The object of that name, or None. Where a link to another file fails, HDF5 does not say why."""
    node = file.get(name)
    if (
        node is None
        and "/" not in name
        and isinstance(link := file.get(name, getlink=True), h5py.ExternalLink)
    ):
        with open_hdf5(Path(file.filename).parent / link.filename):
            raise InputError(f"{file.filename}: /{name} links to {link.path}, which {link.filename} lacks")
    return node


def _share_lock(descriptor: int) -> bool:
    """False if a writer holds the file. A file system without locks, or Windows, cannot tell."""
    if os.environ.get("HDF5_USE_FILE_LOCKING") not in ("FALSE", "0"):
        with suppress(ImportError, OSError):
            import fcntl

            try:
                fcntl.flock(descriptor, fcntl.LOCK_SH | fcntl.LOCK_NB)
            except BlockingIOError:
                return False
    return True


def _in_use(path: Path) -> InputError:
    return InputError(f"{path}: the file is in use: a program has it open for writing; close it there first")
