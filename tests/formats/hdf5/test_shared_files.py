"""What four real ranks do to the files that they share. The checks below run inside them."""

import os
import sys
from collections import Counter
from pathlib import Path
from unittest import mock

import h5py
import numpy as np
import pytest

from packlp_mpi.formats.hdf5 import slices, storage
from packlp_mpi.formats.hdf5.problem_file import open_problem_file
from packlp_mpi.method.passes import group_checks
from packlp_mpi.method.state.share import plan_share
from packlp_mpi.method.state.watch import Watch
from packlp_mpi.model.errors import InputError
from packlp_mpi.model.problem import problem_from_arrays
from packlp_mpi.parallel.launch import Launch, start_world
from packlp_mpi.parallel.ranks import Ranks
from tests.support import packlp

SHARDS = 40


def write_slices(ranks, cuts, path=Path("out.h5")):
    first, last = cuts[ranks.rank : ranks.rank + 2]
    layout = {name: slices.Extent(cuts[-1], np.dtype(name), first) for name in ("f8", "i4")}
    with slices.writing_together(path, "packlp-solution", ranks, layout) as file:
        for name in layout:
            for piece in np.array_split(np.arange(first, last) + 1, 3):
                file.append(name, piece)
    return file.written


def check_that_each_page_has_one_writer_and_each_node_one_sync(ranks):
    random = np.random.default_rng(0)
    edges = [[0, 0, 0, 0, 0], [0, 1, 1, 2, 3], [0, 8192, 8192, 16_384, 16_384], [0, 0, 9000, 9001, 600_000]]
    for cuts in edges + [[0, *sorted(random.integers(0, 40_000, 4))] for _ in range(10)]:
        with mock.patch.object(os, "fsync") as fsync:
            written = write_slices(ranks, cuts)
        assert ranks.is_root or not fsync.called
        pages = {page for at, size, _ in written for page in range(at >> 16, ((at + size - 1) >> 16) + 1)}
        assert set(ranks.fold(Counter(pages), Counter.__add__).values()) <= {1}
        with h5py.File("out.h5") as file:
            assert all(np.array_equal(file[name], np.arange(cuts[-1]) + 1) for name in ("f8", "i4"))


def check_that_a_write_which_was_lost_is_noticed(ranks):
    write = slices.SharedFile._write

    def write_and_lose(file, offset, content):
        write(file, offset, content)
        if ranks.rank == 2 and len(file.written) == 3:
            file._file.seek(offset)
            file._file.write(bytes(8))

    with (
        mock.patch.object(slices.SharedFile, "_write", write_and_lose),
        mock.patch.object(Ranks, "count_on_node", return_value=1),
        pytest.raises(InputError, match="other bytes than were written"),
    ):
        write_slices(ranks, [0, 400_000, 800_000, 1_600_000, 1_700_000], Path("lost.h5"))
    ranks.wait_for_all()
    assert not list(Path().glob("*lost*"))


def check_that_a_rank_opens_its_share_of_the_shards(ranks):
    with (
        mock.patch.object(storage, "open_hdf5", wraps=storage.open_hdf5) as checked,
        mock.patch.object(storage, "open_unlocked", wraps=storage.open_unlocked) as probed,
        mock.patch.object(storage, "_check_written", wraps=storage._check_written) as walked,
        open_problem_file(Path("virtual.h5"), ranks=ranks) as problem,
    ):
        plan_share(problem, ranks, None).load(Watch())
        held = sum("shard" in os.path.realpath(name) for name in Path("/dev/fd").iterdir())
    assert ranks.sum([checked.call_count, walked.call_count]).tolist() == [SHARDS, SHARDS + 2]
    assert max(checked.call_count, probed.call_count, held) <= SHARDS // ranks.size + 1


def check_that_copies_behind_a_shared_shard_are_compared(ranks):
    def open_with(prefix):
        with mock.patch.dict(os.environ, HDF5_VDS_PREFIX=prefix), open_problem_file(path, ranks=ranks):
            pass

    top, own = Path.cwd(), Path(f"node{ranks.rank}").absolute()
    path = top / "nested.h5"
    own.mkdir()
    for prefix, folder in (("", own), (str(own), top)):
        os.chdir(folder)
        for entry in (1, 1 + (ranks.rank == 2)):
            with h5py.File(own / "local.h5", "w") as shard:
                shard["A"] = np.full((3, 5), entry)
            if ranks.max(entry) == 1:
                open_with(prefix)
            else:
                with pytest.raises(InputError, match="ranks 0 and 2 see different files"):
                    open_with(prefix)


def check_that_group_numbers_meet_wherever_they_are(ranks):
    def conclude(numbers):
        problem = problem_from_arrays(np.ones(len(numbers)), np.ones(len(numbers)), [1], group=numbers)
        census = group_checks.GroupCensus(problem)
        for tile in plan_share(problem, ranks, None).load(Watch()).sweep():
            census.add(tile)
        return census.conclude(ranks)

    numbers = np.random.default_rng(1).permutation(1000) * 2**40
    with mock.patch.object(group_checks, "NUMBERS_PER_ROUND", 60):
        assert conclude(numbers) is None
        for here, there in ((0, 999), (260, 740), (3, 5)):
            repeated = numbers.copy()
            repeated[there] = repeated[here]
            with pytest.raises(InputError, match=f"group {numbers[here]} are not adjacent"):
                conclude(repeated)


@pytest.mark.smoke
def test_four_ranks(tmp_path):
    layout = h5py.VirtualLayout((3, 100 * SHARDS), "f8")
    for number in range(SHARDS):
        with h5py.File(tmp_path / f"shard{number}.h5", "w") as shard:
            shard.create_dataset("A", data=np.ones((3, 100)), chunks=(3, 10))
        layout[:, 100 * number : 100 * number + 100] = h5py.VirtualSource(f"shard{number}.h5", "A", (3, 100))
    with h5py.File(tmp_path / "virtual.h5", "w") as file:
        file.update(c=np.ones(100 * SHARDS), b=np.ones(3))
        file.create_virtual_dataset("A", layout)
    for name, source in (("nested.h5", "middle.h5"), ("middle.h5", "local.h5")):
        layout = h5py.VirtualLayout((3, 5), "f8")
        layout[:] = h5py.VirtualSource(source, "A", (3, 5))
        with h5py.File(tmp_path / name, "w") as file:
            file.update(c=np.ones(5), b=np.ones(3))
            file.create_virtual_dataset("A", layout)
    run = packlp(program=("-m", "tests.formats.hdf5.test_shared_files"), ranks=4, cwd=tmp_path)
    assert (run.returncode, run.stdout.count("passed")) == (0, 4), run.stderr


if __name__ == "__main__":
    world = start_world(Launch.detect(), [])
    for check in [value for name, value in vars(sys.modules[__name__]).items() if name.startswith("check_")]:
        with (together := Ranks(world.comm)).together():
            check(together)
    world.finalize()
    print("passed")
