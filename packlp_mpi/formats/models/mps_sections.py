"""Cutting an MPS file into sections, and checking the form of each line, which HiGHS does not."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace

from ...model.errors import InputError
from ..io.whole_text import DECIMAL, Text, quoted
from .highs_reader import SPACE, with_true_names

NUMBER = rf"{DECIMAL}(?:[eEdD][+-]?[0-9]+)?"
GAP, NAME = r"[ \t]+", r"[^ \t\n]+"
LIMIT = rf"(?:{NUMBER}|[+-]?(?i:inf|infinity))"
VALUED_BOUND, BARE_BOUND = "(?:UP|LO|FX|LI|UI)", "(?:FR|MI|PL|BV)"

_LIMITS = rf"(?:{NAME}{GAP})?{NAME}{GAP}{LIMIT}(?:{GAP}{NAME}{GAP}{LIMIT})?"
# For each section of data: the pattern of a line, and the same in words.
_FORMS = {
    "ROWS": (rf"[NLGE]{GAP}{NAME}", "N, L, G or E and a row"),
    "COLUMNS": (
        rf"{NAME}{GAP}(?:{NAME}{GAP}{NUMBER}(?:{GAP}{NAME}{GAP}{NUMBER})?|'MARKER'{GAP}'INT(?:ORG|END)')",
        "a column and one or two pairs of row and finite number",
    ),
    "RHS": (_LIMITS, "a set name and one or two pairs of row and number"),
    "RANGES": (_LIMITS, "a set name and one or two pairs of row and number"),
    "BOUNDS": (
        rf"{VALUED_BOUND}(?:{GAP}{NAME}){{1,2}}{GAP}{LIMIT}|{BARE_BOUND}(?:{GAP}{NAME}){{1,2}}(?:{GAP}{LIMIT})?",
        "a type of bound, a set name, a column and a number",
    ),
    "QUADOBJ": (rf"{NAME}{GAP}{NAME}{GAP}{NUMBER}", "two columns and a finite number"),
}
LINEAR_SECTIONS = tuple(keyword for keyword in _FORMS if keyword != "QUADOBJ")
# Where Q is diagonal, QMATRIX, which lists all of it, says the same as QUADOBJ, which lists a triangle.
_SYNONYMS = {"OBJSENS": "OBJSENSE", "QMATRIX": "QUADOBJ"}
_UNSUPPORTED = {
    **dict.fromkeys(("QSECTION", "QCMATRIX"), "quadratic constraints"),
    **dict.fromkeys(("SOS", "SETS"), "SOS constraints"),
    **dict.fromkeys(("LAZYCONS", "DELAYEDROWS", "USERCUTS", "MODELCUTS"), "lazy constraints or cuts"),
    "CSECTION": "cones",
    "INDICATORS": "indicator constraints",
    "GENCONS": "general constraints",
    "PWLOBJ": "piecewise-linear costs",
}
_UNSUPPORTED_LINES = (
    ("COLUMNS", re.compile(r"'SOSORG'"), "SOS constraints"),
    ("BOUNDS", re.compile(r"\n[ \t]*S[CI][ \t]"), "semi-continuous variables"),
)
_KEYWORDS = "|".join((*_FORMS, *_UNSUPPORTED, "QMATRIX", "OBJSENSE", "OBJNAME", "ENDATA"))
# A keyword alone on its line, or one of those that take a value, at the very start of a line.
_HEADER = re.compile(
    rf"\n(?:(NAME|OBJSENSE?|OBJNAME|QSECTION|QCMATRIX|CSECTION)(?=\s)|[ \t]*({_KEYWORDS})(?=[ \t]*\n))",
    re.IGNORECASE | re.ASCII,
)
_FIXED_FIELDS = ((1, 3), (4, 12), (14, 22), (24, 36), (39, 47), (49, 61))


@dataclass(frozen=True)
class Section:
    """What follows a keyword, up to the next."""

    text: Text
    start: int
    body: str

    def error(self, position: int, cause: str) -> InputError:
        """An error at a position in `body`."""
        return self.error_on_line(self.body.count("\n", 0, position + 1), cause)

    def error_on_line(self, lines_down: int, cause: str) -> InputError:
        line = self.text.line_at(self.start) + lines_down
        return InputError(f"{self.text.path}: line {line}: {with_true_names(cause)}")

    def records(self) -> Iterator[tuple[int, list[str]]]:
        """The fields of each line, and how far it is below the keyword. Slow: for finding a known fault."""
        for lines_down, line in enumerate(self.body.split("\n")):
            if fields := re.findall(NAME, line):
                yield lines_down, fields


def split_sections(text: Text) -> dict[str, Section]:
    """The sections by keyword, without comments, and with every line of data in free format."""
    headers = list(_HEADER.finditer(text.content))
    stops = [header.start() for header in headers] + [len(text.content)]
    if stray := re.compile(r"\n[ \t]*([^*\s].*)").search(text.content, 0, stops[0]):
        raise text.error(stray.start(), f"an MPS file starts with NAME or ROWS, not {quoted(stray[1])}")
    sections: dict[str, Section] = {}
    for header, stop in zip(headers, stops[1:], strict=True):
        keyword = (header[1] or header[2]).upper()
        keyword = _SYNONYMS.get(keyword, keyword)
        body = _without_comments(text.content[header.end() : stop])
        row, newline, entries = body.partition("\n")
        if keyword == "QSECTION" and "ROWS" in sections and row.strip() == objective_row(sections["ROWS"]):
            keyword, body = "QUADOBJ", newline + entries
        if keyword in _UNSUPPORTED:
            if body.strip():  # some tools write the keyword whether they need it or not
                raise text.error(header.start(), f"packlp does not solve models with {_UNSUPPORTED[keyword]}")
        elif keyword in sections or "ENDATA" in sections:
            raise text.error(header.start(), f"{keyword} stands a second time, or after ENDATA")
        else:
            sections[keyword] = Section(text, header.start(), body)
    if "ENDATA" not in sections:
        raise text.error_at_end("the file ends without ENDATA, so it may be truncated")
    if (title := sections.get("NAME")) and (stray := re.search(r"\n[ \t]*(\S.*)", title.body)):
        raise title.error(stray.start(), f"expected ROWS or OBJSENSE, not {quoted(stray[1])}")
    for keyword, pattern, feature in _UNSUPPORTED_LINES:
        if keyword in sections and (found := pattern.search(sections[keyword].body)):
            raise sections[keyword].error(found.start(), f"packlp does not solve models with {feature}")
    sections = _in_free_format(sections)
    for keyword in ("ROWS", "COLUMNS"):
        if keyword not in sections:
            raise text.error(None, f"there is no {keyword} section")
    return sections


def objective_row(rows: Section) -> str | None:
    first = re.search(rf"\n[ \t]*N{GAP}({NAME})", rows.body)
    return with_true_names(first[1]) if first else None


def _without_comments(body: str) -> str:
    if "*" in body:
        body = re.sub(r"\n\*.*", "\n", body)
    return re.sub(r"[ \t]\$(?:[ \t].*)?$", "", body, flags=re.MULTILINE) if "$" in body else body


def _in_free_format(sections: dict[str, Section]) -> dict[str, Section]:
    fault = _first_malformed_line(sections)
    if fault is None:
        return sections
    # In fixed format, names may hold spaces.
    try:
        respaced = {
            keyword: replace(section, body="\n".join(map(_from_fixed_format, section.body.split("\n"))))
            for keyword, section in sections.items()
            if keyword in _FORMS
        }
    except ValueError:
        raise fault from None
    if fault := _first_malformed_line(respaced):
        raise fault
    return sections | respaced


def _from_fixed_format(line: str) -> str:
    fields = [line[start:stop].strip(" ") for start, stop in _FIXED_FIELDS]
    if "".join(fields).replace(" ", "") != line.replace(" ", ""):
        raise ValueError("there is text between the fixed fields")
    return " " + " ".join(field.replace(" ", SPACE) for field in fields)


def _first_malformed_line(sections: dict[str, Section]) -> InputError | None:
    for keyword, (pattern, words) in _FORMS.items():
        if section := sections.get(keyword):
            wrong = re.search(rf"\n(?![ \t]*(?:(?:{pattern})[ \t]*)?(?:\n|\Z))(.*)", section.body)
            if wrong:
                line = quoted(with_true_names(wrong[1]))
                return section.error(wrong.start(), f"a line of {keyword} holds {words}, not {line}")
    return None
