"""A second label within each group."""

import h5py
import numpy as np
import pandas as pd
import pytest

from packlp_mpi.formats.tables import reading
from packlp_mpi.formats.tables.reader import Circumstances, convert_table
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
