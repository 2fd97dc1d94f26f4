"""The ridge that --smooth picks, and the loss that it proves."""

import h5py
import numpy as np
import pytest
from scipy.optimize import linprog

from packlp_mpi import InputError, solve, write_problem
from tests.cli.command import as_json, succeed


def transport(sense):
    random = np.random.default_rng(2)
    A = random.uniform(0, 1, (3, 200))
    return {
        "c": random.uniform(1, 2, 200),
        "A": A,
        "b": 0.6 * A.sum(axis=1),
        "b_lower": 0.3 * A.sum(axis=1),
        "upper": 2.0,
        "sense": sense,
    }


@pytest.mark.parametrize("sense", ["max", "min"])
@pytest.mark.parametrize("allowed", [0.3, 1e-3])
def test_the_loss_is_proved_and_within_what_was_allowed(sense, allowed):
    problem, sign = transport(sense), 1 if sense == "max" else -1
    rows, limits = np.vstack([problem["A"], -problem["A"]]), np.append(problem["b"], -problem["b_lower"])
    optimum = -sign * linprog(-sign * problem["c"], rows, limits, bounds=(0, 2)).fun
    found = solve(**problem, smooth=allowed)
    value, ridge = problem["c"] @ found.x, found.smoothing.ridge
    assert found.status == "optimal"
    assert found.smoothing.value == pytest.approx(value)
    assert sign * (optimum - value) / optimum <= found.smoothing.loss + 1e-12
    assert found.smoothing.loss <= allowed
    assert found.x == pytest.approx(
        np.clip(sign * (problem["c"] - found.prices @ problem["A"]) / ridge, 0, 2), abs=1e-4
    )


def test_a_problem_without_an_optimum_says_so():
    assert solve([1, 1], [[1, 1]], [5], b_lower=[3], smooth=0.01).status == "infeasible"
    assert solve([1, 1], [[1, 0]], [5], upper=np.inf, smooth=0.01).status == "unbounded"


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"smooth": 1}, "a share above 0 and below 1"),
        ({"smooth": 0.1, "ridge": 1}, "has concave terms"),
        ({"smooth": 0.1, "lower": 1}, "no ridge can be proved"),
    ],
)
def test_what_cannot_be_smoothed_is_refused(options, message):
    with pytest.raises(InputError, match=message):
        solve([1, -1], [[1, 1]], [2], **options)


def test_a_checkpoint_keeps_the_ridge_and_verify_checks_the_loss(tmp_path):
    problem, solution, checkpoint = (
        tmp_path / f"{name}.h5" for name in ("problem", "solution", "checkpoint")
    )
    write_problem(problem, **transport("max"))
    command = ["solve", problem, "--smooth", 0.1, "--checkpoint", checkpoint, "-o", solution]
    first, resumed = as_json(*command), as_json(*command)
    assert resumed["ridge"] == first["ridge"]
    assert resumed["passes"] < first["passes"]
    succeed("verify", problem, checkpoint)
    succeed("verify", problem, solution)
    with h5py.File(solution, "r+") as file:
        file["smoothing"].attrs["loss"] = 0.0
    assert "stored loss" in succeed("verify", problem, solution, status=1).stdout


@pytest.mark.large
def test_in_whole_numbers_the_search_of_a_small_problem_is_brief():
    random = np.random.default_rng(0)
    values = (10 * random.random(800)).round(3)
    costs = (values * random.uniform(0.5, 2, 800)).round(3)
    A, users = costs * (np.arange(800) % 8 == np.arange(8)[:, None]), np.arange(800) // 8
    found = solve(values, A, np.full(8, 120), group=users, group_upper=3, smooth=0.01, integer=True)
    assert found.stop_reason == "work_limit"
    assert found.gap < 0.005
