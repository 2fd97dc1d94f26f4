"""Launching the real command, and finding the public instances."""

import csv
import json
import os
import shutil
import signal
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parent.parent
TIMEOUT = 120
# What Open MPI needs to run as root, on loopback alone, with more ranks than cores.
OPEN_MPI_SETTINGS = {
    "OMPI_ALLOW_RUN_AS_ROOT": "1",
    "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1",
    "OMPI_MCA_oob_tcp_if_include": "lo",
    "OMPI_MCA_btl": "self,vader",
    "OMPI_MCA_rmaps_base_oversubscribe": "1",
    "OMPI_MCA_hwloc_base_binding_policy": "none",
}
# A `wrapper` with which each rank reports its own exit status, and the launcher sees none.
TELL_STATUS = ("sh", "-c", '"$@"; echo "exit status $?"', "sh")


def launcher(ranks):
    """PACKLP_TEST_MPIEXEC, or else the mpiexec that was installed beside this Python."""
    beside = Path(sys.executable).with_name("mpiexec")
    mpiexec = os.environ.get("PACKLP_TEST_MPIEXEC") or (
        beside if beside.exists() else shutil.which("mpiexec")
    )
    return [str(mpiexec), "-n", str(ranks)]


def start(*arguments, ranks=None, program=("-m", "packlp_mpi"), before=(), wrapper=(), **how):
    """Start packlp, under mpiexec if `ranks` is given. `before` goes in front of mpiexec, `wrapper` after."""
    launch = [*before, *(launcher(ranks) if ranks else []), *wrapper]
    return start_command([*launch, sys.executable, *program, *arguments], **how)


def start_command(command, env=None, **popen):
    """Start any command in a process group of its own. A None in `env` unsets that variable."""
    # PYTHONUNBUFFERED would hide a missing flush.
    settings = {
        **OPEN_MPI_SETTINGS,
        **os.environ,
        "PYTHONPATH": ROOT,
        "PYTHONUNBUFFERED": None,
        **(env or {}),
    }
    environment = {name: str(value) for name, value in settings.items() if value is not None}
    pipes = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    words = list(map(str, command))
    return subprocess.Popen(words, env=environment, text=True, start_new_session=True, **pipes | popen)


def finish(process, timeout=TIMEOUT):
    try:
        out, err = process.communicate(timeout=timeout)
    except subprocess.TimeoutExpired:
        pytest.fail(f"{process.args} hung: {_end(process)}")
    return subprocess.CompletedProcess(process.args, process.returncode, out, err)


def wait_until(condition, process):
    """Wait for something that the running process will bring about."""
    deadline = time.monotonic() + TIMEOUT
    while not condition():
        if process.poll() is not None or time.monotonic() > deadline:
            pytest.fail(f"{process.args} never got there: {_end(process)}")
        time.sleep(0.01)


def _end(process):
    """Returns what it said. SIGTERM goes first, so that a launcher can clear up."""
    for number in (signal.SIGTERM, signal.SIGKILL):
        with suppress(ProcessLookupError):
            os.killpg(process.pid, number)
        with suppress(subprocess.TimeoutExpired):
            return process.communicate(timeout=30)
    return "and it would not end"


def packlp(*arguments, **how):
    return finish(start(*arguments, **how))


def solve_json(*arguments, status=0, **how):
    run = packlp("solve", *arguments, "--json", **how)
    assert run.returncode == status, run.stderr
    return json.loads(run.stdout)


def assert_refused(run, *words):
    """Exit status 2, one message that holds all the words, and no traceback."""
    assert run.returncode == 2, run.stderr
    assert "Traceback" not in run.stderr
    assert run.stderr.count("packlp: error:") == 1, run.stderr
    for word in words:
        assert str(word) in run.stderr


def public_data(name=""):
    """A path in the folder of public instances. Skips the test when there is none."""
    folder = os.environ.get("PACKLP_TEST_DATA")
    if not folder:
        pytest.skip("PACKLP_TEST_DATA does not name a folder of public instances")
    return Path(folder) / name


def published_optima(prefix):
    """The lines of optima.tsv whose file starts with `prefix`."""
    with public_data("optima.tsv").open() as file:
        return [line for line in csv.DictReader(file, delimiter="\t") if line["file"].startswith(prefix)]
