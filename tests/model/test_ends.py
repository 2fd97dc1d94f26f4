"""One rule for what is infinite and for what is mere rounding, whichever way a problem comes in."""

import numpy as np
import pytest

from packlp_mpi import InputError, read_problem, solve, write_problem

INF = np.inf
# Each has the ray (1, 1) unless its huge number is taken at its word.
RAY = {"c": [1, 1], "A": [[1, -1]], "b": [1], "upper": INF}
STATEMENTS = {
    "upper": lambda size: RAY | {"upper": size},
    "lower": lambda size: RAY | {"c": [-1, -1], "lower": -size, "upper": 0},
    "b": lambda size: RAY | {"A": [[1, -1], [2, 2]], "b": [1, size]},
    "b_lower": lambda size: RAY | {"A": [[1, -1], [-1, -2]], "b": [1, 0], "b_lower": [-INF, -size]},
    "group_upper": lambda size: RAY | {"group": [0, 0], "group_upper": size},
}


@pytest.mark.parametrize("size", [1e20, 1e30])
@pytest.mark.parametrize("part", STATEMENTS)
def test_a_huge_end_is_none(part, size):
    assert solve(**STATEMENTS[part](size)).status == "unbounded"


@pytest.mark.parametrize("part", STATEMENTS)
def test_an_end_below_that_holds(part):
    assert solve(**STATEMENTS[part](1e12)).status == "optimal"


@pytest.mark.parametrize("suffix", [".h5", ".mps"])
def test_files_follow_the_same_rule(tmp_path, suffix):
    write_problem(tmp_path / f"open{suffix}", **STATEMENTS["b"](1e20))
    assert solve(**read_problem(tmp_path / f"open{suffix}")).status == "unbounded"


def test_a_row_in_tiny_units_keeps_its_limit():
    assert solve([3, 2], [[2e21, 2e21]], [3e21]).objective == pytest.approx(4)


@pytest.mark.parametrize("wrong", [{"lower": 1e30}, {"b": [-1e30]}, {"b": [INF], "b_lower": [1e30]}], ids=str)
def test_a_huge_end_on_the_wrong_side_is_refused(wrong):
    with pytest.raises(InputError, match=r"1e\+30"):
        solve(**RAY | wrong)


@pytest.mark.parametrize(
    "crossed",
    [
        {"lower": [0.1 + 0.2, 0], "upper": [0.3, 0]},
        {"b_lower": [0.1 + 0.2], "b": [0.3]},
        {"group": [0, 0], "group_lower": 0.1 + 0.2, "group_upper": 0.3},
    ],
    ids=str,
)
def test_ends_that_cross_by_rounding_meet(crossed):
    assert solve(**{"c": [2, 1], "A": [[1, 1]], "b": [1]} | crossed).objective == pytest.approx(0.6)


@pytest.mark.parametrize(
    "crossed", [{"lower": 0.300001, "upper": 0.3}, {"b_lower": [1e12 + 1], "b": [1e12]}], ids=str
)
def test_ends_that_really_cross_are_refused(crossed):
    with pytest.raises(InputError, match="is above"):
        solve(**RAY | crossed)


@pytest.mark.parametrize("unit", [1, 1e-12])
@pytest.mark.parametrize("worth", [0, 1])
def test_terms_that_cancel_in_the_bound_excuse_no_gap(unit, worth):
    solution = solve([unit, worth * unit], [[1, 1e15]], [1e15 + 3], lower=[0, 1], upper=[10, 1])
    assert solution.status != "optimal" or solution.objective / unit == pytest.approx(3 + worth)


@pytest.mark.parametrize("sense", ["min", "max"])
def test_a_constant_counts_in_the_gap_of_a_search(sense):
    """The value left behind: beside the first item, the two 5s fit, which leaves the 7."""
    values, sign = np.array([1e6, 7, 5, 5]), 1 if sense == "max" else -1
    solution = solve(
        sign * values, [[1, 6, 5, 5]], [11], sense=sense, offset=-sign * values.sum(), integer=True
    )
    assert solution.objective == -sign * 7
    assert solution.gap == pytest.approx(abs(solution.bound - solution.objective) / 7)


@pytest.mark.parametrize("huge", [1e13, 1e15])
def test_a_huge_value_that_the_constant_cancels_excuses_no_gap(huge):
    solution = solve([1, huge], [[1, 0]], [3.5], upper=[10, 1], offset=-huge, integer=True)
    assert solution.objective == 3
    assert solution.status == "feasible"
