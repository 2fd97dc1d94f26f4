"""A policy on the solved table and on new ones, of every shape, from Python and from the command."""

import json
import subprocess
import sys
import zlib

import numpy as np
import pandas as pd
import pytest

from packlp_mpi import InputError, Policy, apply_prices, solve, solve_table, write_solution
from tests.cli.command import run, succeed
from tests.serving.campaigns import OPTIONS, ROLES, budgets, overspend, saved, visitors
from tests.support import assert_refused
from tools.problems.workloads import ads

USERS = 3000
CLOSE = 1e-6


@pytest.fixture(scope="module")
def monday():
    return solve_table(visitors(USERS), **ROLES, limits=budgets(USERS), smooth=0.01)


def chosen(policy, table, group="user", **how):
    """By `choose`, one group at a time."""
    x = pd.Series(np.nan, table.index)
    for _, lines in table.groupby(group):
        x[lines.index] = policy.choose(lines.to_dict("records"), **how)
    return x.to_numpy()


def test_on_the_solved_table_it_gives_the_plan(monday):
    assert Policy.of(monday).decide(visitors(USERS)).x.to_numpy() == pytest.approx(monday.x, abs=CLOSE)


def test_new_users_keep_to_the_budgets_where_linear_prices_do_not(monday):
    new, limits = visitors(USERS, seed=2), budgets(USERS)
    served = Policy.of(monday).decide(new)
    assert overspend(served, limits) < 0.08  # so few users are a noisy sample
    assert served.score @ served.x > 0.96 * monday.smoothing.value
    linear = Policy.of(solve_table(visitors(USERS), **ROLES, limits=limits))
    with pytest.warns(UserWarning, match="tie at these prices"):
        tied = linear.decide(new)
    assert overspend(tied, limits) > 0.3 or tied.score @ tied.x < 0.7 * monday.smoothing.value


def shop():
    random, size = np.random.default_rng(3), 90
    lines = {"id": [f"i{n}" for n in range(size)], "user": random.integers(20, size=size)}
    lines |= {"site": random.choice(["n+e", "s"], size), "day": random.integers(2, size=size)}
    lines |= {name: random.uniform(0.5, 2, size) for name in ("value", "cost", "weight", "wish")}
    table = pd.DataFrame(lines).assign(upper=random.choice([1, 2, np.inf], size))
    return table.assign(a=table.weight * (table.day == 0), b=table.weight * (table.site == "s") * table.day)


LONG = {"resource_column": "site=cost", "limit": "site=8"}
USES = pd.DataFrame({"id": np.repeat(shop().id, 2), "resource": ["p", "q", "q", "cost"] * 45, "amount": 0.5})
SHAPES = {
    "wide": {"limit": ["cost=12", "wish>=14"], "ridge": 0.3},
    "two columns": {"resource_column": "site+day=cost", "limit": "site+day=4", "smooth": 0.05},
    "two amounts": {
        "resource_column": ["site", "site=cost"],
        "limit": ["site:count=7", "site:cost=8"],
        "ridge": "weight",
    },
    "uses": {"uses": USES, "limit": ["resource=3", "cost=20"], "ridge": 0.2},
    "own limits": LONG
    | {"ridge": 1, "target": "wish", "group_limits": {3: (2, 3), 5: (0, np.inf), 7: (1, 1)}},
    "least cost": {"limit": "wish>=30", "sense": "min", "ridge": 0.1, "group_lower": 1, "group_upper": 2},
    "entropy": LONG | {"entropy": 0.2, "prior": "wish"},
    "log": LONG | {"utility": "weight", "group_upper": 3},
    "root": LONG | {"utility": 1, "utility_power": 0.5, "lower": 0.01},
    "mixed": LONG | {"ridge": "a", "entropy": "b", "limit": "site=100"},
    "kinds": LONG
    | {"subgroup_column": "day", "group_upper": 3, "subgroup_upper": 2, "limit": "site=25", "smooth": 0.3},
    "fair": {"resource_column": "site=cost", "fair": "site", "smooth": 0.05},
    "soft": LONG | {"soft": {"site": 0.1}, "smooth": 0.05},
}


