"""Whole numbers with given means, by systematic sampling with one random number for each group.

The lines' fractions are laid end to end, and a line gets 1 more if it covers one of the points u, u + 1, ...
So every run of adjacent lines sums to its mean rounded up or down, and whole limits hold.
"""

from __future__ import annotations

from collections.abc import Sequence
from math import floor
from typing import Any
from zlib import crc32

import numpy as np

from ..model.arrays import Floats, Integers
from ..model.groups import sums_before

WHOLE_ONLY = "--integer draws whole numbers only within whole bounds and group limits; round them first"
_ALL_BITS = 2**64 - 1


def _chance(bits: Any) -> Any:
    """From SplitMix64's output function, of one number or an array.

    Never within 1e-10 of 0 or 1, so that rounding cannot take a sum past a whole limit.
    """
    bits = (bits ^ (bits >> 30)) * 0xBF58476D1CE4E5B9 & _ALL_BITS
    bits = (bits ^ (bits >> 27)) * 0x94D049BB133111EB & _ALL_BITS
    return (((bits ^ (bits >> 31)) >> 32) + 0.5) / 2**32


def _salt(seed: int) -> int:
    return (seed + 1) * 0x9E3779B97F4A7C15 & _ALL_BITS


def chance_of(label: str, seed: int) -> float:
    return float(_chance(crc32(label.encode()) ^ _salt(seed)))


def chances_of(labels: Sequence[bytes], seed: int) -> Floats:
    bits = np.fromiter(map(crc32, labels), np.uint64, len(labels)) ^ np.uint64(_salt(seed))
    return np.asarray(_chance(bits))


def draw_group(x: Sequence[float], order: Sequence[int], chance: float) -> list[float]:
    drawn, reached = [0.0] * len(x), chance
    for place in order:
        whole, before = floor(x[place]), floor(reached)
        reached += x[place] - whole
        drawn[place] = float(whole + floor(reached) - before)
    return drawn


def draw_groups(x: Floats, order: Integers, groups: Integers, chances: Floats) -> Floats:
    """`order` lists the lines whose x is not whole, each group's together; the last two follow it."""
    drawn = np.floor(x)
    fractions = x[order] - drawn[order]
    before = chances + sums_before(fractions, groups)
    drawn[order] += np.floor(before + fractions) - np.floor(before)
    return drawn
