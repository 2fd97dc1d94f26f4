"""Files that appear under their name only when whole."""

from __future__ import annotations

import glob
import os
import platform
import re
import shutil
import stat
import time
import zlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from ...model.errors import InputError

SILENCE_SECONDS = 24 * 3600


def check_output(path: Path, inputs: Iterable[Path] = ()) -> None:
    """Refuse, before any work is done, an output that cannot be written or that would replace an input."""
    try:
        with suppress(FileNotFoundError, NotADirectoryError):
            path.stat()  # `exists` hides a loop of links
        if path.exists():
            if not path.is_file():
                kind = "a folder" if path.is_dir() else "not a regular file"
                raise InputError(f"{path}: cannot write the output: it is {kind}")
            for source in inputs:
                if source.exists() and path.samefile(source):
                    raise InputError(f"{path}: the output would overwrite the input {source}")
            if not os.access(path, os.W_OK):
                raise InputError(f"{path}: cannot write the output: the file is read-only")
        if not path.resolve().parent.is_dir():
            folder = (path.resolve() if path.is_symlink() else path).parent
            raise InputError(f"{path}: cannot write the output: there is no folder {folder}")
        probe = _temporary_name(path.resolve())
        probe.touch(exist_ok=False)
        probe.unlink()
        _remove_leftovers(path.resolve())
    except OSError as error:
        raise write_error(path, error) from None


def write_error(path: Path, error: Exception) -> InputError:
    quoted = re.search(r"errno = (\d+)", str(error))  # by HDF5, when it fails to close a file
    code = getattr(error, "errno", None) or (quoted and int(quoted[1]))
    cause = os.strerror(code) if code else " ".join(str(error).split())
    return InputError(f"{path}: cannot write the output: {cause}")


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a temporary name beside `path`. It becomes `path` if the block succeeds, else it is removed."""
    target = path.resolve()
    temporary = _temporary_name(target)
    try:
        yield temporary
        with temporary.open("r+b") as file:  # Windows syncs only what is open for writing
            os.fsync(file.fileno())
        if target.exists():
            temporary.chmod(stat.S_IMODE(target.stat().st_mode))
        temporary.replace(target)
    except OSError as error:
        raise write_error(path, error) from None
    finally:
        with suppress(OSError):
            temporary.unlink()


@contextmanager
def temporary_folder(parent: Path) -> Iterator[Path]:
    """A hidden folder. If this run is killed, the next one on this host removes it."""
    _remove_leftovers(parent / "packlp")
    folder = _temporary_name(parent / "packlp")
    folder.mkdir(mode=0o700)
    try:
        yield folder
    finally:
        shutil.rmtree(folder, ignore_errors=True)


def _temporary_name(path: Path) -> Path:
    return path.with_name(f"{_prefix(path)}{_host()}-{os.getpid()}-{os.urandom(2).hex()}.partial")


def _prefix(path: Path) -> str:
    return f".{path.name[:50]}."


def _host() -> str:
    return f"{zlib.crc32(platform.node().encode()):08x}"


def _remove_leftovers(path: Path) -> None:
    """Remove what killed runs were writing: their process is gone, or cannot be seen and is long silent."""
    for leftover in path.parent.glob(f"{glob.escape(_prefix(path))}*.partial"):
        owner = re.fullmatch(
            r"([0-9a-f]{8})-(\d+)-[0-9a-f]{4}\.partial", leftover.name.removeprefix(_prefix(path))
        )
        with suppress(OSError):
            if owner and (
                _is_gone(int(owner[2]))
                if owner[1] == _host() and hasattr(os, "getpgid")
                else leftover.is_file() and time.time() - leftover.stat().st_mtime > SILENCE_SECONDS
            ):
                (shutil.rmtree if leftover.is_dir() else os.unlink)(leftover)


def _is_gone(process: int) -> bool:
    try:
        os.getpgid(process)
    except (ProcessLookupError, OverflowError):
        return True
    with suppress(OSError):  # a killed orphan stays a zombie until something reaps it
        return Path(f"/proc/{process}/stat").read_bytes().rpartition(b")")[2].split()[0] == b"Z"
    return False
