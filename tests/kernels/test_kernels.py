"""The compiled pass says what the NumPy reference says, and the reference what the mathematics says."""

import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given, settings
from hypothesis import strategies as st

from packlp_mpi import solve
from packlp_mpi.kernels.choice import REFERENCE
from packlp_mpi.kernels.protocol import EARNINGS, RUNS_AWAY, STRAYS, SUMS, Pricing, Smoothing, Weighing
from packlp_mpi.model.loading import read_columns
from packlp_mpi.model.problem import problem_from_arrays
from tests.oracle import assert_solved, best_earnings, parts
from tests.problems import general, packing

LAYOUTS = {
    "rows": np.ascontiguousarray,
    "columns": np.asfortranarray,
    "strided": lambda A: np.repeat(A, 2, axis=1)[:, ::2],
    "sparse": sp.csc_array,
    "one entry": lambda A: sp.csc_array(
        (A[0] + 1, np.arange(A.shape[1]) % len(A), np.arange(A.shape[1] + 1)), A.shape
    ),
}


@pytest.fixture(scope="module")
def compiled():
    """CI sets PACKLP_REQUIRE_COMPILED, so there a pass that was not built fails the install."""
    return pytest.importorskip("packlp_mpi.kernels.compiled", exc_type=ImportError).Compiled()


@st.composite
def cases(draw, columns=(1, 7, 700, 2500)):
    """A problem, its one tile, prices, and a generator for whatever else is needed."""
    features = draw(
        st.lists(st.sampled_from(["groups", "signs", "bounds", "no upper", "whole data"]), unique=True)
    )
    seed, rows = draw(st.integers(0, 10_000)), draw(st.sampled_from([1, 5, 11]))
    problem, random = (
        general(features, rows, draw(st.sampled_from(columns)), seed),
        np.random.default_rng(seed),
    )
    dtype = draw(st.sampled_from([np.float64, np.float32, np.int8, np.uint8]))
    problem["A"] = LAYOUTS[draw(st.sampled_from(sorted(LAYOUTS)))](
        (abs(problem["A"]) if dtype is np.uint8 else problem["A"]).astype(dtype)
    )
    tile = read_columns(problem_from_arrays(**problem), range(len(problem["c"])))
    # Whole prices on whole data make exact ties.
    prices = 1.0 * random.integers(-1, 3, rows) if "whole data" in features else random.normal(0.3, 1, rows)
    return problem, tile, prices, random


def assert_close(found, wanted):
    assert np.allclose(found, wanted, rtol=1e-9, atol=1e-9)


def smoothed(kernels, tile, prices, seed, step=0.7):
    random = np.random.default_rng(seed)
    weights = REFERENCE.weigh(tile, Weighing(np.full(len(prices), 9.0), 1.0, 0.5, 5.0))[1] + 0.01
    centre, x, load = random.normal(0.3, 1, len(tile)), np.empty(len(tile)), np.zeros(len(prices))
    return kernels.smooth(tile, Smoothing(prices, step), centre, weights, x, load), x, load, centre


@settings(max_examples=60)
@given(cases(), st.sampled_from(["product", "absolute", "squares", "largest", "ratio", "present"]))
def test_products_agree(compiled, case, term):
    _, tile, prices, random = case
    assert_close(compiled.by_column(tile, term, prices), REFERENCE.by_column(tile, term, prices))
    amounts, totals = (
        random.normal(size=len(tile)) * (random.random(len(tile)) < 0.5),
        np.ones((2, len(prices))),
    )
    for kernels, own in zip((compiled, REFERENCE), totals, strict=True):
        kernels.by_row(tile, term, amounts, own)
    assert_close(*totals)


@settings(max_examples=40)
@given(cases())
def test_surveys_and_weights_agree(compiled, case):
    _, tile, prices, random = case
    by_row, weighing = (
        np.zeros((2, 2, len(prices))),
        Weighing(random.uniform(0.1, 9, len(prices)), 1.0, 0.1, 4.0),
    )
    known = 2 if tile.runs_away(tile.values) else 4
    assert_close(compiled.survey(tile, *by_row[0])[:known], REFERENCE.survey(tile, *by_row[1])[:known])
    assert_close(*by_row)
    assert_close(compiled.weigh(tile, weighing), REFERENCE.weigh(tile, weighing))


