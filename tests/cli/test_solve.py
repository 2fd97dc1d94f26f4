"""`packlp solve` as a user meets it: answers, words, exit statuses and refusals."""

import io
import json
import re
from contextlib import redirect_stdout

import numpy as np
import pytest

from packlp_mpi.cli.main import build_parser
from tests.cli.solving_support import OLDER, PROBLEM, certified, names_in, write_problem
from tests.oracle import whole_solve
from tests.problems import packing
from tests.support import TELL_STATUS, assert_refused, packlp, solve_json


@pytest.fixture(scope="module")
def problem(tmp_path_factory):
    return write_problem(tmp_path_factory.mktemp("problem"))


@pytest.mark.smoke
def test_the_account_of_a_run(tmp_path, problem):
    run = packlp("solve", problem, "-o", tmp_path / "out.h5", ranks=2)
    assert run.returncode == 0, run.stderr
    solution = certified(tmp_path / "out.h5")
    assert "8 rows, 30,000 columns" in run.stderr
    assert re.search(
        r"2 ranks, MPI library (MPICH|Open MPI) [\d.]+, \d+ threads? and \S+ of memory", run.stderr
    )
    steps = run.stderr.partition("\nstep ")[2].splitlines()[1:]
    assert [line.split()[0] for line in steps] == [step.stage for step in solution.history]
    assert "\r" not in run.stderr
    summary = dict(line.split(maxsplit=1) for line in run.stdout.splitlines())
    assert summary["status"].startswith("optimal: ")
    assert float(summary["objective"]) == pytest.approx(solution.objective, rel=1e-11)
    assert summary["written"] == str(tmp_path / "out.h5")
    assert packlp("verify", problem, tmp_path / "out.h5", ranks=2).returncode == 0


def test_one_seed_gives_one_answer_on_any_number_of_ranks(tmp_path, problem):
    options = ("--no-refine", "--clones", 2, "--seed", 7)
    answers = []
    for ranks in (None, 2, 3, 5):
        solve_json(problem, *options, "-o", tmp_path / "out.h5", ranks=ranks)
        answers.append(certified(tmp_path / "out.h5").x)
    assert set(answers[0]) == {0, 1}
    assert all(np.array_equal(answers[0], x) for x in answers)


@pytest.mark.smoke
def test_fewer_columns_than_ranks(tmp_path):
    tiny = packing("plain", 3, 2, density=1, sparse=True)
    command = (write_problem(tmp_path, tiny), "-o", tmp_path / "out.h5", "--checkpoint", tmp_path / "kept.h5")
    for _ in ("afresh", "resumed"):
        solve_json(*command, ranks=3)
        assert certified(tmp_path / "out.h5", tiny).objective == pytest.approx(whole_solve(tiny)[1])


def test_json_is_one_object_and_nothing_else(problem):
    run = packlp("solve", problem, "--json", ranks=2)
    summary = json.loads(run.stdout)
    assert summary.keys() >= {"status", "stop_reason", "objective", "bound", "gap", "eps_f", "passes"}
    assert (summary["rows"], summary["columns"], summary["ranks"]) == (8, 30_000, 2)
    seconds = summary["seconds"]
    assert 0 < seconds["read"] + seconds["solve"] + seconds["write"] <= seconds["total"]


def test_a_talkative_solver_does_not_spoil_the_json(tmp_path, problem):
    (tmp_path / "talk.py").write_text(
        "import os\nprint('loading')\n"
        "class Solver:\n"
        "    alpha_d = 1\n"
        "    def solve(self, sample):\n"
        "        os.write(1, b'solving\\n')\n"
        "        return [0] * len(sample.b)\n"
    )
    run = packlp("solve", problem, "--json", "--solver", "talk:Solver", cwd=tmp_path)
    assert json.loads(run.stdout)["status"] == "optimal"
    assert "loading\n" in run.stderr
    assert "solving\n" in run.stderr


@pytest.mark.parametrize(
    ("status", "word", "parts", "options"),
    [
        (4, "infeasible", {"b": [9.0], "b_lower": [5.0]}, ()),
        (5, "unbounded", {"A": [[1.0, 0.0]], "upper": np.inf}, ()),
        (6, "unknown", {"b": [1.0], "A": [[2.0, 2.0]], "b_lower": [1.0]}, ("--integer",)),
    ],
)
def test_the_exit_status_tells_the_outcome(tmp_path, status, word, parts, options):
    path = write_problem(tmp_path, {"c": [1.0, 2.0], "A": [[1.0, 1.0]], "b": [1.0]} | parts)
    summary = solve_json(path, *options, status=status)
    assert (summary["status"], summary["objective"]) == (word, None)


