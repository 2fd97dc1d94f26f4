"""Solving again near an earlier plan, against HiGHS on the problem with |x - plan| written out."""

import h5py
import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp
from scipy.optimize import linprog

from packlp_mpi import InputError, solve, solve_table, write_problem, write_solution
from tests.cli.command import as_json, run, succeed
from tests.serving.campaigns import OPTIONS, ROLES, budgets, saved, visitors
from tests.support import assert_refused
from tools.problems.workloads import ads

USERS = 600


def changed_users(before, after):
    both = before.merge(after, on=["user", "campaign"], how="right", suffixes=("_old", ""))
    both = both[both.user.isin(before.user)]
    return both.user[(both.x - both.x_old.fillna(0)).abs() > 1e-9].nunique()


@pytest.fixture(scope="module")
def monday():
    return solve_table(visitors(USERS), **ROLES, limits=budgets(USERS))


def test_few_users_change_at_no_loss_though_lines_came_and_went(monday):
    stayed = visitors(USERS).query("user != 'u1'")[3:]
    today = pd.concat([visitors(5, seed=7, first=USERS), stayed[::-1]], ignore_index=True)
    fresh = solve_table(today, **ROLES, limits=budgets(USERS, 0.01))
    kept = solve_table(today, **ROLES, limits=budgets(USERS, 0.01), keep=monday)
    assert kept.status == "optimal"
    assert today.score @ kept.x == pytest.approx(fresh.objective, rel=1e-7)
    assert kept.objective == pytest.approx(today.score @ kept.x, rel=1e-12)
    assert kept.changes.changed == changed_users(monday.items, kept.items)
    assert kept.changes.changed <= 0.03 * USERS
    assert (kept.changes.compared, kept.changes.new) == (USERS - 1, 5)


@pytest.mark.parametrize("form", ["solution", "table", "chosen lines", "array"])
def test_an_optimal_plan_stands_as_it_is(monday, form):
    plans = {"solution": monday, "table": monday.items[::-1], "chosen lines": monday.items.query("x > 0")}
    again = solve_table(visitors(USERS), start=monday, keep=plans.get(form, monday.x))
    assert again.x == pytest.approx(monday.x, abs=1e-9)
    assert again.changes.changed == 0


def general(seed):
    """Bounds of every kind, and a plan that lies within, on and beyond them."""
    random, size = np.random.default_rng(seed), 40
    A = random.uniform(0, 1, (4, size)) * (random.random((4, size)) < 0.6) + np.eye(4, size)
    problem = {"c": random.normal(size=size), "A": sp.csc_array(A) if seed % 2 else A, "b": A.sum(axis=1)}
    problem |= {"lower": random.choice([0.0, -1.0], size), "upper": random.choice([1.0, 3.0], size)}
    problem |= {
        "group": random.integers(-1, 8, size),
        "group_upper": 4.0,
        "sense": ["max", "min"][seed // 2 % 2],
    }
    return problem, random.choice([-1, 0, 0.3, 1, 2, 3], size)


def by_highs(problem, plan, cost, *, whole=False):
    size, sign = len(plan), 1 if problem["sense"] == "min" else -1
    sums, one = 1.0 * (problem["group"] == np.arange(8)[:, None]), np.eye(size)
    rows = np.vstack([sp.csc_array(problem["A"]).toarray(), sums, -sums])
    found = linprog(
        np.append(sign * problem["c"], np.full(size, cost)),
        np.block([[rows, np.zeros_like(rows)], [one, -one], [-one, -one]]),
        np.concatenate([problem["b"], np.full(8, 4), np.zeros(8), plan, -plan]),
        bounds=[*zip(problem["lower"], problem["upper"], strict=True), *[(0, None)] * size],
        integrality=np.repeat([whole, False], size),
    )
    return sign * found.fun


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("whole", [False, True])
def test_a_cost_of_changes_gives_the_optimum_of_highs(seed, whole):
    problem, plan = general(seed)
    found = solve(**problem, keep=plan, change_cost=0.4, integer=whole)
    plan, sign = np.rint(plan) if whole else plan, 1 if problem["sense"] == "min" else -1
    assert found.objective == pytest.approx(
        by_highs(problem, plan, 0.4, whole=whole), rel=1e-4 if whole else 1e-7
    )
    assert found.objective == pytest.approx(
        problem["c"] @ found.x + sign * 0.4 * np.abs(found.x - plan).sum()
    )


def test_with_a_ridge_each_column_moves_by_soft_thresholding():
    random = np.random.default_rng(0)
    c, target, plan = random.normal(size=(3, 50))
    found = solve(
        c, np.ones((1, 50)), [1e3], lower=-9, upper=9, ridge=2, target=target, keep=plan, change_cost=0.5
    )
    wish = target + c / 2 - plan
    assert found.status == "optimal"
    assert found.x == pytest.approx(plan + np.sign(wish) * np.maximum(np.abs(wish) - 0.25, 0), abs=1e-6)


def test_a_soft_limit_is_part_of_the_objective_that_is_kept(monday):
    options = ROLES | {"limits": budgets(USERS, 0.01), "soft": {"a": 0.1}}
    kept = solve_table(visitors(USERS), **options, keep=monday)
    assert kept.objective == pytest.approx(solve_table(visitors(USERS), **options).objective, rel=1e-7)
    assert kept.missed.sum() > 0


@pytest.mark.large
def test_whole_numbers_change_little_too():
    table, how = visitors(USERS), ROLES | {"integer": True, "gap": 2e-3}
    before = solve_table(table, **how, limits=budgets(USERS))
    after = solve_table(table, **how, limits=budgets(USERS, 0.01), keep=before)
    assert set(after.x) == {0, 1}
    assert after.gap <= 2e-3
    assert changed_users(before.items, after.items) <= 0.03 * USERS


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"change_cost": 1}, "needs a plan"),
        ({"keep": [1, 0]}, "keep has 2 entries"),
        ({"keep": visitors(3)}, "there is no column 'x'"),
        ({"keep": visitors(3, first=9).assign(x=0)}, "none of its lines is in"),
        ({"keep": visitors(3).assign(x=0).drop(columns="campaign")}, "no column 'campaign'"),
        ({"keep": np.zeros(12), "entropy": 1}, "not with entropy"),
    ],
)
def test_a_plan_that_cannot_be_kept_is_refused(options, message):
    with pytest.raises(InputError, match=message):
        solve_table(visitors(3), **ROLES, limit="campaign=1", **options)


