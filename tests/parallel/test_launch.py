"""MPI starts only under a launcher, and a launch that cannot work is refused."""

import os
import shlex
import shutil
import sys
from pathlib import Path

import pytest

from packlp_mpi.parallel.launch import Launch
from tests.cli.solving_support import certified, names_in, write_problem
from tests.support import assert_refused, finish, packlp, start_command

needs_open_mpi = pytest.mark.skipif(not shutil.which("mpiexec.openmpi"), reason="Open MPI is not installed")
NO_LIBRARY = {"MPI4PY_LIBMPI": "libmpi-absent.so"}
TELL_MODULES = """
import atexit, sys
from packlp_mpi.cli.main import run

atexit.register(lambda: print(*sys.modules))
run()
"""


@pytest.mark.parametrize(
    ("environment", "expected"),
    [
        ({}, Launch(1, 0, False)),
        ({"SLURM_NTASKS": "4", "SLURM_PROCID": "0"}, Launch(1, 0, False)),
        ({"SLURM_STEP_NUM_TASKS": "4", "SLURM_PROCID": "3"}, Launch(4, 3, True)),
        ({"OMPI_COMM_WORLD_SIZE": "3", "OMPI_COMM_WORLD_RANK": "2"}, Launch(3, 2, False)),
        ({"PMIX_RANK": "5"}, Launch(None, 5, False)),
        (
            {"PMI_SIZE": "8", "PMI_RANK": "7", "MPI_LOCALNRANKS": "4", "SLURM_STEP_NUM_TASKS": "2"},
            Launch(8, 7, False),
        ),
    ],
    ids=["plain", "batch script", "srun", "Open MPI", "bare PMIx", "mpiexec in a job"],
)
def test_what_the_environment_says(environment, expected):
    assert Launch.detect(environment) == expected


def test_help_loads_neither_numpy_nor_mpi():
    run = packlp("solve", "--help", program=("-c", TELL_MODULES))
    loaded = set(run.stdout.splitlines()[-1].split())
    assert "packlp_mpi.cli.solve" in loaded
    assert not loaded & {"numpy", "mpi4py", "h5py"}


def test_one_process_never_starts_mpi(tmp_path):
    run = packlp("solve", write_problem(tmp_path), program=("-c", TELL_MODULES), env={"SLURM_NTASKS": 4})
    loaded = set(run.stdout.splitlines()[-1].split())
    assert run.returncode == 0
    assert "numpy" in loaded
    assert "mpi4py" not in loaded


def test_a_launcher_without_a_library_is_told_what_is_missing(tmp_path):
    run = packlp("solve", write_problem(tmp_path), ranks=2, env=NO_LIBRARY)
    assert_refused(run, "no MPI library", '".[mpich]"')


@needs_open_mpi
@pytest.mark.parametrize(
    ("mpiexec", "library"),
    [("mpiexec.openmpi", None), (Path(sys.executable).with_name("mpiexec"), "libmpi.so.40")],
    ids=["MPICH under Open MPI", "Open MPI under MPICH"],
)
def test_another_librarys_launcher_is_refused_with_a_command_that_works(tmp_path, mpiexec, library):
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    how = {"cwd": tmp_path, "env": {"MPI4PY_LIBMPI": library, "PATH": path}}
    run = packlp("solve", write_problem(tmp_path), "-o", "my out.h5", before=(mpiexec, "-n", 2), **how)
    assert_refused(run, "the launcher is")
    assert names_in(tmp_path) == {"problem.h5"}
    advice = run.stderr.partition("own launcher: ")[2].splitlines()[0]
    assert "2 ranks" in finish(start_command(shlex.split(advice), **how)).stderr
    assert certified(tmp_path / "my out.h5").status == "optimal"
