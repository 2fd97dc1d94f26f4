"""Soft limits and max-min from arrays, against HiGHS on a formulation of its own."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from packlp_mpi import InputError, solve
from tests.method.engine import counts  # noqa: F401
from tests.oracle import assert_feasible, bound_of, parts
from tests.planning.sellers import as_arrays, best_by_highs, least_miss_by_highs, lines
from tests.problems import general

FEATURES = ("signs", "bounds", "groups", "lower limits", "equalities", "whole data", "conflict", "min")
SELLERS = np.arange(10) >= 2
problems = st.builds(
    general,
    st.sets(st.sampled_from(FEATURES)),
    st.integers(1, 5),
    st.integers(2, 40),
    st.integers(0, 999),
    st.booleans(),
)


def misses(p, x):
    load = p["A"] @ x
    return np.maximum(np.maximum(load - p["b"], p["b_lower"] - load), 0)


def assert_hard_limits_hold(p, x, soft):
    assert_feasible(
        p | {"b": np.where(soft, np.inf, p["b"]), "b_lower": np.where(soft, -np.inf, p["b_lower"])}, x
    )


def assert_priced_misses(problem, penalty, solution):
    """The answer is HiGHS's, and its prices certify it on the rows as stated."""
    p, soft = parts(problem), np.isfinite(penalty)
    assert solution.status == "optimal"
    assert_hard_limits_hold(p, solution.x, soft)
    assert solution.missed == pytest.approx(misses(p, solution.x), abs=1e-8)
    paid = penalty[soft] @ solution.missed[soft]
    assert solution.objective == pytest.approx(p["c"] @ solution.x + p["offset"] - p["sign"] * paid, abs=1e-8)
    assert solution.objective == pytest.approx(best_by_highs(problem, penalty=penalty), rel=1e-6, abs=1e-6)
    assert (np.abs(solution.prices) <= penalty * (1 + 1e-8) + 1e-12).all()
    bound = p["sign"] * bound_of(p, p["sign"] * solution.prices, p["sign"] * p["c"]) + p["offset"]
    assert solution.bound == pytest.approx(bound, rel=1e-9, abs=1e-8)


@settings(max_examples=30)
@given(problems, st.randoms(use_true_random=False))
def test_a_penalty_is_paid_for_each_unit_missed(problem, random):
    penalty = np.array([random.choice([0, 0.1, 2, 50, np.inf]) for _ in problem["b"]])
    penalty[-1] = 0.5
    assert_priced_misses(problem, penalty, solve(**problem, penalty=penalty))


@pytest.mark.parametrize("dense", [False, True])
def test_stage_two_takes_the_added_columns(counts, dense):  # noqa: F811
    problem, penalty = as_arrays(lines(600), least=130, budget=700), np.where(SELLERS, 2, np.inf)
    problem["A"] = problem["A"].toarray() if dense else problem["A"]
    assert_priced_misses(problem, penalty, solve(**problem, penalty=penalty))
    least = least_miss_by_highs(problem, SELLERS)
    solution = solve(**problem, soft="s*")
    assert solution.status == "optimal"
    assert solution.missed.sum() == pytest.approx(least)
    best = best_by_highs(problem, penalty=np.where(SELLERS, 0, np.inf), most_missed=least)
    assert solution.objective == pytest.approx(best)


@settings(max_examples=20)
@given(problems)
def test_the_least_miss_goes_before_the_objective(problem):
    p, soft = parts(problem), np.ones(len(problem["b"]), bool)
    solution, least = solve(**problem, soft="*"), least_miss_by_highs(problem, soft)
    assert solution.status == "optimal"
    assert misses(p, solution.x).sum() == pytest.approx(least, abs=1e-7)
    assert solution.missed == pytest.approx(misses(p, solution.x), abs=1e-8)
    assert solution.objective == pytest.approx(p["c"] @ solution.x + p["offset"], abs=1e-8)
    best = best_by_highs(problem, penalty=0, most_missed=least + 1e-10)
    assert solution.objective == pytest.approx(best, rel=1e-6, abs=1e-5)


@settings(max_examples=30)
@given(problems, st.randoms(use_true_random=False))
def test_max_min_goes_with_hard_and_soft_limits_on_the_same_rows(problem, random):
    weights = np.array([random.choice([0, 0.5, 3]) for _ in problem["b"]])
    penalty = np.array([random.choice([1, np.inf]) for _ in problem["b"]])
    weights[0] = 1
    solution = solve(**problem, row_utility=weights, utility_power=-np.inf, penalty=penalty)
    best = best_by_highs(problem, penalty=penalty, least_of=weights)
    assert solution.status == ("infeasible" if best is None else "optimal")
    if best is not None:
        assert solution.objective == pytest.approx(best, rel=1e-6, abs=1e-6)
        assert_hard_limits_hold(parts(problem), solution.x, np.isfinite(penalty))


@pytest.mark.large
def test_in_whole_numbers_a_miss_may_be_a_fraction():
    problem = as_arrays(lines(21), least=4.5, budget=20)
    solution = solve(**problem, soft="s*", integer=True, gap=0)
    least = least_miss_by_highs(problem, SELLERS, integer=True)
    best = best_by_highs(problem, penalty=np.where(SELLERS, 0, np.inf), most_missed=least, integer=True)
    assert (solution.x == np.rint(solution.x)).all()
    assert solution.missed.sum() == pytest.approx(least)
    assert solution.objective == pytest.approx(best)


def test_without_soft_limits_nothing_is_said_of_misses():
    assert solve([1, 1], [[1, 1]], [1]).missed is None
    assert solve([1, 1], [[1, 1]], [1], soft="0").missed.tolist() == [0]


def test_a_penalty_below_the_value_leaves_no_end():
    solution = solve([3], [[1]], [1], upper=np.inf, penalty=2)
    assert solution.status == "unbounded"
    assert solution.primal_ray.tolist()[0] > 0


@pytest.mark.parametrize(
    ("keywords", "words"),
    [
        ({"penalty": [1, -1]}, r"penalty is -1 at row 1 \(south\)"),
        ({"penalty": np.nan}, "penalty is nan"),
        ({"penalty": [1, 2, 3]}, "penalty has 3 entries"),
        ({"row_utility": [np.inf, 1]}, "row_utility is inf at row 0"),
        ({"soft": "suoth"}, "no limit is named 'suoth'; did you mean 'south'"),
        ({"soft": "south=-2"}, "a penalty must be 0 or more"),
        ({"soft": {"south": "high"}}, "'south' has 'high'"),
        ({"soft": "south=2", "refine": False}, "knows no soft limits"),
    ],
)
def test_bad_terms_are_refused(keywords, words):
    with pytest.raises(InputError, match=words):
        solve([1, 1], np.eye(2), [1, 1], row_names=["north", "south"], **keywords)
