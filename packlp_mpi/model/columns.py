"""Some columns of the problem with all that belongs to them: a tile, a sample or a core."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from .arrays import Floats, Integers
from .domain import Domain
from .limits import REDUCED_VALUE_ALLOWANCE
from .matrix import Matrix, absolute, in_float64, side_by_side

# Random choices keep a group together up to this size. A larger one is a crowd, and is thinned like one.
CROWD = 1000


@dataclass
class Columns:
    """`values` are to be maximised. `numbers` are the columns' places in the whole problem, rising."""

    values: Floats
    stored: Matrix
    domain: Domain
    numbers: Integers | range
    _spread: Floats | None = field(default=None, repr=False)
    _wide: Matrix | None = field(default=None, repr=False)

    def __len__(self) -> int:
        return len(self.values)

    @property
    def matrix(self) -> Matrix:
        """The entries in float64. A narrower store is widened until `release`."""
        if self._wide is None:
            self._wide = in_float64(self.stored)
        return self._wide

    def release(self) -> None:
        self._wide = None

    def sizes(self, *, signed: bool) -> Matrix:
        """|A|. `signed` tells whether the problem has negative entries."""
        return absolute(self.matrix) if signed else self.matrix

    @property
    def ids(self) -> Integers:
        numbers = self.numbers
        return np.arange(numbers.start, numbers.stop) if isinstance(numbers, range) else numbers

    def ids_at(self, columns: Integers) -> Integers:
        numbers = self.numbers
        return columns + numbers.start if isinstance(numbers, range) else numbers[columns]

    def unit_ids(self, columns: Integers) -> Integers:
        """Numbers that are equal for columns which a random choice must keep together."""
        if groups := self.domain.groups:
            owner = groups.owner[columns]
            columns = np.where(groups.sizes[owner] > CROWD, columns, groups.starts[owner])
        return self.ids_at(columns)

    def reduced_values(self, prices: Floats, worth: float = 1.0) -> Floats:
        """worth * c - A'prices, with the rounding allowance on columns that could run away."""
        values = self.values if worth == 1 else worth * self.values
        reduced = values - self.matrix.charges(prices)
        if not self.domain.is_bounded:
            tempted = np.flatnonzero(reduced * self.domain.open_side > 0)
            if len(tempted):
                terms = np.abs(values[tempted]) + absolute(self.matrix.take(tempted)).charges(np.abs(prices))
                reduced[tempted[np.abs(reduced[tempted]) < REDUCED_VALUE_ALLOWANCE * terms]] = 0.0
        return reduced

    def runs_away(self, reduced: Floats) -> bool:
        """Whether some column earns without end at these reduced values."""
        return not self.domain.is_bounded and bool((reduced * self.domain.open_side > 0).any())

    def spread(self, row_weights: Floats, *, signed: bool) -> Floats:
        """How strongly each reduced value responds to the prices: the unit in which margins are compared.

        It is worked out once, so the weights must stay the same for the whole run.
        """
        if self._spread is None:
            spread = self.sizes(signed=signed).charges(row_weights)
            if groups := self.domain.groups:
                spread = groups.each(groups.sums(spread) / groups.sizes)
            self._spread = np.maximum(spread, 1e-200, out=spread)
        return self._spread

    def part(self, start: int, stop: int) -> Columns:
        """A view of adjacent columns, cut between groups."""
        return Columns(
            self.values[start:stop],
            self.stored.read(start, stop),
            self.domain.part(start, stop),
            self.numbers[start:stop],
        )

    def take(self, columns: Integers, fixed: Floats | None = None) -> Columns:
        """A copy of some columns, in order. See `Domain.restricted` for `fixed`."""
        return Columns(
            self.values[columns],
            in_float64(self.stored.take(columns)),
            self.domain.restricted(columns, fixed),
            self.ids_at(columns),
            None if self._spread is None else self._spread[columns],
        )

    def portable(self) -> Columns:
        """The same without what is cached, to be sent to another rank."""
        return replace(self.part(0, len(self)), _spread=self._spread)

    @classmethod
    def join(cls, parts: Sequence[Columns]) -> Columns:
        parts = [part for part in parts if len(part)] or parts[:1]
        if len(parts) == 1:
            return parts[0]
        spreads = [part._spread for part in parts if part._spread is not None]
        return cls(
            np.concatenate([part.values for part in parts]),
            side_by_side([part.stored for part in parts]),
            Domain.join([part.domain for part in parts]),
            np.concatenate([part.ids for part in parts]),
            np.concatenate(spreads) if len(spreads) == len(parts) else None,
        )
