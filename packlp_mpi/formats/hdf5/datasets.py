"""What the HDF5 formats share: opening, versions, and data sets that are checked before they are trusted."""

from __future__ import annotations

import os
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack, contextmanager, suppress
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from ...model.arrays import Array
from ...model.errors import InputError
from ...parallel.launch import is_mpi_failure
from ...parallel.ranks import Ranks
from .access import Access
from .contiguous import ContiguousReader, is_contiguous
from .copies import check_same_everywhere, identity
from .opening import follow, is_written_here, open_hdf5
from .ranges import RangeReader, Stretch, whole_chunk
from .storage import Shards, files_of, storage_checks

PROBLEM = "packlp-problem"
# A file gets the first version unless it needs more, so that older releases read what they can.
FIRST_VERSION = 1
# A problem with extensions, which the first version's readers would pass over.
EXTENDED_VERSION = 2
# Data sets from this size up are aligned, by default to a cache line, so that they can be mapped.
ALIGNED_FROM, CACHE_LINE = 1 << 16, 64


@contextmanager
def open_file(
    path: Path,
    *kinds: str,
    parts: Sequence[str] = (),
    ranks: Ranks | None = None,
    access: Access | None = None,
) -> Iterator[Any]:
    """Open for reading a file whose `format` is one of `kinds`, or is not stated.

    Those of `parts` that exist are known to be whole, and the same on all `ranks`. Collective.
    """
    ranks, access = ranks or Ranks(), access or Access()
    with ExitStack() as opened:
        try:
            file = opened.enter_context(open_hdf5(path))
        except InputError as error:
            # A fault that the root finds too is told in the root's words.
            where = "" if ranks.is_root else f" (on rank {ranks.rank}, but not on rank 0)"
            raise InputError(f"{error}{where}") from None
        with reading(str(path)):
            nodes = [node for node in map(partial(follow, file), parts) if isinstance(node, h5py.Dataset)]
            holders = {Path(each.filename): each for each in (file, *(node.file for node in nodes))}
            for name in holders.keys() - {path}:
                opened.enter_context(open_hdf5(name))
            access.watch((name, _handle(each)) for name, each in holders.items() if not is_written_here(each))
            _check_format(path, file, kinds)
            checks = (check for node in nodes for check in storage_checks(node))
            looked_at = [each for check in islice(checks, ranks.rank, None, ranks.size) for each in check()]
            access.watch((each, each) for each in looked_at)
            check_same_everywhere(
                path,
                [identity(_handle(each)) for each in holders.values()],
                looked_at,
                lambda: list(dict.fromkeys([path, *(each for node in nodes for each in files_of(node))])),
                ranks,
            )
        yield file


def _handle(file: Any) -> Path | int:
    return (
        int(file.id.get_vfd_handle()) if os.name == "posix" and file.driver == "sec2" else Path(file.filename)
    )


def _check_format(path: Path, file: Any, kinds: Sequence[str]) -> None:
    kind = attribute(file, "format", kinds[0])
    if str(kind).startswith("packlp-") and kind not in kinds:
        raise InputError(f"{path}: this is a {kind} file, where a {kinds[0]} file is needed")
    version = attribute(file, "version", 1)
    newest = EXTENDED_VERSION if (kind if kind in kinds else kinds[0]) == PROBLEM else FIRST_VERSION
    if not str(version).replace(".", "", 1).isdigit() or float(version) > newest:
        raise InputError(
            f"{path}: {kind} version {version} is newer than this packlp reads "
            f"(version {newest}); upgrade packlp"
        )


@contextmanager
def create_file(path: Path, kind: str, alignment: int = CACHE_LINE) -> Iterator[Any]:
    """Create a file of this kind. Every failure to write comes out as OSError."""
    access = _writing_access()
    access.set_alignment(ALIGNED_FROM, alignment)
    with _closing(h5py.h5f.create(os.fsencode(path), h5py.h5f.ACC_TRUNC, fapl=access)) as file:
        file.attrs["format"] = kind
        file.attrs["version"] = FIRST_VERSION
        yield file


def editing(path: Path) -> AbstractContextManager[Any]:
    """Add to a file that `create_file` made."""
    return _closing(h5py.h5f.open(os.fsencode(path), h5py.h5f.ACC_RDWR, fapl=_writing_access()))


