"""A sweep's points against HiGHS, and its slopes against the change in HiGHS's optimum."""

import numpy as np
import pandas as pd
import pytest

from packlp_mpi import InputError, solve, sweep
from packlp_mpi.planning import runner
from tests.cli.command import as_json, run, succeed
from tests.planning.sellers import KEYWORDS, OPTIONS, as_arrays, best_by_highs, least_miss_by_highs, lines
from tests.support import assert_refused

SELLERS = np.arange(10) >= 2


def slope_of(optimum, factor):
    return (optimum(factor + 1e-6) - optimum(factor - 1e-6)) / 2e-6


def under_budget(factor):
    return best_by_highs(as_arrays(lines(), budget=150 * factor))


@pytest.mark.parametrize("ranks", [1, pytest.param(2, marks=pytest.mark.large)])
def test_the_command_writes_the_curve_and_its_chart(tmp_path, ranks):
    lines().drop(columns="clicks").to_csv(tmp_path / "shop.csv", index=False)
    outputs = ["-o", tmp_path / "curve.csv", *["-o", tmp_path / "curve.svg"] * (ranks == 1)]
    options = *OPTIONS, "--limit", "seller=inf", "--vary", "cost=50%:200%:4"
    said = as_json("sweep", tmp_path / "shop.csv", *options, *outputs, ranks=ranks)
    curve = pd.read_csv(tmp_path / "curve.csv")
    assert list(curve) == ["factor", "status", "objective", "bound", "slope"]
    assert curve.factor.tolist() == [0.5, 1, 1.5, 2]
    assert set(curve.status) == {"optimal"}
    assert curve.objective.tolist() == pytest.approx([under_budget(each) for each in curve.factor])
    assert curve.bound.tolist() == pytest.approx(curve.objective.tolist())
    assert curve.slope[1] == pytest.approx(slope_of(under_budget, 1), rel=1e-3)
    assert [point["objective"] for point in said["points"]] == pytest.approx(curve.objective.tolist())
    assert ranks > 1 or "cost, as a share of 150" in (tmp_path / "curve.svg").read_text()


def test_the_columns_are_read_once_and_each_point_starts_from_the_last(monkeypatch):
    calls, solve_block = [], runner.solve_block

    def noted(share, block, ranks, options, solver, watch, start, *rest, **more):
        report = solve_block(share, block, ranks, options, solver, watch, start, *rest, **more)
        calls.append((block, start, report.summary.prices))
        return report

    monkeypatch.setattr(runner, "solve_block", noted)
    curve = sweep(**as_arrays(lines()), vary="cost=100:200:3")
    blocks, starts, prices = zip(*calls, strict=True)
    assert curve["factor"] == pytest.approx([2 / 3, 1, 4 / 3])
    assert blocks[0] is blocks[1] is blocks[2]
    assert np.array_equal(starts[1:], prices[:2])


def test_a_straight_stretch_is_proved_from_its_ends(monkeypatch):
    limits, solve_block = [], runner.solve_block
    monkeypatch.setattr(
        runner,
        "solve_block",
        lambda share, *rest: limits.append(share.problem.b[0]) or solve_block(share, *rest),
    )
    assert sweep([2, 1], [[1, 1]], [1], upper=10, vary="0=1:9:9")["objective"] == pytest.approx(
        np.arange(2, 19, 2)
    )
    assert limits == [1, 2, 9]
    bent = sweep([2, 1], [[1, 1]], [1], upper=4, vary="0=1:9:9")
    assert bent["objective"] == pytest.approx([2, 4, 6, 8, 9, 10, 11, 12, 12])


