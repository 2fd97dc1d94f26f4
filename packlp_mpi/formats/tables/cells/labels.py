"""Labels: of items, groups and resources. When two are the same, and when one is missing."""

from __future__ import annotations

import re
import string
import unicodedata
from collections.abc import Collection

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ....model.arrays import Array, Integers, Mask
from ....model.errors import InputError
from ..layout import INVISIBLE, TableLayout
from ..reading import Reading
from .arrays import (
    FAULTY,
    MARKS,
    Cells,
    as_mask,
    empty_cells,
    holds,
    is_text,
    joined,
    lengths,
    matching,
    offsets,
    raw,
    trimmed,
    unmarked,
)
from .table import Batch, Table, quoted
from .times import UTC, time_keys
from .typed import float_text, typed_text


def _in_any_case(*words: str) -> list[str]:
    return [spell(word) for word in words for spell in (str.lower, str.upper, str.title, str.capitalize)]


# What R, pandas, databases and statistics packages write for a missing value. Na is sodium, and Nan a name.
MISSING_VALUES = (
    *_in_any_case("n/a", "n.a.", "n.a", "<na>", "null", "<null>", "(null)", "[null]", "missing", "undefined"),
    *("NA", "na", "NaN", "nan", "NAN", "-nan", "-NaN", "NaT", "None", "NA_character_", "\\N", "."),
    *("1.#QNAN", "-1.#QNAN", "1.#IND", "-1.#IND"),
    *(f".{letter}" for letter in f"{string.ascii_letters}_"),  # Stata and SAS tell 27 kinds apart
)
# Among numbers, these might as well mean 0, or a look-up that failed.
MISSING_LABELS = (
    *MISSING_VALUES,
    *_in_any_case("none", "(none)", "nil", "(blank)", "(empty)"),
    *("#N/A", "#N/A N/A", "#NA", "#NV", "#N/D", "?", "-", "--", "\u2013", "\u2014"),
)
DIFFER_LITTLE = (
    "differ only in case, spaces, the form of a letter, a full stop or a time zone; they are kept apart"
)

# As a sheet's errors are marked; and as they are saved in text, in the commonest languages.
SPREADSHEET_ERROR = (
    f"{FAULTY}|"
    r"^(#[¡¿]?(REF|DIV/0|VALUE|NAME|NUM|NULL|SPILL|CALC|FIELD|BLOCKED|CONNECT|BUSY|UNKNOWN|PYTHON|ERROR|WERT|"
    r"BEZUG|ZAHL|VALEUR|NOM|NOMBRE|VALOR|VALORE|NOME|RIF|WAARDE|VERW|NAAM)[!?]|#GETTING_DATA|Err:[57]\d\d)$"
)
# Wide and narrow letters, ligatures and the micro sign. Other compatible forms, as m², mean something else.
_OTHER_SHAPES = re.compile("[\u00b5\ufb00-\ufb06\uff01-\uffee]")
# What a word processor makes of a typed mark, and joiners, which only some scripts show.
_TYPESET = {
    "[\u2018\u2019\u02bc]": "'",
    "[\u201c\u201d]": '"',
    "[\u2010-\u2015\u2212]": "-",
    "[\u200c\u200d]": "",
}
# pandas writes 17 as 17.0 in a column with gaps, and R writes 100000 as 1e+05.
_IDLE_FRACTION = r"^(-?\d+)\.0+$"
_POWER_OF_TEN = r"^-?[1-9](\.\d+)?e[+-]\d\d$"
# The sign for text that answers get before what a spreadsheet would take for a formula.
_ESCAPED = r"^'([=+@-])"
# How a spreadsheet saves a long number, and the least one of which it drops digits.
_SHORTENED, _LEAST_ROUNDED_IN_A_SHEET = r"^\d([.,]\d+)?E\+\d\d$", 1e15
_ODD_MULTIPLIER = np.uint64(0x9E3779B97F4A7C15)
_WORD_BYTES = 8
_HASHED_AT_ONCE = 1 << 15  # so that the steps stay in the cache
_LOW_BYTES = np.array([2 ** (8 * count) - 1 for count in range(9)], np.uint64)


def label_text(table: Table, batch: Batch, column: int) -> Cells:
    """A column as text, whatever type it is stored in."""
    cells = batch.columns[column]
    if not is_text(cells):
        try:
            if pa.types.is_integer(cells.type):
                return cells.cast(pa.string()).fill_null("")
            cells = trimmed(typed_text(cells).fill_null(""))
        except pa.ArrowException:
            where = table.place(batch.lines[0], column)
            raise InputError(f"{where}: its {cells.type} values cannot be read as text") from None
    data = raw(cells)
    for line in batch.lines[matching(cells, r"\x00")][:1] if b"\0" in data else ():
        raise InputError(f"{table.place(line, column)}: the text holds a zero byte; remove it")
    may_be_faulty = any(sign in data for sign in (b"#", b"Err:", FAULTY.encode()))
    for row in np.flatnonzero(matching(cells, SPREADSHEET_ERROR))[:1] if may_be_faulty else ():
        raise InputError(
            f"{table.place(batch.lines[row], column)}: {unmarked(str(cells[row]))} is a formula without a "
            "result; mend it, or calculate and save the sheet in a spreadsheet program"
        )
    return cells if data.isascii() else pc.replace_substring_regex(cells, MARKS, "")


