import numpy as np
import pytest
import scipy.sparse
from hypothesis import given
from hypothesis import strategies as st

from packlp_mpi.formats.models.group_rows import find_groups
from packlp_mpi.model.problem import Rearrangement, problem_from_arrays
from tests.formats.whole import optimum, sparse_matrix


def problem_of(rows, b, **parts):
    matrix = scipy.sparse.csc_array(rows, dtype=float)
    return problem_from_arrays(np.arange(matrix.shape[1]) + 1.0, matrix, b, **parts)


def pairs(first, second):
    """A column for each pair, with a row for each value of `first` and then for each of `second`."""
    rows = np.concatenate([first, first.max() + 1 + second])
    matrix = scipy.sparse.csc_array((np.ones(len(rows)), (rows, np.tile(np.arange(len(first)), 2))))
    return problem_of(matrix, np.ones(matrix.shape[0]))


def test_groups_gather_at_their_first_column():
    problem = problem_of(
        [[0, -2, 0, 0, -2], [1, 2, 3, 4, 5], [0.1, 0, 0, 0.1, 0]],
        [-1, 9, 0.3],
        upper=[1, 2, 3, 4, 5],
        row_names=["cover", "weight", "pick"],
        column_names=list("abcde"),
    )
    grouped, back = find_groups(problem)
    assert list(grouped.column_names) == list("adbec")
    assert list(grouped.group) == [0, 0, 1, 1, -1]
    assert list(grouped.upper) == list(grouped.c) == [1, 4, 2, 5, 3]
    assert (list(grouped.group_lower), list(grouped.group_upper)) == ([-np.inf, 0.5], [3, np.inf])
    assert (list(grouped.group_names), grouped.row_names) == (["pick", "cover"], ["weight"])
    assert (list(back.group_rows), list(back.group_entries), list(back.kept_rows)) == ([2, 0], [0.1, -2], [1])


@pytest.mark.parametrize("customers_first", [True, False])
def test_customers_are_taken_and_not_capacities(customers_first):
    customer, site = np.divmod(np.arange(300 * 4), 4)
    grouped, back = find_groups(pairs(customer, site) if customers_first else pairs(site, customer))
    assert (grouped.rows, list(grouped.group)) == (4, list(customer))
    assert list(back.column_order) == list(range(1200))


def test_two_families_of_equal_length_are_not_mixed():
    job = np.repeat(np.arange(500), 3)
    grouped, _ = find_groups(pairs(job, np.random.default_rng(1).permutation(job)))
    assert (grouped.rows, grouped.group.min()) == (500, 0)


def test_a_long_chain_of_overlapping_rows_is_settled():
    links = 100_000
    chain = scipy.sparse.diags_array([1.0, 1.0], offsets=[0, 1], shape=(links, links + 1))
    grouped, _ = find_groups(problem_of(chain, np.ones(links)))
    assert len(grouped.group_upper) > 0.4 * links


@pytest.mark.parametrize(
    "problem",
    [
        problem_of([[1, 2]], [1]),
        problem_of([[1, -1]], [1]),
        problem_of([[0, 0]], [1]),
        problem_of([[1, 1]], [np.inf]),
        problem_of([[1, 1]], [1], lower=[0, -np.inf]),
        problem_of([[1, 1]], [-1]),
        problem_of([[1, 1]], [5], b_lower=[3]),
        problem_of(np.ones((1, 1001)), [1]),
        problem_of(np.ones((0, 2)), []),
    ],
)
def test_rows_that_stay_rows(problem):
    same, back = find_groups(problem)
    assert same is problem
    assert back == Rearrangement()


@given(st.integers(1, 8), st.integers(1, 10), st.integers(0, 10_000))
def test_the_problem_stays_the_same(rows, columns, seed):
    random = np.random.default_rng(seed)
    matrix = (random.random((rows, columns)) < 0.3) * random.choice([1, -1, 0.3, 2], (rows, 1))
    matrix[0] *= random.integers(1, 3, columns)
    load = matrix @ random.random(columns)
    b, b_lower = load + random.choice([0, 1, np.inf], rows), load - random.choice([0, 1, np.inf], rows)
    problem = problem_of(matrix, b, b_lower=b_lower, upper=random.integers(1, 3, columns))
    grouped, back = find_groups(problem)
    assert optimum(grouped) == pytest.approx(optimum(problem))
    assert (sparse_matrix(problem).toarray() == matrix).all()
    if grouped.group is not None:
        rebuilt = np.zeros_like(matrix)
        rebuilt[back.kept_rows] = sparse_matrix(grouped).toarray()
        members = np.flatnonzero(grouped.group >= 0)
        groups = grouped.group[members]
        rebuilt[back.group_rows[groups], members] = back.group_entries[groups]
        assert (rebuilt == matrix[:, back.column_order]).all()
        assert set(np.diff(groups)) <= {0, 1}
        assert (np.diff(members)[np.diff(groups) == 0] == 1).all()
