"""The files of a table that is a folder, a pattern or a list, as Spark, Hive and DuckDB leave them."""

from __future__ import annotations

import glob
import os
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import unquote

from ....model.errors import InputError
from ...io.text import plain_suffix
from ...kinds import first_bytes, is_parquet
from ..layout import Files, Frame, Source
from ..reading import Notify

_NO_VALUE = ("__HIVE_DEFAULT_PARTITION__", "NULL")
# These keep files that are no longer part of the table, and only their logs say which.
_LOGS = {"_delta_log": "Delta Lake", ".hoodie": "Hudi", "metadata/*.metadata.json": "Iceberg"}


@dataclass(frozen=True)
class Part:
    path: Path
    keys: dict[str, str]  # from the folders named key=value above it


def is_pattern(path: Path) -> bool:
    return glob.has_magic(str(path)) and not os.path.lexists(path)


def is_one_file(source: Source) -> bool:
    return isinstance(source, Path) and not is_pattern(source) and not os.path.isdir(source)


def find_parts(source: Source, notify: Notify = lambda notice: None) -> list[Part]:
    """In the order given, and by name within a folder or a pattern."""
    if isinstance(source, Frame):
        return []
    parts = []
    picked_from: set[Path] = set()
    for given in source.paths if isinstance(source, Files) else [source]:
        for path in _matches(given):
            if os.path.isdir(path):
                parts += [Part(file, _keys(file)) for file in _data_files(path, notify)]
            elif path == source:
                parts.append(Part(path, {}))
            elif plain_suffix(path) in (".csv", ".tsv") and not first_bytes(path):
                notify(f"{path}: left out, being empty")  # as Spark writes a part with no lines
            elif not _is_hidden(path.name) or path.suffix not in ("", ".crc"):
                parts.append(Part(path, _keys(path)))
                picked_from.add(path.parent)
    # Only a notice, since the files may be just those that the table's log lists.
    for fault in sorted(set(filter(None, map(_why_not_plain, picked_from)))):
        notify(f"{fault}. The files that were named are read, but may be too many or too few")
    seen: set[Path] = set()
    for part in parts:
        if part.path.resolve() in seen:
            raise InputError(f"{part.path}: the file is named twice, so its lines would count twice")
        seen.add(part.path.resolve())
    if not parts:
        raise InputError(f"{source}: there is no table among these files")
    return parts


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


def _why_not_plain(folder: Path) -> str | None:
    """The signs are at the table's top: above the key=value folders, and above Iceberg's `data`."""
    while "=" in folder.name[1:]:
        folder = folder.parent
    for top in (folder, folder.parent) if folder.name == "data" else (folder,):
        for log, system in _LOGS.items():
            if any(top.glob(log)):
                return f"{top}: this is a {system} table; export it as plain Parquet"
    if any(path.is_file() for path in folder.glob("_temporary/**/*")):
        return f"{folder}: it holds _temporary, so the job that writes it has not finished"
    return None


def _data_files(folder: Path, notify: Notify) -> list[Path]:
    if fault := _why_not_plain(folder):
        raise InputError(fault)
    files = sorted(_files_below(folder, {folder.resolve()}))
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


def _keys(file: Path) -> dict[str, str]:
    pairs = [name.split("=", 1) for name in file.parent.parts if "=" in name[1:]]
    return {unquote(key): "" if value in _NO_VALUE else unquote(value).strip() for key, value in pairs}
