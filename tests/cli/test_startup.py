"""Every rank pays for what a plain solve imports."""

import pytest

from tests.problems import packing, save
from tests.support import packlp

TELL_MODULES = """
import atexit, sys
from packlp_mpi.cli.main import run

atexit.register(lambda: print(*sys.modules))
run()
"""
NEVER = (
    *("pandas", "pyarrow", "matplotlib", "unittest", "numpy.f2py.f2py2e"),
    *("scipy.optimize", "scipy.special", "scipy.sparse.linalg", "packlp_mpi.api"),
    *("packlp_mpi.method.integer.whole_numbers", "packlp_mpi.method.refine.curved_steps"),
    *("packlp_mpi.serving", "packlp_mpi.report.explain", "packlp_mpi.report.page"),
    *(f"packlp_mpi.formats.tables.{part}" for part in ("build", "cells", "schema")),
)


@pytest.mark.parametrize(("sparse", "unwanted"), [(False, ("scipy", *NEVER)), (True, NEVER)])
def test_a_plain_solve_loads_only_what_it_needs(tmp_path, sparse, unwanted):
    problem = save(tmp_path / "problem.h5", packing("plain", 5, 20_000, sparse=sparse))
    run = packlp("solve", problem, "-o", tmp_path / "solution.h5", program=("-c", TELL_MODULES))
    loaded = set(run.stdout.splitlines()[-1].split())
    assert run.returncode == 0
    assert "packlp_mpi.method.driver" in loaded
    assert not loaded & set(unwanted)


def test_the_deferred_parts_of_numpy_still_work():
    code = (
        "from packlp_mpi.cli.startup import import_numpy; import_numpy(); import scipy.sparse, numpy;"
        "from numpy.polynomial.polynomial import polyval; numpy.testing.assert_equal(polyval(2, [1, 3]), 7)"
    )
    assert packlp(program=("-c", code)).returncode == 0
