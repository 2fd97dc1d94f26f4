"""Scratch files that hold a table's items until their number, density and order are known."""

from __future__ import annotations

import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import IO, Any

import numpy as np
import pyarrow as pa

from ...model.arrays import Array, Floats, Integers
from .table import Cells


class Spool:
    """Items go in a batch at a time, and come out in any order."""

    def __init__(self, numbers: IO[bytes], id_text: IO[bytes], id_offsets: IO[bytes]) -> None:
        self._numbers, self._id_text, self._id_offsets = numbers, id_text, id_offsets
        self._id_offsets.write(np.zeros(1, np.int64).data)
        self.items = 0

    def add(self, numbers: Floats, ids: Cells | None) -> None:
        """`numbers` has a row for each item."""
        self._numbers.write(np.ascontiguousarray(numbers).data)
        self.items += len(numbers)
        if ids is not None:
            _, offsets, text = ids.cast(pa.large_string()).buffers()
            offsets = np.frombuffer(offsets, np.int64)[ids.offset : ids.offset + len(ids) + 1]
            self._id_offsets.write((offsets[1:] - offsets[0] + self._id_text.tell()).data)
            self._id_text.write(text[offsets[0] : offsets[-1]])

    def numbers(self, items: Integers) -> Floats:
        return _mapped(self._numbers, np.float64).reshape(self.items, -1).take(items, axis=0)

    def ids(self, items: Integers) -> Array:
        offsets, text = _mapped(self._id_offsets, np.int64), _mapped(self._id_text, np.uint8)
        ids = pa.LargeStringArray.from_buffers(self.items, pa.py_buffer(offsets), pa.py_buffer(text))
        return np.asarray(ids.take(items).to_numpy(zero_copy_only=False))


def _mapped(file: IO[bytes], dtype: type[Any]) -> Array:
    # Mapped anew for each piece, so that the pages of earlier pieces do not count as this process's memory.
    file.flush()
    return np.asarray(np.memmap(file, dtype, "r"))


@contextmanager
def spooling(folder: Path) -> Iterator[Spool]:
    """The files have no names, so not even a killed process leaves them behind."""
    with ExitStack() as stack:
        yield Spool(*(stack.enter_context(tempfile.TemporaryFile(dir=folder)) for _ in range(3)))
