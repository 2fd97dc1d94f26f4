"""A solution remembers how its table was read."""

import json
from dataclasses import fields, replace
from pathlib import Path

import pandas as pd
import pytest

from packlp_mpi import InputError, solve_table, write_problem, write_solution
from packlp_mpi.formats.tables.layout import TableLayout
from packlp_mpi.formats.tables.recall import as_plain, recalled
from tests.cli.command import as_json, run, succeed
from tests.formats.table_support import layout_of
from tests.serving.campaigns import OPTIONS, ROLES, budgets, saved, visitors
from tests.support import assert_refused


def after(earlier, given):
    options = json.loads(json.dumps(as_plain(earlier)))
    return recalled(given, options, "monday.h5", lambda notice: None)


def test_every_field_of_the_layout_comes_back_from_json():
    stated = layout_of(
        *OPTIONS, "--limit", "cost>=2", "--limit", "score>=98%", "--limits", __file__, "--upper", "inf"
    )
    unstated = {part.name: part.name for part in fields(TableLayout) if getattr(stated, part.name) is None}
    unstated |= {"uses": Path(__file__), "group_lower": 0.0, "group_upper": 2.0, "upper_column": None}
    layout = replace(stated, **unstated)
    assert after(layout, TableLayout()) == layout


@pytest.mark.parametrize(
    ("earlier", "given", "result"),
    [
        (
            "--group-column u --limit a=1 --limit b=2",
            "--limit A=3",
            "--group-column u --limit b=2 --limit A=3",
        ),
        ("--sense min --limit a=1", "--limits new.csv", "--sense min --limits new.csv"),
        ("--ignore-column b --limit a=1", "--limit a=1 --limit b=2", "--limit a=1 --limit b=2"),
        (
            "--group-column u --group-upper 3 --limit a=1",
            "--group-column u --limit a=2",
            "--group-column u --limit a=2",
        ),
    ],
)
def test_what_is_given_goes_first_and_a_whole_description_stands_alone(earlier, given, result):
    assert after(layout_of(*earlier.split()), layout_of(*given.split())) == layout_of(*result.split())


def test_verify_and_start_need_no_options_even_after_a_move(tmp_path, monkeypatch):
    (folder := tmp_path / "monday").mkdir()
    monkeypatch.chdir(folder)
    saved(folder, pairs=visitors(50), budgets=budgets(50))
    options = [*OPTIONS, "--limits", "budgets.csv", "--group-upper", 2]
    solved = as_json("solve", "pairs.csv", *options, "-o", "plan.h5", "-o", "plan.csv")
    monkeypatch.chdir(tmp_path)
    folder.rename("moved")
    succeed("verify", "moved/pairs.csv", "moved/plan.h5")
    succeed("verify", "moved/pairs.csv", "moved/plan.h5", "--group-upper", 0.5, status=1)
    assert as_json("solve", "moved/pairs.csv", "--start", "moved/plan.h5")["objective"] == pytest.approx(
        solved["objective"]
    )
    monkeypatch.chdir("moved")
    pd.read_csv("plan.rows.csv")[:0:-1].to_csv("rows.csv", index=False)
    assert (
        "has prices for 7 of 8 rows" in succeed("solve", "pairs.csv", *options, "--start", "rows.csv").stderr
    )
    assert_refused(
        run("solve", "pairs.csv", *options, "--start", "plan.csv"), "no column 'price'", "table of rows"
    )


def test_a_term_given_with_a_problem_file_is_remembered(tmp_path):
    write_problem(problem := tmp_path / "problem.h5", [3, 2], [[1, 1]], [1])
    assert as_json("solve", problem, "--ridge", 2, "-o", tmp_path / "ridge.h5")["objective"] == pytest.approx(
        2.125
    )
    succeed("verify", problem, tmp_path / "ridge.h5")


def test_a_data_frame_is_remembered_until_the_solution_is_a_file(tmp_path):
    monday = solve_table(visitors(50), **ROLES, limits=budgets(50))
    assert solve_table(visitors(50), start=monday).objective == pytest.approx(monday.objective)
    write_solution(tmp_path / "monday.h5", monday)
    with pytest.raises(InputError, match="was a data frame"):
        solve_table(visitors(50), start=tmp_path / "monday.h5")
    again = solve_table(visitors(50), start=tmp_path / "monday.h5", limits=budgets(50))
    assert again.objective == pytest.approx(monday.objective)
