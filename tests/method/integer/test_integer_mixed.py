"""A mix of whole and continuous variables, big-M rows, and the search of a whole problem."""

import itertools
from dataclasses import replace
from fractions import Fraction

import h5py
import numpy as np
import pytest
import scipy.sparse as sp
from scipy.optimize import Bounds, LinearConstraint, milp

from packlp_mpi import InputError, read_problem, read_solution, solve, write_problem, write_solution
from packlp_mpi.method.integer import branching
from packlp_mpi.method.settings import INTEGER
from tests.cli.command import as_json, succeed
from tests.oracle import assert_certified, parts
from tests.problems import general, packing, save


def best_by_highs(problem, whole):
    p = parts(problem)
    lower, upper = np.append(p["b_lower"], p["group_lower"]), np.append(p["b"], p["group_upper"])
    result = milp(
        -p["sign"] * p["c"],
        constraints=LinearConstraint(sp.vstack([p["A"], p["G"]]), lower, upper),
        bounds=Bounds(p["lower"], p["upper"]),
        integrality=1 * whole,
        options={"mip_rel_gap": 0},
    )
    return p["c"] @ result.x + p["offset"]


def assert_whole(solution, whole):
    assert (solution.x == np.rint(solution.x))[whole].all()


def facilities(big_m, seed=0, sites=5, customers=8):
    """Open some sites and serve every customer: the problem, its flags, and its optimum by enumeration."""
    random = np.random.default_rng(seed)
    demand, opening = random.uniform(1, 10, customers), random.uniform(20, 80, sites)
    cost = random.uniform(1, 20, (sites, customers))
    serving = np.c_[np.tile(np.eye(customers), sites), np.zeros((customers, sites))]
    linking = np.c_[np.kron(np.eye(sites), np.ones(customers)), -big_m * np.eye(sites)]
    whole = np.arange(cost.size + sites) >= cost.size
    problem = {
        "c": np.append(cost, opening),
        "A": np.vstack([serving, linking]),
        "b": np.append(np.full(customers, np.inf), np.zeros(sites)),
        "b_lower": np.append(demand, np.full(sites, -np.inf)),
        "upper": np.where(whole, 1, np.inf),
        "sense": "min",
    }
    choices = [np.array(chosen) for chosen in itertools.product([True, False], repeat=sites)][:-1]
    return problem, whole, min(opening @ chosen + cost[chosen].min(axis=0) @ demand for chosen in choices)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(
    "features",
    [[], ["groups", "signs"], ["bounds", "equalities", "min"], ["groups", "bounds", "lower limits"]],
)
def test_a_mix_reaches_the_optimum(features, seed):
    problem = general([*features, "whole data"], 4, 24, seed, sparse=seed % 2)
    whole = np.random.default_rng(seed).random(24) < 0.6
    solution = solve(**problem, integer=whole, gap=0.0)
    assert_certified(problem, solution)
    assert_whole(solution, whole)
    assert solution.objective == pytest.approx(best_by_highs(problem, whole), rel=1e-6)
    assert solution.stop_reason in ("gap", "search_complete")


def test_a_wide_mix_closes_its_gap():
    problem = general(["groups", "lower limits", "min"], 5, 40_000, seed=1)
    whole = np.arange(40_000) % 3 > 0
    solution = solve(**problem, integer=whole)
    assert_certified(problem, solution)
    assert_whole(solution, whole)
    assert solution.gap <= 1e-4


@pytest.mark.large
def test_a_few_switches_over_many_continuous_columns(monkeypatch):
    """Each switch opens a third of the columns, so a core of them says little."""
    monkeypatch.setattr(branching, "INTEGER", replace(INTEGER, large_problem=4000))
    size, random = 4200, np.random.default_rng(0)
    owner = sp.csc_array((np.ones(size), (np.arange(size) % 3, np.arange(size))))
    A = sp.bmat([[owner, -size * sp.eye(3)], [random.uniform(1, 2, (1, size)), None]])
    problem = {"c": np.append(random.random(size), [-100, -102, -98]), "A": A, "b": [0, 0, 0, 1200]}
    whole = np.arange(size + 3) >= size
    solution = solve(**problem, integer=whole)
    switches = [np.append(np.zeros(size), on) for on in itertools.product([0, 1], repeat=3)]
    best = max(solve(**problem, lower=on, upper=on + ~whole).objective for on in switches)
    assert (solution.objective, solution.stop_reason) == (pytest.approx(best), "search_complete")


