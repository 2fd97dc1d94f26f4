"""Stage 2 reaches what HiGHS reaches. With the fixture `counts`, it may not hand HiGHS the problem."""

import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given, settings
from hypothesis import strategies as st

from packlp_mpi import solve
from packlp_mpi.method.refine import rounds as refine
from tests.method.engine import stages
from tests.oracle import assert_certified, assert_solved, whole_solve
from tests.problems import FEATURES, SHAPES, general, packing
from tools.problems import workloads

pytestmark = pytest.mark.usefixtures("counts")
seeds = st.integers(0, 10_000)
# HiGHS's absolute tolerances swallow tiny limits, so there the certificate alone is the judge.
shapes = st.lists(
    st.sampled_from([s for s in SHAPES if s != "tiny limits"]), min_size=1, max_size=3, unique=True
)
features = st.lists(st.sampled_from(FEATURES), unique=True)


def assert_proved(problem, solution):
    assert solution.status in ("optimal", "infeasible", "unbounded"), (solution.stop_reason, solution.gap)
    assert_certified(problem, solution)


@settings(max_examples=60)
@given(shapes, st.sampled_from([1, 3, 12, 40]), st.sampled_from([1, 2, 30, 500, 5000]), seeds, st.booleans())
def test_packing_problems_match_highs(shapes, rows, columns, seed, sparse):
    problem = packing(shapes, rows, columns, seed, sparse=sparse)
    assert_solved(problem, solve(**problem, seed=seed))


@settings(max_examples=80)
@given(features, st.sampled_from([1, 3, 12]), st.sampled_from([1, 4, 30, 500, 4500]), seeds, st.booleans())
def test_general_problems_match_highs(features, rows, columns, seed, sparse):
    problem = general(features, rows, columns, seed, sparse)
    assert_solved(problem, solve(**problem, seed=seed))


@pytest.mark.parametrize("shape", SHAPES)
def test_every_shape_is_certified_when_wide(shape):
    problem = packing(shape, 8, 60_000, seed=SHAPES.index(shape))
    assert_proved(problem, solve(**problem))


@pytest.mark.large
@pytest.mark.parametrize("seed", range(12))
def test_every_mix_of_features_is_certified_when_wide(seed):
    random = np.random.default_rng(seed)
    problem = general([name for name in FEATURES if random.random() < 0.4], 6, 45_000, seed, seed % 2)
    assert_proved(problem, solve(**problem))


def test_a_smooth_problem_takes_few_passes_and_ends_at_a_vertex(counts):
    problem = packing("plain", 20, 200_000)
    solution = solve(**problem)
    assert_proved(problem, solution)
    assert (solution.passes, 5 <= counts["steps"] <= 40) == (4, True)
    assert np.count_nonzero(solution.x % 1) <= 20


@pytest.mark.large
@pytest.mark.parametrize("seed", range(2))
def test_the_first_working_set_suffices_for_the_papers_instances(seed):
    problem = packing("plain", 100, 300_000, seed, density=0.4) | {"b": np.full(100, 30_000.0)}
    solution = solve(**problem)
    assert_proved(problem, solution)
    assert solution.passes == 4


def test_thousands_of_sparse_rows_take_newton_steps_without_a_dense_matrix(counts):
    random = np.random.default_rng(0)
    A = sp.random_array((3000, 40_000), density=5e-4, rng=random, format="csc")
    problem = {"c": random.uniform(1, 9, 40_000), "A": A, "b": 0.4 * A.sum(axis=1)}
    assert_proved(problem, solve(**problem))
    assert (10 <= counts["steps"] <= 120, counts["factors"]) == (True, 0)


@pytest.mark.parametrize("seed", range(4))
def test_rows_left_out_of_the_core_still_hold(seed):
    """Overlapping windows, of which few bind; and more rows than columns, where the prices say little."""
    random = np.random.default_rng(seed)
    windows = np.abs(np.arange(3000) - random.integers(0, 3000, (300, 1))) < 200
    for problem in (
        {"c": random.uniform(1, 10, 3000), "A": sp.csc_array(1.0 * windows), "b": np.full(300, 150.0)},
        packing(["sorted", "heavy tails"], 320, 300, seed, density=0.3),
    ):
        assert_solved(problem, solve(**problem))


@pytest.mark.parametrize("gap", [0.1, 1e-2, 1e-4])
def test_a_loose_gap_is_met_and_ends_the_run(gap):
    problem = packing("plain", 10, 100_000)
    solution = solve(**problem, gap=gap)
    assert_certified(problem, solution)
    assert (solution.stop_reason, solution.gap <= gap) == ("gap", True)
    assert not any(step.gap <= gap for step in solution.history[:-1])


@pytest.mark.parametrize("shape", ["plain", "ties", "rare rows", "zero limits"])
def test_answer_and_bound_only_improve_after_stage_one(shape):
    history = solve(**packing(shape, 10, 60_000)).history
    objectives, bounds = np.array([(step.objective, step.bound) for step in history[1:]]).T
    assert (np.diff(objectives) >= -1e-7 * objectives[-1]).all()
    assert (np.diff(bounds) <= 0).all()
    assert 0 < objectives[0] <= bounds[0]


