"""What calamine reports as empty cells or as 0: errors, formulas without a result, merged cells."""

from __future__ import annotations

import posixpath
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from io import BytesIO
from itertools import product
from pathlib import Path
from typing import TypeAlias
from xml.etree import ElementTree
from xml.etree.ElementTree import Element
from zipfile import ZipFile

from ..cells.arrays import FAULTY

NO_RESULT = "#UNCALCULATED!" + FAULTY

Place: TypeAlias = tuple[int, int]  # row and column, from 0
Area: TypeAlias = tuple[range, range]

_EXCEL_SIGNS = re.compile(rb"""t=["']e["']|[<:]f[ >/]|mergeCell""")
_FILLED_CELL = re.compile(rb"""<(?:\w+:)?c\s(?:[^>]*\s)?r=["']([A-Z]+)(\d+)[^>]*(?<!/)>(?!</)""")
_ASKS_FOR_CALCULATION = re.compile(rb"""fullCalcOnLoad=["'](1|true)""")
_ZERO = re.compile(r"0(\.0*)?")
_OPEN_DOCUMENT_SIGNS = (b'value-type="error"', b":formula=", b"-spanned=")
_OPEN_DOCUMENT_ERROR = re.compile(r"#\S+[!?]|#N/?[AVD]|Err:\d+")


@dataclass
class Facts:
    faults: dict[Place, str] = field(default_factory=dict)  # the text to put into each faulty cell
    merged: list[Area] = field(default_factory=list)
    only_zeros: bool = False  # whether there are several formulas, and all have the result 0
    end: Place = (0, 0)  # no cell that is filled lies further down or right, as far as is known


def hidden_facts(path: Path, sheet: str) -> Facts:
    with ZipFile(path) as archive:
        if "content.xml" in archive.namelist():
            return _open_document_facts(archive.read("content.xml"), sheet)
        book = archive.read("xl/workbook.xml")
        link = next(each for each in _elements(book, "sheet") if each.get("name") == sheet)
        relations = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
        target = {each.get("Id"): each.get("Target", "") for each in relations}[_attribute(link, "id")]
        content = archive.read(posixpath.normpath(posixpath.join("xl", target)).lstrip("/"))
        return _excel_facts(content, _ASKS_FOR_CALCULATION.search(book) is not None)


def _excel_facts(content: bytes, asks_for_calculation: bool) -> Facts:
    facts, row = Facts(end=_end(content)), -1
    results: dict[Place, str | None] = {}
    arrays: list[Area] = []  # each has its formula in the first cell alone
    for element in _elements(content, "row", "mergeCell") if _EXCEL_SIGNS.search(content) else ():
        if reference := element.get("ref"):
            facts.merged.append(_area(reference))
            continue
        row, column = int(element.get("r", row + 2)) - 1, -1
        arrays = [area for area in arrays if row in area[0]]
        for cell in element:
            column = _position(cell.attrib["r"])[1] if "r" in cell.attrib else column + 1
            formula, result = cell.find("{*}f"), _result(cell)
            if formula is not None and formula.get("t") == "array":
                arrays.append(_area(formula.get("ref") or cell.attrib["r"]))
            is_calculated = formula is not None or any(column in columns for _, columns in arrays)
            if cell.get("t") == "e":
                # Typed in, #N/A is a way to say that a value is missing.
                is_missing = result == "#N/A" and not is_calculated
                facts.faults[row, column] = result + FAULTY * (not is_missing) if result else NO_RESULT
            elif is_calculated:
                results[row, column] = result
    # A library that cannot calculate stores no results, or stand-ins with a request to calculate them.
    for place, result in results.items():
        if result is None or (asks_for_calculation and (not result or _ZERO.fullmatch(result))):
            facts.faults[place] = NO_RESULT
    facts.only_zeros = len(results) > 1 and all(_ZERO.fullmatch(each or "") for each in results.values())
    return facts


def _end(content: bytes) -> Place:
    columns, row = {b"A"}, 1
    for cell in _FILLED_CELL.finditer(content):
        columns.add(cell[1])
        row = max(row, int(cell[2]))
    return max(_position(f"{letters.decode()}{row}") for letters in columns)


def _result(cell: Element) -> str | None:
    """Only text can be empty."""
    if cell.get("t") == "inlineStr":
        return None if (text := cell.find("{*}is")) is None else "".join(text.itertext())
    result = cell.findtext("{*}v")
    return result if cell.get("t") == "str" else result or None


def _area(reference: str) -> Area:
    (top, left), (bottom, right) = (
        _position(reference.partition(":")[0]),
        _position(reference.rpartition(":")[2]),
    )
    return range(top, bottom + 1), range(left, right + 1)


def _position(reference: str) -> Place:
    letters = reference.rstrip("0123456789")
    column = sum((ord(letter) - ord("A") + 1) * 26**power for power, letter in enumerate(reversed(letters)))
    return int(reference[len(letters) :]) - 1, column - 1


def _open_document_facts(content: bytes, sheet: str) -> Facts:
    facts, row = Facts(), 0
    tables = _elements(content, "table") if any(sign in content for sign in _OPEN_DOCUMENT_SIGNS) else ()
    for table in tables:
        for line in table.iterfind(".//{*}table-row") if _attribute(table, "name") == sheet else ():
            column = 0
            for cell in line:
                columns = range(column, column + _count(cell, "columns-repeated"))
                if fault := _open_document_fault(cell):
                    facts.faults |= dict.fromkeys(product([row], columns), fault)
                height, width = _count(cell, "rows-spanned"), _count(cell, "columns-spanned")
                if height * width > 1:
                    facts.merged.append((range(row, row + height), range(column, column + width)))
                column = columns.stop
            row += _count(line, "rows-repeated")
    return facts


def _open_document_fault(cell: Element) -> str | None:
    values = {name.rpartition("}")[2] for name in cell.attrib if name.endswith("value")}
    is_error = any(value == "error" for name, value in cell.attrib.items() if name.endswith("}value-type"))
    if not is_error and not _attribute(cell, "formula"):
        return None
    paragraphs = cell.findall("{*}p")
    text = "".join(piece for paragraph in paragraphs for piece in paragraph.itertext()).strip()
    if is_error or _OPEN_DOCUMENT_ERROR.fullmatch(text):
        return text + FAULTY if text else NO_RESULT
    return None if values or paragraphs else NO_RESULT


def _count(element: Element, of: str) -> int:
    return max(int(_attribute(element, f"number-{of}") or 1), 1)  # pandas writes spans of 0


def _elements(content: bytes, *tags: str) -> Iterator[Element]:
    """Each is emptied after its turn, so that a large sheet is never a whole tree."""
    for _, element in ElementTree.iterparse(BytesIO(content)):
        if element.tag.rpartition("}")[2] in tags:
            yield element
            element.clear()


def _attribute(element: Element, name: str) -> str | None:
    return next((value for key, value in element.attrib.items() if key.rpartition("}")[2] == name), None)
