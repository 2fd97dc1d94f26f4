"""Carrying past HiGHS's reader the coefficients that it would drop, such as the 6e-17 of cos(pi / 2)."""

from __future__ import annotations

import re
from dataclasses import replace

import numpy as np

from .highs_reader import SMALLEST_ENTRY, Complaint, Model

# Stand-ins are evenly spaced from here: just large enough to be kept, and unlike any number that is typed.
FIRST, STEP = float(np.pi) * SMALLEST_ENTRY, 2.0**-70
# How a tiny number can be written, without its sign.
SMALL_NUMBER = r"(?:(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)[eEdD]-[0-9]+|0*\.0{11}[0-9]*)"


class TinyEntries:
    """Swaps each tiny number in the text for a stand-in of its own, and back again in the model."""

    def __init__(self) -> None:
        self._sizes: list[float] = []

    def swap(self, number: re.Match[str]) -> str:
        """For `re.sub`, with a pattern that matches a coefficient without its sign."""
        size = float(number[0].lower().replace("d", "e"))
        if not 0 < size <= SMALLEST_ENTRY:
            return number[0]
        self._sizes.append(size)
        return repr(FIRST + STEP * (len(self._sizes) - 1))

    def restore(self, model: Model) -> Model:
        sizes, values = np.array(self._sizes), np.append(model.matrix.data, model.costs)
        stand_ins = FIRST + STEP * np.arange(len(sizes))
        places = np.flatnonzero(np.isin(np.abs(values), stand_ins))
        if len(places) != len(sizes):
            raise Complaint(
                f"a coefficient of at most {SMALLEST_ENTRY:g} cannot be kept; scale it, or remove it"
            )
        values[places] = np.copysign(
            sizes[np.searchsorted(stand_ins, np.abs(values[places]))], values[places]
        )
        entries, costs = np.split(values, [len(model.matrix.data)])
        return replace(model, matrix=model.matrix.with_data(entries), costs=costs)
