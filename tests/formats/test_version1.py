"""Files that version 1 wrote, which every later packlp must still read. Never write them anew."""

import gzip
from pathlib import Path

import numpy as np
import pytest

from packlp_mpi import read_problem, read_solution
from tests.cli.command import as_json
from tests.oracle import assert_solved

PROBLEM = {
    "c": [-90, -50, -40, -30],
    "A": [[60, 40, 30, 50], [1, 0, 0, 1]],
    "b": [90, np.inf],
    "b_lower": [-np.inf, 0.25],
    "lower": 0,
    "upper": [1, 1, 1, 2],
    "group": [0, 0, 1, -1],
    "group_lower": 0,
    "group_upper": [1.5, 1],
    "sense": "min",
    "offset": 7,
    "integer": False,
    "row_names": ["budget", "reach"],
    "column_names": ["a", "b", "c", "d"],
}


@pytest.fixture
def folder(tmp_path):
    for packed in Path(__file__).with_name("version1").iterdir():
        (tmp_path / packed.stem).write_bytes(gzip.decompress(packed.read_bytes()))
    return tmp_path


def test_the_problem_opens_whole(folder):
    found = read_problem(folder / "problem.hdf5")
    np.testing.assert_equal(found | {"A": found["A"].toarray()}, PROBLEM)


@pytest.mark.parametrize("name", ["solution.hdf5", "checkpoint.hdf5"])
def test_the_answer_opens_whole(folder, name):
    solution = read_solution(folder / name)
    assert_solved(PROBLEM, solution)
    assert solution.history[-1].objective == solution.objective
    assert as_json("verify", folder / "problem.hdf5", folder / name)["holds"]


def test_the_checkpoint_resumes(folder):
    summary = as_json("solve", folder / "problem.hdf5", "--checkpoint", folder / "checkpoint.hdf5")
    assert summary["status"] == "optimal"
    assert any("Resumed" in note for note in summary["notes"])
