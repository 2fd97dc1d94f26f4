"""The same models through CVXPY, PuLP and Pyomo, against SciPy and against each tool's own solver."""

import cvxpy as cp
import numpy as np
import pulp
import pyomo.environ as pyo
import pytest

import packlp_mpi.cvxpy
import packlp_mpi.pulp
import packlp_mpi.pyomo
from packlp_mpi import InputError
from packlp_mpi.api import models

pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning:pulp", "ignore:.*PuLP 4")
USERS, OFFERS = 12, 3
RANDOM = np.random.default_rng(4)
VALUES, COSTS = RANDOM.uniform(1, 9, (2, USERS, OFFERS))
BUDGETS = np.array([11.3, 9.7, 14.1])
KINDS = ["linear", "whole", "mixed", "infeasible", "unbounded"]


def offers(x, loan, total, kind):
    """The objective and rows, from any tool's variables. `loan` is free, and moves money between budgets."""
    rows = [total(x[user, offer] for offer in range(OFFERS)) <= 1 for user in range(USERS)]
    spent = [
        total(COSTS[user, offer].item() * x[user, offer] for user in range(USERS)) for offer in range(OFFERS)
    ]
    rows += [spent[0] + loan <= BUDGETS[0], spent[1] - 0.7 * loan <= BUDGETS[1], -spent[2] >= -BUDGETS[2]]
    rows += [
        x[0, 0] + 2 * x[1, 1] + 1.5 * x[2, 2] + 0.3 * x[3, 1] == (2 if kind in ("whole", "mixed") else 0.9)
    ]
    rows += [2 * x[5, 0] >= (3 if kind == "infeasible" else 0.3 * (kind == "linear"))]
    if kind == "unbounded":
        del rows[USERS]
    value = total(VALUES[place].item() * x[place] for place in np.ndindex(USERS, OFFERS))
    return value + 0.11 * loan + 5, rows


def by_cvxpy(kind, sense=1, **solve):
    x, loan = (
        cp.Variable((USERS, OFFERS), boolean=kind in ("whole", "mixed")),
        cp.Variable(integer=kind == "whole"),
    )
    value, rows = offers(x, loan, sum, kind)
    problem = cp.Problem(
        cp.Maximize(value) if sense == 1 else cp.Minimize(-value),
        [*rows, x >= 0, x <= 0.8 + 0.2 * (kind != "linear")],
    )
    problem.solve(**solve)
    return problem


def by_pulp(kind, solver, sense=1):
    model = pulp.LpProblem("offers", pulp.LpMaximize if sense == 1 else pulp.LpMinimize)
    variable = getattr(model, "add_variable", pulp.LpVariable)
    category = "Integer" if kind in ("whole", "mixed") else "Continuous"
    top = 0.8 if kind == "linear" else 1
    x = {place: variable("x_{}_{}".format(*place), 0, top, category) for place in np.ndindex(USERS, OFFERS)}
    value, rows = offers(
        x, variable("loan", cat="Integer" if kind == "whole" else "Continuous"), pulp.lpSum, kind
    )
    model += sense * value
    for row in rows:
        model += row
    model.solve(solver)
    return model, rows


def in_pyomo(kind, sense=1):
    model = pyo.ConcreteModel()
    domain = pyo.Binary if kind in ("whole", "mixed") else pyo.NonNegativeReals
    model.x = pyo.Var(range(USERS), range(OFFERS), domain=domain, bounds=(0, 0.8 if kind == "linear" else 1))
    model.loan = pyo.Var(domain=pyo.Integers if kind == "whole" else pyo.Reals)
    value, rows = offers(model.x, model.loan, sum, kind)
    model.value = pyo.Objective(expr=sense * value, sense=pyo.maximize if sense == 1 else pyo.minimize)
    model.rows = pyo.Constraint(range(len(rows)), rule=lambda _, row: rows[row])
    if kind == "linear":
        model.dual, model.rc = (pyo.Suffix(direction=pyo.Suffix.IMPORT) for _ in range(2))
    return model


@pytest.fixture(scope="module")
def optima():
    return {kind: by_cvxpy(kind, solver=cp.SCIPY).value for kind in KINDS[:3]}


