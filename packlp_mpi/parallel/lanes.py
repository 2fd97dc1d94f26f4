"""A rank's threads. They sleep when idle, and nobody waits for one that has not started."""

from __future__ import annotations

import contextvars
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, TypeVar

from .blas import BLAS_THREADS

if TYPE_CHECKING:
    from concurrent.futures import Executor

T = TypeVar("T")


class Lanes:
    """Work is dealt out to lanes by a fixed rule, so sums do not depend on which thread runs which."""

    def __init__(self, count: int = 1, pool: Executor | None = None) -> None:
        self.count, self._pool = count, pool

    def run(self, work: Callable[[int], T], lanes: int) -> list[T]:
        """`work(lane)` for the first so many lanes."""
        if self._pool is None:
            return list(map(work, range(lanes)))
        others = [self._pool.submit(contextvars.copy_context().run, work, lane) for lane in range(1, lanes)]
        first = work(0)
        # On a busy machine a thread may not get a core in time. Its lane is then run here.
        return [first, *(work(lane) if job.cancel() else job.result() for lane, job in enumerate(others, 1))]


@contextmanager
def open_lanes(count: int) -> Iterator[Lanes]:
    """BLAS gets one thread meanwhile: its threads spin, which costs tenfold when the cores are taken."""
    if count == 1:
        yield Lanes()
        return
    from concurrent.futures import ThreadPoolExecutor

    with BLAS_THREADS.at_most(1), ThreadPoolExecutor(count - 1, "packlp-lane") as pool:
        yield Lanes(count, pool)