@pytest.mark.filterwarnings("ignore:.*(left out|has no effect)")
@pytest.mark.parametrize("shape", SHAPES)
def test_every_shape_and_term_is_served_from_the_file(tmp_path, shape):
    table, options = shop(), SHAPES[shape]
    spare = [name for name in ("day", "cost", "weight", "wish", "a", "b") if not named(name, options)]
    solution = solve_table(table, group_column="user", ignore_column=spare, **options)
    Policy.of(solution).save(tmp_path / "policy.json")
    policy, more = Policy.load(tmp_path / "policy.json"), {"uses": USES} if shape == "uses" else {}
    assert policy.decide(table, **more).x.to_numpy() == pytest.approx(solution.x, abs=CLOSE)
    lines = table.assign(
        uses=[dict(zip(own.resource, own.amount, strict=True)) for _, own in USES.groupby("id", sort=False)]
    )
    assert chosen(policy, lines) == pytest.approx(solution.x, abs=CLOSE)
    if shape != "root":
        drawn = policy.decide(table[::-1], integer=True, seed=5, **more).x.to_numpy()[::-1]
        assert chosen(policy, lines, integer=True, seed=5).tolist() == drawn.tolist()


def named(column, options):
    text = " ".join(str(value) for name, value in options.items() if name != "uses")
    return column in text.translate(str.maketrans("'=>+[],:", " " * 8)).split()


def test_draws_are_whole_fit_their_groups_and_have_the_right_means(monday):
    policy, table = Policy.of(monday), visitors(USERS)
    draws = np.array([policy.decide(table, integer=True, seed=seed).x for seed in range(4)])
    assert set(np.unique(draws)) == {0, 1}
    assert pd.DataFrame(draws.T).groupby(table.user).sum().max().max() == 1
    assert not draws[:, monday.x == 0].any()
    for low in (0, 0.2, 0.4):
        band = (monday.x > low) & (monday.x <= low + 0.2)
        spread = 0.5 / np.sqrt(draws[:, band].size)
        assert draws[:, band].mean() == pytest.approx(monday.x[band].mean(), abs=3 * spread)


def test_the_documented_formula_gives_the_same_decisions(tmp_path, monday):
    Policy.of(monday).save(tmp_path / "policy.json")
    policy = json.loads((tmp_path / "policy.json").read_text(), parse_constant=pytest.fail)
    prices, ridge = policy["resources"][0]["prices"], policy["numbers"]["ridge"]
    for user, lines in visitors(40, seed=4).sort_values("score").groupby("user"):
        margins, low, high = (lines.score - lines.campaign.map(prices) * lines.cost).to_numpy(), 0.0, 100.0
        for _ in range(80):
            middle = (low + high) / 2
            low, high = (
                (middle, high) if np.clip((margins - middle) / ridge, 0, 1).sum() > 1 else (low, middle)
            )
        x = np.clip((margins - high) / ridge, 0, 1)
        z = zlib.crc32(user.encode()) ^ (7 + 1) * 0x9E3779B97F4A7C15 % 2**64
        z = (z ^ z >> 30) * 0xBF58476D1CE4E5B9 % 2**64
        z = (z ^ z >> 27) * 0x94D049BB133111EB % 2**64
        u = (((z ^ z >> 31) >> 32) + 0.5) / 2**32
        records = lines.to_dict("records")
        assert Policy.of(monday).choose(records) == pytest.approx(x, abs=1e-9)
        assert (
            Policy.of(monday).choose(records, True, 7)
            == np.diff(np.floor(u + x.cumsum()), prepend=0).tolist()
        )


def test_it_loads_and_chooses_without_the_solver(tmp_path, monday):
    write_solution(tmp_path / "monday.h5", monday)
    Policy.load(tmp_path / "monday.h5").save(tmp_path / "policy.json")
    line = {"user": "ann", "campaign": "a", "score": 1.0, "cost": 0.1}
    script = f"""
import sys
sys.modules.update(dict.fromkeys(["mpi4py", "highspy", "scipy", "pyarrow", "pandas"]))
from packlp_mpi import Policy
print([Policy.load(name).choose([{line}]) for name in ("policy.json", "monday.h5")])
"""
    done = subprocess.run(
        [sys.executable, "-c", script], cwd=tmp_path, capture_output=True, text=True, timeout=60
    )
    assert done.stdout == "[[1.0], [1.0]]\n", done.stderr


LINE = {"user": "ann", "campaign": "a", "score": 1.0, "cost": 0.5}


def test_a_label_that_it_does_not_know_is_refused_by_name(monday):
    lines = [LINE, LINE | {"campaign": "hats"}]
    with pytest.raises(InputError, match=r"lines\[1\]: the policy has no price for 'hats' under 'campaign'"):
        Policy.of(monday).choose(lines)
    with pytest.raises(InputError, match="no price for 'hats' under 'campaign'"):
        Policy.of(monday).decide(pd.DataFrame(lines))


