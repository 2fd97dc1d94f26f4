"""What `--smooth` and `--keep` add to a solution."""

from __future__ import annotations

from dataclasses import field

from ..records import record
from .arrays import Floats


@record
class Smoothing:
    allowed: float  # the share of the linear optimum that could be given up
    ridge: float
    bound: float  # on the linear optimum
    prices: Floats = field(repr=False)  # which prove that bound; with those of added rows
    value: float | None = None  # the objective without the ridge
    loss: float | None = None  # the most that `value` is short of the linear optimum, as a share of that


@record
class Changes:
    """Against the plan that was kept. A line that is in no group counts as one."""

    changed: int  # groups with a line whose x differs
    compared: int  # groups that the plan has
    new: int  # groups that it lacks
    moved: float  # the sum of |x - plan|, but for new groups
    cost: float  # of each unit that moved; the objective has it in it

    @property
    def paid(self) -> float:
        return self.cost * self.moved