@pytest.mark.parametrize("big_m", [1e2, 1e6, 1e10, 1e15])
def test_a_site_that_is_almost_closed_serves_nobody(big_m):
    problem, whole, best = facilities(big_m)
    solution = solve(**problem, integer=whole)
    assert (solution.objective, solution.stop_reason) == (pytest.approx(best), "search_complete")
    assert not solution.x[~whole].reshape(5, -1)[solution.x[whole] == 0].any()


@pytest.mark.parametrize(
    ("big_m", "unit"), [(1e12, 1), (1e15, 1), (1e19, 1), (1e3, 31415.9), (1e3, 2718281.8)]
)
def test_lots_are_sized_under_any_big_m(big_m, unit):
    """No row bounds a lot, since stock may pile up. The optimum is by Wagner and Whitin's recursion."""
    size, random = 15, np.random.default_rng(1)
    demand, setup, one = random.integers(5, 60, size), random.uniform(50, 150, size), np.eye(size)
    least = [0.0]
    for end in range(1, size + 1):
        least.append(min(least[t] + setup[t] + demand[t:end] @ np.arange(end - t) for t in range(end)))
    solution = solve(
        np.r_[np.zeros(size), np.ones(size) / unit, setup],
        np.block([[one, np.eye(size, k=-1) - one, 0 * one], [one, 0 * one, -big_m * unit * one]]),
        np.r_[demand * unit, np.zeros(size)],
        b_lower=np.r_[demand * unit, np.full(size, -np.inf)],
        upper=np.repeat([np.inf, np.inf, 1], size),
        integer=np.repeat([0, 0, 1], size),
        sense="min",
    )
    assert (solution.objective, solution.stop_reason) == (pytest.approx(least[-1]), "search_complete")


def test_the_rounding_of_a_large_load_cuts_off_no_answer():
    """At the optimum two columns are above 1e7, where HiGHS's tolerance of 1e-9 is below the last digit."""
    A = [
        [1, 1, 1, 1, 1, 0],
        [0, -1.48, 0, 0, -1.85, 7.07],
        [-1e8, 0.5, 0, 1.11, -2.02, 1.01],
        [0, -1e8, 0, -0.7, 6.06, 0],
    ]
    solution = solve(
        [0.5, -0.5, -0.6, 0, -0.3, -0.1], A, [7, 21.21, np.inf, 0.3], b_lower=[-1, 21.21, 2.14, -1.7],
        lower=[-1, 0, -np.inf, 1, 0, 0], upper=[1, 1, np.inf, 2, np.inf, np.inf], integer=[1, 1, 0, 1, 0, 0],
    )  # fmt: skip
    assert solution.objective == pytest.approx(4518698.536007674)  # by enumeration, in exact fractions


@pytest.mark.parametrize("unit", [1e-9, 1e9])
def test_the_unit_of_continuous_columns_makes_no_difference(unit):
    problem, whole, best = facilities(1e2)
    units = np.where(whole, 1, unit)
    solution = solve(**problem | {"c": problem["c"] / units, "A": problem["A"] / units}, integer=whole)
    assert (solution.objective, solution.stop_reason) == (pytest.approx(best), "search_complete")


def test_entries_that_are_only_rounding_change_nothing():
    problem, whole, best = facilities(1e2)
    noise = 6e-17 * ((problem["A"] == 0) & (problem["b"] != 0)[:, None])
    solution = solve(**problem | {"A": problem["A"] + noise}, integer=whole)
    assert (solution.objective, solution.stop_reason) == (pytest.approx(best), "search_complete")


