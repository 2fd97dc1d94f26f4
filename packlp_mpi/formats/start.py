"""The prices of an earlier solution, for the rows of today's problem."""

from __future__ import annotations

import unicodedata
from collections import Counter
from collections.abc import Sequence

import numpy as np

from ..model.arrays import Floats, Integers
from ..model.errors import InputError
from .hdf5.solution_file import is_solution, open_solution_file
from .inputs import Input
from .io.dependency import require
from .tables.layout import Source
from .tables.reader import Circumstances, reading_for


def start_prices(path: Source, source: Input, how: Circumstances) -> Floats:
    """From a solution or a table of rows.

    Rows are matched by name if any names are shared, and else by position. New ones get NaN.
    """
    model, notify = source.model or source.problem, how.notify
    if is_solution(path):
        with open_solution_file(path) as stored:
            prices, names, sense = stored.summary.prices, stored.row_names or (), stored.summary.sense
    else:
        (prices, names), sense = _from_table(path, how), None
    if prices is None or not np.isfinite(prices).all():
        raise InputError(f"{path}: /prices is missing or not finite, so there is nothing to start from")
    places = places_by_name(names if len(names) == len(prices) else (), model.row_names or ())
    if known := int((places >= 0).sum()):
        if not known == model.rows == len(prices):
            notify(
                f"{path} has prices for {known:,} of {model.rows:,} rows; those of new rows are guessed. "
                f"Rows that are gone: {len(prices) - known:,}."
            )
        prices = np.where(places >= 0, prices[places], np.nan)
    elif len(prices) != model.rows:
        raise InputError(
            f"{path}: /prices has {len(prices)} entries, but {model.source} has {model.rows} rows, "
            "and the two have no row names in common"
        )
    prices = prices if sense in (None, model.sense) else -prices
    return prices if source.model is None else prices[source.moves.kept_rows]


def _from_table(rows: Source, how: Circumstances) -> tuple[Floats, Sequence[str]]:
    require("pyarrow", rows, "reading a table")
    from .tables.answers.earlier import EarlierTable

    with reading_for(how, 1) as reading:
        try:
            table = EarlierTable(rows, "Limits", "price", reading)
        except InputError as error:
            raise InputError(f"{error}. --start takes an HDF5 solution, or a table of rows") from None
        batches = list(table.lines(["resource"]))
    names = [str(name) for batch in batches for name in batch.column(0).to_pylist()]
    return np.concatenate([batch["number"].to_numpy() for batch in batches]), names if table.has(
        "resource"
    ) else ()


def places_by_name(older: Sequence[str], newer: Sequence[str]) -> Integers:
    """Where each of `newer` stands in `older`, or -1. Rows that share a name are paired in their order."""
    places = {key: place for place, key in enumerate(_keys(older))}
    return np.array([places.get(key, -1) for key in _keys(newer)], np.int64)


def _keys(spellings: Sequence[str]) -> Sequence[str]:
    names = [unicodedata.normalize("NFC", str(spelling)) for spelling in spellings]
    if len(set(names)) == len(names):
        return names
    seen: Counter[str] = Counter()
    for place, name in enumerate(names):
        if seen[name]:
            names[place] = f"{name}\0{seen[name]}"
        seen[name] += 1
    return names
