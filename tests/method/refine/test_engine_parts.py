"""Each numerical part of stage 2 alone, against HiGHS, with the steps that it may take."""

from dataclasses import replace

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.optimize import linprog

import packlp_mpi
from packlp_mpi.method.finish.crossover import optimal_face, thin_face
from packlp_mpi.method.finish.elastic import Status, make_elastic
from packlp_mpi.method.finish.interior import Interior
from packlp_mpi.method.finish.sifting import Sifting
from packlp_mpi.method.newton.dual import SmoothedDual
from packlp_mpi.method.newton.mending import cut_to_fit
from packlp_mpi.method.newton.proximal import Estimate, ProximalPoint
from packlp_mpi.method.newton.record import finite_bound
from packlp_mpi.method.refine.descent import Outcome
from packlp_mpi.method.refine.plans import Plan, Solved, next_plan
from packlp_mpi.method.refine.schedule import Ending
from packlp_mpi.method.screening import Ration, offer_screening, screen, unpacked
from packlp_mpi.method.start.pilot import Pilot, as_sample, estimate_prices
from packlp_mpi.method.start.stored import stored_estimate
from packlp_mpi.model.limits import Limits
from tests.method.engine import freedom, run_of
from tests.oracle import assert_feasible, bound_of, parts, whole_solve
from tests.problems import general, packing
from tools.problems import degenerate, workloads


@pytest.fixture(autouse=True)
def _quiet_overflow():
    with np.errstate(all="ignore"):
        yield


def method_of(problem):
    run = run_of(problem)
    return ProximalPoint(
        run, run.everything, Estimate(np.zeros(run.problem.rows)), Limits.none(run.problem.rows)
    )


def after(method, steps):
    point = method.begin()
    for _ in range(steps):
        point = method.advance(point)
    return point


def sifting_of(method, point, gap):
    return Sifting(method.run, method.problem, 1e-7, point, gap, Limits.none(len(point.prices)))


def true_prices(problem):
    return -linprog(-problem["c"], problem["A"], problem["b"], bounds=(0, 1)).ineqlin.marginals


@pytest.mark.parametrize("features", [[], ["groups", "equalities"], ["signs", "bounds", "lower limits"]])
def test_newton_solves_one_proximal_step_exactly_in_a_few_steps(features):
    problem = general(features, 8, 4000, seed=3)
    method = method_of(problem)
    metric, whole = method.metric, method.problem
    dual = SmoothedDual(method.run.ranks, whole, metric.middle(whole), metric.weights, 3.0)
    found = method.newton.minimise(dual, np.zeros(8), Limits.none(8), tolerance=np.full(8, 1e-8))
    assert (found.converged, 2 <= found.steps <= 10) == (True, True)
    assert_feasible(parts(problem), found.point.x)
    assert np.allclose(
        found.point.prices * (whole.limits.priced(found.point.prices) - found.point.load), 0, atol=1e-6
    )


def test_a_price_stays_in_its_box_and_is_reported():
    method = method_of(packing("plain", 3, 2000))
    dual = SmoothedDual(method.run.ranks, method.problem, np.zeros(2000), method.metric.weights, 3.0)
    box = Limits(np.zeros(3), np.array([np.inf, 1e-3, np.inf]))
    found = method.newton.minimise(dual, np.zeros(3), box, tolerance=np.full(3, 1e-8))
    assert (found.point.prices[1], found.pinned.tolist()) == (1e-3, [False, True, False])


@pytest.mark.parametrize("make", [workloads.ads, workloads.charging, workloads.ratings, workloads.transport])
def test_proximal_steps_alone_reach_the_optimum_through_ties(make):
    problem = make(0.004)
    method = method_of(problem)
    point = method.restored(after(method, 9), 0.0)
    optimum = abs(whole_solve(problem)[1])
    assert point.feasible
    assert [abs(point.totals.value), abs(point.bound.value)] == pytest.approx([optimum] * 2, rel=1e-6)


def test_the_active_set_shrinks_to_a_few_columns_a_row():
    assert after(method_of(packing("plain", 10, 40_000)), 5).active.problem.columns < 400