@pytest.mark.parametrize(("cost", "tame"), [(1e12, 1e4), (1e30, 1e4), (1e-7, 0), (1e-17, 0)])
def test_most_costs_may_forbid_or_vanish(cost, tame):
    problem, whole, _ = facilities(1e2)
    odd = ~whole & (np.arange(len(whole)) % 3 > 0)
    best = best_by_highs(problem | {"c": np.where(odd, tame, problem["c"])}, whole)
    solution = solve(**problem | {"c": np.where(odd, cost, problem["c"])}, integer=whole)
    assert (solution.objective, solution.stop_reason) == (pytest.approx(best), "search_complete")


def test_the_search_gap_counts_the_value_of_fixed_columns():
    problem, whole, best = facilities(1e3, sites=8, customers=20)
    problem |= {
        "c": np.append(problem["c"], 1 - best),
        "A": np.pad(problem["A"], [(0, 0), (0, 1)]),
        "lower": np.append(0 * whole, 1),
        "upper": np.append(problem["upper"], 1),
    }
    assert solve(**problem, integer=np.append(whole, False), gap=0.2).objective <= 1.25


@pytest.mark.parametrize("small", [73, 73.21])
@pytest.mark.parametrize("huge", [1e9, 1e11, 1e13, 1e15])
def test_a_huge_entry_excuses_no_excess(small, huge, tmp_path):
    problem = {"c": [3, -1], "A": [[small, huge], [small, -huge]], "b": [huge, 0]}
    solution = solve(**problem, integer=True)
    assert (solution.x.tolist(), solution.stop_reason) == ([0, 0], "search_complete")
    write_problem(tmp_path / "problem.h5", **problem, integer=True)
    claim = replace(solution, x=np.ones(2), objective=None, gap=None, load=None)
    write_solution(tmp_path / "claim.h5", claim)
    verdict = as_json("verify", tmp_path / "problem.h5", tmp_path / "claim.h5", status=1)
    assert "x breaks 1 of the rows" in verdict["faults"][0]


def test_a_huge_limit_excuses_no_continuous_excess():
    solution = solve([1, 100], [[1, 1e15]], [1e15 + 3], upper=[9, 1], integer=[False, True])
    assert solution.x.tolist() == [pytest.approx(3), 1]


@pytest.mark.parametrize("seed", range(25))
def test_big_m_rows_against_enumeration(seed):
    random = np.random.default_rng(seed)
    A = random.integers(-120, 400, (3, 8)) / 4 * (random.random((3, 8)) < 0.7)
    b = random.integers(0, 200, 3) + 0.0
    for row in (0, 0, 1, 2, 2):
        A[row, random.integers(8)] = huge = random.choice([-1, 1]) * 10.0 ** random.integers(6, 13)
        b[row] += max(huge, 0)
    c, every = random.integers(-5, 10, 8), np.array(list(itertools.product([0, 1], repeat=8)))
    fits = (every @ (4 * A).astype(np.int64).T <= (4 * b).astype(np.int64)).all(axis=1)
    assert solve(c, A, b, integer=True).objective == (every @ c)[fits].max()


def test_rounding_in_a_long_sum_is_excused():
    tenths = np.full((1, 3000), 0.1)
    assert sum(map(Fraction, tenths[0])) > 300
    assert solve(np.ones(3000), tenths, [300], b_lower=[300], integer=True).objective == 3000


def covering(seed=0, rows=60, columns=90):
    random = np.random.default_rng(seed)
    A = sp.csc_array(1.0 * (random.random((rows, columns)) < 0.1))
    limits = {"b": np.full(rows, np.inf), "b_lower": np.ones(rows)}
    return {"c": random.integers(10, 20, columns), "A": A, **limits, "sense": "min"}


def test_a_problem_that_is_not_wide_is_searched_whole():
    solution = solve(**covering(), integer=True)
    assert solution.stop_reason == "search_complete"
    assert solution.objective == pytest.approx(best_by_highs(covering(), np.ones(90, bool)))


