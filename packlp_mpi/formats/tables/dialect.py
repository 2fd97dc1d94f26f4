"""How a text table was saved: its encoding, its delimiter, and where its header is."""

from __future__ import annotations

import csv
import re
from collections.abc import Collection, Iterator
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import IO

from ...model.errors import InputError
from ..text import marked_encoding, open_bytes, open_text, plain_suffix
from .layout import name_key
from .table import quoted

MAX_LINE_CHARACTERS = 1 << 20
# The header is looked for among this many lines.
MAX_HEADER_LINE = 100
WINDOWS_CODE_PAGE = "cp1252"

_DELIMITERS = ",;\t|"
_EXCEL_HINT = re.compile(r'"?sep=([ !#-~\t])"?[,;\s]*', re.IGNORECASE)
_WORKBOOK_MARKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_UNREADABLE = "\ufffd"


@dataclass(frozen=True)
class Header:
    delimiter: str
    cells: list[str]
    first_line: int
    last_line: int  # a quoted name may hold a line break
    below_title: bool


def find_encoding(path: Path, stated: str | None) -> tuple[str, str | None]:
    """The encoding in which the whole file can be read, and a notice if that had to be assumed."""
    with open_bytes(path) as file:
        if file.read(4) in _WORKBOOK_MARKS:
            raise InputError(f"{path}: this is a workbook or a zip archive, not text; save the sheet as CSV")
    known = marked_encoding(path) or stated
    encoding = known or "utf-8"
    if _decodes(path, encoding):
        return encoding, None
    line, other_letters = _first_unreadable_line(path, encoding)
    # Sound UTF-8 beside the bad bytes speaks for a mixed file, or for an Asian code page.
    if known or other_letters or not _decodes(path, WINDOWS_CODE_PAGE):
        raise InputError(
            f"{path}: line {line} is not {encoding} text; save the file as UTF-8, or state its --encoding"
        )
    return WINDOWS_CODE_PAGE, (
        f"{path}: line {line} is not UTF-8, so the file is read as {WINDOWS_CODE_PAGE} (Western Windows); "
        "--encoding states another code page"
    )


def _decodes(path: Path, encoding: str) -> bool:
    try:
        with open_text(path, encoding, "strict") as file:
            while file.read(1 << 20):
                pass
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


def find_header(path: Path, encoding: str, delimiter: str | None, expected: Collection[str]) -> Header:
    """The first line that, split by some delimiter, shows the most `expected` names, then the most cells."""
    with open_text(path, encoding) as file:
        lines = list(islice(bounded_lines(file, path, 1), MAX_HEADER_LINE))
    check_no_nul("".join(lines), path, 1)
    if lines and (hint := _EXCEL_HINT.fullmatch(lines[0])):
        delimiter, lines[0] = delimiter or hint[1], "\n"
    usual = "\t" if plain_suffix(path) == ".tsv" else ","
    delimiters = delimiter or usual + _DELIMITERS.replace(usual, "")
    keys = {name_key(name) for name in expected}

    def merit(header: Header) -> tuple[int, int, int]:
        names = {name_key(cell) for cell in header.cells} - {""}
        found = len(names & keys)
        # With no name to go by, the lines of data must not win by having more cells.
        return found, len(names) if found else min(len(names), 2), -header.first_line

    best = max(
        (header for mark in delimiters for header in _candidates(lines, mark)), key=merit, default=None
    )
    if best is None:
        raise InputError(f"{path}: there is no header: the file is empty, or starts with only blank lines")
    if len(best.cells) == 1:
        raise InputError(
            f"{path}: line {best.first_line}, {quoted(best.cells[0])}, does not split into columns; "
            "state the --delimiter"
        )
    return best


def _candidates(lines: list[str], delimiter: str) -> Iterator[Header]:
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    first_line, below_title = 1, False
    with suppress(csv.Error):  # a wrong delimiter can make a cell of any length
        for cells in reader:
            if any(map(str.strip, cells)):
                yield Header(delimiter, cells, first_line, reader.line_num, below_title)
                below_title = True
            first_line = reader.line_num + 1


def check_no_nul(text: str, path: Path, first_line: int) -> None:
    if (position := text.find("\0")) >= 0:
        line = first_line + text.count("\n", 0, position)
        raise InputError(
            f"{path}: line {line} holds a zero byte: the file is damaged, or is not a text table"
        )
