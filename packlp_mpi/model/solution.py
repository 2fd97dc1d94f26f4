"""What a run returns."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

from ..records import record
from .arrays import Array, Floats, Vector
from .display import html_table, shown
from .origin import Origin
from .packed import Packed
from .problem import Sense
from .restated import Restated
from .revisions import Changes, Smoothing

Status = Literal["optimal", "feasible", "infeasible", "unbounded", "unknown"]


@dataclass(frozen=True)
class Step:
    """One line of a run's history. What is unknown is NaN."""

    stage: str  # resume, sample, repair, newton, core, certify, round or search
    seconds: float  # since solving began
    passes: int
    objective: float  # of the best feasible answer so far
    bound: float  # the best so far
    gap: float
    eps_f: float  # the ε_f that a sample step tried
    overfill: float  # the worst row's excess at this step, as a share of its scale; <= 0 is feasible
    trial_objective: float  # of what this step tried, feasible or not
    columns: int  # how many the step worked on


@dataclass(frozen=True, repr=False)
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
    sense: Sense | None = None  # of the problem: the prices' signs depend on it
    missed: Floats | None = None  # how far each row is past its limits, if any are soft
    margin: Floats | None = None  # if `explain` was asked for: each column's value less its priced use
    reason: Array | None = None  # and the words for what decided it
    restated: Restated | None = None  # for `verify`
    smoothing: Smoothing | None = None  # if `smooth` was asked for: the ridge, and the loss that is proved
    changes: Changes | None = None  # if a plan was to be kept: how many groups changed
    kept_x: Floats | None = None  # and that plan's x for these columns; NaN in new groups
    origin: Origin | None = None  # how its input was read, for `Policy`, `start` and `verify`

    def __repr__(self) -> str:
        parts = ", ".join(f"{name}={shown(value)}" for name, value in self._highlights().items())
        return f"{type(self).__name__}({parts})"

    def _repr_html_(self) -> str:
        return html_table([*self._highlights().items(), *(("note", note) for note in self.notes)])

    def _highlights(self) -> dict[str, object]:
        names = "status", "stop_reason", "objective", "bound", "gap", "x", "prices"
        return {name: value for name in names if (value := getattr(self, name)) is not None}


@record
class Bookmark:
    """What a checkpoint holds besides its answers. Prices here are those of maximising."""

    fingerprint: str
    prices: Floats  # the latest, which need not be those of the best bound
    # Nothing uses these two. They are kept because version 1 of the format has them.
    doubt: float
    noise: float


@record
class Report:
    """A solution as it leaves the method: what has length n is still packed, and spread over the ranks."""

    summary: Solution  # without `x` and `primal_ray`
    vectors: Mapping[str, Sequence[Packed]]  # this rank's part of `x`, `primal_ray` and `relaxed_x`
    sample_fraction: float | None = None
    bookmark: Bookmark | None = None


@record
class Stored:
    """A solution or checkpoint in an open file."""

    path: str
    summary: Solution
    vectors: Mapping[str, Vector]
    b: Floats
    b_lower: Floats
    row_names: Sequence[str] | None
    problem: str
    integer: bool
    refine: bool
    sample_fraction: float | None
    bookmark: Bookmark | None