def test_points_without_an_answer_say_so(tmp_path):
    lines().drop(columns="clicks").to_csv(tmp_path / "shop.csv", index=False)
    command = "sweep", tmp_path / "shop.csv", *OPTIONS, "--limit", "seller>=2"
    succeed(*command, "--vary", "seller=200%:0%:3", "-o", tmp_path / "curve.csv")
    assert (tmp_path / "curve.csv").read_text().splitlines()[1] == "2,infeasible,,,"
    assert pd.read_csv(tmp_path / "curve.csv").objective[2] == pytest.approx(under_budget(1))
    succeed(*command, "--vary", "seller=200%:300%:2", status=4)
    assert_refused(run(*command, "--vary", "cost=1:2:2", "-o", tmp_path / "shop.csv"), "shop.csv")


@pytest.mark.parametrize("name", ["cost", "seller", "clicks"])
def test_the_slope_counts_what_moves_with_the_limit(name):
    """More budget allows more clicks, of which 98% are asked for, and higher minimums a larger miss."""

    def optimum(factor):
        cost, seller, clicks = (factor if each == name else 1 for each in ("cost", "seller", "clicks"))
        problem = as_arrays(lines(), least=25.3 * seller, budget=150 * cost)
        how = {"penalty": np.where(SELLERS, 0, np.inf), "most_missed": least_miss_by_highs(problem, SELLERS)}
        most = best_by_highs(problem | {"c": lines().clicks.to_numpy()}, **how)
        problem["b_lower"][1] = 0.98 * clicks * most
        return best_by_highs(problem, **how)

    limits = ["cost=150", "seller>=25.3", "clicks>=98%"]
    curve = sweep(lines(), limit=limits, soft="seller", vary=f"{name}=90%:100%:2", **KEYWORDS)
    assert isinstance(curve, pd.DataFrame)
    assert curve.objective[1] == pytest.approx(optimum(1))
    assert curve.slope[1] == pytest.approx(slope_of(optimum, 1), rel=1e-2)


def test_the_slope_of_a_limit_on_a_row_with_a_utility():
    """The optimum is log(f) + log(3 - f)."""
    curve = sweep(
        [0, 0], [[1, 0], [0, 1], [1, 1]], [1, np.inf, 3], upper=5, row_utility=[1, 1, 0], vary="0=100%:200%:2"
    )
    assert curve["objective"] == pytest.approx([np.log(2), 2 * np.log(1.5)])
    assert curve["slope"] == pytest.approx([0.5, 0], abs=1e-3)


def test_whole_numbers_and_a_cost():
    problem = {"c": [3, 5], "A": [[2, 4]], "b": [np.inf], "b_lower": [4], "upper": 9, "sense": "min"}
    curve = sweep(**problem, integer=True, vary="0=100%:150%:2")
    assert curve["objective"].tolist() == [5, 8]
    assert curve["slope"] == pytest.approx([4 * solve(**problem).prices[0]] * 2)


@pytest.mark.parametrize(
    ("vary", "words"),
    [
        ("cost", "write NAME=FROM:TO:POINTS"),
        ("cost=50%:200:7", "write NAME=FROM:TO:POINTS"),
        ("cost=50%:inf%:7", "write NAME=FROM:TO:POINTS"),
        ("cost=50%:200%:1", "from 2 to"),
        ("cost=-50%:200%:3", "0 or more"),
        ("cots=50%:200%:3", "did you mean 'cost'"),
        ("clicks=50%:200%:3", "no limit to vary"),
    ],
)
def test_a_bad_range_is_refused(vary, words):
    with pytest.raises(InputError, match=words):
        sweep(**as_arrays(lines()), vary=vary)


@pytest.mark.filterwarnings("error")
def test_a_prior_above_1_draws_no_notice_where_an_upper_bound_is_given():
    table = pd.DataFrame({"size": [1.0, 1.0], "design": [2.0, 4.0]})
    curve = sweep(table, entropy=1, prior="design", upper=5, limit="size=6", vary="size=50%:100%:2")
    assert curve.objective.tolist() == pytest.approx([-(3 * np.log(0.5) + 3), 0], abs=1e-6)
