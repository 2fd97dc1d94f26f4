"""A problem that version 2 wrote, which every later packlp must still read. Never write it anew."""

import gzip
from pathlib import Path

import h5py
import numpy as np
import pytest

from packlp_mpi import read_problem
from tests.cli.command import as_json

PROBLEM = {
    "c": [9, 5, 4, 3, 1],
    "A": [[6, 4, 3, 5, 1], [1, 0, 0, 1, 0], [0, 1, 1, 0, 2]],
    "b": [7, np.inf, np.inf],
    "b_lower": [-np.inf, 1.5, -np.inf],
    "lower": 0,
    "upper": 1,
    "group": [0, 0, 0, -1, -1],
    "group_lower": 0,
    "group_upper": 2,
    "sense": "max",
    "offset": 0,
    "integer": False,
    "row_names": ["budget", "reach", "share"],
    "column_names": ["a", "b", "c", "d", "e"],
    "ridge": [2, 0, 0, 0, 0],
    "target": 0.25,
    "entropy": [0, 1, 0, 0, 0],
    "prior": 0.5,
    "utility": [0, 0, 1, 0, 0],
    "utility_power": 0.5,
    "penalty": [np.inf, 4, np.inf],
    "row_utility": [0, 0, 3],
    "subgroup": [0, 0, -1, -1, -1],
    "subgroup_upper": 0.75,
}


@pytest.fixture
def path(tmp_path):
    packed = Path(__file__).with_name("version2") / "problem.hdf5.gz"
    (tmp_path / packed.stem).write_bytes(gzip.decompress(packed.read_bytes()))
    return tmp_path / packed.stem


def test_the_problem_opens_whole(path):
    found = read_problem(path)
    np.testing.assert_equal(found | {"A": found["A"].toarray()}, PROBLEM)
    with h5py.File(path) as file:
        assert file.attrs["version"] == 2


def test_it_has_the_optimum_that_clarabel_finds(path):
    assert as_json("solve", path)["objective"] == pytest.approx(17.425272)
