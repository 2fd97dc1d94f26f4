import datetime
import json
import sys

import openpyxl
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet
import pytest

import packlp_mpi
from tests.cli.command import run, succeed
from tests.problems import packing, save
from tests.report.plans import PAIR_OPTIONS, PAIRS, lines_of, plan_for, solved
from tests.support import assert_refused

pytestmark = pytest.mark.filterwarnings("ignore:.*left out")


def test_all_columns_of_the_chosen_lines(tmp_path):
    plan_for(tmp_path, PAIRS, *PAIR_OPTIONS, "--all-columns", "--chosen-only")
    expected = "user,campaign,clicks,cost,note,x\nbo,shoes,4.5,2,'=1+1,1\nann,books,4,1,<r>bold</r>,1\n"
    assert (tmp_path / "plan.csv").read_text() == expected


def test_a_plan_that_chooses_nothing_has_its_header(tmp_path):
    outputs = [
        word for name in ("p.csv", "p.parquet", "p.xlsx", "p.html") for word in ("-o", tmp_path / name)
    ]
    solved(tmp_path, "value,cost\n-1,1\n", "--limit", "cost=1", "--chosen-only", "--explain", *outputs)
    assert (tmp_path / "p.csv").read_text() == "id,x,margin,reason\n"
    assert pd.read_parquet(tmp_path / "p.parquet").shape == (0, 4)
    assert pd.read_excel(tmp_path / "p.xlsx", "Plan", engine="calamine").shape == (0, 5)


def test_chosen_columns_of_a_problem_keep_their_numbers(tmp_path):
    problem = save(tmp_path / "problem.h5", packing("plain", 2, 50))
    succeed("solve", problem, "-o", tmp_path / "all.csv")
    succeed("solve", problem, "-o", tmp_path / "chosen.csv", "--chosen-only")
    assert lines_of(tmp_path / "chosen.csv") == [
        line for line in lines_of(tmp_path / "all.csv") if line["x"] != "0"
    ]


def test_typed_columns_keep_their_types(tmp_path):
    day = datetime.date(2024, 2, 29)
    items = pa.table({"value": [3, 1], "cost": [1.5, 2], "day": [day, None], "tags": [["a", "b"], []]})
    pyarrow.parquet.write_table(items, tmp_path / "items.parquet")
    outputs = [
        word for name in ("p.parquet", "p.csv", "p.xlsx", "p.html") for word in ("-o", tmp_path / name)
    ]
    succeed("solve", tmp_path / "items.parquet", "--limit", "cost=1.5", "--all-columns", *outputs)
    assert pyarrow.parquet.read_table(tmp_path / "p.parquet").equals(items.append_column("x", [[1.0, 0]]))
    assert (tmp_path / "p.csv").read_text().splitlines()[1:] == [
        "3,1.5,2024-02-29,\"['a', 'b']\",1",
        "1,2,,[],0",
    ]
    assert openpyxl.load_workbook(tmp_path / "p.xlsx")["Plan"]["C2"].value.date() == day


def test_long_codes_get_no_exponent(tmp_path):
    pyarrow.parquet.write_table(
        pa.table({"value": [1], "code": [441234567890.0]}), tmp_path / "items.parquet"
    )
    options = "--limit", "value=1", "--ignore-column", "code", "--all-columns"
    succeed("solve", tmp_path / "items.parquet", *options, "-o", tmp_path / "plan.csv")
    assert lines_of(tmp_path / "plan.csv")[0]["code"] == "441234567890"


def test_a_converted_table_has_all_columns_only_if_they_were_kept(tmp_path):
    expected = plan_for(tmp_path, PAIRS, *PAIR_OPTIONS, "--all-columns", "--explain")
    convert = "convert", tmp_path / "items.csv", tmp_path / "items.h5", *PAIR_OPTIONS
    solve = "solve", tmp_path / "items.h5", "--all-columns", "--explain", "-o", tmp_path / "again.csv"
    succeed(*convert)
    assert_refused(run(*solve), "convert it again with --all-columns")
    succeed(*convert, "--all-columns")
    succeed(*solve)
    assert lines_of(tmp_path / "again.csv") == expected


@pytest.mark.parametrize(
    ("more", "options", "is_said"),
    [("", [], False), ("ann,shoes,7,3,big\n", [], True), ("ann,shoes,7,3,big\n", ["--all-columns"], False)],
)
def test_the_summary_says_when_lines_look_the_same(tmp_path, more, options, is_said):
    done = solved(tmp_path, PAIRS + more, *PAIR_OPTIONS, *options, "-o", tmp_path / "plan.csv", "--json")
    notes = " ".join(json.loads(done.stdout)["notes"])
    assert ("the same user and campaign. --all-columns" in notes) == is_said


