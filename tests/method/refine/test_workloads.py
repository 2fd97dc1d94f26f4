"""The problems that people bring are solved by the engine itself, to a vertex, in few steps."""

from dataclasses import replace
from itertools import cycle

import numpy as np
import pytest

from packlp_mpi import read_solution, solve
from packlp_mpi.kernels.choice import REFERENCE
from packlp_mpi.method import driver
from packlp_mpi.method.refine import schedule
from packlp_mpi.method.settings import WORK
from packlp_mpi.method.start import pilot
from packlp_mpi.method.state import run
from tests.method.engine import freedom, stages
from tests.oracle import assert_certified, assert_feasible, assert_solved, parts
from tests.problems import packing, save
from tests.support import packlp, solve_json
from tools.problems import workloads
from tools.problems.workloads import WORKLOADS


@pytest.mark.parametrize("name", WORKLOADS)
def test_a_workload_ends_at_the_vertex_value_that_highs_finds(name, counts):
    problem = WORKLOADS[name](0.006, seed=1)
    solution = solve(**problem)
    assert_solved(problem, solution)
    assert freedom(problem, solution.x) <= len(problem["b"])
    assert counts["steps"] <= 130
    assert counts["sweeps"] <= 3 * counts["steps"]
    assert stages(solution)["core"] <= 8
    assert counts["simplex"] == 0


@pytest.mark.parametrize("name", WORKLOADS)
def test_the_numpy_pass_alone_solves_a_workload(name, counts, monkeypatch):
    monkeypatch.setattr(driver, "fastest_kernels", lambda: REFERENCE)
    problem = WORKLOADS[name](0.006, seed=1)
    assert_solved(problem, solve(**problem))


@pytest.mark.large
@pytest.mark.parametrize(("name", "ranks"), list(zip(WORKLOADS, cycle([2, 3]))))
def test_a_workload_is_solved_and_verified_by_the_command(name, ranks, tmp_path):
    problem = WORKLOADS[name](0.1, seed=ranks)
    path, output = save(tmp_path / "problem.h5", problem), tmp_path / "solution.h5"
    summary = solve_json(path, "-o", output, ranks=ranks)
    assert (summary["status"], summary["notes"]) == ("optimal", [])
    assert packlp("verify", path, output).returncode == 0
    assert freedom(problem, read_solution(output).x) <= len(problem["b"])


@pytest.mark.parametrize("name", ["ads", "charging"])
def test_without_crossover_tied_columns_share_the_load(name, counts, by_steps):
    problem = WORKLOADS[name](0.02)
    solution = solve(**problem, crossover=False)
    assert_certified(problem, solution)
    assert (solution.status, stages(solution)["crossover"]) == ("optimal", 0)
    assert freedom(problem, solution.x) > 10 * len(problem["b"])


@pytest.mark.parametrize("name", WORKLOADS)
def test_a_long_run_has_an_answer_early_and_it_only_improves(name, counts, by_steps, monkeypatch):
    monkeypatch.setattr(schedule, "WORK", replace(WORK, moment=0))
    problem = WORKLOADS[name](0.02)
    history, sign = solve(**problem).history, -1 if problem.get("sense") == "min" else 1
    objectives, bounds = sign * np.array([(step.objective, step.bound) for step in history]).T
    assert np.isfinite(objectives[:4]).any()
    assert (np.diff(objectives[np.isfinite(objectives)]) >= -1e-7 * abs(objectives[-1])).all()
    assert (np.diff(bounds[np.isfinite(bounds)]) <= 0).all()


@pytest.mark.parametrize("name", ["ads", "matching", "charging", "traffic", "cutting", "transport"])
def test_a_loose_gap_saves_steps(name, counts, by_steps):
    problem = WORKLOADS[name](0.02)
    rough, steps = solve(**problem, gap=0.01), counts["steps"]
    assert_feasible(parts(problem), rough.x)
    exact = solve(**problem)
    assert rough.objective == pytest.approx(exact.objective, rel=0.01)
    assert (rough.stop_reason, steps < counts["steps"] - steps) == ("gap", True)


@pytest.mark.large
def test_a_hundred_thousand_rows_need_no_dense_matrix(counts):
    problem = workloads.ads(campaigns=100_000)
    solution = solve(**problem)
    assert (solution.status, counts["factors"]) == ("optimal", 0)
    assert_feasible(parts(problem), solution.x)
    assert freedom(problem, solution.x) <= 100_000


@pytest.mark.parametrize("name", ["ads", "matching", "charging", "airline", "ratings", "transport"])
def test_working_sets_that_memory_cuts_short_still_reach_the_optimum(name, counts, monkeypatch):
    """Of ads, nearly all columns tie. Matching has rows with room for few columns, or none."""
    sizes = {"ads": {"campaigns": 100}, "matching": {"destinations": 500}}
    problem = WORKLOADS[name](0.1, **sizes.get(name, {}))
    optimum = solve(**problem).objective
    for module in (run, pilot):
        monkeypatch.setattr(module, "working_capacity", lambda *given: len(problem["c"]) // 4)
    solution = solve(**problem, time_limit=60)
    assert_feasible(parts(problem), solution.x)
    assert (solution.status, solution.objective) == ("optimal", pytest.approx(optimum, rel=2e-7))
    assert solution.passes <= 15


@pytest.mark.parametrize("rows", [8, 60])
def test_yesterdays_prices_spare_the_samples_and_their_steps(rows, counts):
    yesterday, random = packing("plain", rows, 200_000), np.random.default_rng(0)
    today = yesterday | {
        name: yesterday[name] * random.uniform(0.98, 1.02, len(yesterday[name])) for name in "cb"
    }
    start = solve(**yesterday)
    counts.clear()
    cold, steps = solve(**today), counts["steps"]
    warm = solve(**today, start=start)
    assert warm.objective == pytest.approx(cold.objective, rel=2e-7)
    assert warm.passes < cold.passes
    assert counts["steps"] - steps <= steps
