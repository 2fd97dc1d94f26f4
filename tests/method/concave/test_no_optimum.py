"""Concave problems with no optimum say why, and `verify` agrees."""

import json

import numpy as np
import pytest

from packlp_mpi import read_solution, write_problem
from tests.cli.command import as_json, run

INF = np.inf
NAMES = {"c": [0, 0, 0], "column_names": ["tea", "jam", "oil"], "row_names": ["shelf", "order"]}
CASES = {
    "rows in conflict": (
        {"A": [[1, 1, 1], [1, 1, 0]], "b": [1, INF], "b_lower": [-INF, 1.5], "entropy": 1},
        "infeasible",
        "order",
    ),
    "a bound of 0": (
        {"A": [[1, 1, 1], [1, 1, 0]], "b": [1, 1], "upper": [1, 0, 1], "utility": 1},
        "infeasible",
        "jam",
    ),
    "a limit of 0": ({"A": [[1, 1, 1], [0, 0, 1]], "b": [1, 0], "utility": 1}, "infeasible", "oil"),
    "no room left": (
        {"A": [[1, 1, 1], [0, 1, 1]], "b": [1, INF], "b_lower": [-INF, 1], "utility": 1, "utility_power": -1},
        "infeasible",
        "tea",
    ),
    "a utility with no limit": (
        {"A": [[1, 1, 0], [1, 0, 0]], "b": [1, 1], "upper": INF, "utility": 1},
        "unbounded",
        "",
    ),
    "a linear gain with no limit": (
        {"c": [1, 1, 1], "A": [[1, 1, -1], [1, 0, 0]], "b": [1, 1], "upper": INF, "ridge": [1, 0, 0]},
        "unbounded",
        "",
    ),
}


@pytest.mark.parametrize("name", CASES)
def test_the_status_is_proved_and_the_cause_named(tmp_path, name):
    parts, status, culprit = CASES[name]
    problem, answer = tmp_path / "p.h5", tmp_path / "s.h5"
    write_problem(problem, **NAMES | parts)
    run("solve", problem, "-o", answer)
    solution = read_solution(answer)
    assert solution.status == status
    assert culprit in " ".join(solution.notes)
    assert as_json("verify", problem, answer)["holds"]


@pytest.mark.parametrize(
    ("name", "change"),
    [("a limit of 0", {"b": [1, 1e-9]}), ("a utility with no limit", {"utility": 0, "ridge": 1})],
)
def test_the_proof_does_not_hold_for_a_problem_that_has_an_optimum(tmp_path, name, change):
    write_problem(tmp_path / "p.h5", **NAMES | CASES[name][0])
    write_problem(tmp_path / "other.h5", **NAMES | CASES[name][0] | change)
    run("solve", tmp_path / "p.h5", "-o", tmp_path / "s.h5")
    assert not json.loads(run("verify", tmp_path / "other.h5", tmp_path / "s.h5", "--json").stdout)["holds"]
