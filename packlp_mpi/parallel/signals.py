"""Signals as a flag that the ranks look at between tiles."""

from __future__ import annotations

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

# Windows has no SIGUSR1.
STOP_SIGNALS = tuple(
    getattr(signal, name) for name in ("SIGTERM", "SIGINT", "SIGUSR1") if hasattr(signal, name)
)


class Signals:
    """The commands' handlers. A second signal means no more than the first: SLURM sends several at once."""

    def __init__(self) -> None:
        self._received = False
        self._breaking = False

    def install(self) -> None:
        for number in STOP_SIGNALS:
            signal.signal(number, self._handle)

    @contextmanager
    def inside_mpi(self, *, starting: bool) -> Iterator[None]:
        """Keep signals waiting, and take the handlers back after: MPICH claims SIGUSR1 as it starts.

        No handler of ours can run while MPI waits for a rank that never starts, so there SIGTERM and SIGINT
        end the process outright. Nothing has been written yet.
        """
        fatal = (signal.SIGTERM, signal.SIGINT) if starting else ()
        held = [number for number in STOP_SIGNALS if number not in fatal]
        mask = getattr(signal, "pthread_sigmask", None)
        before = mask and mask(signal.SIG_BLOCK, held)
        for number in fatal:
            signal.signal(number, signal.SIG_DFL)
        try:
            yield
        finally:
            self.install()
            if mask:
                mask(signal.SIG_SETMASK, before)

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


class _Interrupt:
    """The handler of a Python call. The first Ctrl-C asks the run to stop; the second is Python's own."""

    received = False

    def __call__(self, number: int, frame: object) -> None:
        if self.received:
            raise KeyboardInterrupt
        self.received = True


@contextmanager
def deferring_interrupt() -> Iterator[None]:
    """A program that has its own handler keeps it."""
    is_main = threading.current_thread() is threading.main_thread()
    if not is_main or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
        yield
        return
    signal.signal(signal.SIGINT, _Interrupt())
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)


def interrupt_flag() -> Callable[[], bool]:
    """Tells whether Ctrl-C was pressed inside the current `deferring_interrupt`."""
    handler = signal.getsignal(signal.SIGINT)
    return lambda: isinstance(handler, _Interrupt) and handler.received