def test_one_core_makes_rough_prices_exact():
    problem = packing("plain", 10, 8000)
    method = method_of(problem)
    rough = after(method, 3)
    sifting = sifting_of(method, rough, 1e-5)
    status, point = sifting.advance(rough)
    sifting.prepare(status, point)
    point = sifting.advance(point)[1]
    assert (point.feasible, point.is_vertex, np.count_nonzero(point.x % 1) <= 10) == (True, True, True)
    assert point.prices == pytest.approx(true_prices(problem), rel=1e-8, abs=1e-9)


@pytest.mark.parametrize("make", [workloads.ads, workloads.charging, workloads.transport, workloads.traffic])
def test_crossover_and_a_few_cores_reach_a_vertex_of_the_same_value(make):
    """Traffic is no network, so it has no cycles to cancel."""
    problem = make(0.004)
    method = method_of(problem)
    middle = method.restored(after(method, 7), 0.0)
    thin = thin_face(method, middle)
    sifting = sifting_of(method, thin, 0.0)
    status, vertex = sifting.advance(thin)
    for _ in range(3):
        if not (vertex.is_vertex and vertex.feasible):
            sifting.prepare(status, vertex)
            status, vertex = sifting.advance(vertex)
    assert vertex.is_vertex
    assert freedom(problem, vertex.x) <= len(problem["b"])
    assert_feasible(parts(problem), vertex.x)
    assert vertex.totals.value == pytest.approx(middle.totals.value, rel=1e-6)


def test_a_core_keeps_the_last_ones_columns_so_that_sifting_ends():
    problem = workloads.cutting(0.02)
    method = method_of(problem)
    point = after(method, 2)
    sifting, values = sifting_of(method, point, 0.1), []
    for _ in range(8):
        status, point = sifting.advance(point)
        sifting.prepare(status, point)
        values += [point.totals.value] * (point.feasible and point.is_vertex)
    assert (np.diff(values) >= -1e-9).all()
    assert -values[-1] == pytest.approx(whole_solve(problem)[1])


def test_a_rough_core_leaves_x_within_its_groups():
    method = method_of(workloads.traffic(0.02))
    point = after(method, 1)
    status, rough = sifting_of(method, point, 0.5).advance(point)
    assert status is Status.ROUGH
    assert not method.problem.strays(method.run.ranks, rough.x)


def test_rows_that_nearly_repeat_do_not_slow_newton():
    problem = workloads.quantile(0.05)
    problem["A"][-1] = problem["A"][-2] + 1e-3 * problem["A"][-1]
    problem["b"] = problem["b_lower"] = 0.1 * problem["A"].sum(axis=1)
    method = method_of(problem)
    dual = SmoothedDual(method.run.ranks, method.problem, np.full(25_000, 0.1), method.metric.weights, 1.0)
    found = method.newton.minimise(dual, np.zeros(30), Limits.none(30), tolerance=np.full(30, 1e-6))
    assert (found.converged, found.steps <= 15) == (True, True)


def first_working_set(problem):
    """As a pilot picks it, with its columns' numbers."""
    run = run_of(problem)
    pilot = Pilot(run.block, run.kernels, 0.05)
    list(map(pilot, run.block.sweep()))
    estimate, _ = estimate_prices(run, pilot, np.zeros(len(problem["b"])))
    working = screen(run, run.everything, estimate.prices, estimate.radius, rise=estimate.rise).narrowed
    return working, np.concatenate([tile.ids for tile in working.problem.block.tiles])


def test_a_scarce_row_leaves_few_columns_in_doubt_and_fixes_none_as_taken():
    random, rows = np.random.default_rng(0), np.arange(200_000) % 4
    matrix = sp.csc_array((np.ones(200_000), rows, np.arange(200_001)))
    problem = {"c": random.lognormal(size=200_000), "A": matrix, "b": np.array([3.0, 2e4, 2e4, 2e4])}
    working, picked = first_working_set(problem)
    assert working.problem.fixed.load[0] == 0
    assert set(4 * np.argsort(problem["c"][::4])[-4:]) <= set(picked)
    assert np.count_nonzero(picked % 4 == 0) < 10_000


