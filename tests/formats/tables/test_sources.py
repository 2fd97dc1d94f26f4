"""Tables that are not one text file: folders, patterns and workbooks. And files of other kinds."""

import sys
import zipfile
from decimal import Decimal

import openpyxl
import pandas as pd
import pyarrow as pa
import pyarrow.parquet
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from packlp_mpi import InputError, read_problem
from tests.cli.command import as_json, run, succeed
from tests.formats.table_support import converted, refusal, saved
from tests.support import assert_refused

LIMIT = ("--limit", "w=1")


def part(path, **columns):
    path.parent.mkdir(parents=True, exist_ok=True)
    pyarrow.parquet.write_table(pa.table(columns), path)
    return path


@pytest.fixture
def folder(tmp_path):
    """As Spark, Hive and DuckDB leave one, all at once."""
    root = tmp_path / "pairs.parquet"
    users = pa.array(["u1", "u2"]).dictionary_encode()
    part(
        root / "ad=A%2F1/day=3/part-00000-c000.snappy.parquet",
        user=users,
        value=[Decimal("0.1"), Decimal("2")],
    )
    part(root / "ad=B/day=3/000000_0", value=[3], user=[b"u1"])
    part(
        root / "ad=B/day=4/data_0.parquet",
        user=pa.array([], pa.string()),
        value=pa.array([], pa.int8()),
        ad=[],
    )
    part(root / "ad=__HIVE_DEFAULT_PARTITION__/day=4/data_0.parquet", user=["u2"], value=[4.5])
    for name in ("_SUCCESS", "._SUCCESS.crc", "_metadata", "ad=B/.000000_0.crc", "ad=B_$folder$"):
        (root / name).write_text("not data")
    return root


@pytest.mark.parametrize("pattern", ["", "*", "*/*/*", "**/*"])
def test_a_partitioned_folder_is_one_table(folder, pattern):
    with pytest.warns(UserWarning, match="no role: 'day'"):
        problem = read_problem(folder / pattern, group_column="user", resource_column="ad", limit="ad=1")
    assert (problem["c"].tolist(), problem["group"].tolist()) == ([0.1, 3, 2, 4.5], [0, 0, 1, 1])
    assert (problem["row_names"], problem["A"].toarray().tolist()) == (
        ["A/1", "B"],
        [[1, 0, 1, 0], [0, 1, 0, 0]],
    )


def test_several_files_keep_their_order_and_headers(tmp_path):
    later, first = (
        saved(tmp_path, "w;Value;SKU\n1;2,5;c\n", "a.csv"),
        saved(tmp_path, "sku,value,w\nb,1,1\n", "b.csv"),
    )
    outputs = ("-o", tmp_path / "plan.csv", "-o", tmp_path / "plan.h5")
    assert as_json("solve", first, later, "--id-column", "sku", *LIMIT, *outputs)["objective"] == 2.5
    assert (tmp_path / "plan.csv").read_text() == "sku,x\nb,0\nc,1\n"
    succeed("verify", first, later, tmp_path / "plan.h5", *LIMIT)
    assert_refused(run("solve", first, later, *LIMIT, "-o", later), "would overwrite the input")
    assert_refused(run("solve", first, first, *LIMIT), "named twice")
    assert_refused(run("solve", tmp_path / "*.tsv", *LIMIT), "fits this pattern")


@pytest.mark.parametrize(
    ("name", "columns", "message"),
    [
        (
            "b.parquet",
            {"id": ["b"], "value": [1], "v": [1]},
            "b.parquet: its columns are 'id', 'value', 'v', but",
        ),
        (
            "b.parquet",
            {"id": ["b"], "value": [1], "w": [None]},
            "b.parquet: row 1, column 'w': the cell is empty",
        ),
        ("b.parquet", {"id": ["a"], "value": [1], "w": [1]}, "a.parquet: row 1; give each"),
        ("_delta_log/0.json", {"add": [1]}, "Delta Lake"),
        ("_temporary/0/b.parquet", {"id": ["b"]}, "has not finished"),
    ],
)
def test_a_faulty_folder_is_refused(tmp_path, name, columns, message):
    part(tmp_path / "t/a.parquet", id=["a"], value=[1], w=[1])
    part(tmp_path / "t" / name, **columns)
    assert message in refusal(tmp_path / "t", *LIMIT)


