"""Signals and --time-limit end a run early, with the best answer so far."""

import json
import signal
import time

import pytest

from packlp_mpi import read_solution
from tests.cli.solving_support import OLDER, Disturbed, certified, names_in, write_problem
from tests.support import TIMEOUT, finish, solve_json, start, wait_until

DEAF_SOLVER = """
import pathlib, time

class Deaf:
    alpha_d = 1

    def solve(self, sample):
        pathlib.Path("solving").touch()
        time.sleep(1000)
"""


def assert_stopped_with_an_answer(run, output, reason="signal"):
    assert run.returncode == 3, run.stderr
    assert "Traceback" not in run.stderr
    solution = certified(output)
    assert (solution.status, solution.stop_reason) == ("feasible", reason)
    assert solution.objective > 0.5 * solution.bound
    return solution


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGUSR1, signal.SIGINT], ids=lambda n: n.name)
def test_a_hail_of_signals_stops_one_process_once(tmp_path, number):
    output = tmp_path / "out.h5"
    job = Disturbed("refining", "wait", write_problem(tmp_path), "-o", output, "--json").reach()
    deadline = time.monotonic() + TIMEOUT
    while job.process.poll() is None and time.monotonic() < deadline:
        job.process.send_signal(number)
        time.sleep(0.001)
    run = job.finish()
    assert json.loads(run.stdout)["objective"] == assert_stopped_with_an_answer(run, output).objective


@pytest.mark.smoke
def test_repeated_sigterm_to_every_rank_as_slurm_sends_it(tmp_path):
    output = tmp_path / "out.h5"
    job = Disturbed("refining", "wait", write_problem(tmp_path), "-o", output, ranks=3, victim=2).reach()
    for _ in range(3):
        job.signal_ranks(signal.SIGTERM)
    assert_stopped_with_an_answer(job.finish(), output)


@pytest.mark.parametrize(
    "number",
    [pytest.param(signal.SIGUSR1, marks=pytest.mark.smoke), signal.SIGTERM, signal.SIGINT],
    ids=lambda n: n.name,
)
def test_a_signal_to_mpiexec_reaches_the_ranks(tmp_path, number):
    output = tmp_path / "out.h5"
    job = Disturbed("refining", "wait", write_problem(tmp_path), "-o", output, ranks=2).reach()
    job.process.send_signal(number)
    assert_stopped_with_an_answer(job.finish(), output)


def test_a_signal_before_any_answer_leaves_the_older_solution(tmp_path):
    output = tmp_path / "out.h5"
    output.write_bytes(OLDER)
    job = Disturbed("reading", "wait", write_problem(tmp_path), "-o", output, "--json", ranks=2).reach()
    job.signal_ranks(signal.SIGTERM)
    run = job.finish()
    assert run.returncode == 3
    assert json.loads(run.stdout)["status"] == "unknown"
    assert output.read_bytes() == OLDER
    assert names_in(tmp_path) == {"problem.h5", "out.h5"}


def test_a_run_that_is_stopped_while_reading_still_records_its_sense(tmp_path):
    job = Disturbed("reading", "wait", write_problem(tmp_path), "-o", tmp_path / "out.h5").reach()
    job.signal_ranks(signal.SIGTERM)
    assert job.finish().returncode == 3
    solution = read_solution(tmp_path / "out.h5")
    assert (solution.status, solution.sense) == ("unknown", "max")


def test_a_signal_does_not_interrupt_the_write(tmp_path):
    job = Disturbed("writing", "wait", write_problem(tmp_path), "-o", tmp_path / "out.h5").reach()
    job.signal_ranks(signal.SIGTERM)
    assert job.finish().returncode == 0
    assert certified(tmp_path / "out.h5").status == "optimal"


def test_a_solver_that_never_looks_up_cannot_hold_the_run(tmp_path):
    (tmp_path / "deaf.py").write_text(DEAF_SOLVER)
    process = start("solve", write_problem(tmp_path), "-o", "out.h5", "--solver", "deaf:Deaf", cwd=tmp_path)
    wait_until((tmp_path / "solving").exists, process)
    process.send_signal(signal.SIGTERM)
    assert finish(process).returncode == 3
    assert certified(tmp_path / "out.h5").status == "feasible"


def test_the_time_limit_ends_a_run_that_would_not(tmp_path):
    (tmp_path / "deaf.py").write_text(DEAF_SOLVER)
    options = ("--solver", "deaf:Deaf", "--time-limit", 2)
    summary = solve_json(write_problem(tmp_path), *options, ranks=2, cwd=tmp_path, status=3)
    assert summary["stop_reason"] == "time_limit"
