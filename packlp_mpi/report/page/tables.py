"""Searchable tables. Their cells travel as JSON, and the browser draws one screenful at a time."""

from __future__ import annotations

import json
import math
from collections.abc import Iterable, Mapping, Sequence
from html import escape
from typing import Any

import numpy as np
import pyarrow as pa

from ...formats.tables.answers.plan import as_text
from ...formats.tables.cells.arrays import Cells, Lines

# A browser reads this many in a fraction of a second.
MOST_LINES, MOST_CELLS = 250_000, 2_500_000
# Of a number on the page. The workbook has them all.
DIGITS = 10


def room_for_lines(columns: int) -> int:
    return min(MOST_LINES, MOST_CELLS // columns)


def first_lines(batches: Iterable[Lines], schema: Any) -> Lines:
    """As many as a page has room for."""
    room, kept = room_for_lines(len(schema)), []
    for batch in batches:
        kept.append(batch[:room])
        room -= len(kept[-1])
        if not room:
            break
    return pa.Table.from_batches(kept, pa.schema(field.with_nullable(True) for field in schema))


def searchable_table(
    name: str,
    lines: Lines,
    total: int,
    *,
    kinds: Mapping[str, str] = {},
    nonzero: tuple[str, str] | None = None,
) -> str:
    """`total` lines exist. `kinds` marks columns as `label`, `state` or `share`.

    With `nonzero`, a column and a caption, the lines with 0 in that column wait behind a tick box.
    """
    columns = [_column(heading, lines[heading].combine_chunks(), kinds) for heading in lines.column_names]
    data = {"name": name, "columns": columns, "nonzero": nonzero}
    # With no `<` in it, no text of a user's can end the element.
    text = json.dumps(data, ensure_ascii=False, separators=(",", ":")).replace("<", "\\u003c")
    left_off = (
        f"This page has room for the first {len(lines):,} of {total:,}. A CSV file or a workbook has more."
    )
    return (
        f'<div class="table" id="{escape(name)}-table"><script type="application/json">{text}</script>'
        "<noscript><p>This table needs JavaScript.</p></noscript></div>"
        + f'<p class="aside">{left_off}</p>'
        * (len(lines) < total)
    )


def _column(heading: str, cells: Cells, kinds: Mapping[str, str]) -> dict[str, Any]:
    """Each different value once, and for each line its place among them."""
    # Integers are often codes or years, which take no separators and no rounding.
    kind = kinds.get(heading, "number" if pa.types.is_floating(cells.type) else "label")
    is_number = kind in ("number", "share")
    cells = cells.cast(pa.float64()) if is_number else as_text(cells)
    encoded = cells.dictionary_encode(null_encoding="encode")
    values: Sequence[Any] = encoded.dictionary.to_pylist()
    if is_number:
        values = [_short(value) for value in values]
    codes = None if len(values) == len(cells) else np.asarray(encoded.indices).tolist()
    return {"heading": heading, "kind": kind, "values": values, "codes": codes}


def _short(value: float | None) -> float | str | None:
    if value is None or math.isnan(value):
        return None
    if math.isinf(value):
        return "∞" if value > 0 else "-∞"
    return int(value) if value.is_integer() and abs(value) < 2**53 else float(f"{value:.{DIGITS}g}")
