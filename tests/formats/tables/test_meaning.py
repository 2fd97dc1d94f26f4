"""What a table means: roles, groups, limits, and what is refused."""

import shlex
import subprocess
import sys
from math import inf

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from packlp_mpi.formats.tables.build import conversion, ids, sorting
from packlp_mpi.formats.tables.cells.arrays import lengths
from packlp_mpi.formats.tables.layout import TableLayout, parse_limit
from packlp_mpi.formats.tables.sources import delimited
from packlp_mpi.model.errors import InputError
from tests.formats.table_support import converted, layout_of, refusal, saved
from tests.support import ROOT

ITEMS = "id,group,value,budget,hours,upper\n007,a,9,4,1,1\nx,b,7.5,3,2,2\ny,,2,1,0,inf\nz,a,4,2,6,1\n"
LIMITS = ("--limit", "budget=6", "--limit", "hours=8")


def test_a_table_becomes_a_problem_with_each_group_together(tmp_path):
    options = (*LIMITS, "--limit", "Hours>=1", "--sense", "min", "--group-lower", 1, "--group-upper", 2)
    problem, notices = converted(saved(tmp_path, ITEMS), *options)
    assert problem.order == [0, 3, 1, 2]
    assert problem.column_names == ["007", "z", "x", "y"]
    assert (problem.c, problem.A) == ([9, 4, 7.5, 2], [[4, 2, 3, 1], [1, 6, 2, 0]])
    assert (problem.row_names, problem.b, problem.b_lower) == (["budget", "hours"], [6, 8], [-inf, 1])
    assert (problem.group, problem.group_names, problem.group_limits) == ([0, 0, 1, -1], ["a", "b"], (1, 2))
    assert (problem.upper, problem.sense, problem.sparse, notices) == ([1, 1, 2, inf], "min", False, [])


def test_columns_can_be_named_and_left_out(tmp_path):
    path = saved(tmp_path, ",sku,Profit,w,year,colour,upper\n0,10,5,2,1999,red,3\n1,11,6,3,2001,blue,4\n")
    roles = ("--id-column", "SKU", "--value-column", "profit", "--ignore-column", "year")
    problem, notices = converted(path, *roles, "--limit", "w==4", "--limit", "upper=5")
    assert (problem.column_names, problem.c, problem.A) == (["10", "11"], [5, 6], [[2, 3], [3, 4]])
    assert (problem.b_lower, problem.upper, problem.group, problem.order) == ([4, -inf], 1.0, None, None)
    assert notices == [f"{path}: left out, having no limit and no role: '#1', 'colour'"]


def test_mostly_zeros_are_stored_sparse(tmp_path, monkeypatch):
    monkeypatch.setattr(sorting, "PIECE_BYTES", 1)
    path = saved(tmp_path, "value,budget,hours\n1,0,0\n2,0,5\n4,0,0\n")
    problem, _ = converted(path, *LIMITS)
    assert (problem.sparse, problem.A, problem.column_names) == (True, [[0, 0, 0], [0, 5, 0]], None)


@settings(max_examples=40)
@given(st.lists(st.sampled_from(["", "a", "b", "c", "01", "1"]), min_size=1, max_size=14))
def test_groups_are_gathered_across_batches(tmp_path, monkeypatch, groups):
    monkeypatch.setattr(delimited, "PIECE_BYTES", 25)
    monkeypatch.setattr(delimited, "PIECE_BYTES_PER_COLUMN", 0)
    monkeypatch.setattr(sorting, "PIECE_BYTES", 200)
    lines = [f"i{item},{group},{item},1\n" for item, group in enumerate(groups)]
    problem, _ = converted(saved(tmp_path, "id,group,value,w\n" + "".join(lines)), "--limit", "w=1")
    order = sorted(range(len(groups)), key=lambda item: groups.index(groups[item]) if groups[item] else item)
    assert problem.order == (None if order == sorted(order) else order)
    assert (problem.c, problem.column_names) == (order, [f"i{item}" for item in order])
    names = list(dict.fromkeys(filter(None, groups)))
    numbers = [names.index(groups[item]) if groups[item] else -1 for item in order]
    assert (problem.group_names, problem.group) == ((names, numbers) if names else (None, None))


