"""A (1, α_d)-approximation for packing samples, by dual ascent, on one rank or on a team.

Prices rise from 0 until each priced row's demand meets a target in the middle of [b/α_d, b]. Demand is a ramp
in a column's reduced value, not a step, which lets Newton's method move the prices. Then the ramps are
snapped to what complementary slackness allows. If that pushes a row out of its window, the ramps are made
steeper and the ascent goes on. Rows with many columns absorb the snapping at once. A row with few may need a
column in part, which the conditions allow only at a tie; that is where ever steeper ramps lead.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ..model.arrays import Floats, Mask
from ..model.matrix import SparseMatrix
from ..parallel.team import Abandoned, Team
from .protocol import Sample
from .smoothed_demand import SmoothedDemand, anyone

# A reduced value below this share of the column's value is a tie: floating point has no exact ones.
TIE = 1e-9
# At sharpness s, a ramp spans reduced values of 1/s of the column's value.
FIRST_SHARPNESS = 2.0
SHARPENING = 3.0
# By now every column on its ramp is a tie, and more would only magnify rounding.
LAST_SHARPNESS = 2 / TIE
# The ramps are sharpened once every load is this near its target, as a share of the window.
NEAR_TARGET = 0.25
MOST_STEPS = 3000


@dataclass(frozen=True)
class PrimalDual:
    """A pair that meets approximate complementary slackness. `x` and `psi` cover the rank's own columns."""

    x: Floats
    prices: Floats
    psi: Floats  # the duals of the upper bounds
    steps: int  # how many Newton steps it took


@dataclass(frozen=True)
class DualAscent:
    """The black box. A smaller `alpha_d` gives better prices, and takes longer."""

    alpha_d: float = 1.1
    parallel = True

    def __post_init__(self) -> None:
        if not 1 < self.alpha_d < math.inf:
            raise ValueError(f"dual ascent needs a finite alpha_d above 1, not {self.alpha_d}")

    def solve(self, sample: Sample) -> Floats:
        """One price for each row. Collective over `sample.team`."""
        return self.primal_dual(sample).prices

    def primal_dual(self, sample: Sample) -> PrimalDual:
        """The prices with the x and ψ that vouch for them. Collective; raises `Abandoned` when stopped."""
        _check_packing(sample)
        window = 1 - 1 / self.alpha_d
        demand = _begin(sample, target_share=1 - window / 2)
        tolerance = NEAR_TARGET * window * demand.target
        for steps in range(MOST_STEPS):
            if anyone(sample.team, sample.should_stop()):
                raise Abandoned
            if not anyone(sample.team, (np.abs(demand.excess) > tolerance).any()):
                x = self._snapped(demand)
                if self._fills_the_windows(x, demand, sample.b):
                    sample.warm_start = demand.prices
                    return _complete(sample, demand, x, steps)
                demand.sharpen(min(SHARPENING, LAST_SHARPNESS / demand.sharpness))
            demand.step()
            if anyone(sample.team, not np.isfinite(demand.prices).all()):
                raise ValueError("dual ascent failed: the sample's numbers span too wide a range")
        raise ValueError(
            f"dual ascent did not reach alpha_d = {self.alpha_d} in {MOST_STEPS} steps; try a larger alpha_d"
        )

    def _snapped(self, demand: SmoothedDemand) -> Floats:
        """The x nearest to the smoothed demand that the reduced values allow."""
        tie = TIE * np.abs(demand.c)
        least = np.where(demand.reduced_value > tie, demand.upper / self.alpha_d, 0.0)
        most = np.where(demand.reduced_value < -tie, 0.0, demand.upper)
        return np.clip(demand.x, least, most)

    def _fills_the_windows(self, x: Floats, demand: SmoothedDemand, limits: Floats) -> bool:
        load = demand.team.sum(demand.matrix.load(x))
        inside = (load <= limits) & ((demand.prices == 0) | (load >= limits / self.alpha_d))
        return not anyone(demand.team, not inside.all())


