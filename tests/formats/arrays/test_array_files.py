import io
import struct
import zipfile

import h5py
import numpy as np
import pytest
import scipy.io
import scipy.sparse
from hypothesis import given, settings
from hypothesis import strategies as st

from packlp_mpi.formats.arrays.array_files import read_mat, read_npz
from packlp_mpi.formats.io import size_limits
from packlp_mpi.model.problem import problem_from_arrays
from tests.formats.whole import as_lists, damaged, read_or_none, refusal

BASE = {"c": np.array([3.0, 2, 1]), "A": np.array([[1.0, 0, 2], [4, 5, 0]]), "b": np.array([2.0, 6])}
OPTIONS = {
    "sense": "min",
    "offset": 1.5,
    "integer": True,
    "lower": -1.0,
    "upper": np.array([1, 2, np.inf]),
    "b_lower": np.array([-np.inf, 1]),
    "group": np.array([0.0, 0, -1]),
    "group_upper": 2.0,
}
NAMES = {"row_names": ["wood", "tea"], "column_names": ["é", "bb", "c"], "group_names": ["one"]}


def save_npz(path, parts, save=np.savez, prefix="A_"):
    parts = dict(parts)
    if scipy.sparse.issparse(parts.get("A")):
        matrix = parts.pop("A")
        parts |= {prefix + key: getattr(matrix, key) for key in ("data", "indices", "indptr", "format")}
    with path.open("wb") as file:
        save(file, **parts)


def save_mat(path, parts, **how):
    cells = {name: np.array(part, dtype=object) for name, part in parts.items() if name == "column_names"}
    scipy.io.savemat(path, parts | cells, appendmat=False, **how)


def save_mat_73(path, parts):
    """As MATLAB lays it out: transposed, at least two-dimensional, with its class as an attribute."""

    def put(name, part):
        if scipy.sparse.issparse(part):
            node, part = file.create_group(name), part.tocsc()
            node["jc"], node.attrs["MATLAB_sparse"] = part.indptr.astype("u8"), np.uint64(part.shape[0])
            if part.nnz:
                node["data"], node["ir"] = part.data, part.indices.astype("u8")
        elif isinstance(part, list):
            cells = [put(f"#refs#/{name}{number}", text).ref for number, text in enumerate(part)]
            node = file.create_dataset(name, data=[cells], dtype=h5py.ref_dtype)
        elif isinstance(part, str):
            node = file.create_dataset(name, data=np.frombuffer(part.encode("utf-16-le"), "<u2")[:, None])
        else:
            node = file.create_dataset(name, data=np.atleast_2d(part).T.astype(float))
        node.attrs["MATLAB_class"] = np.bytes_({list: "cell", str: "char"}.get(type(part), "double"))
        return node

    with h5py.File(path, "w", userblock_size=512) as file:
        for name, part in parts.items():
            put(name, part)
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")


FORMS = {
    "npz": (save_npz, read_npz),
    "packed npz": (lambda path, parts: save_npz(path, parts, np.savez_compressed, ""), read_npz),
    "mat 6": (save_mat, read_mat),
    "mat 7": (lambda path, parts: save_mat(path, parts, do_compression=True), read_mat),
    "mat 7.3": (save_mat_73, read_mat),
    "mat 4": (lambda path, parts: save_mat(path, parts, format="4"), read_mat),
}
FULL_FORMS = list(FORMS)[:-1]
LAYOUTS = [np.asarray, scipy.sparse.csc_array, scipy.sparse.csr_array]


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("arrays") / "problem"


@pytest.mark.parametrize("form", FULL_FORMS)
def test_optional_parts(path, form):
    save, read = FORMS[form]
    save(path, BASE | OPTIONS | NAMES | {"notes": "ignored"})
    problem = read(path)
    assert as_lists(problem) == as_lists(problem_from_arrays(**BASE, **OPTIONS))
    assert {name: list(getattr(problem, name)) for name in NAMES} == NAMES
    assert (problem.source, problem.group.dtype) == (str(path), np.int64)


@pytest.mark.parametrize("form", FORMS)
@settings(max_examples=40)
@given(st.integers(1, 3), st.integers(1, 4), st.sampled_from(LAYOUTS), st.booleans(), st.integers(0, 99))
def test_round_trip(path, form, rows, columns, layout, transposed, seed):
    random = np.random.default_rng(seed)
    c, b = random.random(columns), random.random(rows)
    matrix = random.random((rows, columns)) * random.integers(0, 2, (rows, columns))
    save, read = FORMS[form]
    save(path, {"c": c, "b": b, "A": layout(matrix.T if transposed and rows != columns else matrix)})
    assert as_lists(read(path)) == as_lists(problem_from_arrays(c, matrix, b))


