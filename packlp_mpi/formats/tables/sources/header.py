"""Telling a table's header from a title above it, and from the lines below it."""

from __future__ import annotations

import math
import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from itertools import zip_longest

from ..layout import name_key

# The header is looked for among this many lines.
MAX_HEADER_LINE = 100

_NUMERAL = re.compile(r"(?i)[\W\d]*\d[\W\d]*(e[+-]?\d+)?|[+-]?inf")


@dataclass(frozen=True)
class Header:
    cells: list[str]
    first_line: int
    last_line: int  # a quoted name may hold a line break
    delimiter: str = ""
    below_title: bool = False


@dataclass(frozen=True)
class Expected:
    """What a header is likely to show."""

    names: Collection[str]
    # In a table of limits, these may head the columns, but may as well stand in the lines beside a number.
    resources: Collection[str] | None = None


def is_numeral(text: str) -> bool:
    return _NUMERAL.fullmatch(text.strip()) is not None


def best_header(splittings: Sequence[Sequence[Header]], expected: Expected) -> Header | None:
    """The first line that shows the most expected names. Each splitting holds the filled lines."""
    names, resources = (
        {name_key(name) for name in part or ()} for part in (expected.names, expected.resources)
    )

    def holds_data(line: Header | None) -> bool:
        return line is not None and any(is_numeral(c) and name_key(c) not in resources for c in line.cells)

    def heads_data(line: Header, following: Header | None) -> bool:
        is_wording = expected.resources is not None and not holds_data(line)
        return is_wording and len({*map(name_key, line.cells)} - {""}) > 1 and holds_data(following)

    def merit(line: Header, following: Header | None, data_start: float) -> tuple[int, bool, int, int]:
        keys = {name_key(cell) for cell in line.cells} - {""}
        is_wording = expected.resources is not None and not holds_data(line)
        found = len(keys & names) + (len(keys & resources - names) if is_wording else 0)
        if not is_wording and line.first_line > data_start and len(keys & names) < 2:
            found = 0  # a resource may be called capacity, and a group Max
        # With no name to go by, the lines of data must not win by having more cells.
        width = len(keys) if found else min(len(keys) + (line.cells[:1] == [""]), 2)
        return found, heads_data(line, following), width, -line.first_line

    judged = []
    for lines in splittings:
        pairs = list(zip_longest(lines, lines[1:]))
        data_start = next((line.first_line for line, below in pairs if heads_data(line, below)), math.inf)
        judged += [
            (merit(line, below, data_start), replace(line, below_title=line is not lines[0]))
            for line, below in pairs
        ]
    return max(judged, key=lambda each: each[0])[1] if judged else None
