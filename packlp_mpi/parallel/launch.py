"""Starting MPI only under a launcher, and refusing a launch that would not give one world."""

from __future__ import annotations

import os
import shlex
import shutil
import sys
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

_SIZES = ("OMPI_COMM_WORLD_SIZE", "PMI_SIZE", "SLURM_STEP_NUM_TASKS")
_RANKS = ("OMPI_COMM_WORLD_RANK", "PMI_RANK", "PMIX_RANK", "PALS_RANKID", "SLURM_PROCID")
# Launchers that do not say how many ranks they start.
_UNSIZED = ("PMIX_RANK", "PALS_RANKID", "PMI_RANK", "PMI_ID")


class LaunchError(Exception):
    """The message ends with a command that would work."""


@dataclass(frozen=True)
class Launch:
    """What the environment says of how this process was started."""

    size: int | None  # None if it is a launcher that does not say
    rank: int
    by_srun: bool

    @classmethod
    def detect(cls, environment: Mapping[str, str] = os.environ) -> Launch:
        def first(names: tuple[str, ...]) -> str | None:
            return next((name for name in names if environment.get(name, "").isdecimal()), None)

        # SLURM_NTASKS proves nothing, and under mpiexec a step counts nodes: the launcher's word comes first.
        size, rank = first(_SIZES), first(_RANKS)
        by_mpiexec = size == "OMPI_COMM_WORLD_SIZE" or "MPI_LOCALNRANKS" in environment
        return cls(
            size=int(environment[size]) if size else None if first(_UNSIZED) else 1,
            rank=int(environment[rank]) if rank and (size or first(_UNSIZED)) else 0,
            by_srun="SLURM_STEP_NUM_TASKS" in environment and not by_mpiexec,
        )

    @property
    def ranks_on_node(self) -> int:
        """An estimate that needs no MPI, since threads must be set before NumPy is loaded."""
        for name in (
            "OMPI_COMM_WORLD_LOCAL_SIZE",
            "MPI_LOCALNRANKS",
            "PALS_LOCAL_SIZE",
            "SLURM_STEP_TASKS_PER_NODE",
        ):
            if (text := os.environ.get(name, "").partition("(")[0].partition(",")[0]).isdecimal():
                return max(int(text), 1)
        return self.size or os.cpu_count() or 1


@dataclass(frozen=True)
class World:
    comm: Any = None  # None for one process, which never starts MPI
    library: str = "none"

    def finalize(self) -> None:
        if self.comm is not None:
            from mpi4py import MPI

            MPI.Finalize()


def start_world(launch: Launch, arguments: list[str]) -> World:
    if launch.size == 1:
        return World()
    import mpi4py

    mpi4py.rc.initialize = mpi4py.rc.finalize = False
    try:
        from mpi4py import MPI
    except (ImportError, RuntimeError, OSError):
        raise LaunchError(
            "this run was started by a launcher, but no MPI library was found. Load your site's MPI module, "
            'or install packlp with its mpich extra (pip install ".[mpich]"), or run it as one process: '
            + shlex.join(["packlp", *arguments])
        ) from None
    vendor, version = MPI.get_vendor()
    library = f"{vendor} {'.'.join(map(str, version))}"
    if fault := _mismatch(launch, vendor, MPI.Get_library_version):
        raise LaunchError(f"{fault}, but packlp uses {library}. {_advice(launch, vendor, arguments)}")
    MPI.Init_thread(MPI.THREAD_MULTIPLE)
    if MPI.COMM_WORLD.Get_size() == 1 and launch.size:
        MPI.Finalize()
        raise LaunchError(
            f"the launcher started {launch.size} processes, but {library} sees each as a world of its own, "
            "so all would solve the whole problem and write the same file. "
            + _advice(launch, vendor, arguments)
        )
    return World(MPI.COMM_WORLD, library)


def _mismatch(launch: Launch, vendor: str, describe: Any) -> str | None:
    """What would make MPI_Init abort without a useful word."""
    speaks_pmix = "PMIX_RANK" in os.environ
    if vendor == "Open MPI":
        if launch.by_srun and not speaks_pmix:
            return "srun was used without PMIx"
        return "the launcher is MPICH's" if "MPI_LOCALNRANKS" in os.environ and not speaks_pmix else None
    if "OMPI_COMM_WORLD_SIZE" in os.environ and "pmix" not in describe().lower():
        return "the launcher is Open MPI's"
    if vendor == "MPICH" and launch.by_srun and speaks_pmix and "pmix" not in describe().lower():
        return "srun was used with PMIx"
    return None


def _advice(launch: Launch, vendor: str, arguments: list[str]) -> str:
    count, program = ["-n", str(launch.size or "N")], ["packlp", *arguments]
    if launch.by_srun:
        return "Run: " + shlex.join(
            ["srun", f"--mpi={'pmix' if vendor == 'Open MPI' else 'pmi2'}", *count, *program]
        )
    advice = "Use that library's own launcher"
    if "OMPI_COMM_WORLD_SIZE" in os.environ and vendor != "Open MPI":
        advice = "Set MPI4PY_LIBMPI=libmpi.so.40 to use Open MPI, or use the library's own launcher"
    return f"{advice}: {shlex.join([_launcher_of(vendor), *count, *program])}"


def _launcher_of(vendor: str) -> str:
    beside = Path(sys.executable).with_name("mpiexec")
    if vendor == "MPICH" and beside.exists():
        return str(beside)
    # Debian gives each library's launcher a name of its own.
    named = f"mpiexec.{vendor.lower().replace(' ', '')}"
    return named if shutil.which(named) else "mpiexec"
