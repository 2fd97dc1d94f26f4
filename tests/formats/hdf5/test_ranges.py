import errno
import tempfile
from itertools import pairwise

import h5py
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from packlp_mpi.formats.hdf5 import ranges
from packlp_mpi.formats.hdf5.datasets import range_reader

VALUES = np.arange(6 * 1000, dtype=">f8").reshape(6, 1000)


class Counted:
    """A data set that counts how often a read touches each chunk."""

    def __init__(self, node):
        self._node = node
        self.touches = np.zeros([-(-a // b) for a, b in zip(node.shape, node.chunks, strict=True)], int)

    def __getattr__(self, name):
        return getattr(self._node, name)

    def __getitem__(self, where):
        self._count(where)
        return self._node[where]

    def read_direct(self, out, where, *target):
        self._count(where)
        self._node.read_direct(out, where, *target)

    def _count(self, where):
        spans = (range(size)[part] for size, part in zip(self.shape, where, strict=True))
        chunks = (
            slice(s[0] // width, s[-1] // width + 1) for s, width in zip(spans, self.chunks, strict=True)
        )
        self.touches[tuple(chunks)] += 1


@pytest.fixture(scope="module", autouse=True)
def small_cache():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(ranges, "CACHE_BYTES", 100)
        patch.setattr(ranges, "BLOCK_BYTES", 100)
        yield


def stored(axis, height, width):
    file = h5py.File(f"{axis}-{height}-{width}-{np.random.random()}", "w", driver="core", backing_store=False)
    data, chunks = (VALUES, (height, width)) if axis else (VALUES.T, (width, height))
    return Counted(file.create_dataset("A", data=data, chunks=chunks, compression="gzip"))


def assert_reads(reader, axis, spans):
    for start, stop in spans:
        found = reader.read(start, stop)
        assert np.array_equal(found if axis else found.T, VALUES[:, start:stop])


@pytest.mark.parametrize("axis", [0, 1])
@pytest.mark.parametrize(("height", "width"), [(1, 1000), (6, 1000), (4, 333), (2, 70), (6, 25)])
def test_a_pass_unpacks_each_chunk_about_once(axis, height, width):
    node = stored(axis, height, width)
    assert_reads(range_reader(node, axis), axis, [*pairwise(range(0, 1001, 40))] * 3)
    assert node.touches.max() <= 2 * 3
    assert node.touches.mean() <= 1.4 * 3


@given(
    st.sampled_from([0, 1]),
    st.integers(1, 6),
    st.sampled_from([7, 100, 333, 1000]),
    st.lists(st.integers(0, 1000), max_size=12),
    st.sampled_from([1 << 30, 5000]),
)
def test_any_order_of_reads_gives_the_stored_values(axis, height, width, cuts, largest):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(ranges, "LARGEST_BAND", largest)
        spans = [*pairwise(sorted(cuts)), *map(sorted, pairwise(cuts))]
        assert_reads(range_reader(stored(axis, height, width), axis), axis, spans)


def test_reading_goes_on_without_scratch_space(monkeypatch):
    def refuse(**_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(tempfile, "TemporaryFile", refuse)
    assert_reads(range_reader(stored(1, 1, 1000), 1), 1, pairwise(range(0, 1001, 100)))
