from dataclasses import asdict

import h5py
import numpy as np
import pytest
import scipy.io

from packlp_mpi import InputError, read_problem, read_solution, solve, write_problem, write_solution
from tests.cli.command import succeed
from tests.oracle import assert_solved, parts, whole_solve
from tests.problems import general, save

FULL = {"groups", "signs", "bounds", "lower limits", "min"}


@pytest.mark.parametrize("sparse", [False, True])
def test_a_problem_comes_back_as_it_was_written(tmp_path, sparse):
    names = {"row_names": ["a", "b", "Zoë"], "column_names": [f"item {column}" for column in range(200)]}
    problem = general(FULL, 3, 200, sparse=sparse) | names | {"integer": True}
    write_problem(str(tmp_path / "problem.h5"), **problem)
    found = read_problem(tmp_path / "problem.h5")
    assert found.keys() == problem.keys()
    assert abs(found["A"] - problem["A"]).max() == 0
    assert all(np.array_equal(found[name], problem[name]) for name in problem.keys() - {"A"})
    assert not read_problem(tmp_path / "problem.h5", relax=True)["integer"]


@pytest.mark.parametrize("mode", ["r", "r+"])
def test_a_file_may_be_open_in_h5py_meanwhile(tmp_path, mode):
    write_problem(tmp_path / "problem.h5", [1, 2], [[3, 4]], [5])
    with h5py.File(tmp_path / "problem.h5", mode) as file:
        assert read_problem(tmp_path / "problem.h5")["c"].tolist() == file["c"][:].tolist()


def test_groups_written_as_mps_come_back_as_rows_and_are_solved(tmp_path):
    problem = general(FULL, 3, 200)
    write_problem(tmp_path / "model.mps.gz", **problem)
    model = read_problem(tmp_path / "model.mps.gz")
    assert (model["group"], len(model["b"]) > 3) == (None, True)
    assert whole_solve(model)[1] == pytest.approx(whole_solve(problem)[1])
    assert_solved(model, solve(**model))


def test_a_table_is_read_with_its_limits(tmp_path):
    pytest.importorskip("pyarrow")
    (tmp_path / "items.csv").write_text("id,group,value,cost\nx,a,3,1\ny,b,4,2\nz,a,5,4\n")
    problem = read_problem(tmp_path / "items.csv", limits={"cost": 5})
    assert dict(zip(problem["column_names"], problem["c"], strict=True)) == {"x": 3, "y": 4, "z": 5}
    assert (parts(problem)["G"].shape, problem["b"].tolist()) == ((2, 3), [5])


@pytest.mark.parametrize(
    ("status", "features"),
    [("optimal", FULL), ("infeasible", {"conflict"}), ("unbounded", {"signs", "no upper"})],
)
def test_a_solution_comes_back_as_it_was_written_and_verifies(tmp_path, status, features):
    problem = general(features, 2, 200) | ({"upper": np.inf} if status == "unbounded" else {})
    solution = solve(**problem)
    assert solution.status == status
    write_solution(tmp_path / "solution.h5", solution)
    np.testing.assert_equal(asdict(read_solution(str(tmp_path / "solution.h5"))), asdict(solution))
    succeed("verify", save(tmp_path / "problem.h5", problem), tmp_path / "solution.h5")
    with h5py.File(tmp_path / "solution.h5") as file:
        assert ("x" in file) == (status != "infeasible")


@pytest.mark.parametrize(
    ("call", "name", "message"),
    [
        (lambda path: write_problem(path, [np.nan], [[1]], [1]), "problem.h5", "c is nan"),
        (lambda path: write_problem(path, [1], [[1]], [1]), "no/problem.h5", "no folder"),
        (lambda path: write_problem(path, [1], [[1]], [1]), "problem.lp", ".h5 or .mps"),
        (lambda path: write_solution(path, solve([1], [[1]], [1])), "solution.csv", "writes HDF5"),
        (read_problem, "problem.h5", "No such file"),
        (read_solution, "solution.h5", "No such file"),
    ],
)
def test_a_refusal_writes_nothing(tmp_path, call, name, message):
    with pytest.raises(InputError, match=message):
        call(tmp_path / name)
    assert not any(tmp_path.iterdir())


@pytest.mark.parametrize("suffix", [".h5", ".npz", ".mat"])
def test_an_array_of_an_unknown_name_is_not_left_out_in_silence(tmp_path, suffix):
    path = tmp_path / f"p{suffix}"
    arrays = {"c": [3, 2, 1], "A": [[1, 1, 1]], "b": [2], "uper": [4, 4, 4], "remark": [1, 2]}
    if suffix == ".npz":
        np.savez(path, **arrays)
    elif suffix == ".mat":
        scipy.io.savemat(path, {name: part for name, part in arrays.items() if name != "remark"})
    else:
        with h5py.File(path, "w") as file:
            file.update(arrays)
    with pytest.warns(UserWarning, match=r"left out.*: /?uper \(is upper meant\?\)$"):
        read_problem(path)