def _writing_access() -> Any:
    # Without caches a full disk shows at the write, and not in a destructor, where it ends in a crash.
    access = h5py.h5p.create(h5py.h5p.FILE_ACCESS)
    access.set_cache(0, 0, 0, 0.0)
    access.set_sieve_buf_size(0)
    access.set_file_locking(False, True)
    access.set_libver_bounds(h5py.h5f.LIBVER_EARLIEST, h5py.h5f.LIBVER_LATEST)
    return access


@contextmanager
def _closing(identifier: Any) -> Iterator[Any]:
    file = h5py.File(identifier)
    try:
        yield file
    except BaseException:
        with suppress(OSError, RuntimeError):
            file.close()
        raise
    try:
        file.close()
    except RuntimeError as error:
        raise OSError(str(error)) from None


@contextmanager
def reading(place: str) -> Iterator[None]:
    """Turn the many errors that a damaged file draws from h5py into one message."""
    try:
        yield
    except InputError:
        raise
    except (OSError, RuntimeError, KeyError, ValueError, TypeError) as error:
        if is_mpi_failure(error):  # a RuntimeError too
            raise
        raise InputError(f"{place}: cannot be read: {' '.join(str(error).split())}") from None


def attribute(node: Any, name: str, default: Any = None) -> Any:
    """An attribute as a Python value, however MATLAB, Julia or h5py wrapped it."""
    with reading(f"{node.file.filename}: attribute {name}"):
        value = node.attrs.get(name, default)
    if isinstance(value, np.ndarray | np.generic) and value.size == 1:
        value = value.item()
    return value.decode(errors="replace") if isinstance(value, bytes) else value


def data_set(parent: Any, name: str, *, text: bool = False) -> Any:
    """The data set of that name, once it is known to hold real numbers, or text."""
    place = f"{parent.file.filename}: {parent.name.rstrip('/')}/{name}"
    with reading(place):
        node = parent.get(name)
        if node is None:
            raise InputError(f"{place} is missing")
        if not isinstance(node, h5py.Dataset) or node.shape is None:
            raise InputError(f"{place} is not a data set with a shape")
        is_text = h5py.check_string_dtype(node.dtype) is not None
        if node.dtype.kind not in "biuf" and not (text and is_text):
            raise InputError(f"{place} holds {node.dtype} values; it must hold real numbers")
    return node


def range_reader(node: Any, axis: int, access: Access | None = None) -> ContiguousReader | RangeReader:
    access = access or Access()
    if is_contiguous(node):
        return ContiguousReader(node, axis, access)
    if node.is_virtual:
        return RangeReader(node, axis, partial(Shards(node).stretch_at, axis), access)
    chunk = whole_chunk(node)
    stretch = Stretch((0,) * node.ndim, node.shape, chunk) if chunk else None
    return RangeReader(node, axis, lambda column: stretch, access)


class FileVector:
    """A data set of shape (n), (n,1) or (1,n), read a slice at a time. Text comes back as str."""

    def __init__(self, parent: Any, name: str, *, text: bool = False, access: Access | None = None) -> None:
        node = data_set(parent, name, text=text)
        self._place = f"{parent.file.filename}: {node.name}"
        if node.ndim > 2 or (node.ndim == 2 and 1 not in node.shape):
            raise InputError(f"{self._place} has shape {node.shape}; it must be a vector")
        self._shape: tuple[int, ...] = node.shape
        self._size: int = node.size
        self.dtype: np.dtype[Any] = node.dtype
        is_text = h5py.check_string_dtype(node.dtype) is not None
        self._node = node.asstr("utf-8", "replace") if is_text else node
        self._axis = int(node.ndim == 2 and node.shape[0] == 1)
        self._ranges = None if is_text or not node.ndim else range_reader(node, self._axis, access)

    def __len__(self) -> int:
        return self._size

    def __getitem__(self, where: slice, /) -> Array:
        start, stop, _ = where.indices(self._size)
        with reading(self._place):
            if self._ranges:
                return self._ranges.read(start, max(start, stop)).reshape(-1)
            if not self._shape:
                return np.atleast_1d(self._node[()])[where]
            return np.asarray(self._node[:, where] if self._axis else self._node[where]).reshape(-1)
