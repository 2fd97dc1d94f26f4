import shutil

import h5py
import numpy as np
import pytest

from tests.cli.command import as_json, run, succeed
from tests.oracle import whole_solve
from tests.problems import packing, save
from tests.support import assert_refused

PLAIN = packing("plain", 3, 300)
PROBLEMS = {
    "optimal": PLAIN | {"group": np.arange(300) // 2, "offset": 5.0},
    "feasible": PLAIN,
    "whole": packing("plain", 2, 20),
    "infeasible": PLAIN | {"b_lower": np.array([-np.inf, -np.inf, 80]), "b": np.array([1.0, 1.0, np.inf])},
    "unbounded": {"c": [1, 1, 1], "A": [[1, -1, 1], [0, 0, 1]], "b": [4, 2], "upper": np.inf},
}
HOW = {
    "feasible": (["--no-refine"], 0),
    "whole": (["--integer"], 0),
    "infeasible": ([], 4),
    "unbounded": ([], 5),
}


@pytest.fixture(scope="module")
def solved(tmp_path_factory):
    folder, found = tmp_path_factory.mktemp("solved"), {}
    for kind, problem in PROBLEMS.items():
        options, status = HOW.get(kind, ([], 0))
        found[kind] = save(folder / f"{kind}.h5", problem), folder / f"{kind}-solution.h5"
        succeed("solve", found[kind][0], *options, "-o", found[kind][1], status=status)
    return found


def tampered(solved, tmp_path, kind, name, change):
    """The problem, and its solution with one data set or attribute changed. None removes it."""
    problem, solution = solved[kind]
    with h5py.File(shutil.copy(solution, tmp_path / "tampered.h5"), "r+") as file:
        place, old = (file, file[name][:]) if name in file else (file.attrs, file.attrs[name])
        del place[name]
        if change is not None:
            place[name] = change(old) if callable(change) else change
    return problem, tmp_path / "tampered.h5"


def put(place, value):
    return lambda old: np.where(np.arange(len(old)) == np.arange(len(old))[place], value, old)


@pytest.mark.parametrize("kind", PROBLEMS)
def test_what_solve_wrote_holds(solved, kind):
    verdict = as_json("verify", *solved[kind])
    assert (verdict["holds"], verdict["faults"]) == (True, [])
    assert kind in (verdict["status"], "whole")
    if kind == "optimal":
        optimum = pytest.approx(whole_solve(PROBLEMS[kind])[1])
        assert (verdict["objective"], verdict["bound"]) == (optimum, optimum)


@pytest.mark.parametrize(
    ("kind", "name", "change", "fault"),
    [
        ("optimal", "x", put(-1, 1.001), "x at column 299, 1.001, is outside its bounds"),
        ("optimal", "x", put(7, -1e-8), "column 7"),
        ("optimal", "x", put(7, np.nan), "not a finite number"),
        ("optimal", "x", lambda x: np.append(x[2:], [0.6, 0.6]), "in a group whose sum"),
        ("optimal", "x", lambda x: np.full_like(x, 0.5), "x breaks"),
        ("optimal", "x", lambda x: x * (1 - 1e-6), "stored objective"),
        ("optimal", "x", None, "holds no x"),
        ("optimal", "prices", lambda prices: prices * 1.01, "stored bound"),
        ("optimal", "prices", put(0, np.nan), "not all finite"),
        ("feasible", "prices", put(0, -1.0), "stored bound"),
        ("feasible", "prices", put(0, 1e308), "stored bound"),
        ("optimal", "load", lambda load: load * (1 - 1e-7), "stored load of row 0"),
        ("optimal", "objective", lambda value: value * (1 + 1e-7), "stored objective"),
        ("optimal", "objective", np.inf, "stored objective"),
        ("optimal", "bound", lambda value: value * (1 - 1e-7), "stored bound"),
        ("feasible", "gap", 0.0, "stored gap"),
        ("feasible", "status", "optimal", "the status is optimal, but the gap"),
        ("optimal", "status", "infeasible", "dual_ray does not prove"),
        ("optimal", "status", "unbounded", "primal_ray does not prove"),
        ("optimal", "status", "unknown", "the status is unknown"),
        ("optimal", "integer", 1, "not a whole number"),
        ("whole", "x", lambda x: x * (1 - 1e-12), "not a whole number"),
        ("infeasible", "dual_ray", np.zeros(3), "dual_ray does not prove"),
        ("infeasible", "dual_ray", np.negative, "dual_ray does not prove"),
        ("infeasible", "dual_ray", put(0, np.nan), "dual_ray does not prove"),
        ("infeasible", "dual_ray", [0, 0, -1], "dual_ray does not prove"),
        ("infeasible", "dual_ray", None, "dual_ray does not prove"),
        ("infeasible", "status", "optimal", "holds no x"),
        ("unbounded", "primal_ray", np.zeros(3), "primal_ray does not prove"),
        ("unbounded", "primal_ray", [1, 0, 0], "primal_ray does not prove"),
        ("unbounded", "primal_ray", [-1, 5, 0], "outside its bounds"),
        ("unbounded", "primal_ray", None, "primal_ray does not prove"),
        ("unbounded", "x", [9, 0, 0], "x breaks"),
        ("unbounded", "status", "optimal", "the status is optimal"),
    ],
)
def test_tampering_is_found(solved, tmp_path, kind, name, change, fault):
    verdict = as_json("verify", *tampered(solved, tmp_path, kind, name, change), status=1)
    assert not verdict["holds"]
    assert fault in "\n".join(verdict["faults"])


def test_a_fault_in_the_last_ranks_block_is_reported_once(solved, tmp_path):
    done = succeed("verify", *tampered(solved, tmp_path, "optimal", "x", put(-1, 2)), status=1, ranks=3)
    assert done.stdout.count("x at column 299") == 1


@pytest.mark.parametrize(
    ("name", "change", "cause"),
    [
        ("x", lambda x: x[1:], "/x has 299 entries"),
        ("prices", np.ones(4), "/prices has 4 entries"),
        ("prices", None, "/prices is missing"),
        ("status", "perfect", "status is 'perfect'"),
        ("version", 2, "version 2"),
    ],
)
def test_a_solution_of_the_wrong_shape_is_bad_input(solved, tmp_path, name, change, cause):
    assert_refused(run("verify", *tampered(solved, tmp_path, "optimal", name, change)), "tampered.h5", cause)


@pytest.mark.parametrize("changes", [packing("plain", 3, 300, seed=1), {"sense": "min"}, {"offset": 6.0}])
def test_another_problems_solution_fails(solved, tmp_path, changes):
    other = save(tmp_path / "other.h5", PROBLEMS["optimal"] | changes)
    assert "FAILED" in succeed("verify", other, solved["optimal"][1], status=1).stdout


def test_a_group_that_cannot_be_filled_proves_infeasibility(tmp_path):
    impossible = PROBLEMS["optimal"] | {"group_lower": 3, "group_upper": 3}
    problem, solution = save(tmp_path / "problem.h5", impossible), tmp_path / "solution.h5"
    succeed("solve", problem, "-o", solution, status=4)
    succeed("verify", problem, solution)
    succeed("verify", save(problem, PROBLEMS["optimal"]), solution, status=1)


def test_another_solvers_answer_needs_only_x_and_prices(tmp_path):
    problem = save(tmp_path / "problem.h5", {"c": [6, 4], "A": [[3, 4]], "b": [5]})
    with h5py.File(tmp_path / "solution.h5", "w") as file:
        file["x"], file["prices"] = [1, 0], [1]
    verdict = as_json("verify", problem, tmp_path / "solution.h5")
    assert (verdict["objective"], verdict["bound"], verdict["gap"]) == (6, 8, 0.25)
