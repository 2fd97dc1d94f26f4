"""Clones on any number of ranks, real races, and teams. No test looks at a clock: a straggler never ends."""

import json
import threading
import time

import pytest

import packlp_mpi
from packlp_mpi.blackboxes.highs_solver import HighsSolver
from tests.oracle import assert_certified
from tests.problems import packing, save
from tests.support import TIMEOUT, solve_json

PROBLEM = packing("plain", 5, 4000, seed=1)
ALONE = {"refine": False, "sample_fraction": 0.1}


def in_one_process(**options):
    return packlp_mpi.solve(**PROBLEM, **ALONE, **options)


@pytest.fixture
def launch(tmp_path):
    """Solve by the command, and check the file that it writes."""

    def solve(ranks, *options, box=None):
        options += ("--solver", f"tests.blackboxes.black_boxes:{box}") if box else ()
        options += ("--no-refine", "--sample-fraction", 0.1, "-o", tmp_path / "s.h5")
        solve_json(save(tmp_path / "p.h5", PROBLEM), *options, ranks=ranks, env={"NOTES": str(tmp_path)})
        solution = packlp_mpi.read_solution(tmp_path / "s.h5")
        assert_certified(PROBLEM, solution)
        return solution

    return solve


@pytest.mark.parametrize(("ranks", "clones"), [(3, 2), (2, 2), (2, 5)])
def test_the_ranks_do_not_change_the_answer(launch, ranks, clones):
    assert (launch(ranks, "--clones", clones).x == in_one_process(clones=clones).x).all()


def test_the_best_clone_wins():
    class Only(HighsSolver):
        def solve(self, sample):
            if sample.clone != self.clone:
                raise RuntimeError
            return super().solve(sample)

    solver, objectives = Only(), []
    for solver.clone in range(4):
        objectives.append(in_one_process(clones=4, solver=solver).objective)
    assert len(set(objectives)) == 4
    assert in_one_process(clones=4).objective == max(objectives)


def test_the_loser_of_a_race_is_told_to_stop():
    told = threading.Event()

    class Slow(HighsSolver):
        def solve(self, sample):
            if sample.clone == 2:
                deadline = time.monotonic() + TIMEOUT
                while time.monotonic() < deadline and not sample.should_stop():
                    time.sleep(0.005)
                if sample.should_stop():
                    told.set()
            return super().solve(sample)

    solution = in_one_process(clones=3, first=2, solver=Slow())
    assert told.wait(TIMEOUT)
    assert not solution.notes
    assert solution.objective == in_one_process(clones=2).objective


def test_a_clone_that_fails_does_not_take_a_winners_place():
    class FailsFirst(HighsSolver):
        def solve(self, sample):
            if sample.clone == 1:
                raise RuntimeError
            time.sleep(0.05)
            return super().solve(sample)

    solution = in_one_process(clones=2, first=1, solver=FailsFirst())
    assert solution.objective == in_one_process(clones=1).objective


@pytest.mark.parametrize("ranks", [None, 2, 3])
def test_nobody_waits_for_a_straggler_that_never_listens(launch, ranks):
    solution = launch(ranks, "--clones", 3, "--first", 2, box="LastIsDeaf")
    assert (solution.x == in_one_process(clones=2).x).all()


def test_the_time_limit_ends_the_wait_for_a_straggler(tmp_path):
    options = "--clones", 3, "--solver", "tests.blackboxes.black_boxes:LastIsDeaf", "--time-limit", 2
    said = solve_json(save(tmp_path / "p.h5", PROBLEM), *options, ranks=2, status=3)
    assert said["stop_reason"] == "time_limit"


def test_a_failure_on_another_rank_is_reported_and_survived(launch):
    solution = launch(2, "--clones", 3, box="LastRaises")
    assert solution.notes == (
        "Clone 2 dropped out, because its solver failed (RuntimeError: out of licences).",
    )
    assert (solution.x == in_one_process(clones=2).x).all()


def test_a_parallel_solver_gets_a_communicator_of_several_ranks(launch, tmp_path):
    solution = launch(3, "--clones", 2, box="TeamWitness")
    assert [json.loads((tmp_path / str(rank)).read_text()) for rank in range(3)] == [
        {"clone": 0, "members": [0], "columns": 400},
        {"clone": 1, "members": [1, 2], "columns": 200},
        {"clone": 1, "members": [1, 2], "columns": 200},
    ]
    assert "dropped out" not in " ".join(solution.notes)
    assert solution.objective == pytest.approx(in_one_process(clones=2, solver="dual-ascent").objective, 1e-3)


def test_a_team_that_breaks_on_one_rank_costs_only_its_clone(launch):
    solution = launch(3, "--clones", 2, box="SecondTeamBreaks")
    assert sum("Clone 1" in note and "one rank is out of licences" in note for note in solution.notes) == 1
    assert solution.objective == pytest.approx(in_one_process(clones=1, solver="dual-ascent").objective)


def test_a_team_that_loses_the_race_is_left_behind(launch):
    solution = launch(3, "--clones", 2, "--first", 1, box="SecondTeamDawdles")
    assert solution.objective == pytest.approx(in_one_process(clones=1, solver="dual-ascent").objective)
