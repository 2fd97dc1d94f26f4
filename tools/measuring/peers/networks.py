"""Solvers of transport problems: every column is in a group, and has a 1 in one row."""

from __future__ import annotations

import numpy as np

from .clock import Clock
from .model import Model

COST_DECIMALS = 8


def arcs_of(model: Model) -> tuple[np.ndarray, np.ndarray]:
    """Each column's group and row, both as rows of the model."""
    row, group = model.A.indices[0::2], model.A.indices[1::2]
    if (
        (np.diff(model.A.indptr) != 2).any()
        or not row.max() < model.shared <= group.min()
        or model.lower.any()
    ):
        raise ValueError("not a matching: each column needs a group, one entry and a lower bound of 0")
    return group, row


def min_cost_flow(model: Model, clock: Clock) -> np.ndarray:
    """A hub feeds the groups and drains the rows, by as much as each may have beyond its lower limit."""
    from ortools.graph.python.min_cost_flow import SimpleMinCostFlow

    tail, head = arcs_of(model)
    nodes, hub = np.arange(len(model.b)), len(model.b)
    is_group, least = nodes >= model.shared, model.b_lower.clip(min=0)
    capacity = np.append(model.upper, np.minimum(model.b, model.A @ model.upper) - least)
    if (model.A.data != 1).any() or (capacity % 1).any() or (least % 1).any():
        raise ValueError("not a flow in whole units")
    exact = (digits for digits in range(COST_DECIMALS) if (model.c.round(digits) == model.c).all())
    cost = np.rint(model.sign * model.c * 10 ** next(exact, COST_DECIMALS))
    supply, solver = np.where(is_group, least, -least), SimpleMinCostFlow()
    arcs = solver.add_arcs_with_capacity_and_unit_cost(
        np.append(tail, np.where(is_group, hub, nodes)),
        np.append(head, np.where(is_group, nodes, hub)),
        capacity.astype(np.int64),
        np.append(cost, 0 * nodes).astype(np.int64),
    )
    solver.set_nodes_supplies(np.append(nodes, hub), np.append(supply, -supply.sum()).astype(np.int64))
    with clock.running():
        status = solver.solve()
    if status != solver.OPTIMAL:
        raise ValueError(f"min-cost flow ended with: {status.name}")
    return solver.flows(arcs[: len(tail)]).astype(float)


def pot(model: Model, clock: Clock) -> np.ndarray:
    """Python Optimal Transport's network simplex, for all pairs between exact supplies and demands."""
    import ot

    tail, head = arcs_of(model)
    demand, supply = np.split(model.b, [model.shared])
    cost = np.full((len(supply), len(demand)), np.nan)
    cost[tail - model.shared, head] = model.sign * model.c
    if np.isnan(cost).any() or (model.b != model.b_lower).any() or (model.A.data != 1).any():
        raise ValueError("not a complete and balanced transport problem")
    cost -= cost.min()
    with clock.running():
        plan = ot.emd(supply, demand, cost, numItermax=2**62, center_dual=False)
    return plan[tail - model.shared, head]
