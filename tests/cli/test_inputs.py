"""Every kind of input, through every command, and back in the user's own terms."""

import csv
import json

import h5py
import highspy
import numpy as np
import pytest
import scipy.io
import scipy.sparse as sp

from packlp_mpi import read_solution
from tests.cli.command import as_json, run, succeed
from tests.formats.whole import highs_with
from tests.oracle import assert_solved, whole_solve
from tests.problems import general, packing, save
from tests.support import assert_refused, public_data, published_optima

PROBLEM = packing("plain", 3, 400)
LIMITS = [f"--limit=use {row}={limit!r}" for row, limit in enumerate(PROBLEM["b"].tolist())]


def write_model(path, problem, integer=False):
    """The problem as HiGHS writes it, with 0 <= x <= 1."""
    A, (rows, columns) = sp.csc_array(problem["A"]), problem["A"].shape
    lp = highspy.HighsLp()
    lp.num_row_, lp.num_col_, lp.offset_ = rows, columns, problem.get("offset", 0)
    lp.sense_ = highspy.ObjSense.kMinimize if problem.get("sense") == "min" else highspy.ObjSense.kMaximize
    lp.col_cost_, lp.col_lower_, lp.col_upper_ = problem["c"], np.zeros(columns), np.ones(columns)
    lp.row_lower_, lp.row_upper_ = problem.get("b_lower", np.full(rows, -np.inf)), problem["b"]
    lp.a_matrix_.start_, lp.a_matrix_.index_, lp.a_matrix_.value_ = A.indptr, A.indices, A.data
    lp.col_names_ = [f"item{column}" for column in range(columns)]
    lp.row_names_ = [f"limit{row}" for row in range(rows)]
    lp.integrality_ = [highspy.HighsVarType.kInteger] * (columns * integer)
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.passModel(lp)
    highs.writeModel(str(path))
    return path


def write_table(path, columns):
    if path.suffix == ".parquet":
        pyarrow = pytest.importorskip("pyarrow")
        pytest.importorskip("pyarrow.parquet").write_table(pyarrow.table(columns), path)
        return
    pytest.importorskip("pyarrow")
    with path.open("w", newline="") as file:
        writer = csv.writer(file, delimiter="\t" if path.suffix == ".tsv" else ",")
        writer.writerows([columns, *zip(*columns.values(), strict=True)])


def read_table(path):
    if path.suffix == ".parquet":
        return pytest.importorskip("pyarrow.parquet").read_table(path).to_pydict()
    with path.open(newline="") as file:
        return {name: cells for name, *cells in zip(*csv.reader(file), strict=True)}


def write_input(path):
    """PROBLEM in the format of this name. Returns the options that it needs."""
    c, A, b = (PROBLEM[name] for name in "cAb")
    if path.suffix == ".txt":
        numbers = [2, 1, 1, 0, 5, 1, 1, len(c), len(b), 0, *c, *A.ravel(), *b]
        path.write_text(" ".join(map(str, numbers)))
        return ["--instance", 2]
    if path.suffix in (".csv", ".tsv", ".parquet"):
        write_table(path, {"value": c} | {f"use {row}": use for row, use in enumerate(A)})
        return LIMITS
    if path.suffix == ".npz":
        np.savez(path, **PROBLEM)
    else:
        {".h5": save, ".mps": write_model, ".lp": write_model, ".mat": scipy.io.savemat}[path.suffix](
            path, PROBLEM
        )
    return []


def optimum_by_highs(path):
    highs = highs_with(path)
    highs.run()
    return highs.getObjectiveValue()


