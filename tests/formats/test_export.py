"""Answers written as tables and as .sol."""

import csv
import sys

import numpy as np
import pyarrow.parquet
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from packlp_mpi.formats import export
from packlp_mpi.formats.export import check_export, export_columns, export_rows, row_table
from packlp_mpi.model.errors import InputError
from packlp_mpi.model.problem import problem_from_arrays
from packlp_mpi.model.solution import Solution

X = np.array([1.0, -0.0, 0.1])


def texts(*values):
    return np.array(values, dtype=object)


def test_text_stays_text_and_needs_no_pyarrow(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "pyarrow", None)
    out = tmp_path / "plan.CSV"
    export_columns(out, X, texts("007", "=1+1", 'a,"b"'), objective=1, groups=np.array(["@g", "", "é"]))
    assert out.read_bytes().decode() == 'id,group,x\n007,\'@g,1\n\'=1+1,,0\n"a,""b""",é,0.1\n'
    with pytest.raises(InputError, match=r"\.\[tables\]"):
        check_export(tmp_path / "plan.parquet")


def test_sol_has_the_objective_and_a_line_for_each_name(tmp_path):
    out = tmp_path / "plan.sol"
    export_columns(out, X, texts("x[1,2]", "two words", "#3"), objective=np.float64(2.5))
    assert out.read_text() == '# Objective value = 2.5\nx[1,2] 1\n"two words" 0\n"#3" 0.1\n'


def test_columns_without_names_are_numbered(tmp_path, monkeypatch):
    monkeypatch.setattr(export, "SLICE_LINES", 2)
    for suffix in ("sol", "tsv", "parquet"):
        export_columns(tmp_path / f"plan.{suffix}", X, None, objective=0)
    assert (tmp_path / "plan.sol").read_text().splitlines()[1:] == ["x0 1", "x1 0", "x2 0.1"]
    assert (tmp_path / "plan.tsv").read_text() == "id\tx\n0\t1\n1\t0\n2\t0.1\n"
    assert pyarrow.parquet.read_table(tmp_path / "plan.parquet")["id"].to_pylist() == [0, 1, 2]


@settings(max_examples=60)
@given(st.lists(st.tuples(st.text('a07=+-@\t\r\n",; é'), st.floats(allow_nan=False)), max_size=7))
def test_names_and_numbers_read_back(tmp_path, monkeypatch, lines):
    monkeypatch.setattr(export, "SLICE_LINES", 3)
    names, x = [name for name, _ in lines], [value for _, value in lines]
    for suffix in ("csv", "parquet"):
        export_columns(tmp_path / f"plan.{suffix}", np.array(x), texts(*names), objective=0)
    assert pyarrow.parquet.read_table(tmp_path / "plan.parquet").to_pydict() == {"id": names, "x": x}
    with (tmp_path / "plan.csv").open(newline="", encoding="utf-8") as file:
        _, *cells = csv.reader(file)
    assert [(name.removeprefix("'"), float(value)) for name, value in cells] == lines
    assert not any(name.startswith(tuple("=+-@\t\r")) for name, _ in cells)


def test_rows_have_limit_use_slack_and_price(tmp_path):
    out = tmp_path / "rows.csv"
    b, load, prices = np.array([10, np.inf]), np.array([7.5, 3]), np.array([0, -0.25])
    problem = problem_from_arrays([1], [[1], [1]], b, b_lower=[-np.inf, 2], row_names=["budget", "-h"])
    solution = Solution("optimal", "gap", 1, 1, 0, None, prices, load)
    export_rows(out, row_table(problem, solution))
    assert out.read_text().splitlines() == [
        "resource,lower,limit,use,slack,price",
        "budget,-inf,10,7.5,2.5,0",
        "'-h,2,inf,3,1,-0.25",
    ]
    export_rows(tmp_path / "rows.parquet", row_table(problem_from_arrays([1], [[1], [1]], b), solution))
    first = pyarrow.parquet.read_table(tmp_path / "rows.parquet").to_pylist()[0]
    assert first == {"resource": 0, "limit": 10, "use": 7.5, "slack": 2.5, "price": 0}


@pytest.mark.parametrize("name", ["plan.xlsx", "missing/plan.csv", "missing/plan.parquet"])
def test_what_cannot_be_written_is_refused(tmp_path, name):
    with pytest.raises(InputError, match="cannot write the output"):
        export_columns(tmp_path / name, X, None, objective=0)
    assert not list(tmp_path.iterdir())
