"""Utilities of rows, against Clarabel and against what a market is known to do."""

import numpy as np
import pandas as pd
import pytest

from packlp_mpi import InputError, solve, solve_table
from tests.cli.command import as_json, succeed
from tests.oracle import parts
from tests.planning.sellers import as_arrays, best_by_highs, lines
from tests.problems import save

WEIGHTS = np.r_[0, 0, np.arange(1.0, 9)]


def by_clarabel(problem):
    cp = pytest.importorskip("cvxpy")
    p, power = parts(problem), problem["utility_power"]
    x, penalty = cp.Variable(len(p["c"])), np.broadcast_to(problem.get("penalty", np.inf), len(p["b"]))
    load, fair = p["A"] @ x, np.flatnonzero(WEIGHTS)
    gain = WEIGHTS[fair] @ (cp.power(load[fair], power) / power if power else cp.log(load[fair]))
    limits = [x >= 0, x <= 1, p["G"] @ x <= p["group_upper"]]
    for side, ends in ((1, p["b"]), (-1, p["b_lower"])):
        for row in np.flatnonzero(np.isfinite(ends)):
            excess = side * (load[row] - ends[row])
            if np.isfinite(penalty[row]):
                gain -= penalty[row] * cp.pos(excess)
            else:
                limits.append(excess <= 0)
    return p["sign"] * cp.Problem(cp.Maximize(gain + p["sign"] * p["c"] @ x), limits).solve("CLARABEL")


@pytest.mark.parametrize(
    ("power", "changes"),
    [
        (0, {}),
        (0.5, {"sense": "min"}),
        (-1, {"b": np.r_[150, np.inf, np.full(8, 30)]}),
        (
            0,
            {
                "b": np.r_[150, np.inf, np.full(8, 30)],
                "b_lower": 10,
                "penalty": np.where(WEIGHTS, 0.2, np.inf),
            },
        ),
    ],
)
def test_the_optimum_is_clarabel_s_and_is_verified(tmp_path, power, changes):
    problem = as_arrays(lines()) | {"row_utility": WEIGHTS, "utility_power": power} | changes
    problem["c"] = problem["c"] / 4
    path = save(tmp_path / "fair.h5", problem)
    said = as_json("solve", path, "-o", tmp_path / "plan.h5")
    assert said["status"] == "optimal"
    assert said["objective"] == pytest.approx(by_clarabel(problem), rel=1e-6)
    assert as_json("verify", path, tmp_path / "plan.h5")["objective"] == pytest.approx(said["objective"])


@pytest.mark.parametrize("dtype", [np.uint8, np.float32, float])
@pytest.mark.parametrize("columns", [2, 400])
def test_the_added_columns_go_with_any_store(dtype, columns):
    """Three units are shared, one to two, as the weights are."""
    side = np.arange(columns) % 2
    A = np.array([side == 0, side == 1, side >= 0], dtype)
    solution = solve(0 * side, A, [np.inf, np.inf, 3], upper=5, row_utility=[0.1, 0.2, 0], penalty=[1, 1, 7])
    assert solution.load == pytest.approx([1, 2, 3], rel=1e-3)
    assert solution.objective == pytest.approx(0.2 * np.log(2))


def bids():
    rng = np.random.default_rng(0)
    table = pd.MultiIndex.from_product([range(30), list("abc")], names=["good", "buyer"]).to_frame(
        index=False
    )
    return table.assign(
        worth=rng.uniform(1, 9, 90).round(2), budget=table.buyer.map({"a": 1, "b": 2, "c": 5})
    )


def test_in_a_market_every_buyer_spends_its_budget():
    table = bids()
    plan = solve_table(table, group_column="good", resource_column="buyer=worth", fair="buyer=budget")
    per_unit = dict(zip(plan.rows.resource, -plan.prices, strict=True))
    price = (table.worth * table.buyer.map(per_unit)).groupby(table.good).transform("max")
    assert (price * plan.x).groupby(table.buyer).sum().tolist() == pytest.approx([1, 2, 5], rel=1e-3)


def test_max_min_from_a_table(tmp_path):
    table = bids().drop(columns="budget")
    table.to_csv(tmp_path / "bids.csv", index=False)
    options = "--group-column", "good", "--resource-column", "buyer=worth", "--fair", "buyer=2"
    said = as_json(
        "solve", tmp_path / "bids.csv", *options, "--utility-power", "-inf", "-o", tmp_path / "plan.h5"
    )
    A = [table.worth * (table.buyer == name) for name in "abc"]
    problem = {"c": np.zeros(90), "A": np.array(A), "b": np.full(3, np.inf), "group": table.good}
    assert said["objective"] == pytest.approx(best_by_highs(problem, least_of=[2, 2, 2]))
    succeed("verify", tmp_path / "bids.csv", tmp_path / "plan.h5")


@pytest.mark.parametrize("b", [[0, np.inf, 1], [np.inf, np.inf, 0]])
def test_a_share_that_must_be_nothing_is_named(b):
    solution = solve(
        [0, 0], [[1, 0], [0, 1], [1, 0]], b, row_utility=[1, 1, 0], row_names=["ann", "bo", "stock"]
    )
    assert solution.status == "infeasible"
    assert "the load of row 0 (ann) has no finite value" in solution.notes[0]


@pytest.mark.parametrize(
    ("fair", "words"),
    [
        ("good", "does not name one resource column"),
        ("buyer=-1", "a weight must be a number of 0 or more"),
        ("buyer=worth", "an earlier line of this buyer has"),
        ("buyer=wealth", "there is no column 'wealth'"),
    ],
)
def test_a_bad_share_is_refused(fair, words):
    with pytest.raises(InputError, match=words):
        solve_table(
            bids().drop(columns="budget"), group_column="good", resource_column="buyer=worth", fair=fair
        )
