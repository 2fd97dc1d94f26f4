"""Linear programs that are not wide, or are badly scaled, from file or arrays to a verified answer."""

import sys

import numpy as np
import pytest

from packlp_mpi import read_problem, solve
from tests.highs.programs import transport
from tests.oracle import assert_certified, whole_solve
from tests.support import packlp, public_data, published_optima, solve_json


def test_netlib_is_solved_and_no_bound_passes_the_optimum():
    for line in published_optima("netlib"):
        problem, optimum = read_problem(public_data(line["file"])), float(line["lp_optimum"])
        solution = solve(**problem)
        assert solution.status == "optimal", line["file"]
        assert_certified(problem, solution)
        assert solution.objective == pytest.approx(optimum, rel=1e-9), line["file"]
        assert solution.bound <= optimum + 2e-12 * abs(optimum), line["file"]


@pytest.mark.large
@pytest.mark.parametrize("ranks", [1, 2, 3])
@pytest.mark.parametrize("folder", ["netlib", "models"])
def test_public_models_through_the_command(folder, ranks, tmp_path):
    """Each number of ranks takes a third of the models."""
    for number, line in enumerate(published_optima(folder)[ranks - 1 :: 3]):
        path, output = public_data(line["file"]), tmp_path / f"{number}.h5"
        summary = solve_json(path, "--relax", "-o", output, ranks=ranks)
        assert summary["status"] == "optimal", path
        assert summary["objective"] == pytest.approx(float(line["lp_optimum"]), rel=1e-7), path
        assert packlp("verify", "--relax", path, output).returncode == 0, path


MIXED = """Minimize
 cost: 2 gen + 3 trucks - 0.5 trade
Subject To
 demand: gen + 4 trucks >= 10.5
 balance: trade - gen + trucks = -4
 pick: a + b = 1
 room: gen - 2 a - b <= 0.75
Bounds
 gen <= 9
 trade free
General
 trucks
Binary
 a b
End
"""


@pytest.mark.parametrize(
    ("ranks", "name"), [(2, "model.txt"), pytest.param(3, "model.lp", marks=pytest.mark.large)]
)
def test_a_mix_with_a_free_variable_and_a_group(tmp_path, ranks, name):
    # The cost is 1.5 gen + 3.5 trucks + 2: three trucks cost 12.5, and two, with gen = 2.5, cost 12.75.
    (path := tmp_path / name).write_text(MIXED)
    assert packlp("convert", path, copy := tmp_path / "copy.mps").returncode == 0
    assert solve_json(copy, "--relax")["objective"] == pytest.approx(3.5 * 10.5 / 4 + 2)
    assert solve_json(path, "-o", output := tmp_path / "solution.h5", ranks=ranks)["objective"] == 12.5
    assert packlp("verify", copy, output).returncode == 0


@pytest.mark.parametrize("sinks", [6, 1500])
@pytest.mark.parametrize("cost", [1e11, 1e32])
def test_forbidden_routes(cost, sinks):
    problem = transport(4, sinks)
    forbidden = np.random.default_rng(3).random((4, sinks)) < 0.2
    forbidden[1] = forbidden[:, 1] = False
    right = whole_solve(problem | {"upper": np.where(forbidden.ravel(), 0, np.inf)})[1]
    solution = solve(**problem | {"c": np.where(forbidden.ravel(), cost, problem["c"])})
    assert solution.status == "optimal"
    assert (solution.objective, solution.bound) == pytest.approx((right, right), rel=1e-7)


@pytest.mark.parametrize("size", [1e12, 2.0**63, 1e30, sys.float_info.max])
def test_a_huge_number_for_no_bound_on_either_side(size):
    problem = {"c": [3, 1, 4], "A": [[3, 1, 1], [1, 2, 7]], "b": [11, 13]}
    solution = solve(**problem, lower=[0, 0, -size], upper=[size, 6, size])
    assert solution.status == "optimal"
    assert solution.objective == pytest.approx(15.2, rel=1e-12)


def test_the_largest_float_is_no_bound_on_a_ray():
    solution = solve([1, 1], [[1, -1]], [3], lower=[0, -sys.float_info.max], upper=sys.float_info.max)
    assert solution.status == "unbounded"


def test_a_huge_bound_on_every_column_of_a_model_with_a_ray_that_costs_nothing():
    problem = read_problem(public_data("netlib/stair.mps.gz"))
    far = {"lower": np.maximum(problem["lower"], -1e15), "upper": np.minimum(problem["upper"], 1e15)}
    solution = solve(**problem | far)
    assert (solution.status, solution.bound) == ("optimal", pytest.approx(-251.266951193, rel=1e-10))


def test_no_bound_lives_off_the_allowance_on_columns_without_a_bound():
    """The sample's prices are shifted by 1e-9, and their bound passes this optimum by 1e-7 of it."""
    problem = {"c": [0.4, -0.8, 2.2], "A": [[0, -0.37, 0], [5.05, 4.04, 0]], "b": [-1.11, 14.92]}
    solution = solve(**problem, b_lower=[-1.11, -np.inf], lower=[0, -np.inf, 1], upper=[3, np.inf, 1])
    assert (solution.status, solution.bound) == ("optimal", pytest.approx(2.2 / 101, rel=1e-12))


def test_totals_that_just_disagree_are_infeasible_by_a_stated_amount():
    problem = transport(6, 3)
    limits = np.append(np.full(6, 1 / 6, np.float32), problem["b"][6:])
    solution = solve(**problem | {"b": limits, "b_lower": limits})
    assert solution.status == "infeasible"
    assert any("e-08" in note and "row" in note for note in solution.notes), solution.notes
