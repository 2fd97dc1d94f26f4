"""Wide problems in the shapes that people bring, as the keywords of `solve`. `size` 1 is the benchmark's."""

from __future__ import annotations

import math

import numpy as np
import scipy.sparse as sp

from .parts import entries, one_each, scaled, uneven_rows


def _pairs(random, options, rows, level, spreads, cap, cost_spread):
    """Users' options, each on one row. A row charges in proportion to value, which makes columns tie."""
    user = np.repeat(np.arange(len(options)), options)
    row = uneven_rows(random, rows, len(user))
    by_row, by_user, by_pair = spreads
    exponent = random.normal(level, by_row, rows)[row] + random.normal(0, by_user, len(options))[user]
    value = np.exp(exponent + random.normal(0, by_pair, len(user))).clip(max=cap)
    return user, row, value, value * np.exp(random.normal(0, cost_spread, rows))[row]


def ads(size: float = 1, seed: int = 0, campaigns: int = 1000) -> dict:
    """At most one of about ten campaigns for each user, under budgets that cannot pay for all."""
    random, rows = np.random.default_rng(seed), scaled(campaigns, min(size, 1))
    options = 1 + random.poisson(9, scaled(200_000, size))
    user, row, value, cost = _pairs(random, options, rows, -2, (0.6, 0.5, 0.3), 1.0, 0.5)
    fair_share = np.bincount(row, cost / options[user], rows)
    budgets = 1e-3 + fair_share * random.uniform(0.3, 1, rows)
    return {"c": value, "A": one_each(cost, row, rows), "b": budgets, "group": user}


def matching(size: float = 1, seed: int = 0, destinations: int = 10_000) -> dict:
    """DuaLip's shape. A capacity is part of what the sources' costliest options would load, often nothing."""
    random, rows = np.random.default_rng(seed), scaled(destinations, min(size, 1))
    options = random.poisson(10, scaled(200_000, size)).clip(min=1)
    source, row, value, cost = _pairs(random, options, rows, -4, (0.75, 0.5, 0.5), 0.5, 1.0)
    costliest = np.lexsort((cost, source))[np.cumsum(options) - 1]
    capacities = (1e-8 + np.bincount(row[costliest], cost[costliest], rows)) * random.uniform(0.5, 1, rows)
    return {"c": value, "A": one_each(cost, row, rows), "b": capacities, "group": source}


def ratings(size: float = 1, seed: int = 0) -> dict:
    """One item for each user, by ratings in half stars, with the same stock of every item."""
    random, users, items = np.random.default_rng(seed), scaled(60_000, size), scaled(4000, min(size, 1))
    user = np.repeat(np.arange(users), (3 + np.exp(random.normal(3, 0.8, users))).clip(max=500).astype(int))
    item = uneven_rows(random, items, len(user), skew=1.8)
    liking = random.normal(3.3, 0.5, items)[item] + random.normal(0, 0.4, users)[user]
    stars = np.rint(2 * random.normal(liking, 0.8)).clip(1, 10) / 2
    stock = np.full(items, 1.0 + math.floor(1.2 * users / items))
    return {"c": stars, "A": one_each(1, item, items), "b": stock, "group": user}


def charging(size: float = 1, seed: int = 0) -> dict:
    """Cars get their energy within their stays, at least cost, under a grid limit for each quarter hour."""
    random, cars, slots = np.random.default_rng(seed), scaled(40_000, size, 200), 96
    stay, arrival = random.integers(12, 48, cars), random.normal(70, 14, cars).astype(int)
    car, waited = np.nonzero(np.arange(48) < stay[:, None])
    slot, power = (arrival[car] + waited) % slots, random.choice([0.925, 1.85, 2.75], cars)
    energy = (power * stay * random.uniform(0.15, 0.6, cars)).round(1)
    tariff = random.normal(0.25 + 0.1 * np.sin(np.linspace(0, 4 * np.pi, slots, endpoint=False)), 0.02).round(
        3
    )
    grid = np.full(slots, 0.95 * np.bincount(slot, (energy / stay)[car]).max())
    limits = {"b": grid, "upper": power[car], "group": car, "group_lower": energy, "group_upper": energy}
    return {"c": tariff[slot], "A": one_each(1, slot, slots), "sense": "min", **limits}


def traffic(size: float = 1, seed: int = 0) -> dict:
    """The most flow between all pairs of a grid's nodes, each pair on four random shortest paths."""
    random, side, paths = np.random.default_rng(seed), scaled(20, size**0.25, 3), 4
    start, end = np.nonzero(1 - np.eye(side * side))
    weight = np.exp(random.standard_normal(side * side))
    demand, pair = weight[start] * weight[end], np.repeat(np.arange(len(start)), paths)
    node = start[pair]
    (down, right), links, users = np.subtract(np.divmod(end[pair], side), np.divmod(node, side)), [], []
    for _ in range(2 * side - 2):
        moving = np.flatnonzero(abs(down) + abs(right))
        vertical = random.random(len(moving)) * (abs(down) + abs(right))[moving] < abs(down[moving])
        sign = np.sign(np.where(vertical, down[moving], right[moving]))
        links.append(4 * node[moving] + 2 * vertical + (sign > 0))
        users.append(moving)
        node[moving] += sign * np.where(vertical, side, 1)
        down[moving] -= sign * vertical
        right[moving] -= sign * ~vertical
    names, link = np.unique(np.concatenate(links), return_inverse=True)
    A = entries(1, link, np.concatenate(users), (len(names), len(pair)))
    capacity = random.choice([0.2, 0.5, 0.8], len(names)) * (A @ demand[pair]).mean() / paths
    return {
        "c": np.ones(len(pair)),
        "A": A,
        "b": capacity,
        "upper": demand[pair],
        "group": pair,
        "group_upper": demand,
    }


