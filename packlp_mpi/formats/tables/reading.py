"""What the reading of a table may use, and whom it tells: threads, memory, notices and progress."""

from __future__ import annotations

import tempfile
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from dataclasses import field
from pathlib import Path
from typing import IO, Any, Protocol, TypeAlias, TypeVar

import numpy as np

from ...model.block import Pulse
from ...model.memory import LARGEST_KEPT_BLOCK
from ...parallel.resources import private_memory
from ...records import record

T = TypeVar("T")
U = TypeVar("U")
Notify: TypeAlias = Callable[[str], None]

MIB = 2**20
# Lines are sorted in parts of this size. Larger ones only fall further out of the cache.
LARGEST_PART, SMALLEST_PART = 32 * MIB, 1 * MIB
# A part's worth of memory is needed this often for each thread: copies, hash tables, and parts that wait.
COPIES_OF_A_PART = 16
# Up to this size, a table is quicker to sort in one piece, without scratch files.
LARGEST_HELD = 192 * MIB
# More threads only wait for the one that reads and writes.
MOST_THREADS = 16


class Spread(Protocol):
    """`map`, or its like on several threads."""

    def __call__(self, work: Callable[[T], U], jobs: Iterable[T], /) -> Iterator[U]: ...


@record
class Reading:
    notify: Notify
    pulse: Pulse  # shows progress, and raises if it is time to stop
    budget: int
    spare: int  # of the budget, when the reading began
    threads: int
    pool: ThreadPoolExecutor
    _files: ExitStack
    _said: set[Any] = field(default_factory=set)

    @property
    def part_bytes(self) -> int:
        return max(SMALLEST_PART, min(LARGEST_PART, self.spare // (COPIES_OF_A_PART * (self.threads + 1))))

    @property
    def held_bytes(self) -> int:
        return max(self.part_bytes, min(LARGEST_HELD, self.spare // 12))

    def scratch_file(self, folder: Path) -> IO[bytes]:
        """It has no name, so not even a killed process leaves it behind, and it outlives the threads."""
        return self._files.enter_context(tempfile.TemporaryFile(dir=folder))

    def notify_once(self, topic: object, notice: str) -> None:
        if topic not in self._said:
            self._said.add(topic)
            self.notify(notice)

    def spread(self, work: Callable[[T], U], jobs: Iterable[T], /) -> Iterator[U]:
        return spread_over(self.pool, self.threads, work, jobs)


def spread_over(
    pool: ThreadPoolExecutor, threads: int, work: Callable[[T], U], jobs: Iterable[T]
) -> Iterator[U]:
    """Results and errors come in the jobs' order. Work must not spread work of its own."""
    running: deque[Future[U]] = deque()
    waiting, failure = iter(jobs), None
    while True:
        try:
            running.append(pool.submit(work, next(waiting)))
        except StopIteration:
            break
        except Exception as error:
            failure = error
            break
        if len(running) > threads:
            yield running.popleft().result()
    while running:
        yield running.popleft().result()
    if failure:
        raise failure


@contextmanager
def reading_with(notify: Notify, pulse: Pulse, budget: int, cores: int) -> Iterator[Reading]:
    """No thread outlives the block."""
    spare = max(budget - private_memory(), 0)
    threads = max(1, min(cores, MOST_THREADS, spare // (4 * COPIES_OF_A_PART * SMALLEST_PART)))
    # As in `keep_freed_memory`: malloc then reuses the pages of one batch for the next.
    np.empty(min(LARGEST_KEPT_BLOCK, spare // 32), np.uint8)
    pool = ThreadPoolExecutor(threads, "packlp-table")
    with ExitStack() as files:
        try:
            yield Reading(notify, pulse, budget, spare, threads, pool, files)
        finally:
            pool.shutdown(cancel_futures=True)
