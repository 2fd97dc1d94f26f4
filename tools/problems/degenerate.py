"""Workloads with highly degenerate optima: tiny bounds, equal values, or a column that links all rows."""

from __future__ import annotations

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import minimum_spanning_tree
from scipy.spatial import Delaunay

from .parts import entries, one_each, scaled, uneven_rows
from .roads import Network, least_travel_time

TAIL_SHARE = 0.05


def least_cvar(returns: np.ndarray) -> dict:
    """The dual of the portfolio with the least mean loss in its worst scenarios. `returns` is by asset."""
    assets, scenarios = returns.shape
    A = np.zeros((assets + 1, scenarios + 1))
    A[:-1, :-1], A[:-1, -1], A[-1, :-1] = returns, 1, 1
    return {
        "c": np.append(np.zeros(scenarios), 1),
        "A": A,
        "b": np.append(np.zeros(assets), 1),
        "b_lower": np.append(np.full(assets, -np.inf), 1),
        "upper": np.append(np.full(scenarios, 1 / (TAIL_SHARE * scenarios)), np.inf),
    }


def cvar(size: float = 1, seed: int = 0) -> dict:
    """A hundred assets with heavy-tailed returns, which share four factors."""
    random, scenarios, assets = np.random.default_rng(seed), scaled(200_000, size, 1000), 100
    common = random.normal(0.3, 0.3, (assets, 4)) @ random.standard_t(4, (4, scenarios))
    return least_cvar(4e-4 + (common + random.standard_t(4, common.shape)) / 100)


def placement(size: float = 1, seed: int = 0) -> dict:
    """Virtual machines of twelve types may each go to one of eight clusters, with cores, memory and disk."""
    random, machines, clusters = np.random.default_rng(seed), scaled(150_000, size), scaled(400, min(size, 1))
    cores, memory_per_core = (each.ravel() for each in np.meshgrid([2, 4, 8, 16], [2, 4, 8]))
    types = np.array([cores, cores * memory_per_core, random.choice([0, 50, 400], 12)], float)
    machine = np.repeat(np.arange(machines), 8)
    needs = types[:, uneven_rows(random, 12, machines)[machine]]
    cluster = uneven_rows(random, clusters, len(machine), skew=0.6)
    A = sp.vstack([one_each(need, cluster, clusters) for need in needs], format="csc")
    A.eliminate_zeros()
    even_share = np.repeat(needs.mean(axis=1) * machines / clusters, clusters)
    room = np.rint(even_share * random.uniform(0.5, 1.2, len(even_share)))
    return {"c": np.array([0.03, 0.004, 1e-4]) @ needs, "A": A, "b": room, "group": machine}


def delivery(size: float = 1, seed: int = 0) -> dict:
    """Audiences of very unequal size fill guaranteed contracts, each of which may fall short at a penalty."""
    random = np.random.default_rng(seed)
    audiences, contracts = scaled(150_000, size), scaled(3000, min(size, 1))
    options, views = random.geometric(0.12, audiences), np.ceil(50 * random.pareto(1.2, audiences))
    audience = np.repeat(np.arange(audiences), options)
    contract = uneven_rows(random, contracts, len(audience), skew=1.3)
    fair_share = np.bincount(contract, (views / options)[audience], contracts)
    promised = np.rint(fair_share * np.exp(random.normal(-0.3, 0.6, contracts)))
    spot_price = np.exp(random.normal(0, 0.5, audiences)).round(1)
    return {
        "c": np.append(spot_price[audience], random.choice([3, 5, 10], contracts)),
        "A": one_each(1, np.append(contract, np.arange(contracts)), contracts),
        "b": np.full(contracts, np.inf),
        "b_lower": promised,
        "upper": np.append(views[audience], promised),
        "group": np.append(audience, np.full(contracts, -1)),
        "group_upper": views,
        "sense": "min",
    }


def commuters(size: float = 1, seed: int = 0) -> dict:
    """The least travel time in a town with a dense centre, whose roads have capacities."""
    random, nodes, zones = np.random.default_rng(seed), scaled(900, size**0.5, 12), scaled(330, size**0.5, 6)
    places = random.standard_normal((nodes, 2)) * random.choice([6, 18], (nodes, 1))
    distance = np.linalg.norm(places[:, None] - places, axis=2)
    starts, neighbours = Delaunay(places).vertex_neighbor_vertices
    adjacent = np.triu(sp.csr_array((np.ones(len(neighbours)), neighbours, starts)).toarray())
    built = minimum_spanning_tree(adjacent * distance).toarray() + adjacent * (
        random.random(distance.shape) < 0.35
    )
    tail, head = np.nonzero(built + built.T)
    minutes = (0.5 + distance[tail, head] * random.uniform(0.8, 2, len(tail))).round(2)
    network = Network(tail, head, minutes, 1500.0 * 2 ** random.integers(4, size=len(tail)))
    people = np.exp(random.standard_normal(zones))
    trips = 0.01 + 60 * np.outer(people, people) / (1 + distance[:zones, :zones] / 4) ** 2
    return least_travel_time(network, trips.round(2))


def regions(size: float = 1, seed: int = 0) -> dict:
    """The most profit in the worst of four regions, from nine offers, under a budget and channels' caps."""
    random, customers = np.random.default_rng(seed), scaled(28_000, size, 100)
    customer, voucher, channel = (each.ravel() for each in np.indices((customers, 3, 3)))
    face = 5.0 * 2**voucher
    response = 0.02 * (1 + channel) * np.sqrt(face / 5) * np.exp(random.normal(0, 0.4, len(face)))
    profit = (response * (25 * np.exp(random.normal(0, 0.6, customers))[customer] - face)).round(2)
    cost = (response * face + np.array([0.02, 0.1, 0.7])[channel]).round(2)
    region = uneven_rows(random, 4, customers, skew=0.2)[customer]
    offers = sp.vstack([one_each(profit, region, 4), one_each(1, channel, 3), one_each(cost, 0 * channel, 1)])
    worst = entries(-1, np.arange(4), np.zeros(4, int), (8, 1))
    return {
        "c": np.append(np.zeros(len(face)), 1),
        "A": sp.hstack([offers, worst], format="csc"),
        "b": np.append(np.full(4, np.inf), np.rint(customers * np.array([0.32, 0.18, 0.05, 0.28]))),
        "b_lower": np.repeat([0, -np.inf], 4),
        "upper": np.append(np.ones(len(face)), np.inf),
        "group": np.append(customer, -1),
    }


DEGENERATE = {make.__name__: make for make in (cvar, placement, delivery, commuters, regions)}