@pytest.mark.parametrize("kind", KINDS)
def test_cvxpy_status_and_optimum(kind, optima):
    problem = by_cvxpy(kind, solver=packlp_mpi.cvxpy.PACKLP())
    assert problem.status == ("optimal" if kind in optima else kind)
    assert problem.solver_stats.solver_name == "PACKLP"
    if kind in optima:
        assert problem.value == pytest.approx(optima[kind]) == problem.solution.opt_val
        assert max(np.max(row.violation()) for row in problem.constraints) < 1e-9


@pytest.mark.parametrize("sense", [1, -1])
def test_cvxpy_duals_are_those_of_highs(sense):
    ours, theirs = (by_cvxpy("linear", sense, solver=each) for each in (packlp_mpi.cvxpy.PACKLP(), cp.HIGHS))
    for own, other in zip(ours.constraints, theirs.constraints, strict=True):
        assert np.allclose(own.dual_value, other.dual_value, atol=1e-9)


def test_cvxpy_gets_a_farkas_proof():
    pytest.importorskip("cvxpy", minversion="1.9", reason="older ones pass on no duals without an answer")
    x = cp.Variable(2)
    rows = [x >= 1, x[0] + 2 * x[1] <= 2]
    cp.Problem(cp.Minimize(cp.sum(x)), rows).solve(solver=packlp_mpi.cvxpy.PACKLP())
    assert rows[1].dual_value > 0
    assert rows[0].dual_value == pytest.approx(rows[1].dual_value * np.array([1, 2]))


def test_cvxpy_atoms_parameters_and_bounds():
    features, targets = np.random.default_rng(0).normal(size=(40, 3)), cp.Parameter(40)
    weights = cp.Variable(3, bounds=[-0.1, 5])
    problem = cp.Problem(cp.Minimize(cp.norm1(features @ weights - targets)))
    for seed in (1, 2):
        targets.value = np.random.default_rng(seed).normal(size=40)
        assert problem.solve(solver=packlp_mpi.cvxpy.PACKLP()) == pytest.approx(
            problem.solve(solver=cp.HIGHS)
        )
    with pytest.raises(cp.SolverError):
        cp.Problem(cp.Minimize(cp.norm2(weights))).solve(solver=packlp_mpi.cvxpy.PACKLP())


def test_cvxpy_derives_no_bounds_for_an_atom_of_free_variables():
    weights = cp.Variable(2)
    error = 2 * (np.array([[1.0, -1], [1, 1], [2, 0]]) @ weights) - [2, 6, 9]
    for loss, least in ((cp.abs(error), 1), (cp.maximum(0.9 * error, -0.1 * error), 0.1)):
        problem = cp.Problem(cp.Minimize(cp.sum(loss)))
        assert problem.solve(solver=packlp_mpi.cvxpy.PACKLP()) == pytest.approx(least)


@pytest.mark.parametrize("kind", KINDS)
def test_pulp_status_and_optimum(kind, optima, capsys):
    model, _ = by_pulp(kind, packlp_mpi.pulp.PACKLP(msg=False))
    assert pulp.LpStatus[model.status] == ("Optimal" if kind in optima else kind.title())
    assert capsys.readouterr() == ("", "")
    if kind in optima:
        assert pulp.value(model.objective) == pytest.approx(optima[kind])
        assert model.sol_status == pulp.LpSolutionOptimal
        assert model.valid(1e-9)


@pytest.mark.parametrize("sense", [1, -1])
def test_pulp_duals_are_those_of_cbc(sense):
    (ours, own_rows), (theirs, other_rows) = (
        by_pulp("linear", solver(msg=False), sense) for solver in (packlp_mpi.pulp.PACKLP, pulp.PULP_CBC_CMD)
    )
    for own, other in zip(own_rows, other_rows, strict=True):
        assert (own.pi, own.slack) == pytest.approx((other.pi, other.slack), abs=1e-5)
    for own, other in zip(ours.variables(), theirs.variables(), strict=True):
        assert (own.varValue, own.dj) == pytest.approx((other.varValue, other.dj), abs=1e-5)


