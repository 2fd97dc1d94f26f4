"""Text tables as people save them."""

import csv
import gzip
import io
import lzma

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from packlp_mpi.formats.tables.sources import delimited
from packlp_mpi.model.errors import InputError
from tests.formats.table_support import converted, refusal, saved

LIMIT = ("--limit", "w=1")
CLEAN = "id,value,w\n007,1250.5,12000\nCafé,-3.25,4\n"
GERMAN = "id;value;w\n007;1.250,5;12.000\nCafé;-3,25;4\n"


@pytest.mark.parametrize(
    ("content", "notice"),
    [
        (CLEAN.encode("utf-8-sig"), None),
        (CLEAN.replace(",", "\t").encode("utf-16"), None),
        (CLEAN.encode("utf-16-be"), None),
        (CLEAN.encode("cp1252"), "line 3 is not UTF-8, so the file is read as cp1252"),
        (CLEAN.replace("\n", "\r"), None),
        (CLEAN.replace("\n", "\r\n") + "\x1a", None),
        (CLEAN.replace("\n", ",,\n \n,,\n").rstrip(), None),
        (CLEAN.replace(",", " | "), None),
        (gzip.compress(CLEAN.encode()), None),
        (lzma.compress(CLEAN.encode("utf-16")), None),
        ("sep=:\n" + CLEAN.replace(",", ":"), None),
        ("Value, by item\n\n" + CLEAN, "line 3 is taken as the header"),
        (GERMAN, "the point in '1.250,5' is read as a thousands separator"),
        (' ID , "Value",W\n"007" , "1,250.5",12 000\n "Café",\u22123.25,+4\n', "thousands separator"),
        ("id;value;w\n007;1\u202f250,50 €;12'000\nCafé;(3,25 €);4\n", None),
        ("id,value,w\n007,$1250.5,1.2E+4\nCafé,$3.25-,4.\n", None),
        ("id,value,w,group\n007,1250.5,12000\nCafé,-3.25,4\n", "line 2 has 3 cells, but the header has 4"),
    ],
)
def test_a_table_as_people_save_it_equals_the_clean_one(tmp_path, content, notice):
    problem, notices = converted(saved(tmp_path, content, "ITEMS.CSV.GZ"), *LIMIT)
    assert (problem.column_names, problem.c, problem.A) == (["007", "Café"], [1250.5, -3.25], [[12000, 4]])
    assert notice in notices[0] if notice else not notices


def test_options_settle_what_the_file_does_not_show(tmp_path):
    path = saved(tmp_path, "id:value:w\nЩи:1,234:1\n".encode("cp1251"))
    options = (*LIMIT, "--encoding", "cp1251", "--delimiter", ":", "--decimal")
    problem, notices = converted(path, *options, ",")
    assert (problem.column_names, problem.c, notices) == (["Щи"], [1.234], [])
    assert converted(path, *options, ".")[0].c == [1234]
    assert "not a known text encoding" in refusal(path, "--encoding", "klingon")


def test_a_point_between_commas_is_a_decimal_point(tmp_path):
    assert converted(saved(tmp_path, "value,w\n1.234,1\n"), *LIMIT)[0].c == [1.234]


@pytest.fixture
def small_pieces(monkeypatch):
    monkeypatch.setattr(delimited, "PIECE_BYTES", 16)
    monkeypatch.setattr(delimited, "PIECE_BYTES_PER_COLUMN", 0)


