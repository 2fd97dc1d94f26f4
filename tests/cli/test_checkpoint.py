"""--checkpoint and --start."""

import signal

import numpy as np
import pytest

from packlp_mpi.formats.hdf5.checkpoint import Checkpoint
from packlp_mpi.formats.hdf5.solution_file import open_solution_file
from packlp_mpi.formats.inputs import Request, open_input
from packlp_mpi.formats.start import places_by_name, start_prices
from packlp_mpi.formats.tables.reader import Circumstances
from packlp_mpi.parallel.ranks import Ranks
from tests.cli.command import as_json, succeed
from tests.cli.solving_support import PROBLEM, Disturbed, certified, write_problem
from tests.oracle import whole_solve
from tests.problems import general, packing, save
from tests.support import assert_refused, packlp, solve_json


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    """The folder of a run that went to its end, with its solution and checkpoint."""
    folder = tmp_path_factory.mktemp("finished")
    solve_json(write_problem(folder), "-o", folder / "out.h5", "--checkpoint", folder / "kept.h5")
    return folder


def stages(solution):
    return [step.stage for step in solution.history]


@pytest.mark.smoke
def test_a_stopped_run_resumes_on_another_number_of_ranks(tmp_path, finished):
    kept, output = tmp_path / "kept.h5", tmp_path / "out.h5"
    command = (write_problem(tmp_path), "-o", output, "--checkpoint", kept)
    job = Disturbed("refining", "wait", *command, ranks=2).reach()
    job.signal_ranks(signal.SIGUSR1)
    run = job.finish()
    assert run.returncode == 3
    assert "the same command carries on" in run.stdout
    stopped = certified(kept)
    summary, resumed, whole = solve_json(*command, ranks=3), certified(output), certified(finished / "out.h5")
    assert (summary["ranks"], summary["status"]) == (3, "optimal")
    assert resumed.objective == pytest.approx(whole.objective, rel=1e-7)
    assert stages(resumed)[0] == "resume"
    assert resumed.history[0].objective == pytest.approx(stopped.objective, rel=1e-12)
    assert "sample" not in stages(resumed)


def test_the_first_checkpoint_has_a_useful_answer_though_no_sample_is_drawn(tmp_path, monkeypatch):
    problem, saved = packing("plain", 130, 40_000, density=0.05, sparse=True), []
    monkeypatch.setattr(Checkpoint, "keep", lambda self, report, last: saved.append(report.summary))
    succeed("solve", save(tmp_path / "p.h5", problem), "--checkpoint", tmp_path / "kept.h5", "--gap", 0.01)
    assert "sample" not in stages(saved[-1])
    assert saved[0].objective > 0.8 * saved[-1].objective


def test_a_finished_checkpoint_is_only_checked(tmp_path, finished):
    kept = tmp_path / "kept.h5"
    kept.write_bytes((finished / "kept.h5").read_bytes())
    summary = solve_json(finished / "problem.h5", "--checkpoint", kept, "-o", tmp_path / "out.h5", ranks=2)
    assert (summary["status"], summary["passes"]) == ("optimal", 1)
    assert np.array_equal(certified(tmp_path / "out.h5").x, certified(finished / "out.h5").x)


def test_whole_numbers_resume_from_the_solved_relaxation(tmp_path):
    problem = general(["groups", "whole data"], 3, 300, seed=1)
    output = tmp_path / "out.h5"
    command = (write_problem(tmp_path, problem), "--integer", "-o", output, "--checkpoint", tmp_path / "k.h5")
    solve_json(*(word for word in command if word != "--integer"))
    solve_json(*command, "--gap", 0.01)
    resumed = certified(output, problem)
    assert np.array_equal(resumed.x, np.round(resumed.x))
    assert not {"sample", "newton"} & set(stages(resumed))


def changed(name):
    part = PROBLEM[name].copy()
    part.flat[-1] += 1e-9
    return PROBLEM | {name: part}


