"""Data frames, and groups as text or in any order."""

import subprocess
import sys

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import scipy.sparse as sp

from packlp_mpi import InputError, apply_prices, read_problem, solve, solve_table
from tests.cli.test_inputs import write_table
from tests.formats.tables.test_long import market
from tests.oracle import assert_solved
from tests.problems import packing
from tests.support import packlp

PAIRS = {"user": ["u2", "u1", "u1", "u2"], "ad": [7, 8, 7, 8], "value": [3.0, 4, 5, 1]}
LONG = {"group_column": "user", "resource_column": "ad"}
KINDS = {"pandas": pd.DataFrame, "polars": pl.DataFrame, "arrow": pa.table}


@pytest.mark.filterwarnings("ignore:.*has no line for the item")
@pytest.mark.parametrize("kind", [*KINDS, "path"])
def test_each_kind_of_table_gives_the_optimum_and_tables_of_its_kind(tmp_path, kind):
    tables, problem, names = market(200)
    for name, columns in tables.items():
        write_table(tmp_path / f"{name}.csv", columns)
    given = {
        name: KINDS[kind](columns) if kind in KINDS else tmp_path / f"{name}.csv"
        for name, columns in tables.items()
    }
    b = problem["b"]
    plan = solve_table(
        given["items"],
        id_column="sku",
        group_column="user",
        resource_column=["ad=cost", "day"],
        limits=[given["budgets"], {"hours": b[0], "day": b[8]}],
        limit=f"resource={float(b[11])!r}",
        uses=given["uses"],
        group_limits=given["groups"],
    )
    assert type(plan.items) is type(plan.rows) is (type(given["items"]) if kind in KINDS else pa.Table)
    items, rows = (pa.table(each).to_pydict() for each in (plan.items, plan.rows))
    assert list(items) == [*tables["items"], "x"]
    assert (items["x"], items["value"]) == (plan.x.tolist(), problem["c"].tolist())
    assert (rows["use"], rows["price"]) == (plan.load.tolist(), plan.prices.tolist())
    places = [names.index(name) for name in rows["resource"]]
    assert_solved(problem | {"A": problem["A"][places], "b": b[places]}, plan)


@pytest.mark.parametrize(
    "limits",
    [
        {7: 1, 8: 0.5},
        {"ad": {"7": (None, 1), 8.0: (0, 0.5)}},
        pd.Series({7: 1, 8: 0.5}),
        pd.DataFrame({"ad": [8.0, 7.0], "stock": [0.5, 1]}),
        pd.DataFrame({"ad": [8, 7], "stock": [0.5, 1]}).set_index("ad"),
        pd.DataFrame({"upper": [1, 0.5], "lower": [None, 0]}, index=[7, 8]),
        pl.LazyFrame({"resource": ["7", "8"], "limit": [1.0, 0.5]}),
    ],
)
def test_limits_in_the_forms_that_programs_have(limits):
    assert solve_table(pd.DataFrame(PAIRS), **LONG, limits=limits).objective == pytest.approx(6)


def test_pandas_keeps_its_index_and_its_odd_types():
    frame = pd.DataFrame(PAIRS, index=[9, 9, 2, 4]).astype({"user": "category", "value": "Float64"})
    frame = frame.assign(ad=[7, "B", 7, None], x="old")
    before = frame.copy()
    with pytest.warns(UserWarning, match="no role: 'x'") as caught:
        plan = solve_table(frame, **LONG, limit="ad=1")
    assert caught[0].filename == __file__
    pd.testing.assert_frame_equal(frame, before)
    pd.testing.assert_frame_equal(plan.items, frame.rename(columns={"x": "x_input"}).assign(x=[1.0, 1, 0, 0]))
    assert solve_table(pd.DataFrame(PAIRS).set_index(["user", "ad"]), **LONG, limit="ad=1").objective == 7


def test_uses_may_name_the_items_by_their_index():
    paths, links = (
        pd.DataFrame({"value": [3, 2]}, [7, 4]),
        pd.DataFrame({"id": [4, 7, 7], "link": list("aab")}),
    )
    assert solve_table(paths, uses=links, limits={"a": 1, "b": 0.25}).x.tolist() == [0.25, 0.75]
    named = solve_table(paths.rename_axis("path"), uses=links.rename(columns={"id": "path"}), limit="link=1")
    assert named.x.tolist() == [1, 0]


