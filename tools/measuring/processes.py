"""Running one command with a time-out, and watching the memory of its ranks."""

from __future__ import annotations

import os
import shutil
import signal
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from math import nan
from pathlib import Path

from .store import Unavailable

TOOLS = Path(__file__).resolve().parent.parent
# Each of these would hold one side back: to older instructions, to other threads, or to a slow start.
UNSET = (
    "OPENBLAS_CORETYPE",
    "OPENBLAS_L2_SIZE",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "OMP_NUM_THREADS",
    "PYTHONDONTWRITEBYTECODE",
)
# Often enough to see a peak, and seldom enough to take under 1% of a core.
LOOK_SECONDS = 0.02
# Launchers start ranks in sessions of their own, so each rank is asked for its process id.
SIGN_IN = 'echo $$ >> "$0"; exec "$@"'


@dataclass(frozen=True)
class Ended:
    status: int
    timed_out: bool
    out: str
    err: str
    wall: float
    memory: dict[str, float]  # named as in `Outcome`

    @property
    def complaint(self) -> str:
        last = (self.err.strip().splitlines() or [""])[-1]
        return f"no end after {self.wall:.0f} s" if self.timed_out else f"exit status {self.status}: {last}"


def launcher(ranks: int) -> list[str]:
    if ranks == 1:
        return []
    beside = Path(sys.executable).with_name("mpiexec")
    mpiexec = os.environ.get("PACKLP_TEST_MPIEXEC") or (
        beside if beside.exists() else shutil.which("mpiexec")
    )
    if not mpiexec:
        raise Unavailable('there is no mpiexec; pip install ".[mpich]" brings one')
    return [str(mpiexec), "-n", str(ranks)]


def run(
    command: Sequence[object],
    timeout: float,
    ranks: int = 1,
    env: Mapping[str, str] | None = None,
    folder: Path | None = None,
) -> Ended:
    environment = {name: value for name, value in os.environ.items() if name not in UNSET} | dict(env or {})
    environment["PYTHONPATH"] = os.pathsep.join(filter(None, [str(TOOLS), os.environ.get("PYTHONPATH")]))
    with tempfile.TemporaryDirectory() as scratch:
        ids, out, err = (Path(scratch, name) for name in ("ids", "out", "err"))
        ids.touch()
        words = [*launcher(ranks), "sh", "-c", SIGN_IN, str(ids), *map(str, command)]
        with out.open("w") as stdout, err.open("w") as stderr:
            began = time.perf_counter()
            process = subprocess.Popen(
                words,
                env=environment,
                cwd=folder,
                stdin=subprocess.DEVNULL,
                stdout=stdout,
                stderr=stderr,
                start_new_session=True,
            )
        guard = _Guard(process, ids, ranks, began + timeout)
        try:
            guard.start()
            status = process.wait()
            wall = time.perf_counter() - began
        except BaseException:
            guard.kill()
            raise
        finally:
            guard.over.set()
        guard.join()
        texts = out.read_text(errors="replace"), err.read_text(errors="replace")
        return Ended(status, guard.timed_out, *texts, wall, guard.memory)


class _Guard(threading.Thread):
    def __init__(self, process: subprocess.Popen, ids: Path, ranks: int, deadline: float) -> None:
        super().__init__(daemon=True)
        self._process, self._ids, self._ranks, self._deadline = process, ids, ranks, deadline
        self._peaks: dict[str, dict[str, int]] = {"VmHWM:": {}, "RssAnon:": {}}
        self.over = threading.Event()
        self.timed_out = False

    def run(self) -> None:
        ids: list[str] = []
        while not self.over.wait(LOOK_SECONDS):
            if len(ids) < self._ranks:
                ids = self._ids.read_text().split()
            for rank in ids:
                self._look(rank)
            if time.perf_counter() > self._deadline:
                self.timed_out = True
                self.kill()
                return

    def kill(self) -> None:
        for rank in self._ids.read_text().split():
            with suppress(ProcessLookupError):
                os.kill(int(rank), signal.SIGKILL)
        with suppress(ProcessLookupError):
            os.killpg(self._process.pid, signal.SIGKILL)

    def _look(self, rank: str) -> None:
        with suppress(OSError):  # it has ended, or this is not Linux
            words = Path("/proc", rank, "status").read_text().split()
            for name, peaks in self._peaks.items():
                if name in words:
                    peaks[rank] = max(peaks.get(rank, 0), 1024 * int(words[words.index(name) + 1]))

    @property
    def memory(self) -> dict[str, float]:
        resident, private = (list(peaks.values()) or [nan] for peaks in self._peaks.values())
        return {"resident": sum(resident), "rank_resident": max(resident), "rank_private": max(private)}
