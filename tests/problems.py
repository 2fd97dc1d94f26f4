"""Seeded problems of every awkward shape, as the keywords of `solve`."""

import h5py
import numpy as np
import scipy.sparse as sp

SHAPES = (
    "plain",
    "ties",
    "repeated columns",
    "repeated rows",
    "sorted",
    "heavy tails",
    "zero limits",
    "tiny limits",
    "rare rows",
    "wild units",
    "never binding",
    "values equal weights",
    "room for few",
    "worthless columns",
    "correlated",
    "all equal",
)


def packing(shapes, rows, columns, seed=0, density=0.6, sparse=False):
    """A packing problem with one or several of SHAPES."""
    shapes = [shapes] if isinstance(shapes, str) else shapes
    random = np.random.default_rng(seed)
    A = random.random((rows, columns)) * (random.random((rows, columns)) < density)
    c = random.uniform(1, 100, columns)
    share = random.uniform(0.05, 0.5, rows)
    some = random.random(rows) < 0.3
    some[random.integers(rows)] = True
    if "ties" in shapes:
        A, c = 1.0 * (A > 0), random.integers(1, 6, columns).astype(float)
        share[:] = share[0]
    if "all equal" in shapes:
        A, c = np.ones((rows, columns)), np.ones(columns)
    if "rare rows" in shapes or "zero limits" in shapes:
        A[some] *= random.random((some.sum(), columns)) < (4 / columns if "rare rows" in shapes else 0.05)
    if "heavy tails" in shapes:
        A *= random.pareto(0.8, columns) * random.lognormal(0, 1.5, A.shape)
        c *= random.pareto(0.8, columns)
    if "repeated rows" in shapes:
        copies = random.integers(0, max(rows // 3, 1), rows)
        A, share = A[copies], share[copies]
    if "correlated" in shapes:
        c = A.mean(axis=0) + 0.01 * random.random(columns)
    if "values equal weights" in shapes:
        c = A.sum(axis=0)
    if "repeated columns" in shapes:
        copies = random.integers(0, random.choice([3, 30, max(columns // 10, 1)]), columns) % columns
        A, c = A[:, copies], c[copies]
    if "worthless columns" in shapes:
        c = c * random.choice([-1, 0, 1], columns)
        A[:, random.random(columns) < 0.1] = 0
    if "sorted" in shapes:
        order = np.argsort(c / (A.sum(axis=0) + 1e-9))
        A, c = A[:, order], c[order]
    b = share * A.sum(axis=1)
    if "ties" in shapes or "all equal" in shapes:
        b = np.floor(b)
    if "room for few" in shapes:
        b = np.minimum(b, random.uniform(1, 4, rows))
    if "never binding" in shapes:
        b[some if seed % 2 else slice(None)] = random.choice([np.inf, 1e30, 2 * A.sum()])
    if "tiny limits" in shapes:
        b[some] = 10.0 ** random.uniform(-12, -2, some.sum())
    if "zero limits" in shapes:
        b[some] = 0
    if "wild units" in shapes:
        units = 10.0 ** random.uniform(-14, 18, rows)
        A, b, c = A * units[:, None], b * units, c * 10.0 ** random.uniform(-14, 22)
    return {"c": c, "A": sp.csc_array(A) if sparse else A, "b": b}


FEATURES = (
    "groups",
    "signs",
    "lower limits",
    "equalities",
    "bounds",
    "no upper",
    "whole data",
    "conflict",
    "min",
)


def general(features, rows, columns, seed=0, sparse=False):
    """A problem with some of FEATURES, built round a point that is feasible unless there is a conflict."""
    random = np.random.default_rng(seed)
    whole = "whole data" in features

    def numbers(low, high, size):
        return (
            random.integers(low, high + 1, size).astype(float) if whole else random.uniform(low, high, size)
        )

    least = -3 if "signs" in features else 0
    A = numbers(least, 5, (rows, columns)) * (random.random((rows, columns)) < random.choice([0.15, 0.8]))
    lower, upper = np.zeros(columns), np.ones(columns)
    if "bounds" in features:
        lower = numbers(-2, 1, columns) * (random.random(columns) < 0.5)
        upper = lower + numbers(0, 4, columns)
    point = lower + (upper - lower) * (random.random(columns) < random.choice([0.05, 0.3]))
    problem = {"c": numbers(3 * least, 10, columns), "offset": float(random.integers(-5, 5))}
    group = np.full(columns, -1)
    if "groups" in features:
        runs = np.cumsum(random.random(columns) < random.choice([0.01, 0.2, 0.5]))
        count = runs[-1] + 1
        group = np.where(random.random(count) < 0.15, -1, random.permutation(count))[runs]
        sums = np.bincount(group[group >= 0], point[group >= 0], count)
        problem["group"] = group
        problem["group_upper"] = sums + random.choice([0, 1, 2 if whole else 0.5, np.inf], count)
        problem["group_lower"] = np.where(
            random.random(count) < 0.5, np.minimum(sums, 0), sums - random.choice([0, 1, np.inf], count)
        )
    if "no upper" in features:
        upper[random.random(columns) < random.choice([0.01, 1])] = np.inf
        if "bounds" in features:
            lower[(random.random(columns) < 0.02) & np.isfinite(upper) & (group < 0)] = -np.inf
    load = A @ point
    width = np.abs(A) @ np.abs(point) * 0.1
    b, b_lower = load + np.ceil(width * random.random(rows)), np.full(rows, -np.inf)
    kind = random.random(rows)
    if "lower limits" in features:
        b_lower = np.where(kind < 0.6, load - np.ceil(width * random.random(rows)), -np.inf)
        b[kind < 0.3] = np.inf
    if "equalities" in features:
        b[kind > 0.6] = b_lower[kind > 0.6] = load[kind > 0.6]
    if "conflict" in features:
        mix = np.isfinite(b) * random.integers(1, 3, rows)
        A, b_lower = (
            np.vstack([A, mix @ A]),
            np.append(b_lower, mix @ np.where(mix, b, 0) + 1 + width.mean() * seed % 3),
        )
        b = np.append(b, np.inf)
    problem |= {
        "A": sp.csc_array(A) if sparse else A,
        "b": b,
        "b_lower": b_lower,
        "lower": lower,
        "upper": upper,
    }
    return problem | {"sense": "min" if "min" in features else "max"}


def save(path, problem):
    """Write a problem as a user would, with plain h5py."""
    with h5py.File(path, "w") as file:
        for name, part in problem.items():
            if name in ("sense", "offset"):
                file.attrs[name] = part
            elif sp.issparse(part):
                file["A/data"], file["A/indices"], file["A/indptr"] = part.data, part.indices, part.indptr
            else:
                file[name] = part
        file["A"].attrs["axes"] = "mn"
    return path