def test_polars_categories_and_nulls():
    frame = pl.DataFrame(PAIRS | {"user": [None, None, "u1", "u1"]}).cast({"user": pl.Categorical})
    assert solve_table(frame, **LONG, limit="ad=1").x.tolist() == [0, 1, 1, 0]


def test_keywords_of_solve_follow_the_lines():
    frame, keywords = pd.DataFrame(PAIRS), LONG | {"limit": "ad=1.5", "group_upper": 2}
    plan = solve_table(frame, **keywords, upper=[1, 0.25, 1, 1], lower=[0.75, 0, 0, 0], offset=100)
    assert (plan.x.tolist(), plan.objective) == ([0.75, 0.25, 0.75, 1], 108)
    assert solve_table(frame, **keywords, integer=True).x.tolist() == [0, 1, 1, 0]
    assert solve_table(frame[::-1][:1], **keywords, start=plan).objective == 1


def test_without_an_answer_the_tables_have_gaps():
    plan = solve_table(pl.DataFrame(PAIRS), **LONG, limit="ad>=2")
    assert (plan.status, plan.items["x"].null_count(), plan.rows["use"].null_count()) == ("infeasible", 4, 2)
    stopped = solve_table(pl.DataFrame(PAIRS), **LONG, limit="ad=1", time_limit=1e-9)
    assert (stopped.stop_reason, stopped.items) == ("time_limit", None)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"items": PAIRS}, "items is a dict; it must be a pandas, Polars or Arrow table"),
        ({"items": pd.DataFrame(PAIRS | {"value": [1, None, 2, 3]})}, "items: position 1, column 'value'"),
        ({"limits": {7: 1}}, "position 1, column 'ad': '8' has no limit"),
        ({"limits": {7: "many"}}, "limits: 7 has 'many'"),
        ({"limits": {7: None}}, "limits: 7 has None"),
        ({"group_upper": [1, 2]}, "group_limits gives each group its own"),
        ({"sense": "maximize"}, "'max' or 'min'"),
        ({"upper": [1, 2]}, "upper has 2 entries, but the table has 4 lines"),
    ],
)
def test_bad_tables_and_keywords_are_refused(changes, message):
    with pytest.raises(InputError, match=message):
        solve_table(**{"items": pd.DataFrame(PAIRS), "limits": {"ad": 1}} | LONG | changes)


def test_read_problem_takes_the_table_keywords():
    assert (
        solve(
            **read_problem(pa.table(PAIRS), **LONG, limits={7: 1, 8: 1}, sense="min", group_lower=1)
        ).objective
        == 6
    )
    with pytest.raises(TypeError, match="'group_colum'"):
        read_problem(pa.table(PAIRS), group_colum="user")


GROUP = np.random.default_rng(0).integers(-1, 60, 300)
NAMES = [
    None if number < 0 else ("Zo\u00eb", "Zoe\u0308")[place % 2] + str(number)
    for place, number in enumerate(GROUP)
]


@pytest.mark.parametrize("group", [GROUP, NAMES, pd.Series(NAMES, dtype="string"), pl.Series(NAMES)])
@pytest.mark.parametrize("matrix", [np.asarray, sp.csr_array])
def test_groups_come_as_text_and_in_any_order(group, matrix):
    problem = packing("plain", 3, 300) | {"upper": np.linspace(0.5, 1, 300)}
    solution = solve(**problem | {"A": matrix(problem["A"])}, group=group)
    assert_solved(problem | {"group": GROUP}, solution)


def test_groups_in_any_order_keep_the_callers_names_and_numbers():
    c, A, group = [1, 2, 3, 4], [[1, 1, 1, 1]], ["a", "b", "a", "b"]
    assert solve(c, A, [9], group=group, group_upper={"b": 2}).x.tolist() == [0, 1, 1, 1]
    assert apply_prices([0.0], c, A, group=group).tolist() == [0, 0, 1, 1]
    for changes, message in (
        ({"c": [1, np.nan, 3, 4]}, "at column 1, c is nan"),
        ({"group_upper": [1, 2]}, "a dictionary by label"),
        ({"group_upper": {"z": 1}}, "no column is in that group"),
    ):
        with pytest.raises(InputError, match=message):
            solve(**{"c": c, "A": A, "b": [9], "group": group} | changes)


