"""The default black box finds prices as good as simplex on the whole sample."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import scipy.sparse as sp

from packlp_mpi import Sample
from packlp_mpi.blackboxes import narrowing
from packlp_mpi.model.matrix import SparseMatrix
from tests.oracle import whole_solve
from tests.problems import packing


@pytest.mark.parametrize(
    "shape", ["plain", "ties", "sorted", "rare rows", "room for few", "worthless columns"]
)
def test_its_prices_give_the_optimum_as_their_bound(shape, monkeypatch):
    monkeypatch.setattr(narrowing, "LEAST_ENTRIES", 0)
    problem = packing(shape, 8, 1500)
    c, A, b = problem.values()
    matrix = SparseMatrix.from_scipy(sp.csc_array(A))
    sample = Sample(c, matrix, b, np.full(8, -np.inf), np.zeros(1500), np.ones(1500))
    for share in (1.0, 0.9, 0.2):
        sample.b = share * b
        # In a thread, as a clone is: HiGHS keeps the thread count that a thread's first solve asked for.
        with ThreadPoolExecutor(1) as pool:
            prices = pool.submit(narrowing.NarrowingSolver().solve, sample).result()
        bound = prices @ sample.b + np.maximum(c - prices @ A, 0).sum()
        assert bound == pytest.approx(whole_solve(problem | {"b": sample.b})[1], rel=1e-7)
    assert not sample.warm_start.kept.all()
