"""Contiguous data sets: what is mapped, what is let go, and how much is read."""

import os
from itertools import pairwise
from pathlib import Path

import h5py
import numpy as np
import pytest

from packlp_mpi.formats.hdf5 import access, contiguous
from packlp_mpi.formats.hdf5.problem_file import open_problem_file
from packlp_mpi.instances.offers import write_offers
from packlp_mpi.model.errors import InputError

pytestmark = pytest.mark.skipif(not Path("/proc/self/maps").exists(), reason="the system does not tell")
A = np.random.default_rng(0).random((20, 30_000), np.float32)
SPANS = list(pairwise(range(0, 30_001, 5000)))
AMPLE = 2**30


def write(path, matrix=A, skew=0, **how):
    with h5py.File(path, "w", **how) as file:
        file["c"], file["b"], file["padding"] = np.ones(30_000), np.ones(20), np.ones(4096 + skew, "u1")
        file["A"] = matrix
    return path


def mappings(path):
    return Path("/proc/self/maps").read_text().count(str(path))


def bytes_read():
    return int(Path("/proc/self/io").read_text().split()[1])


@pytest.mark.parametrize("streamed", [False, True])
@pytest.mark.parametrize(
    ("how", "mapped"),
    [
        ({}, True),
        ({"matrix": A.T}, True),
        ({"userblock_size": 512}, True),
        ({"skew": 1}, False),
        ({"matrix": A.astype(">f4")}, False),
    ],
    ids=["mn", "nm", "user block", "unaligned", "big-endian"],
)
def test_ranges_are_right_narrow_and_aligned(tmp_path, streamed, how, mapped):
    with open_problem_file(path := write(tmp_path / "p.h5", **how)) as problem:
        problem.matrix.access.plan(streamed=streamed, budget=AMPLE)
        before = bytes_read()
        parts = [problem.matrix.read(*span).array for span in SPANS]
        assert (bytes_read() - before) / A.nbytes == pytest.approx(int(not mapped), abs=0.05)
        assert bool(mappings(path)) == mapped
        assert streamed or mappings(path) <= 1
    assert np.array_equal(np.hstack(parts), A)
    assert all(part.dtype == np.float32 and part.flags.aligned for part in parts)
    del parts, problem
    assert not mappings(path)


def test_a_streamed_pass_lets_go_of_what_it_has_passed(tmp_path, monkeypatch):
    monkeypatch.setattr(contiguous, "LARGEST_WINDOW", A.nbytes // 3)
    with open_problem_file(path := write(tmp_path / "p.h5", A.T)) as problem:
        problem.matrix.access.plan(streamed=True, budget=AMPLE)
        for start, stop in 2 * SPANS:
            assert np.array_equal(problem.matrix.read(start, stop).array, A[:, start:stop])
            assert mappings(path) <= 1
        assert not mappings(path)


def test_narrow_ranges_of_a_shard_cost_their_own_bytes(tmp_path):
    write(tmp_path / "shard.h5")
    layout = h5py.VirtualLayout(A.shape, A.dtype)
    layout[:] = h5py.VirtualSource("shard.h5", "A", A.shape)
    with h5py.File(write(tmp_path / "p.h5"), "r+") as file:
        del file["A"]
        file.create_virtual_dataset("A", layout)
    with open_problem_file(tmp_path / "p.h5") as problem:
        before = bytes_read()
        parts = [problem.matrix.read(*span).array for span in pairwise(range(0, 30_001, 1000))]
        assert bytes_read() - before < 1.05 * A.nbytes
    assert np.array_equal(np.hstack(parts), A)


@pytest.mark.parametrize("obstacle", ["budget", "network", "address space"])
def test_a_range_that_is_not_mapped_reuses_only_memory_that_was_dropped(tmp_path, monkeypatch, obstacle):
    monkeypatch.setattr(access, "_is_on_network", lambda _: obstacle == "network")
    monkeypatch.setattr(access, "address_space_room", lambda: AMPLE if obstacle == "address space" else None)
    with open_problem_file(path := write(tmp_path / "p.h5")) as problem:
        problem.matrix.access.plan(streamed=True, budget=2**22 if obstacle == "budget" else AMPLE)
        kept = problem.matrix.read(*SPANS[0]).array[3:, 7:]
        addresses = {problem.matrix.read(*span).array.ctypes.data for span in SPANS}
        assert (len(addresses), mappings(path)) == (1, 0)
    assert np.array_equal(kept, A[3:, 7:5000])


@pytest.mark.parametrize(("kind", "expected"), [("ext4", False), ("nfs4", True), ("lustre", True)])
def test_a_network_file_system_is_known_by_its_mount(tmp_path, kind, expected):
    device = tmp_path.stat().st_dev
    here, mounts = f"{os.major(device)}:{os.minor(device)}", tmp_path / "mounts"
    mounts.write_text(f"1 0 999:9 / /far rw - nfs a rw\n2 0 {here} / / rw - {kind} b rw")
    with mounts.open() as file:
        assert access._is_on_network(file.fileno(), mounts) == expected


@pytest.mark.parametrize("cold", [False, True])
def test_the_next_range_is_fetched_ahead_only_while_the_disk_is_read(tmp_path, monkeypatch, cold):
    fetched, blocks = [], iter(range(1000))
    monkeypatch.setattr(contiguous, "_blocks_read", lambda: next(blocks) * cold)
    monkeypatch.setattr(contiguous, "_touched", lambda content: fetched.append(content.view(np.float32)))
    monkeypatch.setattr(contiguous.threading.Thread, "start", contiguous.threading.Thread.run)
    with open_problem_file(write(tmp_path / "p.h5")) as problem:
        problem.matrix.access.plan(streamed=True, budget=AMPLE)
        for span in SPANS:
            problem.matrix.read(*span)
    assert np.array_equal(np.hstack(fetched), A[:, 5000:]) if cold else not fetched


def test_a_file_that_is_cut_between_reads_is_refused_and_not_touched(tmp_path):
    with open_problem_file(path := write(tmp_path / "p.h5")) as problem:
        problem.matrix.access.plan(streamed=True, budget=AMPLE)
        path.write_bytes(b"")
        with pytest.raises(InputError, match="changed while"):
            problem.matrix.read(*SPANS[0])


def test_packlp_writes_sparse_problems_that_can_be_mapped(tmp_path):
    write_offers(path := tmp_path / "p.h5", 20_000)
    with open_problem_file(path) as problem:
        problem.matrix.access.plan(streamed=True, budget=AMPLE)
        parts = problem.matrix.read(0, problem.columns), problem.c[:], problem.group[:]
        assert mappings(path) == len(parts) + 1
