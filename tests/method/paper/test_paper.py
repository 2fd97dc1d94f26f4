"""Stage 1 alone: a feasible 0/1 answer and a true bound, whatever the problem's shape."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import kstest

from packlp_mpi import InputError, solve
from tests.oracle import assert_certified
from tests.problems import SHAPES, general, packing


class Spy:
    """A black box that notes the values of the columns it was given."""

    alpha_d = 1.0

    def __init__(self):
        self.drawn = []

    def solve(self, sample):
        self.drawn.append(sample.c)
        return np.zeros(len(sample.b))


@settings(max_examples=80)
@given(
    st.lists(st.sampled_from(SHAPES), min_size=1, max_size=3, unique=True),
    st.sampled_from([1, 4, 25]),
    st.sampled_from([1, 3, 200, 8000]),
    st.sampled_from([None, 0.001, 0.05, 1.0]),
    st.integers(0, 10_000),
)
def test_the_answer_is_whole_feasible_and_not_empty(shapes, rows, columns, fraction, seed):
    problem = packing(shapes, rows, columns if fraction != 1 else min(columns, 200), seed)
    solution = solve(**problem, refine=False, sample_fraction=fraction, seed=seed)
    assert_certified(problem, solution)
    assert set(solution.x.tolist()) <= {0.0, 1.0}
    fits = (problem["c"] > 0) & (problem["A"] <= problem["b"][:, None]).all(axis=0)
    assert (solution.objective > 0) == fits.any()


@pytest.mark.parametrize("seed", range(3))
def test_the_least_eps_f_is_found_and_thresholding_gives_the_answer(seed):
    problem = packing("plain", 10, 100_000, seed)
    options = {"refine": False, "sample_fraction": 0.03, "seed": seed}
    solution = solve(**problem, **options)
    assert solution.gap < 0.1
    assert (solution.x == (problem["c"] > solution.threshold_prices @ problem["A"])).all()
    if solution.eps_f > 0.01:
        assert solve(**problem, **options, eps_f=solution.eps_f - 0.01).status == "unknown"


def test_a_fixed_eps_f_that_overfills_gives_no_answer():
    solution = solve(**packing("plain", 30, 20_000), refine=False, sample_fraction=0.01, eps_f=0.0)
    assert (solution.status, solution.stop_reason, solution.x) == ("unknown", "overfull", None)
    assert "overfills" in solution.notes[0]


@pytest.mark.parametrize(
    ("shape", "word"),
    [("all equal", "perturbed"), ("rare rows", "repair"), ("room for few", "outside the range")],
)
def test_the_notes_say_what_was_needed(shape, word):
    solution = solve(**packing(shape, 12, 30_000), refine=False, sample_fraction=0.02)
    assert word in " ".join(solution.notes)


def test_samples_are_uniform_and_without_replacement():
    spy, numbers = Spy(), np.arange(1.0, 1001)
    solve(numbers, [np.ones(1000)], [10], refine=False, eps_f=0.0, sample_fraction=0.2, clones=50, solver=spy)
    assert [len(set(drawn)) for drawn in spy.drawn] == [200] * 50
    # Values are scaled by a power of two, so their digits still tell where a column stood.
    digits = np.frexp(np.concatenate(spy.drawn))[0]
    assert kstest(digits, np.frexp(numbers)[0]).pvalue > 0.01
    assert set(digits) == set(np.frexp(numbers)[0])


def test_groups_are_thresholded_too():
    problem = packing("plain", 5, 100_000) | {"group": np.arange(100_000) // 5}
    problem["b"] = problem["b"] / 4
    solution = solve(**problem, refine=False)
    assert_certified(problem, solution)
    assert solution.gap < 0.05


@pytest.mark.parametrize(
    ("feature", "word"), [("equalities", "is an equality"), ("no upper", "no upper bound")]
)
def test_where_it_cannot_apply_it_says_why(feature, word):
    with pytest.raises(InputError, match=word):
        solve(**general([feature], 10, 500), refine=False)
