"""tools/soak: a few rounds, and that it would notice a torn file."""

import runpy

import h5py
import pytest

from tests.cli.command import succeed
from tests.support import ROOT, finish, start

SOAK = ROOT / "tools/soak"


@pytest.mark.large
def test_runs_that_are_killed_and_resumed_reach_the_same_optimum():
    run = finish(start("--kills", 8, "--seed", 1, program=[SOAK]), timeout=900)
    assert run.returncode == 0, run.stderr
    assert "8 kills in" in run.stdout


def test_a_kill_excuses_no_error_but_the_loss_of_a_rank():
    has_complaint, kill = runpy.run_path(str(SOAK))["has_complaint"], "SIGKILL to one while solving"
    lost = "packlp: error: rank 0: another rank was lost, or MPI failed: Other MPI error\n"
    assert not has_complaint(lost, kill)
    assert has_complaint(lost, None)
    assert has_complaint(f"Traceback\nmpi4py.MPI.Exception\n{lost}", kill)
    assert has_complaint(f"{lost}packlp: error: out.h5", kill)


def test_a_torn_file_is_noticed(tmp_path):
    soak, out = runpy.run_path(str(SOAK)), tmp_path / "out.h5"
    problem = soak["Problem"]("offers --customers 100", tmp_path / "problem.h5")
    succeed("solve", problem.path, "-o", out)
    assert problem.check(out).objective == pytest.approx(problem.optimum)
    with h5py.File(out, "r+") as file:
        file["x"][250:] = 0
    with pytest.raises(soak["Failure"], match="is not the one that it describes"):
        problem.check(out)
    out.write_bytes(out.read_bytes()[:3000])
    with pytest.raises(soak["Failure"], match="truncated"):
        problem.check(out)