@pytest.mark.parametrize("form", FULL_FORMS)
@pytest.mark.parametrize(
    ("parts", "message"),
    [
        ({"b": None}, "there is no b; the file must hold c, A and b, but holds 'A', 'c'"),
        ({"A": np.ones((2, 4))}, "A has shape (2, 4), but b has 2 entries and c has 3"),
        ({"ub": np.ones(3)}, "ub would be ignored; name it upper"),
        ({"groups": np.zeros(3)}, "groups would be ignored; name it group"),
        ({"integrality": np.ones(3)}, "integrality would be ignored; set integer"),
        ({"sense": "best"}, "sense must be the text 'max' or 'min'"),
        ({"offset": np.ones(2)}, "offset must be one number"),
        ({"group": np.array([0, 0.5, 1])}, "group is 0.5 at column 1"),
        ({"upper": np.ones(2)}, "upper has 2 entries, but c has 3"),
    ],
)
def test_faults_are_named(path, form, parts, message):
    save, read = FORMS[form]
    save(path, {name: part for name, part in (BASE | parts).items() if part is not None})
    assert refusal(read, path).startswith(message)


def test_sparse_vectors_and_empty_parts_in_matlab(path):
    save_mat(path, BASE | {"c": scipy.sparse.csc_array(BASE["c"][:, None]), "lower": np.zeros((0, 0))})
    assert as_lists(read_mat(path)) == as_lists(problem_from_arrays(**BASE))


def test_npz_is_never_unpickled(path):
    save_npz(path, BASE | {"A": np.array([{}], dtype=object)})
    assert "never unpickled" in refusal(read_npz, path)


def test_sparse_npz_is_checked(path):
    square = {"c": [1, 2], "b": [1, 2], "data": [1.0, 2.0], "indices": [0, 0], "indptr": [0, 1, 2]}
    save_npz(path, square)
    assert "needs format" in refusal(read_npz, path)
    save_npz(path, square | {"format": "csr", "indices": [0, 7]})
    assert "indices holds 7" in refusal(read_npz, path)


def test_headers_that_claim_too_much(path):
    header = io.BytesIO()
    np.lib.format.write_array_header_1_0(header, {"descr": "<f8", "fortran_order": False, "shape": (10**12,)})
    save_npz(path, {"A": BASE["A"], "b": BASE["b"]})
    with zipfile.ZipFile(path, "a") as archive:
        archive.writestr("c.npy", header.getvalue())
    assert refusal(read_npz, path).startswith("c claims the shape (1000000000000,)")

    save_mat(path, BASE)
    path.write_bytes(path.read_bytes().replace(struct.pack("<ii", 2, 3), struct.pack("<ii", 10**9, 10**9)))
    assert refusal(read_mat, path).startswith("A claims the shape")

    save_mat_73(path, {"c": BASE["c"], "b": BASE["b"]})
    with h5py.File(path, "a") as file:
        file.create_dataset("A", (10**7, 10**7), float, chunks=(10, 10))
    assert "of memory" in refusal(read_mat, path)


@pytest.mark.parametrize("form", FORMS)
def test_missing_foreign_and_oversized_files(path, monkeypatch, form):
    save, read = FORMS[form]
    assert refusal(read, path.with_name("absent")) == "No such file or directory"
    path.write_text("# Created by Octave\n" * 40)
    assert "damaged or not" in refusal(read, path)
    save(path, BASE)
    monkeypatch.setattr(size_limits, "free_memory", lambda: 100)
    assert "of memory" in refusal(read, path)


@pytest.mark.parametrize("form", FORMS)
@settings(max_examples=60)
@given(st.sampled_from(LAYOUTS[:2]), st.data())
def test_damage_is_refused_or_harmless(path, form, layout, data):
    save, read = FORMS[form]
    save(path, BASE | {"A": layout(BASE["A"])})
    content, expected = path.read_bytes(), as_lists(problem_from_arrays(**BASE))
    path.write_bytes(content[: data.draw(st.integers(0, len(content) - 1))])
    problem = read_or_none(read, path)
    assert problem is None or as_lists(problem) == expected
    if form != "mat 7.3":  # whose structure is the HDF5 library's to check
        path.write_bytes(data.draw(damaged(content)))
        if problem := read_or_none(read, path):
            has_checksums = form in ("npz", "packed npz", "mat 7")
            assert as_lists(problem) == expected if has_checksums else problem.matrix.shape == (2, 3)
