"""A second label within each group."""

import h5py
import numpy as np
import pandas as pd
import pytest
from scipy.optimize import linprog

from packlp_mpi import solve_table
from packlp_mpi.formats.tables import reading
from packlp_mpi.formats.tables.reader import Circumstances, convert_table
from tests.cli.command import as_json, succeed
from tests.formats.table_support import layout_of, refusal, saved

ROLES = ("--subgroup-column", "kind", "--limit", "w=1")


def stored(path, *options):
    notices = []
    moves = convert_table(
        path, path.with_suffix(".h5"), layout_of(*ROLES, *options), Circumstances(notices.append)
    )
    with h5py.File(path.with_suffix(".h5")) as file:
        parts = {
            name: file[name][()] for name in ("c", "group", "subgroup", "subgroup_upper") if name in file
        }
    return parts, moves.column_order, notices


def test_each_subgroup_is_brought_together_within_its_group(tmp_path):
    lines = ["ann,a", "bo,a", "ann,", "ann,b", ",a", "ann,a", "bo,NA", "bo,a"]
    text = "group,kind,value,w\n" + "".join(f"{line},{place},1\n" for place, line in enumerate(lines))
    parts, order, notices = stored(saved(tmp_path, text), "--subgroup-upper", 2)
    assert parts["c"].tolist() == order.tolist() == [0, 5, 2, 3, 1, 7, 6, 4]
    assert parts["group"].tolist() == [0, 0, 0, 0, 1, 1, 1, -1]
    assert parts["subgroup"].tolist() == [0, 0, -1, 1, 2, 2, -1, -1]
    assert parts["subgroup_upper"] == 2
    assert "'NA' is taken as no subgroup" in notices[0]
    assert "line 6: the line is in no group" in notices[1]


def test_subgroups_alone_may_move_lines(tmp_path):
    parts, order, notices = stored(saved(tmp_path, "group,kind,value,w\ng,a,0,1\ng,A,1,1\ng,a,2,1\n"))
    assert parts["c"].tolist() == order.tolist() == [0, 2, 1]
    assert "the subgroups 'a' and 'A' differ only in case" in notices[0]


def test_sorting_through_files_keeps_subgroups_whole(tmp_path, monkeypatch):
    for name in ("LARGEST_PART", "SMALLEST_PART", "LARGEST_HELD"):
        monkeypatch.setattr(reading, name, 1 << 14)
    random, size = np.random.default_rng(0), 5000
    items = pd.DataFrame({"group": random.integers(0, 60, size), "kind": random.integers(0, 9, size)})
    items.assign(value=np.arange(size), w=1).to_parquet(tmp_path / "t.parquet")
    parts, order, _ = stored(tmp_path / "t.parquet")
    assert (parts["c"] == order).all()
    assert (parts["subgroup"] == items.iloc[order].groupby(["group", "kind"], sort=False).ngroup()).all()
    assert (np.diff(parts["subgroup"]) >= 0).all()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (ROLES, "subgroups lie within groups"),
        ((*ROLES, "--group-column", "kind"), "subgroups lie within groups"),
        (("--subgroup-upper", 2), "needs --subgroup-column"),
    ],
)
def test_subgroups_need_groups_and_a_column(tmp_path, options, message):
    assert message in refusal(saved(tmp_path, "kind,value,w\na,1,1\n"), *options)


def recommendations():
    """Four items a user, two of a kind, and a budget for each seller; with the optimum that HiGHS finds."""
    random, size = np.random.default_rng(1), 600
    labels = {"user": 40, "kind": 3, "seller": 5}
    items = pd.DataFrame({name: random.integers(0, count, size) for name, count in labels.items()})
    items = items.assign(value=random.random(size) + items["kind"], cost=random.random(size))
    users, kinds, sellers = (
        pd.get_dummies(items.groupby(keys).ngroup()).T.to_numpy()
        for keys in ("user", ["user", "kind"], "seller")
    )
    limits = np.repeat([4, 2, 11], [len(users), len(kinds), len(sellers)])
    best = linprog(
        -items["value"], np.vstack([users, kinds, sellers * items["cost"].to_numpy()]), limits, bounds=(0, 1)
    )
    return items, -best.fun


def test_a_frame_with_subgroups_has_the_optimum_of_highs():
    items, optimum = recommendations()
    nested = {"group_column": "user", "group_upper": 4, "subgroup_column": "kind", "subgroup_upper": 2}
    plan = solve_table(items, resource_column="seller=cost", limit="seller=11", **nested)
    assert plan.objective == pytest.approx(optimum)
    assert plan.items["x"] @ items["value"] == pytest.approx(optimum)
    assert plan.items.groupby(["user", "kind"])["x"].sum().max() == pytest.approx(2)


def test_two_ranks_hand_over_a_plan_that_shows_the_subgroups(tmp_path):
    items, optimum = recommendations()
    table = saved(tmp_path, items.to_csv(index=False))
    options = "--group-column user --group-upper 4 --subgroup-column kind --subgroup-upper 2"
    options += " --resource-column seller=cost --limit seller=11"
    outputs = ("-o", tmp_path / "plan.csv", "-o", tmp_path / "plan.h5")
    assert as_json("solve", table, *options.split(), *outputs, ranks=2)["objective"] == pytest.approx(optimum)
    plan = pd.read_csv(tmp_path / "plan.csv")
    assert list(plan) == ["user", "kind", "seller", "x"]
    assert plan["x"] @ items["value"] == pytest.approx(optimum)
    succeed("verify", table, tmp_path / "plan.h5")
