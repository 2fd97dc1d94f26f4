"""Whether a column holds lower or upper limits, by its heading."""

from __future__ import annotations

import re
import unicodedata

from ....model.errors import InputError
from ..cells.table import Table
from ..layout import name_key
from ..reading import Notify

SIDE_HEADINGS = {
    "upper": ("limit", "upper", "upper limit", "upper_limit", "capacity", "max", "maximum", "group_upper"),
    "lower": ("lower", "lower limit", "lower_limit", "min", "minimum", "group_lower"),
}
SIDES = {heading: side for side, headings in SIDE_HEADINGS.items() for heading in headings}

_SIDE_WORD = re.compile(
    r"(?P<lower>\b(min|minim\w+|mindest\w*|lower|floor|at least)\b|>=|≥)"
    r"|(?P<upper>\b(max|maxim\w+|hochst\w*|upper|cap|ceiling|at most)\b|<=|≤)"
)
# With one of these, "min" may be minutes and "floor" that of a building.
_OTHER_MEANING = re.compile(r"\b(per|available|avail|capacity|left|free|floor)\b")
_MAY_BE_LOWER = re.compile(
    r"\b(min(?!ut|s\b|es?\b|er|ing)|(?!admin|vitamin)\w+min\b|least|atleast|lb\b|lo\b|low|from\b|more\b|less\b|"
    r"fewer|requ(?!est)|req\b|reqd|need|demand|target|goal|guarant|commit|promis|must|exact|equal|"
    r"bedarf|nachfrage|untergrenze|soll|besoin|мин)|最小|最低|最少|下限|至少|以上|최소|[>=]"
)


def words_of(heading: str) -> str:
    """In lower case, without accents, and with a space between the words of min_spend and minSpend."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[^\W\d])(?=\d)|_", " ", heading)
    letters = (each for each in unicodedata.normalize("NFD", spaced) if not "\u0300" <= each <= "\u036f")
    return name_key("".join(letters))


def side_of(table: Table, column: int, others: list[int], notify: Notify) -> str | None:
    """Of a column with a heading of the user's own, beside the `others` that hold limits."""
    if not others:
        return _lone_side(table, column, notify)
    beside_lower = len(others) == 1 and _worded_side(table.names[others[0]]) == "lower"
    return _worded_side(table.names[column]) or ("upper" if beside_lower else None)


def _worded_side(heading: str) -> str | None:
    """The first such word decides, as in "max time (min)"."""
    match = _SIDE_WORD.search(words_of(heading))
    return match.lastgroup if match else None


def _lone_side(table: Table, column: int, notify: Notify) -> str:
    heading = table.names[column]
    words, side = words_of(heading), _worded_side(heading)
    if side == "upper" or (side is None and not _MAY_BE_LOWER.search(words)):
        return "upper"
    if side is None or not _SIDE_WORD.match(words) or _OTHER_MEANING.search(words):
        raise InputError(
            f"{table.source}: column {heading!r} may hold lower limits or upper ones; "
            "name it lower for at least, or limit for at most"
        )
    notify(f"{table.source}: {heading!r} is taken as the lower limit, by its name")
    return "lower"
