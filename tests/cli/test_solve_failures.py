"""Whatever goes wrong, nothing hangs, no file is half written, and the next run finishes."""

import os
import re
import signal
import subprocess

import numpy as np
import pytest

from tests.cli.solving_support import OLDER, Disturbed, certified, names_in, write_problem
from tests.support import TELL_STATUS, assert_refused, packlp, solve_json


@pytest.fixture
def command(tmp_path):
    (tmp_path / "out.h5").write_bytes(OLDER)
    return write_problem(tmp_path), "-o", tmp_path / "out.h5"


def assert_recovers(folder, command):
    assert (folder / "out.h5").read_bytes() == OLDER
    if "--checkpoint" in command and (folder / "kept.h5").exists():
        certified(folder / "kept.h5")
    solve_json(*command)
    assert certified(folder / "out.h5").status == "optimal"
    assert names_in(folder) <= {"problem.h5", "out.h5", "kept.h5"}


@pytest.mark.parametrize(
    ("moment", "victim"),
    [("reading", 1), ("sampling", 0), pytest.param("fsync", 0, marks=pytest.mark.smoke), ("writing", 1)],
)
def test_sigkill_of_one_rank(tmp_path, command, moment, victim):
    command += ("--checkpoint", tmp_path / "kept.h5")
    assert Disturbed(moment, "die", *command, ranks=2, victim=victim).finish().returncode not in (0, 3)
    assert_recovers(tmp_path, command)


@pytest.mark.parametrize("moment", ["pass 1", "rename", "refining", "rename:2", "solved", "writing"])
def test_sigkill_of_the_whole_job(tmp_path, command, moment):
    command += ("--checkpoint", tmp_path / "kept.h5")
    job = Disturbed(moment, "wait", *command, ranks=2).reach()
    job.signal_ranks(signal.SIGKILL)
    os.killpg(job.process.pid, signal.SIGKILL)
    job.finish()
    assert (tmp_path / "kept.h5").exists() == (moment not in ("pass 1", "rename"))
    assert_recovers(tmp_path, command)


@pytest.mark.parametrize(
    ("moment", "victim"),
    [("reading", 0), pytest.param("refining", 1, marks=pytest.mark.smoke), ("writing", 1)],
)
def test_an_exception_on_one_rank_ends_all(tmp_path, command, moment, victim):
    run = Disturbed(moment, "fail", *command, ranks=2, victim=victim, wrapper=TELL_STATUS).finish()
    assert run.stdout.count("exit status 1") == 2
    assert run.stderr.count("Traceback") == 1
    assert "unexpected failure ended the run: ZeroDivisionError: a planted fault" in run.stderr
    assert (tmp_path / "out.h5").read_bytes() == OLDER
    assert names_in(tmp_path) == {"problem.h5", "out.h5"}


ONE_FAILS_AND_ONE_IS_STUCK = """
import time
from packlp_mpi.cli import main, solve

main.PATIENCE_SECONDS = 0.1
solve.run = lambda arguments, invocation: time.sleep(1000 / invocation.ranks.rank)
main.run()
"""


@pytest.mark.smoke
def test_ranks_that_never_hear_of_an_exception_are_ended_by_force():
    run = packlp("solve", "unread.h5", program=("-c", ONE_FAILS_AND_ONE_IS_STUCK), ranks=2)
    assert run.returncode not in (0, 2, 3)
    assert "packlp: error: rank 0: an unexpected failure ended the run: ZeroDivisionError" in run.stderr


# Rank 1 dies once it has announced a long message, so rank 0 cannot fetch it. Where MPI does not notice
# that, a rank that does not exist stands in for the dead one.
ONE_IS_LOST = """
import os, sys, time
from packlp_mpi.cli import main
from packlp_mpi.formats.hdf5 import datasets
from packlp_mpi.parallel.launch import World

def lose(*_):
    from mpi4py import MPI

    comm, message = MPI.COMM_WORLD, bytearray(2**22)
    if comm.rank == 1:
        comm.send(os.getpid(), 0)
        request = comm.Isend(message, 0)
        os.kill(os.getpid(), 9)
    lost = comm.recv(source=1)
    while os.path.exists(f"/proc/{lost}"):
        time.sleep(0.01)
    request = comm.Irecv(message, 1)
    for _ in range(1000):
        request.Test()
    comm.Send(message, comm.size)

main.PATIENCE_SECONDS = 1000
places = {"opening": (datasets, "check_same_everywhere"), "leaving": (World, "finalize")}
setattr(*places[sys.argv.pop(1)], lose)
main.run()
"""


