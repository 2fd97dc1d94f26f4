"""--improve, and how two plans are merged."""

import signal
from dataclasses import replace

import numpy as np
import pytest
import scipy.sparse as sp

from packlp_mpi import InputError, read_solution, solve
from packlp_mpi.method.integer import whole_numbers
from packlp_mpi.method.integer.core import Core
from packlp_mpi.method.integer.integrality import WholeLoad
from packlp_mpi.method.integer.merging import better_of
from packlp_mpi.model.columns import Columns
from packlp_mpi.model.domain import Domain
from packlp_mpi.model.groups import Groups
from packlp_mpi.model.limits import Limits
from packlp_mpi.model.matrix import DenseMatrix
from tests.cli.command import succeed
from tests.oracle import assert_certified, whole_solve
from tests.problems import packing, save
from tests.support import finish, start, wait_until
from tools.problems import workloads


@pytest.fixture
def rounding_alone(monkeypatch):
    """All that is gained after the rounding is the work of --improve."""
    monkeypatch.setattr(whole_numbers, "_search_own_columns", lambda pool, goal: None)
    monkeypatch.setattr(
        whole_numbers, "_search_shared_core", lambda pool, goal, relaxed: (pool, "work_limit")
    )


def covering(rows=12, columns=60):
    random = np.random.default_rng(0)
    A = sp.csc_array(1.0 * (random.random((rows, columns)) < 0.25))
    limits = {"b": np.full(rows, np.inf), "b_lower": np.ones(rows)}
    return {"c": random.integers(10, 20, columns), "A": A, **limits, "sense": "min"}


@pytest.mark.usefixtures("rounding_alone")
@pytest.mark.parametrize("problem", [packing("correlated", 3, 16), covering()], ids=["packing", "covering"])
def test_it_ends_once_nothing_better_exists(problem):
    solution = solve(**problem, integer=True, improve=600)
    assert_certified(problem, solution)
    assert solution.objective == pytest.approx(whole_solve(problem, integer=True)[1])
    assert solution.stop_reason == "search_complete"


@pytest.mark.usefixtures("rounding_alone")
def test_it_ends_at_a_gap_that_was_given_and_shows_each_gain():
    solution = solve(**workloads.ads(0.01, campaigns=10_000), integer=True, improve=600, gap=0.003)
    gains = [step.objective for step in solution.history if step.stage in ("round", "search")]
    assert solution.stop_reason == "gap"
    assert solution.gap <= 0.003
    assert gains[-1] == solution.objective
    assert (np.diff(gains) > 0).all()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"improve": 1}, "needs"),
        ({"improve": -1}, "seconds"),
        ({"improve": 1, "integer": True, "refine": False}, "contradict"),
    ],
)
def test_what_cannot_be_improved_is_refused(options, message):
    with pytest.raises(InputError, match=message):
        solve([1], [[1]], [1], **options)


def test_merging_takes_the_better_of_each_part_that_stands_alone():
    """Two full rows, and a third with room for everything. A group then ties the two parts together."""
    A = DenseMatrix(np.array([[1.0, 1, 0, 0], [0, 0, 1, 1], [1, 2, 1, 2]]))
    columns = Columns(np.array([1.0, 2, 5, 3]), A, Domain(4, 0.0, 1.0), range(4))
    core = Core(
        columns, np.ones(4, bool), Limits(np.full(3, -np.inf), np.array([1.0, 1, 9])), WholeLoad.zero(3)
    )
    first, second = np.array([1.0, 0, 1, 0]), np.array([0.0, 1, 0, 1])
    assert better_of(core, first, second).tolist() == [0, 1, 1, 0]
    groups = Groups(np.array([1, 2, 1]), np.zeros(3), np.ones(3), np.arange(3))
    tied = replace(core, columns=replace(columns, domain=Domain(4, 0.0, 1.0, groups)))
    assert better_of(tied, first, second).tolist() == first.tolist()


@pytest.mark.large
def test_a_signal_keeps_the_best_and_a_checkpoint_goes_on_from_it(tmp_path):
    path = save(tmp_path / "ads.h5", workloads.ads(0.05, campaigns=10_000))
    checkpoint, output = tmp_path / "checkpoint.h5", tmp_path / "x.h5"
    command = "solve", path, "--integer", "--checkpoint", checkpoint, "-o", output
    plain = succeed("solve", path, "--integer", "-o", output, ranks=2) and read_solution(output).objective

    def has_gained():
        return checkpoint.exists() and (read_solution(checkpoint).objective or 0) > plain

    process = start(*command, "--improve", 600, ranks=2)
    wait_until(has_gained, process)
    process.send_signal(signal.SIGUSR1)
    assert finish(process).returncode == 3
    stopped = read_solution(output).objective
    assert stopped > plain
    succeed(*command, "--improve", 0.5, ranks=3)
    assert read_solution(output).objective >= stopped
    succeed("verify", path, output)
