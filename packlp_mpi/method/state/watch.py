"""How a run is followed, and how it is told to stop."""

from __future__ import annotations

import copy
import math
import time
from collections.abc import Callable
from typing import Protocol

from ...model.solution import Step
from ...parallel.blas import BLAS_THREADS
from ...parallel.ranks import Stopped
from .stop_reason import StopReason


class Watcher(Protocol):
    """Hears of a run's progress."""

    def progress(self, label: str, done: float) -> None:
        """`done` is the finished share of a long read, write or pass."""

    def step(self, step: Step) -> None:
        """A step has ended."""


class Watch:
    """The clock, the watcher, and the reasons to stop early."""

    def __init__(
        self,
        watcher: Watcher | None = None,
        time_limit: float | None = None,
        signalled: Callable[[], bool] = lambda: False,
        began: float | None = None,
    ) -> None:
        self.watcher = watcher
        self._deadline = (began or time.perf_counter()) + (time_limit or float("inf"))
        self._signalled = signalled

    def unwatched(self) -> Watch:
        """For work on the side, which stops with the run but shows no steps."""
        quiet = copy.copy(self)
        quiet.watcher = None
        return quiet

    def reason_to_stop(self) -> str | None:
        if self._signalled():
            return StopReason.SIGNAL
        return StopReason.TIME_LIMIT if time.perf_counter() > self._deadline else None

    def tick(self, label: str) -> None:
        """Work of unknown length goes on."""
        if self.watcher:
            self.watcher.progress(label, math.nan)

    def pulse(self, label: str = "", done: float = 0.0) -> None:
        """Show progress, and raise `Stopped` if it is time. The other ranks hear at their next collective."""
        BLAS_THREADS.catch_up()
        if self.watcher:
            self.watcher.progress(label or "still solving", done if label else math.nan)
        if done < 1 and (reason := self.reason_to_stop()):
            raise Stopped(reason)
