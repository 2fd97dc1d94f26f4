"""Soft limits and limits in percent, from a table to its verified answer."""

import json
from dataclasses import replace

import h5py
import numpy as np
import pandas as pd
import pytest

from packlp_mpi import InputError, read_solution, solve_table, sweep, write_solution
from packlp_mpi.formats.hdf5.checkpoint import Checkpoint
from packlp_mpi.method.state import share
from packlp_mpi.method.state.watch import Watch
from packlp_mpi.model import memory
from packlp_mpi.planning import solving
from tests.cli.command import as_json, run, succeed
from tests.planning.sellers import KEYWORDS, OPTIONS, as_arrays, best_by_highs, least_miss_by_highs, lines
from tests.problems import save
from tests.support import assert_refused, packlp

SELLERS = np.arange(10) >= 2
FREE = np.where(SELLERS, 0, np.inf)
IN_STAGES = (*OPTIONS, "--limit", "seller>=25", "--limit", "clicks>=98%")


@pytest.fixture
def shop(tmp_path):
    lines().to_csv(tmp_path / "shop.csv", index=False)
    return tmp_path / "shop.csv"


@pytest.fixture(scope="module")
def best_in_stages():
    """The least miss, the clicks that are then asked for, and the revenue."""
    problem = as_arrays(lines(), least=25)
    how = {"penalty": FREE, "most_missed": least_miss_by_highs(problem, SELLERS)}
    problem["b_lower"][1] = 0.98 * best_by_highs(problem | {"c": lines().clicks.to_numpy()}, **how)
    return how["most_missed"], problem["b_lower"][1], best_by_highs(problem, **how)


@pytest.mark.parametrize("ranks", [1, pytest.param(3, marks=pytest.mark.large)])
def test_aims_are_taken_in_order_and_verified(shop, tmp_path, best_in_stages, ranks):
    least, clicks, revenue = best_in_stages
    outputs = "-o", tmp_path / "plan.h5", "-o", tmp_path / "plan.csv"
    said = as_json("solve", shop, *IN_STAGES, "--soft", "seller", *outputs, ranks=ranks)
    assert said["status"] == "optimal"
    assert said["objective"] == pytest.approx(revenue)
    assert said["missed"] == {"s7": least}
    assert pd.read_csv(tmp_path / "plan.csv").x @ lines().revenue == pytest.approx(revenue)
    rows = pd.read_csv(tmp_path / "plan.rows.csv", index_col="resource")
    assert rows.lower["clicks"] == pytest.approx(clicks)
    assert rows.missed[rows.missed > 0].to_dict() == {"s7": least}
    assert as_json("verify", shop, tmp_path / "plan.h5", *IN_STAGES)["holds"]


@pytest.mark.parametrize(
    ("place", "change", "words"),
    [
        ("missed", lambda missed: 0 * missed, "x breaks 1 of the rows; row 5 (s7)"),
        ("missed", lambda missed: missed + 1, "the stored miss of row 0 (cost) is 1"),
        ("restated/stages/0", lambda best: best + 1, "the least miss is stored as 23"),
        ("restated/stages/1", lambda best: 0.9 * best, "the most clicks is stored as"),
    ],
)
def test_verify_finds_a_false_claim(shop, tmp_path, place, change, words):
    succeed("solve", shop, *IN_STAGES, "--soft", "seller", "-o", tmp_path / "plan.h5")
    with h5py.File(tmp_path / "plan.h5", "r+") as file:
        if "stages" in place:
            file[place].attrs["best"] = change(file[place].attrs["best"])
        else:
            file[place][:] = change(file[place][:])
    faults = as_json("verify", shop, tmp_path / "plan.h5", *IN_STAGES, status=1)["faults"]
    assert words in " ".join(faults)