ITEMS = pd.DataFrame({"Project": ["a", 7, 1.234], "value": [1.234, "$1,250", 3], 2025: [4, None, 6.5]})
BUDGETS = pd.DataFrame({"Year": [2025], "Budget": [9]})
PROJECTS = ("--id-column", "project", "--blank-is-zero")


def workbook(path, **sheets):
    with pd.ExcelWriter(path, engine={".ods": "odf"}.get(path.suffix, "openpyxl")) as book:
        for name, frame in sheets.items():
            frame.to_excel(book, sheet_name=name, index=False, startrow=2, startcol=1)
    return path


@pytest.mark.parametrize("suffix", ["xlsx", "ods"])
def test_a_workbook_has_its_limits_on_another_sheet(tmp_path, suffix):
    path = workbook(tmp_path / f"two.{suffix}", Projects=ITEMS, Years=BUDGETS)
    problem, notices = converted(path, *PROJECTS)
    assert (problem.c, problem.A, problem.b) == ([1.234, 1250, 3], [[4, 0, 6.5]], [9])
    assert (problem.column_names, problem.row_names) == (["a", "7", "1.234"], ["2025"])
    assert "taken from the sheet 'Years'" in notices[0]
    three = workbook(tmp_path / f"three.{suffix}", Notes=BUDGETS, Projects=ITEMS, Caps=BUDGETS)
    assert converted(three, *PROJECTS, "--sheet", "projects", "--limits-sheet", "Caps")[0] == problem
    assert converted(path, *PROJECTS, "--limits", three, "--limits-sheet", "Caps")[0] == problem
    assert "which of 'Notes', 'Caps'" in refusal(three, *PROJECTS, "--sheet", "Projects")
    assert "no sheet 'Plan'; it has 'Notes', 'Projects', 'Caps'" in refusal(three, "--sheet", "Plan")
    assert "sheet 'Projects': row 5, column '2025': the cell is empty" in refusal(path, *PROJECTS[:2])


def test_the_uses_and_the_groups_limits_can_name_their_sheets(tmp_path):
    sheets = {
        "Paths": pd.DataFrame({"id": ["a", "b"], "group": ["g", "g"], "value": [1, 2]}),
        "Links": pd.DataFrame({"id": ["a", "b"], "resource": ["r", "r"], "amount": [3, 4]}),
        "Trips": pd.DataFrame({"group": ["g"], "upper": [2]}),
        "Roads": pd.DataFrame({"resource": ["r"], "limit": [5]}),
    }
    path, options = (
        workbook(tmp_path / "t.xlsx", **sheets),
        ("--uses-sheet", "links", "--group-limits-sheet", "Trips"),
    )
    problem, _ = converted(path, *options)
    assert problem.A == [[3, 4]]
    assert problem.group_limits[1] == 2
    assert problem.b == [5]
    items = saved(tmp_path, sheets["Paths"].to_csv(index=False))
    assert converted(items, *options, "--uses", path, "--group-limits", path, "--limit", "r=5")[0] == problem
    assert "say with --uses-sheet which of" in refusal(path, "--uses", path)
    assert "--uses-sheet was given, but no workbook" in refusal(items, *options)


def sheet(path, *rows, merged=None):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    if merged:
        book.active.merge_cells(merged)
    book.save(path)
    return path


@pytest.mark.parametrize("suffix", ["xlsx", "ods"])
@pytest.mark.parametrize("names", [["a", "a", "b"], [1, 1, 2]])
def test_a_merged_label_holds_for_each_of_its_rows(tmp_path, suffix, names):
    frame = pd.DataFrame({"group": names, "id": list("xyz"), "value": [1, 2, 3], "w": [1, 1, 1]})
    frame.set_index(["group", "id"]).to_excel(
        tmp_path / f"t.{suffix}", engine={"ods": "odf"}.get(suffix, "openpyxl")
    )
    assert converted(tmp_path / f"t.{suffix}", *LIMIT)[0].group == [0, 0, 1]


