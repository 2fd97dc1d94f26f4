"""Problems on which work is counted. Each is solved from a file, in one process, with no fallback."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from unittest import mock

import packlp_mpi
from packlp_mpi.formats.hdf5.problem_file import open_problem_file
from packlp_mpi.instances.matching import write_matching
from packlp_mpi.method.state.share import plan_share
from packlp_mpi.method.state.watch import Watch
from packlp_mpi.model.options import Options
from packlp_mpi.parallel.ranks import Ranks
from packlp_mpi.planning.runner import Runner, Task

from ..problems.concave import CONCAVE
from ..problems.degenerate import DEGENERATE
from ..problems.mixtures import mixture
from ..problems.workloads import WORKLOADS
from .meter import OverBudget, metered

MIB = 2**20
# HiGHS would hide a stall, and threads would count their work out of order.
PLAIN_RUN = {
    "packlp_mpi.method.refine.rounds.is_narrow": lambda run: False,
    "packlp_mpi.method.refine.rounds.fits_whole": lambda run: False,
    "packlp_mpi.method.driver._threads": lambda *given: 1,
    "packlp_mpi.method.state.run.Run.on_each": lambda run, work, doing: work(lambda: False),
}


@dataclass(frozen=True)
class Case:
    name: str
    write: Callable[[Path], None]
    memory: int = 10_000  # MiB
    gap: float | None = None

    def file_in(self, folder: Path) -> Path:
        if not (path := folder / f"{self.name}.h5").exists():
            self.write(path)
        return path

    def work(self, folder: Path, budget: float = float("inf")) -> float:
        """In seconds. Infinite if the run stalls, or takes more than the budget."""
        options = Options(gap=self.gap, memory=self.memory * MIB)
        with open_problem_file(self.file_in(folder)) as stated, patched(PLAIN_RUN):
            problem = replace(stated, integer=False)
            runner = Runner(plan_share(problem, Ranks(), options.memory, in_use=0), Ranks(), Watch())
            try:
                with metered(budget) as meter:
                    reason = runner.solve(Task(problem, options)).summary.stop_reason
            except OverBudget:
                return float("inf")
        return meter.seconds if reason == "gap" else float("inf")


@contextmanager
def patched(changes: dict[str, object]) -> Iterator[None]:
    with ExitStack() as stack:
        for target, value in changes.items():
            stack.enter_context(mock.patch(target, value))
        yield


def workload(name: str, size: float, seed: int = 0, **how: float) -> Case:
    make = partial((WORKLOADS | DEGENERATE | CONCAVE)[name], size, seed)
    return Case(f"{name}-{size:g}-{seed}", lambda path: packlp_mpi.write_problem(path, **make()), **how)


def drawn(seed: int) -> Case:
    """One of the mixtures that `tools/stalls` draws, with up to 1,500 rows."""
    return Case(
        f"mixture-{seed}", lambda path: packlp_mpi.write_problem(path, **mixture(seed, most_rows=1500))
    )


def streamed_matching(memory: int) -> Case:
    """The shape of the largest problems, whose rows are scarce and whose columns tie."""
    return Case("streamed-matching", partial(write_matching, rows=150, sources=400_000, seed=1), memory)


def of_file(path: Path) -> Case:
    return Case(path.stem, lambda link: link.symlink_to(path.resolve()))
