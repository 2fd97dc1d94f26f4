import bz2
import gzip
import lzma

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from packlp_mpi.formats.io import size_limits
from packlp_mpi.formats.models.orlib import read_orlib
from packlp_mpi.model.problem import problem_from_arrays
from tests.formats.whole import as_lists, damaged, optimum, read_or_none, refusal
from tests.support import public_data, published_optima

SINGLE = " 3 2 0\n 10 7.5 4\n 1 2 3\n 4 5 6\n 4 9\n"
COUNTED = "2\n" + SINGLE + " 1 1 0\n 5\n 2\n 1\n"
BARE = " 2 3\n 10 7.5 4\n 4 9\n 1 2 3\n 4 5 6\n\n 17\n"
TITLED = (
    "Some 2 problems.\n +++++\n EXAMPLE\n 1 1 // sizes\n 9\n 9\n 9\n 9\n +++++\n\n"
    f" problem A.DAT\n\n +++++\n{BARE} +++++\n problem B.DAT\n +++++\n 1 1\n 5\n 1\n 2\n 0\n"
)
FIRST = as_lists(problem_from_arrays([10, 7.5, 4], [[1, 2, 3], [4, 5, 6]], [4, 9]))


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("orlib") / "knapsacks.txt"


@pytest.mark.parametrize("text", [SINGLE, COUNTED, TITLED, BARE])
@pytest.mark.parametrize(
    "save",
    [
        str.encode,
        lambda text: gzip.compress(text.replace("\n", "\r\n").encode("utf-8-sig")),
        lambda text: lzma.compress(text.replace("\n", "\r").encode("utf-16")),
        lambda text: bz2.compress(text.replace(" ", "\t").encode() + b"\x1a"),
    ],
)
def test_layouts_however_saved(path, text, save):
    path.write_bytes(save(text))
    assert as_lists(read_orlib(path, 1)) == FIRST


@pytest.mark.parametrize("text", [COUNTED, TITLED])
def test_instance_must_be_chosen_among_several(path, text):
    path.write_text(text)
    assert optimum(read_orlib(path, 2)) == pytest.approx(2.5)
    assert refusal(read_orlib, path, None) == "the file holds 2 problems; pass --instance with 1 to 2"
    assert "problems 1 to 2" in refusal(read_orlib, path, 3)
    assert "problems 1 to 2" in refusal(read_orlib, path, 0)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (" \n", "the file is empty"),
        (SINGLE.replace("7.5", "7,5"), "line 2: '7,5' is not a number"),
        (SINGLE.replace("7.5", "nan"), "line 2: 'nan' is not a number"),
        (SINGLE.replace("7.5", "1e999"), "line 2: '1e999' is not a number"),
        (SINGLE + "8\n", "line 6: problem 1 should end here"),
        ("1000000000000 1000000 0\n1 2 3", "line 1: problem 1 has 1000000 rows and 1000000000000 columns"),
        ("1e15\n" + SINGLE, "line 6: the number of columns of problem 2 is missing"),
        ("2.5 1 0\n1 1 1 1 1", "line 1: the number of columns of problem 1 is 2.5"),
        (TITLED.replace("problem B", "poblem B"), "line 22: expected 'problem NAME'"),
    ],
)
def test_faults_are_named(path, text, message):
    path.write_text(text)
    assert refusal(read_orlib, path, 1).startswith(message)


def test_sizes_are_limited(path, monkeypatch):
    path.write_bytes(gzip.compress(SINGLE.encode() + b" " * 100_000))
    monkeypatch.setattr(size_limits, "free_memory", lambda: 1_000_000)
    assert "of memory" in refusal(read_orlib, path, 1)
    monkeypatch.setattr(size_limits, "MAX_TEXT_BYTES", 50_000)
    assert "past the limit" in refusal(read_orlib, path, 1)


@given(
    st.integers(1, 4), st.integers(1, 6), st.integers(1, 3), st.sampled_from([" ", "\n", "\t "]), st.data()
)
def test_round_trip(path, rows, columns, count, gap, data):
    numbers = np.random.default_rng(data.draw(st.integers(0, 99))).random((count, rows + 1, columns + 1))
    words = [count]
    for table in numbers:
        words += [columns, rows, 0, *table[:, 1:].ravel(), *table[1:, 0]]
    path.write_text(gap.join(map(str, words)))
    instance = data.draw(st.integers(1, count))
    table = numbers[instance - 1]
    expected = problem_from_arrays(table[0, 1:], table[1:, 1:], table[1:, 0])
    assert as_lists(read_orlib(path, instance)) == as_lists(expected)


@pytest.mark.parametrize("text", [SINGLE, COUNTED, TITLED])
def test_truncation_never_gives_another_problem(path, text):
    for length in range(len(text)):
        path.write_text(text[:length])
        problem = read_or_none(read_orlib, path, 1)
        assert problem is None or as_lists(problem) == FIRST


@given(st.sampled_from([SINGLE, COUNTED, TITLED]), st.data())
def test_damage_is_refused_or_leaves_finite_numbers(path, text, data):
    path.write_bytes(data.draw(damaged(text.encode(), [b" ", b"\n", b"-", b"e", b"9e99", b"0", b"+", b"."])))
    problem = read_or_none(read_orlib, path, 1)
    assert problem is None or np.isfinite([*problem.c, *problem.b, *problem.matrix.data.ravel()]).all()


def test_public_files_give_their_optima():
    lines = published_optima("orlib/") + published_optima("gk/")
    last_of_each_file = {line["file"]: line for line in lines}.values()
    for line in [*last_of_each_file, *published_optima("orlib/mknap2")[::6]]:
        problem = read_orlib(public_data(line["file"]), int(line["instance"]))
        assert optimum(problem) == pytest.approx(float(line["lp_optimum"]), rel=1e-9), line