def test_the_command_keeps_a_table_or_a_solution_on_any_ranks(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monday = visitors(200).replace({"u3": "=u3"})
    saved(
        tmp_path,
        monday=monday,
        tuesday=monday[monday.user != "u0"][::-1],
        old=budgets(200),
        new=budgets(200, 0.02),
    )
    succeed("solve", "monday.csv", *OPTIONS, "--limits", "old.csv", "-o", "monday.h5", "-o", "plan.csv")
    again = ["solve", "tuesday.csv", "--start", "monday.h5", "--limits", "new.csv", "--change-cost", 0.01]
    alone = as_json(*again, "--keep", "plan.csv", "-o", "alone.csv")
    assert alone["changed"] == changed_users(pd.read_csv("plan.csv"), pd.read_csv("alone.csv"))
    assert alone["new"] == 0
    shared = as_json(*again, "--keep", "monday.h5", "-o", "shared.h5", ranks=3)
    assert shared["objective"] == pytest.approx(alone["objective"], rel=1e-7)
    assert as_json("verify", "tuesday.csv", "shared.h5")["objective"] == pytest.approx(
        alone["objective"], rel=1e-7
    )
    assert_refused(run(*again, "--keep", "missing.csv"), "missing.csv")


@pytest.mark.parametrize(
    ("node", "name", "fault"),
    [
        ("changes", "changed", "stored changed"),
        ("changes", "cost", "stored objective"),
        ("/", "bound", "stored bound"),
    ],
)
def test_verify_recomputes_the_changes_and_their_cost(tmp_path, node, name, fault):
    problem, plan = general(1)
    problem["group"].sort()
    write_problem(tmp_path / "problem.h5", **problem)
    write_solution(tmp_path / "kept.h5", solve(**problem, keep=plan, change_cost=0.4))
    succeed("verify", tmp_path / "problem.h5", tmp_path / "kept.h5")
    with h5py.File(tmp_path / "kept.h5", "r+") as file:
        file[node].attrs[name] += 1
    assert fault in succeed("verify", tmp_path / "problem.h5", tmp_path / "kept.h5", status=1).stdout


@pytest.mark.large
@pytest.mark.parametrize("whole", [False, True])
def test_few_users_of_ads_change_when_the_limits_move_by_one_percent(whole):
    users, campaigns = 40_000, 200
    problem = ads(0.2) | {"integer": whole}
    moved = problem["b"] * np.random.default_rng(0).uniform(0.99, 1.01, campaigns)
    before = solve(**problem)
    after = solve(**problem | {"b": moved}, keep=before)
    assert after.stop_reason == "gap"
    assert len(set(problem["group"][np.abs(after.x - before.x) > 1e-9])) <= 0.03 * users
