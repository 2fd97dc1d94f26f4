"""Names for the array types."""

from collections.abc import Sequence
from typing import Any, Protocol, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Integers: TypeAlias = NDArray[np.integer[Any]]
Mask: TypeAlias = NDArray[np.bool_]
Array: TypeAlias = NDArray[Any]


class Vector(Protocol):
    """One value a column or group, in memory or in a file, read a slice at a time."""

    def __len__(self) -> int: ...

    def __getitem__(self, where: slice, /) -> Array: ...


def pick(values: Floats | float, where: Integers | Mask | slice) -> Floats | float:
    """Index something that is either an array or one number standing for all entries."""
    return values[where] if isinstance(values, np.ndarray) else values


def spread_out(values: Floats | float, size: int) -> Floats:
    """View such a thing as a read-only array."""
    return np.broadcast_to(np.asarray(values, dtype=np.float64), (size,))


def joined_parts(parts: Sequence[Floats | float], sizes: Sequence[int]) -> Floats | float:
    """Several such things end to end."""
    if all(isinstance(part, float) and part == parts[0] for part in parts):
        return parts[0]
    return np.concatenate([spread_out(part, size) for part, size in zip(parts, sizes, strict=True)])
