"""Each rule that chooses the way through stage 2, on a problem that needs it."""

import numpy as np
import pytest
import scipy.sparse as sp

from packlp_mpi import solve
from packlp_mpi.method.finish import core
from packlp_mpi.method.finish.elastic import make_elastic
from packlp_mpi.method.refine import plans
from packlp_mpi.method.start.pilot import estimate_prices
from packlp_mpi.model.limits import Limits
from tests.method.engine import run_of, stages
from tests.oracle import assert_certified, assert_solved
from tests.problems import general, packing
from tools.problems import degenerate, workloads
from tools.problems.mixtures import mixture

pytestmark = pytest.mark.usefixtures("counts")


def covering(rows, columns):
    random = np.random.default_rng(0)
    places = random.integers(0, rows, 6 * columns), np.arange(columns).repeat(6)
    A = sp.csc_array((np.ones(6 * columns), places), shape=(rows, columns))
    limits = {"b": np.full(rows, np.inf), "b_lower": np.ones(rows)}
    return {"c": random.uniform(1, 2, columns), "A": A, **limits, "sense": "min"}


def test_an_answer_of_few_columns_is_sifted_for_without_a_step(counts):
    problem = covering(60, 120_000)
    solution = solve(**problem)
    assert_certified(problem, solution)
    assert solution.status == "optimal"
    assert counts["steps"] == 0
    assert solution.history[-1].columns < 12_000


def test_columns_without_a_value_get_their_scale_from_the_rows(counts):
    """The most for the worst-off of four rows, under a budget."""
    random, count = np.random.default_rng(0), 60_000
    gains = sp.csc_array((random.random(count), (np.arange(count) % 4, np.arange(count))))
    A = sp.block_array([[gains, -np.ones((4, 1))], [random.random((1, count)), None]], format="csc")
    problem = {
        "c": np.append(np.zeros(count), 1.0),
        "A": A,
        "b_lower": np.append(np.zeros(4), -np.inf),
        "b": np.append(np.full(4, np.inf), count / 10),
        "upper": np.append(np.ones(count), np.inf),
    }
    solution = solve(**problem)
    assert_certified(problem, solution)
    assert solution.status == "optimal"
    assert counts["steps"] <= 25
    assert stages(solution)["core"] <= 3


def test_an_x_that_has_run_away_does_not_hide_a_conflict():
    features = [
        "groups",
        "signs",
        "lower limits",
        "equalities",
        "bounds",
        "no upper",
        "whole data",
        "conflict",
    ]
    problem = general(features, 1, 4500, 135, False)
    solution = solve(**problem, seed=135)
    assert solution.status == "infeasible"
    assert_certified(problem, solution)


def test_with_no_objective_the_first_prices_are_final():
    problem = mixture(64, 30_000, 200)
    solution = solve(**problem | {"c": 0 * problem["c"]})
    assert solution.status == "optimal"
    assert len(solution.history) <= 8


@pytest.mark.parametrize(
    ("problem", "unused"),
    [(workloads.transport(0.01), "Interior"), (packing("plain", 12, 20_000), "solve_network")],
    ids=["network", "dense"],
)
def test_a_core_goes_to_the_solver_that_suits_it(problem, unused, counts, monkeypatch):
    monkeypatch.setattr(core, unused, None)
    assert_solved(problem, solve(**problem))
    assert counts["simplex"] == 0


def test_a_factor_that_memory_cannot_hold_leaves_the_core_to_simplex(counts, monkeypatch):
    monkeypatch.setattr("packlp_mpi.method.finish.sifting.Core", lambda *parts: core.Core(*parts[:-1], 1))
    problem = packing("plain", 12, 20_000)
    assert_solved(problem, solve(**problem))
    assert counts["simplex"] > 0


def test_a_network_core_that_starts_at_its_optimum_takes_no_pivot_for_each_group(monkeypatch):
    problem, pivots = workloads.transport(0.02), []
    run, solution = run_of(problem), solve(**problem)
    columns, prices = run.block.tiles[0], -solution.prices
    box = Limits(prices - 1, prices + 1)
    program = make_elastic(run.kernels, columns, run.limits, solution.x, np.ones(len(columns)), prices, box)
    simplex = pytest.importorskip("packlp_mpi.kernels.solvers").NetworkSimplex
    point = simplex.point
    monkeypatch.setattr(simplex, "point", lambda self: pivots.append(self.pivots) or point(self))
    assert core.solve_network(program, lambda: False).x[: len(columns)] == pytest.approx(solution.x)
    assert pivots[0] < len(columns.domain.groups)


def test_a_core_that_lacks_nothing_is_not_posed_again(monkeypatch):
    posed, original = [], core.make_elastic
    monkeypatch.setattr(core, "make_elastic", lambda *given: posed.append(1) or original(*given))
    solution = solve(**covering(200, 60_000))
    assert solution.status == "optimal"
    assert len(posed) == stages(solution)["core"] - 1


def test_a_face_on_which_newton_never_settles_is_sifted(counts):
    problem = mixture(352, 60_000, 5000)
    solution = solve(**problem)
    assert_certified(problem, solution)
    assert solution.status == "optimal"
    assert stages(solution)["core"] <= 4
    assert counts["steps"] <= 150


def test_a_worst_off_row_that_nothing_can_help_ends_at_0(counts):
    problem = degenerate.regions(0.2)
    A = problem["A"].tolil()
    A[0, :-1] = -abs(A[0, :-1])
    problem["A"] = A.tocsc()
    solution = solve(**problem)
    assert_certified(problem, solution)
    assert solution.status == "optimal"
    assert solution.objective == 0
    assert len(solution.history) <= 15


def test_a_pilots_prices_are_tried_for_a_loose_gap_though_most_columns_are_in_doubt(monkeypatch):
    monkeypatch.setattr(plans, "estimate_prices", lambda *given: (estimate_prices(*given)[0], None))
    monkeypatch.setattr("packlp_mpi.method.refine.rounds.descend", None)
    problem = packing("plain", 10, 150_000)
    solution = solve(**problem, gap=0.05)
    assert_certified(problem, solution)
    assert solution.gap <= 0.05
    assert stages(solution)["newton"] > 0
