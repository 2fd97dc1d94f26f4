"""The rounds on all ranks, by themselves: HiGHS and the shared core would hide a search that does nothing."""

import itertools

import numpy as np
import pytest
import scipy.sparse as sp

from packlp_mpi import read_solution, solve
from packlp_mpi.method.integer import whole_numbers
from tests.cli.command import as_json, succeed
from tests.oracle import assert_certified
from tests.problems import general, save
from tools.problems import workloads


@pytest.fixture
def rounds_alone(monkeypatch):
    monkeypatch.setattr(
        whole_numbers, "_search_shared_core", lambda pool, goal, relaxed: (pool, "work_limit")
    )


def whole_solution(problem, **options):
    solution = solve(**problem, **{"integer": True} | options)
    assert_certified(problem, solution)
    assert (solution.x == np.rint(solution.x)).all()
    return solution


def ads(seed=0):
    """Each budget has room for about a dozen users, and rounding down loses some 7%."""
    return workloads.ads(0.02, seed, campaigns=10_000)


def assignment(seed=0, jobs=400, agents=10):
    """Each job goes to one agent, and the cheap ways are the heavy ones."""
    random = np.random.default_rng(seed)
    job, agent = np.divmod(np.arange(jobs * agents), agents)
    weight = random.integers(1, 101, len(job))
    return {
        "c": 111.0 - weight + random.integers(-10, 11, len(job)),
        "A": sp.csc_array((1.0 * weight, (agent, np.arange(len(job))))),
        "b": np.floor(0.8 * np.bincount(agent, weight) / agents),
        "group": job,
        "group_lower": 1,
        "sense": "min",
    }


@pytest.mark.usefixtures("rounds_alone")
class TestRounds:
    def test_short_rows_are_filled_and_a_seed_repeats(self):
        first, again = whole_solution(ads(), seed=3), whole_solution(ads(), seed=3)
        assert next(step.gap for step in first.history if step.stage == "round") > 0.03
        assert first.gap < 0.003
        assert (first.x == again.x).all()

    def test_rows_that_rounding_breaks_are_mended(self):
        solution = whole_solution(assignment())
        assert next(step.overfill for step in solution.history if step.stage == "round") > 0
        assert solution.gap < 0.01

    @pytest.mark.parametrize(
        "features", [["equalities"], ["groups", "lower limits", "min"], ["bounds", "signs"]]
    )
    def test_any_kind_of_row_and_bound(self, features):
        assert whole_solution(general([*features, "whole data"], 2, 3000, seed=2)).gap < 0.002

    def test_slacks_follow_their_rows(self):
        problem = ads()
        penalty = 1.02 * solve(**problem).prices + 1e-3
        soft, hard = solve(**problem, penalty=penalty, integer=True), solve(**problem, integer=True)
        missed = np.maximum(problem["A"] @ soft.x - problem["b"], 0)
        assert soft.objective == pytest.approx(problem["c"] @ soft.x - penalty @ missed)
        assert soft.gap < hard.gap / 2

    @pytest.mark.parametrize("upper", [1, 1.5])
    def test_subgroups_hold_and_cost_little(self, upper):
        problem = ads() | {"group_upper": 3}
        problem["b"] = 3 * problem["b"]
        user = problem["group"]
        kind = np.unique(
            4 * user + (np.arange(len(user)) - np.searchsorted(user, user)) // 3 % 4, return_inverse=True
        )[1]
        solution = solve(**problem, subgroup=kind, subgroup_upper=upper, integer=True)
        assert np.bincount(kind, solution.x).max() == 1
        assert np.bincount(user, solution.x).max() == 3
        assert (problem["A"] @ solution.x <= problem["b"]).all()
        assert solution.objective > 0.998 * solve(**problem, subgroup=kind, subgroup_upper=1).objective

    def test_a_ridge_is_rounded_as_well_as_its_secant(self):
        problem = ads()
        ridge = problem["c"].mean()
        secant = solve(**problem | {"c": problem["c"] - ridge / 2}, integer=True)
        solution = solve(**problem, ridge=ridge, integer=True)
        assert solution.objective == pytest.approx((problem["c"] - ridge / 2) @ solution.x)
        assert solution.objective > 0.995 * secant.objective

    def test_without_a_compiler_a_plan_is_still_filled(self, monkeypatch):
        monkeypatch.setenv("PACKLP_PASS", "numpy")
        assert whole_solution(workloads.ads(0.005, campaigns=10_000)).gap < 0.02


def test_a_whole_vertex_is_the_answer():
    problem = workloads.transport(0.05)
    solution = whole_solution(problem)
    assert solution.status == "optimal"
    assert solution.objective == pytest.approx(solve(**problem).objective, rel=1e-9)


@pytest.mark.parametrize("seed", range(6))
def test_a_ridge_against_enumeration(seed):
    random = np.random.default_rng(seed)
    c, ridge, target = random.uniform(0, 3, 5), random.uniform(0.2, 2, 5), random.uniform(0, 3, 5)
    A, b = random.integers(1, 6, (2, 5)), np.array([14, 17])
    every = np.array(list(itertools.product(range(4), repeat=5)))
    fits = (every @ A.T <= b).all(axis=1) & (every[:, :3].sum(axis=1) <= 4)
    values = every @ c - (every - target) ** 2 @ ridge / 2
    groups = {"group": [0, 0, 0, -1, -1], "group_upper": 4}
    solution = solve(c, A, b, upper=3, ridge=ridge, target=target, integer=True, gap=0.0, **groups)
    assert solution.objective == pytest.approx(values[fits].max())
    assert solution.stop_reason in ("gap", "search_complete")


def test_a_ridge_bounds_free_columns_so_that_the_search_ends():
    bounds = {"lower": -np.inf, "upper": np.inf}
    solution = solve(np.zeros(3), [[1, 1, 1]], [4], ridge=2, target=[0.4, 1.7, 2.7], integer=True, **bounds)
    assert solution.objective == pytest.approx(-(0.4**2 + 0.3**2 + 0.7**2))
    assert solution.stop_reason == "search_complete"


@pytest.mark.large
def test_ranks_share_the_room_and_repeat(tmp_path):
    path, plans = save(tmp_path / "ads.h5", workloads.ads(0.1, campaigns=10_000)), []
    for name in ("first.h5", "again.h5"):
        assert as_json("solve", path, "--integer", "-o", tmp_path / name, ranks=3)["gap"] < 0.003
        plans.append(read_solution(tmp_path / name).x)
    succeed("verify", path, tmp_path / "first.h5")
    assert (plans[0] == plans[1]).all()


def test_ranks_mend_their_shares_of_a_shortfall(tmp_path):
    path = save(tmp_path / "assignment.h5", assignment())
    assert as_json("solve", path, "--integer", "--gap", 0.02, "-o", tmp_path / "x.h5", ranks=3)["gap"] <= 0.02
    succeed("verify", path, tmp_path / "x.h5")