def cutting(size: float = 1, seed: int = 0) -> dict:
    """The fewest rolls that meet the orders, from a pool of patterns that were filled at random."""
    random, patterns, orders = np.random.default_rng(seed), scaled(500_000, size, 1000), 150
    widths, spare = np.sort(random.integers(400, 3500, orders)), np.full(patterns, 10_000)
    cuts, owners = [], []
    while (fitting := np.searchsorted(widths, spare, "right")).any():
        owners.append(np.flatnonzero(fitting))
        cuts.append(random.integers(fitting[owners[-1]]))
        spare[owners[-1]] -= widths[cuts[-1]]
    A = entries(1, np.concatenate(cuts), np.concatenate(owners), (orders, patterns))
    limits = {
        "b": np.full(orders, np.inf),
        "b_lower": 1.0 * random.integers(10, 500, orders),
        "upper": np.inf,
    }
    return {"c": np.ones(patterns), "A": A, "sense": "min", **limits}


def fair(size: float = 1, seed: int = 0) -> dict:
    """One of five services for each person, so that the worst-served district does best."""
    random, people, districts, services = np.random.default_rng(seed), scaled(200_000, size, 2000), 40, 5
    person, service = np.divmod(np.arange(people * services), services)
    home = uneven_rows(random, districts, people, skew=0.7)
    need = random.uniform(0.5, 1.5, districts) / np.bincount(home, minlength=districts).clip(min=1)
    good, cost = (
        random.beta(2, 5, len(person)) * need[home[person]],
        np.exp(random.normal(0, 0.5, len(person))),
    )
    each = np.arange(len(person))
    amounts = np.concatenate([-good, cost, np.ones(districts)])
    rows = np.concatenate([home[person], districts + service, np.arange(districts)])
    columns = np.concatenate([each, each, np.full(districts, len(person))])
    return {
        "c": np.append(0.0 * each, 1),
        "A": entries(amounts, rows, columns, (districts + services, len(person) + 1)),
        "b": np.repeat([0, 0.06 * people], [districts, services]),
        "upper": np.append(np.ones(len(person)), np.inf),
        "group": np.append(person, -1),
    }


def airline(size: float = 1, seed: int = 0) -> dict:
    """Itineraries of one to three legs in eight fare classes, up to their demand and the legs' seats."""
    random, trips, legs = np.random.default_rng(seed), scaled(50_000, size), scaled(2000, min(size, 1))
    trip = np.repeat(np.arange(trips), random.choice([1, 2, 3], trips, p=[0.1, 0.7, 0.2]))
    route = entries(1, uneven_rows(random, legs, len(trip), skew=0.5), trip, (legs, trips))
    base = (random.uniform(60, 400, legs) @ route) ** 0.9 * np.exp(random.normal(0, 0.2, trips))
    demand = (random.gamma(0.5, size=(trips, 8)) * np.geomspace(2, 0.2, 8)).ravel()
    A = sp.kron(route, np.ones((1, 8)), format="csc")
    seats = np.rint(random.uniform(0.6, 1.1, legs) * (A @ demand))
    return {"c": np.rint(np.kron(base, np.geomspace(0.6, 4, 8))), "A": A, "b": seats, "upper": demand}


def transport(size: float = 1, seed: int = 0) -> dict:
    """Each of some clustered points goes to one centre, and all centres get equally many."""
    random, points, centres = np.random.default_rng(seed), scaled(20_000, size), 100
    places = random.normal(random.choice([-2, 0, 3], (points, 2)), random.choice([0.3, 1], (points, 1)))
    point, centre = np.divmod(np.arange(points * centres), centres)
    distances = np.square(places[point] - random.uniform(-3, 4, (centres, 2))[centre]).sum(axis=1)
    share = np.full(centres, points / centres)
    limits = {"b": share, "b_lower": share, "group": point, "group_lower": 1.0}
    return {"c": distances, "A": one_each(1, centre, centres), "sense": "min", **limits}


def quantile(size: float = 1, seed: int = 0) -> dict:
    """The dual of a 90% quantile regression with skewed features, rare dummies and correlated others."""
    random, count = np.random.default_rng(seed), scaled(500_000, size, 1000)
    skewed = np.exp(random.standard_normal((10, count)))
    dummies = random.random((10, count)) < random.uniform(0.002, 0.3, (10, 1))
    mixed = random.standard_normal((9, 9)) @ random.standard_normal((9, count))
    features = np.vstack([np.ones(count), skewed, dummies, mixed])
    response = random.standard_normal(30) @ features + (1 + skewed[0]) * random.standard_t(3, count)
    return {
        "c": response,
        "A": features,
        "b": 0.1 * features.sum(axis=1),
        "b_lower": 0.1 * features.sum(axis=1),
    }


def pursuit(size: float = 1, seed: int = 0) -> dict:
    """Basis pursuit: the least 1-norm that explains 200 noisy measurements of 15 atoms."""
    random, rows = np.random.default_rng(seed), scaled(200, min(size, 1) ** 0.5, 20)
    atoms = random.standard_normal((rows, scaled(20_000, size, 100)))
    seen = random.normal(atoms[:, :15] @ random.standard_normal(15), 0.01)
    A = np.hstack([atoms, -atoms])
    return {"c": np.ones(A.shape[1]), "A": A, "b": seen, "b_lower": seen, "upper": np.inf, "sense": "min"}


WORKLOADS = {
    make.__name__: make
    for make in (
        ads,
        matching,
        ratings,
        charging,
        traffic,
        cutting,
        fair,
        airline,
        transport,
        quantile,
        pursuit,
    )
}
