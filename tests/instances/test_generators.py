import tracemalloc
from types import SimpleNamespace

import numpy as np
import pytest
from scipy.optimize import linprog
from scipy.sparse import csr_array, vstack

from packlp_mpi.formats.hdf5.problem_file import open_problem_file
from packlp_mpi.instances import pieces, uniform
from packlp_mpi.instances.offers import offers_file_bytes, write_offers
from packlp_mpi.instances.roads import write_roads
from packlp_mpi.instances.uniform import random_file_bytes, write_random
from packlp_mpi.model.errors import InputError
from packlp_mpi.model.matrix import DenseMatrix, SparseMatrix
from tests.support import public_data
from tools.problems.families import write_chu_beasley, write_sparse, write_ties

WRITERS = {
    "dense": lambda path, n, **how: write_random(path, 10, n, **how),
    "thin": lambda path, n, **how: write_random(path, 100, n, density=0.05, **how),
    "offers": lambda path, n, **how: write_offers(path, n // 5, **how),
    "chu-beasley": lambda path, n, **how: write_chu_beasley(path, 10, n, **how),
    "sparse": lambda path, n, **how: write_sparse(path, 50, n, **how),
    "ties": lambda path, n, **how: write_ties(path, 10, n, **how),
}


@pytest.fixture(autouse=True)
def small_pieces(monkeypatch):
    monkeypatch.setattr(pieces, "PIECE_ENTRIES", 10_000)
    monkeypatch.setattr(uniform, "PIECES_PER_WRITE", 2)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "problem.h5"


def load(path):
    with open_problem_file(path) as problem:
        stored = problem.matrix.read(0, problem.columns)
        return SimpleNamespace(
            c=problem.c[:],
            stored=stored,
            A=stored.to_dense().array,
            b=problem.b,
            group=None if problem.group is None else problem.group[:],
            row_names=problem.row_names,
        )


@pytest.mark.parametrize("kind", WRITERS)
def test_one_seed_gives_one_instance(path, kind):
    drawn = []
    for seed in (1, 1, 2):
        reports = []
        WRITERS[kind](path, 5000, seed=seed, progress=reports.append)
        problem = load(path)
        drawn.append(np.concatenate([problem.c, problem.b, problem.A.ravel()]))
        assert len(reports) > 1
        assert reports == sorted(reports)
        assert reports[-1] == 1
    assert np.array_equal(drawn[0], drawn[1])
    assert not np.array_equal(drawn[0], drawn[2])


@pytest.mark.parametrize("kind", WRITERS)
def test_memory_does_not_grow_with_the_columns(path, kind):
    peaks = []
    for columns in (6000, 40_000):
        tracemalloc.start()
        WRITERS[kind](path, columns, seed=0)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < peaks[0] + 100_000


@pytest.mark.parametrize(
    ("density", "layout"), [(1, DenseMatrix), (0.4, DenseMatrix), (0.2, SparseMatrix), (0.02, SparseMatrix)]
)
def test_random_follows_the_paper(path, density, layout):
    write_random(path, 50, 20_000, density=density)
    problem = load(path)
    assert isinstance(problem.stored, layout)
    assert problem.A.dtype == np.float64
    assert (problem.A > 0).mean() == pytest.approx(density, rel=0.03)
    assert (problem.A > 0).mean(axis=1) == pytest.approx(np.full(50, density), rel=0.25)
    shares = np.linspace(0, 1, 5)
    assert np.quantile(problem.A[problem.A > 0], shares) == pytest.approx(shares, abs=0.02)
    assert np.quantile(problem.c, shares) == pytest.approx(1 + 99 * shares, abs=2)
    assert problem.b.tolist() == [2000] * 50
    assert path.stat().st_size == pytest.approx(random_file_bytes(50, 20_000, density), rel=0.2)


@pytest.mark.parametrize(("density", "entries"), [(1e-7, 10_000), (1e-300, 0)])
def test_a_thin_instance_never_draws_every_cell(path, density, entries):
    write_random(path, 1_000_000, 100_000, density=density)
    with open_problem_file(path) as problem:
        assert problem.matrix.entries_before(problem.columns) == pytest.approx(entries, rel=0.05)


def test_offers_are_grouped_by_customer_and_budgets_bind(path):
    write_offers(path, 1500, offers=4, budgets=12)
    problem = load(path)
    assert problem.group.tolist() == np.repeat(np.arange(1500), 4).tolist()
    assert set((problem.A > 0).sum(axis=0)) == {3}
    assert len(set(problem.row_names)) == 12
    assert path.stat().st_size == pytest.approx(offers_file_bytes(1500, 4, 12), rel=0.2)
    customers = csr_array((np.ones(6000), (problem.group, np.arange(6000))))
    rows = vstack([csr_array(problem.A), customers])
    best = linprog(-problem.c, rows, np.append(problem.b, np.ones(1500)), bounds=(0, 1))
    assert (best.ineqlin.marginals[:12] < 0).all()
    assert 0.3 < best.x.sum() / 1500 < 0.99


def test_offers_of_the_least_size(path):
    write_offers(path, 1, offers=1, budgets=1)
    assert load(path).A.shape == (1, 1)


@pytest.fixture
def two_streets(tmp_path):
    """Two paths that do not meet, of 2000 and of 50 intersections."""
    graph = tmp_path / "streets.txt"
    graph.write_text("".join(f"{node} {node + 1}\n" for node in range(2049) if node != 1999))
    return graph


def test_a_vicinity_is_the_stretch_of_road_around_its_centre(path, two_streets):
    sizes = {"intersections": 1500, "centres": 21, "vicinity": 101, "limit": 40}
    reports = []
    write_roads(path, two_streets, seed=3, progress=reports.append, **sizes)
    problem = load(path)
    assert problem.A.shape == (21, 1500)
    assert problem.stored.data.dtype == np.uint8
    for row in problem.A:
        assert row[row.argmax() :][:101].sum() == row.sum() == 101
    assert len(np.unique(problem.A, axis=0)) > 15
    assert problem.b.tolist() == [40] * 21
    assert 1 <= problem.c.min() < problem.c.max() <= 10
    assert reports == sorted(reports)
    assert reports[-1] == 1
    write_roads(path, two_streets, seed=3, **sizes)
    assert np.array_equal(load(path).A, problem.A)


@pytest.mark.parametrize(
    ("sizes", "message"),
    [
        ({}, "streets.txt: the largest connected part of the graph has 2,000 intersections, but 100,000"),
        ({"intersections": 1500}, r"--vicinity \(20,000\) cannot be more than --intersections \(1,500\)"),
        ({"intersections": 500, "vicinity": 5}, r"--centres \(1,000\) cannot be more"),
    ],
)
def test_sizes_that_the_graph_cannot_give_are_refused(path, two_streets, sizes, message):
    with pytest.raises(InputError, match=message):
        write_roads(path, two_streets, **sizes)
    assert not path.exists()


def test_roads_of_new_york(path):
    write_roads(path, public_data("roads/NY.gr.xz"), centres=10)
    assert load(path).A.sum(axis=1).tolist() == [20_000] * 10


def test_chu_beasley_family(path):
    write_chu_beasley(path, 10, 5000, 0)
    problem = load(path)
    assert np.unique(problem.A).tolist() == list(range(1, 1001))
    assert problem.b == pytest.approx(problem.A.sum(axis=1) / 4)
    assert np.quantile(problem.c - problem.A.mean(axis=0), [0, 1]) == pytest.approx([0, 500], abs=1)


def test_sparse_family(path):
    write_sparse(path, 200, 20_000, 0)
    problem = load(path)
    assert set((problem.A > 0).sum(axis=0)) == {5}
    counts = (problem.A > 0).sum(axis=1)
    assert 50 < counts.max() / counts.min() < 300
    assert np.quantile(problem.b / problem.A.sum(axis=1), [0, 1]) == pytest.approx([0.1, 0.4], abs=0.01)


def test_ties_family(path):
    write_ties(path, 10, 5000, 0)
    problem = load(path)
    assert problem.A.dtype == np.float64
    assert np.unique(problem.A).tolist() == [0, 1]
    assert problem.A.mean() == pytest.approx(0.2, abs=0.01)
    assert np.unique(problem.c).tolist() == [1, 2, 3, 4, 5]
    assert problem.b == pytest.approx(np.full(10, problem.A.sum() / 40))
