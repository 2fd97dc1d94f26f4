"""Cells that are not what they seem: missing values, other spellings, indexes and formatted numbers."""

import datetime
import uuid

import pandas as pd
import pyarrow as pa
import pyarrow.parquet
import pytest

from packlp_mpi.formats.tables.sources import delimited
from tests.cli.command import succeed
from tests.formats.table_support import converted, refusal, saved

LIMIT = ("--limit", "w=1")
COMPOSED, DECOMPOSED = "Zo\u00eb", "Zoe\u0308"


def with_groups(folder, *groups):
    return saved(folder, "group,value,w\n" + "".join(f"{group},1,1\n" for group in groups))


@pytest.mark.parametrize("word", ["NA", "#N/A", "NaN", "NULL", "None", "<NA>", "\\N", "-", "none", "\u2014"])
def test_a_word_for_nothing_is_no_group_and_no_resource(tmp_path, word):
    path = with_groups(tmp_path, "a", word, word)
    problem, notices = converted(path, *LIMIT)
    assert problem.group == [0, -1, -1]
    assert f"line 3, column 'group': {word!r} is taken as no group" in notices[0]
    problem, notices = converted(path, *LIMIT, "--na-is-label")
    assert (problem.group, notices) == ([0, 1, 1], [])
    problem, notices = converted(path, "--resource-column", "group=w", "--limit", "group=1")
    assert (problem.row_names, problem.A) == (["a"], [[1, 0, 0]])
    assert "counts against no limit" in notices[1]


def test_na_is_a_label_where_it_has_a_limit_or_nulls_exist(tmp_path):
    path, limits = (
        with_groups(tmp_path, "EU", "NA", "NA"),
        saved(tmp_path, "group,max\nEU,1\nNA,2\n", "l.csv"),
    )
    problem, notices = converted(path, *LIMIT, "--group-limits", limits)
    assert (problem.group, notices) == ([0, 1, 1], [])
    assert converted(path, "--resource-column", "group=w", "--limits", limits)[0].A == [[1, 0, 0], [0, 1, 1]]
    columns = {"group": ["NA", "NA", None], "value": [1] * 3, "w": [1] * 3}
    pyarrow.parquet.write_table(pa.table(columns), tmp_path / "t.parquet")
    problem, notices = converted(tmp_path / "t.parquet", *LIMIT)
    assert problem.group == [0, 0, -1]
    assert "'NA' is taken as a label" in notices[0]


def test_only_a_resource_may_be_blank(tmp_path):
    path = saved(tmp_path, "value,w\n1,\n2,NA\n3,4\n")
    assert converted(path, *LIMIT, "--blank-is-zero")[0].A == [[0, 0, 4]]
    assert "--blank-is-zero" in refusal(path, *LIMIT)
    assert "column 'value'" in refusal(saved(tmp_path, "value,w\nNA,1\n"), *LIMIT, "--blank-is-zero")


@pytest.mark.parametrize(
    "spellings",
    [
        (COMPOSED, DECOMPOSED),
        ("\ud55c", "\u1112\u1161\u11ab"),
        ("q\u0323\u0307", "q\u0307\u0323"),
        ("New York", "New\u00a0York"),
        ("north", "\ufeffnorth\u200b"),
        ("17", "17.0"),
        ("11000000", "1.1e+07"),
        ("A1 fin", "\uff21\uff11 \ufb01n"),
        ("2025-03-01 08:00", "2025-03-01T08:00:00.000"),
        ("2025-03-01 08:00:05+00:00", "2025-03-01T08:00:05Z"),
        ("2025-03-01", "2025-03-01 00:00:00"),
    ],
)
def test_two_spellings_are_one_label_in_every_column(tmp_path, spellings):
    one, other = spellings
    path = with_groups(tmp_path, one, "x", other)
    problem, notices = converted(
        path, *LIMIT, "--group-limits", saved(tmp_path, f"group,max\n{other},2\n", "g.csv")
    )
    assert (problem.group_names, problem.order, problem.group_limits[1]) == ([one, "x"], [0, 2, 1], [2, 1])
    assert not notices
    limits = saved(tmp_path, f"group,limit\n{other},5\nx,6\n", "l.csv")
    assert converted(path, "--resource-column", "group=w", "--limits", limits)[0].A == [[1, 0, 1], [0, 1, 0]]
    assert "is also on line 2" in refusal(path, *LIMIT, "--id-column", "group")
    uses = saved(tmp_path, f"id,resource\n{other},r\n", "u.csv")
    assert converted(saved(tmp_path, f"id,value\n{one},1\n"), "--uses", uses, "--limit", "r=1")[0].A == [[1]]


