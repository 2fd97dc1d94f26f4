"""Problems that mix real traits at random, to look for stalls. Each is feasible and bounded."""

from __future__ import annotations

import numpy as np
import scipy.sparse as sp

from .parts import uneven_rows

CHOICES = {
    "entries": ["ones", "few sizes", "lognormal", "signed"],
    "length": ["one", "one", "short", "short", "long"],
    "values": ["random", "by use", "rounded", "equal", "zero", "signed"],
    "bounds": ["unit", "unit", "tiny", "heavy-tailed", "none"],
    "groups": ["none", "none", "at most one", "exactly one", "a few", "large"],
    "rows": ["upper", "upper", "lower", "both", "equal", "mixed"],
    "fill": ["scarce", "ample", "ample"],
    "linking": ["none", "none", "none", "minimum", "peak"],
    "slacks": ["none", "none", "costly"],
    "units": ["plain", "plain", "odd"],
}


def traits_of(seed: int, most_rows: int = 5000) -> dict:
    random = np.random.default_rng([seed, 1])
    traits = {name: str(random.choice(options)) for name, options in CHOICES.items()}
    return traits | {"count": int(np.exp(random.uniform(np.log(5), np.log(most_rows))))}


def mixture(seed: int, columns: int = 200_000, most_rows: int = 5000) -> dict:
    """The keywords of `solve`. The limits are set around the load of a random x."""
    random, traits = np.random.default_rng(seed), traits_of(seed, most_rows)
    A = _matrix(random, traits, columns)
    problem, x = _domain(random, traits, columns)
    problem |= {"A": A, "c": _values(random, traits, A)} | _limits(random, traits, A @ x, abs(A) @ x)
    if traits["bounds"] == "none" and traits["groups"] == "none":
        # Nothing else would stop a column that gains.
        is_packing = traits["rows"] in ("upper", "both", "equal") and traits["entries"] != "signed"
        problem["c"] = problem["c"] if is_packing and traits["linking"] != "peak" else -abs(problem["c"])
    if traits["linking"] != "none":
        _add_link(random, traits["linking"], problem, A @ x)
    if traits["slacks"] == "costly":
        _add_slacks(random, problem)
    if traits["units"] == "odd":
        units = 10.0 ** random.uniform(-4, 6, len(problem["b"]))
        problem["A"] = sp.csc_array(sp.diags_array(units) @ problem["A"])
        problem |= {name: problem[name] * units for name in ("b", "b_lower")}
        problem["c"] = problem["c"] * 10.0 ** random.uniform(-6, 6)
    return problem


def _matrix(random, traits, columns):
    rows = traits["count"]
    mean = {"one": 0, "short": 2, "long": 9}[traits["length"]]
    owners = np.repeat(np.arange(columns), np.minimum(1 + random.poisson(mean, columns), rows))
    A = sp.csc_array(
        (np.ones(len(owners)), (uneven_rows(random, rows, len(owners)), owners)), (rows, columns)
    )
    A.data = {
        "ones": np.ones(A.nnz),
        "few sizes": random.choice([1.0, 2, 4, 16], A.nnz),
        "lognormal": random.lognormal(0, 1, A.nnz),
        "signed": random.normal(0.3, 1, A.nnz),
    }[traits["entries"]]
    return A


def _values(random, traits, A):
    columns = A.shape[1]
    return {
        "random": random.lognormal(0, 0.7, columns),
        "by use": abs(A).T @ random.lognormal(0, 0.5, A.shape[0]),
        "rounded": random.integers(1, 6, columns) * 1.0,
        "equal": np.ones(columns),
        "zero": np.zeros(columns),
        "signed": random.normal(0, 1, columns),
    }[traits["values"]] * (-1 if traits["rows"] == "lower" else 1)


def _domain(random, traits, columns):
    """Bounds and groups, and an x within them."""
    size = {"none": 1, "large": 300}.get(traits["groups"], 8)
    group = np.unique(np.sort(random.integers(0, columns // size, columns)), return_inverse=True)[1]
    group = np.arange(columns) if size == 1 else group
    unit = {"tiny": 1e-4, "heavy-tailed": np.ceil(10 * random.pareto(1.2, columns))}.get(
        traits["bounds"], 1.0
    )
    unit = np.broadcast_to(unit, columns)[: group[-1] + 1]
    problem = {"upper": np.full(columns, np.inf) if traits["bounds"] == "none" else unit[group]}
    x = random.random(columns) * unit[group]
    if size > 1:
        limits = unit * {"a few": 3, "large": 20}.get(traits["groups"], 1)
        exact = traits["groups"] == "exactly one"
        problem |= {"group": group, "group_upper": limits, "group_lower": limits * exact}
        shares = limits / np.bincount(group, x)
        x *= (shares if exact else np.minimum(shares, 1))[group]
        if exact:
            return problem, x
    return problem, x * (0.02 if traits["fill"] == "scarce" else 0.7)


def _limits(random, traits, load, magnitude):
    kinds = np.array(["upper", "lower", "both", "equal"])
    kind = (
        random.choice(kinds, len(load)) if traits["rows"] == "mixed" else np.full(len(load), traits["rows"])
    )
    below, above = random.uniform(0, 0.2, (2, len(load))) * magnitude * (kind != "equal")
    return {
        "b": np.where(kind == "lower", np.inf, load + above),
        "b_lower": np.where(kind == "upper", -np.inf, load - below),
    }


def _add_link(random, kind, problem, load):
    """One column without a bound: the least, or the greatest, of some rows' loads over their weights."""
    linked = np.flatnonzero((random.random(len(load)) < 0.5) | (np.arange(len(load)) < 2))
    weights = random.choice([np.ones(len(load)), 1 + abs(load) / abs(load).mean()])[linked]
    problem["b"][linked], problem["b_lower"][linked] = (np.inf, 0) if kind == "minimum" else (0, -np.inf)
    if kind == "minimum":
        problem["b_lower"][linked] = np.minimum(load[linked], 0)
        problem["upper"] = np.where(np.isinf(problem["upper"]), 100.0, problem["upper"])
    column = sp.csc_array((-weights, (linked, 0 * linked)), (len(load), 1))
    worth = abs(problem["c"]).mean() * weights.sum() or 1.0
    _append(problem, column, [worth if kind == "minimum" else -worth])


def _add_slacks(random, problem):
    """Rows may miss their limits, at a cost far above any value."""
    over, under = np.flatnonzero(np.isfinite(problem["b"])), np.flatnonzero(np.isfinite(problem["b_lower"]))
    rows, signs = np.append(over, under), np.repeat([-1.0, 1.0], [len(over), len(under)])
    columns = sp.csc_array((signs, (rows, np.arange(len(rows)))), (len(problem["b"]), len(rows)))
    smallest = np.minimum(abs(problem["A"].data).min(), 1.0)
    cost = (abs(problem["c"]).max() or 1.0) * (1e3 if np.isfinite(problem["upper"]).all() else 2 / smallest)
    _append(problem, columns, -cost * random.uniform(1, 3, len(rows)))
    # Some limits can now be asked for that cannot be met.
    problem["b_lower"] = np.minimum(
        problem["b_lower"] * np.where(random.random(len(problem["b"])) < 0.1, 3, 1), problem["b"]
    )


def _append(problem, columns, values):
    problem["A"] = sp.hstack([problem["A"], columns], format="csc")
    problem["c"] = np.append(problem["c"], values)
    problem["upper"] = np.append(problem["upper"], np.full(len(values), np.inf))
    if "group" in problem:
        problem["group"] = np.append(problem["group"], np.full(len(values), -1))