def test_a_file_s_penalties_are_its_own(tmp_path):
    problem = as_arrays(lines(), least=25)
    soft, dearer, hard = (
        save(tmp_path / f"{penalty}.h5", problem | {"penalty": np.where(SELLERS, penalty, np.inf)})
        for penalty in (2, 3, np.inf)
    )
    said = succeed("solve", soft, "-o", tmp_path / "plan.h5").stdout
    assert "missed     s7 by 24" in said
    assert "The misses cost 48 in penalties; without them the objective is 776.836" in said
    write_solution(tmp_path / "copy.h5", read_solution(tmp_path / "plan.h5"))
    succeed("verify", soft, tmp_path / "copy.h5")
    with h5py.File(tmp_path / "bare.h5", "w") as file:
        file["x"], file["prices"] = (
            read_solution(tmp_path / "plan.h5").x,
            read_solution(tmp_path / "plan.h5").prices,
        )
    assert as_json("verify", soft, tmp_path / "bare.h5")["gap"] < 1e-7
    succeed("verify", dearer, tmp_path / "plan.h5", status=1)
    succeed("verify", hard, tmp_path / "plan.h5", status=1)
    again = as_json("solve", dearer, "--start", tmp_path / "plan.h5")
    assert again["objective"] == pytest.approx(best_by_highs(problem, penalty=np.where(SELLERS, 3, np.inf)))


@pytest.mark.parametrize("dense", [False, True])
def test_streamed_columns_give_the_same(tmp_path, monkeypatch, best_in_stages, dense):
    problem = as_arrays(lines(), least=25)
    path = save(tmp_path / "shop.h5", problem | ({"A": problem["A"].toarray()} if dense else {}))
    monkeypatch.setattr(share, "plan_memory", lambda *given, **_: memory.plan_memory(*given, one_pass=True))
    monkeypatch.setattr(memory, "LARGEST_SLAB", 20_000)
    said = as_json("solve", path, "--soft", "s*", "--limit", "clicks>=98%", "-o", tmp_path / "plan.h5")
    assert said["streamed"]
    assert said["objective"] == pytest.approx(best_in_stages[2])
    succeed("verify", path, tmp_path / "plan.h5")


@pytest.mark.large
def test_ranks_that_pass_their_own_columns():
    done = packlp(program=("-m", "mpi4py", "-m", "tests.planning.own_columns"), ranks=3)
    assert done.returncode == 0, done.stderr


def test_a_model_s_row_that_would_be_a_group_can_be_soft_or_varied(tmp_path):
    path = tmp_path / "model.lp"
    rows = "one: a + b <= 1\n two: c + d <= 1\n cost: a + 2 b + c + 3 d <= 9"
    path.write_text(f"Maximize\n a + 5 b + c + 2 d\nSubject To\n {rows}\nBounds\n b <= 2\nEnd\n")
    said = as_json("solve", path, "--soft", "one=3", "-o", tmp_path / "plan.h5")
    assert (said["objective"], said["missed"]) == (9, {"one": 1})
    succeed("verify", path, tmp_path / "plan.h5")
    points = as_json("sweep", path, "--vary", "one=1:2:2")["points"]
    assert [point["objective"] for point in points] == pytest.approx([7, 12])


def test_the_last_aim_s_answer_stands_in_if_the_objective_finds_none(shop, tmp_path, monkeypatch):
    def out_of_time(runner, task, **_):
        report = runner.solve(task)
        monkeypatch.setattr(Watch, "reason_to_stop", lambda self: "time_limit")
        summary = replace(
            report.summary, status="unknown", stop_reason="time_limit", objective=None, load=None
        )
        return replace(report, summary=summary, vectors={})

    monkeypatch.setattr(solving, "_solve_objective", out_of_time)
    said = as_json("solve", shop, *IN_STAGES, "--soft", "seller", "-o", tmp_path / "plan.h5", status=3)
    monkeypatch.undo()
    assert said["status"] == "feasible"
    assert said["missed"] == {"s7": 22}
    assert as_json("verify", shop, tmp_path / "plan.h5")["objective"] == pytest.approx(said["objective"])


def test_a_column_of_penalties_stands_beside_the_limits(shop, tmp_path):
    penalty = [np.nan, 1, 2, 3, 4, 5, 6, 7]
    limits = pd.DataFrame({"seller": [f"s{each}" for each in range(8)], "min": 25, "penalty": penalty})
    best = best_by_highs(as_arrays(lines(), least=25), penalty=[np.inf, np.inf, np.inf, *penalty[1:]])
    solution = solve_table(lines(), limits=limits, limit="cost=150", ignore_column="clicks", **KEYWORDS)
    assert solution.objective == pytest.approx(best)
    assert solution.rows.missed.tolist() == solution.missed.tolist()
    limits.to_csv(tmp_path / "limits.csv", index=False)
    options = *OPTIONS, "--ignore-column", "clicks", "--limits", tmp_path / "limits.csv"
    succeed("convert", shop, tmp_path / "shop.h5", *options)
    with h5py.File(tmp_path / "shop.h5") as file:
        assert file.attrs["version"] == 2
    assert as_json("solve", tmp_path / "shop.h5")["objective"] == pytest.approx(best)


