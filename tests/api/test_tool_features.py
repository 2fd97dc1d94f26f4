"""What each modelling tool can state besides a plain linear model: it is honoured, or refused by name."""

import cvxpy as cp
import numpy as np
import pulp
import pyomo.environ as pyo
import pyomo.kernel as kernel
import pytest
from pyomo.gdp import Disjunction

import packlp_mpi.cvxpy
import packlp_mpi.pulp
import packlp_mpi.pyomo
from packlp_mpi import InputError
from packlp_mpi.api import models
from packlp_mpi.parallel.resources import thread_count

pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning:pulp", "ignore:.*PuLP 4")
# The least value left behind is 7: beside the first order, the two 5s fit.
VALUES, SIZES, ROOM = [1e6, 7, 5, 5], [1, 6, 5, 5], 11


def van_in_pulp():
    model = pulp.LpProblem("van", pulp.LpMinimize)
    variable = getattr(model, "add_variable", pulp.LpVariable)
    taken = [variable(f"order{number}", cat="Binary") for number in range(4)]
    model += sum(VALUES) - pulp.lpDot(VALUES, taken)
    model += pulp.lpDot(SIZES, taken) <= ROOM
    return model


def test_cvxpy_counts_the_constant_in_the_gap():
    taken = cp.Variable((2, 2), boolean=True)
    left = cp.sum(cp.multiply(np.reshape(VALUES, (2, 2)), 1 - taken))
    room = cp.sum(cp.multiply(np.reshape(SIZES, (2, 2)), taken)) <= ROOM
    assert cp.Problem(cp.Minimize(left), [room]).solve(solver=packlp_mpi.cvxpy.PACKLP()) == 7


def test_cvxpy_squares_add_no_rows_and_have_the_duals_of_clarabel(monkeypatch):
    random, calls, solve = np.random.default_rng(0), [], models.solve_own_columns
    monkeypatch.setattr(
        models, "solve_own_columns", lambda *given, **how: calls.append(given) or solve(*given, **how)
    )
    x, uses = cp.Variable(40), random.random((2, 40))
    loss = cp.sum_squares(2 * x - random.random(40)) + cp.sum(cp.square(x)) - random.random(40) @ x
    rows = [
        uses @ x <= 3,
        x >= 0,
        x <= 0.4,
        *(cp.sum(x[first : first + 4]) <= 0.7 for first in range(0, 40, 4)),
    ]
    problem = cp.Problem(cp.Minimize(loss), rows)
    right = problem.solve(solver=cp.CLARABEL, tol_gap_abs=1e-11, tol_gap_rel=1e-11)
    duals = np.hstack([row.dual_value for row in rows])
    assert problem.solve(solver=packlp_mpi.cvxpy.PACKLP()) == pytest.approx(right, rel=1e-8)
    assert np.hstack([row.dual_value for row in rows]) == pytest.approx(duals, abs=1e-5)
    assert calls[0][0].rows == 2


def test_cvxpy_cross_terms_are_refused_by_cause():
    x = cp.Variable(2, name="share")
    with pytest.raises(cp.SolverError, match=r"cross terms, such as share\[0\] \* share\[1\]"):
        cp.Problem(cp.Minimize(cp.quad_form(x, np.array([[2, 1], [1, 2]])))).solve(
            solver=packlp_mpi.cvxpy.PACKLP()
        )


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"warmStart": False, "keepFiles": False, "timeMode": "elapsed"},
        {"gapAbs": 0.5},
        {"maxMemory": 2000},
    ],
    ids=str,
)
def test_pulp_takes_its_usual_options(options):
    model = van_in_pulp()
    model.solve(pulp.getSolverFromDict(packlp_mpi.pulp.PACKLP(msg=False, **options).toDict()))
    assert pulp.value(model.objective) == 7


def test_pulp_keeps_files_a_log_and_to_its_threads(tmp_path, monkeypatch):
    threads, solve = [], models.solve_own_columns
    monkeypatch.setattr(
        models,
        "solve_own_columns",
        lambda *given, **how: threads.append(thread_count(1)) or solve(*given, **how),
    )
    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "2")
    monkeypatch.chdir(tmp_path)
    with pytest.warns(UserWarning, match="no use of warmStart"):
        van_in_pulp().solve(
            packlp_mpi.pulp.PACKLP(keepFiles=True, logPath="van.log", threads=1, warmStart=True)
        )
    assert "order3" in (tmp_path / "van-pulp.mps").read_text()
    assert "objective" in (tmp_path / "van.log").read_text()
    assert threads == [1]


