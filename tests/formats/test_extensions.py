"""The parts that make a problem's file version 2."""

import h5py
import numpy as np
import pytest
import scipy.io

import packlp_mpi as packlp

LINEAR = {"c": np.array([1.0, 2, 3]), "A": np.array([[1.0, 1, 2], [0, 1, 1]]), "b": np.array([2.0, 1])}
TERMS = {
    "ridge": np.array([0.5, 0, 0]),
    "target": 0.25,
    "entropy": np.array([0, 2.0, 0]),
    "prior": np.array([1, 0.5, 1]),
    "utility": np.array([0, 0, 3.0]),
    "utility_power": -1.0,
}


def write_plainly(path, parts):
    if path.suffix == ".npz":
        np.savez(path, **parts)
    elif path.suffix == ".mat":
        scipy.io.savemat(path, parts)
    else:
        with h5py.File(path, "w") as file:
            file.update(parts)


@pytest.mark.parametrize(("terms", "version"), [({}, 1), ({"ridge": 0.0}, 1), (TERMS, 2)])
def test_only_a_problem_with_terms_is_version_2(tmp_path, terms, version):
    packlp.write_problem(tmp_path / "p.h5", **LINEAR, **terms)
    with h5py.File(tmp_path / "p.h5") as file:
        assert file.attrs["version"] == version


@pytest.mark.parametrize("name", ["plain.h5", "plain.npz", "plain.mat"])
def test_terms_survive_reading_and_writing(tmp_path, name):
    write_plainly(tmp_path / name, LINEAR | TERMS)
    packlp.write_problem(tmp_path / "p.h5", **packlp.read_problem(tmp_path / name))
    parts = packlp.read_problem(tmp_path / "p.h5")
    for term, values in TERMS.items():
        np.testing.assert_array_equal(parts[term], values)


def test_mps_refuses_what_it_cannot_hold(tmp_path):
    with pytest.raises(packlp.InputError, match="MPS cannot hold the problem's entropy"):
        packlp.write_problem(tmp_path / "p.mps", **LINEAR, entropy=1.0)
