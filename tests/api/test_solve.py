"""`solve` and `apply_prices` in one process."""

import copy
import inspect
from dataclasses import fields

import numpy as np
import pytest
import scipy.sparse as sp

import packlp_mpi
from packlp_mpi import InputError, apply_prices, solve
from packlp_mpi.model.options import Options
from tests.oracle import assert_certified, assert_solved
from tests.problems import general, packing
from tests.support import packlp

_random = np.random.default_rng(0)
A, C = _random.integers(0, 4, (3, 2000)), _random.integers(1, 100, 2000)
PROBLEM = {"c": C, "A": A, "b": A.sum(axis=1) // 4}


def with_repeats(matrix):
    """Each entry as two halves, in falling row order."""
    columns = sp.csc_array(matrix[::-1] / 2)
    parts = np.repeat(columns.data, 2), np.repeat(len(matrix) - 1 - columns.indices, 2), 2 * columns.indptr
    return sp.csc_array(parts, matrix.shape)


FORMS = {
    "lists": np.ndarray.tolist,
    "fortran": np.asfortranarray,
    "strided": lambda A: np.repeat(A * 1.0, 2, axis=1)[::-1, ::2][::-1],
    "float32": lambda A: A.astype(">f4"),
    "objects": lambda A: A.astype(object),
    "matrix": lambda A: sp.csr_matrix(A).todense(),
    "csr": sp.csr_matrix,
    "coo": lambda A: sp.coo_array(A.astype(np.int8)),
    "lil": sp.lil_array,
    "repeats": with_repeats,
}


@pytest.mark.parametrize("form", FORMS)
def test_any_numpy_or_scipy_matrix(form):
    assert_solved(PROBLEM, solve(C.tolist(), FORMS[form](A), PROBLEM["b"][:, None]))


def test_the_public_names():
    assert all(getattr(packlp_mpi, name).__doc__ for name in packlp_mpi.__all__)
    internal = {"relative_limits", "tie", "start_error"}  # set by tables, --keep and sweeps
    assert {option.name for option in fields(Options)} - set(inspect.signature(solve).parameters) == internal
    assert "Options" not in packlp_mpi.__all__


@pytest.mark.parametrize("form", [np.array, with_repeats])
@pytest.mark.parametrize("integer", [False, True])
def test_no_input_is_changed(form, integer):
    problem = general({"groups", "signs", "bounds", "lower limits", "whole data", "min"}, 3, 60)
    problem |= {"A": form(problem["A"]), "start": np.ones(3)}

    def arrays(parts):
        stored = [parts["A"].data, parts["A"].indices, parts["A"].indptr] if sp.issparse(parts["A"]) else []
        return stored + [part for part in parts.values() if isinstance(part, np.ndarray)]

    before = copy.deepcopy(problem)
    solution = solve(**problem, integer=integer)
    assert all(np.array_equal(old, new) for old, new in zip(arrays(before), arrays(problem), strict=True))
    results = (solution.x, solution.prices, solution.load)
    assert not any(np.shares_memory(given, result) for given in arrays(problem) for result in results)
    for array in arrays(problem):
        array.flags.writeable = False
    assert_certified(before, solve(**problem, integer=integer))


QUIET = """
import os, signal, sys
import numpy as np
def state():
    return [signal.getsignal(number) for number in signal.Signals], dict(os.environ), np.geterr()
before = state()
import packlp_mpi
from tests.problems import general, packing
for options in ({}, {"integer": True, "gap": 0.01}, {"refine": False, "clones": 2}):
    assert packlp_mpi.solve(**packing("ties", 3, 3000), **options).x is not None
assert packlp_mpi.solve(**general({"conflict"}, 3, 100)).status == "infeasible"
assert packlp_mpi.linprog([-1, -1], [[1, 2]], [3]).success
assert state() == before
assert "mpi4py.MPI" not in sys.modules
"""


def test_the_library_is_silent_and_starts_no_mpi():
    done = packlp(program=("-c", QUIET))
    assert (done.returncode, done.stdout, done.stderr) == (0, "", "")


def test_verbose_shows_the_steps_on_stderr(capsys):
    solve(**PROBLEM, verbose=True)
    out, err = capsys.readouterr()
    assert (out, "objective" in err) == ("", True)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"A": A.T}, r"A has shape \(2000, 3\)"),
        ({"c": C * 1j}, "real numbers"),
        ({"c": np.ma.masked_less(C, 5)}, "masked"),
        ({"b": [1, None, 2]}, "b is nan at row 1"),
        ({"A": np.where(A == 3, np.nan, A)}, "A is nan"),
        ({"upper": [1, 2]}, "upper has 2 entries"),
        ({"lower": np.inf, "upper": np.inf}, "lower is inf"),
        ({"sense": "maximize"}, "sense"),
        ({"integer": [1, 0, 1]}, "integer has 3 entries"),
        ({"integer": np.full(2000, 2)}, "at column 0, integer is 2"),
        ({"refine": "no"}, "refine must be True or False"),
        ({"seed": None}, "seed is None"),
        ({"upper": None}, "upper is None"),
        ({"gap": -1}, "gap is -1"),
        ({"sample_fraction": 2}, "fraction is 2"),
        ({"gap": 0.1, "refine": False}, "contradict"),
        ({"memory": "lots"}, "memory is 'lots'"),
        ({"memory": "1M"}, "too little"),
        ({"solver": "magic"}, "solver is 'magic'"),
        ({"start": [1, 2]}, "one finite price for each of the 3 rows"),
        ({"comm": "world"}, "mpi4py communicator"),
    ],
)
def test_bad_arguments_are_named(changes, message):
    with pytest.raises(InputError, match=message):
        solve(**PROBLEM | changes)