def _check_packing(sample: Sample) -> None:
    """Collective, so that a fault in one rank's columns is raised on all."""
    entries = sample.A.data
    needs = {
        "finite entries of at least 0": np.isfinite(entries) & (entries >= 0),
        "finite values": np.isfinite(sample.c),
        "limits of at least 0": sample.b >= 0,
        "rows without lower limits": sample.b_lower <= 0,
        "lower bounds of 0": sample.lower == 0,
        "finite upper bounds of at least 0": np.isfinite(sample.upper) & (sample.upper >= 0),
    }
    faults = sample.team.sum([not np.all(met) for met in needs.values()])
    unmet = [need for need, fault in zip(needs, faults, strict=True) if fault]
    if unmet:
        raise ValueError(f"dual ascent solves packing problems only: it needs {' and '.join(unmet)}")


def _begin(sample: Sample, target_share: float) -> SmoothedDemand:
    """Set aside what needs no ascent, and give each column and row its own scale."""
    team, c, limits = sample.team, sample.c, sample.b
    matrix = SparseMatrix.from_scipy(sample.A.astype(np.float64, copy=False))
    in_play = (c > 0) & (sample.upper > 0) & (matrix.charges((limits == 0).astype(np.float64)) == 0)
    upper = np.where(in_play, sample.upper, 0.0)
    open_rows = team.sum(matrix.load(upper)) > limits

    # A ramp rises to what the column could take if it were alone, which a tiny limit makes tiny.
    per_limit = _ratio(np.ones_like(limits), limits, open_rows)
    tightest = matrix.with_data(matrix.data * per_limit[matrix.indices]).column_maxima()
    alone = upper / np.maximum(upper * tightest, 1.0)

    # The price at which a row would take, from its columns, its share of their value.
    use = matrix.charges(per_limit)
    worth = team.sum(matrix.load(_ratio(alone * c, use, use > 0))) * per_limit
    reach = _ratio(worth, team.sum(matrix.load(alone)), open_rows)

    prices = np.zeros_like(limits)
    if sample.warm_start is not None:
        prices = np.where(open_rows, sample.warm_start, 0.0)
    return SmoothedDemand(
        team=team,
        matrix=matrix,
        c=c,
        upper=upper,
        response=_ratio(alone, c, in_play),
        target=np.where(open_rows, target_share * limits, 0.0),
        open_rows=open_rows,
        prices=prices,
        reach=np.where(open_rows, reach, 1.0),
        centre=alone / 2,
        sharpness=FIRST_SHARPNESS,
    )


def _complete(sample: Sample, demand: SmoothedDemand, x: Floats, steps: int) -> PrimalDual:
    """Price each row of limit 0 just high enough to shut out its columns, and work out ψ."""
    prices = demand.prices.copy()
    closed = np.flatnonzero(sample.b == 0)
    if len(closed):
        part = demand.matrix.take_rows(closed)
        wanted = _ratio(demand.reduced_value[part.entry_columns()], part.data, part.data > 0)
        prices[closed] = _largest(sample.team, part.with_data(wanted).row_maxima())
    reduced_value = sample.c - demand.matrix.charges(prices)
    return PrimalDual(x, prices, np.where(reduced_value > TIE * np.abs(sample.c), reduced_value, 0.0), steps)


def _largest(team: Team, values: Floats) -> Floats:
    """The maximum over the team, which can only add: each rank fills a line of its own."""
    lines = np.zeros((team.size, len(values)))
    lines[team.rank] = values
    largest: Floats = team.sum(lines).max(axis=0)
    return largest


def _ratio(above: Floats, below: Floats, where: Mask) -> Floats:
    """The quotient where it is wanted, and 0 elsewhere."""
    quotient: Floats = np.divide(above, below, out=np.zeros(len(above)), where=where)
    return quotient