@pytest.mark.parametrize(
    ("line", "message"),
    [
        (LINE | {"score": float("nan")}, "'score' is nan"),
        (LINE | {"cost": None}, "'cost' is None"),
        ({"user": "ann", "score": 1, "cost": 1}, "has no 'campaign'"),
        (LINE | {"user": "bo"}, "one group's lines, but got 'ann' and 'bo'"),
        ("ann", "must be a dictionary"),
    ],
)
def test_choose_says_what_is_wrong_with_a_line(monday, line, message):
    with pytest.raises(InputError, match=message):
        Policy.of(monday).choose([LINE, line])


def test_columns_that_had_no_role_get_none(monday):
    table = visitors(20, seed=6)
    busy = table.assign(x=5, upper=0, value=-1, id=0, group=1, time=np.arange(len(table)))
    assert Policy.of(monday).decide(busy).x.tolist() == Policy.of(monday).decide(table).x.tolist()
    assert Policy.of(monday).decide(table[:0]).x.tolist() == []


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"version": 2}, "has version 2"),
        ({"format": "other"}, "this is no policy"),
        ({"numbers": {"ridge": -1}}, "ridge is -1"),
        ({"numbers": {"lasso": 1}}, "'lasso' is not part of version 1"),
        ({"resources": [{"columns": ["campaign"], "prices": {"a": "dear"}}]}, "the price of 'a' is"),
        ({"resources": [{"amount": "cost"}]}, "lacks 'price'"),
    ],
)
def test_a_damaged_file_is_refused(tmp_path, monday, change, message):
    Policy.of(monday).save(path := tmp_path / "policy.json")
    path.write_text(json.dumps(json.loads(path.read_text()) | change))
    with pytest.raises(InputError, match=message):
        Policy.load(path)


def test_apply_gives_the_plan_from_either_file_and_refuses_without_writing(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    saved(tmp_path, monday=visitors(300), budgets=budgets(300), odd=visitors(9).replace({"c": "hats"}))
    outputs = ["-o", "plan.csv", "-o", "policy.json", "-o", "monday.h5"]
    succeed("solve", "monday.csv", *OPTIONS, "--limits", "budgets.csv", "--smooth", 0.01, *outputs)
    succeed("apply", "policy.json", "monday.csv", "-o", "served.csv")
    assert pd.read_csv("served.csv").x.to_numpy() == pytest.approx(pd.read_csv("plan.csv").x, abs=CLOSE)
    succeed("apply", "monday.h5", "monday.csv", *OPTIONS, "-o", "drawn.parquet", "--integer", "--seed", 3)
    drawn = Policy.load("policy.json").decide(visitors(300), integer=True, seed=3)
    pd.testing.assert_frame_equal(pd.read_parquet("drawn.parquet"), drawn, check_dtype=False)
    assert_refused(run("apply", "policy.json", "odd.csv", "-o", "never.csv"), "odd.csv", "'hats'")
    assert_refused(run("apply", "policy.json", "monday.csv", "-o", "monday.csv"), "monday.csv")
    assert not (tmp_path / "never.csv").exists()


def test_apply_prices_follows_a_ridge_and_warns_of_ties():
    table = visitors(500)
    uses = pd.get_dummies(table.campaign, dtype=float).mul(table.cost, axis=0).T
    problem = {"c": table.score.to_numpy(), "A": uses.to_numpy(), "group": table.user.to_numpy()}
    smooth = solve(**problem, b=budgets(500).budget, smooth=0.01, row_names=uses.index)
    assert apply_prices(smooth, **problem) == pytest.approx(smooth.x, abs=CLOSE)
    assert apply_prices(smooth, **problem | {"A": uses[::-1]}) == pytest.approx(smooth.x, abs=CLOSE)
    with pytest.warns(UserWarning, match="smooth=0.01"):
        apply_prices(solve(**problem, b=budgets(500).budget), **problem)
    with pytest.raises(InputError, match="pass ridge for the new ones"):
        apply_prices(solve(**problem, b=budgets(500).budget, ridge=table.cost), **problem)


@pytest.mark.large
def test_as_many_new_users_of_ads_spend_the_budgets_and_keep_the_value():
    problem, users = ads(1, campaigns=50), 100_000
    A = problem["A"].tocsc()
    table = pd.DataFrame(
        {"user": problem["group"], "campaign": A.indices, "score": problem["c"], "cost": A.data}
    )
    limits = pd.DataFrame({"campaign": range(50), "budget": problem["b"] / 2})
    solution = solve_table(table[table.user < users], **ROLES, limits=limits, smooth=0.01)
    for integer in (False, True):
        served = Policy.of(solution).decide(table[table.user >= users], integer)
        assert overspend(served, limits) <= 0.02
        assert served.score @ served.x >= 0.97 * solution.smoothing.bound