@pytest.mark.parametrize(
    ("suffix", "ranks"),
    [(suffix, 1) for suffix in ("h5", "txt", "mps", "lp", "npz", "mat", "csv", "tsv", "parquet")]
    + [("txt", 3), ("npz", 2), ("mat", 2), ("parquet", 2)],
)
def test_every_command_takes_every_input(tmp_path, suffix, ranks):
    path, solution = tmp_path / f"problem.{suffix}", tmp_path / "solution.h5"
    options = write_input(path)
    succeed("solve", path, *options, "-o", solution, ranks=ranks)
    assert_solved(PROBLEM, read_solution(solution))
    assert as_json("verify", path, solution, *options)["holds"]
    facts = as_json("info", path, *options)
    assert (facts["rows"], facts["columns"], facts["nonzeros"]) == (3, 400, np.count_nonzero(PROBLEM["A"]))
    succeed("convert", path, tmp_path / "copy.h5", *options)
    succeed("verify", tmp_path / "copy.h5", solution)
    succeed("convert", path, tmp_path / "copy.mps", *options)
    assert optimum_by_highs(tmp_path / "copy.mps") == pytest.approx(whole_solve(PROBLEM)[1])
    assert len(list(tmp_path.iterdir())) == 4, "scratch files were left"


def assignment(sense="max", room=0.3):
    """60 customers with 4 options each, written as scaled rows among 3 budgets, with the columns shuffled."""
    random = np.random.default_rng(1)
    customer = random.permutation(np.append(np.repeat(np.arange(60), 4), [-1] * 10))
    scale = random.choice([1.0, 2.0, -3.0], 60)
    budgets = random.integers(1, 50, (3, 250)).astype(float)
    A = np.vstack([budgets, scale[:, None] * (customer == np.arange(60)[:, None])])
    exact = random.random(60) < 0.5
    b = np.append(np.round(room * budgets.sum(axis=1) / 2), np.where(exact | (scale > 0), scale, np.inf))
    b_lower = np.append([-np.inf] * 3, np.where(exact | (scale < 0), scale, -np.inf))
    order, c = random.permutation(63), random.integers(1, 1000, 250) * (1.0 if sense == "max" else -1.0)
    return {"c": c, "A": A[order], "b": b[order], "b_lower": b_lower[order], "sense": sense, "offset": 7.0}


@pytest.mark.parametrize(("sense", "ranks"), [("max", 1), ("min", 1), ("max", 2), ("min", 3)])
def test_rows_that_became_groups_come_back_as_rows(tmp_path, sense, ranks):
    model = assignment(sense)
    path = write_model(tmp_path / "model.mps", model)
    assert as_json("info", path)["groups"] == 60
    outputs = [f"-o{tmp_path}/answer.{suffix}" for suffix in ("h5", "csv", "sol")]
    assert as_json("solve", path, *outputs, ranks=ranks)["rows"] == 63
    solution = read_solution(tmp_path / "answer.h5")
    assert_solved(model, solution)
    succeed("verify", path, tmp_path / "answer.h5", ranks=ranks)

    items, rows = read_table(tmp_path / "answer.csv"), read_table(tmp_path / "answer.rows.csv")
    assert items["id"] == [f"item{column}" for column in range(250)]
    assert list(map(float, items["x"])) == solution.x.tolist()
    assert rows["resource"] == [f"limit{row}" for row in range(63)]
    for name, values in {"limit": model["b"], "use": solution.load, "price": solution.prices}.items():
        assert list(map(float, rows[name])) == values.tolist()
    lines = (tmp_path / "answer.sol").read_text().splitlines()
    assert float(lines[0].split("=")[1]) == solution.objective
    assert [line.split() for line in lines[1:]] == list(map(list, zip(items["id"], items["x"], strict=True)))


def test_a_checkpoint_and_a_start_work_through_the_groups(tmp_path):
    model = assignment()
    path, checkpoint, first = (
        write_model(tmp_path / "model.mps", model),
        tmp_path / "kept.h5",
        tmp_path / "a.h5",
    )
    succeed("solve", path, "--checkpoint", checkpoint, "-o", first)
    succeed("verify", path, checkpoint)
    for options in (["--checkpoint", checkpoint], ["--start", first], ["--start", checkpoint]):
        succeed("solve", path, *options, "-o", tmp_path / "again.h5")
        assert_solved(model, read_solution(tmp_path / "again.h5"))


def test_a_conflict_is_proved_on_the_models_own_rows(tmp_path):
    model = assignment(room=0.02)
    path = write_model(tmp_path / "model.mps", model)
    succeed("solve", path, "-o", tmp_path / "answer.h5", "-o", tmp_path / "answer.csv", status=4)
    assert_solved(model, read_solution(tmp_path / "answer.h5"))
    succeed("verify", path, tmp_path / "answer.h5")
    assert not (tmp_path / "answer.csv").exists()


