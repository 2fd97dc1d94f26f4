"""Whole-number answers are exactly feasible, and as good as they claim."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from packlp_mpi import solve
from tests.oracle import assert_certified, whole_solve
from tests.problems import FEATURES, SHAPES, general, packing

seeds = st.integers(0, 10_000)


def assert_as_good_as_highs(problem):
    solution = solve(**problem, integer=True, gap=0.0)
    status, objective = whole_solve(problem, integer=True)
    if status == "infeasible":
        assert (solution.status in ("infeasible", "unknown"), solution.x) == (True, None)
        return
    assert_certified(problem, solution)
    assert (solution.x == np.rint(solution.x)).all()
    if status == "optimal":
        assert solution.objective == pytest.approx(objective, rel=1e-6, abs=1e-9 * np.abs(problem["c"]).max())
        assert solution.stop_reason in ("gap", "search_complete")


@settings(max_examples=30)
@given(st.sampled_from(SHAPES), st.sampled_from([1, 3]), st.sampled_from([1, 6, 16]), seeds)
def test_small_packing_problems_are_searched_to_the_end(shape, rows, columns, seed):
    assert_as_good_as_highs(packing(shape, rows, columns, seed))


@settings(max_examples=40)
@given(
    st.lists(st.sampled_from(FEATURES), unique=True), st.sampled_from([1, 3]), st.sampled_from([2, 12]), seeds
)
def test_small_general_problems_are_searched_to_the_end(features, rows, columns, seed):
    assert_as_good_as_highs(general([*features, "whole data"], rows, columns, seed))


@pytest.mark.parametrize("features", [[], ["groups"], ["groups", "lower limits", "min"], ["bounds", "signs"]])
def test_wide_problems_close_the_gap_and_hold_exactly(features):
    problem = general([*features, "whole data"], 5, 60_000, seed=1)
    solution = solve(**problem, integer=True)
    assert_certified(problem, solution)
    assert solution.gap <= 1e-4
    load = problem["A"].astype(np.int64) @ solution.x.astype(np.int64)
    assert (solution.x == np.rint(solution.x)).all()
    assert ((problem["b_lower"] <= load) & (load <= problem["b"])).all()


def test_huge_whole_numbers_hold_exactly():
    """The second column overfills by 1 in 2e12, which is far inside any solver's tolerance."""
    solution = solve([5, 5, 1], [[10**12, 10**12 + 1, 10**12]], [2 * 10**12], integer=True)
    assert solution.x @ [10**12, 10**12 + 1, 10**12] <= 2 * 10**12
    assert solution.objective >= 5


@pytest.mark.parametrize("weights", [(0.1, 0.2, 0.3), (107374182.4, 214748364.8, 322122547.2)])
def test_a_row_that_is_full_but_for_rounding_does_not_block_the_search(weights):
    A = [[*weights[:2], 0, 0, 0], [0, 0, 4, 3, 3]]
    solution = solve([0, 0, 9, 6, 6], A, [weights[2], 6], lower=[1, 1, 0, 0, 0], integer=True)
    assert (solution.objective, solution.stop_reason) == (12, "search_complete")


@pytest.mark.parametrize("seed", range(4))
def test_a_huge_penalty_does_not_hide_the_other_values(seed):
    problem = packing("correlated", 3, 22, seed)
    best = whole_solve(problem, integer=True)[1]
    c, A = np.append(problem["c"], -1e12), np.column_stack([problem["A"], -np.ones(3)])
    assert solve(c, A, problem["b"], integer=True, gap=0.0).objective == pytest.approx(best, rel=1e-6)


def test_no_whole_answer_is_unknown_and_has_no_x():
    solution = solve([1, 1], [[2, 2]], [1], b_lower=[1], integer=True)
    assert (solution.status, solution.x, solution.objective) == ("unknown", None, None)


def test_a_search_under_its_work_limit_repeats():
    problem = packing("correlated", 3, 30)
    first, second = (solve(**problem, integer=True) for _ in range(2))
    assert (first.x == second.x).all()