@settings(max_examples=120)
@given(cases(), st.booleans(), st.sampled_from([0.0, 1.0]))
def test_passes_agree(compiled, case, holds, worth):
    _, tile, prices, random = case
    held = smoothed(REFERENCE, tile, prices, 0)[1] if holds else None
    variance, drift = random.random((2, len(prices))) / 50
    pricing = Pricing(prices, worth, True, variance, drift=drift if random.random() < 0.5 else None)
    sums = np.zeros((2, SUMS + 2 * len(prices)))
    ours, reference = (
        compiled.price(tile, pricing, sums[0], held),
        REFERENCE.price(tile, pricing, sums[1], held),
    )
    sums[:, RUNS_AWAY : STRAYS + 1] = sums[:, RUNS_AWAY : STRAYS + 1] > 0
    assert sums[0, RUNS_AWAY] == sums[1, RUNS_AWAY]
    if sums[0, RUNS_AWAY]:
        return  # then no x is best
    assert_close(ours.x, reference.x)
    assert np.array_equal(ours.places, reference.places)
    assert_close(ours.scores.clip(min=-1e9), reference.scores.clip(min=-1e9))
    assert_close(*sums)


@settings(max_examples=40)
@given(cases(columns=(7, 150)))
def test_the_pass_earns_what_each_groups_own_dual_says(compiled, case):
    problem, tile, prices, _ = case
    sums, whole = np.zeros(SUMS + 2 * len(prices)), parts(problem)
    compiled.price(tile, Pricing(prices), sums)
    with np.errstate(invalid="ignore"):
        wanted = best_earnings(whole, whole["c"] - whole["A"].T @ prices)
    assert_close(np.inf if sums[RUNS_AWAY] else sums[EARNINGS], wanted)


@settings(max_examples=40)
@given(cases(columns=(700,)))
def test_columns_that_are_not_picked_stay_put_within_the_radius(compiled, case):
    """The spread is a root of squares, so it covers every change of one price."""
    _, tile, prices, random = case
    radius, sums = random.uniform(0, 0.3, len(prices)), np.zeros(SUMS + 2 * len(prices))
    before = compiled.price(tile, Pricing(prices, variance=radius**2), sums)
    moved = prices + 0.999 * radius * (np.arange(len(prices)) == 0) * random.choice([-1, 1])
    changed = np.flatnonzero(abs(compiled.price(tile, Pricing(moved), sums).x - before.x) > 1e-9)
    assert sums[RUNS_AWAY] or set(changed) <= set(before.places)


@settings(max_examples=100)
@given(cases(), st.sampled_from([0.01, 1.0, 1e4]))
def test_smoothed_passes_agree_and_project(compiled, case, step):
    _, tile, prices, _ = case
    (ours, x, load, centre), reference = (
        smoothed(kernels, tile, prices, 1, step) for kernels in (compiled, REFERENCE)
    )
    assert np.allclose(x, reference[1], rtol=1e-9, atol=1e-8)
    assert np.allclose([*ours[:2], *load], [*reference[0][:2], *reference[2]], rtol=1e-7, atol=1e-6)
    assert tile.domain.excess(x).max() <= 1e-8
    # x is the projection if and only if it is a best choice for the pull that remains.
    pull = centre + step * ours.movers.weights * tile.reduced_values(prices) - x
    assert pull @ tile.domain.best(pull) <= pull @ x + 1e-7 * (1 + abs(pull) @ abs(x))


@settings(max_examples=50)
@given(cases(columns=(700,)))
def test_the_curvature_is_the_loads_derivative(compiled, case):
    _, tile, prices, random = case
    prices, move = prices + random.normal(0, 0.01, len(prices)), 1e-7 * random.normal(size=len(prices))
    rows, empty = np.arange(len(prices)), tile.part(0, 0).widened()
    for kernels in (compiled, REFERENCE):
        found, _, load, _ = smoothed(kernels, tile, prices, 2)
        curvature = kernels.curvature(empty, [found.movers], 0 * prices, 1.0)
        change = (load - smoothed(kernels, tile, prices + move, 2)[2]) / 0.7
        assert np.allclose(curvature.times(move), change, rtol=1e-3, atol=1e-9 + 1e-4 * abs(change).max())
        assert_close(curvature.dense(rows) @ prices, curvature.times(prices))
        assert_close(curvature.dense(rows[::2]), curvature.dense(rows)[::2, ::2])