@pytest.mark.parametrize(
    ("pair", "noticed"),
    [
        (("m²", "m2"), True),
        (("O'Neil", "O\u2019Neil"), True),
        (("1.1", "1.10"), False),
        (("07", "7"), False),
        (("Na", "Nan"), False),
        (("2025-03-01 08:00Z", "2025-03-01 08:00+01:00"), False),
    ],
)
def test_other_labels_stay_apart(tmp_path, pair, noticed):
    problem, notices = converted(with_groups(tmp_path, *pair), *LIMIT)
    assert (problem.group, bool(notices)) == ([0, 1], noticed)


def test_typed_labels_meet_their_text(tmp_path):
    columns = {
        "ad": [123456789012.0, float("nan")],
        "day": [datetime.datetime(2025, 3, 1)] * 2,
        "value": [1, 2],
    }
    pyarrow.parquet.write_table(pa.table(columns), tmp_path / "t.parquet")
    limits = saved(tmp_path, "resource,limit\n123456789012,1\n2025-03-01,2\n", "l.csv")
    options = ("--resource-column", "ad", "--resource-column", "day", "--limits", limits)
    assert converted(tmp_path / "t.parquet", *options)[0].A == [[1, 0], [1, 1]]


FRAME = pd.DataFrame({"value": [90, 80, 20, 10], "w": [1, 1, 1, 1]})


@pytest.mark.parametrize("suffix", ["csv", "parquet", "xlsx"])
@pytest.mark.parametrize("index", [[1, 3, 2, 0], range(10, 2, -2), list("wxyz"), [5, 6, 5, 6]])
def test_a_saved_index_is_the_id(tmp_path, suffix, index):
    path = tmp_path / f"t.{suffix}"
    getattr(FRAME.set_axis(index), f"to_{suffix.replace('xlsx', 'excel')}")(path)
    succeed("solve", path, "--limit", "w=2", "-o", tmp_path / "plan.csv")
    lines = [f"{name},{x}" for name, x in zip(index, [1, 1, 0, 0], strict=True)]
    assert (tmp_path / "plan.csv").read_text().split() == ["id,x", *lines]


@pytest.mark.parametrize(
    ("table", "names"),
    [
        ('"","value","w"\n"4",1,1\n"2",1,1\n', [4, 2]),
        ('"value"\t"w"\n"4"\t1\t1\n"2"\t1\t1\n', [4, 2]),
        ("Unnamed: 0,value,w\n4,1,1\n2,1,1\n", [4, 2]),
        (",Unnamed: 0,value,w\n4,7,1,1\n2,8,1,1\n", [4, 2]),
        ("...1,value,w\n4,1,1\n2,1,1\n", [4, 2]),
        (",value,w\n,1,1\n,1,1\n", None),
    ],
)
def test_other_forms_of_an_index(tmp_path, table, names):
    assert converted(saved(tmp_path, table), *LIMIT)[0].column_names == names


@pytest.mark.parametrize(
    ("cells", "numbers"),
    [
        ([" $1,250.00 ", " $(3.50)", " $-   ", "($2.00)", "-$ 4"], [1250, -3.5, 0, -2, -4]),
        (["1.250,50 €", "- 3,50 €", " -   € ", "(2,00 €)"], [1250.5, -3.5, 0, -2]),
        (["$1,250", "$12,345"], [1250, 12345]),
        (["1,250", "300", "12,345"], [1250, 300, 12345]),
        (["CHF 1'250.50", "CHF -3"], [1250.5, -3]),
        (["R$ 1.250,5", "R$ 3"], [1250.5, 3]),
        (["1 250,5 zł", "3 zł"], [1250.5, 3]),
        (["1.250 €", "300 €"], [1250, 300]),
        (["$1.250", "$3"], [1.25, 3]),
        (["1.250,- Kč", "\u200e-3 Kč"], [1250, -3]),
        (["\uff15\uff0e\uff15", "3"], [5.5, 3]),
        (["TRUE", "False", "-"], [1, 0, 0]),
    ],
)
def test_numbers_as_spreadsheets_format_them(tmp_path, cells, numbers):
    path = saved(tmp_path, "value,w\n" + "".join(f'"{cell}",1\n' for cell in cells))
    assert converted(path, *LIMIT)[0].c == numbers


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ("value,w\n5 USD,1\n5 EUR,1\n", "another currency"),
        ("value,w\n1.234 €,1\n", "may have a decimal mark or a thousands separator"),
        ("value,w,v\n1,1,NA\n1,1,$ -\n1,1,4\n", "line 4, column 'v': the column holds numbers"),
        ("value,w,upper\n1,1,-\n", "'-' is not a number"),
        ("value,w\n#DIV/0!,1\n", "a formula without a result"),
        ("group,value,w\n#REF!,1,1\n", "column 'group': #REF! is a formula without a result"),
    ],
)
def test_doubtful_cells_are_refused(tmp_path, table, message):
    assert message in refusal(saved(tmp_path, table), *LIMIT)


