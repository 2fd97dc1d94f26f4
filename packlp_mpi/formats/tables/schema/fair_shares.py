"""The resources whose use has a utility."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ....model.arrays import Floats, Integers
from ....model.errors import InputError
from ..cells.numbers import NumberReader
from ..cells.table import Batch, Table, list_names
from ..layout import Limit, TableLayout, number_or_column
from .resources import Heading, HeadingNames, column_named


@dataclass
class FairShare:
    """The labels under one heading. Their weight is one number, or stands in a column of the items."""

    heading: Heading
    weight: float
    column: int | None = None

    def __post_init__(self) -> None:
        self._by_label: Floats = np.zeros(0)

    @property
    def limit(self) -> Limit:
        return Limit(self.heading.name, origin="--fair", is_waived=True)

    def read(self, table: Table, batch: Batch, reader: NumberReader, labels: Integers) -> None:
        """`labels` holds the number of each line's label, or -1. All lines of one must agree."""
        assert self.column is not None
        lines = np.flatnonzero(labels >= 0)
        weights, labels = reader.read(batch, self.column, optional=True)[lines], labels[lines]
        known = len(self._by_label)
        self._by_label = np.append(self._by_label, np.zeros(max(labels.max(initial=-1) + 1 - known, 0)))
        new, firsts = np.unique(labels, return_index=True)
        self._by_label[new[new >= known]] = weights[firsts[new >= known]]
        for place in np.flatnonzero(~(weights >= 0) | (weights != self._by_label[labels]))[:1]:
            cause = "a weight must be a number of 0 or more"
            if weights[place] >= 0:
                cause = f"an earlier line of this {self.heading.name} has {self._by_label[labels[place]]:g}"
            where = table.place(batch.lines[lines[place]], self.column)
            raise InputError(f"{where}: the weight for --fair is {weights[place]:g}, but {cause}")

    def weights(self, count: int) -> Floats:
        """By the labels' numbers."""
        return np.full(count, self.weight) if self.column is None else self._by_label


def find_fair_shares(table: Table, headings: Sequence[Heading], layout: TableLayout) -> list[FairShare]:
    names, found = HeadingNames(headings), []
    for text in layout.fair:
        name, equals, stated = (text, "", "") if names.called(text) else text.rpartition("=")
        name, weight = (name, number_or_column(stated)) if equals else (text, 1.0)
        if len(called := names.called(name)) != 1:
            cure = f"give --resource-column {name + '=AMOUNT'!r}, for the amount that is to be shared"
            if called:
                cure = f"name one of {list_names([each.name for each in called])}"
            raise InputError(f"{table.source}: --fair {name!r} does not name one resource column; {cure}")
        if isinstance(weight, str) and called[0] is headings[-1] and layout.uses is not None:
            raise InputError(f"--fair {text!r}: for the resources of --uses, the weight must be a number")
        if isinstance(weight, str):
            found.append(FairShare(called[0], math.nan, column_named(table, weight, "--fair")))
        elif 0 <= weight < math.inf:
            found.append(FairShare(called[0], weight))
        else:
            raise InputError(f"--fair {text!r}: a weight must be a number of 0 or more")
    return found
