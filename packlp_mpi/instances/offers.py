"""A marketing campaign: which offer, if any, should each customer get?"""

from __future__ import annotations

from pathlib import Path

import numpy as np

from ..formats.hdf5.problem_writer import writing_problem
from .pieces import Progress, draw_distinct_rows, equally_filled, index_type, pieces, silent

BUDGETS_PER_OFFER = 3
BUDGET_KINDS = ("discounts", "vouchers", "postage", "call centre", "advertising")
# Each budget covers this share of what it would cost to give every customer their most valuable offer.
COVERED_RANGE = (0.25, 0.4)


def write_offers(
    path: Path,
    customers: int,
    *,
    offers: int = 5,
    budgets: int = 20,
    seed: int = 0,
    progress: Progress = silent,
) -> None:
    """A column is one offer to one customer, a group is a customer, and a row is a budget.

    A customer's offers run from modest to generous. Cost rises in step with generosity and expected revenue
    more slowly, so tight budgets favour modest offers, and generous ones only for the best customers.
    """
    random = np.random.default_rng(seed)
    each = min(BUDGETS_PER_OFFER, budgets)
    popularity = random.uniform(1, 3, budgets)
    unit_cost = random.uniform(0.5, 2, budgets)
    covered = random.uniform(*COVERED_RANGE, budgets)
    generosity = np.linspace(1, 4, offers)
    wished = np.zeros(budgets)
    with writing_problem(path, customers * offers, customers * offers * each) as writer:
        for piece in pieces(customers, offers * each, progress):
            columns = len(piece) * offers
            worth = random.lognormal(np.log(20), 0.6, (len(piece), 1))
            revenue = worth * np.sqrt(generosity) * random.lognormal(0, 0.3, (len(piece), offers))
            drawn_on = draw_distinct_rows(random, popularity, columns, each)
            costs = unit_cost[drawn_on] * random.uniform(0.5, 1.5, (columns, each))
            costs *= np.tile(generosity, len(piece))[:, None]
            favourite = np.arange(0, columns, offers) + revenue.argmax(axis=1)
            wished += np.bincount(drawn_on[favourite].ravel(), costs[favourite].ravel(), budgets)
            customer = np.repeat(np.arange(piece.start, piece.stop, dtype=index_type(customers)), offers)
            writer.add_columns(revenue.ravel(), equally_filled(costs, drawn_on, budgets), group=customer)
        writer.finish(np.ceil(covered * wished), row_names=_budget_names(budgets))


def offers_file_bytes(customers: int, offers: int, budgets: int) -> float:
    """About how large the file will be."""
    return customers * offers * (16 + 12 * min(BUDGETS_PER_OFFER, budgets)) + 64 * budgets


def _budget_names(budgets: int) -> list[str]:
    kinds = len(BUDGET_KINDS)
    return [f"{BUDGET_KINDS[row % kinds]} {row // kinds + 1}" for row in range(budgets)]
