"""Some columns of the problem with all that belongs to them: a tile, a sample or a core."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from .arrays import Floats, Integers, Mask
from .domain import Domain
from .limits import HUGE_BOUND, REDUCED_VALUE_ALLOWANCE, ROUNDING_ALLOWANCE
from .matrix import Matrix, absolute, in_float64, side_by_side

# Random choices keep a group together up to this size. A larger one is a crowd, and is thinned like one.
CROWD = 1000
# Reduced values that differ by less than this share of their terms tie: optimal prices are no surer.
TIE = 1e-6


@dataclass
class Columns:
    """`values` are to be maximised. `numbers` are the columns' places in the whole problem, rising."""

    values: Floats
    stored: Matrix
    domain: Domain
    numbers: Integers | range
    _wide: Matrix | None = field(default=None, repr=False, init=False)
    view: Any = field(default=None, repr=False, init=False)  # the compiled pass keeps its own here

    def __len__(self) -> int:
        return len(self.values)

    @property
    def matrix(self) -> Matrix:
        """The entries in float64. A narrower store is widened until `release`."""
        if self._wide is None:
            self._wide = in_float64(self.stored)
        return self._wide

    def release(self) -> None:
        if self._wide is not None and self._wide is not self.stored:
            self._wide = self.view = None

    @property
    def ids(self) -> Integers:
        numbers = self.numbers
        return np.arange(numbers.start, numbers.stop) if isinstance(numbers, range) else numbers

    def ids_at(self, columns: Integers) -> Integers:
        numbers = self.numbers
        return columns + np.int64(numbers.start) if isinstance(numbers, range) else numbers[columns]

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
        if self.domain.has_huge_bounds:
            distance = self.domain_at(worth).tempting_bounds(reduced)
            if len(tempted := np.flatnonzero(distance >= HUGE_BOUND)):
                terms = np.abs(values[tempted]) + absolute(self.matrix.take(tempted)).charges(np.abs(prices))
                allowed = np.where(np.isinf(distance[tempted]), REDUCED_VALUE_ALLOWANCE, ROUNDING_ALLOWANCE)
                reduced[tempted[np.abs(reduced[tempted]) < allowed * terms]] = 0.0
        return reduced

    @property
    def first_values(self) -> Floats:
        """What the first unit of each column is worth."""
        return self.domain.marginal(self.values, np.zeros(len(self))) if self.domain.terms else self.values

    def domain_at(self, worth: float) -> Domain:
        """A worth of 0 sets the terms aside along with c."""
        return self.domain if worth else self.domain.linear

    def runs_away(self, reduced: Floats, worth: float = 1.0) -> bool:
        """Whether some column earns without end at these reduced values."""
        return not self.domain.is_bounded and bool(self.domain_at(worth).runs_away(reduced).any())

    def ties(self, reduced: Floats) -> Mask:
        """The columns whose best x these reduced values leave open, for all that prices can tell."""
        sizes = np.abs(self.values) + np.abs(self.values - reduced)
        tied: Mask = self.domain.margins(reduced, self.domain.best(reduced)) < TIE * sizes
        return tied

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
        )

    def portable(self) -> Columns:
        """The same without what is cached, to be sent to another rank."""
        return self.part(0, len(self))

    def widened(self) -> Columns:
        return replace(self, stored=self.matrix)

    @classmethod
    def join(cls, parts: Sequence[Columns]) -> Columns:
        parts = [part for part in parts if len(part)] or parts[:1]
        if len(parts) == 1:
            return parts[0]
        return cls(
            np.concatenate([part.values for part in parts]),
            side_by_side([part.stored for part in parts]),
            Domain.join([part.domain for part in parts]),
            np.concatenate([part.ids for part in parts]),
        )
