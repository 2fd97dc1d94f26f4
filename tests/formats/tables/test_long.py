"""Long tables, tables of uses and limits of groups, in memory and beyond it."""

import json
from math import inf

import numpy as np
import pyarrow as pa
import pyarrow.parquet
import pytest

from packlp_mpi import read_solution
from packlp_mpi.formats.tables import reading
from packlp_mpi.formats.tables.answers import order
from packlp_mpi.formats.tables.build import sorting
from packlp_mpi.formats.tables.cells import labels
from tests.cli.command import as_json, run, succeed
from tests.cli.test_inputs import read_table, write_table
from tests.formats.table_support import converted, refusal, saved
from tests.oracle import assert_solved
from tests.support import assert_refused

PAIRS = "user,ad,value,cost\nu2,A,3,1\nu1,B,4,2\nu1,A,5,3\nu2,B,1,4\n"
LONG = ("--group-column", "user", "--resource-column", "ad=cost")


def market(lines=600, seed=0):
    """Shuffled columns of a table that has a bit of everything, its side tables, and the problem by hand."""
    random = np.random.default_rng(seed)
    user, ad, day = (
        random.integers(-1, lines // 4, lines),
        random.integers(-1, 7, lines),
        random.integers(0, 3, lines),
    )
    value, cost, hours = random.integers(1, 99, (3, lines)).astype(float)
    owner, link = random.integers(0, lines, 2 * lines), random.integers(0, 4, 2 * lines)
    load = random.integers(1, 9, 2 * lines)
    A = np.zeros((15, lines))
    A[0], A[8 + day, np.arange(lines)] = hours, 1
    A[1 + ad[ad >= 0], ad >= 0] = cost[ad >= 0]
    np.add.at(A, (11 + link, owner), load)
    b = np.append(np.round(A[:8].sum(axis=1) / 6), [lines / 9] * 3 + [lines / 3] * 4)
    group_upper = np.where(np.arange(lines // 4) % 3, 1.0, 2.0)
    tables = {
        "items": {
            "day": day,
            "sku": [f"item number {line}" for line in range(lines)],
            "ad": [f"ad {number}" if number >= 0 else "" for number in ad],
            "user": [f"Zoë {number}" if number >= 0 else "" for number in user],
            "value": value,
            "cost": np.where(ad >= 0, cost, 0),
            "hours": hours,
        },
        "budgets": {"ad": [f"ad {number}" for number in range(7)], "budget": b[1:8]},
        "uses": {
            "sku": [f"item number {line}" for line in owner],
            "resource": [f"L{k}" for k in link],
            "amount": load,
        },
        "groups": {"user": [f"Zoë {k}" for k in range(0, lines // 4, 3)], "upper": group_upper[::3]},
    }
    names = ["hours", *tables["budgets"]["ad"], *"012", "L0", "L1", "L2", "L3"]
    return tables, {"c": value, "A": A, "b": b, "group": user, "group_upper": group_upper}, names


def options_for(folder, tables, problem):
    for name, columns in tables.items():
        write_table(folder / f"{name}.csv", columns)
    limits = {"hours": problem["b"][0], "day": problem["b"][8], "resource": problem["b"][11]}
    return [
        *("--id-column", "sku", *LONG, "--resource-column", "day", "--uses", folder / "uses.csv"),
        *("--limits", folder / "budgets.csv", "--group-limits", folder / "groups.csv"),
        *(f"--limit={name}={float(limit)!r}" for name, limit in limits.items()),
    ]


@pytest.fixture
def little_memory(monkeypatch):
    monkeypatch.setattr(reading, "SMALLEST_PART", 2000)
    monkeypatch.setattr(reading, "LARGEST_PART", 2000)
    monkeypatch.setattr(reading, "LARGEST_HELD", 0)
    monkeypatch.setattr(sorting, "BLOCKS_PER_RUN", 4)
    monkeypatch.setattr(order, "LONGEST_HELD", 0)
    monkeypatch.setattr(order, "SLICE_LENGTH", 100)


@pytest.mark.parametrize("ranks", [1, 3])
def test_all_forms_together_give_the_optimum_in_the_tables_own_terms(tmp_path, ranks):
    tables, problem, names = market()
    options = options_for(tmp_path, tables, problem)
    outputs = [f"-o{tmp_path}/plan.{suffix}" for suffix in ("csv", "h5")]
    succeed("solve", tmp_path / "items.csv", *options, *outputs, ranks=ranks)
    succeed("verify", tmp_path / "items.csv", *options, tmp_path / "plan.h5")
    plan, rows = read_table(tmp_path / "plan.csv"), read_table(tmp_path / "plan.rows.csv")
    assert list(plan) == ["day", "sku", "ad", "user", "x"]
    assert all(plan[name] == list(map(str, tables["items"][name])) for name in list(plan)[:-1])
    solution, places = read_solution(tmp_path / "plan.h5"), [names.index(name) for name in rows["resource"]]
    assert list(map(float, plan["x"])) == solution.x.tolist()
    assert list(map(float, rows["price"])) == solution.prices.tolist()
    assert_solved(problem | {"A": problem["A"][places], "b": problem["b"][places]}, solution)


@pytest.mark.parametrize("without", [None, "--uses"])
def test_the_problem_is_the_same_in_any_memory(tmp_path, request, without):
    tables, problem, _ = market(400, seed=1)
    options = options_for(tmp_path, tables, problem)
    if without:
        del options[options.index(without) : options.index(without) + 2]
    options = options[: -1 if without == "--uses" else None]
    whole, notices = converted(tmp_path / "items.csv", *options)
    request.getfixturevalue("little_memory")
    spilled = []
    write_run = sorting.Sorter._write_run
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(sorting.Sorter, "_write_run", lambda *given: spilled.append(1) or write_run(*given))
        in_parts, later_notices = converted(tmp_path / "items.csv", *options)
    assert (in_parts, len(later_notices)) == (whole, len(notices))
    assert len(spilled) > 20


def test_a_converted_long_table_gives_the_same_plan(tmp_path, little_memory):
    tables, problem, _ = market(200)
    options = options_for(tmp_path, tables, problem)
    succeed("solve", tmp_path / "items.csv", *options, "-o", tmp_path / "direct.csv")
    succeed("convert", tmp_path / "items.csv", tmp_path / "items.h5", *options)
    succeed("solve", tmp_path / "items.h5", "-o", tmp_path / "later.csv")
    assert (tmp_path / "later.csv").read_text() == (tmp_path / "direct.csv").read_text()


def test_faults_are_found_beyond_memory(tmp_path, little_memory, monkeypatch):
    lines = "".join(f"i{item},g,1,1\n" for item in range(900))
    path = saved(tmp_path, f"id,group,value,w\n{lines}i7,,1,1\n")
    assert "line 902, column 'id': the id 'i7' is also on line 9" in refusal(path, "--limit", "w=1")
    monkeypatch.setattr(sorting, "OVERSIZE_SHARE", 1e-9)
    assert "for the table's largest group" in refusal(
        saved(tmp_path, f"id,group,value,w\n{lines}"), "--limit", "w=1"
    )


@pytest.mark.parametrize("name", ["{}", "a rather long label, number {}"])
def test_groups_that_share_a_hash_stay_apart(tmp_path, monkeypatch, name):
    hashes = labels.hashes
    monkeypatch.setattr(labels, "hashes", lambda text: hashes(text) & np.uint64(7 * (name == "{}")))
    write_table(
        tmp_path / "t.csv", {"group": [name.format(k) for k in "abab"], "value": [1] * 4, "w": [1] * 4}
    )
    problem, _ = converted(tmp_path / "t.csv", "--limit", "w=1")
    assert (problem.order, problem.group) == ([0, 2, 1, 3], [0, 0, 1, 1])


@pytest.mark.parametrize(
    ("limits", "lower"),
    [
        ("ad,budget\nA,1\nB,2\n", -inf),
        ("resource,limit\nA,1\nB,2\n", -inf),
        ("Budgets, by campaign\nCampaign;Spend\nA;1\nB;2\n", -inf),
        (",ad,name,budget\n0,A,Shoes,1\n1,B,Books,2\n", -inf),
        ("Spend,Campaign\n1,A\n2,B\n", -inf),
        (",0\nA,1\nB,2\n", -inf),
        ("budget,ad,lower\n1,A,NA\n2,B,0.5\n", 0.5),
        ("ad,min_spend,budget\nA,,1\nB,0.5,2\n", 0.5),
        ("resource,max spend,min spend\nad=A,1,\nad=B,2,0.5\n", 0.5),
    ],
)
def test_limits_of_labels_in_the_forms_that_people_have(tmp_path, limits, lower):
    problem, _ = converted(saved(tmp_path, PAIRS), *LONG, "--limits", saved(tmp_path, limits, "l.csv"))
    assert (problem.row_names, problem.b, problem.b_lower) == (["A", "B"], [1, 2], [-inf, lower])
    assert (problem.A, problem.sparse) == ([[1, 0, 0, 3], [0, 4, 2, 0]], True)


def test_the_same_label_in_two_columns_is_two_rows(tmp_path):
    path = saved(tmp_path, "from,to,value\nOslo,Rome,1\nRome,Oslo,2\nRome,,3\n")
    supply, both = (
        saved(tmp_path, "from,n\nRome,5\n", "s.csv"),
        saved(tmp_path, "resource,n\nOslo,7\n", "b.csv"),
    )
    columns = (
        "--resource-column",
        "from",
        "--resource-column",
        "to",
        "--limit",
        "to==1",
        "--limit",
        "from>=1",
    )
    problem, notices = converted(path, *columns, "--limits", supply, "--limits", both)
    assert problem.row_names == ["from=Rome", "from=Oslo", "to=Oslo", "to=Rome"]
    assert (problem.b, problem.b_lower) == ([5, 7, 7, 1], [1, 1, 1, 1])
    assert problem.A == [[0, 1, 1], [1, 0, 0], [0, 1, 0], [1, 0, 0]]
    assert "only the limit on all of 'to' holds for 'Rome'" in notices[0]
    assert "own upper limit takes the place" in notices[1]


def test_a_limit_that_no_line_uses_is_named_and_kept(tmp_path):
    limits = saved(tmp_path, "ad,budget\nA,1\nC,3\nB,2\n", "l.csv")
    problem, notices = converted(saved(tmp_path, PAIRS), *LONG, "--limits", limits)
    assert (problem.row_names, problem.A[1]) == (["A", "C", "B"], [0] * 4)
    assert notices == [f"{limits}: line 3: no line uses 'C', so its use is 0"]


def test_uses_add_to_a_limited_column_and_name_idle_items(tmp_path):
    path = saved(tmp_path, "id,value,cpu\na,1,1\nb,1,2\nc,1,3\n")
    uses = saved(tmp_path, "id,part\nb,CPU\na,disk\na,disk\n", "u.csv")
    problem, notices = converted(path, "--uses", uses, "--limit", "cpu=9", "--limit", "disk=4")
    assert (problem.row_names, problem.A) == (["cpu", "disk"], [[1, 3, 3], [2, 0, 0]])
    assert "no line for the item 'c'" in notices[0]


def test_groups_get_their_own_limits(tmp_path):
    limits = saved(tmp_path, "group,lower,upper\nu1,1,\nnobody,0,4\nu2,,2\n", "g.csv")
    problem, notices = converted(saved(tmp_path, PAIRS), *LONG, "--limit", "ad=9", "--group-limits", limits)
    assert (problem.group_names, problem.group_limits) == (["u2", "u1"], ([0, 1], [2, 1]))
    assert notices == [f"{limits}: line 3: no line is in the group 'nobody'"]


@pytest.mark.parametrize(
    ("option", "content", "message"),
    [
        ("--limits", "ad,budget\nA,1\n", "line 3, column 'ad': 'B' has no limit"),
        ("--limits", "ad,budget\nA,1\nb,1\n", "('b' has one, but is spelt otherwise)"),
        ("--limits", "ad,budget\nA,1\nB,2\nA,3\n", "line 4: 'A' gets the upper limits 1 and 3"),
        ("--limits", "ad,budget,bid\nA,1,2\n", "column 'budget' is none of"),
        ("--limits", "ad,budget\n,1\n", "line 2: the limit has no label"),
        ("--limits", "A,1\nB,2\n", "is no header"),
        ("--limits", "user,upper\nu1,1\n", "--group-limits"),
        ("--group-limits", "user,upper\nu1,1\nu1,2\n", "the group 'u1' gets two upper limits"),
        (
            "--group-limits",
            "user,lower\nu1,2\n",
            "line 2: the group 'u1' cannot take at least 2 and at most 1",
        ),
        ("--group-limits", "user,lower\nu9,1\n", "the group 'u9' has a lower limit, but no line"),
        ("--uses", "id,resource\n0,r\n", "--uses needs the items' ids"),
        ("--uses", "item,resource\n0,r\n", "a table of uses has the columns id, resource and amount"),
    ],
)
def test_a_faulty_side_table_is_refused(tmp_path, option, content, message):
    options = [
        *LONG,
        option,
        saved(tmp_path, content, "side.csv"),
        *["--limit", "ad=9"] * (option != "--limits"),
    ]
    assert message in refusal(saved(tmp_path, PAIRS), *options)


@pytest.mark.parametrize(
    ("table", "options", "message"),
    [
        (PAIRS, ("--resource-column", "campaign"), "no column 'campaign' (--resource-column)"),
        (PAIRS, (*LONG, "--limit", "ad=1", "--limit", "budgt=1"), "has no column or label 'budgt'"),
        (PAIRS + "u3,A,1,\n", (*LONG, "--limit", "ad=1"), "line 6, column 'cost': the cell is empty"),
        (PAIRS + ",,13,10\n", (*LONG, "--limit", "ad=1"), "line 6 looks like a line of totals"),
    ],
)
def test_a_faulty_long_table_is_refused(tmp_path, table, options, message):
    assert message in refusal(saved(tmp_path, table), *options)


def test_a_use_of_an_unknown_item_is_refused(tmp_path):
    uses = saved(tmp_path, "id,resource\na,r\nz,r\n", "u.csv")
    message = refusal(saved(tmp_path, "id,value\na,1\n"), "--uses", uses, "--limit", "r=1")
    assert "u.csv: line 3, column 'id': no item has the id 'z'" in message


def test_a_line_with_a_resource_is_never_a_total(tmp_path):
    path = saved(tmp_path, "ad,value\nA,1\nA,2\nB,3\nB,6\n")
    assert converted(path, "--resource-column", "ad", "--limit", "ad=1")[0].c == [1, 2, 3, 6]


def test_a_conflict_is_told_in_the_users_names(tmp_path):
    limits = saved(tmp_path, "ad,lower\nShoes,2\nBooks,1\nToys,0\n", "l.csv")
    path = saved(tmp_path, "user,ad,value,cost\nann,Shoes,1,2\nann,Books,1,2\nbo,Toys,1,1\n")
    said = " ".join(succeed("solve", path, *LONG, "--limits", limits, status=4).stdout.split())
    assert all(name in said for name in ("Shoes", "Books", "ann"))
    assert "Toys" not in said


def test_labels_come_back_safe_and_in_their_own_types(tmp_path):
    names = ["=1+1", 'a,"b"', "-7", None]
    columns = {"user": [-5, None, 3, 3], "x": names, "value": [1, 2, 3, 4]}
    pyarrow.parquet.write_table(pa.table(columns), tmp_path / "t.parquet")
    options = ("--group-column", "user", "--resource-column", "x", "--limit", "x=1")
    succeed("solve", tmp_path / "t.parquet", *options, "-o", tmp_path / "p.csv", "-o", tmp_path / "p.parquet")
    assert (tmp_path / "p.csv").read_text() == 'user,x_input,x\n-5,\'=1+1,1\n,"a,""b""",1\n3,-7,0\n3,,1\n'
    assert read_table(tmp_path / "p.parquet") == {
        "user": columns["user"],
        "x_input": names,
        "x": [1, 1, 0, 1],
    }


@pytest.mark.parametrize("ranks", [1, 2])
def test_the_time_limit_stops_the_reading(tmp_path, ranks):
    options = (saved(tmp_path, PAIRS), *LONG, "--limit", "ad=1", "--time-limit", 1e-9)
    summary = json.loads(
        succeed("solve", *options, "--json", "-o", tmp_path / "p.csv", status=3, ranks=ranks).stdout
    )
    assert (summary["status"], summary["stop_reason"], summary["rows"]) == ("unknown", "time_limit", None)
    assert "time limit" in succeed("convert", *options, tmp_path / "p.h5", status=3).stderr
    assert [path.name for path in tmp_path.iterdir()] == ["items.csv"]


def test_no_side_table_is_overwritten(tmp_path):
    limits = saved(tmp_path, "user,upper\nu1,2\n", "g.csv")
    options = (saved(tmp_path, PAIRS), *LONG, "--limit", "ad=9", "--group-limits", limits)
    assert_refused(run("solve", *options, "-o", limits), "would overwrite the input")
    assert as_json("solve", *options)["objective"] == pytest.approx(12)
