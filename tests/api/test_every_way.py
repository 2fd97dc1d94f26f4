"""One random model gives HiGHS's status and optimum, whichever way it is stated."""

import cvxpy as cp
import numpy as np
import pytest

from tests.random_models import random_model, verdict_of_highs
from tests.statements import WAYS, in_cvxpy

pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning:pulp", "ignore:.*PuLP 4")
SEEDS = [range(6), pytest.param(range(6, 40), marks=pytest.mark.large)]


def check(way, model, folder, status, optimum):
    """Returns x."""
    found, objective, x = WAYS[way](model, folder)
    assert found == status
    if status == "optimal":
        assert objective == pytest.approx(optimum, rel=1e-7, abs=1e-6)
        assert (model["b_lower"] - 1e-7 <= model["A"] @ x).all()
        assert (model["A"] @ x <= model["b"] + 1e-7).all()
        assert (model["lower"] - 1e-9 <= x).all()
        assert (x <= model["upper"] + 1e-9).all()
        assert (x == np.rint(x))[model["integer"]].all()
    return x


def check_linear(way, seed, folder, **shape):
    model = random_model(seed, **shape)
    status, optimum = verdict_of_highs(model)
    x = check(way, model, folder, status, optimum)
    if x is not None:
        fixed = np.random.default_rng(seed).random(len(x)) < (0.6, 1)[seed % 2]
        ends = {name: np.where(fixed, x, model[name]) for name in ("lower", "upper")}
        check(way, model | ends, folder, status, optimum)


def check_quadratic(way, seed, folder, **shape):
    model, random = random_model(seed, whole=False, **shape), np.random.default_rng(seed)
    columns = len(model["c"])
    model["ridge"] = random.choice([0, 0.1, 1, 30], columns) * (random.random(columns) < 0.9) + (seed % 2)
    model["target"] = np.round(random.normal(size=columns), 1)
    reference, _ = in_cvxpy(model | {"upper": np.where(model["upper"] < 1e20, model["upper"], np.inf)})
    reference.solve(solver=cp.CLARABEL, tol_gap_abs=1e-9, tol_gap_rel=1e-9)
    check(way, model, folder, reference.status.removesuffix("_inaccurate"), reference.value)


@pytest.mark.parametrize("seeds", SEEDS, ids=str)
@pytest.mark.parametrize("way", WAYS)
def test_status_and_optimum_also_with_the_answer_fixed(way, seeds, tmp_path):
    for seed in seeds:
        check_linear(way, seed, tmp_path)


@pytest.mark.parametrize("way", ["mps", "lp", "cvxpy", "pyomo"])
def test_squares_give_the_optimum_of_clarabel(way, tmp_path):
    for seed in range(3):
        check_quadratic(way, seed, tmp_path)


def test_the_models_are_of_every_kind():
    assert {verdict_of_highs(random_model(seed))[0] for seed in range(40)} == {
        "optimal",
        "infeasible",
        "unbounded",
    }
