"""The logs that Spark and its kin keep beside a table's files, which say what is part of the table."""

from __future__ import annotations

import json
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from urllib.parse import unquote

from ....model.errors import InputError

# These delete lines within files as well, so it takes their own libraries to read them.
_TABLE_FORMATS = {"_delta_log": "Delta Lake", ".hoodie": "Hudi"}
_ICEBERG_LOG = "metadata/*.metadata.json*"
_STREAM_LOG = "_spark_metadata"
_TRANSACTION = re.compile(r"-tid-(\d+)-")


def is_key_folder(name: str) -> bool:
    return "=" in name[1:]


def why_not_plain(folders: Iterable[Path]) -> list[str]:
    """Why the files in these folders may be more or fewer than the table's."""
    real = {folder.resolve() for folder in folders}
    faults = []
    for folder in sorted({above for each in real for above in (each, *each.parents)}):
        with _reading_log(folder):
            systems = [system for log, system in _TABLE_FORMATS.items() if (folder / log).exists()]
            faults += [
                f"{folder}: this is a {system} table; export it as plain Parquet" for system in systems
            ]
            if folder.name == "data" and any(folder.parent.glob(_ICEBERG_LOG)):
                faults.append(f"{folder.parent}: this is an Iceberg table; export it as plain Parquet")
    for top in sorted({top for each in real for top in _up_to_top(each)}):
        if any(path.is_file() for path in top.glob("_temporary/**/*")):
            faults.append(f"{top}: it holds _temporary, so the job that writes it has not finished")
    return faults


def disowned(files: Iterable[Path]) -> set[Path]:
    """Those that a failed or overwritten job of Spark streaming or Databricks has left behind."""
    streamed, committed = cache(_streamed), cache(_Commits)

    def is_live(file: Path) -> bool:
        folder = file.parent.resolve()
        for top in _up_to_top(folder):
            listed, own = streamed(top), (*folder.relative_to(top).parts, file.name)
            if listed is not None and not any(_end_alike(own, other) for other in listed.get(file.name, ())):
                return False
        return committed(folder).own(file)

    return {file for file in files if not is_live(file)}


def _up_to_top(folder: Path) -> Iterator[Path]:
    """A table's top is above its key=value folders."""
    yield folder
    if is_key_folder(folder.name):
        yield from _up_to_top(folder.parent)


def _end_alike(one: Sequence[str], other: Sequence[str]) -> bool:
    """A log's paths are the writer's own, and the table may have been moved since."""
    return all(mine == theirs for mine, theirs in zip(reversed(one), reversed(other), strict=False))


def _streamed(top: Path) -> dict[str, set[tuple[str, ...]]] | None:
    """If a stream writes here: by name, the paths of the files that it has finished."""
    if not (top / _STREAM_LOG).is_dir():
        return None
    paths: dict[str, set[tuple[str, ...]]] = {}
    with _reading_log(top / _STREAM_LOG):
        for batch in sorted((top / _STREAM_LOG).glob("[0-9]*"), key=lambda path: int(path.stem)):
            _version, *entries = batch.read_text("utf-8").splitlines()
            for entry in map(json.loads, filter(None, entries)):
                path = tuple(map(unquote, entry["path"].split("/")))
                named = paths.setdefault(path[-1], set())
                (named.discard if entry.get("action") == "delete" else named.add)(path)
    return paths


class _Commits:
    """Databricks marks each write to a folder with _started_ID, and on success lists it in _committed_ID."""

    def __init__(self, folder: Path) -> None:
        self._added: set[str] = set()
        self._removed: set[str] = set()
        with _reading_log(folder):
            commits = list(folder.glob("_committed_*"))
            self._marked = {path.name.rpartition("_")[2] for path in (*commits, *folder.glob("_started_*"))}
        for path in commits:
            with _reading_log(path):
                commit = json.loads(path.read_bytes())
                self._added.update(commit.get("added", ()))
                self._removed.update(commit.get("removed", ()))

    def own(self, file: Path) -> bool:
        if not self._marked or file.name in self._added or file.name in self._removed:
            return file.name not in self._removed
        if transaction := _TRANSACTION.search(file.name):
            return transaction[1] not in self._marked  # the marks of old writes are cleared away
        raise InputError(
            f"{file}: no _committed file beside it lists it, so a failed job may have left it; move it away, "
            "or if it is part of the table, the _started and _committed files"
        )


@contextmanager
def _reading_log(path: Path) -> Iterator[None]:
    try:
        yield
    except (OSError, ValueError, KeyError, TypeError, AttributeError):
        raise InputError(
            f"{path}: the log of the table's files cannot be read; write the table again"
        ) from None