@pytest.mark.parametrize(
    ("cell", "merged", "message"),
    [("=1+1", None, "without a result"), ("#N/A", None, "without a result"), (None, "B2:B3", "merged cells")],
)
def test_a_cell_that_only_seems_blank_is_not_zero(tmp_path, cell, merged, message):
    path = sheet(tmp_path / "t.xlsx", ["value", "w"], [1, 2], [3, cell], merged=merged)
    found = refusal(path, *LIMIT, "--blank-is-zero")
    assert "row 3, column 'w'" in found
    assert message in found


def test_an_error_in_an_open_document_is_not_zero(tmp_path):
    clean = workbook(tmp_path / "clean.ods", Items=pd.DataFrame({"value": [1], "w": [77]}))
    with zipfile.ZipFile(clean) as source, zipfile.ZipFile(tmp_path / "t.ods", "w") as copy:
        for name in source.namelist():
            error = b'office:value-type="string" office:string-value="" xmlns:c="c" c:value-type="error"'
            content = source.read(name).replace(b'office:value-type="float" office:value="77"', error)
            copy.writestr(name, content.replace(b">77<", b">#DIV/0!<"))
    assert "'#DIV/0!' is a formula" in refusal(tmp_path / "t.ods", *LIMIT, "--blank-is-zero")


@pytest.mark.large
@settings(max_examples=200)
@given(st.integers(0, 10_000), st.booleans())
def test_a_damaged_workbook_gives_a_problem_or_one_line(tmp_path, position, cut):
    content = bytearray(sheet(tmp_path / "t.xlsx", ["value", "w"], [1, 2]).read_bytes())
    position %= len(content)
    content[position] ^= 0x55
    path = saved(tmp_path, bytes(content[: position if cut else None]), "t.xlsx")
    try:
        sound = converted(path, *LIMIT)[0].c == [1]
    except InputError as error:
        sound = str(path) in str(error) and "\n" not in str(error)
    assert sound


def test_a_workbook_of_an_unknown_zip_version_gets_one_line(tmp_path):
    content = bytearray(sheet(tmp_path / "t.xlsx", ["value", "w"], [1, 2]).read_bytes())
    content[content.index(b"PK\x01\x02") + 6] = 65
    assert "damaged" in refusal(saved(tmp_path, bytes(content), "t.xlsx"), *LIMIT)


def test_a_workbook_needs_the_extra(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "python_calamine", None)
    assert "needs python-calamine" in refusal(sheet(tmp_path / "t.xlsx", ["value", "w"]), *LIMIT)


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("value\tw\n6\t2\n", LIMIT),
        ("\\ a comment\nMaximize\n obj: 6 x\nSubject To\n c: 2 x <= 1\nEnd\n", ()),
        (
            "* note\nNAME m\nOBJSENSE\n MAX\nROWS\n N o\n L c\nCOLUMNS\n x o 6 c 2\nRHS\n r c 1\nENDATA\n",
            (),
        ),
        ("1\t1\t0\n6\n2\n1\n", ()),
    ],
)
def test_a_txt_file_is_told_by_its_text(tmp_path, text, options):
    assert as_json("solve", saved(tmp_path, text, "problem.txt"), *options)["objective"] == pytest.approx(3)


@pytest.mark.parametrize(
    ("name", "content", "kind"),
    [
        ("t.txt", b"value,w\n1,2\n", "has no limit"),
        ("t.json", b"[]", "this is JSON"),
        ("t.xls", b"\xd0\xcf\x11\xe0\xa1", "old or encrypted Excel workbook"),
        ("t.csv", b"%PDF-1.7", "a PDF document"),
        ("t.feather", b"ARROW1", "Feather"),
        ("model.nl", b"g3 1 1 0", "AMPL"),
    ],
)
def test_another_kind_of_file_is_named(tmp_path, name, content, kind):
    assert_refused(run("solve", saved(tmp_path, content, name)), name, kind)
