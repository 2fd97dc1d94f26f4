"""Where a data set's bytes lie, and whether all are there: HDF5 reads what is missing as zeros."""

from __future__ import annotations

import math
import operator
import os
import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, suppress
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import h5py

from ...model.errors import InputError
from .opening import follow, open_hdf5, open_unlocked
from .ranges import Stretch, whole_chunk


def place_of(node: Any) -> str:
    return f"{node.file.filename}: {node.name}"


class Shards:
    """The sources of a virtual data set, by number. None is opened until it is asked for."""

    def __init__(self, node: Any) -> None:
        self._node, self._holder = node, Path(node.file.filename)
        self._layout = node.id.get_create_plist()
        self.numbers = range(self._layout.get_virtual_count())
        self._chunks: dict[int, tuple[int, ...] | None] = {}

    def path(self, number: int) -> Path:
        return self._search(number)[-1]

    def _file_name(self, number: int) -> Path:
        return Path(self._layout.get_virtual_filename(number).replace("%%", "%"))

    def _search(self, number: int) -> list[Path]:
        """The places that HDF5 tries, in its order, up to the one where it finds the shard."""
        path, holder = self._file_name(number), self._holder
        if path == Path():
            return [holder]
        relative = Path(path.name) if path.is_absolute() else path
        prefixes = os.environ.get("HDF5_VDS_PREFIX", "")
        # HDF5 takes the variable for a list, and then for one folder, which alone may begin with ${ORIGIN}.
        whole = re.sub(r"^\$\{ORIGIN\}", lambda _: f"{holder.parent}/", prefixes)
        folders = [*map(Path, filter(None, [*prefixes.split(os.pathsep), whole])), holder.parent, Path()]
        candidates = [path] * path.is_absolute() + [folder / relative for folder in folders]
        candidates.append(holder.resolve().parent / relative)
        for place, candidate in enumerate(candidates):
            if candidate.exists():
                return candidates[: place + 1]
        return [holder.parent / path]

    def name(self, number: int) -> str:
        return str(self._layout.get_virtual_dsetname(number).replace("%%", "%"))

    def check(self, number: int) -> list[Path]:
        """Returns the files that were looked at."""
        tried, name, place = self._search(number), self.name(number), place_of(self._node)
        path = tried[-1]
        filled = self._layout.get_virtual_vspace(number)
        if any(h5py.h5s.UNLIMITED in (*count, *(block or ())) for _, _, count, block in _hyperslabs(filled)):
            raise InputError(f"{place}: its shard {path} is mapped without an end, so it cannot be checked")
        if not path.exists():
            raise InputError(f"{place}: its shard {path} is missing")
        self._check_no_namesake(number, path)
        try:
            with open_hdf5(path) as file, ExitStack() as linked:
                source = follow(file, name)
                if not isinstance(source, h5py.Dataset):
                    raise InputError(f"{path}: {name} is missing")
                if (holder := Path(source.file.filename)) != path:
                    linked.enter_context(open_hdf5(holder))
                    tried.append(holder)
                if fault := _misfit(self._layout.get_virtual_srcspace(number), filled, source.shape or ()):
                    raise InputError(f"{path}: {name} has shape {source.shape}, {fault}")
                return [*tried, *(each for check in storage_checks(source) for each in check())]
        except InputError as error:
            if str(error).endswith(("is truncated", "or damaged")):
                raise InputError(f"{place}: its shard {path} is truncated or damaged") from None
            raise InputError(f"{place}: in its shard {error}") from None

    def _check_no_namesake(self, number: int, found: Path) -> None:
        """HDF5 looks beside a symbolic link, and in the working folder, before it looks beside its target."""
        name = self._file_name(number)
        if found in (self._holder.parent / name, name) and self._holder.is_symlink():
            own = self._holder.resolve().parent / name
            if own.is_file() and not own.samefile(found):
                raise InputError(
                    f"{place_of(self._node)}: its shard is {own}, but through the link HDF5 would read "
                    f"{found}; name {self._holder.resolve()} itself"
                )

    def check_cover(self) -> list[Path]:
        """Shards may overlap, so their sizes alone do not show that they leave no hole."""
        union = h5py.h5s.create_simple(self._node.shape)
        union.select_none()
        for space in map(self._layout.get_virtual_vspace, self.numbers):
            if space.get_select_type() == h5py.h5s.SEL_ALL:
                return []
            for start, stride, count, block in _hyperslabs(space):
                union.select_hyperslab(start, count, stride, block, op=h5py.h5s.SELECT_OR)
        if (covered := union.get_select_npoints()) < self._node.size:
            place = place_of(self._node)
            raise InputError(f"{place}: its shards cover only {covered} of its {self._node.size} entries")
        return []

    def allow_open_files(self) -> None:
        """HDF5 keeps every shard that it has read open, and reads zeros once descriptors run out."""
        try:
            import resource
        except ImportError:  # Windows
            return
        shards = len(set(map(self._layout.get_virtual_filename, self.numbers)))
        soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
        in_use = len(os.listdir("/dev/fd"))
        # Each of the other virtual data sets, at most eight, may open as many files again.
        needed, wanted = in_use + shards + 16, in_use + 8 * shards + 64
        ceiling = wanted if hard == resource.RLIM_INFINITY else hard
        if needed > ceiling:
            raise InputError(
                f"{place_of(self._node)}: its {shards} shards need more open files than `ulimit -n` "
                f"allows ({hard})"
            )
        if soft != resource.RLIM_INFINITY and soft < wanted:
            resource.setrlimit(resource.RLIMIT_NOFILE, (min(wanted, ceiling), hard))

    @cached_property
    def _bounds(self) -> list[Any]:
        return [self._layout.get_virtual_vspace(number).get_select_bounds() for number in self.numbers]

    def stretch_at(self, axis: int, column: int) -> Stretch | None:
        """Of the shards that hold this column, the one with the widest chunks."""
        found = []
        for number, bounds in enumerate(self._bounds):
            if bounds and bounds[0][axis] <= column <= bounds[1][axis] and (chunk := self._chunk(number)):
                if len(chunk) != self._node.ndim:  # a vector that fills one line
                    chunk = tuple(max(chunk) if each == axis else 1 for each in range(self._node.ndim))
                found.append(Stretch(bounds[0], tuple(last + 1 for last in bounds[1]), chunk))
        return max(found, key=lambda each: each.chunk[axis], default=None)

    def _chunk(self, number: int) -> tuple[int, ...] | None:
        if number not in self._chunks:
            with open_unlocked(self.path(number)) as file:
                self._chunks[number] = whole_chunk(file[self.name(number)])
        return self._chunks[number]


