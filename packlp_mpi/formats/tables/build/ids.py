"""Finding an id that two items have."""

from __future__ import annotations

import numpy as np

from ....model.errors import InputError
from ..cells.arrays import Lines, whole
from ..cells.labels import hashes, label_keys
from ..cells.table import Table, quoted
from .sorting import Sorter, in_parts


def refuse_repeated_ids(ids: Sorter, table: Table, column: int) -> None:
    """The sorter's lines have an `id` and a `line`."""
    for line, earlier, name in sorted(filter(None, in_parts([ids], _first_repeat, "checking ids")))[:1]:
        first = table.locate(earlier).removeprefix(f"{table.source}: ")
        raise InputError(
            f"{table.place(line, column)}: the id {quoted(name)} is also on {first}; "
            "give each item its own, or leave the column out with --ignore-column"
        )


def _first_repeat(ids: Lines) -> tuple[int, int, str] | None:
    keys = label_keys(whole(ids["id"]))
    # Sorting hashes is several times faster than a hash table of the text, and nearly always enough.
    bits = np.sort(hashes(keys))
    if (bits[1:] != bits[:-1]).all():
        return None
    codes, lines = keys.dictionary_encode().indices.to_numpy(), ids["line"].to_numpy()
    earliest = lines[np.unique(codes, return_index=True)[1]][codes]
    repeats = np.flatnonzero(lines != earliest)
    if not len(repeats):
        return None
    row = repeats[lines[repeats].argmin()]
    return int(lines[row]), int(earliest[row]), ids["id"][row].as_py()
