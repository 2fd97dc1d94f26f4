"""What the problems are put together from."""

from __future__ import annotations

import numpy as np
import scipy.sparse as sp


def scaled(usual: float, size: float, least: int = 2) -> int:
    return max(round(usual * size), least)


def uneven_rows(random: np.random.Generator, rows: int, count: int, skew: float = 1.0) -> np.ndarray:
    """Some rows are drawn far more often than others."""
    edges = np.cumsum(np.exp(skew * random.standard_normal(rows)))
    return np.searchsorted(edges, random.random(count) * edges[-1])


def entries(amounts, rows, columns, shape) -> sp.csc_array:
    """Amounts at the same place add up."""
    return sp.coo_array((np.broadcast_to(amounts, len(rows)) * 1.0, (rows, columns)), shape).tocsc()


def one_each(amounts, rows, height: int) -> sp.csc_array:
    return entries(amounts, rows, np.arange(len(rows)), (height, len(rows)))


def filled_groups(group: np.ndarray, totals: np.ndarray) -> dict:
    """Each group's columns add up to its total."""
    return {"group": group, "group_lower": totals, "group_upper": totals, "upper": totals[group]}
