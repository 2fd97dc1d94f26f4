"""The paper's guarantee, where it says something and where it is empty."""

import math

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.optimize import minimize

import packlp_mpi

ROWS, COLUMNS, FRACTION = 2, 60_000, 0.2
SEEDS = 15


@pytest.fixture(scope="module")
def roomy():
    """Few rows with room for most columns, in very different units; and a bound on its optimum."""
    random = np.random.default_rng(0)
    c, A = random.uniform(1, 100, COLUMNS), random.uniform(0.5, 1, (ROWS, COLUMNS))
    b = 0.8 * A.sum(axis=1)
    dual = minimize(
        lambda y: b @ abs(y) + np.maximum(c - abs(y) @ A, 0).sum(), [10, 10], method="Nelder-Mead"
    )
    units = np.array([1e-3, 1e4])
    return (c, A * units[:, None], b * units), dual.fun


@pytest.mark.parametrize(("solver", "alpha_d"), [("highs-ipm", 1), ("dual-ascent:1.1", 1.1)])
def test_the_theorems_eps_f_keeps_its_promise(roomy, solver, alpha_d):
    (c, A, b), at_least_the_optimum = roomy
    eps_f = 3 * math.sqrt(6 * (ROWS + 2) * math.log(COLUMNS) / (FRACTION * min(b / A.max(axis=1))))
    assert eps_f < 0.6
    objectives = set()
    for seed in range(SEEDS):
        solution = packlp_mpi.solve(
            c, A, b, refine=False, eps_f="theory", sample_fraction=FRACTION, solver=solver, seed=seed
        )
        assert solution.eps_f == pytest.approx(eps_f)
        # The promise is about thresholding alone, with no repair or filling.
        x = c > solution.threshold_prices @ A
        assert np.array_equal(solution.x, x)
        assert (A @ x <= b).all()
        assert c @ x >= (1 - eps_f) / alpha_d**2 * at_least_the_optimum
        objectives.add(solution.objective)
    assert len(objectives) == SEEDS


def test_the_guarantee_is_empty_on_the_papers_instance():
    # The paper's sizes, limits and largest entry, all that the theorem looks at, without its 800 MB.
    rows, columns = 100, 1_000_000
    A = sp.csc_array((np.ones(columns), np.arange(columns) % rows, np.arange(columns + 1)))
    with pytest.raises(packlp_mpi.InputError, match=r"eps_f = 8\.72 .* empty"):
        packlp_mpi.solve(
            np.ones(columns), A, np.full(rows, 0.1 * columns), eps_f="theory", sample_fraction=0.01
        )


@pytest.mark.parametrize(
    "beyond",
    [{"group": np.arange(50) // 2}, {"b_lower": [1.0]}, {"lower": -1.0}],
    ids=lambda part: next(iter(part)),
)
def test_the_theorem_is_not_claimed_beyond_packing(beyond):
    with pytest.raises(packlp_mpi.InputError, match="covers only packing"):
        packlp_mpi.solve(np.arange(1.0, 51), np.ones((1, 50)), [10], eps_f="theory", **beyond)