def test_formatted_numbers_may_follow_many_plain_ones(tmp_path, monkeypatch):
    monkeypatch.setattr(delimited, "PIECE_BYTES", 16)
    monkeypatch.setattr(delimited, "PIECE_BYTES_PER_COLUMN", 0)
    plain = "value,w\n" + "0.5,1\n" * 300
    assert converted(saved(tmp_path, plain + '"$1,250",1\n2,1\n'), *LIMIT)[0].c[-3:] == [0.5, 1250, 2]
    assert "line 302, column 'w': the cell is empty" in refusal(saved(tmp_path, plain + "1,\n"), *LIMIT)


@pytest.mark.parametrize(
    "content",
    ["Year,Budget\n2025,250\n2026,75\n", "Budget,Year\n250,2025\n75,2026.0\n", "2026,2025\n75,250\n"],
)
def test_a_header_of_limits_is_told_from_a_line_that_names_a_column(tmp_path, content):
    limits = saved(tmp_path, content, "l.csv")
    problem, notices = converted(saved(tmp_path, "value,2025,2026\n1,2,3\n"), "--limits", limits)
    assert (problem.b, notices) == ([250, 75], [])


def test_one_limit_may_stand_under_its_resources_name(tmp_path):
    assert converted(saved(tmp_path, "value,w\n1,2\n"), "--limits", saved(tmp_path, "w\n5\n", "l.csv"))[
        0
    ].b == [5]


def test_an_item_that_is_the_sum_of_the_others_can_be_kept(tmp_path):
    path = saved(tmp_path, "id,value,w\nS,1,1\nM,2,2\nL,4,3\nXL,7,6\n")
    assert "--no-totals" in refusal(path, *LIMIT)
    assert converted(path, *LIMIT, "--no-totals")[0].c == [1, 2, 4, 7]


@pytest.mark.skipif(not hasattr(pa, "uuid"), reason="pyarrow knows UUIDs from version 18")
def test_times_and_uuids_meet_their_text(tmp_path):
    user, hour = uuid.UUID(int=2**127 + 256), datetime.datetime(2025, 3, 1, 8)
    columns = {"group": pa.array([None, user.bytes], pa.uuid()), "hour": [hour] * 2, "value": [1, 2]}
    pyarrow.parquet.write_table(pa.table(columns), tmp_path / "t.parquet")
    problem, _ = converted(tmp_path / "t.parquet", "--resource-column", "hour", "--limit", "hour=1")
    assert (problem.row_names, problem.group_names, problem.group) == ([str(hour)], [str(user)], [-1, 0])


def test_labels_that_were_rounded_are_pointed_out(tmp_path):
    pyarrow.parquet.write_table(
        pa.table({"group": [2.0**60], "value": [1], "w": [1]}), tmp_path / "t.parquet"
    )
    for path in (tmp_path / "t.parquet", with_groups(tmp_path, "1.23457E+15")):
        assert "was rounded as a number" in converted(path, *LIMIT)[1][0]


def test_a_header_may_hold_invisible_characters(tmp_path):
    assert converted(saved(tmp_path, "value,group\u200b,w\n1,a,1\n1,a,1\n"), *LIMIT)[0].group == [0, 0]


