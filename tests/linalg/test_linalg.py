"""The Newton system's parts, each alone and against dense algebra."""

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.optimize import lsq_linear

from packlp_mpi.kernels.choice import REFERENCE, fastest_kernels
from packlp_mpi.kernels.protocol import Movers
from packlp_mpi.linalg.box import minimise_in_box
from packlp_mpi.linalg.hessian import Hessian
from packlp_mpi.linalg.line_search import Probe, search_line
from packlp_mpi.linalg.systems import ConjugateGradients, DenseFactor
from packlp_mpi.model.block import Block
from packlp_mpi.model.loading import read_columns
from packlp_mpi.model.problem import problem_from_arrays
from packlp_mpi.parallel.ranks import Ranks


def hessian_of(A, sampled=1e9, run=1):
    """Of all columns as movers, in runs of that size, with weight 1."""
    rows, columns = A.shape
    tile = read_columns(problem_from_arrays(np.ones(columns), A, np.ones(rows)), range(columns))
    places, sizes = np.arange(columns, dtype=np.int32), np.full(columns // run, run)
    movers = Movers(tile, places, sizes, np.ones(columns), tile.values)
    block = Block.holding([tile], tile.part(0, 0), lambda label, done: None)
    return Hessian(Ranks(), fastest_kernels(), block, [movers], 1.0, sampled)


SYSTEMS = {
    "gradients": lambda *system: ConjugateGradients(*system, tolerance=1e-12, most_iterations=1000),
    "factor": DenseFactor,
}


@pytest.mark.parametrize("rows", [7, 450])
@pytest.mark.parametrize("kind", SYSTEMS)
def test_a_system_is_solved_on_its_free_rows(kind, rows):
    random = np.random.default_rng(0)
    A = sp.random_array((rows + 2, 8 * rows), density=3 / rows, rng=random) * 10.0 ** random.integers(
        -6, 6, (rows + 2, 1)
    )
    used, free = np.arange(2, rows + 2), random.random(rows) < 0.9
    gram = (A @ A.T).toarray()[2:, 2:]
    scale = np.sqrt(gram.diagonal())
    matrix, right, start = gram + np.diag(0.1 * scale**2), scale * random.normal(size=rows), 1 / scale
    found, residual = SYSTEMS[kind](hessian_of(A), used, 0.1 * scale**2).solve(right, free, start)
    assert np.array_equal(found[~free], start[~free])
    assert np.allclose((right - matrix @ found) / scale, residual / scale, atol=1e-8)
    assert abs(residual / scale)[free].max() < 1e-8


def test_conjugate_gradients_take_one_iteration_for_each_distinct_eigenvalue():
    system = SYSTEMS["gradients"](hessian_of(np.ones((50, 3))), np.arange(50), np.ones(50))
    system.solve(np.arange(50.0), np.ones(50, bool), np.zeros(50))
    assert system.iterations == 2


@pytest.mark.parametrize("rows", [3, 420])
@pytest.mark.parametrize("kernels", [REFERENCE, fastest_kernels()], ids=["reference", "fastest"])
def test_a_singular_system_is_solved_where_it_can_be(kernels, rows):
    factor = np.random.default_rng(0).normal(size=(rows, rows // 2))
    matrix = factor @ factor.T
    right = matrix @ np.arange(1.0 * rows)
    assert matrix @ kernels.solve_definite(matrix, right) == pytest.approx(right, abs=1e-6 * abs(right).max())


def test_a_sampled_hessian_keeps_rare_rows_and_the_null_space():
    """Every group trades between two rows, so equal changes of all prices move nothing."""
    random = np.random.default_rng(0)
    rows = random.integers(0, 5, 200_000)
    rows[[10, 5000, 90_000]] = 5
    A = sp.csc_array((np.ones(len(rows)), rows, np.arange(len(rows) + 1)))
    exact, sampled = (hessian_of(A, size, run=2) for size in (1e9, 2000))
    assert sampled.entries < exact.entries / 20
    assert np.allclose(sampled.dense(np.arange(6)), exact.dense(np.arange(6)), rtol=0.3)
    assert abs(sampled.times(np.ones(6))).max() < 1e-9


@pytest.mark.parametrize("seed", range(5))
def test_the_box_holds_and_enough_rounds_find_its_minimum(seed, monkeypatch):
    monkeypatch.setattr("packlp_mpi.linalg.box.ROUNDS", 6)
    random = np.random.default_rng(seed)
    A, gradient = random.normal(size=(12, 40)), 20 * random.normal(size=12)
    lower, upper = -random.random(12), np.where(random.random(12) < 0.3, np.inf, random.random(12))
    hessian, root = hessian_of(A), np.linalg.cholesky(A @ A.T + np.eye(12))
    system = DenseFactor(hessian, np.arange(12), np.ones(12))
    found = minimise_in_box(system, gradient, lower, upper, hessian.diagonal + 1)
    wanted = lsq_linear(root.T, -np.linalg.solve(root, gradient), (lower, upper), method="bvls").x
    assert np.allclose(found, wanted, atol=1e-9)


@pytest.mark.parametrize(("kink", "most_probes"), [(0.0, 4), (1e-3, 4), (0.3, 2), (0.9, 2)])
def test_the_line_search_ends_past_the_kink_that_stopped_it(kink, most_probes):
    probes = []

    def probe(length):
        beyond = max(length - kink, 0)
        probes.append(Probe(length, 500 * beyond**2 - length, 1000 * beyond - 1))
        return probes[-1]

    length = search_line(Probe(0.0, 0.0, -1.0), probe)
    assert length == probes[-1].length == pytest.approx(kink + 1e-3, rel=1e-6)
    assert len(probes) <= most_probes


def test_a_full_step_that_descends_is_probed_once():
    probes = []
    assert (
        search_line(Probe(0.0, 0.0, -1.0), lambda length: probes.append(length) or Probe(length, -0.5, 0.0))
        == 1
    )
    assert probes == [1]
