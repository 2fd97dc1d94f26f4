"""Launching the real command, and finding the public instances."""

import csv
import json
import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parent.parent
TIMEOUT = 120


def launcher(ranks):
    """PACKLP_TEST_MPIEXEC, or else the mpiexec that was installed beside this Python."""
    beside = Path(sys.executable).with_name("mpiexec")
    mpiexec = os.environ.get("PACKLP_TEST_MPIEXEC") or (
        beside if beside.exists() else shutil.which("mpiexec")
    )
    return [str(mpiexec), "-n", str(ranks)]


def start(*arguments, ranks=None, env=None, program=("-m", "packlp_mpi"), **popen):
    """Start packlp, under mpiexec if `ranks` is given, in a process group of its own."""
    command = [*(launcher(ranks) if ranks else []), sys.executable, *map(str, (*program, *arguments))]
    environment = {**os.environ, "PYTHONPATH": str(ROOT), **(env or {})}
    environment.pop("PYTHONUNBUFFERED", None)  # it would hide a missing flush
    pipes = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    return subprocess.Popen(command, env=environment, text=True, start_new_session=True, **pipes | popen)


def finish(process, timeout=TIMEOUT):
    try:
        out, err = process.communicate(timeout=timeout)
    except subprocess.TimeoutExpired:
        os.killpg(process.pid, signal.SIGKILL)
        pytest.fail(f"{process.args} hung: {process.communicate()[1]}")
    return subprocess.CompletedProcess(process.args, process.returncode, out, err)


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
