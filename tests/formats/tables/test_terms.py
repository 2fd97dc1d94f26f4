"""Bounds and concave terms, stated as numbers or as a table's columns."""

import numpy as np
import pandas as pd
import pytest

from packlp_mpi import read_problem
from tests.formats.table_support import converted, refusal, saved

HOMES = "id,group,weight,people,trust\na,g,40,1,2\nb,h,55,3,1\nc,g,20,2,4\n"


def test_terms_follow_their_lines_and_need_no_value(tmp_path):
    problem = read_problem(
        saved(tmp_path, HOMES), limit="people==260", entropy="trust", prior="weight", upper_column="weight"
    )
    assert problem["column_names"].tolist() == ["a", "c", "b"]
    assert problem["entropy"].tolist() == [2, 4, 1]
    assert problem["prior"].tolist() == [40, 20, 55]
    assert problem["c"].tolist() == [0, 0, 0]
    assert problem["A"].tolist() == [[1, 2, 3]]


def test_a_table_of_labels_alone_is_a_problem():
    problem = read_problem(
        pd.DataFrame({"link": list("aba")}), resource_column="link", limit="link=1", utility=2
    )
    assert problem["utility"] == 2
    assert problem["A"].toarray().tolist() == [[1, 0, 1], [0, 1, 0]]


def test_bounds_are_numbers_or_columns(tmp_path):
    options = ["--limit", "people=9", "--value-column", "weight", "--lower", "trust", "--upper", "inf"]
    assert converted(saved(tmp_path, HOMES), *options)[0].upper == np.inf


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--ridge", "wait"], "there is no column 'wait' (--ridge)"),
        (["--ridge", "trust", "--target", "weight"], "line 3, column 'trust': the ridge is -1"),
        (["--prior", "weight"], "--prior has no effect without --entropy"),
        (["--ridge", 1, "--upper", 2, "--upper-column", "weight"], "both state the upper bounds"),
    ],
)
def test_a_wrong_term_is_refused_by_its_place(tmp_path, options, message):
    assert message in refusal(saved(tmp_path, HOMES.replace("3,1", "3,-1")), "--limit", "people=9", *options)


def test_a_prior_above_the_bound_that_nobody_stated_gets_a_notice(tmp_path):
    options = ["--limit", "people==260", "--entropy", "trust", "--prior", "weight"]
    (notice,) = converted(saved(tmp_path, HOMES), *options)[1]
    assert "line 2, column 'weight': the prior is 40, but no line is taken more than once" in notice
    assert converted(saved(tmp_path, HOMES), *options, "--upper", "inf")[1] == []
