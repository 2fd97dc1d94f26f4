"""How numbers are written: decimal marks, thousands, currencies and the accountants' signs."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ....model.arrays import Integers, Mask
from .arrays import NO_THOUSANDS, Cells, as_mask, empty_cells, holds, is_text, matching
from .labels import MISSING_LABELS, SPREADSHEET_ERROR, in_plain_shapes
from .table import Batch

OTHER_MARK = {".": ",", ",": "."}
# Separators of thousands that are never a decimal mark: spaces of four widths, and Swiss apostrophes.
SPACERS = " \u00a0\u2009\u202f'\u2019"
_CODES = (
    "USD|EUR|GBP|JPY|CNY|RMB|CHF|CAD|AUD|NZD|HKD|SGD|INR|KRW|SEK|NOK|DKK|PLN|CZK|HUF|BRL|MXN|ZAR|AED|"
    r"kr\.?|zł|Kč|Ft|Fr\.|Rs\.?|円|元"
)
CURRENCY = rf"(?:[A-Z]{{0,2}}\p{{Sc}}|{_CODES})"
_GAP = r"\p{Zs}*"
# Whoever writes these signs first has a decimal point, so their comma parts thousands.
_DOLLARS_WITH_COMMA = rf"^[-(]?{_GAP}(US)?[$£¥₹].*\d,\d{{3}}"
# Beside other signs, a point parts thousands as often as not.
_OTHER_MONEY = rf"(?:R\$|[^\P{{Sc}}$£¥₹]|{_CODES})"
_WITH_A_UNIT = r"^[+-]?\d[\d.,]*\p{Zs}*\pL{1,5}$"
# The first cells nearly always show the decimal mark.
FIRST_LOOK = 200


def _number_pattern(mark: str) -> str:
    separator = f"[{OTHER_MARK[mark]}{SPACERS}]"
    in_threes = rf"[1-9]\d{{0,2}}({separator}\d{{3}})+"
    indian = r"|[1-9]\d?(,\d\d)+,\d{3}" if mark == "." else ""
    plain = rf"(\d+[{mark}]?\d*|[{mark}]\d+)(e[+-]?\d+)?"
    return rf"(?i)^[+-]?({plain}|({in_threes}{indian})([{mark}]\d*)?|inf|infinity)$"


NUMBER = {mark: _number_pattern(mark) for mark in OTHER_MARK}


def bare(cells: Cells) -> Cells:
    """Without a currency before or after the digits, and with the plain minus sign in front."""
    if not matching(cells, r"[^\d.,]").any():
        return cells
    cells = in_plain_shapes(cells)
    for pattern, replacement in (
        (NO_THOUSANDS, "0"),
        ("[\u2212\u2013\u2014]", "-"),
        ("[\u061c\u200b\u200e\u200f\u202a-\u202e\ufeff]", ""),
        (rf"^([-+(]?){_GAP}{CURRENCY}{_GAP}|{_GAP}{CURRENCY}([-)]?)$", r"\1\2"),
        (r"(\d[.,])--?$", r"\100"),  # 12,- is a round price
        # (3.75) from a spreadsheet's accounting format, and 3.75- from business software.
        (rf"^\({_GAP}(.*\d){_GAP}\)$|^(.*\d){_GAP}-$|^-\p{{Zs}}+", r"-\1\2"),
    ):
        cells = pc.replace_substring_regex(cells, pattern, replacement)
    return cells


def is_numeric(kind: pa.DataType) -> bool:
    tests = (pa.types.is_integer, pa.types.is_floating, pa.types.is_decimal, pa.types.is_boolean)
    return any(test(kind) for test in tests)


def look_like_numbers(cells: Cells) -> Mask:
    if not is_text(cells):
        return ~empty_cells(cells) & is_numeric(cells.type)
    cells = pc.utf8_rtrim(bare(cells), "% ")
    return matching(cells, NUMBER["."]) | matching(cells, NUMBER[","])


def telling_rows(cells: Cells, most: int) -> Integers:
    """The first of those that show whether a column holds numbers or text, as NA and a dash do not."""
    silent = empty_cells(cells)
    if is_text(cells):
        silent = silent | as_mask(pc.is_in(cells, pa.array(MISSING_LABELS)))
    rows = np.flatnonzero(~silent)[:most]
    return rows[~matching(bare(cells.take(rows)), "^-$")] if is_text(cells) else rows


def is_mostly_numbers(cells: Cells, *, with_units: bool = False) -> bool:
    """Errors, and numbers `with_units` such as 5k, cannot be read, but are no remark to leave out."""
    cells = cells.take(telling_rows(cells, FIRST_LOOK))
    numeric = look_like_numbers(cells)
    if is_text(cells):
        numeric |= matching(cells, SPREADSHEET_ERROR)
        numeric |= with_units and matching(bare(cells), _WITH_A_UNIT)
    return len(cells) > 0 and bool(numeric.mean() >= 0.5)


def holds_other_money(cells: Cells) -> bool:
    return is_text(cells) and bool(matching(cells, _OTHER_MONEY).any())


def shown_decimal_mark(batches: Iterable[Batch], columns: Sequence[int]) -> str | None:
    """The mark of the first cell that is a number in only one notation, such as 0.125 or 1.234,5."""
    for batch in batches:
        for rows in (slice(FIRST_LOOK), slice(FIRST_LOOK, None)):
            telling = []
            for cells in (batch.columns[column][rows] for column in columns):
                if is_text(cells) and holds(cells, ".,"):
                    point, comma = (matching(bare(cells), NUMBER[mark]) for mark in ".,")
                    comma &= ~(point & matching(cells, _DOLLARS_WITH_COMMA))
                    telling += [(row, ".,"[int(comma[row])]) for row in np.flatnonzero(point != comma)[:1]]
                    if telling and telling[-1][0] == 0:
                        break
            if telling:
                return min(telling, key=lambda found: found[0])[1]
    return None


def implied_decimal_mark(batch: Batch, columns: Sequence[int], separators: str) -> str | None:
    """No format writes both 1,250 and 300 for fractions: it keeps zeros at the end of all or of none."""
    for cells in (bare(batch.columns[column]) for column in columns if is_text(batch.columns[column])):
        for separator in separators:
            if (
                matching(cells, rf"\d[{separator}]\d\d0$").any()
                and matching(cells, r"^-?[1-9]\d{0,2}$").any()
            ):
                return OTHER_MARK[separator]
    return None
