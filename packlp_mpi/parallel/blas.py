"""Holding BLAS to a number of threads while a solve runs. The setting belongs to the whole process."""

from __future__ import annotations

import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any


class BlasThreads:
    """Solves may overlap and end in any order: the least of their limits holds until the last has ended."""

    def __init__(self) -> None:
        self._lock = threading.RLock()
        self._limits: list[int] = []
        self._libraries: dict[str, tuple[Any, int]] = {}  # by path, each with the threads that it had
        self._modules_seen = 0

    @contextmanager
    def at_most(self, count: int) -> Iterator[None]:
        with self._lock:
            self._limits.append(count)
            self._apply()
        try:
            yield
        finally:
            with self._lock:
                self._limits.remove(count)
                self._apply()

    def catch_up(self) -> None:
        """Limit the libraries that were loaded meanwhile, such as SciPy's BLAS. As a rule this is free."""
        if self._limits and len(sys.modules) != self._modules_seen:
            with self._lock:
                self._apply()

    def _apply(self) -> None:
        from threadpoolctl import ThreadpoolController

        if self._limits:
            self._modules_seen = len(sys.modules)
            for library in ThreadpoolController().select(user_api="blas").lib_controllers:
                self._libraries.setdefault(library.filepath, (library, library.num_threads))
        for library, before in self._libraries.values():
            library.set_num_threads(min([before, *self._limits]))
        if not self._limits:
            self._libraries.clear()


BLAS_THREADS = BlasThreads()
