"""One model, given as the keywords of `solve`, stated in each way that packlp takes.

Each function returns the status, the objective and x; the last two are None unless it is optimal.
"""

import cvxpy as cp
import numpy as np
import pulp
import pyomo.environ as pyo
import scipy.sparse as sp

import packlp_mpi.cvxpy
import packlp_mpi.pulp
import packlp_mpi.pyomo
from packlp_mpi import linprog, read_problem, solve, write_problem


def _told(status, objective, x):
    return (status, objective(), np.array(x(), float)) if status == "optimal" else (status, None, None)


def by_arrays(model, folder):
    found = solve(**model, gap=0.0 if np.any(model["integer"]) else None)
    # Prices cannot prove what only a complete search knows.
    searched = "infeasible" if found.x is None else "optimal"
    status = searched if found.stop_reason == "search_complete" else found.status
    return _told(status, lambda: found.objective, lambda: found.x)


def by_sparse_arrays(model, folder):
    return by_arrays(model | {"A": sp.coo_array(model["A"])}, folder)


def by_hdf5(model, folder):
    write_problem(folder / "model.h5", **model)
    return by_arrays(read_problem(folder / "model.h5"), folder)


def by_mps(model, folder):
    write_problem(folder / "model.mps", **model)
    return by_arrays(read_problem(folder / "model.mps"), folder)


def by_lp(model, folder):
    def terms(values):
        return " ".join(f"{value:+} x{column}" for column, value in enumerate(values.tolist()))

    lines = [model["sense"], f" value: {terms(model['c'])} {model['offset']:+}"]
    if "ridge" in model:
        weights = (-1 if model["sense"] == "max" else 1) * model["ridge"]
        lines[1] = f" value: {terms(model['c'] - weights * model['target'])}"
        lines += [f"{model['offset'] + weights @ model['target'] ** 2 / 2:+} + ["]
        lines += [*(f"{weight:+} x{column} ^ 2" for column, weight in enumerate(weights.tolist())), "] / 2"]
    lines += ["subject to", *(f" {terms(row)} <= {limit}" for row, limit in _inequalities(model)), "bounds"]
    lines += [
        f" {low} <= x{j} <= {high}"
        for j, (low, high) in enumerate(zip(model["lower"], model["upper"], strict=True))
    ]
    lines += ["general", *(f" x{column}" for column in np.flatnonzero(model["integer"])), "end"]
    (folder / "model.lp").write_text("\n".join(lines))
    return by_arrays(read_problem(folder / "model.lp"), folder)


def _inequalities(model):
    sides = zip([*model["A"], *-model["A"]], [*model["b"], *-model["b_lower"]], strict=True)
    return [(row, float(limit)) for row, limit in sides if np.isfinite(limit)]


def by_linprog(model, folder):
    sign, equal = -1 if model["sense"] == "max" else 1, model["b"] == model["b_lower"]
    rows = _inequalities({name: model[name][~equal] for name in ("A", "b", "b_lower")})
    result = linprog(
        sign * model["c"], [row for row, _ in rows] or None, [limit for _, limit in rows] or None,
        model["A"][equal], model["b"][equal], np.column_stack([model["lower"], model["upper"]]),
        integrality=model["integer"], options={"mip_rel_gap": 0},
    )  # fmt: skip
    assert "packlp" in result.message
    status = {0: "optimal", 2: "infeasible", 3: "unbounded"}[result.status]
    return _told(status, lambda: sign * result.fun + model["offset"], lambda: result.x)


def _rows(model, x, total):
    """From any tool's variables. Zeros are stated too, as they are where a model is built from data."""
    for row, low, high in zip(
        model["A"].tolist(), model["b_lower"].tolist(), model["b"].tolist(), strict=True
    ):
        load = total(entry * each for entry, each in zip(row, x, strict=True))
        if low == high:
            yield load == high
        if low < high < np.inf:
            yield load <= high
        if high > low > -np.inf:
            yield load >= low


def _objective(model, x, total):
    value = total(entry * each for entry, each in zip(model["c"].tolist(), x, strict=True)) + model["offset"]
    if "ridge" not in model:
        return value
    parts = zip(model["ridge"].tolist(), x, model["target"].tolist(), strict=True)
    squares = total(ridge / 2 * (each - target) ** 2 for ridge, each, target in parts)
    return value - squares if model["sense"] == "max" else value + squares


def _variables(model):
    ends = (np.where(np.isinf(model[name]), None, model[name]).tolist() for name in ("lower", "upper"))
    return zip(*ends, model["integer"].tolist(), strict=True)


def _exact(model, name):
    return {name: 0} if model["integer"].any() else {}


def in_cvxpy(model):
    x = [cp.Variable(integer=whole) for whole in model["integer"].tolist()]
    lower, upper = model["lower"], model["upper"]
    rows = [*_rows(model, x, sum), *(x[j] >= lower[j] for j in np.flatnonzero(lower > -np.inf))]
    rows += [x[j] <= upper[j] for j in np.flatnonzero(upper < np.inf)]
    goal = cp.Maximize if model["sense"] == "max" else cp.Minimize
    return cp.Problem(goal(_objective(model, x, sum)), rows), x


def by_cvxpy(model, folder):
    problem, x = in_cvxpy(model)
    problem.solve(solver=packlp_mpi.cvxpy.PACKLP(**_exact(model, "gap")))
    return _told(problem.status, lambda: problem.value, lambda: [each.value for each in x])


def by_pulp(model, folder):
    problem = pulp.LpProblem("model", pulp.LpMaximize if model["sense"] == "max" else pulp.LpMinimize)
    variable = getattr(problem, "add_variable", pulp.LpVariable)
    x = [
        variable(f"x{column}", low, high, "Integer" if whole else "Continuous")
        for column, (low, high, whole) in enumerate(_variables(model))
    ]
    problem += _objective(model, x, pulp.lpSum)
    for row in _rows(model, x, pulp.lpSum):
        problem += row
    problem.solve(packlp_mpi.pulp.PACKLP(msg=False, **_exact(model, "gapRel")))
    # PuLP drops a variable whose coefficients are all 0.
    unused = np.clip(0, np.where(model["integer"], np.ceil(model["lower"]), model["lower"]), model["upper"])
    values = [
        spare if each.varValue is None else each.varValue for each, spare in zip(x, unused, strict=True)
    ]
    return _told(
        pulp.LpStatus[problem.status].lower(), lambda: model["c"] @ values + model["offset"], lambda: values
    )


def by_pyomo(model, folder):
    problem = pyo.ConcreteModel()
    problem.x, problem.rows = pyo.VarList(), pyo.ConstraintList()
    x = [problem.x.add() for _ in model["c"]]
    for each, (low, high, whole) in zip(x, _variables(model), strict=True):
        each.bounds, each.domain = (low, high), pyo.Integers if whole else pyo.Reals
        if low == high is not None:
            each.fix(low)
    sense = pyo.maximize if model["sense"] == "max" else pyo.minimize
    problem.value = pyo.Objective(expr=_objective(model, x, sum), sense=sense)
    for row in _rows(model, x, sum):
        problem.rows.add(row)
    results = pyo.SolverFactory("packlp").solve(problem, options=_exact(model, "gap"))
    return _told(str(results.solver.termination_condition), problem.value, lambda: [each.value for each in x])


WAYS = {
    way.__name__.removeprefix("by_"): way
    for way in (by_arrays, by_sparse_arrays, by_hdf5, by_mps, by_lp, by_linprog, by_cvxpy, by_pulp, by_pyomo)
}
