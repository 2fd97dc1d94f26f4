import errno
import os
import subprocess
from dataclasses import replace

import numpy as np
import pytest
import scipy.sparse
from hypothesis import given, settings
from hypothesis import strategies as st

from packlp_mpi.formats.hdf5.problem_file import open_problem_file
from packlp_mpi.formats.hdf5.problem_writer import write_problem
from packlp_mpi.formats.models import mps_writer
from packlp_mpi.formats.models.model_file import read_model
from packlp_mpi.formats.models.mps_writer import write_mps
from packlp_mpi.model.errors import InputError
from packlp_mpi.model.problem import problem_from_arrays
from tests.formats.whole import as_lists, highs_with, optimum


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("written") / "problem.mps"


def random_problem(seed, rows=3, columns=6):
    """Every kind of row and bound. Limits are in quarters, so that ranges are exact."""
    random = np.random.default_rng(seed)
    matrix = random.normal(size=(rows, columns)) * (random.random((rows, columns)) < 0.6)
    lower = random.choice([0, -2, 1, -np.inf], columns)
    upper = np.where(
        np.isinf(lower),
        random.choice([-1, np.inf]),
        np.maximum(lower, -2) + random.choice([0, 1, 3, np.inf], columns),
    )
    middle = random.integers(-8, 8, rows) / 4
    return problem_from_arrays(
        random.normal(size=columns) * random.integers(0, 2, columns),
        scipy.sparse.csc_array(matrix) if seed % 2 else matrix.astype(np.float32),
        middle + random.choice([0, 2.5, np.inf], rows),
        b_lower=middle - random.choice([0, 1.25, np.inf], rows),
        lower=lower,
        upper=upper,
        group=None if seed % 3 else np.arange(columns) // 2 - 1,
        group_lower=random.choice([0, 1, -np.inf]),
        sense=random.choice(["max", "min"]).item(),
        offset=random.choice([0, np.pi]),
        integer=random.random(columns) < random.choice([0, 0.5, 1]),
    )


@given(st.integers(0, 10_000), st.integers(0, 4), st.integers(1, 7))
def test_every_number_comes_back_exactly(path, seed, rows, columns):
    problem = random_problem(seed, rows, columns)
    write_mps(path, problem)
    *numbers, whole = as_lists(read_model(path, relax=False))
    assert numbers == as_lists(problem)[:-1]
    varies = problem.lower < problem.upper  # a whole constant may count as either kind
    assert np.array_equal(np.array(whole)[varies], problem.integer_in(range(columns))[varies])


@pytest.mark.parametrize("name", ["a.mps", "a.mps.gz"])
@pytest.mark.parametrize("integer", [False, True])
def test_highs_finds_the_same_optimum(tmp_path, monkeypatch, name, integer):
    monkeypatch.setattr(mps_writer, "PIECE_ENTRIES", 20)
    random = np.random.default_rng(0)
    problem = problem_from_arrays(
        random.random(30),
        random.random((3, 30)),
        [4, 5, 6],
        upper=np.inf,
        group=np.arange(30) // 3,
        group_upper=random.integers(1, 4, 10),
        offset=2.5,
        integer=integer,
    )
    write_problem(tmp_path / "a.h5", problem)
    with open_problem_file(tmp_path / "a.h5") as stored:
        write_mps(tmp_path / name, stored)
    highs = highs_with(tmp_path / name)
    highs.run()
    assert highs.getObjectiveValue() == pytest.approx(optimum(problem), rel=1e-9)


@pytest.mark.parametrize("name", ["a.mps.xz", "A.MPS.BZ2"])
def test_other_compressions(tmp_path, name):
    write_mps(tmp_path / name, random_problem(1))
    assert b"ROWS" not in (tmp_path / name).read_bytes()[:30]
    assert as_lists(read_model(tmp_path / name, relax=False)) == as_lists(random_problem(1))


AWKWARD = ["", "a b", "a_b", "a_b_0", "obj", "RHS", "BND", "name", "*", "$", "'MARKER'", "{}", "1", "é" * 300]
NAMES = st.lists(
    st.sampled_from(AWKWARD) | st.text("aE1 \t\n\0*$é\xa0\u2028\ue000", max_size=3), min_size=3, max_size=3
)


@settings(max_examples=60)
@given(NAMES, NAMES)
def test_names_are_made_legal_and_distinct(path, row_names, column_names):
    problem = random_problem(1, 3, 3)
    write_mps(path, replace(problem, row_names=row_names, column_names=np.array(column_names, dtype=object)))
    back = read_model(path, relax=False)
    assert as_lists(back) == as_lists(problem)
    assert highs_with(path).getLp().col_names_ == list(back.column_names)
    for given_names, names in ((row_names, back.row_names), (column_names, back.column_names)):
        assert len(set(names)) == 3
        assert set(given_names) & {"a_b", "a_b_0", "obj", "RHS", "BND", "1"} <= set(names)


@pytest.mark.parametrize(
    ("parts", "message"),
    [
        ({"c": np.array([1, np.nan])}, "c is nan at column 1"),
        ({"upper": np.array([1, -1])}, "lower is 0 and upper is -1 at column 1"),
        ({"group": np.array([0, 0.5])}, "group is 0.5 at column 1"),
        ({"group": np.array([0, 2]), "group_upper": np.ones(2)}, "group_upper has 2 entries"),
        ({"group": np.array([0, 0]), "group_lower": 2.0}, "group_lower is 2 and group_upper is 1"),
    ],
)
def test_bad_numbers_leave_no_file(tmp_path, parts, message):
    with pytest.raises(InputError, match=message):
        write_mps(tmp_path / "a.mps", replace(problem_from_arrays([1, 2], [[1, 1]], [1]), **parts))
    assert not list(tmp_path.iterdir())


def test_a_full_disk_is_reported_and_keeps_the_old_file(tmp_path, monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    path = tmp_path / "a.mps"
    path.write_text("old")
    monkeypatch.setattr(mps_writer, "_bound_lines", full)
    with pytest.raises(InputError, match="No space left"):
        write_mps(path, random_problem(1))
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
@pytest.mark.parametrize("length", [4, 200])
def test_cbc_reads_names_of_any_length(tmp_path, length):
    import pulp

    write_mps(
        tmp_path / "m.mps", problem_from_arrays([-1], [[1]], [5], sense="min", column_names=["n" * length])
    )
    run = subprocess.run(
        [pulp.PULP_CBC_CMD().path, tmp_path / "m.mps", "solve"], capture_output=True, timeout=60
    )
    assert b"objective value -1" in run.stdout
