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
    heading, beside = table.names[column], [table.names[other] for other in others]
    side = worded_side(heading)
    if (
        side == "lower"
        and not _is_plainly_lower(heading)
        and not any(_are_twins(heading, each) for each in beside)
    ):
        notify(
            f"{table.source}: {heading!r} is taken as the lower limit; if it is none, give --ignore-column"
        )
    return side or ("upper" if [*map(worded_side, beside)] == ["lower"] else None)


def _is_plainly_lower(heading: str) -> bool:
    match = _SIDE_WORD.match(words_of(heading))
    return bool(match and match["lower"] and not _OTHER_MEANING.search(words_of(heading)))


def _are_twins(lower: str, upper: str) -> bool:
    """As spend_min and spend_max are, or floor and cap."""
    return _SIDE_WORD.sub("", words_of(lower)).split() == _SIDE_WORD.sub("", words_of(upper)).split()


def worded_side(heading: str) -> str | None:
    """The first such word decides, as in "max time (min)"."""
    match = _SIDE_WORD.search(words_of(heading))
    return match.lastgroup if match else None


def _lone_side(table: Table, column: int, notify: Notify) -> str:
    heading = table.names[column]
    words, side = words_of(heading), worded_side(heading)
    if side == "upper" or (side is None and not _MAY_BE_LOWER.search(words)):
        return "upper"
    if not _is_plainly_lower(heading):
        raise InputError(
            f"{table.source}: column {heading!r} may hold lower limits or upper ones; "
            "name it lower for at least, or limit for at most"
        )
    notify(f"{table.source}: {heading!r} is taken as the lower limit, by its name")
    return "lower"
