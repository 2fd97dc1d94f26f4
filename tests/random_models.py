"""A small random model of any kind, and HiGHS's verdict on it. `tests/statements.py` states it every way."""

import highspy
import numpy as np
import scipy.sparse as sp

INF = np.inf
# Free, fixed, below 0, and with 1e30 for none.
BOUNDS = [
    (0, 1),
    (0, 1),
    (0, 4),
    (0, INF),
    (-2, 3),
    (-INF, INF),
    (-INF, 2),
    (1, 1),
    (-3, -1),
    (0, 1e30),
    (0.5, 2.5),
]


def random_model(seed, *, columns=None, whole=None):
    """The keywords of `solve`. About two in three have an optimum; the others are infeasible or unbounded."""
    random = np.random.default_rng(seed)
    n, m = columns or int(random.integers(1, 13)), int(random.integers(1, 6))
    whole = random.random() < 0.4 if whole is None else whole
    kinds = random.choice(len(BOUNDS), int(random.integers(1, 5)))
    lower, upper = np.array(BOUNDS)[random.choice(kinds, n)].T
    integer = whole & (random.random(n) < random.choice([0.5, 1]))
    # A search among whole numbers without bounds need not end.
    lower, upper = (
        np.where(integer, np.maximum(lower, -5), lower),
        np.where(integer, np.minimum(upper, 5), upper),
    )
    A = np.round(random.uniform(random.choice([-5, 0]), 9, (m, n)), 1) * (random.random((m, n)) < 0.7)
    if random.random() < 0.5:  # rows that are groups, and one that is a bound
        members = np.arange(n) // 3 == np.arange(-(-n // 3))[:, None]
        A = np.vstack([A, members * random.choice([1, 1, -0.1]), 0.3 * (np.arange(n) == random.integers(n))])
    point = np.clip(random.uniform(-1, 2, n), lower, upper)
    point = np.where(integer, np.clip(np.rint(point), np.ceil(lower), np.floor(upper)), np.round(point, 1))
    # Limits are set about a point, and often on it, as sums that carry their rounding.
    below, above = (
        random.choice([0, 0, 0.5, 3, INF, INF, INF], len(A)),
        random.choice([0, 1, 2.5, INF], len(A)),
    )
    load = A @ point + random.choice([0, 7, -40], p=[0.8, 0.1, 0.1]) * (random.random(len(A)) < 0.5)
    return {
        "c": np.round(random.uniform(-5, 9, n), 1) * (random.random(n) < 0.85),
        "A": A,
        "b": load + above,
        "b_lower": load - below,
        "lower": lower,
        "upper": upper,
        "integer": integer,
        "sense": str(random.choice(["max", "min"])),
        "offset": float(random.choice([0, 0, -17.5, 1e4])),
    }


def verdict_of_highs(model):
    """(status, optimum or None)."""
    status, value = _run(model, model["c"])
    if status == highspy.HighsModelStatus.kOptimal:
        return "optimal", value + model["offset"]
    has_answers = _run(model, 0 * model["c"])[0] == highspy.HighsModelStatus.kOptimal
    return "unbounded" if has_answers else "infeasible", None


def _run(model, values):
    highs, matrix = highspy.Highs(), sp.csr_array(model["A"])
    for name, value in {"output_flag": False, "presolve": "off", "mip_rel_gap": 0.0, "threads": 1}.items():
        highs.setOptionValue(name, value)
    columns = np.arange(len(values), dtype=np.int32)
    highs.addVars(len(values), model["lower"], model["upper"])
    highs.changeColsCost(len(values), columns, values * (-1 if model["sense"] == "max" else 1))
    highs.changeColsIntegrality(len(values), columns, model["integer"].astype(np.uint8))
    highs.addRows(
        len(model["b"]), model["b_lower"], model["b"], matrix.nnz, matrix.indptr, matrix.indices, matrix.data
    )
    highs.run()
    return highs.getModelStatus(), float(values @ highs.getSolution().col_value)
