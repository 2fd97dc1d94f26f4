"""Opening files as people save them: compressed or not, in any marked encoding, with any line ends."""

from __future__ import annotations

import codecs
import importlib
import io
import os
import re
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from lzma import LZMAError
from pathlib import Path
from typing import IO

from ...model.errors import InputError

COMPRESSION_SUFFIXES = (".gz", ".xz", ".bz2")
_COMPRESSION_MARKS = {b"\x1f\x8b": "gzip", b"\xfd7zXZ\x00": "lzma", b"BZh": "bz2"}
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
HEAD_CHARACTERS = 1 << 16
_COMMENT = re.compile(r"/\*(?s:.*?)\*/|^[ \t]*[*\\].*", re.MULTILINE)
_MODEL_OPENINGS = {
    ".mps": re.compile(r"(?i)(.*\n){0,20}?ROWS[ \t]*\n\s*[NLGE]\s"),
    ".lp": re.compile(
        r"(?i)(max|min)(imi[sz]e|imum)?\b(?![ \t]*[,;|])[^,|]*?(:|\s(subject to|such that|s\.?t\.?)\s)"
    ),
}


def plain_suffix(path: Path) -> str:
    """The suffix that names the format, in lower case: `.mps` for `MODEL.MPS.GZ`."""
    if path.suffix.lower() in COMPRESSION_SUFFIXES:
        path = path.with_suffix("")
    return path.suffix.lower()


@contextmanager
def open_bytes(path: Path) -> Iterator[IO[bytes]]:
    """The file's content, unpacked if its first bytes show it is compressed. Read errors become messages."""
    try:
        with path.open("rb") as file:
            head = file.peek(6)
            module = next((name for mark, name in _COMPRESSION_MARKS.items() if head.startswith(mark)), None)
            if module is None:
                yield file
            else:
                with importlib.import_module(module).open(file, "rb") as unpacked:
                    yield unpacked
    except EOFError:
        raise InputError(f"{path}: the compressed file is truncated") from None
    except (OSError, LZMAError, zlib.error) as error:
        code = getattr(error, "errno", None)
        raise InputError(f"{path}: {os.strerror(code) if code else f'damaged: {error}'}") from None


def marked_encoding(path: Path) -> str | None:
    """The encoding that a byte-order mark, or the zero bytes of UTF-16, show. None if nothing does."""
    with open_bytes(path) as file:
        head = file.read(512)
    for mark, encoding in _BYTE_ORDER_MARKS:
        if head.startswith(mark):
            return encoding
    for zeros, others, encoding in (
        (head[1::2], head[::2], "utf-16-le"),
        (head[::2], head[1::2], "utf-16-be"),
    ):
        if zeros.count(0) > len(zeros) // 2 and others.count(0) < len(others) // 8 + 1:
            return encoding
    return None


@contextmanager
def open_text(path: Path, encoding: str | None = None, errors: str = "replace") -> Iterator[IO[str]]:
    """The file as text with `\\n` line ends. A marked encoding wins over `encoding`, and that over UTF-8."""
    encoding = marked_encoding(path) or encoding or "utf-8"
    with open_bytes(path) as file:
        yield io.TextIOWrapper(file, encoding, errors)


def model_suffix(path: Path) -> str | None:
    """`.mps` or `.lp`: by the name, or else by how the text opens. None if it is neither."""
    if (suffix := plain_suffix(path)) in _MODEL_OPENINGS:
        return suffix
    head = _COMMENT.sub("", text_head(path)).lstrip()
    return next((suffix for suffix, opening in _MODEL_OPENINGS.items() if opening.match(head)), None)


def text_head(path: Path) -> str:
    """As much of the text as it takes to tell its kind."""
    with open_text(path) as file:
        return file.read(HEAD_CHARACTERS)
