"""HDF5 as other programs write it: odd files are read, and bad ones are refused by name."""

import os
import re

import h5py
import numpy as np
import pytest
import scipy.sparse as sp

from packlp_mpi.method.state import share
from packlp_mpi.model import memory
from tests.cli.command import as_json, run
from tests.oracle import whole_solve
from tests.problems import packing, save
from tests.support import TELL_STATUS, assert_refused, packlp, solve_json

ROWS, COLUMNS = 4, 3000
_random = np.random.default_rng(0)
# Small whole numbers, which every type holds exactly.
A, C = _random.integers(0, 9, (ROWS, COLUMNS)), _random.integers(1, 100, COLUMNS)
PROBLEM = {"c": C, "A": A, "b": A.sum(axis=1) // 5}
SPARSE = sp.csc_array(A)
GZIP = {"compression": "gzip", "shuffle": True, "fletcher32": True}


def write(path, parts=(), attributes=(), **storage):
    """PROBLEM with some parts replaced, or left out if None. A function makes its part itself."""
    with h5py.File(path, "w") as file:
        file.attrs.update(dict(attributes))
        for name, part in (PROBLEM | dict(parts)).items():
            if callable(part):
                part(file, name)
            elif part is not None:
                file.create_dataset(name, data=part, **(storage if np.ndim(part) else {}))
    return path


def chunked(array, chunks):
    return lambda file, name: file.create_dataset(name, data=array, chunks=chunks, **GZIP)


def virtual(array, axis, parts=3, **storage):
    def make(file, name):
        layout = h5py.VirtualLayout(array.shape, array.dtype)
        for number, span in enumerate(np.array_split(np.arange(array.shape[axis]), 3)[:parts]):
            where = (slice(None),) * axis + (slice(span[0], span[-1] + 1),)
            with h5py.File(os.path.join(os.path.dirname(file.filename), f"{name}{number}.h5"), "w") as shard:
                shape = shard.create_dataset("part", data=array[where], **storage).shape
            layout[where] = h5py.VirtualSource(f"{name}{number}.h5", "part", shape)
        file.create_virtual_dataset(name, layout)

    return make


def placed(*wheres):
    """/A as a virtual data set whose one shard fills each of these places with A's own entries."""

    def make(file, name):
        with h5py.File(os.path.join(os.path.dirname(file.filename), "whole.h5"), "w") as shard:
            shard["part"] = A
        layout, source = h5py.VirtualLayout(A.shape, A.dtype), h5py.VirtualSource("whole.h5", "part", A.shape)
        for where in wheres:
            layout[:, where] = source[:, where]
        file.create_virtual_dataset(name, layout)

    return make


def flat_shard(file, name):
    layout = h5py.VirtualLayout(A.shape, A.dtype)
    layout[:] = h5py.VirtualSource(file.create_dataset("flat", data=A.ravel()))
    file.create_virtual_dataset(name, layout)


def external(file, name):
    folder = os.path.dirname(file.filename)
    raw = [
        (os.path.join(folder, "A0.raw"), 16, 8000),
        (os.path.join(folder, "A1.raw"), 0, h5py.h5f.UNLIMITED),
    ]
    file.create_dataset(name, data=A, external=raw)


def sparse(data=SPARSE.data, indices=SPARSE.indices, indptr=SPARSE.indptr):
    return {"A": None, "A/data": data, "A/indices": indices, "A/indptr": indptr}


def changed(array, place, value):
    array = np.array(array, dtype=np.result_type(array, value))
    array[place] = value
    return array


TYPES = ("u1", ">i2", "u8", "f2", ">f4", ">f8", "g")
ODD = {
    **{f"dense {kind}": {"parts": {"A": A.astype(kind), "c": C.astype(kind)}} for kind in TYPES},
    **{f"sparse {kind}": {"parts": sparse(SPARSE.data.astype(kind))} for kind in TYPES},
    "narrow indices": {
        "parts": sparse(indices=SPARSE.indices.astype("u1"), indptr=SPARSE.indptr.astype(">u2"))
    },
    "matlab": {"parts": {"A": A.T, "c": C[None], "b": PROBLEM["b"][:, None], "upper": [[1.0]]}},
    "column vectors": {"parts": {"c": C[:, None], "lower": np.zeros((COLUMNS, 1)), "b_lower": -np.inf}},
    "fixed text": {
        "attributes": {"sense": np.bytes_("max")},
        "parts": {"row_names": np.array(list("abcd"), "S")},
    },
    "chunked": {"chunks": True},
    "compressed": GZIP,
    "lzf by column": {"parts": {"A": A.T}, "compression": "lzf"},
    "compressed sparse": {"parts": sparse(), **GZIP},
    "a chunk a row": {"parts": {"A": chunked(A, (1, COLUMNS))}},
    "a chunk a row, by column": {"parts": {"A": chunked(A.T, (COLUMNS, 1))}},
    "virtual": {"parts": {"A": virtual(A, 1), "c": virtual(C, 0)}},
    "virtual by column": {"parts": {"A": virtual(A.T, 0, **GZIP)}},
    "overlapping shards": {"parts": {"A": placed(np.s_[:2000], np.s_[1000:])}},
    "interleaved shards": {"parts": {"A": placed(np.s_[::2], np.s_[1::2])}},
    "a flat shard": {"parts": {"A": flat_shard}},
    "external": {"parts": {"A": external}},
    "virtual by row": {"parts": {"A": virtual(A, 0, **GZIP)}},
}


@pytest.fixture(scope="module")
def optimum():
    return whole_solve(PROBLEM)[1]


@pytest.mark.parametrize("name", ODD)
def test_an_odd_file_gives_the_same_optimum_held_and_streamed(tmp_path, monkeypatch, optimum, name):
    path = write(tmp_path / "problem.h5", **ODD[name])
    held = as_json("solve", path)
    # No real budget is small enough to stream so small a problem.
    monkeypatch.setattr(share, "plan_memory", lambda *given, **_: memory.plan_memory(*given, one_pass=True))
    monkeypatch.setattr(memory, "LARGEST_SLAB", 60_000)
    streamed = as_json("solve", path)
    assert (held["streamed"], streamed["streamed"]) == (False, True)
    assert [held["objective"], streamed["objective"]] == pytest.approx([optimum, optimum], rel=1e-7)


@pytest.mark.parametrize("axes", ["mn", "nm"])
def test_a_square_matrix_follows_its_axes(tmp_path, axes):
    problem = packing("plain", 6, 6)
    path = write(tmp_path / "problem.h5", problem | {"A": problem["A"].T if axes == "nm" else problem["A"]})
    assert_refused(run("solve", path), "/A is square", "axes")
    with h5py.File(path, "r+") as file:
        file["A"].attrs["axes"] = axes
    assert as_json("solve", path)["objective"] == pytest.approx(whole_solve(problem)[1])


def test_booleans_and_a_single_row_as_a_vector(tmp_path):
    path = write(tmp_path / "problem.h5", {"A": A[0] > 4, "b": 10})
    assert as_json("solve", path)["objective"] == C[A[0] <= 4].sum() + np.sort(C[A[0] > 4])[-10:].sum()


@pytest.fixture(scope="module")
def large():
    """20 x 400,000, which a small --memory cannot hold."""
    random = np.random.default_rng(0)
    entries = random.integers(0, 4, (20, 400_000)).astype(float)
    return {"c": random.uniform(1, 100, 400_000), "A": entries, "b": entries.sum(axis=1) / 5}


def least_memory(path):
    """What a fresh process says that it needs."""
    return re.search(r"at least (\d+M)", packlp("solve", path, "--memory", "1M").stderr)[1]


@pytest.mark.large
def test_a_real_budget_streams_wide_compressed_chunks(tmp_path, large):
    path = write(tmp_path / "problem.h5", large | {"A": None})
    with h5py.File(path, "r+") as file:
        file.create_dataset("A", data=large["A"], chunks=(1, 150_000), compression="lzf")
    budget = f"{int(least_memory(path)[:-1]) + 10}M"
    streamed = solve_json(path, "--memory", budget, "-o", tmp_path / "solution.h5")
    assert (streamed["streamed"], streamed["status"]) == (True, "optimal")
    assert as_json("verify", write(path, large), tmp_path / "solution.h5")["holds"]


def test_a_group_that_alone_exceeds_the_memory_is_named(tmp_path, large):
    path = write(tmp_path / "problem.h5", large | {"group": (np.arange(400_000) > 9).astype("i1")})
    budget = f"{int(least_memory(path)[:-1]) + 30}M"
    assert_refused(packlp("solve", path, "--memory", budget), path, "group 1", "--memory")


def partly_written(file, name):
    file.create_dataset(name, A.shape, "f8", chunks=(ROWS, 1000))[:, :2000] = 1


def beside(name, harm):
    return lambda path: harm(path.with_name(name))


def in_shard(name, harm):
    return {"parts": {"A": virtual(A, 1)}, "harm": beside(name, harm)}


def holding(array):
    def replace(path):
        with h5py.File(path, "w") as shard:
            shard["part"] = array

    return replace


def truncate(path):
    os.truncate(path, path.stat().st_size // 2)


def spoil_last_chunk(path):
    with h5py.File(path) as file:
        place = file["A"].id.get_chunk_info(2).byte_offset
    with path.open("r+b") as file:
        file.seek(place + 20)
        file.write(bytes(40))


BAD = {
    "No such file": {"harm": os.unlink},
    "the file is truncated": {"harm": truncate},
    "not an HDF5 file": {"harm": lambda path: path.write_text("c, A, b")},
    "/b is missing": {"parts": {"b": None}},
    "/A is missing": {"parts": {"A": None}},
    "/A/indptr is missing": {"parts": sparse(indptr=None)},
    "/c was created but never written": {
        "parts": {"c": lambda f, name: f.create_dataset(name, C.shape, "f8")}
    },
    "/A is only partly written": {"parts": {"A": partly_written}},
    "A2.h5 is missing": in_shard("A2.h5", os.unlink),
    "A1.h5 is truncated": in_shard("A1.h5", truncate),
    "shape (4, 999), which is smaller": in_shard("A1.h5", holding(A[:, :999])),
    "shape (4, 1001), which does not fit": in_shard("A1.h5", holding(A[:, :1001])),
    "shape (1000, 4), which does not fit": in_shard("A1.h5", holding(A[:, :1000].T)),
    "shape (4, 3000, 1), which does not fit": {
        "parts": {"A": placed(np.s_[:2000], np.s_[2000:])},
        "harm": beside("whole.h5", holding(A[..., None])),
    },
    "shards cover only 8000 of its 12000": {"parts": {"A": virtual(A, 1, parts=2)}},
    "shards cover only 11600 of its 12000": {"parts": {"A": placed(np.s_[:2000], np.s_[1000:2900])}},
    "shards cover only 9000 of its 12000": {"parts": {"A": placed(np.s_[::2], np.s_[1::4], np.s_[::4])}},
    "A0.raw is cut short: it has 4008 of 8016": {
        "parts": {"A": external},
        "harm": beside("A0.raw", truncate),
    },
    "A1.raw is cut short": {"parts": {"A": external}, "harm": beside("A1.raw", truncate)},
    "A1.raw is missing": {"parts": {"A": external}, "harm": beside("A1.raw", os.unlink)},
    "2999: cannot be read": {"parts": {"A": chunked(A, (ROWS, 1000))}, "harm": spoil_last_chunk},
    "/A has shape (4, 2999), but /b has 4 entries and /c has 3000": {"parts": {"A": A[:, 1:]}},
    "upper has 5 entries, but c has 3000": {"parts": {"upper": np.ones(5)}},
    "/c has shape (2, 1500)": {"parts": {"c": C.reshape(2, -1)}},
    "/c holds complex128": {"parts": {"c": C * 1j}},
    "no columns": {"parts": {"c": C[:0], "A": A[:, :0]}},
    "at row 2, column 2999, A is nan": {"parts": {"A": changed(A, (2, -1), np.nan)}},
    "column 2999, A is inf": {"parts": sparse(data=changed(SPARSE.data, -1, np.inf))},
    "at column 2999, c is nan": {"parts": {"c": changed(C, -1, np.nan)}},
    "b is nan at row 3": {"parts": {"b": changed(PROBLEM["b"], 3, np.nan)}},
    "indices holds 4 in column 2999": {"parts": sparse(indices=changed(SPARSE.indices, -1, 4))},
    "indices holds -1 in column 2999": {"parts": sparse(indices=changed(SPARSE.indices, -1, -1))},
    "indptr falls at column 2989": {"parts": sparse(indptr=changed(SPARSE.indptr, 2990, 5))},
    "the layout is compressed columns": {"parts": sparse(indptr=sp.csr_array(A).indptr)},
    "/c links to nothing, which problem.h5 lacks": {
        "parts": {"c": lambda file, name: file.update({name: h5py.ExternalLink("problem.h5", "nothing")})}
    },
    "group 0 are not adjacent": {"parts": {"group": changed(np.arange(COLUMNS), -1, 0)}},
    "ub would be ignored; name it upper": {"parts": {"ub": 5}},
    "/sense would be ignored": {"parts": {"sense": "min"}},
    "the attribute integer is 'no'": {"attributes": {"integer": "no"}},
    "sense is 'maximum'": {"attributes": {"sense": "maximum"}},
    "version 3 is newer": {"attributes": {"format": "packlp-problem", "version": 3}},
    "this is a packlp-solution file": {"attributes": {"format": "packlp-solution"}},
}
# Those that the last rank alone can see, and one that all see.
ON_RANKS = ("at row 2, column 2999, A is nan", "indices holds 4 in column 2999", "A1.h5 is truncated")


def write_bad(path, harm=lambda path: None, **how):
    harm(write(path, **how))
    return path


@pytest.mark.parametrize("cause", BAD)
def test_every_command_refuses_a_bad_file_by_name(tmp_path, cause):
    path, older = write_bad(tmp_path / "problem.h5", **BAD[cause]), tmp_path / "older.h5"
    save(older, {"x": np.zeros(COLUMNS), "prices": np.zeros(ROWS), "A": 0})
    content = older.read_bytes()
    for words in (
        ("solve", path, "-o", older),
        ("info", path),
        ("convert", path, older),
        ("verify", path, older),
    ):
        assert_refused(run(*words), path, cause)
    assert older.read_bytes() == content


@pytest.mark.parametrize("cause", ON_RANKS)
def test_every_rank_exits_with_status_2(tmp_path, cause):
    path = write_bad(tmp_path / "problem.h5", **BAD[cause])
    done = packlp("solve", path, ranks=3, wrapper=TELL_STATUS)
    assert done.stdout.count("exit status 2") == 3
    done.returncode = 2
    assert_refused(done, path, cause)


def shard_with_raw_files(file, name):
    with h5py.File(os.path.join(os.path.dirname(file.filename), "shard.h5"), "w") as shard:
        external(shard, "part")
    layout = h5py.VirtualLayout(A.shape, A.dtype)
    layout[:] = h5py.VirtualSource("shard.h5", "part", A.shape)
    file.create_virtual_dataset(name, layout)


@pytest.mark.parametrize(
    ("matrix", "name"), [(virtual(A, 1), "A1.h5"), (external, "A1.raw"), (shard_with_raw_files, "A0.raw")]
)
def test_no_file_that_the_problem_draws_on_is_overwritten(tmp_path, matrix, name):
    path = write(tmp_path / "problem.h5", {"A": matrix})
    for option in ("-o", "--checkpoint"):
        assert_refused(run("solve", path, option, tmp_path / name), "would overwrite the input")


def test_raw_files_are_looked_for_where_hdf5_looks(tmp_path, optimum):
    A.tofile(tmp_path / "A.raw")
    raw = {"shape": A.shape, "dtype": A.dtype, "external": [("A.raw", 0, A.nbytes)]}
    path = write(tmp_path / "problem.h5", {"A": lambda file, name: file.create_dataset(name, **raw)})
    beside_the_file = {"env": {"HDF5_EXTFILE_PREFIX": "${ORIGIN}"}}
    assert solve_json(path, **beside_the_file)["objective"] == pytest.approx(optimum)
    truncate(tmp_path / "A.raw")
    assert_refused(packlp("solve", path, **beside_the_file), "A.raw is cut short")


def test_a_virtual_file_is_read_through_a_symbolic_link(tmp_path, optimum):
    (tmp_path / "data").mkdir()
    (tmp_path / "today.h5").symlink_to(write(tmp_path / "data/problem.h5", {"A": virtual(A, 1)}))
    assert as_json("solve", tmp_path / "today.h5")["objective"] == pytest.approx(optimum)
    holding(A[:, :1000])(tmp_path / "A1.h5")
    assert_refused(
        run("solve", tmp_path / "today.h5"), "through the link HDF5 would read", tmp_path / "A1.h5"
    )


def test_shards_are_looked_for_where_hdf5_looks(tmp_path, monkeypatch, optimum):
    path = write(tmp_path / "problem.h5", {"A": virtual(A, 1)})
    os.renames(tmp_path / "A1.h5", tmp_path / "moved/A1.h5")
    found = solve_json(path, env={"HDF5_VDS_PREFIX": "${ORIGIN}/moved"})
    assert found["objective"] == pytest.approx(optimum)
    for unexpanded in ("other:${ORIGIN}/moved", "${ORIGIN}/moved:other"):
        monkeypatch.setenv("HDF5_VDS_PREFIX", unexpanded)
        assert_refused(run("solve", path), "A1.h5 is missing")


@pytest.mark.parametrize("size", [512, 4096])
def test_a_file_with_a_user_block_is_known_under_any_name(tmp_path, optimum, size):
    with h5py.File(tmp_path / "problem.dat", "w", userblock_size=size) as file:
        file.update(PROBLEM)
    assert as_json("solve", tmp_path / "problem.dat")["objective"] == pytest.approx(optimum)
