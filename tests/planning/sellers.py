"""A small shop: users are shown items, under a budget, and sellers are promised a least number of views."""

import numpy as np
import pandas as pd
import scipy.sparse as sp
from scipy.optimize import Bounds, LinearConstraint, milp

from tests.oracle import parts

OPTIONS = (
    *("--value-column", "revenue", "--group-column", "user", "--group-upper", 2),
    *("--resource-column", "seller", "--limit", "cost=150"),
)
KEYWORDS = {"value_column": "revenue", "group_column": "user", "group_upper": 2, "resource_column": "seller"}


def lines(users=120, sellers=8, seed=0):
    """Five lines a user. The last seller has only three in all."""
    rng, count = np.random.default_rng(seed), 5 * users
    seller = rng.integers(0, sellers - 1, count)
    seller[[3, 50, 101]] = sellers - 1
    return pd.DataFrame(
        {
            "user": np.repeat(np.arange(users), 5),
            "seller": [f"s{number}" for number in seller],
            "revenue": (rng.random(count) * (sellers - seller)).round(3),
            "cost": rng.uniform(0.2, 2, count).round(2),
            "clicks": rng.random(count).round(3),
        }
    )


def as_arrays(table, least=-np.inf, budget=150):
    """The rows are cost, clicks, and the sellers in the order of their names."""
    names = sorted(set(table.seller))
    A = np.vstack([table.cost, table.clicks, *(table.seller == name for name in names)])
    return {
        "c": table.revenue.to_numpy(),
        "A": sp.csc_array(A),
        "b": np.r_[budget, np.full(len(names) + 1, np.inf)],
        "b_lower": np.r_[-np.inf, -np.inf, np.full(len(names), least)],
        "group": table.user.to_numpy(),
        "group_upper": 2,
        "row_names": ["cost", "clicks", *names],
    }


def best_by_highs(problem, *, penalty=np.inf, most_missed=np.inf, least_of=None, integer=False):
    """The optimum with a miss for each row, and the least of load / `least_of` as one more variable."""
    p = parts(problem)
    (m, n), groups = p["A"].shape, p["G"].shape[0]
    penalty = np.broadcast_to(penalty, m)
    soft, eye = np.isfinite(penalty), sp.eye_array(m)
    weights = np.zeros(m) if least_of is None else np.asarray(least_of, float)
    fair, nothing = np.flatnonzero(weights), np.zeros((m, 1))
    rows = [
        LinearConstraint(sp.hstack([p["A"], -eye, nothing]), -np.inf, p["b"]),
        LinearConstraint(sp.hstack([p["A"], eye, nothing]), p["b_lower"], np.inf),
        LinearConstraint(np.r_[np.zeros(n), np.ones(m), 0], 0, most_missed),
    ]
    if groups:
        G = sp.hstack([p["G"], sp.csr_array((groups, m + 1))])
        rows.append(LinearConstraint(G, p["group_lower"], p["group_upper"]))
    if len(fair):
        rows.append(
            LinearConstraint(sp.hstack([p["A"], 0 * eye, -weights[:, None]]).tocsr()[fair], 0, np.inf)
        )
    reach = np.inf if len(fair) else 0
    result = milp(
        -np.r_[p["sign"] * p["c"], -np.where(soft, penalty, 0), 1],
        constraints=rows,
        bounds=Bounds(
            np.r_[p["lower"], np.zeros(m), -reach], np.r_[p["upper"], np.where(soft, np.inf, 0), reach]
        ),
        integrality=np.r_[np.full(n, int(integer)), np.zeros(m + 1)],
        options={"mip_rel_gap": 0},
    )
    return None if result.status else -p["sign"] * result.fun + p["offset"]


def least_miss_by_highs(problem, soft, **how):
    return -best_by_highs(
        problem | {"c": 0 * problem["c"], "sense": "max", "offset": 0},
        penalty=np.where(soft, 1, np.inf),
        **how,
    )
