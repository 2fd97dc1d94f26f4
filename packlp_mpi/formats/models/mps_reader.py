"""MPS files: HiGHS gets a copy without the forms that it misreads, and its complaints get a line number."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from ...model.errors import InputError
from ...model.problem import Sense
from ..io.whole_text import Text, quoted
from .highs_reader import NOT_A_KEYWORD, Complaint, Model, parse_with_highs, with_true_names
from .mps_sections import (
    BARE_BOUND,
    GAP,
    LINEAR_SECTIONS,
    NAME,
    VALUED_BOUND,
    Section,
    objective_row,
    split_sections,
)
from .squares import Products
from .tiny_entries import SMALL_NUMBER, TinyEntries

# HiGHS takes these for keywords even where they name a column, and skips what follows.
KEYWORD_NAMES = ("name", "objsense", "qsection", "qcmatrix", "csection")

_FIELD, _LINE_END = GAP + NAME, r"[ \t]*(?:\n|\Z)"
# A line up to its set name, if it has one: what comes before the name, and the name.
_SET_OF_LIMITS = re.compile(rf"(\n[ \t]*)({NAME})(?=(?:{_FIELD}{_FIELD}){{1,2}}{_LINE_END})")
_SET_OF_BOUNDS = re.compile(
    rf"(\n[ \t]*(?:{VALUED_BOUND}(?=(?:{_FIELD}){{3}})|{BARE_BOUND}(?=(?:{_FIELD}){{2}})){GAP})({NAME})"
)
_SET_NAMES = {"RHS": _SET_OF_LIMITS, "RANGES": _SET_OF_LIMITS, "BOUNDS": _SET_OF_BOUNDS}
_SMALL_NUMBER = re.compile(rf"(?:(?<=\s)|(?<=\s[+-])){SMALL_NUMBER}(?=\s|\Z)")
_SENSE_WORD = re.compile(r"(max|min)(?:imi[sz]e|imum)?", re.IGNORECASE | re.ASCII)
_PULP_MAXIMISES = re.compile(r"\n\*[ \t]*SENSE[ \t]*:[ \t]*Max", re.IGNORECASE)
_SIDES_SET_BY = {
    **dict.fromkeys(("LO", "LI", "MI"), ("lower",)),
    **dict.fromkeys(("UP", "UI", "PL"), ("upper",)),
    **dict.fromkeys(("FX", "FR", "BV"), ("lower", "upper")),
}


def read_mps(text: Text, notify: Callable[[str], None]) -> Model:
    sections = split_sections(text)
    sense = _sense(text, sections)
    _check_objective_name(sections)
    for keyword, set_name in _SET_NAMES.items():
        if keyword in sections:
            sections[keyword] = _without_set_name(keyword, sections[keyword], set_name)
    try:
        model = _parsed(text, sections)
        # A bound on an undeclared column adds that column, silently, after the others.
        if model.column_names[-1:] != _last_column(sections["COLUMNS"]):
            _note_unused_columns(model, sections, notify)
    except Complaint as complaint:
        raise next(_faults(sections), text.error(None, complaint.cause)) from None
    if (quadratic := sections.get("QUADOBJ")) and quadratic.body.strip():
        model = replace(model, products=_products(quadratic, model.column_names), products_at=quadratic.start)
    return replace(model, sense=sense)


def _note_unused_columns(model: Model, sections: dict[str, Section], notify: Callable[[str], None]) -> None:
    """OR-Tools lists every variable under BOUNDS, and an unused one only there.

    If some declared column has no bound, the name may as well be a slip for that column's.
    """
    declared = {
        with_true_names(fields[0]) for _, fields in sections["COLUMNS"].records() if fields[1] != "'MARKER'"
    }
    bounds = sections["BOUNDS"].records() if "BOUNDS" in sections else ()
    bounded = {with_true_names(fields[1]) for _, fields in bounds}
    if not declared < bounded == set(model.column_names):
        raise Complaint("the columns that were read are not those of the COLUMNS section")
    unused = model.column_names[len(declared) :]
    more = f" and {len(unused) - 1:,} more" * (len(unused) > 1)
    notify(f"{sections['BOUNDS'].text.path}: only under BOUNDS, and so without any effect: {unused[0]}{more}")


def _products(section: Section, column_names: list[str]) -> Products:
    """The objective has the term x'Q x / 2."""
    numbers = {name: number for number, name in enumerate(column_names)}
    pairs: dict[tuple[int, int], float] = {}
    for line, (*names, entry) in section.records():
        for name in (name for name in map(with_true_names, names) if name not in numbers):
            raise section.error_on_line(line, f"the column {name} is not declared under COLUMNS")
        first, second = (numbers[with_true_names(name)] for name in names)
        if (first, second) in pairs:
            raise section.error_on_line(line, f"the product of {' and '.join(names)} stands a second time")
        pairs[first, second] = float(entry.lower().replace("d", "e")) / 2
    firsts, seconds = np.array(list(pairs)).T
    return Products(firsts, seconds, np.array(list(pairs.values())))


def _parsed(text: Text, sections: dict[str, Section]) -> Model:
    try:
        return parse_with_highs(text.path, _copy_for_highs(sections), ".mps")
    except Complaint as complaint:
        if not complaint.is_of_tiny_entries:
            raise
    tiny, columns = TinyEntries(), sections["COLUMNS"]
    swapped = sections | {"COLUMNS": replace(columns, body=_SMALL_NUMBER.sub(tiny.swap, columns.body))}
    return tiny.restore(parse_with_highs(text.path, _copy_for_highs(swapped), ".mps"))