def test_columns_in_several_scarce_rows_reach_the_working_set():
    random = np.random.default_rng(0)
    values, matrix = random.uniform(1, 100, 200_000), random.random((6, 200_000))
    problem = {"c": values, "A": matrix, "b": np.full(6, 10.0)}
    _, picked = first_working_set(problem)
    assert len(picked) < 20_000
    prices = -linprog(-values[picked], matrix[:, picked], problem["b"], bounds=(0, 1)).ineqlin.marginals
    assert np.delete(values - prices @ matrix, picked).max() < 0


def test_a_pass_that_overfills_one_row_still_gives_a_good_answer():
    problem = workloads.ads(0.02)
    problem["b"] = np.append(1e-3, np.full(len(problem["b"]) - 1, 1e9))
    run, rows = run_of(problem), len(problem["b"])
    offer_screening(run, run.everything, screen(run, run.everything, *np.zeros((2, rows))), "newton")
    x = unpacked(run.incumbent.answer.x)
    assert_feasible(parts(problem), x)
    assert problem["c"] @ x == pytest.approx(run.incumbent.answer.value)
    assert problem["c"] @ x > 0.8 * whole_solve(problem)[1]


def test_stored_prices_are_screened_before_any_step():
    problem = workloads.airline(0.05)
    run = run_of(problem)
    start = stored_estimate(run, packlp_mpi.solve(**problem).prices)
    point = ProximalPoint(run, run.everything, start, run.far_box(start.prices)).begin()
    assert run.block.passes <= 3
    assert point.active.problem.columns < len(problem["c"]) / 5


def test_a_faces_values_round_x_without_bias():
    problem = packing("plain", 5, 50_000)
    method = method_of(problem | {"c": problem["A"].sum(axis=0)})
    point = after(method, 4)
    face = optimal_face(method, point).problem
    choice = np.concatenate([tile.domain.best(tile.values) for tile in face.block.tiles])
    assert face.tally(method.run.ranks, choice).load == pytest.approx(point.totals.load, rel=0.1)


def test_cutting_to_fit_loses_little_and_holds():
    problem = workloads.ads(0.02)
    method = method_of(problem)
    point = after(method, 1)
    cut = cut_to_fit(method.run, point)
    x, totals = cut.x, cut.totals
    assert not point.feasible
    assert_feasible(parts(problem), x)
    assert totals.value == pytest.approx(problem["c"] @ x) == pytest.approx(point.bound.value, rel=0.03)


def test_cutting_to_fit_does_not_pass_an_x_that_breaks_a_group():
    method = method_of(workloads.ads(0.02))
    point = after(method, 1)
    overfull = point.moved(method.run.ranks, np.minimum(1.001 * point.active.start, 1.0))
    assert not cut_to_fit(method.run, overfull).feasible


def test_scaled_prices_bound_columns_that_have_no_upper_bound():
    problem = workloads.cutting(0.01)
    method = method_of(problem)
    point = after(method, 2)
    bound = finite_bound(method.run, method.problem, point)
    assert point.bound.value == np.inf
    assert bound.value == pytest.approx(bound_of(parts(problem), bound.prices, -problem["c"]))
    assert 0.8 < -bound.value / whole_solve(problem)[1] <= 1


def test_the_pilots_radius_covers_the_true_prices_and_few_columns():
    problem = packing("plain", 4, 50_000)
    run = run_of(problem)
    pilot = Pilot(run.block, run.kernels, 0.1)
    list(map(pilot, run.block.sweep()))
    estimate, _ = estimate_prices(run, pilot, np.zeros(4))
    assert (abs(estimate.prices - true_prices(problem)) < estimate.radius).all()
    assert (
        500 < screen(run, run.everything, estimate.prices, estimate.radius).narrowed.problem.columns < 15_000
    )


def test_a_screening_keeps_the_nearest_columns_that_memory_allows():
    problem = packing("plain", 3, 30_000)
    run, prices = run_of(problem), np.full(3, 50.0)
    free, tight = (
        screen(run, run.everything, prices, prices / 5, ration=Ration(most)).narrowed
        for most in (np.inf, 500)
    )
    assert tight.problem.columns == 500 < free.problem.columns / 5
    assert tight.scores.max() < np.sort(free.scores)[500] + 2e-3
    load = problem["A"] @ (problem["c"] > prices @ problem["A"])
    assert tight.problem.tally(run.ranks, tight.start).load == pytest.approx(load)


