"""Problems with concave terms, and independent checks: Clarabel on the whole problem, and Fenchel's bound."""

import numpy as np
import pytest
import scipy.sparse as sp

from tests.oracle import assert_feasible, parts

KINDS = ("even ridge", "ridge", "even entropy", "entropy", "utility", "mixed")
DEFAULTS = {"ridge": 0, "target": 0, "entropy": 0, "prior": 1, "utility": 0}


def with_terms(problem, kind, seed=0, strength=1.0, power=0.0):
    """Terms for one of `problems.general`. Entropy and utilities go where x has room above 0."""
    random, count = np.random.default_rng(seed), len(problem["c"])
    p = parts(problem)
    weights = strength * random.uniform(0.2, 3, count)
    target, prior = random.normal(0.3, 1, count), random.lognormal(-1, 1, count)
    positive = (p["lower"] >= 0) & (p["upper"] > 0)
    positive &= p["G"].T @ (p["group_upper"] <= p["G"] @ p["lower"]) == 0
    if kind == "even ridge":
        return problem | {"ridge": strength, "target": target if seed % 2 else 0.0}
    if kind == "even entropy":
        return problem | {"entropy": strength * positive}
    names = random.choice(["ridge", "entropy", "utility", "linear"], count) if kind == "mixed" else kind
    return problem | {
        "ridge": weights * (names == "ridge"),
        "target": target,
        "entropy": weights * (names == "entropy") * positive,
        "prior": prior,
        "utility": weights * (names == "utility") * positive,
        "utility_power": power,
    }


def entropic_transport(size, entropy):
    """Between two clouds of points in the plane. The sources are groups, and the destinations rows."""
    random = np.random.default_rng(1)
    (sources, destinations), (supply, demand) = random.random((2, size, 2)), random.dirichlet([3] * size, 2)
    source, destination = np.divmod(np.arange(size * size), size)
    A = sp.csc_array((np.ones(size * size), (destination, np.arange(size * size))))
    costs = ((sources[source] - destinations[destination]) ** 2).sum(axis=1)
    limits = {"b": demand, "b_lower": demand, "group_lower": supply, "group_upper": supply, "upper": np.inf}
    return {"c": costs, "A": A, "group": source, "entropy": entropy, "sense": "min", **limits}


def terms_of(problem):
    count = len(problem["c"])
    terms = {name: np.broadcast_to(problem.get(name, usual), count) for name, usual in DEFAULTS.items()}
    return terms | {"power": problem.get("utility_power", 0)}


def term_values(t, x):
    """Of each column, as for maximising."""
    with np.errstate(all="ignore"):
        relative = np.where(x > 0, x * np.log(x / t["prior"]), 0) - x + t["prior"]
        useful = np.abs(x) ** t["power"] / t["power"] if t["power"] else np.log(np.abs(x))
        return (
            np.where(t["utility"] > 0, t["utility"] * useful, 0)
            - np.where(t["entropy"] > 0, t["entropy"] * relative, 0)
            - t["ridge"] * (x - t["target"]) ** 2 / 2
        )


def objective_of(problem, x):
    p = parts(problem)
    return p["c"] @ x + p["sign"] * term_values(terms_of(problem), x).sum() + p["offset"]