def test_a_start_from_a_solution_skips_the_sample():
    again = solve(**PROBLEM, start=solve(**PROBLEM))
    assert_solved(PROBLEM, again)
    assert "sample" not in {step.stage for step in again.history}


@pytest.mark.parametrize("form", [np.array, sp.csr_array])
def test_prices_take_the_columns_that_are_worth_their_cost(form):
    prices = np.array([10.5, 3.25, 20.125])
    assert np.array_equal(apply_prices(prices, C, form(A)), prices @ A < C)
    assert np.array_equal(apply_prices(-prices, -C, form(A), sense="min", upper=2), 2 * (prices @ A < C))
    gains = (C - prices @ A).reshape(-1, 4)
    x = apply_prices(prices, C, form(A), group=np.arange(2000) // 4).reshape(-1, 4)
    assert np.array_equal((x * gains).sum(axis=1), np.maximum(gains.max(axis=1), 0))
    assert apply_prices(prices, [], form(A[:, :0])).shape == (0,)


def test_prices_keep_the_sense_of_their_solution(tmp_path):
    solution = solve([60, 100, 120], [[10, 20, 30]], [45], b_lower=20, sense="min")
    packlp_mpi.write_solution(tmp_path / "solution.h5", solution)
    for stored in (solution, packlp_mpi.read_solution(tmp_path / "solution.h5")):
        assert apply_prices(stored, [30, 50], [[10, 10]]).tolist() == [1, 0]  # a unit is worth 4
        with pytest.raises(InputError, match="prices of a problem with sense 'min'"):
            apply_prices(stored, [30, 50], [[10, 10]], sense="max")


def test_yesterdays_prices_nearly_solve_todays_problem():
    yesterday, today = packing("plain", 3, 20_000), packing("plain", 3, 20_000, seed=1)
    today["b"] = yesterday["b"]
    x = apply_prices(solve(**yesterday), today["c"], today["A"])
    assert today["c"] @ x == pytest.approx(solve(**today).bound, rel=0.03)
    assert (today["A"] @ x <= 1.05 * today["b"]).all()


@pytest.mark.parametrize(
    ("prices", "options", "message"),
    [
        ([1, 2], {}, "each of the 3 rows"),
        ([0, 0, 0], {"upper": np.inf}, "column 0 gains without end"),
        ([0, 0, 0], {"group": np.arange(2000), "group_lower": 2, "group_upper": 2}, "group 0 must sum"),
    ],
)
def test_prices_that_cannot_be_applied(prices, options, message):
    with pytest.raises(InputError, match=message):
        apply_prices(prices, C, A, **options)