def _hyperslabs(space: Any) -> Iterable[tuple[Any, Any, Any, Any]]:
    if space.get_select_type() != h5py.h5s.SEL_HYPERSLABS:
        return []
    if space.is_regular_hyperslab():
        return [space.get_regular_hyperslab()]
    return [
        (tuple(first), None, tuple(int(b - a + 1) for a, b in zip(first, last, strict=True)), None)
        for first, last in space.get_select_hyper_blocklist()
    ]


def _misfit(taken: Any, filled: Any, shape: tuple[int, ...]) -> str | None:
    """Why a shard of this shape is not the one that was mapped. HDF5 would shuffle its entries, or hang."""
    size, wanted = math.prod(shape), filled.get_select_npoints()
    if not wanted:
        return None
    if size < wanted:
        return "which is smaller than the part it must fill"
    if taken.get_select_type() == h5py.h5s.SEL_HYPERSLABS:
        last = taken.get_select_bounds()[1]
        fits = len(last) == len(shape) and all(map(operator.lt, last, shape))
    else:  # all of it, in order
        spans = [last - first + 1 for first, last in zip(*filled.get_select_bounds(), strict=True)]
        block, own = ([span for span in each if span > 1] for each in (spans, shape))
        fits = size == wanted and (own == block or len(own) != len(block) or math.prod(block) != wanted)
    return None if fits else "which does not fit the part it must fill"


def storage_checks(node: Any) -> Iterator[Callable[[], list[Path]]]:
    """Checks that ranks can share out. Each returns the other files that it looked at."""
    if not node.size:
        return
    if node.is_virtual:
        shards = Shards(node)
        shards.allow_open_files()
        yield from (partial(shards.check, number) for number in shards.numbers)
        yield shards.check_cover
    else:
        yield partial(_check_raw_files if node.external else _check_written, node)


def _check_written(node: Any) -> list[Path]:
    written = node.id.get_num_chunks() if node.chunks else node.id.get_storage_size()
    if not written:
        raise InputError(f"{place_of(node)} was created but never written")
    if node.chunks:
        expected = math.prod(-(-size // chunk) for size, chunk in zip(node.shape, node.chunks, strict=True))
        if written < expected:
            raise InputError(
                f"{place_of(node)} is only partly written: {written} of its {expected} chunks exist"
            )
    return []


def _raw_files(node: Any) -> Iterator[tuple[Path, int]]:
    """The files of external storage, each with the size that it must have."""
    prefix = Path(os.fsdecode(node.id.get_access_plist().get_efile_prefix()))
    left = node.size * node.id.get_type().get_size()
    for name, offset, size in node.external or ():
        if used := min(size, left):
            yield prefix / name, offset + used
        left -= used


def _check_raw_files(node: Any) -> list[Path]:
    for path, needed in _raw_files(node):
        if not path.exists():
            raise InputError(f"{place_of(node)}: its external file {path} is missing")
        if (size := path.stat().st_size) < needed:
            raise InputError(
                f"{place_of(node)}: its external file {path} is cut short: it has {size} of {needed} bytes"
            )
    return [path for path, _ in _raw_files(node)]


def files_of(node: Any) -> list[Path]:
    """The file that holds a data set, and all that hold its bytes."""
    found = [Path(node.file.filename), *(path for path, _ in _raw_files(node))]
    if node.is_virtual:
        shards = Shards(node)
        for number in shards.numbers:
            found.append(path := shards.path(number))
            # A shard that cannot be read is refused where it is checked.
            with suppress(OSError, KeyError, AttributeError), open_unlocked(path) as file:
                found += files_of(file[shards.name(number)])
    return list(dict.fromkeys(found))
