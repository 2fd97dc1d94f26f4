"""Concave objectives with more movers than memory holds; on several ranks; from a checkpoint."""

import json

import h5py
import numpy as np
import pytest

from packlp_mpi import read_solution, solve, write_problem
from packlp_mpi.method.start import pilot
from packlp_mpi.method.state import run as state
from tests.cli.command import as_json, run, succeed
from tests.concave import assert_optimal, entropic_transport, with_terms
from tests.problems import general
from tools.problems import concave, workloads

MIXED = with_terms(
    general(["groups", "signs", "equalities", "bounds", "min"], 6, 900, seed=2), "mixed", power=0.5
)


@pytest.fixture
def little_memory(monkeypatch):
    for module in (state, pilot):
        monkeypatch.setattr(module, "working_capacity", lambda *_: 8000)


@pytest.mark.usefixtures("little_memory")
@pytest.mark.parametrize(
    "make",
    [
        lambda: concave.smooth_ads(0.015),
        lambda: concave.raking(0.07),
        lambda: concave.flows(0.04),
        lambda: entropic_transport(130, 0.02),
        lambda: workloads.charging(0.02) | {"ridge": 1e-3},
    ],
    ids=["ads", "raking", "flows", "transport", "charging"],
)
def test_samples_step_the_prices_in_a_few_passes(make):
    problem = make()
    solution = solve(**problem)
    assert_optimal(problem, solution)
    assert solution.passes <= 14
    assert len(problem["c"]) > 2 * 8000


def test_a_market_is_sampled_with_all_of_its_buyers(request):
    problem = concave.market(0.015)
    in_memory = solve(**problem)
    request.getfixturevalue("little_memory")
    solution = solve(**problem)
    assert solution.status == "optimal"
    assert solution.objective == pytest.approx(in_memory.objective, rel=2e-7)
    assert solution.passes <= 12


@pytest.mark.large
def test_a_streamed_x_is_written_though_never_held(tmp_path):
    problem = concave.smooth_ads(0.5)
    write_problem(tmp_path / "p.h5", **problem)
    said = succeed("solve", tmp_path / "p.h5", "--memory", "170M", "-o", tmp_path / "s.h5", ranks=2)
    assert "streamed" in said.stdout + said.stderr
    assert read_solution(tmp_path / "s.h5").status == "optimal"
    assert as_json("verify", tmp_path / "p.h5", tmp_path / "s.h5")["holds"]


def test_a_checkpoint_of_three_ranks_resumes_on_one_but_not_with_other_terms(tmp_path):
    problem, answer, keep = tmp_path / "p.h5", tmp_path / "s.h5", ("--checkpoint", tmp_path / "c.h5")
    write_problem(problem, **MIXED)
    said = succeed("solve", problem, *keep, "--gap", "0.01", ranks=3)
    assert "ridge, entropy, utility" in (said.stdout + said.stderr)
    succeed("solve", problem, *keep, "-o", answer)
    assert_optimal(MIXED, read_solution(answer))
    assert "Resumed" in read_solution(answer).notes[0]
    write_problem(problem, **MIXED | {"target": MIXED["target"] + 1})
    assert "belongs to another problem" in run("solve", problem, *keep).stderr


def test_verify_recomputes_the_terms(tmp_path):
    problem, answer = tmp_path / "p.h5", tmp_path / "s.h5"
    write_problem(problem, **MIXED)
    succeed("solve", problem, "-o", answer)
    assert as_json("verify", problem, answer)["holds"]
    with h5py.File(problem, "r+") as file:
        file["prior"][:] *= np.float64(1.001)
    assert "stored objective" in " ".join(
        json.loads(run("verify", problem, answer, "--json").stdout)["faults"]
    )


@pytest.mark.large
def test_each_sample_gains_digits_though_many_rows_are_scarce(tmp_path):
    succeed("generate", "matching", "-m", 200, "--groups", 500_000, "-o", tmp_path / "p.h5")
    with h5py.File(tmp_path / "p.h5", "a") as file:
        file["ridge"] = 3e-4
    said = as_json("solve", tmp_path / "p.h5", "--memory", "230M", "-o", tmp_path / "s.h5", ranks=2)
    assert said["streamed"]
    assert said["status"] == "optimal"
    assert said["passes"] <= 5
    assert as_json("verify", tmp_path / "p.h5", tmp_path / "s.h5")["holds"]
