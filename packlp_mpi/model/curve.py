"""What a sweep is asked for, and what it finds."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .arrays import Array
from .errors import InputError
from .solution import Status

MOST_POINTS = 10_000


@dataclass(frozen=True)
class Variation:
    """Even steps of the limits that have this name: as factors, or else as amounts of its one limit."""

    name: str
    steps: tuple[float, ...]
    are_factors: bool

    @classmethod
    def parse(cls, text: str) -> Variation:
        name, _, span = text.rpartition("=")
        try:
            *ends, count = (part.strip() for part in span.split(":"))
            first, last = (float(end.removesuffix("%")) for end in ends)
            is_sound = (
                bool(name.strip()) and math.isfinite(last - first) and len({*map(_is_percent, ends)}) == 1
            )
            points = int(count)
        except ValueError:
            is_sound = False
        if not is_sound:
            raise InputError(f"--vary {text!r}: write NAME=FROM:TO:POINTS, such as budget=50%:200%:7")
        if not 1 + (first != last) <= points <= MOST_POINTS:
            raise InputError(f"--vary {text!r}: there must be from 2 to {MOST_POINTS:,} points")
        are_factors = _is_percent(ends[0])
        if are_factors and min(first, last) < 0:
            raise InputError(f"--vary {text!r}: a percentage must be 0 or more")
        steps = np.linspace(first, last, points) / (100 if are_factors else 1)
        return cls(name.strip(), tuple(steps.tolist()), are_factors)


def _is_percent(end: str) -> bool:
    return end.endswith("%")


@dataclass(frozen=True)
class Point:
    factor: float
    status: Status
    objective: float | None = None
    bound: float | None = None
    slope: float | None = None  # what the objective gains for each unit of the factor, by the prices


@dataclass(frozen=True)
class Curve:
    name: str
    points: Sequence[Point]
    limit: float | None  # the sum of the limits at the factor 1, if they have one side
    stopped: bool  # early, by a signal or the time limit

    @property
    def columns(self) -> dict[str, Array]:
        """With NaN for what is unknown."""
        return {
            name: np.array(
                [getattr(point, name) for point in self.points], object if name == "status" else float
            )
            for name in ("factor", "status", "objective", "bound", "slope")
        }
