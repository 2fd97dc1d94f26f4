"""A group's own choice, against HiGHS on the group as a row."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from packlp_mpi import apply_prices
from packlp_mpi.model.domain import Domain
from packlp_mpi.model.packed import Packed
from tests.oracle import assert_feasible, parts, whole_solve
from tests.problems import general


@settings(max_examples=40)
@given(st.lists(st.sampled_from(["bounds", "whole data", "min"]), unique=True), st.integers(0, 10_000))
def test_groups_take_what_earns_most(features, seed):
    problem = general([*features, "groups", "signs"], 2, 120, seed)
    problem |= {"b": np.full(2, np.inf), "offset": 0.0}
    x = apply_prices([0, 0], **{k: v for k, v in problem.items() if k not in ("b", "b_lower", "offset")})
    assert_feasible(parts(problem), x)
    assert problem["c"] @ x == pytest.approx(whole_solve(problem)[1], abs=1e-7)


@given(st.lists(st.sampled_from([0.0, 1.0, 2.0, -1.0, 0.25]), max_size=20), st.sampled_from([1.0, 2.0]))
def test_packing_x_loses_nothing(values, upper):
    x = np.array(values)
    packed = Packed.of(x, Domain(len(x), 0.0, upper))
    assert (packed.unpack() == x).all()
    assert (packed.times(0.3).unpack() == 0.3 * x).all()
    assert packed.is_whole == (0.25 not in values)
