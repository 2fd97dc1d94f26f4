"""That all ranks have opened the same data, where one name may stand for a copy on each node."""

from __future__ import annotations

import hashlib
import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from ...model.errors import InputError
from ...parallel.ranks import Ranks

HASHED_BYTES = 1 << 22
_SEARCH_VARIABLES = ("HDF5_VDS_PREFIX", "HDF5_EXTFILE_PREFIX", "HDF5_EXT_PREFIX")


def identity(file: Path | int) -> tuple[int, ...] | None:
    """Equal on all nodes for one file of a shared file system. Device numbers are not."""
    with suppress(OSError):
        status = os.stat(file)
        return status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns
    return None


def check_same_everywhere(
    path: Path, opened: object, looked_at: Iterable[Path], list_files: Callable[[], list[Path]], ranks: Ranks
) -> None:
    """Refuse copies that differ in any byte. Collective.

    `opened` identifies the files that every rank has open. The ranks have each `looked_at` some of the
    others that `path` draws on; `list_files` lists them all, as this rank finds them. On a shared file
    system this reads nothing; copies are read once, each by the ranks that see it.
    """
    if ranks.size == 1:
        return
    # Ranks that search the same folders find the same shards, and need not look at each.
    folders = ranks.fold({name.parent for file in looked_at for name in _links_from(file)}, set.union)
    view = [opened, *map(identity, sorted(folders)), *map(os.environ.get, _SEARCH_VARIABLES)]
    if _dissenter(view, ranks) is None:
        return
    with _among_equals(view, ranks) as equals:
        listed = list_files() if equals.is_root else []
        ranks.wait_for_all()  # a failure is heard of among all ranks, not among these alone
        files = equals.decide(lambda: listed)
    mine = [opened, *map(identity, files)]
    if _dissenter(mine, ranks) is None:
        return
    with _among_equals(mine, ranks) as readers:
        share = _hash_share(files, readers.rank, readers.size)
        ranks.wait_for_all()
        content = readers.fold(share, int.__xor__)
    if (rank := _dissenter(content, ranks)) is not None:
        what = "file" if len(files) == 1 else "file, or one that it draws on,"
        raise InputError(
            f"{path}: ranks 0 and {rank} see different files under this name; "
            f"put the {what} where all nodes see it, or copy it to them anew"
        )


def _links_from(path: Path) -> Iterator[Path]:
    """The name, and each that it leads to: any of them may be on a node's own disk."""
    yield path
    while path.is_symlink() and path.exists():
        yield (path := path.parent / path.readlink())


@contextmanager
def _among_equals(mine: object, ranks: Ranks) -> Iterator[Ranks]:
    equals = Ranks(ranks.split(_digest(repr(mine).encode()) % 2**31))
    yield equals
    equals.free()


def _digest(*parts: bytes) -> int:
    hashed = hashlib.sha256()
    for part in parts:
        hashed.update(part)
    return int.from_bytes(hashed.digest()[:16], "little")


def _dissenter(mine: object, ranks: Ranks) -> int | None:
    """The lowest rank that does not have what the root has."""
    digest = _digest(repr(mine).encode())
    return ranks.first(None if ranks.decide(lambda: digest) == digest else ranks.rank)


def _hash_share(files: Sequence[Path], turn: int, readers: int) -> int:
    """The hashes of every so-many-th block, combined so that their order does not matter."""
    total = 0
    for number, path in enumerate(files):
        with suppress(FileNotFoundError), path.open("rb") as file:
            size = os.fstat(file.fileno()).st_size
            for start in range(0, size, HASHED_BYTES)[(turn - number) % readers :: readers]:
                file.seek(start)
                total ^= _digest(f"{number} {start} ".encode(), file.read(HASHED_BYTES))
    return total
