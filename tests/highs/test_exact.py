"""Whole programs through HiGHS and refinement, judged by the oracle's certificate."""

import sys
from dataclasses import replace

import highspy
import numpy as np
import pytest

from packlp_mpi.highs.exact import solve_exactly
from tests.highs.programs import assert_proved, disguised, program_of, read_program, transport, with_stand_ins
from tests.oracle import whole_solve
from tests.problems import FEATURES, SHAPES, general, packing
from tests.support import public_data, published_optima


def solved(program):
    return solve_exactly(program, lambda: False)


def optimum(program):
    found = solved(program)
    assert found.status == "optimal", found.cause
    return assert_proved(program, found)[0]


@pytest.mark.parametrize("shape", SHAPES)
def test_every_shape_in_any_units(shape):
    problem = packing(shape, 10, 80, seed=3)
    program = program_of(problem)
    best = optimum(program)
    assert best == pytest.approx(whole_solve(problem)[1], rel=1e-6, abs=1e-6 * np.abs(program.c).mean())
    assert optimum(disguised(program, 1, decades=9)) == pytest.approx(best, rel=1e-11, abs=0)


def test_every_status_comes_with_its_proof():
    statuses = set()
    for seed in range(60):
        random = np.random.default_rng(seed)
        problem = general([name for name in FEATURES if random.random() < 0.4], 8, 40, seed)
        free = (random.random(40) < 0.1 * (seed % 2)) & (problem.get("group", -1) < 0)
        problem["lower"][free], problem["upper"][free] = -np.inf, np.inf
        status, objective = whole_solve(problem)
        statuses.add(status)
        for program in (program_of(problem), disguised(program_of(problem), seed, decades=8)):
            found = solved(program)
            assert found.status == status
            if values := assert_proved(program, found):
                assert abs(values[0]) == pytest.approx(abs(objective - problem["offset"]), rel=1e-7)
    assert statuses == {"optimal", "infeasible", "unbounded"}


def test_netlib_bounds_pass_the_optimum_by_rounding_at_most():
    for line in published_optima("netlib"):
        program, offset = read_program(public_data(line["file"]))
        found = solved(program)
        objective, bound = assert_proved(program, found)
        assert offset - objective == pytest.approx(float(line["lp_optimum"]), rel=1e-11)
        assert bound == pytest.approx(objective, rel=1e-12)
        load = program.matrix.load(found.x)
        slack = np.minimum(program.b - load, load - program.b_lower) > 1e-6 * (1 + np.abs(load))
        assert not found.prices[slack].any()
        between = (program.lower < found.x) & (found.x < program.upper) & (found.x != 0)
        assert between.sum() + slack.sum() <= len(load)  # a vertex


@pytest.mark.parametrize("name", ["agg", "brandy", "pilot4", "stair"])
@pytest.mark.parametrize("decades", [2, 8])
def test_netlib_in_other_units(name, decades):
    (line,) = published_optima(f"netlib/{name}")
    program, offset = read_program(public_data(line["file"]))
    best = optimum(disguised(program, 0, decades))
    assert offset - best == pytest.approx(float(line["lp_optimum"]), rel=1e-10)


@pytest.mark.parametrize("share", [0.2, 0.7])
@pytest.mark.parametrize("cost", [1e9, 1e12, 1e32, sys.float_info.max])
def test_a_forbidding_cost_leaves_no_trace(cost, share):
    problem = transport(6, 40)
    forbidden = np.random.default_rng(2).random((6, 40)) < share
    forbidden[np.arange(40) % 6, np.arange(40)] = forbidden[:, :4] = False
    right = whole_solve(problem | {"upper": np.where(forbidden.ravel(), 0, np.inf)})[1]
    program = program_of(problem | {"c": np.where(forbidden.ravel(), cost, problem["c"])})
    found = solved(program)
    assert assert_proved(program, found) == pytest.approx((-right, -right), rel=1e-12)
    assert np.abs(found.prices).max() < 1e4


def test_a_penalty_that_must_be_paid_is_paid_once():
    program = program_of({"c": [-1e15, -3, -2], "A": [[1, 1, 1]], "b": [np.inf], "b_lower": [2.5]})
    assert solved(program).x.tolist() == [0.5, 1, 1]


@pytest.mark.parametrize("size", [1e9, 1e15, 1e30, sys.float_info.max])
def test_a_huge_bound_stands_for_none(size):
    problem = packing("plain", 12, 60, density=1) | {"upper": np.inf}
    assert optimum(with_stand_ins(program_of(problem), size)) == pytest.approx(whole_solve(problem)[1])


def test_a_huge_bound_that_binds_is_a_bound():
    program = program_of({"c": [1, 1], "A": [[1, -1]], "b": [3], "upper": [np.inf, 1e25]})
    assert optimum(program) == pytest.approx(2e25)
    overflowing = solved(replace(program, upper=np.array([np.inf, sys.float_info.max])))
    assert overflowing.status == "failed"
    assert "overflow" in overflowing.cause


@pytest.mark.parametrize("big", [1e6, 1e12, 1e18])
def test_big_m_rows(big):
    # Opening y = x / big of the site costs 4 for each unit of x.
    problem = {"c": [5, 3, -4 * big], "A": [[1, 0, -big], [1, 1, 0]], "b": [0, 10], "upper": [np.inf, 8, 1]}
    assert optimum(program_of(problem)) == pytest.approx(26, rel=1e-12)


def test_an_entry_that_highs_would_drop_counts():
    problem = {"c": [1, 1e-15], "A": [[1, 1e-16], [1, 1]], "b": [1, 5e15], "upper": np.inf}
    assert optimum(program_of(problem)) == pytest.approx(5.5, rel=1e-12)


@pytest.mark.parametrize("total", [1, 1e10])
@pytest.mark.parametrize(("excess", "status"), [(3e-16, "optimal"), (1e-11, "optimal"), (4e-8, "infeasible")])
def test_totals_that_disagree_by_a_hair(excess, status, total):
    problem = transport(7, 5)
    limits = problem["b"] * total * (1 + excess * (np.arange(12) < 7))
    program = program_of(problem | {"b": limits, "b_lower": limits})
    found = solved(program)
    assert found.status == status
    assert_proved(program, found)


@pytest.mark.parametrize(
    ("c", "shape", "floor", "status"),
    [([], (1, 0), 0, "optimal"), ([], (1, 0), 1, "infeasible"), ([-1], (0, 1), 0, "optimal"),
     ([1], (0, 1), 0, "unbounded"), ([-1], (1, 1), 1, "infeasible"), ([], (0, 0), 0, "optimal")],
)  # fmt: skip
def test_programs_without_entries(c, shape, floor, status):
    program = program_of(
        {"c": c, "A": np.zeros(shape), "b": [2] * shape[0], "b_lower": floor, "upper": np.inf}
    )
    found = solved(program)
    assert found.status == status
    assert_proved(program, found)


def test_an_interruption_is_given_as_the_cause():
    found = solve_exactly(program_of(packing("plain", 60, 600)), lambda: True)
    assert (found.status, found.cause) == ("failed", "the solve was interrupted")


def test_highs_may_have_run_on_more_threads_before():
    highspy.Highs.resetThreadScheduler(True)
    earlier = highspy.Highs()
    earlier.silent()
    earlier.setOptionValue("threads", 2)
    earlier.addVar(0, 1)
    earlier.run()
    try:
        assert solved(program_of(packing("plain", 3, 20))).status == "optimal"
    finally:
        highspy.Highs.resetThreadScheduler(True)