def test_a_shrunk_answer_never_passes_for_a_vertex():
    """Scaling all of x down is optimal here, but users expect at most one fraction for each row."""
    weights = np.random.default_rng(0).uniform(1, 2, 50_000)
    solution = solve(weights, weights[None], [0.6 * weights.sum()])
    assert solution.status == "optimal"
    assert np.count_nonzero(solution.x % 1) <= 1


def test_an_infeasible_problem_names_the_rows_in_conflict():
    random = np.random.default_rng(0)
    A = random.random((3, 9000))
    A[2] = 2 * A[0]
    problem = {"c": random.random(9000), "A": A, "b": [100, 4000, np.inf], "b_lower": [-np.inf, -np.inf, 300]}
    solution = solve(**problem, row_names=["budget", "space", "quota"])
    assert_solved(problem, solution)
    (note,) = [note for note in solution.notes if "dual_ray" in note]
    assert ("budget" in note, "space" in note, "quota" in note) == (True, False, True)


@pytest.mark.parametrize("unit", [1e-9, 1.0, 1e12])
def test_a_slight_conflict_is_proved_by_prices_whatever_the_values_unit(unit):
    random = np.random.default_rng(1)
    A = np.rint(random.uniform(-3, 3, (8, 5000)))
    A[0] = A[1]
    load = A @ (random.random(5000) * (random.random(5000) < 0.3))
    problem = {
        "c": -unit * random.random(5000),
        "A": A,
        "b": load - 1e-3 * (np.arange(8) == 0),
        "upper": np.inf,
    }
    solution = solve(**problem, b_lower=np.append(-np.inf, load[1:]))
    assert solution.status == "infeasible"
    assert solution.dual_ray[:2] == pytest.approx([1, -1])
    assert len(solution.history) < 40
    assert not any("HiGHS" in note for note in solution.notes)


@pytest.mark.parametrize("huge", [1e12, 1e30])
@pytest.mark.parametrize("kind", ["limits", "signed rows", "free columns"])
def test_prices_solve_a_problem_with_huge_numbers_for_none(huge, kind):
    def written_with(none):
        if kind == "free columns":
            free = np.arange(8000) < 3
            bounds = {"lower": np.where(free, -none, 0), "upper": np.where(free, none, 1)}
            return {"c": c, "A": A - 0.5, "b": np.full(6, 10), "b_lower": np.full(6, 10), **bounds}
        limits = {"b": [none] * 5 + [1e4], "b_lower": [0, 0, 0, 500, 600, -none]}
        shift = 0.5 * (np.arange(6) < 3)[:, None] * (kind == "signed rows")
        return {"c": c, "A": A - shift, **limits, "upper": np.inf, "sense": "min"}

    random = np.random.default_rng(0)
    A, c = random.random((6, 8000)), random.random(8000)
    solution = solve(**written_with(huge))
    assert solution.status == "optimal"
    assert solution.objective == pytest.approx(whole_solve(written_with(np.inf))[1], rel=1e-7)
    assert not any("HiGHS" in note for note in solution.notes)


@settings(max_examples=40)
@given(st.sampled_from([1e6, 1e9, 1e12, 1e30]), st.sampled_from([30, 6000]), seeds, st.booleans())
def test_a_huge_bound_that_stands_for_none_changes_nothing(huge, columns, seed, whole):
    """Some columns are empty, and with whole data many are tied."""
    random = np.random.default_rng(seed)
    A = random.random((5, columns)) * (random.random((5, columns)) < 0.3)
    c = random.lognormal(0, 1, columns)
    A, c = (np.ceil(2 * A), np.ceil(c)) if whole else (A, c)
    load = A @ random.random(columns)
    problem = {"c": c, "A": A, "b": np.where([1, 1, 0, 0, 0], load, np.inf), "b_lower": load, "sense": "min"}
    solution = solve(**problem, upper=huge)
    assert_certified(problem | {"upper": huge}, solution)
    assert_solved(problem | {"upper": np.inf}, solution)


def test_an_optimum_of_zero_is_certified():
    problem = {"c": [0.1, 0.2, -0.3], "A": [[1, 0, -1], [0, 1, -1]], "b": [0, 0]}
    assert_solved(problem, solve(**problem))


@pytest.mark.parametrize("seed", range(3))
def test_free_variables_beside_many_bounded_ones(seed):
    problem = general(["signs", "equalities", "lower limits"], 8, 4000, seed)
    problem["lower"][:2], problem["upper"][:2] = -np.inf, np.inf
    assert_solved(problem, solve(**problem))


@pytest.mark.parametrize("cost", [1e9, 1e12, 1e15])
def test_prohibitive_costs_change_nothing(cost):
    problem = workloads.transport(0.01)
    forbidden = np.random.default_rng(0).random(len(problem["c"])) < 0.4
    solution = solve(**problem | {"c": np.where(forbidden, cost, problem["c"])})
    assert_solved(problem | {"upper": 1.0 * ~forbidden}, solution)


def test_a_stall_goes_to_highs_and_is_said(monkeypatch):
    monkeypatch.setattr(refine, "_by_prices", lambda *given: None)
    problem = packing("plain", 5, 20_000)
    stalled = solve(**problem)
    assert (stalled.stop_reason, "too large" in stalled.notes[-1]) == ("stalled", True)
    monkeypatch.setattr(refine, "fits_whole", lambda run: True)
    solution = solve(**problem)
    assert_solved(problem, solution)
    assert ("stalled" in solution.notes[-1], stages(solution)["newton"]) == (True, 0)