def test_a_model_is_solved_in_whole_numbers_unless_relaxed(tmp_path):
    model = packing("plain", 2, 25)
    path, solution = write_model(tmp_path / "model.lp", model, integer=True), tmp_path / "answer.h5"
    for options, integer in (([], True), (["--relax"], False)):
        summary = as_json("solve", path, *options, "-o", solution)
        assert summary["objective"] == pytest.approx(whole_solve(model, integer)[1], rel=1e-4)
        verdict = " ".join(succeed("verify", path, solution).stdout.split())
        assert ("in whole numbers" in verdict, "fractions allowed" in verdict) == (integer, not integer)


@pytest.mark.parametrize(("suffix", "ranks"), [("csv", 1), ("parquet", 1), ("csv", 3)])
def test_a_table_comes_back_with_its_own_ids_and_order(tmp_path, suffix, ranks):
    ids, group = [f"{item:04}" for item in range(400)], np.random.default_rng(0).integers(-1, 150, 400)
    labels = [f"Zoë, {number}" if number >= 0 else "" for number in group]
    uses = {f"use {row}": use for row, use in enumerate(PROBLEM["A"])}
    write_table(tmp_path / "items.csv", {"id": ids, "group": labels, "value": PROBLEM["c"]} | uses)
    plan, solution = tmp_path / f"plan.{suffix}", tmp_path / "plan.h5"
    succeed("solve", tmp_path / "items.csv", *LIMITS, "-o", plan, "-o", solution, ranks=ranks)
    assert_solved(PROBLEM | {"group": group}, read_solution(solution))
    succeed("verify", tmp_path / "items.csv", solution, *LIMITS, ranks=ranks)
    items = read_table(plan)
    assert (items["id"], items["group"]) == (ids, labels)
    assert list(map(float, items["x"])) == read_solution(solution).x.tolist()
    assert read_table(tmp_path / f"plan.rows.{suffix}")["resource"] == list(uses)


@pytest.mark.parametrize("suffix", ["h5", "mps"])
def test_a_converted_table_without_ids_keeps_its_line_numbers(tmp_path, suffix):
    write_table(tmp_path / "items.csv", {"group": list("abab"), "value": [1, 2, 5, 7], "cost": [1, 2, 3, 4]})
    succeed("convert", tmp_path / "items.csv", tmp_path / f"items.{suffix}", "--limit", "cost=99")
    succeed("solve", tmp_path / f"items.{suffix}", "-o", tmp_path / "plan.csv")
    plan = read_table(tmp_path / "plan.csv")
    taken = [name for name, x in zip(plan["id"], plan["x"], strict=True) if x == "1"]
    assert taken == {"h5": ["2", "3"], "mps": ["x2", "x3"]}[suffix]


@pytest.mark.parametrize(("second", "noticed"), [("North", True), ("nor th.", True), ("north-east", False)])
def test_group_labels_that_look_alike_are_pointed_out(tmp_path, second, noticed):
    write_table(
        tmp_path / "items.csv", {"group": ["a", "north", second], "value": [1, 2, 9], "cost": [1, 2, 5]}
    )
    done = succeed("info", tmp_path / "items.csv", "--limit", "cost=9", "--json")
    assert (f"'north' and '{second}'" in " ".join(done.stderr.split())) == noticed
    assert json.loads(done.stdout)["groups"] == 3


@pytest.mark.parametrize("seed", range(3))
def test_written_mps_has_the_same_optimum_and_the_names_of_the_sol_file(tmp_path, seed):
    features = {"groups", "signs", "lower limits", "equalities", "bounds", *["min"] * (seed % 2)}
    path = save(tmp_path / "problem.h5", general(features, 4, 200, seed, sparse=seed == 2))
    summary = as_json("solve", path, "-o", tmp_path / "answer.sol")
    succeed("convert", path, tmp_path / "model.mps")
    assert optimum_by_highs(tmp_path / "model.mps") == pytest.approx(summary["objective"])
    names, x = zip(*map(str.split, (tmp_path / "answer.sol").read_text().splitlines()[1:]), strict=True)
    model = highs_with(tmp_path / "model.mps").getLp()
    assert list(names) == model.col_names_
    assert np.dot(model.col_cost_, list(map(float, x))) + model.offset_ == pytest.approx(summary["objective"])


