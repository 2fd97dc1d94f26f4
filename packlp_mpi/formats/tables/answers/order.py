"""The way back from a problem's columns to a table's lines. This needs no pyarrow."""

from __future__ import annotations

import tempfile
from collections.abc import Iterator
from importlib.util import find_spec
from pathlib import Path

import numpy as np
from numpy.typing import DTypeLike

from ....model.arrays import Array, Vector
from ...hdf5.datasets import PROBLEM, open_file

# The groups that hold the lines: their identifying columns, and all of them.
LABELS, ALL_COLUMNS = "table", "table/all"
LINES, SCHEMA, ORDER = "table/lines", "table/schema", "table/order"
SLICE_LENGTH = 1 << 20
# A longer vector is put in order in a mapped file, so as not to count against the rank's memory.
LONGEST_HELD = 1 << 22


def keeps_lines(problem: Path | None, which: str = LABELS) -> bool:
    """Whether the file holds a table's lines, and they can be read here."""
    if problem is None:
        return False
    with open_file(problem, PROBLEM) as file:
        return f"{which}/schema" in file and find_spec("pyarrow") is not None


def slices_of(vector: Vector) -> Iterator[Array]:
    return (vector[start : start + SLICE_LENGTH] for start in range(0, len(vector), SLICE_LENGTH))


def blank_vector(length: int, dtype: DTypeLike, scratch: Path) -> Array:
    if length <= LONGEST_HELD:
        return np.zeros(length, dtype)
    with tempfile.TemporaryFile(dir=scratch) as file:
        return np.memmap(file, dtype, "w+", shape=length)


def in_table_order(numbers: Vector, order: Vector | None, scratch: Path) -> Vector:
    """`order` gives each number's place."""
    if order is None:
        return numbers
    restored = blank_vector(len(numbers), np.float64, scratch)
    for places, values in zip(slices_of(order), slices_of(numbers), strict=True):
        restored[places] = values
    return restored