def test_the_workbook(tmp_path):
    header, *rows = PAIRS.splitlines()
    table = "\n".join([f"{header},age", *(f"{row},3{number}" for number, row in enumerate(rows))])
    solved(tmp_path, table, *PAIR_OPTIONS, "--ignore-column", "age", "-o", tmp_path / "plan.xlsx", ranks=2)
    assert {path.name for path in tmp_path.iterdir()} == {"items.csv", "plan.xlsx"}
    book = openpyxl.load_workbook(tmp_path / "plan.xlsx")
    assert book.sheetnames == ["Summary", "Plan", "Limits"]
    assert {sheet.freeze_panes for sheet in book} == {"A2"}
    assert list(book["Plan"].values) == [
        ("user", "campaign", "clicks", "cost", "note", "age", "x"),
        ("ann", "shoes", 5, 2, "007", 30, 0),
        ("bo", "shoes", 4.5, 2, "=1+1", 31, 1),
        ("ann", "books", 4, 1, "<r>bold</r>", 32, 1),
        ("bo", "books", 1, 1, "倉庫", 33, 0),
    ]
    assert book["Plan"]["E3"].data_type == "s"
    assert book["Plan"].column_dimensions["E"].width > len("<r>bold</r>")
    assert list(book["Limits"].values)[2] == ("books", 5, 1, 4, 0)
    summary = {name: value for name, value, _ in book["Summary"].values}
    assert (summary["status"], summary["objective"], summary["lines chosen"]) == ("optimal", 8.5, 2)


def test_a_workbook_keeps_the_types_of_its_cells(tmp_path):
    day, noon = datetime.datetime(2024, 2, 29), datetime.datetime(2024, 3, 1, 12)
    lines = [(day, 3, day, True, "2024-01-01"), (day, 1, noon, None, "TRUE")]
    book = openpyxl.Workbook()
    for line in [("day", "value", "asked", "paid", "remark"), *lines]:
        book.active.append(line)
    book.save(tmp_path / "items.xlsx")
    options = "--resource-column", "day", "--limit", "day=1", "--ignore-column", "paid"
    succeed(
        "solve", tmp_path / "items.xlsx", *options, "-o", tmp_path / "plan.xlsx", "-o", tmp_path / "p.html"
    )
    plan = list(openpyxl.load_workbook(tmp_path / "plan.xlsx")["Plan"].values)
    assert plan[1:] == [(*lines[0], 1), (*lines[1], 0)]


def test_a_plan_too_long_for_a_sheet(tmp_path, monkeypatch):
    for module in ("outputs", "tables.answers.workbook"):
        monkeypatch.setattr(f"packlp_mpi.formats.{module}.SHEET_LINES", 2)
    table, options = "value,cost\n" + "1,1\n" * 3, ("--limit", "cost=9", "-o", tmp_path / "plan.xlsx")
    refusal = solved(tmp_path, table, *options, status=2)
    assert_refused(refusal, "has 3 lines, and a sheet holds 2; add --chosen-only")
    assert "rank" not in refusal.stderr, "the solve had not begun"
    solved(tmp_path, table, *options, "--chosen-only")
    sheets = pd.read_excel(tmp_path / "plan.xlsx", None, engine="calamine")
    assert (len(sheets["Plan"]), len(sheets["Plan 2"])) == (2, 1)


def test_a_missing_library_is_named_before_the_solve(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "xlsxwriter", None)
    assert_refused(solved(tmp_path, PAIRS, *PAIR_OPTIONS, "-o", tmp_path / "p.xlsx", status=2), ".[tables]")


@pytest.mark.parametrize("read", [pd.read_csv, pl.read_csv, str])
def test_python_hands_over_what_the_command_does(tmp_path, read):
    expected = plan_for(tmp_path, PAIRS, *PAIR_OPTIONS, "--explain", "--chosen-only")
    solution = packlp_mpi.solve_table(
        read(tmp_path / "items.csv"),
        value_column="clicks",
        group_column="user",
        resource_column="campaign=cost",
        limit={"shoes": 2, "books": 5},
        explain=True,
        chosen_only=True,
        output=[tmp_path / name for name in ("again.csv", "plan.xlsx", "report.html", "plan.h5")],
    )
    items = pa.table(solution.items).to_pydict()
    assert items["reason"] == [line["reason"] for line in expected]
    assert items["clicks"] == [4.5, 4]
    assert solution.x.tolist() == [0, 1, 1, 0]
    assert lines_of(tmp_path / "again.csv") == expected
    assert (
        pd.read_excel(tmp_path / "plan.xlsx", "Plan", engine="calamine")["reason"].tolist() == items["reason"]
    )
    assert "The best possible plan" in (tmp_path / "report.html").read_text()
    succeed("verify", tmp_path / "items.csv", tmp_path / "plan.h5", *PAIR_OPTIONS)
