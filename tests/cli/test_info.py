import math

import numpy as np
import pytest

from tests.cli.command import as_json, succeed
from tests.problems import general, packing, save


def words(*arguments):
    return " ".join(succeed("info", *arguments).stdout.split())


def test_sizes_and_ranges(tmp_path):
    problem = general({"groups", "signs", "bounds", "lower limits", "min"}, 4, 500, sparse=True)
    path = save(tmp_path / "problem.h5", problem)
    facts, entries = as_json("info", path), np.abs(problem["A"].data)
    assert (facts["rows"], facts["columns"], facts["nonzeros"]) == (4, 500, len(entries))
    assert facts["groups"] == len(set(problem["group"]) - {-1})
    assert facts["entry_range"] == [entries.min(), entries.max()]
    assert facts["value_range"] == [np.abs(problem["c"]).min(), np.abs(problem["c"]).max()]
    assert (facts["sense"], facts["packing"], facts["theorem_eps_f"]) == ("min", False, None)
    assert "theorem does not apply" in words(path)


@pytest.mark.parametrize(("fraction", "empty"), [(0.01, True), (0.9, False)])
def test_the_theorems_eps_f(tmp_path, fraction, empty):
    problem = packing("plain", 2, 200_000)
    problem |= {"A": problem["A"] * [[1], [50]], "b": np.array([20_000, 500_000])}
    path = save(tmp_path / "problem.h5", problem)
    room = (problem["b"] / problem["A"].max(axis=1)).min()
    eps_f = 3 * math.sqrt(6 * (2 + 2) * math.log(200_000) / (fraction * room))
    assert as_json("info", path, "--sample-fraction", fraction)["theorem_eps_f"] == pytest.approx(eps_f)
    assert ("the guarantee is empty" in words(path, "--sample-fraction", fraction)) == empty == (eps_f >= 1)


def test_memory_falls_by_the_share_of_the_matrix(tmp_path):
    problem = packing("plain", 20, 100_000)
    path = save(tmp_path / "problem.h5", problem)
    one, two = (as_json("info", path, "--ranks", ranks) for ranks in (1, 2))
    assert 1 < (one["memory_held"] - two["memory_held"]) / (problem["A"].nbytes / 2) < 1.5
    assert one["memory_least"] < one["memory_held"]


def test_the_shape_is_stated(tmp_path):
    problem = {"c": np.ones(400), "A": np.full((2, 400), 2), "b": [100, 30]}
    shape = "shape 200 columns a row; the tightest, row 1, has room for 15 of its average entries theorem"
    assert shape in words(save(tmp_path / "problem.h5", problem))


@pytest.mark.parametrize(
    "problem",
    [
        {"c": [1], "A": np.zeros((0, 1)), "b": np.zeros(0)},
        {"c": [0, 0], "A": [[0, 0]], "b": [0]},
        {"c": [1, 2], "A": [[1, 1]], "b": [0]},
        {"c": [1, 2], "A": [[0, 0]], "b": [np.inf]},
        {"c": [1, 2], "A": [[1, 1]], "b": [np.inf], "upper": np.inf},
    ],
)
@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_degenerate_problems_are_described(tmp_path, problem):
    path = save(tmp_path / "problem.h5", problem)
    assert as_json("info", path)["nonzeros"] == np.count_nonzero(problem["A"])
    assert "nan" not in words(path).split()
