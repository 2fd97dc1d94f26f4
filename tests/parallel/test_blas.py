"""BLAS is held to few threads while solves run, and no longer."""

import subprocess
import sys

PROGRAM = """
import numpy
from threadpoolctl import threadpool_info
from packlp_mpi.parallel.blas import BLAS_THREADS
from packlp_mpi.method.state.watch import Watch

def threads():
    return {each["num_threads"] for each in threadpool_info() if each["user_api"] == "blas"}

before = threads()
first, second = BLAS_THREADS.at_most(1), BLAS_THREADS.at_most(1)
first.__enter__(), second.__enter__()
import scipy.linalg
Watch().pulse()
assert threads() == {1}, "a library that was loaded late kept its threads"
first.__exit__(None, None, None)
assert threads() == {1}, "the second solve lost its limit"
second.__exit__(None, None, None)
assert threads() == before, "the limit outlived the solves"
"""


def test_overlapping_solves_and_late_libraries(monkeypatch):
    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "2")
    run = subprocess.run([sys.executable, "-c", PROGRAM], capture_output=True, text=True, timeout=60)
    assert run.returncode == 0, run.stderr
