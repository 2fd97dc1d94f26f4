"""Timing a peer's calls."""

from __future__ import annotations

import signal
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

THREADS = 2


@dataclass
class Clock:
    cap: float
    seconds: float = 0.0

    @contextmanager
    def running(self, grace: float = 0.0) -> Iterator[None]:
        """SIGALRM ends the process after the cap: a solver may not look at its own limit for many seconds."""
        signal.signal(signal.SIGALRM, signal.SIG_DFL)
        signal.setitimer(signal.ITIMER_REAL, self.cap + grace)
        began = time.perf_counter()
        try:
            yield
        finally:
            self.seconds = time.perf_counter() - began
            signal.setitimer(signal.ITIMER_REAL, 0)
