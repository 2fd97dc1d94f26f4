"""Files that are still being written, that change, or that differ from rank to rank."""

import errno
import fcntl
import os
import shutil
import signal
import subprocess
import sys
from contextlib import contextmanager

import h5py
import pytest

import packlp_mpi
from tests.cli.command import as_json, run
from tests.cli.solving_support import Disturbed, write_problem
from tests.cli.test_hdf5_input import PROBLEM, A, virtual, write
from tests.oracle import whole_solve
from tests.support import assert_refused, finish, launcher, start_command

NOTEBOOK = """
import sys, h5py

with h5py.File(sys.argv[1], sys.argv[2]) as file:
    file["upper"] = 2
    print(flush=True)
    input()
"""


@contextmanager
def held_open(path, mode):
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", NOTEBOOK, path, mode], **pipes) as writer:
        writer.stdout.readline()
        try:
            yield
        finally:
            writer.communicate(b"\n", timeout=60)


@pytest.mark.parametrize(
    ("name", "mode"),
    [("problem.h5", "w"), *((name, "r+") for name in ("problem.h5", "A1.h5", "linked.h5", "behind.h5"))],
)
def test_a_file_that_is_open_for_writing_is_refused(tmp_path, name, mode):
    def link(file, part):
        file[part] = h5py.ExternalLink(write(tmp_path / "linked.h5").name, part)

    path = write(tmp_path / "problem.h5", {"A": virtual(A, 1), "c": link})
    (tmp_path / "A2.h5").rename(tmp_path / "behind.h5")
    with h5py.File(tmp_path / "A2.h5", "w") as shard:
        shard["part"] = h5py.ExternalLink("behind.h5", "part")
    with held_open(tmp_path / name, mode):
        for command in ("solve", "info"):
            assert_refused(run(command, path), tmp_path / name, "in use")


def test_the_writer_itself_reads_what_it_has_not_flushed(tmp_path):
    with h5py.File(write(tmp_path / "problem.h5"), "r+") as file:
        file["c"][0], file["upper"] = 1234, 2
        problem = packlp_mpi.read_problem(tmp_path / "problem.h5")
    assert (problem["c"][0], problem["upper"]) == (1234, 2)


def test_another_reader_or_a_file_system_without_locks_is_no_obstacle(tmp_path, monkeypatch):
    def refuse(*_):
        raise OSError(errno.ENOSYS, "Function not implemented")

    with h5py.File(path := write(tmp_path / "problem.h5")):
        assert as_json("solve", path)["status"] == "optimal"
    monkeypatch.setattr(fcntl, "flock", refuse)
    assert as_json("solve", path)["status"] == "optimal"


@pytest.mark.parametrize("renamed", [False, True])
def test_a_problem_may_be_replaced_during_a_run_but_not_written_to(tmp_path, renamed):
    path = write_problem(tmp_path)
    job = Disturbed("solved", "wait", path, "-o", tmp_path / "out.h5").reach()
    if renamed:
        os.replace(write(tmp_path / "new.h5"), path)
    else:
        with path.open("r+b") as file:
            file.seek(100_000)
            file.write(bytes(8))
    job.signal_ranks(signal.SIGUSR1)
    done = job.finish()
    assert (tmp_path / "out.h5").exists() == renamed
    if not renamed:
        assert_refused(done, path, "changed while")


def in_own_folders(folders, *words):
    """A rank in each folder, as on nodes that have disks of their own."""
    command = launcher(1)[:1]
    for folder in folders:
        command += ["-n", 1, "-wdir", folder, sys.executable, "-m", "packlp_mpi", *words, ":"]
    return finish(start_command(command[:-1]))


def change_one_entry(path, name):
    times = path.stat()
    with h5py.File(path, "r+") as file:
        file[name][0, 5] += 1
    os.utime(path, ns=(times.st_atime_ns, times.st_mtime_ns))


@pytest.fixture
def disks(tmp_path):
    (tmp_path / "here").mkdir()
    write(tmp_path / "here/problem.h5")
    write(tmp_path / "here/virtual.h5", {"A": virtual(A, 1)})
    return tmp_path / "here", shutil.copytree(tmp_path / "here", tmp_path / "there")


@pytest.mark.smoke
def test_equal_copies_are_solved(disks):
    done = in_own_folders([*disks, disks[0]], "solve", "virtual.h5")
    assert f"{whole_solve(PROBLEM)[1]:.1f}"[:-1] in done.stdout, done.stderr


@pytest.mark.parametrize(
    ("name", "stale", "part"), [("problem.h5",) * 2 + ("A",), ("virtual.h5", "A0.h5", "part")]
)
def test_a_copy_that_differs_in_one_entry_is_refused(disks, name, stale, part):
    change_one_entry(disks[1] / stale, part)
    assert_refused(in_own_folders(disks, "solve", name), name, "ranks 0 and 1 see different files")


def test_copies_of_a_solution_must_agree_too(disks):
    for seed, disk in enumerate(disks):
        as_json("solve", disk / "problem.h5", "--seed", seed, "-o", disk / "out.h5")
    assert_refused(in_own_folders(disks, "verify", "problem.h5", "out.h5"), "out.h5", "different files")


@pytest.mark.large
def test_a_rank_that_lacks_the_file_is_named(disks):
    (disks[1] / "problem.h5").unlink()
    assert_refused(in_own_folders(disks, "solve", "problem.h5"), "No such file", "on rank 1, but not")


@pytest.mark.large
def test_only_the_root_looks_at_a_file_that_is_not_hdf5(disks):
    run("convert", disks[0] / "problem.h5", disks[0] / "problem.mps")
    for disk, name in zip(disks, ("problem.mps", "problem.h5"), strict=True):
        (disk / name).rename(disk / "problem.dat")
    assert in_own_folders(disks, "solve", "problem.dat").returncode == 0