def test_help_gives_defaults_an_example_and_the_exit_statuses():
    run = packlp("solve", "--help", ranks=2)
    text = " ".join(run.stdout.split())
    assert (run.returncode, text.count("usage:")) == (0, 1)
    for option in ("--gap G", "--sample-fraction F", "--clones K", "--seed S", "--memory SIZE"):
        assert "default" in text.rpartition(f" {option} ")[2].partition(" --")[0]
    assert "example: mpiexec -n 2 packlp solve" in text
    assert "3 stopped early" in text


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (("-o", "missing/out.h5"), ("missing/out.h5", "no folder")),
        (("-o", "."), ("is a folder",)),
        (("-o", "link.h5"), ("link.h5", "overwrite the input")),
        (("--checkpoint", "problem.h5"), ("overwrite the input",)),
        (("--checkpoint", "out.h5"), ("out.h5", "two outputs")),
        (("--integer", "--relax"), ("--integer", "--relax")),
        (("--no-refine", "--gap", 0.1), ("--no-refine", "--gap")),
        (("--clones", 2, "--first", 3), ("--first", "--clones")),
        (("--start", "absent.h5"), ("absent.h5", "No such file")),
        (("--memory", "lots"), ("--memory", "lots")),
        (("--time-limit", 0), ("--time-limit",)),
    ],
    ids=lambda part: " ".join(map(str, part)),
)
def test_bad_usage_is_refused_before_any_work(tmp_path, options, words):
    content = write_problem(tmp_path, packing("plain", 2, 10)).read_bytes()
    (tmp_path / "link.h5").symlink_to("problem.h5")
    (tmp_path / "out.h5").write_bytes(OLDER)
    run = packlp("solve", "problem.h5", "-o", "out.h5", *options, cwd=tmp_path)
    assert_refused(run, *words)
    assert (len(run.stderr.splitlines()), run.stdout) == (1, "")
    assert names_in(tmp_path) == {"problem.h5", "link.h5", "out.h5"}
    assert ((tmp_path / "problem.h5").read_bytes(), (tmp_path / "out.h5").read_bytes()) == (content, OLDER)


@pytest.mark.parametrize(
    ("options", "word"),
    [
        (("--bogus",), "--bogus"),
        (("--integer", "--relax"), "contradict"),
        (("-o", "problem.h5"), "overwrite the input"),
        pytest.param((), "column 29999", marks=pytest.mark.smoke),
    ],
)
def test_all_ranks_refuse_alike_and_one_speaks(tmp_path, options, word):
    A = PROBLEM["A"].copy()
    A[-1, -1] = np.nan
    write_problem(tmp_path, PROBLEM | {"A": A})
    run = packlp("solve", "problem.h5", *options, ranks=2, wrapper=TELL_STATUS, cwd=tmp_path)
    assert run.stdout.splitlines() == ["exit status 2"] * 2
    assert run.stderr.count("packlp: error:") == 1
    assert word in run.stderr
    assert "Traceback" not in run.stderr


def test_too_little_memory_is_refused_with_a_figure_that_works(tmp_path):
    large = packing("plain", 40, 200_000)
    path = write_problem(tmp_path, large)
    run = packlp("solve", path, "--memory", "20M", ranks=2)
    assert_refused(run, "--memory 20M", "too little")
    needed = re.search(r"at least (\w+) is needed", run.stderr)[1]
    assert solve_json(path, "--memory", needed, "-o", tmp_path / "out.h5", ranks=2)["streamed"]
    assert certified(tmp_path / "out.h5", large).status == "optimal"


def test_the_default_budget_follows_the_slurm_allocation(problem):
    assert_refused(packlp("solve", problem, env={"SLURM_MEM_PER_NODE": 50}), "SLURM allocation", "is needed")


def test_help_begins_with_the_everyday_options():
    with pytest.raises(SystemExit), redirect_stdout(io.StringIO()) as out:
        build_parser().parse_args(["solve", "--help"])
    usage, _, _, _, everyday, *others = out.getvalue().split("\n\n")
    assert "\n" not in usage
    assert {"--limit", "--group-column", "--output", "--integer", "--soft"} <= set(everyday.split())
    assert "--eps-f" in "".join(others)