def test_a_gap_ends_the_search_by_its_own_bound():
    problem, whole, best = facilities(1e3, sites=8, customers=20)
    solution = solve(**problem, integer=whole, gap=0.2)
    assert solution.stop_reason == "search_gap"
    assert 0.8 * solution.objective <= best <= solution.objective * (1 + 1e-9)


def test_a_search_that_is_stopped_hands_in_its_answer(monkeypatch):
    problem, whole, best = facilities(1e3)
    search, stops = branching.search_among, []

    def search_until_the_time_is_up(*arguments):
        found = search(*arguments)
        stops.append("time_limit")
        return replace(found, gap=np.inf)

    monkeypatch.setattr(branching, "search_among", search_until_the_time_is_up)
    monkeypatch.setattr(
        "packlp_mpi.method.state.watch.Watch.reason_to_stop", lambda _: next(iter(stops), None)
    )
    solution = solve(**problem, integer=whole)
    assert (solution.objective, solution.stop_reason) == (pytest.approx(best), "time_limit")


@pytest.mark.parametrize("ranks", [1, 3])
def test_a_mix_from_a_file_is_solved_verified_and_resumed(ranks, tmp_path):
    problem, whole, best = facilities(1e3)
    path, output = save(tmp_path / "problem.h5", problem | {"integer": whole}), tmp_path / "solution.h5"
    command = "solve", path, "-o", output, "--checkpoint", tmp_path / "checkpoint.h5"
    assert as_json(*command, ranks=ranks)["objective"] == pytest.approx(best)
    assert "in whole numbers" in " ".join(succeed("verify", path, output).stdout.split())
    succeed(*command)
    assert read_solution(output).history[0].objective == pytest.approx(best)
    assert as_json("solve", path, "--relax", "-o", output)["objective"] < 0.9 * best
    with h5py.File(output, "r+") as file:
        file.attrs["integer"] = 1
    assert "is not a whole number" in succeed("verify", path, output, status=1).stdout


def test_flags_are_written_read_and_counted(tmp_path):
    problem, whole, _ = facilities(1e3)
    write_problem(tmp_path / "problem.h5", **problem, integer=whole)
    assert (read_problem(tmp_path / "problem.h5")["integer"] == whole).all()
    assert read_problem(tmp_path / "problem.h5", relax=True)["integer"] is False
    assert as_json("info", tmp_path / "problem.h5")["whole_columns"] == 5
    with pytest.raises(InputError, match="at column 40, integer is 3"):
        solve(**problem, integer=3 * whole)


def test_thresholding_alone_may_leave_fractions_where_they_are_allowed():
    whole = np.arange(3000) % 2 == 0
    solution = solve(**packing("plain", 3, 3000), upper=np.where(whole, 1, 0.5), integer=whole, refine=False)
    assert solution.gap < 0.05
    assert_whole(solution, whole)


def test_the_summary_says_once_that_the_answer_is_best(tmp_path):
    path = save(tmp_path / "problem.h5", {"c": [141, 187], "A": [[75, 90]], "b": [100]})
    text = " ".join(succeed("solve", path, "--integer").stdout.split())
    assert (text.count("no whole-number answer is better"), "may exist" in text) == (1, False)
    assert "the prices are the LP's" in text


@pytest.mark.parametrize("layout", ["coo", "csr", "csc"])
@pytest.mark.parametrize(("kind", "entry"), [("int8", 100), ("uint8", 200), ("bool", 1), ("float32", 3e38)])
def test_repeated_entries_add_up_whatever_their_type(kind, entry, layout):
    data = np.full(3, entry, kind)
    places = {
        "coo": [(data, ([0, 0, 0], [0, 0, 1]))],
        "csr": [(data, [0, 0, 1], [0, 3])],
        "csc": [(data, [0, 0, 0], [0, 2, 3])],
    }
    A = getattr(sp, f"{layout}_array")(*places[layout], shape=(1, 2))
    for integer in (False, True):
        solution = solve([3, 1], A, [10 * float(data[0])], upper=np.inf, integer=integer)
        assert solution.objective == pytest.approx(15)
    assert (A.data == data).all()