PROGRAM = """
import pyarrow as pa
from mpi4py import MPI
from packlp_mpi import InputError, solve, solve_table

comm = MPI.COMM_WORLD
plan = solve_table(pa.table({pairs}), **{long}, limit="ad=1", comm=comm)
assert plan.items["x"].to_pylist() == [1, 1, 0, 0]
own = [f"{{name}}{{comm.rank}}" for name in "aba"]
x = solve([1, 2, 3], [[1, 1, 1]], [9], group=own, group_upper={{"a1": 2}}, comm=comm).x
assert x.tolist() == [comm.rank, 1, 1]
try:
    solve([1, 2], [[1, 1]], [9], group=[own[0], "shared"], comm=comm)
except InputError as error:
    print("refused" * ("'shared' has columns on several ranks" in str(error)))
"""


def test_tables_and_text_groups_under_mpi(tmp_path):
    (tmp_path / "program.py").write_text(PROGRAM.format(pairs=PAIRS, long=LONG))
    done = packlp(program=[str(tmp_path / "program.py")], ranks=2)
    assert (done.returncode, done.stdout.count("refused")) == (0, 2), done.stderr


def test_the_command_does_not_load_pandas(tmp_path):
    write_table(tmp_path / "t.csv", PAIRS)
    code = (
        "import sys; from packlp_mpi.cli.main import main; print(main(sys.argv[1:]), 'pandas' in sys.modules)"
    )
    words = ["solve", "t.csv", "--resource-column=ad", "--limit=ad=1", "-oplan.csv"]
    done = subprocess.run([sys.executable, "-c", code, *words], cwd=tmp_path, capture_output=True, text=True)
    assert done.stdout.endswith("0 False\n"), done.stderr


@pytest.mark.parametrize(
    "labels",
    [
        pd.PeriodIndex(["2024-01", "2024-01", "2024-02"], freq="M"),
        pd.cut([1, 1, 7], [0, 5, 10]),
        pd.to_timedelta([1, 1, 2], "h"),
        pd.to_datetime(["2024-01-01 08:00"] * 2 + ["2024-01-01 09:00"], utc=True),
        [True, True, False],
    ],
)
def test_labels_of_any_type_meet_the_keys_of_a_dictionary(labels):
    items = pd.DataFrame({"slot": labels, "value": [1, 2, 4]})
    limits = {labels[0]: 1, labels[2]: 0.5}
    assert solve_table(items, resource_column="slot", limits=limits).x.tolist() == [0, 1, 0.5]


def test_unusual_columns_of_numbers_keep_their_values():
    mixed, sparse = pd.Series([1.125, "2"], dtype=object), pd.arrays.SparseArray([1.125, 0])
    items = pd.DataFrame({"value": mixed, "w": sparse, "p": 1, "q": 2})
    assert solve_table(items, limit=pd.Series({"w": 2}), ignore_column=items.columns[2:]).objective == 3.125
    items = pl.DataFrame({"value": [1, 4], "w": [1, 1]}).cast(getattr(pl, "Int128", pl.Int64))
    assert solve_table(items, limit="w=1").objective == 4


def test_a_series_in_another_order_is_not_taken_by_position():
    items = pd.DataFrame({"value": [1, 2, 4], "w": 1})
    upper = pd.Series([3, 0, 0])
    assert solve_table(items, limit="w=9", upper=upper).objective == 3
    with pytest.raises(InputError, match=r"upper\.loc\[items\.index\]"):
        solve_table(items[::-1], limit="w=9", upper=upper)


def test_uses_may_stand_in_an_index_and_group_limits_in_a_dictionary():
    items = pd.DataFrame({"group": "g", "value": [1, 2, 4]}, list("abc"))
    uses = pd.DataFrame({"link": [7, 7, 7], "amount": [1, 1, 8]}, list("abc"))
    for form in (uses, uses.reset_index(names="id").set_index(["id", "link"])):
        plan = solve_table(items, uses=form, limit="link=2", group_limits={"g": (2, 2)})
        assert plan.x.tolist() == [1, 1, 0]