def in_plain_shapes(text: Cells) -> Cells:
    for shape in set(_OTHER_SHAPES.findall(raw(text).decode(errors="replace"))):
        text = pc.replace_substring(text, shape, unicodedata.normalize("NFKD", shape))
    return text


def label_keys(labels: Cells) -> Cells:
    """Equal for two spellings of one label. If no label has another spelling, the array itself."""
    data = raw(labels)
    if not data.isascii():
        visible = in_plain_shapes(pc.replace_substring_regex(labels, INVISIBLE, ""))
        spaced = pc.utf8_trim_whitespace(pc.replace_substring_regex(visible, r"\p{Zs}", " "))
        labels = pc.utf8_normalize(spaced, "NFD")
        data = raw(labels)
    if b"'" in data and matching(labels, _ESCAPED).any():
        labels = pc.replace_substring_regex(labels, _ESCAPED, r"\1")
    if b"." in data and b".0" in data:
        labels = pc.replace_substring_regex(labels, _IDLE_FRACTION, r"\1")
    has_exponent = (b"+" in data and b"e+" in data) or (b"-" in data and b"e-" in data)
    if has_exponent and (powers := matching(labels, _POWER_OF_TEN)).any():
        written_out = float_text(labels.filter(pa.array(powers)).cast(pa.float64()))
        labels = pc.replace_with_mask(labels, pa.array(powers), written_out)
    return time_keys(labels, data)


def value_keys(keys: Cells) -> Cells:
    """Equal also where keys, or their parts, are one number or truth value: 1.5 and 1.50, true and TRUE."""
    data = raw(keys)
    if b"." in data and b"0" in data:
        keys = pc.replace_substring_regex(keys, r"((?:^|\+)-?\d+\.\d*[1-9])0+\b", r"\1")
    for word in ("True", "TRUE", "False", "FALSE"):
        if word[0].encode() in data and word.encode() in data:
            keys = pc.replace_substring_regex(keys, rf"(^|\+){word}\b", rf"\1{word.lower()}")
    return keys


def places_among(stated: Cells, keys: Cells, *, by_value: Mask | bool) -> Integers:
    """Where each stated key stands among the different `keys`, or -1.

    Text such as 1.10 may be a version, but a typed number has no spelling. So where either side is typed,
    which `by_value` says, a key that is not there finds the only one of its value.
    """
    places = np.array(pc.index_in(stated, keys).fill_null(-1))
    if len(unmatched := np.flatnonzero((places < 0) & by_value)):
        values, wanted = value_keys(keys), value_keys(stated.take(unmatched))
        first, last = (np.asarray(pc.index_in(wanted, each).fill_null(-1)) for each in (values, values[::-1]))
        is_free = (first + last == len(keys) - 1) & ~np.isin(first, places)
        places[unmatched[is_free]] = first[is_free]
    return places


def loose_keys(keys: Cells) -> Cells:
    """Equal also for labels that someone may have typed for one: they are only pointed out."""
    data = raw(keys)
    if not data.isascii():
        keys = pc.utf8_lower(pc.utf8_normalize(keys, "NFKD"))
        for marks, typed in _TYPESET.items():
            keys = pc.replace_substring_regex(keys, marks, typed)
    elif data != data.lower():
        keys = pc.ascii_lower(keys)
    if UTC.encode() in data:
        keys = pc.replace_substring_regex(keys, rf"( 00:00)?\{UTC}$", "")
    if any(space in data for space in b"\t\n\r"):
        keys = pc.replace_substring_regex(keys, r"\s", "")
    if not data.isascii() or b" " in data or b"." in data:
        keys = pc.replace_substring(pc.utf8_trim(keys, " ."), " ", "")
    return keys


def first_alike(keys: Cells) -> list[int]:
    """The places of two of these different keys that are loosely equal, if there are any."""
    if (loose := loose_keys(keys)) is keys:
        return []
    codes = loose.dictionary_encode().indices.to_numpy()
    # Codes count up for as long as every key is new.
    for later in np.flatnonzero(codes != np.arange(len(codes)))[:1]:
        return [int(codes[later]), int(later)]
    return []


