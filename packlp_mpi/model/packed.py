"""A tile's x in about one bit a column, so that several answers can be kept whatever n is."""

from __future__ import annotations

import threading
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from ..records import record
from .arrays import Array, Floats, Integers
from .domain import Domain


@record
class Packed:
    """Most entries are `low` or `high`; the others are listed."""

    size: int
    low: float
    high: float
    bits: Array
    places: Integers
    others: Floats

    @classmethod
    def zeros(cls, size: int) -> Packed:
        return cls.plain(np.zeros(size))

    @classmethod
    def plain(cls, x: Floats) -> Packed:
        return cls._between(x, 0.0, 1.0)

    @classmethod
    def of(cls, x: Floats, domain: Domain) -> Packed:
        low = domain.floor if isinstance(domain.floor, float) else 0.0
        high = domain.ceiling if isinstance(domain.ceiling, float) else 1.0
        return cls._between(x, low, high)

    @classmethod
    def _between(cls, x: Floats, low: float, high: float) -> Packed:
        is_high = x == high
        places = np.flatnonzero(~is_high & (x != low)).astype(np.int32)
        return cls(len(x), low, high, np.packbits(is_high), places, x[places])

    def unpack(self) -> Floats:
        x = np.unpackbits(self.bits, count=self.size).astype(np.float64)
        if (self.low, self.high) != (0.0, 1.0):
            x = np.where(x, self.high, self.low)
        x[self.places] = self.others
        return x

    def updated(self, places: Integers, values: Floats) -> Packed:
        if not len(places):
            return self
        x = self.unpack()
        x[places] = values
        return self._between(x, self.low, self.high)

    def times(self, factor: float) -> Packed:
        return replace(self, low=self.low * factor, high=self.high * factor, others=self.others * factor)

    @property
    def is_whole(self) -> bool:
        listed = self.others if self.low % 1 == self.high % 1 == 0 else self.unpack()
        return bool((listed == np.rint(listed)).all())


@record
class Implied(Packed):
    """An x that is worked out anew whenever it is read, but for the listed places.

    Where most columns are fractions, to store them would take as much memory as the matrix.
    """

    decide: Callable[[], Floats]

    @classmethod
    def by(cls, size: int, decide: Callable[[], Floats]) -> Implied:
        return cls(size, 0.0, 0.0, np.zeros(0, np.uint8), np.zeros(0, np.int32), np.zeros(0), decide)

    def unpack(self) -> Floats:
        x = self.decide()
        x[self.places] = self.others
        return x

    def updated(self, places: Integers, values: Floats) -> Packed:
        return replace(self, places=np.append(self.places, places), others=np.append(self.others, values))

    def times(self, factor: float) -> Packed:
        return Packed.plain(self.unpack() * factor)

    @property
    def is_whole(self) -> bool:
        return Packed.plain(self.unpack()).is_whole


class Deferred(Sequence[Packed]):
    """Packed only if it is read: most answers are bettered before that."""

    def __init__(self, make: Callable[[], Sequence[Packed]]) -> None:
        self._make, self._lock = make, threading.Lock()

    @cached_property
    def _packs(self) -> Sequence[Packed]:
        with self._lock:  # lanes read it side by side
            packs = self._make()
            self._make = lambda: packs
        return packs

    def __len__(self) -> int:
        return len(self._packs)

    def __getitem__(self, index: Any) -> Any:
        return self._packs[index]
