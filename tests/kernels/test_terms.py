"""The passes with concave terms: compiled against the reference, and both against the mathematics."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from packlp_mpi.kernels.choice import REFERENCE, fastest_kernels
from packlp_mpi.kernels.protocol import EARNINGS, RUNS_AWAY, SUMS, VALUE, Pricing, Smoothing
from packlp_mpi.model.loading import read_columns
from packlp_mpi.model.problem import problem_from_arrays
from tests.concave import KINDS, fenchel_earnings, term_values, terms_of, with_terms
from tests.problems import general

BOTH = (fastest_kernels(), REFERENCE)


@pytest.fixture(autouse=True, scope="module")
def _as_in_a_run():
    with np.errstate(all="ignore"):
        yield


def cases(strengths=(1e-6, 0.05, 1.0, 100.0)):
    """The arguments of `build`."""
    return st.tuples(
        st.lists(st.sampled_from(["signs", "bounds", "no upper", "whole data"]), unique=True),
        st.sampled_from([True, True, False]),
        st.sampled_from([7, 600]),
        st.sampled_from(KINDS),
        st.sampled_from(strengths),
        st.sampled_from([0.0, -2.0, 0.5]),
        st.integers(0, 10_000),
    )


def build(features, grouped, columns, kind, strength, power, seed):
    """A problem, its one tile, prices, and a generator for whatever else is needed."""
    problem = general(features + ["groups"] * grouped, 5, columns, seed) | {"sense": "max"}
    problem, random = with_terms(problem, kind, seed, strength, power), np.random.default_rng(seed)
    tile = read_columns(problem_from_arrays(**problem), range(columns))
    return problem, tile, random.normal(0.8, 0.6, 5), random


def smoothed(kernels, tile, prices, step):
    random = np.random.default_rng(0)
    centre, x, load = random.uniform(0.01, 1, len(tile)), np.empty(len(tile)), np.zeros(len(prices))
    return kernels.smooth(tile, Smoothing(prices, step), centre, np.full(len(tile), 0.3), x, load), x, load


@settings(max_examples=80)
@given(cases())
def test_the_pass_earns_what_each_groups_own_dual_says(case):
    problem, tile, prices, _ = build(*case)
    wanted = fenchel_earnings(problem, tile.reduced_values(prices))
    for kernels in BOTH:
        sums = np.zeros(SUMS + 2 * len(prices))
        x = kernels.price(tile, Pricing(prices), sums).x
        if not abs(wanted) < 1e20:
            assert sums[RUNS_AWAY] or not abs(sums[EARNINGS]) < 1e20
            continue
        assert not sums[RUNS_AWAY]
        assert tile.domain.excess(x).max() <= 1e-10
        assert sums[EARNINGS] == pytest.approx(wanted, rel=1e-10, abs=1e-10)


@settings(max_examples=40)
@given(cases(strengths=(0.05, 1.0)))
def test_picked_columns_stay_out_of_the_value(case):
    problem, tile, prices, random = build(*case)
    held, variance = smoothed(REFERENCE, tile, prices, 3.0)[1], random.random(len(prices)) / 50
    values = tile.values * held + term_values(terms_of(problem), held)
    picks = []
    for kernels in BOTH:
        sums, again = np.zeros((2, SUMS + 2 * len(prices)))
        picks.append(kernels.price(tile, Pricing(prices, variance=variance), sums, held).places)
        kernels.tally(tile, held, again, signed=True, without=picks[-1])
        assert sums[VALUE] == pytest.approx(np.delete(values, picks[-1]).sum())
        assert again[VALUE:] == pytest.approx(sums[VALUE:])
    assert np.array_equal(*picks)


@settings(max_examples=60)
@given(cases(), st.sampled_from([0.01, 1.0, 1e6]))
def test_smoothed_passes_agree(case, step):
    _, tile, prices, _ = build(*case)
    (ours, x, _), (reference, wanted, _) = (smoothed(kernels, tile, prices, step) for kernels in BOTH)
    assert x == pytest.approx(wanted, rel=1e-7, abs=1e-8)
    assert ours[:2] == pytest.approx(reference[:2], rel=1e-6, abs=1e-8)
    assert tile.domain.excess(x).max() <= 1e-8


@settings(max_examples=40)
@given(cases(strengths=(0.05, 1.0, 100.0)))
def test_the_curvature_is_the_loads_derivative(case):
    _, tile, prices, random = build(*case)
    move, rows, pulls = 1e-7 * random.normal(size=len(prices)), np.arange(len(prices)), []
    for kernels in BOTH:
        found, _, load = smoothed(kernels, tile, prices, 0.7)
        curvature = kernels.curvature(tile.part(0, 0).widened(), [found.movers], 0 * prices, 1.0)
        change = (load - smoothed(kernels, tile, prices + move, 0.7)[2]) / 0.7
        assert curvature.times(move) == pytest.approx(change, abs=1e-11 + 1e-4 * abs(change).max())
        assert curvature.dense(rows) @ prices == pytest.approx(curvature.times(prices), abs=1e-9)
        pulls.append(curvature.times(prices, 1.0))
    assert pulls[0] == pytest.approx(pulls[1], abs=1e-7)
