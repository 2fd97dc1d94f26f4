"""The files of a table that is a folder, a pattern or a list, as Spark, Hive and DuckDB leave them."""

from __future__ import annotations

import glob
import os
from collections.abc import Collection, Iterable, Iterator
from itertools import takewhile
from pathlib import Path
from urllib.parse import unquote

from ....model.errors import InputError
from ....records import record
from ...io.text import plain_suffix
from ...kinds import first_bytes, is_parquet
from ..layout import Files, Frame, Source, name_key
from ..reading import Notify
from .logs import disowned, is_key_folder, why_not_plain

_NO_VALUE = "__HIVE_DEFAULT_PARTITION__"


@record
class Part:
    path: Path
    keys: dict[str, str]  # from the folders named key=value on the way to it


def is_pattern(path: Path) -> bool:
    return glob.has_magic(str(path)) and not os.path.lexists(path)


def is_one_file(source: Source) -> bool:
    return isinstance(source, Path) and not is_pattern(source) and not os.path.isdir(source)


def find_parts(
    source: Source, notify: Notify = lambda notice: None, named: Collection[str] = ()
) -> list[Part]:
    """In the order given, and by name within a folder or a pattern. Options have `named` some columns."""
    if isinstance(source, Frame):
        return []
    if isinstance(source, Path) and is_one_file(source):
        return [Part(source, {})]
    given = source.paths if isinstance(source, Files) else (source,)
    files = _live_files([path for each in given for path in _matches(each)], notify)
    if not files:
        raise InputError(f"{source}: there is no table among these files")
    seen: set[Path] = set()
    for file in files:
        if file.resolve() in seen:
            raise InputError(f"{file}: the file is named twice, so its lines would count twice")
        seen.add(file.resolve())
    top = Path(os.path.commonpath([os.path.abspath(_fixed_folder(each)) for each in given]))
    shared = _shared_keys(top, named, notify)
    return [Part(file, shared | _keys(Path(os.path.relpath(file, top)).parent.parts)) for file in files]


def _live_files(paths: list[Path], notify: Notify) -> list[Path]:
    files, picked_from = [], set()
    for path in paths:
        if os.path.isdir(path):
            files += _data_files(path, notify)
        elif plain_suffix(path) in (".csv", ".tsv") and not first_bytes(path):
            notify(f"{path}: left out, being empty")  # as Spark writes a part with no lines
        elif not _is_hidden(path.name) or path.suffix not in ("", ".crc"):
            files.append(path)
            picked_from.add(path.parent)
    # Only a notice, since the files may be just those that the table's log lists.
    for fault in why_not_plain(picked_from):
        notify(f"{fault}. The files that were named are read, but may be too many or too few")
    if stale := disowned(files):
        others = f" and {len(stale) - 1:,} more" * (len(stale) > 1)
        notify(f"{min(stale)}{others}: left out, since the log of the job that wrote the table disowns it")
    return [file for file in files if file not in stale]


def _fixed_folder(path: Path) -> Path:
    """The lowest one that holds all that the path stands for."""
    if is_pattern(path):
        return Path(*takewhile(lambda name: not glob.has_magic(name), path.parts))
    return path if os.path.isdir(path) else path.parent


def _shared_keys(top: Path, named: Collection[str], notify: Notify) -> dict[str, str]:
    """The table may be one partition of a larger one. But its keys may as well name a run, as upper=3."""
    keys = _keys(list(takewhile(is_key_folder, reversed(top.parts)))[::-1])
    asked_for = set(map(name_key, named))
    if "group" in {*map(name_key, keys)} - asked_for:
        notify(f"{top}: the folder's own name gives no column; for that, give --group-column group")
    return {key: value for key, value in keys.items() if name_key(key) in asked_for}


def _matches(path: Path) -> list[Path]:
    if not is_pattern(path):
        return [path]
    found = [Path(name) for name in sorted(glob.glob(str(path), recursive=True))]
    # A wildcard must not lead into the leavings of a job, as _temporary.
    found = [each for each in found if not any(map(_is_hidden, set(each.parts) - set(path.parts)))]
    if not found:
        raise InputError(f"{path}: no file has this name or fits this pattern")
    return [each for each in found if "**" not in str(path) or each.is_file()]


def _is_hidden(name: str) -> bool:
    return name.startswith(".") or (name.startswith("_") and "=" not in name) or name.endswith("$folder$")


def _data_files(folder: Path, notify: Notify) -> list[Path]:
    files = sorted(_files_below(folder, {folder.resolve()}))
    for fault in why_not_plain({folder, *(file.parent for file in files)})[:1]:
        raise InputError(fault)
    data = [file for file in files if is_parquet(file)]
    data = data or [file for file in files if plain_suffix(file) in (".csv", ".tsv") and first_bytes(file)]
    if not data:
        raise InputError(f"{folder}: Is a directory, and holds no Parquet, CSV or TSV file")
    if others := [file for file in sorted({*files} - {*data}) if first_bytes(file)]:
        notify(f"{folder}: left out, being of another kind: {others[0]}{' and others' * (len(others) > 1)}")
    return data


def _files_below(folder: Path, seen: set[Path]) -> Iterator[Path]:
    try:
        entries = [path for path in folder.iterdir() if not _is_hidden(path.name)]
    except OSError as error:
        raise InputError(f"{folder}: {error.strerror}") from None
    for path in entries:
        if not path.is_dir():
            yield path
        elif path.resolve() not in seen:
            yield from _files_below(path, seen | {path.resolve()})


def _keys(folders: Iterable[str]) -> dict[str, str]:
    pairs = [name.split("=", 1) for name in folders if is_key_folder(name)]
    return {unquote(key): "" if value == _NO_VALUE else unquote(value).strip() for key, value in pairs}
