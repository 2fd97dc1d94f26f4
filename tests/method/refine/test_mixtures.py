"""Random mixtures of real traits end certified, without the fallback. `tools/stalls` runs more."""

import pytest

from packlp_mpi import solve
from tests.method.engine import freedom, stages
from tests.oracle import assert_certified, assert_solved
from tools.problems.mixtures import mixture

pytestmark = pytest.mark.usefixtures("counts")


def assert_ends_at_a_vertex(problem, solution):
    assert solution.status == "optimal"
    assert solution.notes == ()
    assert freedom(problem, solution.x) <= len(problem["b"])


@pytest.mark.parametrize("seed", range(30))
def test_a_small_mixture_ends_at_the_value_that_highs_finds(seed):
    problem = mixture(seed, 2000, 60)
    solution = solve(**problem)
    assert_ends_at_a_vertex(problem, solution)
    assert_solved(problem, solution)


@pytest.mark.parametrize("seed", range(30, 45))
def test_a_mixture_ends_certified_by_the_way_of_a_large_one(seed, by_steps):
    problem = mixture(seed, 4000, 60)
    solution = solve(**problem)
    assert_ends_at_a_vertex(problem, solution)
    assert_certified(problem, solution)


@pytest.mark.large
@pytest.mark.parametrize("seed", range(45, 65))
def test_a_wide_mixture_takes_few_steps(seed):
    problem = mixture(seed, 120_000, 1000)
    solution = solve(**problem)
    assert_ends_at_a_vertex(problem, solution)
    assert len(solution.history) <= 60


@pytest.mark.large
@pytest.mark.parametrize(
    "seed",
    [44, 167, 226, 877, 448, 279, 854, 975],
    ids=[
        "prices that cancel",
        "an empty row",
        "no objective",
        "an optimum of 0",
        "traces in rows with a limit of 0",
        "a vertex that would break rows outside the factor",
        "a face with fewer movers than rows",
        "rounding that pushes gather",
    ],
)
def test_a_degenerate_mixture_needs_few_cores_and_no_simplex(seed, counts):
    problem = mixture(seed)
    solution = solve(**problem, time_limit=60)
    assert_ends_at_a_vertex(problem, solution)
    assert solution.stop_reason == "gap"
    assert stages(solution)["core"] <= 6
    assert counts["simplex"] == 0


@pytest.mark.large
def test_prices_that_a_box_holds_back_are_not_taken_as_final(counts):
    problem = mixture(2016, most_rows=1500)
    solution = solve(**problem)
    assert_ends_at_a_vertex(problem, solution)
    assert stages(solution)["core"] <= 4
    assert counts["simplex"] == 0
