"""Labels made of several columns: north+monday. A part that holds a plus or a quote is quoted, as in CSV."""

from __future__ import annotations

import csv
from collections.abc import Sequence

import pyarrow as pa
import pyarrow.compute as pc

from ..layout import JOINER
from .arrays import Cells, holds, matching
from .labels import label_keys


def compound(parts: Sequence[Cells]) -> Cells:
    return parts[0] if len(parts) == 1 else pc.binary_join_element_wise(*map(_quoted, parts), JOINER)


def _quoted(part: Cells) -> Cells:
    if not holds(part, f'{JOINER}"'):
        return part
    in_quotes = pc.binary_join_element_wise('"', pc.replace_substring(part, '"', '""'), '"', "")
    return pc.if_else(matching(part, f'[{JOINER}"]'), in_quotes, part)


def parts_of(label: str, count: int) -> list[str]:
    """A label that has another number of parts is the first alone, and so that of no line."""
    try:
        parts = next(csv.reader([label], delimiter=JOINER, skipinitialspace=True)) if count > 1 else [label]
    except csv.Error:
        parts = []
    return [part.strip() for part in parts] if len(parts) == count else [label] + [""] * (count - 1)


def stated_keys(labels: Sequence[str], count: int = 1) -> list[str]:
    """The keys of labels that are written out, each of `count` parts."""
    sound = [label.encode(errors="replace").decode() for label in labels]  # an option may hold any bytes
    parts = (
        [sound] if count == 1 or not sound else zip(*(parts_of(each, count) for each in sound), strict=True)
    )
    return list(compound([label_keys(pa.array(part, pa.string())) for part in parts]).to_pylist())
