"""Work in a thread, so that a rank can still answer the others, and walk away from it."""

from __future__ import annotations

import atexit
import threading
import time
from collections.abc import Callable
from typing import Generic, TypeVar

T = TypeVar("T")
StopCheck = Callable[[], bool]
THREAD_NAME = "packlp-job"
LAST_WAIT_SECONDS = 10.0


class Job(Generic[T]):
    """Starts `work(should_stop)` at once. Work that ignores `should_stop` is left to run unheeded."""

    def __init__(self, work: Callable[[StopCheck], T], on_end: Callable[[], None] = lambda: None) -> None:
        self._cancelled = threading.Event()
        self._ended = threading.Event()
        self._results: list[T] = []
        self.error: BaseException | None = None
        threading.Thread(target=self._run, args=(work, on_end), name=THREAD_NAME, daemon=True).start()

    def _run(self, work: Callable[[StopCheck], T], on_end: Callable[[], None]) -> None:
        try:
            self._results.append(work(self._cancelled.is_set))
        except BaseException as error:  # a black box may even call sys.exit
            self.error = error
        self._ended.set()
        on_end()

    def wait(self, seconds: float = 0.0) -> bool:
        """Whether the work has ended, after waiting at most that long."""
        return self._ended.wait(seconds)

    def cancel(self) -> None:
        self._cancelled.set()

    def result(self) -> T:
        if self.error is not None:
            raise self.error
        return self._results[0]


def jobs_are_running() -> bool:
    return any(thread.name == THREAD_NAME for thread in threading.enumerate())


@atexit.register
def _let_jobs_end() -> None:
    """Compiled code in a thread aborts the process if Python shuts down under it."""
    deadline = time.monotonic() + LAST_WAIT_SECONDS
    while jobs_are_running() and time.monotonic() < deadline:
        time.sleep(0.01)