def _sense(text: Text, sections: dict[str, Section]) -> Sense:
    if section := sections.get("OBJSENSE"):
        word = _SENSE_WORD.fullmatch(section.body.strip())
        if not word:
            raise section.error_on_line(0, f"OBJSENSE must be MAX or MIN, not {quoted(section.body)}")
        return "max" if word[1].lower() == "max" else "min"
    return "max" if _PULP_MAXIMISES.search(text.content, 0, sections["ROWS"].start) else "min"


def _check_objective_name(sections: dict[str, Section]) -> None:
    """HiGHS takes the first N row, whatever OBJNAME says."""
    if (section := sections.get("OBJNAME")) and section.body.strip() != objective_row(sections["ROWS"]):
        raise section.error_on_line(
            0, f"OBJNAME is {quoted(section.body)}; make that the first N row of the ROWS section"
        )


def _without_set_name(keyword: str, section: Section, set_name: re.Pattern[str]) -> Section:
    """HiGHS merges all sets, and mistakes a set's name for a row or column of the same name."""
    pieces = set_name.split(section.body)
    names = pieces[2::3]
    if len(set(names)) > 1:
        second = next(found for found in set_name.finditer(section.body) if found[2] != names[0])
        raise section.error(
            second.start(), f"{keyword} holds a second set, {quoted(second[2])}; keep only the one to solve"
        )
    del pieces[2::3]
    return replace(section, body="".join(pieces))


def _copy_for_highs(sections: dict[str, Section]) -> str:
    parts = ["NAME"]
    for keyword in LINEAR_SECTIONS:
        if keyword in sections:
            body = sections[keyword].body
            lowered = body.lower()
            if present := [word for word in KEYWORD_NAMES if word in lowered]:
                body = re.sub(rf"(?ai)(?<!\S)(?:{'|'.join(present)})(?!\S)", rf"\g<0>{NOT_A_KEYWORD}", body)
            if keyword in ("RHS", "RANGES"):  # a set name that no row has
                body = re.sub(r"\n(?=[ \t]*[^ \t\n])", f"\n {NOT_A_KEYWORD} ", body)
            elif keyword == "BOUNDS":
                body = re.sub(r"\n[ \t]*[A-Z]{2}", rf"\g<0> {NOT_A_KEYWORD}", body)
            parts.append(keyword + body)
    return "\n".join([*parts, "ENDATA\n"])


def _last_column(columns: Section) -> list[str]:
    stop = len(columns.body)
    while (start := columns.body.rfind("\n", 0, stop)) >= 0:
        fields = re.findall(NAME, columns.body[start:stop])
        if fields and fields[1] != "'MARKER'":
            return [with_true_names(fields[0])]
        stop = start
    return []


def _faults(sections: dict[str, Section]) -> Iterator[InputError]:
    """What HiGHS may have complained of, with the line number that it does not give."""
    rows: dict[str, str] = {}
    for line, (kind, row) in sections["ROWS"].records():
        if row in rows:
            yield sections["ROWS"].error_on_line(line, f"the row {row} is declared twice")
        rows[row] = kind
    columns: set[str] = set()
    yield from _faults_of_columns(sections["COLUMNS"], rows, columns)
    for keyword in ("RHS", "RANGES"):
        if keyword in sections:
            yield from _faults_of_limits(keyword, sections[keyword], rows)
    if "BOUNDS" in sections:
        yield from _faults_of_bounds(sections["BOUNDS"], columns)


def _faults_of_columns(section: Section, rows: dict[str, str], columns: set[str]) -> Iterator[InputError]:
    """Also fills `columns`."""
    current = None
    used_rows: set[str] = set()
    among_integers = False
    for line, (column, *pairs) in section.records():
        if pairs[0] == "'MARKER'":
            if among_integers == (pairs[1] == "'INTORG'"):
                yield section.error_on_line(line, "the markers 'INTORG' and 'INTEND' must alternate")
            among_integers = not among_integers
            continue
        if column != current:
            if column in columns:
                yield section.error_on_line(line, f"the lines of column {column} must be adjacent")
            columns.add(column)
            current, used_rows = column, set()
        for row, number in zip(pairs[::2], pairs[1::2], strict=True):
            size = abs(float(number.lower().replace("d", "e")))
            if row not in rows:
                yield section.error_on_line(line, f"the row {row} is not declared under ROWS")
            elif row in used_rows:
                yield section.error_on_line(line, f"column {column} has a second entry in row {row}")
            elif size == float("inf"):
                yield section.error_on_line(line, f"the coefficient {number} is too large")
            used_rows.add(row)


def _faults_of_limits(keyword: str, section: Section, rows: dict[str, str]) -> Iterator[InputError]:
    seen = set()
    for line, pairs in section.records():
        for row in pairs[::2]:
            if row not in rows:
                yield section.error_on_line(line, f"the row {row} is not declared under ROWS")
            elif row in seen:
                yield section.error_on_line(line, f"row {row} has a second value under {keyword}")
            elif keyword == "RANGES" and rows[row] == "N":
                yield section.error_on_line(line, f"row {row} is of type N, so it cannot have a range")
            seen.add(row)


def _faults_of_bounds(section: Section, columns: set[str]) -> Iterator[InputError]:
    seen = set()
    for line, (kind, column, *_) in section.records():
        if column not in columns:
            yield section.error_on_line(line, f"the column {column} is not declared under COLUMNS")
        for side in _SIDES_SET_BY[kind]:
            if (column, side) in seen:
                yield section.error_on_line(line, f"column {column} gets a second {side} bound")
            seen.add((column, side))
