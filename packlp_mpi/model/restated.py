"""What a solution keeps of how its problem was restated, so that it can be checked and resumed."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import field

from ..records import record
from .arrays import Floats


@record
class Stage:
    """A solve that came before the objective's: for the least miss, or for a total's best."""

    best: float
    prices: Floats  # they bound how much better it could have been; with those of added rows
    is_optimal: bool


@record
class Restated:
    soft: tuple[str, ...] = ()  # as given to --soft
    relative_limits: tuple[str, ...] = ()  # as given to --limit, in order
    stages: tuple[Stage, ...] = ()  # those that have ended
    added: Mapping[str, Floats] = field(default_factory=dict)  # each vector's added rows or columns