@pytest.mark.parametrize(
    "moment",
    [pytest.param("opening", marks=pytest.mark.smoke), pytest.param("leaving", marks=pytest.mark.large)],
)
def test_a_rank_that_outlives_another_says_so_in_one_line(tmp_path, moment):
    # The shell hides the death from the launcher, which would end the other rank at once.
    wrapper = ("sh", "-c", '"$@"; [ $? = 137 ] && exec sleep 1000; exit 1', "sh")
    program = ("-c", ONE_IS_LOST, moment)
    run = packlp("solve", write_problem(tmp_path), program=program, ranks=2, wrapper=wrapper)
    assert run.returncode not in (0, 2, 3)
    assert "Traceback" not in run.stderr
    (line,) = [line for line in run.stderr.splitlines() if "packlp: error" in line]
    assert re.search(r"rank 0: another rank was lost, or MPI failed: \w", line)


def test_lack_of_memory_is_explained(command):
    run = Disturbed("refining", "exhaust", *command, ranks=2, victim=1).finish()
    assert run.returncode == 1
    assert "out of memory" in run.stderr
    assert "Traceback" not in run.stderr


# Runs a command with a small, private file system at ./disk, which starts and ends as a copy of ./copy.
ON_SMALL_DISK = """
mount -t tmpfs -o size="$0" tmpfs disk && cp -a copy/. disk || exit 99
"$@"; status=$?
cp -a disk/. copy; exit $status
"""


@pytest.fixture
def small_disk(tmp_path):
    for name in ("disk", "copy"):
        (tmp_path / name).mkdir()
    (tmp_path / "copy/out.h5").write_bytes(OLDER)

    def of_size(size):
        return "unshare", "--map-root-user", "--mount", "sh", "-c", ON_SMALL_DISK, size

    if subprocess.run(["env", *of_size("8k"), "true"], cwd=tmp_path, capture_output=True).returncode:
        pytest.skip("a small file system cannot be mounted here")
    return of_size


# Full while the root lays the file out, and full when only one rank's half of x has found room.
@pytest.mark.parametrize(("size", "ranks"), [("8k", None), ("200k", 2)])
def test_a_full_disk_keeps_the_older_solution(tmp_path, small_disk, size, ranks):
    how = {"ranks": ranks, "before": small_disk(size), "cwd": tmp_path}
    run = packlp("solve", write_problem(tmp_path), "-o", "disk/out.h5", **how)
    assert_refused(run, "disk/out.h5", "No space left on device")
    assert names_in(tmp_path / "copy") == {"out.h5"}
    assert (tmp_path / "copy/out.h5").read_bytes() == OLDER


@pytest.mark.parametrize("size", ["8k", "16k"])
def test_a_full_disk_keeps_the_older_problem(tmp_path, small_disk, size):
    how = {"before": small_disk(size), "cwd": tmp_path}
    np.savez(tmp_path / "small.npz", c=np.ones(400), A=np.ones((5, 400)), b=np.ones(5))
    run = packlp("convert", "small.npz", "disk/out.h5", **how)
    assert_refused(run, "disk/out.h5", "No space left on device")
    assert (tmp_path / "copy/out.h5").read_bytes() == OLDER


def test_a_full_disk_under_the_checkpoint_does_not_cost_the_answer(tmp_path, small_disk):
    how = {"ranks": 2, "before": small_disk("200k"), "cwd": tmp_path}
    run = packlp("solve", write_problem(tmp_path), "-o", "out.h5", "--checkpoint", "disk/kept.h5", **how)
    assert run.returncode == 0, run.stderr
    assert "The checkpoint was not saved" in run.stderr
    assert names_in(tmp_path / "copy") == {"out.h5"}
    assert certified(tmp_path / "out.h5").status == "optimal"


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="there is no /dev/full")
@pytest.mark.parametrize(("stream", "status"), [("stderr", 0), ("stdout", 2)])
def test_a_full_log_does_not_cost_the_answer(tmp_path, command, stream, status):
    with open("/dev/full", "w") as full:
        assert packlp("solve", *command, **{stream: full}).returncode == status
    assert certified(tmp_path / "out.h5").status == "optimal"


def test_closed_streams_do_not_cost_the_answer(tmp_path, command):
    assert (
        packlp("solve", *command, "--json", wrapper=("sh", "-c", '"$@" <&- >&- 2>&-', "sh")).returncode == 0
    )
    assert certified(tmp_path / "out.h5").status == "optimal"


@pytest.mark.large
def test_a_limit_on_file_size_keeps_the_older_solution(tmp_path, command):
    run = packlp("solve", *command, wrapper=("sh", "-c", 'ulimit -f 40; exec "$@"', "sh"))
    assert_refused(run, "out.h5: cannot write the output: File too large")
    assert (tmp_path / "out.h5").read_bytes() == OLDER
