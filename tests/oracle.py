"""Independent checks: HiGHS on the whole problem, and the certificate recomputed in plain NumPy."""

import numpy as np
import scipy.sparse as sp
from scipy.optimize import Bounds, LinearConstraint, milp


def parts(problem):
    """A problem, given as the keywords of `solve`, with every default filled in."""
    c, b = np.asarray(problem["c"], float), np.asarray(problem["b"], float)
    group = np.asarray(problem["group"]) if problem.get("group") is not None else np.full(len(c), -1)
    numbers, members = np.unique(group[group >= 0], return_inverse=True)

    def full(name, default, size):
        return np.broadcast_to(
            np.asarray(default if problem.get(name) is None else problem[name], float), size
        )

    def by_group(name, default):
        limits = np.asarray(problem.get(name, default), float)
        return limits[numbers] if limits.ndim else np.full(len(numbers), limits)

    return {
        "c": c,
        "A": sp.csr_array(problem["A"], dtype=float),
        "b": b,
        "b_lower": full("b_lower", -np.inf, len(b)),
        "lower": full("lower", 0, len(c)),
        "upper": full("upper", 1, len(c)),
        "G": sp.csr_array(
            (np.ones(len(members)), (members, np.flatnonzero(group >= 0))), (len(numbers), len(c))
        ),
        "group_lower": by_group("group_lower", 0),
        "group_upper": by_group("group_upper", 1),
        "sign": 1 if problem.get("sense", "max") == "max" else -1,
        "offset": problem.get("offset", 0),
    }


def for_milp(matrix):
    """Older SciPy's `milp` takes only 32-bit indices."""
    matrix = sp.csc_array(matrix)
    matrix.indices, matrix.indptr = matrix.indices.astype(np.int32), matrix.indptr.astype(np.int32)
    return matrix


def whole_solve(problem, integer=False, with_values=True):
    """(status, objective) by HiGHS, on rows and values scaled to suit it."""
    p = parts(problem)
    if p["A"].min() >= 0 and p["lower"].min() >= 0:
        # HiGHS's tolerance would let small entries into a row that has no room at all.
        p["upper"] = np.where(p["A"].T @ (1.0 * (p["b"] == 0)) > 0, 0, p["upper"])
    largest = abs(p["A"]).max(axis=1).toarray().ravel()
    scale = 1 / np.where(largest > 0, largest, 1)
    unit = np.abs(p["c"]).mean() or 1
    rows = LinearConstraint(
        for_milp(sp.vstack([sp.diags(scale) @ p["A"], p["G"]])),
        np.append(p["b_lower"] * scale, p["group_lower"]),
        np.append(p["b"] * scale, p["group_upper"]),
    )
    result = milp(
        -p["sign"] * p["c"] / unit * with_values,
        constraints=rows,
        bounds=Bounds(p["lower"], p["upper"]),
        integrality=int(integer),
        options={"presolve": False, "mip_rel_gap": 0},
    )
    if result.status == 0:
        return "optimal", p["c"] @ result.x + p["offset"]
    if with_values and whole_solve(problem, integer, with_values=False)[0] == "optimal":
        return "unbounded", None
    return "infeasible", None


def best_earnings(p, reduced):
    """The most that any x within its bounds and group limits earns. A group's share is the least value of its
    own dual, which is piecewise linear with corners at 0 and at the reduced values."""

    def ends(value, low, high):
        return np.where(value > 0, high, np.where(value < 0, low, 0)) * value

    alone = np.asarray(p["G"].sum(axis=0)).ravel() == 0
    total = ends(reduced, p["lower"], p["upper"])[alone].sum()
    for group, columns in enumerate(np.split(p["G"].indices, p["G"].indptr[1:-1])[: p["G"].shape[0]]):
        corners = np.append(reduced[columns], 0)
        own = ends(reduced[columns] - corners[:, None], p["lower"][columns], p["upper"][columns]).sum(axis=1)
        total += (own + ends(corners, p["group_lower"][group], p["group_upper"][group])).min()
    return total


def bound_of(p, prices, c):
    """The bound on the maximum of c'x that prices give."""
    reduced = c - p["A"].T @ prices
    endless = ((reduced > 0) & np.isinf(p["upper"])) | ((reduced < 0) & np.isinf(p["lower"]))
    reduced[endless & (np.abs(reduced) < 1e-9 * (np.abs(c) + abs(p["A"]).T @ np.abs(prices)))] = 0
    return prices @ np.where(prices > 0, p["b"], np.where(prices < 0, p["b_lower"], 0)) + best_earnings(
        p, reduced
    )


def assert_feasible(p, x):
    load, size = p["A"] @ x, abs(p["A"]) @ np.abs(x)
    assert (load - p["b"] <= 1e-9 * np.maximum(size, np.abs(p["b"]))).all()
    assert (p["b_lower"] - load <= 1e-9 * np.maximum(size, np.abs(p["b_lower"]))).all()
    assert ((x >= p["lower"] - 1e-9) & (x <= p["upper"] + 1e-9)).all()
    assert ((p["G"] @ x >= p["group_lower"] - 1e-9) & (p["G"] @ x <= p["group_upper"] + 1e-9)).all()


def assert_certified(problem, solution):
    """Everything that the solution says of itself is so."""
    p = parts(problem)
    if solution.status == "infeasible":
        assert solution.x is None
        assert bound_of(p, solution.dual_ray, 0 * p["c"]) < 0
        return
    assert_feasible(p, solution.x)
    if solution.status == "unbounded":
        cone = {
            name: np.where(np.isfinite(p[name]), 0, p[name])
            for name in ("b", "b_lower", "lower", "upper", "group_lower", "group_upper")
        }
        assert_feasible(p | cone, solution.primal_ray)
        assert p["sign"] * p["c"] @ solution.primal_ray > 0
        return
    value, bound = (
        p["c"] @ solution.x,
        p["sign"] * bound_of(p, p["sign"] * solution.prices, p["sign"] * p["c"]),
    )
    rounding = 1e-12 * (np.abs(p["c"]) @ np.abs(solution.x) + np.abs(solution.prices) @ np.abs(solution.load))
    assert abs(solution.objective - p["offset"] - value) <= 1e-10 * abs(value) + rounding + 1e-15 * abs(
        p["offset"]
    )
    assert abs(solution.bound - p["offset"] - bound) <= 1e-9 * abs(bound) + rounding + 1e-15 * abs(
        p["offset"]
    )
    assert np.allclose(
        solution.load, p["A"] @ solution.x, rtol=0, atol=1e-11 * (abs(p["A"]) @ np.abs(solution.x))
    )
    assert abs(bound - value) <= (solution.gap + 1e-9) * max(abs(bound), abs(value)) + 3 * rounding
    assert (solution.status == "optimal") == (solution.gap <= 1e-7)


def assert_solved(problem, solution):
    """The solution is certified, and is what HiGHS finds."""
    status, objective = whole_solve(problem)
    assert solution.status == status, (solution.stop_reason, solution.gap)
    assert_certified(problem, solution)
    if status == "optimal":
        slack = 1e-6 * np.abs(problem["c"]).mean()
        assert abs(solution.objective - objective) <= 1e-6 * abs(objective) + slack
