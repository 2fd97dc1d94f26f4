"""Tall problems as people write them, as the keywords of `solve`."""

import numpy as np
import scipy.sparse as sp

INF = np.inf


def observations(count, features, seed=0):
    """An intercept, skewed features, dummies and plain ones, with heavy-tailed noise."""
    random = np.random.default_rng(seed)
    X = random.normal(size=(count, features))
    X[:, 0], X[:, 1], X[:, 2] = 1.0, np.exp(X[:, 1]), X[:, 2] > 1
    return X, X @ random.normal(size=features) + random.standard_t(3, count)


def quantile(count, features, seed=0, *, level=0.8, penalty=0.0, split=True):
    """X w + over - under = y, with w either free or the difference of two parts, which may be penalised."""
    X, y = observations(count, features, seed)
    blocks = [X, -X] if split else [X]
    costs = np.tile(penalty * count * (np.arange(features) > 0), len(blocks))
    return {
        "c": np.concatenate([costs, np.repeat([level, 1 - level], count)]),
        "A": sp.hstack([*map(sp.csc_array, blocks), sp.eye(count), -sp.eye(count)], format="csc"),
        "b": y,
        "b_lower": y,
        "lower": np.append(np.full(len(costs), 0 if split else -INF), np.zeros(2 * count)),
        "upper": INF,
        "sense": "min",
    }


def absolute_errors(count, features, seed=0, *, lower=-INF):
    """-t <= X w - y <= t: one slack in two rows, as modelling tools write it."""
    X, y = observations(count, features, seed)
    return {
        "c": np.append(np.zeros(features), np.ones(count)),
        "A": sp.bmat([[X, -sp.eye(count)], [-X, -sp.eye(count)]], format="csc"),
        "b": np.append(y, -y),
        "lower": np.append(np.full(features, -INF), np.full(count, lower)),
        "upper": INF,
        "sense": "min",
    }


def tube(count, features, seed=0):
    """Errors of up to 0.5 cost nothing, and the coefficients have a box."""
    problem = quantile(count, features, seed, level=0.5, split=False)
    lower, upper = (
        np.append(np.full(features, box), np.full(2 * count, end)) for box, end in ((-0.4, 0), (0.6, INF))
    )
    lower[0], upper[0] = 0.1, 2
    return problem | {"b": problem["b"] + 0.5, "b_lower": problem["b"] - 0.5, "lower": lower, "upper": upper}


def largest_error(count, features, seed=0):
    """Chebyshev regression, which has no slack at all."""
    X, y = observations(count, features, seed)
    A = np.c_[np.vstack([X, -X]), -np.ones(2 * count)]
    c = np.append(np.zeros(features), 1)
    return {"c": c, "A": A, "b": np.append(y, -y), "lower": -INF, "upper": INF, "sense": "min"}


def portfolio(count, assets, seed=0, *, wanted=0.05, grouped=False):
    """The least CVaR at 95%: weights, the value at risk, and each scenario's loss beyond it."""
    random = np.random.default_rng(seed)
    means = np.linspace(0.02, 0.1, assets)
    returns = means + random.standard_t(4, (count, assets)) * 2 * means + random.normal(0, 0.05, (count, 1))
    budget = [] if grouped else [[np.ones((1, assets)), None, None]]
    A = sp.bmat(
        [[returns, np.ones((count, 1)), sp.eye(count)], [means[None], None, None], *budget], format="csc"
    )
    problem = {
        "c": np.concatenate([np.zeros(assets), [1], np.full(count, 20 / count)]),
        "A": A,
        "b": np.append(np.full(count + 1, INF), [1] * len(budget)),
        "b_lower": np.concatenate([np.zeros(count), [wanted], [1] * len(budget)]),
        "lower": np.concatenate([np.zeros(assets), [-INF], np.zeros(count)]),
        "upper": np.append(np.full(assets, 3 / assets), np.full(count + 1, INF)),
        "sense": "min",
    }
    group = np.append(np.zeros(assets, int), np.full(count + 1, -1))
    return problem | ({"group": group, "group_lower": 1.0} if grouped else {})


def classifier(count, features, seed=0):
    """A support vector machine with an L1 penalty: label (X w + intercept) + shortfall >= 1."""
    X, y = observations(count, features, seed)
    signed = np.sign(y - np.median(y))[:, None] * X
    return {
        "c": np.concatenate([[0], np.ones(2 * features - 2), np.full(count, 0.1)]),
        "A": sp.hstack([sp.csc_array(np.c_[signed, -signed[:, 1:]]), sp.eye(count)], format="csc"),
        "b": np.full(count, INF),
        "b_lower": np.ones(count),
        "lower": np.append(-INF, np.zeros(2 * features - 2 + count)),
        "upper": INF,
        "sense": "min",
    }


def disguised(problem, seed=0):
    """The same optimum, but for its sign: maximised, with columns shuffled, turned, shifted and rescaled."""
    random, size = np.random.default_rng(seed), len(problem["c"])
    order, unit = random.permutation(size), random.choice([-4, -1, 0.5, 1], size)
    shift = random.choice([0, 0, 0.25], size)
    A, c = sp.csc_array(problem["A"])[:, order], problem["c"][order]
    ends = [(np.broadcast_to(problem[end], size)[order] - shift) / unit for end in ("lower", "upper")]
    return {
        "c": -c * unit,
        "A": sp.csc_array(A @ sp.diags(unit)),
        "b": problem["b"] - A @ shift,
        "b_lower": problem.get("b_lower", -INF) - A @ shift,
        "lower": np.minimum(*ends),
        "upper": np.maximum(*ends),
        "offset": -c @ shift,
    }