def equal_runs(keys: Cells) -> tuple[Integers, Integers]:
    """An order in which equal keys are adjacent and keep their turn, and where each run starts in it.

    Sorting hashes is several times faster than a hash table of the text, which is left for when they clash.
    """
    bits, low = hashes(keys), np.uint64(2 ** len(keys).bit_length() - 1)
    packed = bits & ~low
    packed |= np.arange(len(keys), dtype=np.uint32)
    packed.sort()
    order = (packed & low).view(np.int64)
    packed |= low
    same = packed[1:] == packed[:-1]
    if lengths(keys).max(initial=0) <= _WORD_BYTES:
        bits = bits[order]
        agree = bits[1:] == bits[:-1]
    else:
        in_order = keys.take(order)
        agree = as_mask(pc.equal(in_order[1:], in_order[:-1]))
    if (same != agree).any():
        codes = keys.dictionary_encode().indices.to_numpy()
        order = np.argsort(codes, kind="stable")
        same = np.diff(codes[order]) == 0
    return order, np.flatnonzero(np.append(len(keys) > 0, ~same))


def hashes(text: Cells) -> Array:
    """64 bits for each label, which Arrow does not offer. Labels that fit into so many never share theirs."""
    starts = range(0, max(len(text), 1), _HASHED_AT_ONCE)
    return np.concatenate([_hashes(text[start : start + _HASHED_AT_ONCE]) for start in starts])


def _hashes(text: Cells) -> Array:
    if not len(text):
        return np.zeros(0, np.uint64)
    starts = offsets(text).astype(np.int64)
    left, starts = np.diff(starts), starts[:-1] - starts[0]
    data = np.append(np.frombuffer(joined(text), np.uint8), np.zeros(8, np.uint8))
    words = np.ndarray(len(data) - 7, "<u8", data, strides=(1,))
    result = np.zeros(len(text), np.uint64)
    rows: slice | Array = slice(None)
    while len(left):
        mixed = (result[rows] ^ (words[starts] & _LOW_BYTES[np.minimum(left, _WORD_BYTES)])) * _ODD_MULTIPLIER
        result[rows] = (mixed ^ (mixed >> np.uint64(29))) * _ODD_MULTIPLIER
        longer = np.flatnonzero(left > _WORD_BYTES)
        rows = longer if isinstance(rows, slice) else rows[longer]
        starts, left = starts[longer] + _WORD_BYTES, left[longer] - _WORD_BYTES
    return result


class MissingLabels:
    """Finds the cells of one column that name nothing, and points out those that have lost digits.

    `meaning` is what naming nothing means for a line.
    """

    def __init__(
        self,
        table: Table,
        column: int,
        meaning: str,
        known_labels: Collection[str],
        layout: TableLayout,
        reading: Reading,
    ) -> None:
        """A word such as NA is a label if it is among the `known_labels`, which have limits."""
        self._table, self._column, self._meaning, self._reading = table, column, meaning, reading
        words = [] if layout.na_is_label else [word for word in MISSING_LABELS if word not in known_labels]
        self._words = pa.array(words, pa.string())
        self._lost = pa.array([word for word in words if table.means_missing(column, word)], pa.string())
        self._initials = bytes({word.encode()[0] for word in words})

    def among(self, keys: Cells, batch: Batch, codes: Array | None = None) -> Mask:
        """`keys` are those of the batch's lines, or else `codes` say which each line has."""
        missing, data = empty_cells(keys), raw(keys)
        self._point_out_rounded(batch)
        if not any(initial in data for initial in self._initials):
            return missing
        worded = as_mask(pc.is_in(keys, self._words))
        lost = as_mask(pc.is_in(keys, self._lost))
        for found, meaning in (
            (lost, f"{self._meaning}; if it is a label, as for Namibia, give --na-is-label"),
            (worded & ~lost, "a label, since this kind of table has missing values of its own"),
        ):
            for row in np.flatnonzero(found if codes is None else found[codes])[:1]:
                word = quoted(keys[row if codes is None else codes[row]].as_py())
                notice = f"{self._table.place(batch.lines[row], self._column)}: {word} is taken as {meaning}"
                self._reading.notify_once((meaning, self._table.source, self._column), notice)
        return missing | lost

    def _point_out_rounded(self, batch: Batch) -> None:
        cells = batch.columns[self._column]
        if pa.types.is_floating(cells.type):
            numbers = cells.to_numpy(zero_copy_only=False)
            inexact = 2.0 ** (np.finfo(numbers.dtype).nmant + 1)
            rounded = np.abs(numbers) >= (_LEAST_ROUNDED_IN_A_SHEET if self._table.sheet else inexact)
        elif is_text(cells) and holds(cells, "+"):
            rounded = matching(cells, _SHORTENED)
        else:
            return
        for row in np.flatnonzero(rounded)[:1]:
            self._reading.notify_once(
                ("rounded", self._table.source, self._column),
                f"{self._table.place(batch.lines[row], self._column)}: {cells[row]} looks like a label that "
                "was rounded as a number, so different ones may have become one; keep such labels as text",
            )