@pytest.mark.parametrize(
    ("limits", "lower"),
    [
        ("resource,limit\nhours,8\nbudget,6000\n", -inf),
        ("Limits, 2025\n\n Resource ;LIMIT;Lower;unit\r\nbudget;6.000,0;;EUR\r\nHours;8;0,5;h\r\n", 0.5),
        ("name\tmin\tmax\nbudget\t\t6 000\nhours\t2\t\nhours\t\t8\n", 2),
        ("Hours,budget,\n8,6000,\n", -inf),
    ],
)
def test_limits_come_from_a_second_table(tmp_path, limits, lower):
    problem, _ = converted(
        saved(tmp_path, ITEMS), "--limits", saved(tmp_path, limits.encode("utf-16"), "l.csv")
    )
    assert (problem.b, problem.b_lower) == ([6000, 8], [-inf, lower])


def test_limits_follow_the_notation_of_items_saved_the_same_way(tmp_path):
    limits = saved(tmp_path, "resource;limit\nw;1.500\n", "l.csv")
    assert "--decimal" in refusal(saved(tmp_path, "value,w\n0.5,1\n"), "--limits", limits)
    problem, notices = converted(saved(tmp_path, "value;w\n0,5;1\n"), "--limits", limits)
    assert problem.b == [1500]
    assert "thousands separator" in notices[0]


@pytest.mark.parametrize(
    ("limits", "message"),
    [
        ("resource,limit\nbudget,6\nhors,8\n", "l.csv: line 3: .* has no column 'hors'"),
        ("resource,limit\nbudget,6\nbudget,7\n", "line 3: 'budget' gets the upper limits 6 and 7"),
        ("resource,limit,lower\nbudget,6,7\n", "at least 7 and at most 6"),
        ("resource,limit\nbudget,\n", "line 2: 'budget' has no limit"),
        ("resource,limit,sense\nbudget,6,>=\n", "'sense' is none of"),
        ("resource,limit,max\nbudget,6,7\n", "mean the same"),
        ("budget,hours\n1,2\n3,4\n", "one line of limits"),
        ("budget,hours\n1,\n", "line 2, column 'hours': the cell is empty"),
        ("resource,limit\n", "no limits below the header"),
    ],
)
def test_bad_limits_are_refused(tmp_path, limits, message):
    with pytest.raises(InputError, match=message):
        converted(saved(tmp_path, ITEMS), "--limits", saved(tmp_path, limits, "l.csv"))


@pytest.mark.parametrize(
    ("table", "options", "message"),
    [
        ("value,w,h\n1,2,3\n", (), "line 2, column 'h': the column holds numbers but has no limit"),
        ("profit,w\n1,2\n", (), "no column 'value'; name one of 'profit', 'w' with --value-column"),
        ("value,w\n1,2\n", ("--id-column", "sku"), "no column 'sku' (--id-column)"),
        ("value,w\n1,2\n", ("--ignore-column", "w"), "also has a limit"),
        ("value,w\n1,2\n", ("--group-upper", 2), "--group-column"),
        ("value,w, W\n1,2,3\n", (), "line 1: columns 2 and 3 are both named 'W'"),
        ("value,w\n1,2\n\n3,\n", (), "line 4, column 'w': the cell is empty; write 0"),
        ("value,w\nnan,2\n", (), "line 2, column 'value': 'nan' is not a finite number"),
        ("value,w,upper\n1,2,-1\n", (), "line 2, column 'upper': the upper bound is -1"),
        ("id,value,w\na,1,2\nb,1,2\n\na ,1,2\n", (), "line 5, column 'id': the id 'a' is also on line 2"),
        ("id,value,w\n,1,2\n", (), "line 2, column 'id': the id is empty"),
        ("id,value,w\na,1,2\nTOTAL:,7,7\n", (), "line 3 looks like a line of totals"),
        ("id,value,w\na,1,2\nb,2,2\nNorth total,3,4\nc,1,1\n", (), "line 4 looks like a line of totals"),
        ("value,w\n1,2\n2,2\n4,1\n7,5\n", (), "line 5 looks like a line of totals"),
        ("value,w\n7,5\n1,2\n2,2\n4,1\n", (), "line 2 looks like a line of totals"),
        ("value,w\n", (), "no items below the header"),
        ("", (), "the file is empty"),
    ],
)
def test_doubtful_tables_are_refused(tmp_path, table, options, message):
    assert message in refusal(saved(tmp_path, table), "--limit", "w=1", *options)