def test_a_sample_of_uneven_groups_is_asked_for_just_what_they_supply():
    problem = workloads.transport(0.05)
    supplies = np.ceil(10 * np.random.default_rng(0).pareto(1.2, problem["group"].max() + 1))
    demands = np.full(len(problem["b"]), supplies.sum() / len(problem["b"]))
    problem |= {"group_lower": supplies, "group_upper": supplies, "b": demands, "b_lower": demands}
    run = run_of(problem | {"upper": np.inf})
    pilot = Pilot(run.block, run.kernels, 0.1)
    list(map(pilot, run.block.sweep()))
    supplied = sum(tile.domain.groups.upper.sum() for tile in pilot.block.tiles)
    assert as_sample(run, pilot.block).limits.upper.sum() == pytest.approx(supplied)


def test_columns_are_not_copied_while_nearly_all_are_in_doubt():
    method = method_of(packing("plain", 4, 120_000))
    point = method.begin()
    assert method.iterate(point.x, point.prices, 100 * point.prices).active.is_whole
    assert not method.iterate(point.x, point.prices, point.prices / 100).active.is_whole


def test_a_new_row_begins_at_a_typical_price_whatever_its_sign():
    run = run_of(degenerate.delivery(0.002))
    prices = np.where(np.arange(run.problem.rows) > 0, -4.0, np.nan)
    assert stored_estimate(run, prices).prices[0] == -4


def test_where_rows_overlap_the_active_set_is_smaller_than_their_radii_alone_would_make_it():
    method = method_of(workloads.quantile(0.05))
    point = after(method, 2)
    by_radii = screen(method.run, method.problem, point.prices, point.radius, point.x).narrowed
    assert point.active.problem.columns < 0.9 * by_radii.problem.columns


def test_a_row_that_is_left_out_of_the_factor_gives_way_at_the_edge_of_its_box():
    pytest.importorskip("packlp_mpi.kernels.solvers")
    run = run_of({"c": np.arange(1.0, 11), "A": np.ones((2, 10)), "b": np.array([6.0, 4.0])})
    box = Limits(np.zeros(2), np.array([20.0, 9.0]))
    program = make_elastic(
        run.kernels, run.block.tiles[0], run.limits, np.zeros(10), np.ones(10), np.zeros(2), box
    )
    method = Interior(replace(program, needed=np.array([True, False])), 1e-9)
    assert method.reach(1e-9, lambda: False)
    found = method.point(projected=True)
    assert found.x[:10] == pytest.approx([0] * 4 + [1] * 6)
    assert found.x[program.giving] == pytest.approx([0, 2])
    assert found.duals[1] == 9


def test_an_iterate_that_its_box_held_back_is_restored_on_all_columns():
    problem = degenerate.commuters(0.03)
    method = method_of(problem)
    point = after(method, 4)
    starved = screen(method.run, method.problem, point.prices, 0 * point.radius, np.zeros(len(point.x)))
    held_back = replace(point, active=starved.narrowed, pinned=point.prices != 0)
    restored = method.restored(held_back, 1e-3)
    assert_feasible(parts(problem), restored.x)
    assert restored.totals.value == pytest.approx(point.bound.value, rel=0.01)


def test_a_working_set_that_lacked_ties_in_one_row_is_picked_again_with_more_of_them():
    run, prices, radius = run_of(packing("ties", 3, 300)), np.ones(3), np.full(3, 0.01)
    plan = Plan(Estimate(prices, radius), False, Ration(100, perturbation=lambda tile: tile))
    pinned = np.array([False, True, False])
    outcome = Outcome(Ending.OUTGROWN, np.zeros(300), run.survey.free_bound, plan.estimate, pinned)
    again = next_plan(run, plan, Solved(outcome, 5 * prices, None, False), gained=False)
    assert again.ration.perturbation
    assert (again.estimate.prices == prices).all()
    assert ((again.estimate.radius > radius) == pinned).all()
