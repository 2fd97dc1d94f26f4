"""Resources named by several columns, and labels with several amounts."""

from decimal import Decimal
from math import inf

import numpy as np
import pandas as pd
import pytest

from packlp_mpi import InputError, solve_table
from tests.formats.table_support import converted, refusal, saved

SHIFTS = "site,day,value,hours\nnorth,mon,5,1\nsouth,mon,4,2\nnorth,tue,3,3\nnorth,mon,1,4\n"
ADS = "ad,value,cost,views\nA,5,2,10\nB,4,3,20\nA,2,4,30\n"
COUNT_AND_COST = ("--resource-column", "ad", "--resource-column", "ad=cost", "--ignore-column", "views")
TWO_AMOUNTS = ("--resource-column", "ad=cost,views")


def with_limits(folder, *tables):
    paths = [saved(folder, table, f"limits{number}.csv") for number, table in enumerate(tables)]
    return [word for path in paths for word in ("--limits", path)]


@pytest.mark.parametrize(
    "limits",
    [
        "site,day,limit\nnorth,mon,7\nsouth,mon,8\nnorth,tue,9\n",
        "Day,hours,Site\nmon,7,north\nmon,8,south\ntue,9,north\n",
        "site+day,limit\nnorth+mon,7\nsouth+mon,8\nnorth+tue,9\n",
        "resource,limit\nnorth+mon,7\nsouth+mon,8\nsite+day=north+tue,9\n",
    ],
)
def test_two_columns_name_one_resource(tmp_path, limits):
    options = ("--resource-column", "site+day=hours", *with_limits(tmp_path, limits))
    problem, notices = converted(saved(tmp_path, SHIFTS), *options)
    assert problem.row_names == ["north+mon", "south+mon", "north+tue"]
    assert problem.A == [[1, 0, 0, 4], [0, 2, 0, 0], [0, 0, 3, 0]]
    assert problem.b == [7, 8, 9]
    assert notices == []


def test_a_column_names_resources_alone_and_with_another(tmp_path):
    options = ("--resource-column", "site=hours", "--resource-column", "site + day", "--limit", "site+day=1")
    limits = with_limits(tmp_path, "site,limit\nnorth,5\nsouth,6\n", "site,day,limit\nnorth,mon,2\n")
    problem, _ = converted(saved(tmp_path, SHIFTS), *options, *limits)
    assert dict(zip(problem.row_names, problem.b, strict=True)) == {
        "north": 5, "south": 6, "north+mon": 2, "south+mon": 1, "north+tue": 1,
    }  # fmt: skip


def test_each_part_of_a_label_is_compared_by_itself(tmp_path):
    path = saved(tmp_path, "a,b,value\nx+y,z,1\nx,y+z,1\n17.0,2025-01-01 00:00,1\nx,,1\n")
    options = ("--resource-column", "a+b", "--limit", "a+b=1", "--limit", "17+2025-01-01=3")
    problem, notices = converted(path, *options, "--limit", 'x+"y+z"=2', "--no-totals")
    assert problem.b == [3, 2, 1]
    assert problem.A == [[0, 0, 1, 0], [0, 1, 0, 0], [1, 0, 0, 0]]
    assert "line 5, column 'b': a part of 'a+b' is missing" in notices[0]


def test_a_column_may_have_a_plus_in_its_name(tmp_path):
    path = saved(tmp_path, "a,b,a+b,value\nx,y,whole,1\n")
    assert converted(path, "--resource-column", "a+b", "--limit", "a+b=1")[0].row_names == ["whole"]


def test_limits_that_lack_a_part_are_refused(tmp_path):
    options = ("--resource-column", "site+day=hours", *with_limits(tmp_path, "site,limit\nnorth,1\n"))
    assert "need a column 'day' too" in refusal(saved(tmp_path, SHIFTS), *options)


@pytest.mark.parametrize(
    ("tables", "options"),
    [
        (["ad,count,cost\nA,1,5\nB,2,6\n"], ()),
        (["ad,max_shows,budget\nA,1,5\nB,2,6\n"], ()),
        (["ad,limit\nA,1\nB,2\n", "ad,maxCost\nA,5\nB,6\n"], ()),
        (["resource,limit\nad=A,1\nad=B,2\nad:cost=A,5\nad:cost=B,6\n"], ()),
        ([], ("--limit", "ad=1", "--limit", "count=B=2", "--limit", "ad=cost=5", "--limit", "cost=B=6")),
    ],
)
def test_a_label_has_a_count_and_a_spend(tmp_path, tables, options):
    problem, _ = converted(saved(tmp_path, ADS), *COUNT_AND_COST, *with_limits(tmp_path, *tables), *options)
    assert dict(zip(problem.row_names, zip(problem.b, problem.A, strict=True), strict=True)) == {
        "ad=A": (1, [1, 0, 1]),
        "ad=B": (2, [0, 1, 0]),
        "ad:cost=A": (5, [2, 0, 4]),
        "ad:cost=B": (6, [0, 3, 0]),
    }


def test_each_amount_has_its_own_sides(tmp_path):
    limits = with_limits(tmp_path, "ad,min_views,min_cost,max_cost\nA,10,1,5\nB,20,2,6\n")
    problem, _ = converted(saved(tmp_path, ADS), *TWO_AMOUNTS, *limits)
    assert problem.b == [5, 6, inf, inf]
    assert problem.b_lower == [1, 2, 10, 20]


@pytest.mark.parametrize(
    ("tables", "options", "message"),
    [
        (["ad,limit\nA,1\nB,2\n"], (), "which of 'cost', 'views' the column 'limit' limits"),
        (["ad,cost\nA,1\nB,2\n"], (), "'A', 'B' have no limit on 'views'"),
        ([], ("--limit", "A=1"), "limit one of 'ad:cost=A', 'ad:views=A'"),
        ([], ("--resource-column", "ad=cost"), "twice"),
    ],
)
def test_a_limit_must_say_which_amount_it_is_for(tmp_path, tables, options, message):
    assert message in refusal(saved(tmp_path, ADS), *TWO_AMOUNTS, *with_limits(tmp_path, *tables), *options)


def test_python_spells_them_with_tuples_and_lists(tmp_path):
    items = pd.read_csv(saved(tmp_path, SHIFTS))
    plan = solve_table(
        items,
        resource_column={("site", "day"): [None, "hours"]},
        limits={"site+day": 2, "hours": {("north", "mon"): 3, ("south", "mon"): 1, ("north", "tue"): 3}},
    )
    assert plan.items["x"].tolist() == pytest.approx([1, 0.5, 1, 0.5])
    with pytest.raises(InputError, match="'day' has limits by label, but is no resource column"):
        solve_table(items, resource_column="site=hours", limits={"day": {"mon": 1}})


def test_typed_parts_are_matched_by_value():
    items = pd.DataFrame({"size": [1.5], "open": [True], "wait": pd.to_timedelta(["26h"]), "value": [1]})
    for label in ("1.50+TRUE+26:00", (Decimal("1.500"), True, np.timedelta64(26, "h"))):
        assert solve_table(items, resource_column="size+open+wait", limits={label: 0.5}).objective == 0.5