def test_limits_that_are_mostly_missing_still_count(tmp_path):
    path, options = with_groups(tmp_path, *"abc"), ("--resource-column", "group=w", "--limits")
    limits = saved(tmp_path, "group,min_spend,max_spend\na,NA,2\nb,n.a.,2\nc,1,2\n", "l.csv")
    assert converted(path, *options, limits)[0].b_lower == [-float("inf"), -float("inf"), 1]
    limits = saved(tmp_path, "group,lower,budget\na,0,5k\nb,0,5k\nc,0,2\n", "l.csv")
    assert "'5k' is not a number" in refusal(path, *options, limits)


def test_a_limit_whose_name_is_no_text_is_refused(tmp_path):
    assert "has no column" in refusal(with_groups(tmp_path, "a"), "--limit", "\udcff=1")


def test_a_label_may_read_like_a_heading(tmp_path):
    path = saved(tmp_path, "group,value,w,capacity\nMax,1,1,1\n")
    limits = saved(tmp_path, "what,amount\nw,3\ncapacity,4\n", "l.csv")
    groups = saved(tmp_path, "who,quota\nMax,2\n", "g.csv")
    problem, notices = converted(path, "--limits", limits, "--group-limits", groups)
    assert (problem.b, problem.group_limits[1], notices) == ([3, 4], 2, [])


def test_labels_that_are_numbers_are_not_added_up(tmp_path):
    assert "--group-upper" in refusal(with_groups(tmp_path, 1, 2), *LIMIT, "--limit", "group=2")
    assert "add up labels" in refusal(with_groups(tmp_path, 1, 2), *LIMIT, "--id-column", "w")


def test_a_limit_for_each_day_is_not_silently_one_for_all(tmp_path):
    limits = saved(tmp_path, "group,day,budget\na,mon,2\na,tue,2\n", "l.csv")
    problem, notices = converted(
        with_groups(tmp_path, "a"), "--resource-column", "group=w", "--limits", limits
    )
    assert problem.b == [2]
    assert "line 3: 'a' has this limit twice" in notices[1]


def test_an_amount_under_another_heading_is_named_and_never_dropped(tmp_path):
    path, options = saved(tmp_path, "id,value\na,1\n"), ("--limit", "resource=1", "--uses")
    problem, notices = converted(path, *options, saved(tmp_path, "id,resource,step\na,r,2\n", "u.csv"))
    assert problem.A == [[2]]
    assert "'step' is taken as the amount" in notices[0]
    assert "'2 kg' is not a" in refusal(
        path, *options, saved(tmp_path, "id,resource,qty\na,r,2 kg\n", "u.csv")
    )


def test_an_index_in_only_some_parts_is_left_out(tmp_path):
    FRAME.iloc[[0, 1, 3]].to_parquet(tmp_path / "a.parquet")
    FRAME[:2].to_parquet(tmp_path / "b.parquet")
    assert converted(tmp_path, *LIMIT)[0].c == [90, 80, 10, 90, 80]


def test_a_piece_of_a_delta_table_is_not_taken_for_plain_files(tmp_path):
    for name in ("_delta_log", "day=1"):
        (tmp_path / name).mkdir()
    FRAME.to_csv(tmp_path / "day=1" / "a.csv")
    (tmp_path / "day=1" / "b.csv").touch()
    assert "Delta Lake" in refusal(tmp_path / "day=1", *LIMIT)
    problem, notices = converted(tmp_path / "day=1" / "*.csv", *LIMIT)
    assert problem.c == [90, 80, 20, 10]
    assert "being empty" in notices[0]
    assert "Delta Lake" in notices[1]


def test_a_sheet_of_limits_that_is_not_read_is_named(tmp_path):
    with pd.ExcelWriter(tmp_path / "t.xlsx") as book:
        FRAME.to_excel(book, sheet_name="Items")
        pd.Series({"w": 3}, name="limit").to_excel(book, sheet_name="Budgets")
    problem, notices = converted(tmp_path / "t.xlsx", *LIMIT)
    assert problem.b == [1]
    assert "'Budgets' is not read" in notices[0]


def test_a_label_that_is_also_a_columns_name_is_pointed_out(tmp_path):
    path, options = with_groups(tmp_path, "w"), ("--resource-column", "group", "--limit", "group=5", *LIMIT)
    problem, notices = converted(path, *options)
    assert problem.b == [1, 5]
    assert "for the label, name it 'group=w'" in notices[0]
    assert converted(path, *options, "--limit", "group=w=2")[0].b == [1, 2]
