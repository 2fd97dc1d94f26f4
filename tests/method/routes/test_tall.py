"""Tall problems are solved through their duals, and certified as they were stated."""

from dataclasses import replace
from functools import partial

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.optimize import Bounds, LinearConstraint, milp

from packlp_mpi import read_solution, solve
from packlp_mpi.method import driver
from packlp_mpi.method.routes import tall
from packlp_mpi.method.state.watch import Watch
from tests.cli.command import as_json, succeed
from tests.oracle import assert_certified, parts
from tests.problems import save
from tools.problems import tall as kinds

KINDS = {
    "split quantile": kinds.quantile,
    "free quantile": partial(kinds.quantile, split=False),
    "penalised quantile": partial(kinds.quantile, penalty=0.01),
    "free absolute errors": kinds.absolute_errors,
    "absolute errors": partial(kinds.absolute_errors, lower=0.2),
    "tube": kinds.tube,
    "largest error": kinds.largest_error,
    "portfolio": kinds.portfolio,
    "classifier": kinds.classifier,
}


def optimum(problem):
    p = parts(problem)
    rows = LinearConstraint(p["A"], p["b_lower"], p["b"])
    return p["c"] @ milp(-p["sign"] * p["c"], constraints=rows, bounds=Bounds(p["lower"], p["upper"])).x


def assert_solved_by_dual(problem, solution, best=None):
    assert "solved its dual" in " ".join(solution.notes)
    assert_certified(problem, solution)
    if best is not None:
        assert (solution.status, solution.objective) == ("optimal", pytest.approx(best, rel=1e-8))


@pytest.mark.parametrize("kind", KINDS)
def test_each_kind_matches_highs_however_it_is_written(kind):
    problem = KINDS[kind](1000, 6)
    best, disguised = optimum(problem), kinds.disguised(problem)
    assert_solved_by_dual(problem, solve(**problem), best)
    assert_solved_by_dual(disguised, solve(**disguised), -best)


def test_a_dense_matrix_and_a_far_bound_hide_nothing():
    problem = kinds.quantile(1000, 5)
    dense = problem | {"A": problem["A"].toarray(), "upper": 1e9}
    assert_solved_by_dual(problem, solve(**dense), optimum(problem))


def test_a_budget_that_is_a_group_is_a_row_of_the_program():
    problem = kinds.portfolio(1000, 6, grouped=True)
    assert_solved_by_dual(problem, solve(**problem), optimum(kinds.portfolio(1000, 6)))


def test_a_split_variable_is_one_row_and_the_answer_a_vertex():
    solution = solve(**kinds.quantile(20_000, 6))
    assert "6 by 20,000" in solution.notes[-1]
    assert np.count_nonzero(solution.x[12:]) == 20_000 - 6
    assert not (solution.x[:6] * solution.x[6:12]).any()


def test_a_perfect_fit_costs_exactly_nothing():
    problem = kinds.quantile(3000, 6)
    problem["b"] = problem["b_lower"] = problem["A"][:, :6] @ np.linspace(-1, 2, 6)
    assert_solved_by_dual(problem, solve(**problem), 0.0)


def test_the_steps_are_told_in_the_users_terms():
    solution = solve(**kinds.quantile(20_000, 6), offset=5.0)
    objectives, bounds = np.array([(step.objective, step.bound) for step in solution.history[:-1]]).T
    assert np.nanmin(objectives) == pytest.approx(solution.objective)
    assert np.nanmax(bounds) == pytest.approx(solution.bound)
    assert np.nanmax(objectives) > solution.objective * (1 + 1e-6)


def test_a_return_out_of_reach_is_proved_so():
    problem = kinds.portfolio(1000, 6, wanted=0.2)
    solution = solve(**problem)
    assert solution.status == "infeasible"
    assert_solved_by_dual(problem, solution)


def test_a_dual_without_an_answer_leaves_the_problem_to_be_solved_as_it_stands():
    problem = kinds.quantile(1000, 5, split=False)
    problem["c"][0] = 5000
    solution = solve(**problem)
    assert (solution.status, "its dual ended infeasible" in solution.notes[0]) == ("unbounded", True)
    assert_certified(problem, solution)


def test_a_far_bound_that_binds_is_noticed():
    problem = kinds.quantile(1000, 5, split=False) | {"upper": 2e6}
    problem["b"][0] = 2.001e6
    solution = solve(**problem)
    assert "gave no certificate" in solution.notes[0]
    assert solution.objective == pytest.approx(optimum(problem))


def test_a_run_that_is_stopped_keeps_what_the_dual_found(monkeypatch):
    problem, stops, solve_block = kinds.quantile(1000, 5), [], driver.solve_block

    def solve_until_the_time_is_up(*arguments, options, **keywords):
        report = solve_block(*arguments, options=options, **keywords)
        stops.append("time_limit")
        return replace(report, summary=replace(report.summary, prices=report.summary.prices * 1.01))

    monkeypatch.setattr(driver, "solve_block", solve_until_the_time_is_up)
    monkeypatch.setattr(Watch, "reason_to_stop", lambda _: next(iter(stops), None))
    solution = solve(**problem)
    assert (solution.status, solution.stop_reason, solution.gap < 0.01) == ("feasible", "time_limit", True)
    assert_certified(problem, solution)


def test_whole_coefficients_are_searched_from_the_duals_answer():
    problem, whole = kinds.quantile(1000, 3, split=False), np.arange(2003) == 1
    solution = solve(**problem, integer=whole)
    fixed = [
        problem | {"lower": np.where(whole, value, problem["lower"]), "upper": np.where(whole, value, np.inf)}
        for value in solution.x[1] + np.array([-1, 0, 1])
    ]
    assert solution.x[1] == round(solution.x[1])
    assert solution.objective == pytest.approx(min(solve(**each).objective for each in fixed))


def test_a_square_problem_is_never_gathered(monkeypatch):
    monkeypatch.setattr(tall, "dual_of", None)
    A = sp.random(1000, 1500, density=0.004, rng=0, format="csc")
    assert solve(np.ones(1500), A, np.ones(1000)).status == "optimal"


@pytest.mark.parametrize(
    ("kind", "ranks"), [("penalised quantile", 1), ("portfolio", 2), ("absolute errors", 3)]
)
def test_the_command_solves_and_verifies(kind, ranks, tmp_path):
    problem, output = KINDS[kind](1500, 6), tmp_path / "solution.h5"
    path = save(tmp_path / "problem.h5", problem)
    command = "solve", path, "-o", output, "--checkpoint", tmp_path / "checkpoint.h5"
    succeed(*command, ranks=ranks)
    assert_solved_by_dual(problem, read_solution(output), optimum(problem))
    succeed("verify", path, output)
    assert (as_json(*command)["status"], as_json("info", path)["tall"]) == ("optimal", True)


@pytest.mark.large
def test_a_portfolio_of_many_scenarios_needs_no_fallback():
    """Its dual has 200,000 columns of width 1e-4 beside a few without bounds."""
    problem = kinds.portfolio(200_000, 30)
    solution = solve(**problem, time_limit=60)
    assert solution.status == "optimal"
    assert_solved_by_dual(problem, solution)


def test_a_dual_whose_rough_prices_give_no_answer_is_solved_exactly(monkeypatch):
    problem, original, shifts = kinds.portfolio(3000, 8), tall.Dual.x, [1e-6]
    monkeypatch.setattr(tall.Dual, "x", lambda *given: original(*given) + (shifts.pop() if shifts else 0))
    assert_solved_by_dual(problem, solve(**problem, gap=0.01), optimum(problem))
