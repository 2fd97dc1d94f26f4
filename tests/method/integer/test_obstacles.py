"""A run that finds no whole answer says what stood in the way."""

import numpy as np
import pytest

from packlp_mpi import solve

CASES = {
    "an item larger than any room": (
        {"c": [1, 1], "A": [[8, 0], [0, 8]], "b": [5, 6], "group": [0, 0], "group_lower": 1},
        "group 0 must take 1, but each of its columns is larger than the room there is: "
        "column 0 needs 8 of row 0, which has room for 5",
    ),
    "a minimum that needs such an item": (
        {"c": [1, 1], "A": [[8, 1], [3, 1]], "b": [7, np.inf], "b_lower": [-np.inf, 2]},
        "row 1 needs 2, but can get at most 1, since some of its columns are larger than any room",
    ),
    "an odd total of even entries": (
        {"c": [1, 1, 1], "A": [[2, 4, 2]], "b": [5], "b_lower": [5]},
        "the load of row 0 is always a multiple of 2",
    ),
    "bounds": (
        {"c": [1, 1], "A": [[1, 1]], "b": [5], "lower": [0, 0.2], "upper": [1, 0.8]},
        "no whole number lies within the bounds of column 1",
    ),
    "a group's limits": (
        {"c": [1, 1], "A": [[1, 1]], "b": [5], "group": [0, 0], "group_lower": 1.2, "group_upper": 1.8},
        "no whole numbers meet the limits of group 0",
    ),
}


@pytest.mark.parametrize(("problem", "cause"), CASES.values(), ids=CASES)
def test_a_plain_cause_is_named(problem, cause):
    solution = solve(**problem, integer=True)
    assert solution.x is None
    assert cause in solution.notes[-1]


def test_without_a_plain_cause_the_missed_limits_are_named():
    """Three pairs of a triangle cannot each hold exactly one."""
    A, ones = [[1, 1, 0], [0, 1, 1], [1, 0, 1]], np.ones(3)
    note = solve(ones, A, ones, b_lower=ones, integer=True, row_names=["ab", "bc", "ca"]).notes[-1]
    assert "cause" not in note
    assert "The nearest plan that was found misses row" in note
    assert note.count(" by 1") == 1
