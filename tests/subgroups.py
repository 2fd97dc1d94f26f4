"""Problems with subgroups, and the same with a row for each subgroup, which the oracle can solve."""

import numpy as np
import scipy.sparse as sp

from tests.oracle import parts


def with_subgroups(problem, seed=0):
    """For one of `problems.general` with groups. The limits leave room for the lower bounds."""
    random, group = np.random.default_rng(seed), problem["group"]
    begins = (random.random(len(group)) < random.choice([0.01, 0.2, 0.5])) | (np.diff(group, prepend=-2) != 0)
    runs = np.cumsum(begins) - 1
    count = runs[-1] + 1
    numbers = random.permutation(count)
    subgroup = np.where((group < 0) | (random.random(count) < 0.2)[runs], -1, numbers[runs])
    floors = np.bincount(numbers[runs], np.where(subgroup < 0, 0, parts(problem)["lower"]), count)
    room = np.ceil(np.bincount(numbers[runs]) * random.choice([0.3, 0.6, 1], count))
    return problem | {
        "subgroup": subgroup,
        "subgroup_upper": floors + room * random.choice([1, 1, 0.7], count),
    }


def recommendations(users, seed=0, lines=20, kinds=4, items=40):
    """Six items a user, at most two of a kind, under stock and a budget. Kinds are in no order."""
    random, count = np.random.default_rng(seed), users * lines
    user, item = np.arange(count) // lines, random.integers(items, size=count)
    stock = sp.csc_array((np.ones(count), (item, np.arange(count))), (items, count))
    return {
        "c": random.random(count) * random.lognormal(0, 0.5, kinds)[item % kinds],
        "A": sp.vstack([stock, random.uniform(0.5, 2, (1, count))], format="csc"),
        "b": np.append(np.full(items, 7 * users // items), 6 * users),
        "group": user,
        "group_upper": 6,
        "subgroup": user * kinds + item % kinds,
        "subgroup_upper": 2,
    }


def as_rows(problem):
    rest = {name: part for name, part in problem.items() if not name.startswith("subgroup")}
    members = np.flatnonzero(problem["subgroup"] >= 0)
    numbers, rows = np.unique(problem["subgroup"][members], return_inverse=True)
    S = sp.csc_array((np.ones(len(members)), (rows, members)), (len(numbers), len(problem["c"])))
    most = np.asarray(problem["subgroup_upper"], float)
    return rest | {
        "A": sp.vstack([sp.csc_array(problem["A"]), S], format="csc"),
        "b": np.append(problem["b"], most[numbers] if most.ndim else np.full(len(numbers), most)),
        "b_lower": np.append(parts(rest)["b_lower"], np.full(len(numbers), -np.inf)),
    }
