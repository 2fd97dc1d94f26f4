"""One value is one label, however it is stored."""

import datetime
from decimal import Decimal

import pandas as pd
import pyarrow as pa
import pyarrow.parquet
import pytest

from packlp_mpi import solve_table
from tests.cli.command import as_json, succeed
from tests.formats.table_support import converted, refusal, saved

SLOT = ("--resource-column", "slot")
SIX_UTC = datetime.datetime(2025, 3, 1, 6, tzinfo=datetime.timezone.utc)
HALF_PAST = datetime.datetime(2025, 3, 1, 6, 0, 0, 500_000)

SAME = {
    "instant": (
        [
            pa.array([SIX_UTC], pa.timestamp("ms", "UTC")),
            pa.array([SIX_UTC], pa.timestamp("ns", "Asia/Kolkata")),
        ],
        ["2025-03-01T07:00:00+01:00", "2025-02-28 22:00:00-08", "2025-03-01 06:00:00 UTC"],
    ),
    "fraction of a second": (
        [pa.array([HALF_PAST], pa.timestamp(unit)) for unit in ("ms", "ns")],
        ["2025-03-01 06:00:00.5"],
    ),
    "time of day": (
        [pa.array([datetime.time(8)], kind) for kind in (pa.time32("ms"), pa.time64("ns"))],
        ["08:00", "8:00:00"],
    ),
    "duration": (
        [pa.array([datetime.timedelta(hours=26)], pa.duration(unit)) for unit in ("s", "us")]
        + [pa.array([datetime.timedelta(hours=26)]).dictionary_encode()],
        ["1 days 02:00:00", '"1 day, 2:00:00"', "26:00:00", "P1DT2H"],
    ),
    "decimal": (
        [pa.array([Decimal("1.5")], pa.decimal128(38, places)) for places in (2, 10)]
        + [pa.array([1.5], "f4")],
        ["1.5", "1.50"],
    ),
    "decimal zero": ([pa.array([Decimal(0)], pa.decimal128(38, 10)), pa.array([0])], ["0", "0.00"]),
    "truth": ([pa.array([True]), pa.array([True])], ["TRUE", "True"]),
}


def with_slots(path, slots, **options):
    path.parent.mkdir(exist_ok=True)
    pyarrow.parquet.write_table(pa.table({"slot": slots, "value": [1] * len(slots)}), path, **options)
    return path


@pytest.mark.parametrize("kind", SAME)
def test_parts_and_text_agree_on_a_value(tmp_path, kind):
    stored, spellings = SAME[kind]
    for number, slots in enumerate(stored):
        with_slots(tmp_path / f"t/{number}.parquet", slots)
    for spelling in spellings:
        limits = saved(tmp_path, f"slot,limit\n{spelling},7\n", "l.csv")
        options = (*SLOT, "--limits", limits, "--group-column", "slot", "--group-limits", limits)
        problem, notices = converted(tmp_path / "t", *options)
        assert [[1] * len(stored)] == problem.A
        assert problem.group_limits[1] == 7
        assert notices == []


def test_a_typed_number_finds_its_text_but_text_is_taken_as_written(tmp_path):
    items = saved(tmp_path, "id,slot,value\n1.50,1.50,1\n")
    assert solve_table(items, resource_column="slot", limits={Decimal("1.500"): 0.5}).objective == 0.5
    assert (
        solve_table(
            items, ignore_column="slot", uses=pa.table({"id": [1.5], "resource": ["r"]}), limit="r=0.5"
        ).objective
        == 0.5
    )
    assert "has no limit" in refusal(
        items, *SLOT, "--limits", saved(tmp_path, "slot,limit\n1.5,1\n", "l.csv")
    )


def test_a_time_with_a_zone_beside_one_without_is_pointed_out(tmp_path):
    with_slots(tmp_path / "t/0.parquet", [SIX_UTC])
    with_slots(tmp_path / "t/1.parquet", [SIX_UTC.replace(tzinfo=None)])
    assert "a time zone" in converted(tmp_path / "t", *SLOT, "--limit", "slot=1")[1][0]


def test_the_times_of_spark_keep_their_year(tmp_path):
    slots = pa.array([datetime.datetime(9999, 12, 31)], pa.timestamp("us"))
    path = with_slots(tmp_path / "t.parquet", slots, use_deprecated_int96_timestamps=True, store_schema=False)
    assert converted(path, *SLOT, "--limit", "slot=1")[0].row_names == ["9999-12-31 00:00:00"]


def test_periods_and_intervals_read_as_pandas_shows_them(tmp_path):
    months, bands = (
        pd.PeriodIndex(["2025-01", None], freq="M"),
        pd.IntervalIndex.from_tuples([None, (0, 1.5)]),
    )
    pd.DataFrame({"month": months, "band": bands, "value": [1, 2]}).to_parquet(tmp_path / "t.parquet")
    options = ("--resource-column", "month", "--resource-column", "band", "--limit", "2025-01=1")
    options += ("--limit", "(0.0, 1.5]=0.5")
    assert converted(tmp_path / "t.parquet", *options)[0].A == [[1, 0], [0, 1]]
    # A process of its own has not heard of these types from pandas.
    assert as_json("solve", tmp_path / "t.parquet", *options)["objective"] == pytest.approx(2)


def test_a_label_that_was_escaped_reads_back(tmp_path):
    items = saved(tmp_path, "slot,value\n=a,1\n-5,1\n+1 x,1\n@b,1\n")
    succeed("solve", items, *SLOT, "--limit", "slot=0.5", "-o", tmp_path / "plan.csv", "--no-totals")
    limits = pd.read_csv(tmp_path / "plan.rows.csv")[["resource", "limit"]].to_csv(index=False)
    assert "'=a" in limits
    problem, notices = converted(items, *SLOT, "--limits", saved(tmp_path, limits, "l.csv"))
    assert problem.b == [0.5] * 4
    assert notices == []
