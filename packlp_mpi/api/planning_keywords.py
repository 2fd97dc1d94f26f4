"""The options that name limits, as Python spells them."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from numbers import Real
from typing import Any, TypeAlias

from ..model.errors import InputError

# NAME or NAME=PENALTY, several of them, or a penalty for each name with None for the least miss.
Soft: TypeAlias = str | Sequence[str] | Mapping[Any, float | None]


def soft_options(soft: Soft | None) -> tuple[str, ...]:
    if soft is not None and hasattr(soft, "items"):  # as a pandas Series has too
        for name, penalty in soft.items():
            if not (penalty is None or (isinstance(penalty, Real) and float(penalty) >= 0)):
                raise InputError(
                    f"soft: {name!r} has {penalty!r}; a penalty is a number of 0 or more, or None"
                )
        return tuple(str(name) if cost is None else f"{name}={float(cost)!r}" for name, cost in soft.items())
    names = soft if isinstance(soft, Iterable) and not isinstance(soft, str) else [soft]
    return tuple(str(name) for name in names if name is not None)
