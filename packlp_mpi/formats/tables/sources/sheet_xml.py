"""What calamine reports as empty cells: errors, formulas without a result, merged cells."""

from __future__ import annotations

import posixpath
import re
from collections.abc import Iterator
from io import BytesIO
from pathlib import Path
from typing import TypeAlias
from xml.etree import ElementTree
from xml.etree.ElementTree import Element
from zipfile import ZipFile

# Written into the cell, and refused wherever it is used.
NO_RESULT = "#UNCALCULATED!"

# The text of each faulty cell by row and column; and the top, bottom and column of each merged range. From 0.
Facts: TypeAlias = tuple[dict[tuple[int, int], str], list[tuple[int, int, int]]]

_EXCEL_SIGNS = re.compile(rb"""t=["']e["']|[<:]f[ >/]|mergeCell""")
_OPEN_DOCUMENT_SIGNS = (b'value-type="error"', b":formula=", b"number-rows-spanned")


def hidden_facts(path: Path, sheet: str) -> Facts:
    with ZipFile(path) as archive:
        if "content.xml" in archive.namelist():
            return _open_document_facts(archive.read("content.xml"), sheet)
        book = archive.read("xl/workbook.xml")
        link = next(each for each in _elements(book, "sheet") if each.get("name") == sheet)
        relations = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
        target = {each.get("Id"): each.get("Target", "") for each in relations}[_attribute(link, "id")]
        content = archive.read(posixpath.normpath(posixpath.join("xl", target)).lstrip("/"))
        return _excel_facts(content, b"fullCalcOnLoad" in book)


def _excel_facts(content: bytes, asks_for_calculation: bool) -> Facts:
    if not _EXCEL_SIGNS.search(content):
        return {}, []
    faults, results, merged = {}, {}, []
    row = -1
    for element in _elements(content, "row", "mergeCell"):
        if ref := element.get("ref"):
            (top, column), (bottom, _) = _position(ref.partition(":")[0]), _position(ref.rpartition(":")[2])
            merged.append((top, bottom, column))
            continue
        row, column = int(element.get("r", row + 2)) - 1, -1
        for cell in element:
            column = _position(cell.attrib["r"])[1] if "r" in cell.attrib else column + 1
            result = cell.findtext("{*}v") or ""
            if cell.get("t") == "e":
                faults[row, column] = result or NO_RESULT
            elif cell.find("{*}f") is not None and cell.get("t") not in ("str", "inlineStr"):
                results[row, column] = result
    # A library that cannot calculate stores no results, or zeros with a request to calculate them.
    are_stand_ins = asks_for_calculation and set(results.values()) <= {"", "0"}
    return faults | {place: NO_RESULT for place, text in results.items() if are_stand_ins or not text}, merged


def _position(reference: str) -> tuple[int, int]:
    letters = reference.rstrip("0123456789")
    column = sum((ord(letter) - ord("A") + 1) * 26**power for power, letter in enumerate(reversed(letters)))
    return int(reference[len(letters) :]) - 1, column - 1


def _open_document_facts(content: bytes, sheet: str) -> Facts:
    faults: dict[tuple[int, int], str] = {}
    merged, row = [], 0
    tables = _elements(content, "table") if any(sign in content for sign in _OPEN_DOCUMENT_SIGNS) else ()
    for table in tables:
        for line in table.iterfind(".//{*}table-row") if _attribute(table, "name") == sheet else ():
            column = 0
            for cell in line:
                kinds = [value for name, value in cell.attrib.items() if name.endswith("}value-type")]
                repeats = int(_attribute(cell, "number-columns-repeated") or 1)
                if "error" in kinds or (_attribute(cell, "formula") and not kinds and not len(cell)):
                    text = "".join(cell.itertext()).strip() or NO_RESULT
                    faults |= {(row, column + step): text for step in range(repeats)}
                if spanned := _attribute(cell, "number-rows-spanned"):
                    merged.append((row, row + int(spanned) - 1, column))
                column += repeats
            row += int(_attribute(line, "number-rows-repeated") or 1)
    return faults, merged


def _elements(content: bytes, *tags: str) -> Iterator[Element]:
    """Each is emptied after its turn, so that a large sheet is never a whole tree."""
    for _, element in ElementTree.iterparse(BytesIO(content)):
        if element.tag.rpartition("}")[2] in tags:
            yield element
            element.clear()


def _attribute(element: Element, name: str) -> str | None:
    return next((value for key, value in element.attrib.items() if key.rpartition("}")[2] == name), None)
