"""Workloads with concave objectives, one for each kind of term."""

from __future__ import annotations

import numpy as np

from .parts import entries, one_each, scaled, uneven_rows
from .workloads import ads


def smooth_ads(size: float = 1, seed: int = 0) -> dict:
    """`ads` with a ridge of 1% of the mean value, as DuaLip solves them."""
    problem = ads(size, seed)
    return {**problem, "ridge": problem["c"].mean() / 100}


def raking(size: float = 1, seed: int = 0) -> dict:
    """Bounded survey weights that meet the census in six traits, at the least entropy from the design's."""
    random = np.random.default_rng(seed)
    households, levels = scaled(300_000, size, 500), scaled(50, min(size, 1) ** 0.5)
    trait, household = np.divmod(np.arange(6 * households), households)
    level = np.concatenate([uneven_rows(random, levels, households) for _ in range(6)])
    A = entries(1, trait * levels + level, household, (6 * levels, households))
    design = np.exp(random.normal(4, 0.5, households))
    census = A @ (design * np.exp(random.normal(0, 0.2, 6 * levels) @ A).clip(0.35, 2.8))
    limits = {"b": census, "b_lower": census, "lower": 0.3 * design, "upper": 3 * design}
    return {"c": np.zeros(households), "A": A, "entropy": 1.0, "prior": design, "sense": "min", **limits}


def market(size: float = 1, seed: int = 0) -> dict:
    """Eisenberg and Gale's market: the buyers' logs of what they get, weighted by their budgets."""
    random, goods, buyers = np.random.default_rng(seed), scaled(200_000, size), scaled(1000, min(size, 1))
    good = np.repeat(np.arange(goods), 1 + random.poisson(9, goods))
    buyer = uneven_rows(random, buyers, len(good))
    buyer[:buyers] = np.arange(buyers)  # nobody is without a bid
    worth = np.exp(random.normal(random.normal(0, 0.5, goods)[good], 0.4))
    rows = {"b": np.full(buyers, np.inf), "row_utility": np.exp(random.standard_normal(buyers))}
    return {"c": np.zeros(len(good)), "A": one_each(worth, buyer, buyers), "group": good, **rows}


def flows(size: float = 1, seed: int = 0) -> dict:
    """Proportionally fair rates for flows that each cross two to six links."""
    random, count, links = np.random.default_rng(seed), scaled(500_000, size), scaled(2000, min(size, 1))
    flow = np.repeat(np.arange(count), random.integers(2, 6, count, endpoint=True))
    A = entries(1, uneven_rows(random, links, len(flow), skew=0.7), flow, (links, count))
    capacity, priority = random.choice([100.0, 400, 1000], links), random.choice([1.0, 2, 5], count)
    return {"c": np.zeros(count), "A": A, "b": capacity, "upper": np.inf, "utility": priority}


CONCAVE = {make.__name__: make for make in (smooth_ads, raking, market, flows)}