def fenchel_earnings(problem, reduced):
    """The most that any x earns with its terms. Each group's own dual is minimised by bisection."""
    p, t = parts(problem), terms_of(problem)
    lower = np.where(t["entropy"] + t["utility"] > 0, np.maximum(p["lower"], 0), p["lower"])
    upper, G = np.minimum(p["upper"], 1e30), p["G"]

    def choice(levels):
        left = reduced - G.T @ levels
        x = np.where(left > 0, np.inf, np.where(left < 0, -np.inf, 0))
        x = np.where(t["ridge"] > 0, t["target"] + left / t["ridge"], x)
        x = np.where(t["entropy"] > 0, t["prior"] * np.exp(left / t["entropy"]), x)
        wanted = np.where(left < 0, (t["utility"] / -left) ** (1 / (1 - t["power"])), np.inf)
        return np.clip(np.where(t["utility"] > 0, wanted, x), lower, upper), left

    def limit_at(levels):
        return np.where(levels > 0, p["group_upper"], np.where(levels < 0, p["group_lower"], 0))

    def duals(levels):
        x, left = choice(levels)
        earned = left * x + term_values(t, x)
        return G @ earned + levels * limit_at(levels), earned[G.sum(axis=0) == 0].sum()

    low, high = np.full(G.shape[0], -60.0), np.full(G.shape[0], 60.0)  # in arsinh, to cover every size
    with np.errstate(all="ignore"):
        for _ in range(70):
            middle = (low + high) / 2 + 1e-300
            too_much = G @ choice(np.sinh(middle))[0] > limit_at(middle) + 1e-12 * np.sign(
                middle
            )  # ties go towards 0
            low, high = np.where(too_much, middle, low), np.where(too_much, high, middle)
        tried = [duals(np.sinh(end)) for end in (low, high, 0 * low)]
    return np.nanmin([each[0] for each in tried], axis=0).sum() + tried[0][1]


def clarabel_solve(problem):
    """(objective, x) of the whole problem."""
    cp = pytest.importorskip("cvxpy")
    p, t = parts(problem), terms_of(problem)
    x = cp.Variable(len(p["c"]))
    gain = p["sign"] * p["c"] @ x
    if len(on := np.flatnonzero(t["ridge"])):
        gain -= t["ridge"][on] @ cp.square(x[on] - t["target"][on]) / 2
    if len(on := np.flatnonzero(t["entropy"])):
        gain -= t["entropy"][on] @ cp.kl_div(x[on], t["prior"][on])
    if len(on := np.flatnonzero(t["utility"])):
        gain += t["utility"][on] @ (cp.power(x[on], t["power"]) / t["power"] if t["power"] else cp.log(x[on]))
    limits = []
    for sums, ends in (
        (x, ("lower", "upper")),
        (p["A"] @ x, ("b_lower", "b")),
        (p["G"] @ x, ("group_lower", "group_upper")),
    ):
        for side, end in zip((-1, 1), ends, strict=True):
            if len(on := np.flatnonzero(np.isfinite(p[end]))):
                limits.append(side * sums[on] <= side * p[end][on])
    model = cp.Problem(cp.Maximize(gain), limits)
    model.solve("CLARABEL")
    # CVXPY's own value is infinite where x is below 0 by rounding.
    return p["sign"] * model.solution.opt_val + p["offset"], x.value


def assert_optimal(problem, solution):
    """x is feasible, and the prices' bound, recomputed here, proves it optimal."""
    assert solution.status == "optimal", (solution.stop_reason, solution.gap, solution.notes)
    p, curved = parts(problem), sum(terms_of(problem)[name] for name in ("ridge", "entropy", "utility")) > 0
    assert_feasible(p, solution.x)
    prices = p["sign"] * solution.prices
    reduced = p["sign"] * p["c"] - p["A"].T @ prices
    endless = ~curved & np.isinf(np.where(reduced > 0, p["upper"], p["lower"]))
    reduced[endless & (np.abs(reduced) < 1e-9 * (np.abs(p["c"]) + abs(p["A"]).T @ np.abs(prices)))] = 0
    paid = prices @ np.where(prices > 0, p["b"], np.where(prices < 0, p["b_lower"], 0))
    bound = p["sign"] * (paid + fenchel_earnings(problem, reduced)) + p["offset"]
    objective = objective_of(problem, solution.x)
    assert solution.objective == pytest.approx(objective, rel=1e-10, abs=1e-9)
    assert solution.bound == pytest.approx(bound, rel=1e-8, abs=1e-9)
    assert objective == pytest.approx(bound, rel=1.01e-7, abs=1e-9)
