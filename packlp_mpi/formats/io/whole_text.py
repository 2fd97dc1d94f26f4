"""A text file held in memory, with messages that name its lines."""

from __future__ import annotations

import re
from dataclasses import dataclass
from pathlib import Path

from ...model.errors import InputError
from . import size_limits
from .text import marked_encoding, open_bytes

DECIMAL = r"[+-]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)"
PIECE_BYTES = 1 << 24
# Page breaks, DOS's end-of-file mark, no-break spaces, and the byte-order marks of joined files.
_OTHER_BLANKS = "\f\v\x1a\xa0\u202f\ufeff"
_QUOTED_LENGTH = 60


@dataclass(frozen=True)
class Text:
    """Each line of `content` follows a `\\n`, which patterns find much faster than `^`, and ends in one."""

    path: Path
    content: str

    def line_at(self, position: int) -> int:
        """The line number. A line end counts with the line that follows it."""
        return self.content.count("\n", 0, position + 1)

    def error(self, position: int | None, cause: str) -> InputError:
        place = "" if position is None else f"line {self.line_at(position)}: "
        return InputError(f"{self.path}: {place}{cause}")

    def error_at_end(self, cause: str) -> InputError:
        return self.error(max(len(self.content.rstrip()) - 1, 0), cause)

    def find_word(self, word: str) -> int | None:
        """Where a name first stands."""
        found = re.search(rf"(?<![^\s\d+*-]){re.escape(word)}(?![^\s:<>=+-])", self.content)
        return found.start() if found else None


def quoted(words: str) -> str:
    """A piece of the input, fit to stand in a one-line message."""
    words = " ".join(words[: 10 * _QUOTED_LENGTH].split())
    return repr(words if len(words) <= _QUOTED_LENGTH else words[:_QUOTED_LENGTH] + "...")


def read_text(path: Path, memory_per_byte: int) -> Text:
    """Read a file whose parser needs so many bytes of memory for each byte of text."""
    content = _decode(path, _read_bytes(path, memory_per_byte))
    content = content.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    for blank in _OTHER_BLANKS:
        content = content.replace(blank, " ")
    text = Text(path, f"\n{content}\n")
    if (position := text.content.find("\0")) >= 0:
        raise text.error(position, "holds a zero byte, so this is not a text file, or it is damaged")
    if text.content.isspace():
        raise text.error(None, "the file is empty")
    return text


def _read_bytes(path: Path, memory_per_byte: int) -> bytearray:
    def check_size(size: int) -> None:
        if size > size_limits.MAX_TEXT_BYTES:
            limit = size_limits.in_units(size_limits.MAX_TEXT_BYTES)
            raise InputError(f"{path}: the text is past the limit of {limit}; {size_limits.USE_HDF5}")
        size_limits.check_memory(path, size * memory_per_byte)

    content = bytearray()
    with open_bytes(path) as file:
        check_size(path.stat().st_size)
        # A compressed file shows its true size only as it is unpacked.
        while piece := file.read(PIECE_BYTES):
            content += piece
            check_size(len(content))
    return content


def _decode(path: Path, content: bytearray) -> str:
    if encoding := marked_encoding(path):
        try:
            return content.decode(encoding)
        except UnicodeDecodeError as error:
            line = content[: error.start].decode(encoding, "replace").count("\n") + 1
            raise InputError(f"{path}: line {line}: not valid {error.encoding}: {error.reason}") from None
    # A wrong code page can only change how a name looks: numbers are ASCII, and distinct names stay so.
    for encoding in ("utf-8", "cp1252"):
        try:
            return content.decode(encoding)
        except UnicodeDecodeError:
            continue
    return content.decode("latin-1")