def test_convert_turns_rows_into_named_groups(tmp_path):
    model = assignment()
    succeed("convert", write_model(tmp_path / "model.mps", model), tmp_path / "problem.h5")
    with h5py.File(tmp_path / "problem.h5") as file:
        assert (len(file["b"]), len(file["group_names"])) == (3, 60)
    assert as_json("solve", tmp_path / "problem.h5")["objective"] == pytest.approx(whole_solve(model)[1])


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("convert problem.h5 problem.h5", "would overwrite the input"),
        ("convert problem.h5 problem.lp", "written as .h5 or .mps"),
        ("info problem.h5 --instance 2", "holds one problem"),
        ("info problem.h5 --limit a=1", "not a table"),
        ("solve problem.h5 --sense max", "not a table"),
        ("solve problem.h5 --group-upper 1", "not a table"),
        ("generate random -m 1 -n 1 -o problem.mps", "generate writes HDF5"),
        ("info problem.txt", "--instance"),
        ("info .", "Is a directory"),
        ("solve problem.h5 -o answer.xls", "a solution is written as"),
        ("solve problem.h5 --rows-output rows.sol", "must end in"),
        ("verify problem.h5 answer.csv", "needs the HDF5 solution"),
        ("verify problem.h5 problem.h5", "no solution file"),
    ],
)
def test_a_wrong_request_is_refused_and_changes_nothing(tmp_path, monkeypatch, words, cause):
    monkeypatch.chdir(tmp_path)
    write_input(tmp_path / "problem.h5")
    write_input(tmp_path / "problem.txt")
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    assert_refused(run(*words.split()), cause)
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


@pytest.mark.large
def test_the_public_models_reach_their_optima(tmp_path):
    lines = published_optima("models/")
    assert lines
    for line in lines:
        path, solution = public_data(line["file"]), tmp_path / "solution.h5"
        summary = as_json("solve", path, "--relax", "-o", solution)
        assert summary["objective"] == pytest.approx(float(line["lp_optimum"]), rel=2e-7), path
        assert as_json("verify", path, solution, "--relax")["status"] == "optimal", path


@pytest.mark.parametrize("ranks", [1, 3])
def test_a_conflict_is_told_in_the_models_own_rows(tmp_path, ranks):
    (tmp_path / "model.lp").write_text(
        "Maximize\n a + b + c + d + e + f\nSubject To\n one: a + b <= 1\n spare: e + f <= 1\n"
        " two: c + d <= 1\n need: a + 2 b + c + 2 d >= 5\nEnd\n"
    )
    (tmp_path / "plan.csv").write_text("older")
    done = succeed("solve", tmp_path / "model.lp", "-o", tmp_path / "plan.csv", status=4, ranks=ranks)
    said = " ".join((done.stdout + done.stderr).split())
    assert "group 0 (one), group 1 (two) meets these rows together: row 3 (need) >= 5." in said
    assert "plan.csv still holds that of an earlier run" in said
    assert (tmp_path / "plan.csv").read_text() == "older"


def test_an_answer_is_not_written_into_the_folder_that_was_read(tmp_path):
    (tmp_path / "part.csv").write_text("value,weight\n3,1\n2,1\n")
    assert_refused(
        run("solve", tmp_path, "--limit", "weight=1", "-o", tmp_path / "plan.csv"), "part of the table"
    )
    assert [path.name for path in tmp_path.iterdir()] == ["part.csv"]


def test_a_solution_does_not_replace_another_problem(tmp_path):
    one, other = save(tmp_path / "one.h5", PROBLEM), save(tmp_path / "other.h5", PROBLEM)
    before = other.read_bytes()
    assert_refused(run("solve", one, "-o", other), "other.h5", "holds a problem")
    assert other.read_bytes() == before
