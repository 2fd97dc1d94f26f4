"""Starting MPI only under a launcher, and refusing a launch that would not give one world."""

from __future__ import annotations

import os
import shlex
import shutil
import sys
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import field
from pathlib import Path
from typing import Any, NoReturn

from ..records import record
from . import ancestry

# Set to 1, this does what --no-mpi does.
NO_MPI_VARIABLE = "PACKLP_NO_MPI"
# Each launcher's names for the rank, and for the number of ranks if it tells. SLURM comes last, since the
# others may run inside its steps; and SLURM_NTASKS proves nothing.
_VARIABLES = (
    ("OMPI_COMM_WORLD_RANK", "OMPI_COMM_WORLD_SIZE"),
    ("PMI_RANK", "PMI_SIZE"),
    ("MV2_COMM_WORLD_RANK", "MV2_COMM_WORLD_SIZE"),
    ("FLUX_TASK_RANK", "FLUX_JOB_SIZE"),
    ("PALS_RANKID", None),
    ("ALPS_APP_PE", None),
    ("SLURM_PROCID", "SLURM_STEP_NUM_TASKS"),
    ("PMIX_RANK", None),
    ("PMI_RANK", None),
    ("PMI_ID", None),
)
_LOCAL_SIZES = (
    "OMPI_COMM_WORLD_LOCAL_SIZE",
    "MPI_LOCALNRANKS",
    "PALS_LOCAL_SIZE",
    "SLURM_STEP_TASKS_PER_NODE",
)


class LaunchError(Exception):
    """The message ends with a command that would work."""

    def __init__(self, message: str, *, root_sees_it: bool = True) -> None:
        super().__init__(message)
        self.root_sees_it = root_sees_it


@record
class Launch:
    """How this process was started."""

    size: int | None  # None if it is a launcher that does not say
    rank: int
    by_srun: bool
    rank_variable: str = field(default="", compare=False)
    alone_because: str = field(default="", compare=False)  # why the launcher's variables do not count

    @classmethod
    def detect(cls, environment: Mapping[str, str] = os.environ) -> Launch:
        """What the environment says."""

        def number(name: str) -> int | None:
            return int(text) if (text := environment.get(name, "")).isdecimal() else None

        by_mpiexec = "OMPI_COMM_WORLD_SIZE" in environment or "MPI_LOCALNRANKS" in environment
        steps = number("SLURM_STEP_NUM_TASKS")
        for rank, size in _VARIABLES:
            if number(size or rank) is not None:
                # srun on a Cray sets the variables of PALS too, and then its own count holds.
                by_srun = steps is not None and not by_mpiexec
                by_srun &= size is not None or (steps != 1 and number("SLURM_PROCID") == number(rank))
                return cls(
                    number(size) if size else steps if by_srun else None, number(rank) or 0, by_srun, rank
                )
        return cls(1, 0, False)

    @classmethod
    def of_this_process(cls, *, no_mpi: bool = False) -> Launch:
        """The same, unless the variables were meant for another process, or the user wants none of MPI."""
        launch, cause = cls.detect(), ""
        no_mpi |= os.environ.get(NO_MPI_VARIABLE, "").lower() not in ("", "0", "false", "no", "off")
        if launch.size != 1 and not no_mpi:
            if launch.by_srun and ancestry.is_in_interactive_step():
                cause = "it was started in an interactive step"
            elif ancestry.has_lost_pmi_socket() or ancestry.is_below_mpi_program(launch.rank_variable):
                cause = "it is a subprocess of a rank"
            else:
                return launch
        return cls(1, 0, False, alone_because=cause)

    @property
    def leaves_work_to_root(self) -> bool:
        """Whether rank 0 runs this very command. A script may give each rank another, or call it on one."""
        return self.rank > 0 and ancestry.parent_is_launcher()

    @property
    def has_other_root(self) -> bool:
        """Whether there is a rank 0 besides this process. The variables alone may be left over."""
        return self.rank > 0 and ancestry.is_below_launcher()

    @property
    def ranks_on_node(self) -> int:
        """An estimate that needs no MPI, since threads must be set before NumPy is loaded."""
        return _local_size() or self.size or os.cpu_count() or 1


def _local_size() -> int:
    counts = (os.environ.get(name, "").partition("(")[0].partition(",")[0] for name in _LOCAL_SIZES)
    return next((int(count) for count in counts if count.isdecimal()), 0)


@record
class World:
    comm: Any = None  # None for one process, which never starts MPI
    library: str = "none"

    def finalize(self) -> None:
        if self.comm is not None:
            from mpi4py import MPI

            MPI.Finalize()

    def abort(self, status: int) -> NoReturn:
        try:
            self.comm.Abort(status)
        finally:  # MPI may be too broken even for that
            os._exit(status)


def is_mpi_failure(error: BaseException) -> bool:
    """After one, no collective can be trusted to end: as a rule another rank is dead."""
    return isinstance(error, getattr(sys.modules.get("mpi4py.MPI"), "Exception", ()))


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
            + shlex.join(["packlp", *arguments, "--no-mpi"])
        ) from None
    vendor, version = MPI.get_vendor()
    library = f"{vendor} {'.'.join(map(str, version))}"
    if fault := _mismatch(launch, vendor, version[0], MPI.Get_library_version):
        raise LaunchError(f"{fault}, but packlp uses {library}. {_advice(launch, vendor, arguments)}")
    MPI.Init_thread(MPI.THREAD_MULTIPLE)
    root_sees_it = bool(launch.size) or _local_size() > 1
    if MPI.COMM_WORLD.Get_size() == 1 and (root_sees_it or launch.rank):
        MPI.Finalize()
        raise LaunchError(
            f"the launcher started {launch.size or 'several'} processes, but {library} sees each as "
            "a world of its own, so all would solve the whole problem and write the same file. "
            f"(If each has a job of its own, add --no-mpi.) {_advice(launch, vendor, arguments)}",
            root_sees_it=root_sees_it,
        )
    return World(MPI.COMM_WORLD, library)


def _mismatch(launch: Launch, vendor: str, major: int, describe: Any) -> str | None:
    """What would make MPI_Init abort without a useful word."""
    speaks_pmix = "PMIX_RANK" in os.environ
    if vendor == "Open MPI":
        if launch.by_srun and not speaks_pmix and (major > 4 or _lacks_slurm_pmi(_loaded_libraries())):
            return "srun was used without PMIx"
        return "the launcher is MPICH's" if "MPI_LOCALNRANKS" in os.environ and not speaks_pmix else None
    if "OMPI_COMM_WORLD_SIZE" in os.environ and "pmix" not in describe().lower():
        return "the launcher is Open MPI's"
    if vendor == "MPICH" and launch.by_srun and speaks_pmix and "pmix" not in describe().lower():
        return "srun was used with PMIx"
    return None


def _loaded_libraries() -> set[Path]:
    with suppress(OSError):
        lines = Path("/proc/self/maps").read_text(errors="replace").splitlines()
        return {Path(line[line.index("/") :]) for line in lines if "/libmpi" in line}
    return set()


def _lacks_slurm_pmi(libraries: Iterable[Path]) -> bool:
    """Up to version 4, Open MPI can be built for SLURM's own PMI. Its plug-ins, if it has any, show that."""
    plugins = {
        plugin.stem
        for library in libraries
        for folder in ("openmpi", "openmpi/lib/openmpi*")
        for plugin in library.parent.glob(f"{folder}/mca_pmix_*.so")
    }
    return bool(plugins) and plugins.isdisjoint({"mca_pmix_s1", "mca_pmix_s2", "mca_pmix_cray"})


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