@settings(max_examples=30)
@given(cases(columns=(2500,)))
def test_sampled_curvatures_agree(compiled, case):
    _, tile, prices, random = case
    movers, rates = smoothed(compiled, tile, prices, 3)[0].movers, random.random(len(prices)) / 40
    diagonals, empty = np.zeros((2, len(prices))), tile.part(0, 0).widened()
    compiled.add_diagonal(movers, diagonals[0])
    REFERENCE.add_diagonal(movers, diagonals[1])
    assert_close(*diagonals)
    ours, reference = (
        kernels.curvature(empty, [movers], rates, 0.1234567) for kernels in (compiled, REFERENCE)
    )
    assert_close(ours.times(prices, 1.0), reference.times(prices, 1.0))


@settings(max_examples=40)
@given(cases())
def test_copies_agree(compiled, case):
    _, tile, _, random = case
    places, x = np.flatnonzero(random.random(len(tile)) < 0.3), random.random(len(tile))
    ours, reference = compiled.take(tile, places, x), REFERENCE.take(tile, places, x)
    assert np.array_equal(ours.matrix.to_dense().array, reference.matrix.to_dense().array)
    assert np.array_equal([ours.values, ours.ids], [reference.values, reference.ids])
    for name in ("sizes", "lower", "upper", "numbers") if reference.domain.groups else ():
        assert_close(getattr(ours.domain.groups, name), getattr(reference.domain.groups, name))


def test_an_array_of_the_wrong_length_is_refused(compiled):
    tile = read_columns(problem_from_arrays(**packing("plain", 4, 9)), range(9))
    with pytest.raises(ValueError, match="too short"):
        compiled.by_column(tile, "product", np.ones(3))


def test_without_the_compiled_pass_a_run_says_so_and_is_right(monkeypatch):
    monkeypatch.setenv("PACKLP_PASS", "numpy")
    problem = packing("ties", 6, 12_000) | {"group": np.arange(12_000) // 3}
    solution = solve(**problem)
    assert_solved(problem, solution)
    (note,) = solution.notes
    assert "NumPy pass" in note


def test_a_projection_keeps_to_the_limits_of_huge_groups(compiled):
    """They hold to 1e-9 whatever their size, which is a few roundings of ten million."""
    random, count = np.random.default_rng(0), 40_000
    limits = np.ceil(random.uniform(1e6, 1e7, count // 20))
    problem = {"c": random.random(count), "A": np.ones((1, count)), "b": [1.0], "upper": np.inf}
    problem |= {"group": np.arange(count) // 20, "group_upper": limits}
    tile, x = read_columns(problem_from_arrays(**problem), range(count)), np.empty(count)
    compiled.smooth(tile, Smoothing(np.zeros(1), 1.0), np.zeros(count), np.repeat(limits, 20), x, np.zeros(1))
    sums = x.astype(np.longdouble).reshape(-1, 20).sum(axis=1)
    assert np.abs(sums - limits).max() < 1e-9


@pytest.mark.parametrize(("without", "is_whole"), [([], False), ([3], False), ([3, 1500], True)])
def test_a_tally_tells_whether_the_rest_is_whole(compiled, without, is_whole):
    tile = read_columns(problem_from_arrays(**packing("plain", 2, 2000)), range(2000))
    x, without = np.where(np.isin(np.arange(2000), [3, 1500]), 0.5, 2.0), np.array(without, int)
    for kernels in (REFERENCE, compiled):
        sums = np.zeros(SUMS + 4)
        assert kernels.tally(tile, x, sums, signed=False, without=without) == is_whole
        assert_close(sums[SUMS : SUMS + 2], np.delete(tile.matrix.array * x, without, axis=1).sum(axis=1))


@settings(max_examples=40)
@given(cases(), st.sampled_from([0.0, 1e-11, 1e-7]))
def test_both_passes_see_an_x_that_strays(compiled, case, excess):
    _, tile, prices, _ = case
    x = smoothed(REFERENCE, tile, prices, 0)[1]
    x[-1] = np.broadcast_to(tile.domain.lower, len(x))[-1] - excess if excess > 1e-9 else x[-1] + excess
    if np.isfinite(x).all():
        assert compiled.strays(tile, x) == REFERENCE.strays(tile, x) == (excess > 1e-9)
