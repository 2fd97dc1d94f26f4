"""The ranks, and whether they stream, change nothing that is promised."""

import h5py
import numpy as np
import pytest

from packlp_mpi import read_solution
from tests.oracle import assert_certified
from tests.problems import general, packing, save
from tests.support import solve_json


def solved(problem, path, *options, status=0, ranks=None):
    output = path.with_name("solution.h5")
    summary = solve_json(path, "-o", output, *options, ranks=ranks, status=status)
    solution = read_solution(output)
    assert_certified(problem, solution)
    return summary, solution


def test_perturbation_and_repair_give_one_answer(tmp_path):
    problem = packing(["repeated columns", "rare rows"], 8, 30_000, sparse=True)
    path = save(tmp_path / "problem.h5", problem)
    options = "--no-refine", "--clones", 3, "--seed", 7, "--sample-fraction", 0.02
    first, *others = (solved(problem, path, *options, ranks=ranks)[1] for ranks in (1, 2, 3))
    assert "perturbed" in " ".join(first.notes)
    for other in others:
        assert (other.x == first.x).all()
        assert other.eps_f == first.eps_f


@pytest.mark.parametrize(
    ("features", "seed", "status"),
    [
        (["groups", "lower limits", "bounds", "signs", "min"], 0, 0),
        (["groups", "equalities", "conflict"], 1, 4),
        (["no upper", "signs"], 3, 5),
    ],
)
def test_general_problems_are_proved_on_three_ranks(features, seed, status, tmp_path):
    problem = general(features, 4, 20_000, seed)
    summary, _ = solved(problem, save(tmp_path / "problem.h5", problem), status=status, ranks=3)
    assert summary["status"] == {0: "optimal", 4: "infeasible", 5: "unbounded"}[status]


@pytest.mark.large
@pytest.mark.parametrize("options", [["--integer"], ["--no-refine"]])
def test_streaming_gives_what_memory_gives(options, tmp_path):
    random = np.random.default_rng(0)
    A = random.random((60, 700_000), dtype=np.float32)
    problem = {"c": random.uniform(1, 9, A.shape[1]), "A": A, "b": np.full(60, 30_000.0)}
    problem["group"] = np.arange(A.shape[1]) // 4
    path = save(tmp_path / "problem.h5", problem)
    options = [*options, "--sample-fraction", 0.003]
    held, streamed = (solve_json(path, *options, "--clones", 2, *memory, "-o", tmp_path / "x.h5", ranks=2)
                      for memory in ([], ["--memory", "180M"]))  # fmt: skip
    assert (held["streamed"], streamed["streamed"]) == (False, True)
    assert streamed["objective"] == pytest.approx(
        held["objective"], rel=1e-4 if "--integer" in options else 1e-7
    )
    with h5py.File(tmp_path / "x.h5") as file:
        x = file["x"][:]
    assert (np.einsum("ij,j->i", A, x) <= problem["b"] * (1 + 1e-9)).all()
    assert x.reshape(-1, 4).sum(axis=1).max() <= 1 + 1e-9
    assert problem["c"] @ x == pytest.approx(streamed["objective"], rel=1e-10)
