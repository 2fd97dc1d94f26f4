"""The compiled solvers of a core, against HiGHS on the same program."""

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.optimize import linprog

from packlp_mpi.kernels.choice import REFERENCE, fastest_kernels
from packlp_mpi.model.columns import Columns
from packlp_mpi.model.domain import Domain
from packlp_mpi.model.matrix import SparseMatrix

solvers = pytest.importorskip("packlp_mpi.kernels.solvers")


def standard_form(random, A, upper, *, equalities):
    """With limits that a random x meets, and a slack for each row. Also that x."""
    rows, count = A.shape
    x = upper * random.choice([0, 0, 0.5, 1], count)
    load = A @ x
    room = np.where(random.random(rows) < equalities, 0.0, random.choice([0.0, 1.0, np.inf], (2, rows)))
    matrix = SparseMatrix.from_scipy(sp.hstack([A, -sp.eye_array(rows)], format="csc")).to_sparse()
    domain = Domain(
        count + rows, np.append(np.zeros(count), load - room[0]), np.append(upper, load + room[1])
    )
    values = np.append(random.integers(-3, 6, count), np.zeros(rows))
    return Columns(values, matrix, domain, range(count + rows)), np.append(x, load)


def assert_optimal(columns, x, duals, tolerance):
    A, domain = columns.matrix.scipy, columns.domain
    best = -linprog(
        -columns.values, A_eq=A, b_eq=np.zeros(A.shape[0]), bounds=np.c_[domain.lower, domain.upper]
    ).fun
    reduced = columns.values - A.T @ duals
    reduced[np.abs(reduced) < tolerance] = 0
    bound = reduced @ np.select([reduced > 0, reduced < 0], [domain.upper, domain.lower])
    assert np.abs(A @ x).max() < tolerance
    assert domain.excess(x).max() < tolerance
    assert columns.values @ x == pytest.approx(best, abs=100 * tolerance)
    assert bound == pytest.approx(best, abs=100 * tolerance)


@pytest.mark.parametrize("gains", [[1.0], [1.0, -1.0], [0.5, 1.0, 3.0, -2.0]])
@pytest.mark.parametrize("grouped", [False, True])
@pytest.mark.parametrize("seed", range(4))
def test_the_network_simplex_method_reaches_an_optimal_vertex(gains, grouped, seed):
    random, rows, groups, count = np.random.default_rng(seed), 12, 30 * grouped, 400
    tails = random.integers(0, rows, count)
    heads = (
        rows + np.sort(random.integers(0, groups, count))
        if grouped
        else (tails + random.integers(1, rows, count)) % rows
    )
    entries = np.append(random.choice(gains, count), np.ones(count)) * (random.random(2 * count) < 0.9)
    A = sp.csc_array(
        (entries, (np.append(tails, heads), np.tile(np.arange(count), 2))), (rows + groups, count)
    )
    columns, x = standard_form(random, A, random.choice([1.0, 2.0], count), equalities=0.3)
    simplex = solvers.NetworkSimplex(columns, rows, x, random.normal(size=rows + groups), 1e-13)
    assert simplex.run(100_000) is solvers.Pivoting.OPTIMAL
    x, duals = simplex.point()
    assert_optimal(columns, x, duals, 1e-9)
    assert np.count_nonzero((x > columns.domain.lower) & (x < columns.domain.upper)) <= rows + groups


def test_the_network_simplex_method_keeps_its_digits_round_a_cycle_of_great_gain():
    count = 60
    gains = np.where(np.arange(count) % 2, 3.0, 1.5)
    for ring in (
        np.diag(gains) + np.roll(np.eye(count), 1, 0),
        np.eye(count) + np.roll(np.diag(gains), 1, 0),
    ):
        load, A = ring.sum(axis=1), sp.csc_array(np.c_[ring, -np.eye(count)])
        domain = Domain(2 * count, np.zeros(2 * count), np.append(np.full(count, 9.0), load))
        values = np.append(ring.sum(axis=0), np.zeros(count))
        columns = Columns(values, SparseMatrix.from_scipy(A), domain, range(2 * count))
        simplex = solvers.NetworkSimplex(columns, count, np.zeros(2 * count), np.zeros(count), 1e-13)
        assert simplex.run(10_000) is solvers.Pivoting.OPTIMAL
        assert_optimal(columns, *simplex.point(), 1e-9)


def test_the_network_simplex_method_sees_a_cycle_that_gains_without_end():
    matrix = SparseMatrix.from_scipy(sp.csc_array([[1.0, -1.0], [-1.0, 1.0]]))
    columns = Columns(np.array([2.0, -1.0]), matrix, Domain(2, 0.0, np.inf), range(2))
    simplex = solvers.NetworkSimplex(columns, 2, np.zeros(2), np.zeros(2), 1e-13)
    assert simplex.run(100) is solvers.Pivoting.UNBOUNDED


@pytest.mark.parametrize(("rows", "density"), [(3, 1.0), (40, 1.0), (60, 0.1), (230, 0.04), (400, 0.004)])
@pytest.mark.parametrize("groups", [0, 7, 300])
def test_the_interior_point_method_reaches_the_optimum(rows, density, groups):
    """The shapes give dense and sparse factors, and mixes. One row repeats another."""
    random, count = np.random.default_rng(rows), 700
    A = sp.random_array((rows, count), density=density, random_state=random, format="csr")
    members = sp.csr_array((np.ones(count), (np.arange(count) * groups // count, np.arange(count))))[:groups]
    columns, x = standard_form(random, sp.vstack([A, A[[0]], members]), np.ones(count), equalities=0.2)
    lower, upper = columns.domain.lower, columns.domain.upper
    inside = np.minimum(0.3, (upper - lower) / 2)
    method = solvers.InteriorPoint(columns, rows + 1)
    method.start(
        np.clip(x, lower + inside, upper - inside), np.zeros(rows + 1 + groups), *np.ones((2, len(x))), 1.0
    )
    for _ in range(25):
        if method.error > 1e-7:
            method.iterate(2)
    assert method.error <= 1e-7
    assert_optimal(columns, *method.point(projected=True), 1e-10)


def test_both_passes_shortlist_each_rows_best_columns():
    random = np.random.default_rng(0)
    A = sp.random_array((20, 900), density=0.1, random_state=random, format="csc")
    tile = Columns(np.ones(900), SparseMatrix.from_scipy(A), Domain(900, 0.0, 1.0), range(900))
    places, scores, found = np.arange(0, 900, 2), random.normal(size=450), []
    for kernels in (REFERENCE, fastest_kernels()):
        best, owners = np.full((3, 20), np.inf), np.full((3, 20), -1)
        kernels.shortlist(tile, places, scores, 5000, best, owners)
        found.append(owners)
    leaders = 5000 + places[np.where(A[:, places].toarray() > 0, scores, np.inf).argmin(axis=1)]
    assert (found[0] == found[1]).all()
    assert (found[0] == leaders).any(axis=0).all()
    assert (np.diff(np.sort(found[0], axis=0), axis=0) > 0).all()


def test_shortlists_without_places_are_not_written_to():
    tile = Columns(
        np.ones(9), SparseMatrix.from_scipy(sp.csc_array(np.ones((2, 9)))), Domain(9, 0.0, 1.0), range(9)
    )
    best, owners = np.full((1, 2), np.inf), np.full((1, 2), -1)
    fastest_kernels().shortlist(tile, np.arange(9), np.zeros(9), 0, best[:0], owners[:0])
    assert (owners == -1).all()