def test_pulp_relaxes_and_needs_no_objective(optima):
    relaxed, _ = by_pulp(
        "whole", packlp_mpi.pulp.PACKLP(mip=False, msg=False, timeLimit=60, gapRel=0.5).copy()
    )
    assert pulp.value(relaxed.objective) > optima["mixed"]
    relaxed.objective = None
    assert relaxed.solve(packlp_mpi.pulp.PACKLP(msg=False)) == pulp.LpStatusOptimal
    assert relaxed.valid(1e-9)


@pytest.mark.parametrize("kind", KINDS)
def test_pyomo_status_and_optimum(kind, optima):
    model = in_pyomo(kind)
    results = pyo.SolverFactory("packlp").solve(model)
    assert str(results.solver.termination_condition) == ("optimal" if kind in optima else kind)
    assert pyo.check_optimal_termination(results) == (kind in optima)
    if kind in optima:
        assert pyo.value(model.value) == pytest.approx(optima[kind]) == results.problem.lower_bound


@pytest.mark.parametrize("sense", [1, -1])
def test_pyomo_duals_are_those_of_highs(sense):
    ours, theirs = in_pyomo("linear", sense), in_pyomo("linear", sense)
    for model in (ours, theirs):
        model.rows[0].set_value((0.85, model.rows[0].body, 0.95))
        model.x[7, 1].fix(0.25)
    results = pyo.SolverFactory("packlp").solve(ours, load_solutions=False)
    assert ours.loan.value is None
    ours.solutions.load_from(results)
    pyo.SolverFactory("appsi_highs").solve(theirs)
    for row in ours.rows:
        assert ours.dual[ours.rows[row]] == pytest.approx(theirs.dual[theirs.rows[row]], abs=1e-9)
    for place in set(ours.x) - {(7, 1)}:
        assert ours.x[place].value == pytest.approx(theirs.x[place].value, abs=1e-9)
        assert ours.rc[ours.x[place]] == pytest.approx(theirs.rc[theirs.x[place]], abs=1e-9)


def test_pyomo_models_with_little_in_them():
    model, solver = pyo.ConcreteModel(), pyo.SolverFactory("packlp")
    model.x = pyo.Var(bounds=(1, 2))
    model.value = pyo.Objective(expr=model.x + 1)
    assert pyo.check_optimal_termination(solver.solve(model))
    assert model.x.value == 1
    model.x.fix(2)
    assert solver.solve(model).problem.upper_bound == 3
    model.limit, model.dual = pyo.Param(initialize=3, mutable=True), pyo.Suffix(direction=pyo.Suffix.IMPORT)
    model.row = pyo.Constraint(expr=(1, model.x, model.limit))
    solver.solve(model)
    assert model.dual[model.row] == 0
    for model.limit, model.x.fixed in ((1.5, True), (0.5, False)):
        assert solver.solve(model).solver.termination_condition == pyo.TerminationCondition.infeasible


TOOLS = {
    "cvxpy": lambda **options: by_cvxpy("linear", solver=packlp_mpi.cvxpy.PACKLP(), **options),
    "pulp": lambda **options: by_pulp("linear", packlp_mpi.pulp.PACKLP(msg=False, **options)),
    "pyomo": lambda **options: pyo.SolverFactory("packlp").solve(in_pyomo("linear"), options=options),
}


@pytest.mark.parametrize("tool", TOOLS)
def test_groups_are_found_and_options_arrive(tool, monkeypatch):
    calls, solve = [], models.solve_own_columns
    monkeypatch.setattr(
        models, "solve_own_columns", lambda *given, **how: calls.append(given) or solve(*given, **how)
    )
    TOOLS[tool](seed=7, time_limit=50)
    ((problem, _, options),) = calls
    assert (problem.rows, problem.group.max() + 1, options.seed, options.time_limit) == (4, USERS, 7, 50)
    with pytest.raises(InputError, match="no option 'sede'"):
        TOOLS[tool](sede=7)


def test_a_model_that_other_solvers_would_accept_gets_a_warning():
    x = cp.Variable(2, nonneg=True)
    problem = cp.Problem(cp.Minimize(x[0]), [x[0] + 2 * x[1] == 1, 2 * x[0] + 4 * x[1] == 2 + 5e-8])
    with pytest.warns(UserWarning, match="infeasible, though only just"):
        problem.solve(solver=packlp_mpi.cvxpy.PACKLP())
    assert problem.status == "infeasible"