def test_an_item_may_be_called_total(tmp_path):
    problem, _ = converted(saved(tmp_path, "id,value,w\na,1,2\nTotal,7,7\nb,1,1\n"), "--limit", "w=1")
    assert problem.column_names == ["a", "Total", "b"]


def test_ids_that_only_share_a_hash_pass(tmp_path, monkeypatch):
    monkeypatch.setattr(ids, "hashes", lengths)
    assert converted(saved(tmp_path, ITEMS), *LIMITS)[0].column_names == ["007", "z", "x", "y"]


def test_sizes_are_limited(tmp_path, monkeypatch):
    wide = saved(tmp_path, "value," + ",".join(map(str, range(20_000))) + "\n")
    assert "a table may have 16,384" in refusal(wide)
    assert "line 2 is longer than" in refusal(saved(tmp_path, "value,w\n" + "1" * 2_000_000))
    monkeypatch.setattr(conversion, "MAX_ITEMS", 3)
    assert "may have 3 items" in refusal(saved(tmp_path, ITEMS), *LIMITS)


def test_missing_pieces_are_named(tmp_path, monkeypatch):
    assert "No such file" in refusal(tmp_path / "none.csv")
    assert "no column has a limit" in refusal(saved(tmp_path, "id,value\na,1\n"))
    monkeypatch.setitem(sys.modules, "pyarrow", None)
    assert ".[tables]" in refusal(saved(tmp_path, ITEMS), *LIMITS)


def test_the_options_load_no_heavy_library():
    modules = "packlp_mpi.cli.table_options, packlp_mpi.formats.inputs, packlp_mpi.formats.outputs"
    code = f"import sys, {modules}; print({{'pyarrow', 'python_calamine'}} & set(sys.modules))"
    run = subprocess.run([sys.executable, "-c", code], cwd=ROOT, capture_output=True, text=True)
    assert run.stdout == "set()\n", run.stderr
    assert layout_of() == TableLayout()


@given(
    st.text("ab =é(", min_size=1).map(lambda name: f"r{name}s"),
    st.sampled_from(["=", "<=", ">=", "=="]),
    st.floats(allow_nan=False),
)
def test_a_limit_reads_back(name, relation, amount):
    limit = parse_limit(f" {name} {relation} {amount!r}")
    assert limit.resource == name
    assert limit.lower == (amount if relation in (">=", "==") else None)
    assert limit.upper == (None if relation == ">=" else amount)


@pytest.mark.parametrize(
    "text", ["budget", "=5", "budget=", "budget=1,000", "budget=nan", "budget=>5", "b<5"]
)
def test_a_malformed_limit_is_refused(text):
    with pytest.raises(InputError, match=f"--limit '{text}'"):
        parse_limit(text)


def test_all_unused_columns_of_numbers_are_named_at_once(tmp_path):
    names = [f"week {number}" for number in range(15)]
    path = saved(tmp_path, f"value,w,note,{','.join(names)}\n1,2,a{',3' * 15}\n")
    cure = shlex.split(refusal(path, "--limit", "w=1").rpartition(", or ")[2])
    assert cure[1::2] == names
    assert converted(path, "--limit", "w=1", *cure)[0].A == [[2]]


@pytest.mark.parametrize(
    "options",
    [
        (),
        ("--limit", "Art=1"),
        ("--limit", "course=1"),
        ("--resource-column", "course"),
        ("--value-column", "score"),
    ],
)
def test_a_grid_gets_a_hint_to_reshape_it(tmp_path, options):
    found = refusal(saved(tmp_path, "student,Art,Maths,Music\nann,3,,1\nbo,1,2,\n"), *options)
    assert "reshape it to a long table" in found


def test_a_long_table_is_no_grid(tmp_path):
    assert "reshape" not in refusal(saved(tmp_path, "student,course,score\nann,Art,1\n"))
