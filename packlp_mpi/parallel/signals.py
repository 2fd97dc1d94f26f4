"""Signals as a flag that the ranks look at between tiles. Only the commands install these handlers."""

from __future__ import annotations

import signal
from collections.abc import Iterator
from contextlib import contextmanager

STOP_SIGNALS = (signal.SIGTERM, signal.SIGINT, signal.SIGUSR1)


class Signals:
    """A second signal means no more than the first: SLURM sends several at once."""

    def __init__(self) -> None:
        self._received = False
        self._breaking = False

    def install(self) -> None:
        for number in STOP_SIGNALS:
            signal.signal(number, self._handle)

    @contextmanager
    def held_back(self) -> Iterator[None]:
        """Keep signals waiting, and take the handlers back after: MPICH claims SIGUSR1 as it starts."""
        signal.pthread_sigmask(signal.SIG_BLOCK, STOP_SIGNALS)
        try:
            yield
        finally:
            self.install()
            signal.pthread_sigmask(signal.SIG_UNBLOCK, STOP_SIGNALS)

    def ignore(self) -> None:
        """For the way out: Python drops its handlers as it ends, and a late signal would spoil the status."""
        for number in STOP_SIGNALS:
            signal.signal(number, signal.SIG_IGN)

    def received(self) -> bool:
        return self._received

    @contextmanager
    def breaking_in(self) -> Iterator[None]:
        """Raise KeyboardInterrupt at a signal, for work that has no collective and no place to look."""
        if self._received:
            raise KeyboardInterrupt
        self._breaking = True
        try:
            yield
        finally:
            self._breaking = False

    def _handle(self, number: int, frame: object) -> None:
        self._received = True
        if self._breaking:
            self._breaking = False
            raise KeyboardInterrupt