@pytest.mark.parametrize(
    "other",
    [changed("A"), changed("c"), changed("b"), PROBLEM | {"upper": 2.0}, packing("plain", 8, 100)],
    ids=["A", "c", "b", "upper", "size"],
)
def test_the_checkpoint_of_another_problem_is_refused(tmp_path, finished, other):
    kept = finished / "kept.h5"
    before = kept.read_bytes()
    run = packlp("solve", write_problem(tmp_path, other), "--checkpoint", kept, "-o", tmp_path / "out.h5")
    assert_refused(run, kept, "another problem")
    assert kept.read_bytes() == before
    assert not (tmp_path / "out.h5").exists()


@pytest.mark.parametrize("cause", ["truncated", "packlp-solution"])
def test_a_file_that_is_no_checkpoint_is_refused_and_kept(tmp_path, finished, cause):
    content = (finished / "out.h5").read_bytes()[: 5000 if cause == "truncated" else None]
    kept = tmp_path / "kept.h5"
    kept.write_bytes(content)
    assert_refused(packlp("solve", finished / "problem.h5", "--checkpoint", kept), kept, cause)
    assert kept.read_bytes() == content


def test_yesterdays_prices_save_passes_on_other_columns_and_limits(tmp_path, finished):
    tomorrow = packing("plain", 8, 33_000, seed=1) | {"b": 1.11 * PROBLEM["b"]}
    path = save(tmp_path / "tomorrow.h5", tomorrow)
    cold = solve_json(path)
    warm = solve_json(path, "--start", finished / "out.h5", "-o", tmp_path / "out.h5", ranks=2)
    assert certified(tmp_path / "out.h5", tomorrow).status == "optimal"
    assert warm["passes"] < cold["passes"]


def test_prices_for_other_rows_are_refused(tmp_path, finished):
    path = write_problem(tmp_path, packing("plain", 5, 100))
    assert_refused(packlp("solve", path, "--start", finished / "out.h5"), "out.h5", "8 entries", "5 rows")


HUGE_ENDS = {
    "c": np.arange(1.0, 7.0),
    "A": np.ones((2, 6)),
    "b": np.array([3.0, 1e25]),
    "upper": np.tile([1, 1e30, 1e305], 2),
    "group": np.arange(6) // 2,
    "group_upper": np.array([2, 1e25, 1e305]),
}


def test_huge_bounds_keep_the_fingerprint_that_release_0_1_gave_them(tmp_path):
    as_json("solve", write_problem(tmp_path, HUGE_ENDS), "--checkpoint", tmp_path / "kept.h5")
    with open_solution_file(tmp_path / "kept.h5") as stored:
        assert stored.bookmark.fingerprint.startswith("7c17f1ff5289c6051e35c7d7")


def named(problem, names):
    return problem | {"row_names": np.array(names, "S")}


def test_rows_that_came_went_and_moved_are_matched_by_name(tmp_path):
    yesterday, out = named(PROBLEM, list("abcdefgh")), tmp_path / "out.h5"
    as_json("solve", write_problem(tmp_path, yesterday), "-o", out)
    before = certified(out).prices
    kept = [7, 2, 0, 5, 3]
    today = {"c": 1.02 * PROBLEM["c"], "A": PROBLEM["A"][[*kept, 1]], "b": 0.98 * PROBLEM["b"][[*kept, 1]]}
    path = write_problem(tmp_path, named(today, [*"hcafd", "new"]))
    with open_input(Request(path), Ranks()) as source:
        prices = start_prices(out, source, Circumstances())
    assert np.array_equal(prices, [*before[kept], np.nan], equal_nan=True)
    run = succeed("solve", path, "--start", out, "-o", out, ranks=2)
    assert "5 of 6 rows" in run.stderr
    assert certified(out, today).objective == pytest.approx(whole_solve(today)[1], rel=1e-7)


@pytest.mark.parametrize(
    ("older", "newer", "places"),
    [("aab", "baaa", [2, 0, 1, -1]), ("ab", "xy", [-1, -1]), (["\u00e9"], ["x", "e\u0301"], [-1, 0])],
    ids=["repeated", "none in common", "two spellings"],
)
def test_each_row_finds_its_namesake(older, newer, places):
    assert places_by_name(older, newer).tolist() == places
