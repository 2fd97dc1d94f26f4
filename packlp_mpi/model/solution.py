"""What a run returns."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

from .arrays import Floats

Status = Literal["optimal", "feasible", "infeasible", "unbounded", "unknown"]


@dataclass(frozen=True)
class Step:
    """One line of a run's history. What is unknown is NaN."""

    stage: str  # sample, repair, newton, core, round, search or start
    seconds: float  # since solving began
    passes: int
    objective: float  # of the best feasible answer so far
    bound: float  # the best so far
    gap: float
    eps_f: float  # the ε_f that a sample step tried
    overfill: float  # the worst row's excess at this step, as a share of its scale; <= 0 is feasible
    trial_objective: float  # of what this step tried, feasible or not
    columns: int  # how many the step worked on


@dataclass(frozen=True)
class Solution:
    """An answer with its certificate. Under MPI, `x` and `primal_ray` cover the rank's own columns."""

    status: Status
    stop_reason: str
    objective: float | None
    bound: float | None
    gap: float | None
    x: Floats | None
    prices: Floats | None
    load: Floats | None
    eps_f: float | None = None
    threshold_prices: Floats | None = None
    dual_ray: Floats | None = None
    primal_ray: Floats | None = None
    passes: int = 0
    notes: tuple[str, ...] = ()
    history: tuple[Step, ...] = ()
