"""How a text table was saved: its encoding, its delimiter, and where its header is."""

from __future__ import annotations

import csv
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import IO

from ....model.errors import InputError
from ...io.text import marked_encoding, open_bytes, open_text, plain_suffix
from ..cells.table import quoted
from ..layout import name_key
from ..reading import Reading
from .header import MAX_HEADER_LINE, Expected, Header, best_header

MAX_LINE_CHARACTERS = 1 << 20
WINDOWS_CODE_PAGE = "cp1252"

_DELIMITERS = ",;\t|"
_EXCEL_HINT = re.compile(r'"?sep=([ !#-~\t])"?[,;\s]*', re.IGNORECASE)
_UNREADABLE = "\ufffd"


def find_encoding(path: Path, stated: str | None, reading: Reading) -> tuple[str, str | None]:
    """The encoding in which the whole file can be read, and a notice if that had to be assumed."""
    known = marked_encoding(path) or stated
    encoding = known or "utf-8"
    if (encoding == "utf-8" and _is_ascii(path, reading)) or _decodes(path, encoding, reading):
        return encoding, None
    line, other_letters = _first_unreadable_line(path, encoding)
    # Sound UTF-8 beside the bad bytes speaks for a mixed file, or for an Asian code page.
    if known or other_letters or not _decodes(path, WINDOWS_CODE_PAGE, reading):
        raise InputError(
            f"{path}: line {line} is not {encoding} text; save the file as UTF-8, or state its --encoding"
        )
    return WINDOWS_CODE_PAGE, (
        f"{path}: line {line} is not UTF-8, so the file is read as {WINDOWS_CODE_PAGE} (Western Windows); "
        "--encoding states another code page"
    )


def _is_ascii(path: Path, reading: Reading) -> bool:
    """Several times quicker than decoding."""
    piece = bytearray(1 << 18)
    with open_bytes(path) as file:
        while file.readinto(piece) and piece.isascii():  # type: ignore[attr-defined]
            reading.pulse("reading the table", 0.0)
    return piece.isascii()


def _decodes(path: Path, encoding: str, reading: Reading) -> bool:
    try:
        with open_text(path, encoding, "strict") as file:
            while file.read(1 << 18):
                reading.pulse("reading the table", 0.0)
    except LookupError:
        raise InputError(f"--encoding {encoding!r} is not a known text encoding, such as cp1250") from None
    except UnicodeError:
        return False
    return True


def _first_unreadable_line(path: Path, encoding: str) -> tuple[int, bool]:
    """Its number, and whether letters beyond ASCII could be read before or near it."""
    line, other_letters = 1, False
    with suppress(UnicodeError), open_text(path, encoding) as file:
        while text := file.read(1 << 20):
            other_letters |= not text.replace(_UNREADABLE, "").isascii()
            before, found, _ = text.partition(_UNREADABLE)
            line += before.count("\n")
            if found:
                break
    return line, other_letters


def bounded_lines(file: IO[str], path: Path, first_line: int) -> Iterator[str]:
    line = first_line
    while text := file.readline(MAX_LINE_CHARACTERS + 1):
        if len(text) > MAX_LINE_CHARACTERS:
            raise InputError(f"{path}: line {line} is longer than {MAX_LINE_CHARACTERS:,} characters")
        yield text
        line += 1


def find_header(path: Path, encoding: str, delimiter: str | None, expected: Expected) -> Header:
    with open_text(path, encoding) as file:
        lines = list(islice(bounded_lines(file, path, 1), MAX_HEADER_LINE))
    check_no_nul("".join(lines), path, 1)
    if lines and (hint := _EXCEL_HINT.fullmatch(lines[0])):
        delimiter, lines[0] = delimiter or hint[1], "\n"
    usual = "\t" if plain_suffix(path) == ".tsv" else ","
    delimiters = delimiter or usual + _DELIMITERS.replace(usual, "")
    best = best_header([list(_candidates(lines, mark)) for mark in delimiters], expected)
    if best is None:
        raise InputError(f"{path}: there is no header: the file is empty, or starts with only blank lines")
    if len(best.cells) == 1 and name_key(best.cells[0]) not in map(name_key, expected.resources or ()):
        raise InputError(
            f"{path}: line {best.first_line}, {quoted(best.cells[0])}, does not split into columns; "
            "state the --delimiter"
        )
    return replace(best, cells=["", *best.cells]) if _lacks_row_names(best, lines) else best


def _lacks_row_names(header: Header, lines: list[str]) -> bool:
    """R's write.table starts each line with a name in quotes, for which its header has no cell."""
    quoted_starts = all(line.startswith('"') for line in lines[header.first_line - 1 :] if line.strip())
    below = [line.cells for line in _candidates(lines[header.last_line :], header.delimiter)]
    return (
        quoted_starts
        and bool(below)
        and all(len(cells) == len(header.cells) + 1 and cells[-1] for cells in below)
    )


def _candidates(lines: list[str], delimiter: str) -> Iterator[Header]:
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    first_line = 1
    with suppress(csv.Error):  # a wrong delimiter can make a cell of any length
        for cells in reader:
            if any(map(str.strip, cells)):
                yield Header(cells, first_line, reader.line_num, delimiter)
            first_line = reader.line_num + 1


def check_no_nul(text: str, path: Path, first_line: int) -> None:
    if (position := text.find("\0")) >= 0:
        line = first_line + text.count("\n", 0, position)
        raise InputError(
            f"{path}: line {line} holds a zero byte: the file is damaged, or is not a text table"
        )
