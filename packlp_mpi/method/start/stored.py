"""Beginning from an earlier run's prices."""

from __future__ import annotations

import numpy as np

from ...model.arrays import Floats
from ..newton.proximal import Estimate
from ..settings import WORKING
from ..state.run import Run


def stored_estimate(run: Run, prices: Floats) -> Estimate:
    """A new row, whose price is NaN, begins by charging for its average entry what a typical row does."""
    entries, new = run.survey.mean_entries, np.isnan(prices)
    typical = np.median((prices * entries)[~new]) if not new.all() else 0.0
    prices = run.limits.admissible(np.where(new, typical / np.where(entries > 0, entries, np.inf), prices))
    widening = max(run.options.start_error / WORKING.start_radius, 1.0)
    shares = np.where(new, WORKING.new_radius, widening * WORKING.start_radius)
    return Estimate(prices, shares * (np.abs(prices) + run.price_scale / 10), WORKING.start_step / widening)
