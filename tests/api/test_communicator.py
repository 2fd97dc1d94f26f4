"""`solve` on three real ranks, of which the second has no columns. One launch serves all the tests."""

import pickle
from dataclasses import replace

import numpy as np
import pytest

from packlp_mpi import InputError, solve
from tests.api.own_columns import FAULTS, PLAIN, PROBLEMS
from tests.oracle import assert_solved
from tests.support import packlp

pytestmark = pytest.mark.smoke


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    folder = tmp_path_factory.mktemp("ranks")
    done = packlp(folder, program=("-m", "tests.api.own_columns"), ranks=3)
    assert (done.returncode, done.stdout, done.stderr) == (0, "", "")
    by_rank = [pickle.loads((folder / f"{rank}.pickle").read_bytes()) for rank in range(3)]
    return {name: [each[name] for each in by_rank] for name in by_rank[0]}


def joined(parts):
    for part in parts:
        assert not isinstance(part, Exception), repr(part)
        for name in (
            "status",
            "stop_reason",
            "objective",
            "bound",
            "gap",
            "prices",
            "load",
            "dual_ray",
            "notes",
        ):
            assert np.array_equal(getattr(part, name), getattr(parts[0], name)), name
    spread = [name for name in ("x", "primal_ray") if getattr(parts[0], name) is not None]
    assert all(len(getattr(parts[1], name)) == 0 for name in spread)
    return replace(parts[0], **{name: np.concatenate([getattr(p, name) for p in parts]) for name in spread})


@pytest.mark.parametrize("name", [*PROBLEMS, "mixed"])
def test_each_rank_gets_its_own_x_and_the_same_summary(results, name):
    solution = joined(results[name])
    assert_solved(PROBLEMS.get(name, PLAIN), solution)
    assert solution.status in (name, "optimal")


def test_the_ranks_do_not_change_the_papers_answer(results):
    assert np.array_equal(joined(results["paper"]).x, solve(**PLAIN, refine=False, clones=2, seed=5).x)


def test_a_communicator_of_one_is_a_run_of_its_own(results):
    assert_solved(PLAIN, results["alone"][2])


@pytest.mark.parametrize("cause", [*FAULTS, "split group"])
def test_an_error_on_one_rank_is_raised_on_all(results, cause):
    (raised,) = {(type(error), str(error)) for error in results[cause]}
    assert raised[0] is InputError
    assert ("group 1600 are not adjacent" if cause == "split group" else cause) in raised[1]
