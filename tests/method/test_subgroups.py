"""Limits within groups, from arrays to a verified file, against HiGHS with a row for each."""

import h5py
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from packlp_mpi import InputError, read_problem, solve, write_problem
from packlp_mpi.method.state import share
from packlp_mpi.model import memory
from tests.cli.command import as_json, run, succeed
from tests.concave import clarabel_solve
from tests.oracle import assert_feasible, parts, whole_solve
from tests.problems import general, save
from tests.subgroups import as_rows, recommendations, with_subgroups
from tests.support import assert_refused

FEATURES = ("signs", "bounds", "lower limits", "equalities", "no upper", "whole data", "min")


def assert_solved(problem, solution, integer=False):
    status, objective = whole_solve(as_rows(problem), integer)
    assert solution.status in (status, "feasible" if integer else None)
    if status == "optimal":
        assert_feasible(parts(as_rows(problem)), solution.x)
        assert solution.objective == pytest.approx(objective, rel=2e-3 if integer else 1e-6, abs=1e-6)


def in_order(problem):
    order = np.argsort(problem["subgroup"], kind="stable")
    return (
        problem | {"A": problem["A"][:, order]} | {name: problem[name][order] for name in ("c", "subgroup")}
    )


@settings(max_examples=25)
@given(st.sets(st.sampled_from(FEATURES)), st.sampled_from([8, 60, 900]), st.integers(0, 999), st.booleans())
def test_any_problem(features, columns, seed, sparse):
    problem = with_subgroups(general({"groups", *features}, 3, columns, seed, sparse), seed)
    assert_solved(problem, solve(**problem))


@pytest.mark.parametrize("changes", [{}, {"group_lower": 4}, {"c": np.ones(8000)}])
def test_stage_two_ends_at_a_vertex(counts, changes):
    problem = recommendations(400) | changes
    solution = solve(**problem)
    assert_solved(problem, solution)
    assert counts["steps"] <= 100
    assert np.count_nonzero(np.abs(solution.x - np.rint(solution.x)) > 1e-9) <= 2 * len(problem["b"])


@pytest.mark.parametrize("term", ["ridge", "entropy", "utility"])
def test_with_a_concave_term(term):
    problem = recommendations(30) | {term: 0.05}
    solution = solve(**problem)
    assert solution.status == "optimal"
    assert_feasible(parts(as_rows(problem)), solution.x)
    assert solution.objective == pytest.approx(clarabel_solve(as_rows(problem))[0], rel=1e-6)


@pytest.mark.parametrize("users", [20, 200])
def test_whole_numbers(users):
    problem = recommendations(users)
    solution = solve(**problem, integer=True)
    assert (solution.x == np.rint(solution.x)).all()
    assert_feasible(parts(as_rows(problem)), solution.x)
    assert solution.objective >= 0.995 * whole_solve(as_rows(problem))[1]


@pytest.mark.parametrize("ranks", [1, pytest.param(3, marks=pytest.mark.large)])
def test_a_file_is_streamed_and_verified(tmp_path, monkeypatch, ranks):
    problem, path = in_order(recommendations(300)), tmp_path / "problem.h5"
    write_problem(path, **problem)
    assert read_problem(path)["subgroup"].tolist() == problem["subgroup"].tolist()
    monkeypatch.setattr(share, "plan_memory", lambda *given, **_: memory.plan_memory(*given, one_pass=True))
    monkeypatch.setattr(memory, "LARGEST_SLAB", 200_000)
    said = as_json(
        "solve", path, "-o", tmp_path / "plan.h5", "--checkpoint", tmp_path / "kept.h5", ranks=ranks
    )
    assert said["objective"] == pytest.approx(whole_solve(as_rows(problem))[1])
    succeed("verify", path, tmp_path / "plan.h5")
    with h5py.File(path, "r+") as file:
        assert file.attrs["version"] == 2
        file["subgroup_upper"][()] = 1
    assert "outside its limits" in succeed("verify", path, tmp_path / "plan.h5", status=1).stdout
    assert_refused(run("solve", path, "--checkpoint", tmp_path / "kept.h5"), "another problem")


def test_a_file_must_have_each_subgroup_s_columns_together(tmp_path):
    assert_refused(run("solve", save(tmp_path / "problem.h5", recommendations(5))), "are not adjacent")


def test_a_group_that_its_subgroups_cannot_fill():
    solution = solve(
        [1, 1, 1], [[1, 1, 1]], [9], group=[0, 0, 0], group_lower=3, group_upper=3, subgroup=[0, 0, 1]
    )
    assert solution.status == "infeasible"
    assert "and its subgroups allow only 0 to 2" in solution.notes[0]


@pytest.mark.parametrize(
    ("keywords", "words"),
    [
        ({"group": None}, "subgroup needs group"),
        ({"group": [0, 0, -1]}, "at column 2, subgroup is 1, but the column is in no group"),
        ({"subgroup": [0, 1, 1]}, "subgroup 1 are not adjacent within one group"),
        ({"subgroup": [0, 0.5, 1]}, "subgroup is 0.5"),
        ({"subgroup": [0, 1]}, "subgroup has 2 entries"),
        ({"subgroup_upper": [1]}, "there is a subgroup 1"),
        ({"subgroup_upper": [1, np.nan]}, "at subgroup 1, subgroup_upper is nan"),
    ],
)
def test_bad_subgroups_are_refused(keywords, words):
    with pytest.raises(InputError, match=words):
        solve([1, 1, 1], [[1, 1, 1]], [2], **{"group": [0, 0, 1], "subgroup": [0, 0, 1]} | keywords)
