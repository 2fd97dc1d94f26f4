"""Which files of a folder belong to the table, and which folders' names are columns."""

import json
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet
import pytest

from tests.formats.table_support import converted, refusal, saved

LIMIT = ("--limit", "w=1")


def lay_out(top, files):
    """A number is the value of a part's one item, and text is the content of a log."""
    for name, content in files.items():
        (top / name).parent.mkdir(parents=True, exist_ok=True)
        if isinstance(content, str):
            (top / name).write_text(content)
        else:
            pyarrow.parquet.write_table(pa.table({"value": [content], "w": [1]}), top / name)
    return top


@pytest.mark.parametrize("above", ["group=control/t", "upper=3/t", "id=7/upper=3", "w2=1/x/y"])
@pytest.mark.parametrize("pattern", ["", "*.parquet"])
def test_a_folder_above_the_table_is_no_column(tmp_path, above, pattern):
    problem, notices = converted(
        lay_out(tmp_path / above, {"a.parquet": 1, "b.parquet": 2}) / pattern, *LIMIT
    )
    assert problem.group is None
    assert problem.upper == 1
    assert problem.column_names is None
    assert notices == []


def test_a_folder_above_a_table_of_limits_is_no_limit(tmp_path):
    limits = lay_out(tmp_path / "lower=3", {"l.csv": "resource,limit\nw,5\n"})
    assert converted(saved(tmp_path, "value,w\n1,1\n"), "--limits", limits)[0].b_lower == [-float("inf")]


def test_a_partition_has_its_key_if_an_option_or_a_wildcard_asks(tmp_path):
    partition = lay_out(tmp_path, {"group=a/0.parquet": 1, "group=a/1.parquet": 2}) / "group=a"
    problem, notices = converted(partition, *LIMIT)
    assert problem.group is None
    assert "give --group-column group" in notices[0]
    assert converted(partition, *LIMIT, "--group-column", "group")[0].group_names == ["a"]
    assert converted(tmp_path / "group=*", *LIMIT)[0].group_names == ["a"]


def test_a_partition_named_null_keeps_its_label(tmp_path):
    table = lay_out(tmp_path, {"site=NULL/0.parquet": 1, "site=__HIVE_DEFAULT_PARTITION__/0.parquet": 2})
    problem, _ = converted(table, *LIMIT, "--resource-column", "site", "--limit", "site=1")
    assert problem.row_names == ["w", "NULL"]
    assert problem.A[1] == [1, 0]
    text = lay_out(tmp_path / "_text", {"site=NULL/0.csv": "value,w\n1,1\n"})
    assert converted(text, *LIMIT, "--resource-column", "site", "--limit", "site=1")[0].A == [[1], [1]]


def test_an_older_duckdb_may_mean_a_missing_value_by_null(tmp_path):
    table = lay_out(tmp_path, {"site=NA/0.parquet": 1, "site=NULL/0.parquet": 2})
    for path in table.glob("*/*"):
        path.write_bytes(path.read_bytes().replace(b"parquet-cpp-arrow ver", b"DuckDB version v1.4.4"))
    options = (*LIMIT, "--resource-column", "site", "--limit", "site=1")
    problem, notices = converted(table, *options)
    assert problem.row_names == ["w", "NA"]
    assert any("'NULL' is taken as no resource" in notice for notice in notices)
    assert converted(table, *options, "--limit", "NULL=2")[0].b == [1, 2, 1]


def streamed(*names):
    return "v1\n" + "\n".join(json.dumps({"path": f"s3://far/t/{name}", "action": "add"}) for name in names)


@pytest.mark.parametrize(
    "files",
    [
        {"_spark_metadata/0": streamed("a.parquet"), "a.parquet": 1, "b.parquet": 9},
        {
            "_spark_metadata/9.compact": streamed("day=1/a%20b.parquet"),
            "_spark_metadata/10": "v1",
            "day=1/a b.parquet": 1,
            "day=2/a b.parquet": 9,
        },
        {
            "_committed_2": '{"added": ["a.parquet"], "removed": ["b.parquet"]}',
            "a.parquet": 1,
            "b.parquet": 9,
        },
        {"d=1/_started_2": "", "d=1/part-0-tid-1-x.parquet": 1, "d=1/part-0-tid-2-x.parquet": 9},
    ],
)
@pytest.mark.parametrize("pattern", ["", "[a-z]*"])
def test_files_that_a_log_disowns_are_left_out(tmp_path, files, pattern):
    problem, notices = converted(lay_out(tmp_path / "t", files) / pattern, *LIMIT)
    assert problem.c == [1]
    assert "disowns it" in notices[0]


@pytest.mark.parametrize(
    ("files", "message"),
    [
        ({"t/eu/_delta_log/0.json": "{}", "t/eu/a.parquet": 1}, "Delta Lake"),
        ({"_delta_log/0.json": "{}", "t/a.parquet": 1}, "Delta Lake"),
        ({"t/x/.hoodie/hoodie.properties": "", "t/x/2025/01/a.parquet": 1}, "Hudi"),
        ({"t/x/metadata/v1.metadata.json": "{}", "t/x/data/d=1/a.parquet": 1}, "Iceberg"),
        ({"t/d=1/_temporary/0/b.parquet": 2, "t/d=1/a.parquet": 1}, "has not finished"),
        ({"t/_started_1": "", "t/a.parquet": 1}, "no _committed file beside it lists it"),
        ({"t/_spark_metadata/0": "v1\n{cut", "t/a.parquet": 1}, "cannot be read"),
    ],
)
def test_a_folder_whose_files_are_in_doubt_is_refused(tmp_path, monkeypatch, files, message):
    assert message in refusal(lay_out(tmp_path, files) / "t", *LIMIT)
    monkeypatch.chdir(tmp_path / "t")
    assert message in refusal(Path(), *LIMIT)
