"""With subgroups too, the compiled pass says what the reference says, and the reference what HiGHS says."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from packlp_mpi.kernels.choice import REFERENCE
from packlp_mpi.kernels.protocol import EARNINGS, RUNS_AWAY, STRAYS, SUMS, Pricing, Weighing
from packlp_mpi.method.program import as_program, group_duals
from packlp_mpi.model.limits import Limits
from packlp_mpi.model.loading import read_columns
from packlp_mpi.model.problem import problem_from_arrays
from tests.concave import KINDS, with_terms
from tests.kernels.test_kernels import assert_close, compiled, smoothed  # noqa: F401
from tests.oracle import whole_solve
from tests.problems import general
from tests.subgroups import as_rows, with_subgroups


@st.composite
def cases(draw, columns=(6, 150, 1500), held=True, terms=False):
    features = draw(st.sets(st.sampled_from(["signs", "bounds", "no upper", "whole data"])))
    seed = draw(st.integers(0, 10_000))
    problem = general({"groups", *features}, 3, draw(st.sampled_from(columns)), seed, draw(st.booleans()))
    problem, random = with_subgroups(problem, seed), np.random.default_rng(seed)
    if terms:
        problem = with_terms(problem, draw(st.sampled_from(KINDS)), seed)
    tile = read_columns(problem_from_arrays(**problem), range(len(problem["c"])))
    assume(tile.domain.subgroups and not len(tile.domain.impossible_groups()))
    prices = 1.0 * random.integers(-1, 3, 3) if "whole data" in features else random.normal(0.3, 1, 3)
    if held and draw(st.booleans()):  # as on the face of a crossover
        runs, x = tile.domain.subgroups, smoothed(REFERENCE, tile, prices, 1)[1]
        runs = replace(runs, lower=np.where(runs.free_sums(x)[0], -np.inf, runs.upper))
        tile = replace(tile, domain=replace(tile.domain, subgroups=runs))
    return problem, tile, prices, random


@settings(max_examples=80)
@given(cases(), st.booleans())
def test_passes_agree(compiled, case, holds):  # noqa: F811
    _, tile, prices, random = case
    assume(not tile.runs_away(tile.reduced_values(prices)))
    held = smoothed(REFERENCE, tile, prices, 0)[1] + random.choice([0, 1e-3]) if holds else None
    pricing, sums = Pricing(prices, variance=random.random(3) / 50), np.zeros((2, SUMS + 6))
    ours, reference = (
        each.price(tile, pricing, own, held) for each, own in zip((compiled, REFERENCE), sums, strict=True)
    )
    assert_close(ours.x, reference.x)
    assert_close(sums[0, EARNINGS], sums[1, EARNINGS])
    assert bool(sums[0, STRAYS]) == bool(sums[1, STRAYS])
    if holds:
        assert ours.places.tolist() == reference.places.tolist()
        assert_close(ours.scores, reference.scores)
    taken, wanted = (each.take(tile, ours.places, ours.x).domain for each in (compiled, REFERENCE))
    for one, other in zip(taken.levels, wanted.levels, strict=True):
        assert one.sizes.tolist() == other.sizes.tolist()
        assert_close(one.upper, other.upper)


@settings(max_examples=60)
@given(cases())
def test_smoothed_passes_and_their_curvature_agree(compiled, case):  # noqa: F811
    _, tile, prices, random = case
    weighing = Weighing(np.full(3, 9.0), 1.0, 0.5, 5.0)
    assert_close(compiled.weigh(tile, weighing), REFERENCE.weigh(tile, weighing))
    direction, products = random.normal(size=3), []
    found = [smoothed(each, tile, prices, 0) for each in (compiled, REFERENCE)]
    assert_close(found[0][1], found[1][1])
    assert tile.domain.excess(found[0][1]).max() <= 1e-9
    for kernels, (own, *_) in zip((compiled, REFERENCE), found, strict=True):
        products.append(kernels.curvature(tile.part(0, 0), [own.movers], np.zeros(3), 1.0).times(direction))
    assert_close(*products)
    change = found[0][2] - smoothed(compiled, tile, prices + 1e-8 * direction, 0)[2]
    assert change / 1e-8 == pytest.approx(0.7 * products[0], rel=1e-3, abs=1e-2)


@settings(max_examples=30)
@given(cases(columns=(6, 80), held=False))
def test_the_best_choice_is_highs_s_and_its_prices_prove_it(case):
    problem, tile, prices, _ = case
    reduced = tile.reduced_values(prices)
    assume(not tile.runs_away(reduced))
    x = tile.domain.best(reduced)
    free = as_rows(problem | {"c": reduced, "b": np.full(3, np.inf), "offset": 0})
    assert reduced @ x == pytest.approx(whole_solve(free)[1], abs=1e-7)
    assert tile.domain.margins(reduced, x).min() >= 0
    program, duals = (
        as_program(tile, Limits.none(3)),
        np.append(np.zeros(3), group_duals(REFERENCE, replace(tile, values=reduced), np.zeros(3))),
    )
    left = reduced - program.matrix.charges(duals)
    assert (left[x < program.upper] <= 1e-9).all()
    assert (left[x > program.lower] >= -1e-9).all()
    assert Limits(program.b_lower, program.b).worth(duals) == pytest.approx(duals @ program.matrix.load(x))


@settings(max_examples=40)
@given(cases(columns=(6, 300), held=False, terms=True))
def test_passes_with_terms_agree(compiled, case):  # noqa: F811
    _, tile, prices, random = case
    direction, products, sums = random.normal(size=3), [], np.zeros((2, SUMS + 6))
    with np.errstate(all="ignore"):
        found = [smoothed(each, tile, prices, 0) for each in (compiled, REFERENCE)]
        for kernels, (own, *_), its_sums in zip((compiled, REFERENCE), found, sums, strict=True):
            products.append(
                kernels.curvature(tile.part(0, 0), [own.movers], np.zeros(3), 1.0).times(direction)
            )
            kernels.price(tile, Pricing(prices), its_sums)
    assert found[0][1] == pytest.approx(found[1][1], abs=1e-7)
    assert tile.domain.excess(found[0][1]).max() <= 1e-9
    assert products[0] == pytest.approx(products[1], rel=1e-5, abs=1e-5)
    assert sums[0, RUNS_AWAY] or sums[0, EARNINGS] == pytest.approx(sums[1, EARNINGS])