@pytest.mark.parametrize("options", [{"maxNodes": 5}, {"options": ["cuts on"]}, {"timeMode": "cpu"}], ids=str)
def test_pulp_refuses_other_options_by_name(options):
    with pytest.raises(InputError, match=next(iter(options))):
        van_in_pulp().solve(packlp_mpi.pulp.PACKLP(msg=False, **options))


@pytest.mark.parametrize("kind", ["sos1", "sos2"])
def test_pulp_refuses_sos(kind):
    model = van_in_pulp()
    getattr(model, kind)["one"] = {variable: place for place, variable in enumerate(model.variables(), 1)}
    with pytest.raises(pulp.PulpSolverError, match="SOS"):
        model.solve(packlp_mpi.pulp.PACKLP(msg=False))


def depot():
    model = pyo.ConcreteModel()
    model.stock, model.spare = pyo.Var(bounds=(0, 9)), pyo.Var(bounds=(1, 2), initialize=77)
    model.unused = pyo.Var(initialize=5)
    model.site = site = pyo.Block()
    site.cover = pyo.Constraint(expr=2 * model.stock + 0.0 * model.spare >= 7)
    site.cost = pyo.Objective(expr=model.stock)
    return model


@pytest.mark.parametrize("part", [lambda model: model, lambda model: model.site], ids=["model", "block"])
def test_pyomo_gives_every_variable_of_a_model_or_block_its_value(part):
    model = depot()
    part(model).dual, part(model).slack = (pyo.Suffix(direction=pyo.Suffix.IMPORT) for _ in range(2))
    pyo.SolverFactory("packlp").solve(part(model), options_string="seed=3")
    assert model.stock.value == 3.5
    assert 1 <= model.spare.value <= 2
    assert model.unused.value == 5
    assert part(model).dual[model.site.cover] == 0.5
    assert part(model).slack[model.site.cover] == 0


def test_pyomo_kernel():
    model = kernel.block()
    model.x = kernel.variable_list([kernel.variable(lb=0, ub=4), kernel.variable(domain=kernel.Binary)])
    model.room = kernel.matrix_constraint(np.array([[2, 1]]), ub=5.5, x=model.x)
    model.gain = kernel.objective(model.x[0] + model.x[1], sense=kernel.maximize)
    pyo.SolverFactory("packlp").solve(model)
    assert [each.value for each in model.x] == pytest.approx([2.25, 1])


@pytest.mark.parametrize("scale", [1, 1e9 / 7])
def test_pyomo_fixed_variables_may_fill_a_limit_but_not_pass_it(scale):
    model = depot()
    model.spent, model.more = pyo.Var(range(3)), pyo.Var(range(2), bounds=(0, 1))
    model.budget = pyo.Constraint(
        expr=model.spent[0] + model.spent[1] + model.more[0] + 2 * model.more[1] <= model.spent[2]
    )
    for total, ending in ((0.3, "optimal"), (0.2999, "infeasible")):
        for variable, value in zip(model.spent.values(), (0.1, 0.2, total), strict=True):
            variable.fix(scale * value)
        assert pyo.SolverFactory("packlp").solve(model).solver.termination_condition == ending


@pytest.mark.parametrize(
    ("extra", "cause"),
    [
        (lambda model: pyo.SOSConstraint(var=model.pair, sos=1), "SOSConstraint, such as extra"),
        (lambda model: Disjunction(expr=[[model.stock <= 1], [model.stock >= 5]]), "gdp.bigm"),
        (lambda model: pyo.Constraint(expr=model.stock**2 <= 20), "constraint extra is nonlinear"),
        (lambda model: pyo.Objective(expr=pyo.exp(model.stock)), "objective extra is nonlinear"),
        (lambda model: pyo.Objective(expr=model.stock * model.spare), r"cross terms, such as \w+ \* \w+"),
        (
            lambda model: pyo.Objective(expr=-(model.stock**2)),
            "wrong sign: to minimise -1 times the square of stock",
        ),
    ],
)
def test_pyomo_refuses_by_name(extra, cause):
    model = depot()
    model.pair = pyo.Var(range(2), bounds=(0, 1))
    model.site.cost.deactivate()
    model.extra = extra(model)
    with pytest.raises(InputError, match=cause):
        pyo.SolverFactory("packlp").solve(model)


def test_pyomo_refuses_a_block_that_is_deactivated():
    model = depot()
    model.site.deactivate()
    with pytest.raises(InputError, match="site is deactivated"):
        pyo.SolverFactory("packlp").solve(model.site)


def test_pyomo_limits_cross_by_rounding_before_a_constant_shrinks_them():
    model = depot()
    model.least = pyo.Param(initialize=3e5 + 1e-9, mutable=True)
    model.range = pyo.Constraint(expr=(model.least, model.stock + 299_996, 3e5))
    pyo.SolverFactory("packlp").solve(model)
    assert model.stock.value == 4
