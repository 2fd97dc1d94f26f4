"""packlp with a mishap at a chosen moment, so that no test depends on timing.

    python -m tests.interference FOLDER RANK MOMENT ACTION solve ...

A moment is a progress label (`reading`, `pass 2`, `writing`), a step (`sampling`, `refining`, `solved`), or
`fsync` or `rename` in the writing of a file. `rename:2` is the second rename. Each rank leaves its process id
in FOLDER.
"""

import os
import signal
import sys
import time
from collections import Counter
from pathlib import Path

from packlp_mpi.cli import main
from packlp_mpi.parallel.launch import Launch
from packlp_mpi.parallel.signals import Signals
from packlp_mpi.report.progress import Printer


class Mishap:
    def __init__(self, folder, moment, action):
        self.folder, self.action = folder, getattr(self, action)
        self.moment, _, turn = moment.partition(":")
        self.turn, self.seen, self.signals = int(turn or 1), Counter(), None

    def arm(self):
        before(Signals, "install", lambda signals: setattr(self, "signals", signals))
        before(Printer, "progress", lambda _, label, done: self.reach(label))
        before(Printer, "step", lambda _, step: self.reach(phase_of(step)))
        before(os, "fsync", lambda _: self.reach("fsync"))
        before(Path, "replace", lambda *_: self.reach("rename"))

    def reach(self, moment):
        self.seen[moment] += 1
        if moment == self.moment and self.seen[moment] == self.turn:
            (self.folder / "reached").touch()
            self.action()

    def wait(self):
        """Until the test sends a signal."""
        while not self.signals.received():
            time.sleep(0.01)

    def die(self):
        os.kill(os.getpid(), signal.SIGKILL)

    def fail(self):
        raise ZeroDivisionError("a planted fault")

    def exhaust(self):
        raise MemoryError


def phase_of(step):
    if step.stage in ("sample", "repair", "resume"):
        return "sampling"
    return "solved" if step.gap <= 1e-7 else "refining"


def before(owner, name, hook):
    original = getattr(owner, name)

    def hooked(*arguments):
        hook(*arguments)
        return original(*arguments)

    setattr(owner, name, hooked)


if __name__ == "__main__":
    folder, victim, moment, action, *sys.argv[1:] = sys.argv[1:]
    rank = Launch.detect().rank
    Path(folder, f"pid-{rank}").write_text(str(os.getpid()))
    if rank == int(victim):
        Mishap(Path(folder), moment, action).arm()
    main.run()