def test_a_late_number_settles_the_decimal_mark(tmp_path, small_pieces):
    problem, _ = converted(saved(tmp_path, "value;w\n" + "1.234;1\n" * 9 + "2;0,5\n"), *LIMIT)
    assert problem.c == [1234] * 9 + [2]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("value;w\n1;2\n3;1.234\n", "line 3, column 'w': '1.234' may have a decimal mark or a thousands"),
        ('value,w\n"1,234",2\n', "line 2, column 'value': '1,234' may have a decimal mark"),
        ("value;w\n1,5;2\n2.5;1\n", "line 3, column 'value': '2.5' does not fit the decimal comma"),
        ("value,w\n1,12%\n", "line 2, column 'w': '12%' is not a number"),
        ("value,w\n1,12 34\n", "'12 34' is not a number"),
        ("value,w\n$1,1\n€2,1\n", "line 3, column 'value': '€2' is in another currency"),
        ("value,w\n1,2\n1,234.5,2\n", "line 3 has 3 cells, but the header has 2"),
        ('id,value,w\n"a\nb",1,2\n\nc,x,2\n', "line 5, column 'value'"),
        ('id,value,w\n"a,1,2\n"b",3,4\n', "line 2: a quote is not closed"),
        ('value,w,id\n1,2,a\n3,4,"b', "line 3: a quote is not closed"),
        ("value w\n1 2\n", "state the --delimiter"),
        ("id,value,w\na\0b,1,2\n", "line 2 holds a zero byte"),
        ("id,value,w\né,1,2\n".encode() + b"\xe9,1,2\n", "line 3 is not utf-8 text"),
        (b"PK\x03\x04 and so on", "this is a zip"),
        (gzip.compress(CLEAN.encode())[:-9], "truncated"),
    ],
)
def test_ambiguous_or_broken_text_is_refused(tmp_path, content, message):
    assert message in refusal(saved(tmp_path, content), *LIMIT)


@settings(max_examples=80)
@given(
    ids=st.lists(
        st.text('a0é ,;\t"\n=', min_size=1).map(lambda name: name.strip() or "a"), min_size=1, unique=True
    ),
    number=st.floats(allow_nan=False, allow_infinity=False),
    delimiter=st.sampled_from(",;\t|"),
    marks=st.sampled_from([".,", ",.", ", ", ".'"]),
    spelling=st.sampled_from(["{!r}", "{:,}"]),
    quoting=st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    line_end=st.sampled_from(["\n", "\r\n", "\r\n\r\n"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
)
def test_any_dialect_reads_back_exactly(
    tmp_path, small_pieces, ids, number, delimiter, marks, spelling, quoting, line_end, encoding
):
    text = io.StringIO()
    writer = csv.writer(text, delimiter=delimiter, quoting=quoting, lineterminator=line_end)
    numerals = [spelling.format(value).translate(str.maketrans(".,", marks)) for value in (number, 0.5)]
    writer.writerows([["ID", "Value", "w"], *([name, *numerals] for name in ids)])
    problem, _ = converted(saved(tmp_path, text.getvalue().encode(encoding)), *LIMIT)
    assert (problem.column_names, problem.c, problem.A) == (ids, [number] * len(ids), [[0.5] * len(ids)])


def _outcome(path, *options):
    try:
        return converted(path, *options)[0]
    except InputError as error:
        return str(error)


@settings(max_examples=120)
@given(st.lists(st.tuples(st.text('a1," \t', max_size=5), st.sampled_from(["1", '"2"', " 3"])), max_size=3))
def test_both_splitters_agree(tmp_path, lines):
    path = saved(tmp_path, "value,id,w\n" + "".join(f"1,{name},{use}\n" for name, use in lines))
    fast = _outcome(path, *LIMIT)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(delimited.DelimitedTable, "_split_regular", lambda *arguments: None)
        assert _outcome(path, *LIMIT) == fast


@settings(max_examples=150)
@given(
    st.booleans(),
    st.integers(0, 40),
    st.integers(0, 4),
    st.binary(max_size=3) | st.text('.,;"\n-e$(').map(str.encode),
)
def test_damage_gives_a_problem_or_one_line(tmp_path, in_limits, start, length, insert):
    contents = [GERMAN.encode(), b"resource;limit;lower\nw;1.500,5;2\n"]
    contents[in_limits] = contents[in_limits][:start] + insert + contents[in_limits][start + length :]
    outcome = _outcome(saved(tmp_path, contents[0]), "--limits", saved(tmp_path, contents[1], "l.csv"))
    if isinstance(outcome, str):
        assert outcome.startswith(str(tmp_path))
        assert "\n" not in outcome
    else:
        assert len(outcome.A[0]) == len(outcome.c) > 0
