"""Parquet tables, whole and damaged."""

from datetime import date
from decimal import Decimal

import pyarrow as pa
import pyarrow.parquet
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from packlp_mpi.model.errors import InputError
from tests.formats.table_support import converted, refusal, saved

LIMIT = ("--limit", "w=1")


def parquet(folder, columns, name="items.PARQUET", **how):
    pyarrow.parquet.write_table(pa.table(columns), folder / name, **how)
    return folder / name


def test_parquet_of_any_types_equals_the_text_table(tmp_path):
    columns = {
        "ID": [10, 11, 12],
        "group": pa.array(["a", None, "a "]).dictionary_encode(),
        "value": [Decimal("0.1"), Decimal("2.3"), Decimal("4")],
        "w": [True, False, True],
        "h": pa.array(["1,5", "2", "3"], pa.large_string()),
        "upper": pa.array([1, 2, 0.5], pa.float32()),
        "tags": [["x"], [], None],
    }
    limits = ("--limits", parquet(tmp_path, {"resource": ["w", "h"], "limit": [1, 2]}, "l.parquet"))
    text = "id,group,value,w,h,upper\n10,a,0.1,1,1.5,1\n11,,2.3,0,2,2\n12,a,4,1,3,0.5\n"
    problem, notices = converted(parquet(tmp_path, columns, row_group_size=2), *limits)
    assert problem == converted(saved(tmp_path, text), *LIMIT, "--limit", "h=2")[0]
    assert "'tags'" in notices[0]


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"w": [1, None]}, "row 2, column 'w': the cell is empty"),
        ({"w": [1, float("nan")]}, "row 2, column 'w': 'nan' is not a finite number"),
        ({"w": [date(2020, 1, 1)] * 2}, "it must hold numbers"),
        ({"id": [7, 7]}, "row 2, column 'id': the id '7' is also on row 1"),
        ({"id": ["a", "b\0"]}, "zero byte"),
        ({"id": [[1], [2]]}, "cannot be read as text"),
        ({"year": [1, 2]}, "holds numbers but has no limit"),
    ],
)
def test_bad_cells_are_refused(tmp_path, columns, message):
    assert message in refusal(parquet(tmp_path, {"value": [1, 2], "w": [1, 2]} | columns), *LIMIT)


def _thrift_count(number):
    """A 64-bit field that follows its neighbour, as the footer stores it."""
    number, digits = number * 2, []
    while number >= 128:
        number, low = divmod(number, 128)
        digits.append(low + 128)
    return bytes([0x16, *digits, number])


@pytest.mark.parametrize(
    ("claim", "places", "message"),
    [
        (10**15, -1, "a table may have 1,000,000,000"),
        (10**8, 1, "its row groups hold 777"),
        (10**8, -1, "damaged"),
    ],
)
def test_a_footer_that_claims_too_much_is_refused(tmp_path, claim, places, message):
    content = parquet(tmp_path, {"value": [1] * 777, "w": [2] * 777}).read_bytes()
    start = len(content) - 8 - int.from_bytes(content[-8:-4], "little")
    footer = content[start:-8].replace(_thrift_count(777), _thrift_count(claim), places)
    forged = content[:start] + footer + len(footer).to_bytes(4, "little") + b"PAR1"
    assert message in refusal(saved(tmp_path, forged, "forged.parquet"), *LIMIT)


def test_a_truncated_file_is_refused(tmp_path):
    content = parquet(tmp_path, {"value": [1], "w": [2]}).read_bytes()
    assert "truncated" in refusal(saved(tmp_path, content[:-20], "cut.parquet"), *LIMIT)


@settings(max_examples=100)
@given(st.integers(0, 10_000), st.integers(0, 255))
def test_a_damaged_byte_gives_a_problem_or_one_line(tmp_path, position, byte):
    columns = {"id": ["a", "b"], "value": [1.5, 2], "w": [3, 4]}
    content = bytearray(parquet(tmp_path, columns, store_schema=False).read_bytes())
    content[position % len(content)] = byte
    path = saved(tmp_path, bytes(content), "damaged.parquet")
    try:
        sound = len(converted(path, *LIMIT)[0].c) == 2
    except InputError as error:
        sound = str(path) in str(error) and "\n" not in str(error)
    assert sound


def test_a_page_that_fails_its_checksum_is_refused(tmp_path):
    plain = {"compression": "none", "use_dictionary": False, "write_statistics": False}
    path = parquet(tmp_path, {"value": [0x0102030405], "w": [1]}, write_page_checksum=True, **plain)
    path.write_bytes(path.read_bytes().replace(b"\5\4\3\2\1", b"\7\4\3\2\1"))
    assert "checksum" in refusal(path, *LIMIT)