def test_a_lone_column_named_penalty_still_holds_the_limits():
    items = pd.DataFrame({"value": [3, 2, 1], "site": ["a", "a", "a"]})
    solution = solve_table(
        items, resource_column="site", limits=pd.DataFrame({"site": ["a"], "penalty": [2]})
    )
    assert solution.objective == 5
    assert solution.missed is None


def test_a_least_total_and_one_below_zero():
    items = pd.DataFrame({"value": [1, 5, 9], "user": 0, "cost": [-10, -9.6, -8], "size": [4, 4.4, 1]})
    how = {"group_column": "user", "group_lower": 1, "integer": True}
    assert solve_table(items, limit=["cost<=105%", "size=inf"], **how).x.tolist() == [0, 1, 0]
    assert solve_table(items, limit=["cost<=105%", "size<=105%"], **how).x.tolist() == [1, 0, 0]
    assert solve_table(items, limit=["size<=105%", "cost<=105%"], **how).x.tolist() == [0, 0, 1]


def test_a_penalty_does_not_inflate_the_best_of_another_total():
    items = pd.DataFrame({"value": [1.0, 0, 0], "cost": 1, "clicks": [1, 2, 3]})
    solution = solve_table(items, limit=["cost=1", "clicks>=100%"], soft={"cost": 0.25})
    assert solution.rows.lower[1] == 3
    assert solution.objective == pytest.approx(1 - 0.25 * 2 / 3)


@pytest.mark.parametrize("saves", [3, *(pytest.param(each, marks=pytest.mark.large) for each in (1, 7))])
def test_a_checkpoint_resumes_in_any_stage(shop, tmp_path, monkeypatch, best_in_stages, saves):
    kept, keep = [], Checkpoint.keep
    command = "solve", shop, *IN_STAGES, "--soft", "seller", "--checkpoint", tmp_path / "progress.h5"

    def keep_a_few(self, report, *, last):
        kept.append(last)
        if len(kept) <= saves:
            keep(self, report, last=True)

    with monkeypatch.context() as patch:
        patch.setattr(Checkpoint, "keep", keep_a_few)
        succeed(*command)
    done = len(read_solution(tmp_path / "progress.h5").restated.stages)
    resumed = succeed(*command, "--json")
    assert resumed.stderr.count("Solving for ") == 3 - done
    assert json.loads(resumed.stdout)["objective"] == pytest.approx(best_in_stages[2])
    succeed("verify", shop, tmp_path / "progress.h5", *IN_STAGES)
    other = [word.replace("98%", "97%") if isinstance(word, str) else word for word in command]
    assert_refused(run(*other), "belongs to another problem")


@pytest.mark.parametrize(
    ("limit", "words"),
    [
        ("clicks==98%", "write 'NAME>=98%'"),
        ("clicks>=x%", "not a plain number"),
        ("seller>=98%", "a percentage is of one total"),
        ("revenue>=98%", "the most revenue has no end"),
    ],
)
def test_a_percentage_that_means_nothing_is_refused(limit, words):
    with pytest.raises(InputError, match=words):
        solve_table(
            lines().drop(columns=["cost", "user"]),
            value_column="revenue",
            resource_column="seller",
            upper=np.inf,
            limit=["seller=inf", "clicks=inf", limit],
        )


def test_start_recalls_soft_limits_unless_the_table_is_described_anew(tmp_path):
    table, earlier = tmp_path / "shop.csv", tmp_path / "monday.h5"
    table.write_text("user,value,cost\nann,9,4\nbo,2,4\n")
    described = ["--group-column", "user", "--limit", "cost=2"]
    succeed("solve", table, *described, "--soft", "cost=1", "-o", earlier)
    assert as_json("solve", table, "--start", earlier)["objective"] == pytest.approx(9 - 2)
    assert solve_table(table, start=earlier, limit="cost=3").objective == pytest.approx(9 - 1)
    assert sweep(table, start=earlier, vary="cost=2:3:2")["objective"].to_pylist() == pytest.approx([7, 8])
    assert as_json("solve", table, *described, "--start", earlier)["objective"] == pytest.approx(9 / 2)
