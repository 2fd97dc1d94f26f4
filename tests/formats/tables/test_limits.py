"""Tables of limits whose meaning could be turned round."""

from math import inf, nan

import pandas as pd
import pyarrow as pa
import pytest

from packlp_mpi import InputError, solve_table
from tests.formats.table_support import converted, refusal, saved

ITEMS = "ad,value\nA,1\nB,2\n"


def arguments(folder, limits):
    return saved(folder, ITEMS), "--resource-column", "ad", "--limits", saved(folder, limits, "l.csv")


@pytest.mark.parametrize(
    "heading", ["min_exposure", "Min. students", "at least", "minSpend", "Mindestmenge", "Mínimo"]
)
def test_a_lone_column_of_minimums_holds_lower_limits(tmp_path, heading):
    problem, notices = converted(*arguments(tmp_path, f"ad,{heading}\nA,1\nB,2\n"))
    assert problem.b_lower == [1, 2]
    assert problem.b == [inf, inf]
    assert "is taken as the lower limit" in notices[0]


@pytest.mark.parametrize(
    "heading",
    [
        "time (min)",
        "min per day",
        "spend_min",
        "MINQTY",
        "floor",
        "demand",
        "required",
        "lb",
        "exactly",
        "最低数",
    ],
)
def test_a_lone_column_that_may_hold_either_is_refused(tmp_path, heading):
    assert "name it lower for at least" in refusal(*arguments(tmp_path, f"ad,{heading}\nA,1\nB,2\n"))


@pytest.mark.parametrize(
    "heading", ["budget", "minutes", "max time (min)", "max_demand", "admin hours", "seats"]
)
def test_any_other_lone_column_holds_upper_limits(tmp_path, heading):
    problem, notices = converted(*arguments(tmp_path, f"ad,{heading}\nA,1\nB,2\n"))
    assert problem.b == [1, 2]
    assert notices == []


@pytest.mark.parametrize("word", ["NaN", "n/a", "None", ".a"])
def test_a_budget_that_was_lost_is_refused(tmp_path, word):
    found = refusal(*arguments(tmp_path, f"ad,min,max\nA,0,{word}\nB,0,1\n"))
    assert f"line 2, column 'max': '{word}' is no limit" in found
    assert "is no limit" in refusal(*arguments(tmp_path, f"ad,min_spend,budget\nA,0,{word}\nB,0,{word}\n"))


def test_a_side_that_is_stated_in_words_is_not_passed_over(tmp_path):
    for heading, word in (("type", "floor"), ("note", "at least")):
        assert f"{heading!r} is none of" in refusal(
            *arguments(tmp_path, f"ad,n,{heading}\nA,1,{word}\nB,1,\n")
        )
    assert converted(*arguments(tmp_path, "ad,n,unit\nA,1,min\nB,2,g\n"))[0].b == [1, 2]


def test_a_column_of_errors_is_no_remark(tmp_path):
    assert "'#REF!' is a formula" in refusal(*arguments(tmp_path, "ad,max,min_spend\nA,1,#REF!\nB,1,#REF!\n"))


@pytest.mark.parametrize(
    ("headings", "noticed"),
    [("floor,capacity", True), ("time (min),seats", True), ("spend_min,spend_max", False)],
)
def test_a_doubtful_lower_limit_beside_an_upper_one_is_pointed_out(tmp_path, headings, noticed):
    problem, notices = converted(*arguments(tmp_path, f"ad,{headings}\nA,1,3\nB,2,4\n"))
    assert problem.b_lower == [1, 2]
    assert bool(notices) == noticed


def test_limits_that_are_spelt_another_way_are_shown(tmp_path):
    assert "no line has the limited 'Ad A'" in refusal(*arguments(tmp_path, "ad,max\nAd A,1\nB,1\n"))


def test_a_budget_that_is_missing_is_pointed_out(tmp_path):
    problem, notices = converted(*arguments(tmp_path, "ad,min,max\nA,0,NA\nB,0,1\n"))
    assert problem.b == [inf, 1]
    assert "'NA' is taken as an empty cell" in notices[0]
    items, limits = saved(tmp_path, ITEMS), {"ad": ["A", "B"], "min": [0, 0], "max": [nan, 1]}
    with pytest.warns(UserWarning, match="position 0, column 'max': the value is missing"):
        solve_table(items, resource_column="ad", limits=pd.DataFrame(limits))
    with pytest.raises(InputError, match="'nan' is no limit"):
        solve_table(items, resource_column="ad", limits=pa.table(limits))


@pytest.mark.parametrize(
    "lines",
    [
        "A,1,2\nB,1,3\nTotal,,9\n",
        "A,1,2\nB,1,3\nall campaigns,2,5\n",
        "合計,,5\nA,1,2\nB,1,3\n",
        "A,,2\nNorth total,,2\nB,,3\n",
    ],
)
def test_a_line_of_totals_is_no_resource(tmp_path, lines):
    words = arguments(tmp_path, "ad,min,max\n" + lines)
    assert "looks like a line of totals" in refusal(*words)
    assert len(converted(*words, "--no-totals")[0].b) == 3


def test_a_resource_may_be_named_like_totals(tmp_path):
    words = arguments(tmp_path, "ad,limit\nA,1\nTotal Energies,4\nTotal,1\n")
    saved(tmp_path, "ad,value\nTotal,1\nA,2\n")
    assert converted(*words)[0].b == [1, 4, 1]
