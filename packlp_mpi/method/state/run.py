"""What every step of a run shares."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property
from typing import TypeVar

import numpy as np

from ...kernels.choice import REFERENCE
from ...kernels.protocol import Kernels
from ...model.arrays import Floats
from ...model.block import Block
from ...model.limits import Limits, dot
from ...model.matrix import stored_bytes_per_entry
from ...model.options import Options
from ...model.problem import Problem
from ...parallel.background import Job, StopCheck
from ...parallel.ranks import Ranks, Stopped
from ...records import record
from ..passes.answer import Totals
from ..passes.pricing import Subproblem
from ..passes.survey import Survey
from ..settings import ANSWER, BACKGROUND, WORKING
from .incumbent import Incumbent, target_gap
from .journal import Journal
from .stop_reason import StopReason
from .watch import Watch

T = TypeVar("T")


def working_capacity(workspace: int, problem: Problem, density: float) -> int:
    """How many columns of that many entries one rank can take steps on."""
    entry = stored_bytes_per_entry(problem.matrix.read(0, 0))
    return int(
        WORKING.memory_share * workspace / (WORKING.copies * entry * density + WORKING.bytes_per_column)
    )


@record
class Run:
    """The same on every rank, but for the block. Everything is maximised here.

    Only the `incumbent` and the `journal` change, each by its own methods.
    """

    problem: Problem
    block: Block
    ranks: Ranks
    options: Options
    watch: Watch
    survey: Survey
    workspace: int  # bytes that the poorest rank can spare
    began: float
    kernels: Kernels

    @cached_property
    def incumbent(self) -> Incumbent:
        shrinkable = self.survey.packing and self.options.refine and not self.options.integer
        shrinkable &= not self.survey.terms  # their value does not shrink in proportion
        return Incumbent(
            self.survey.free_bound,
            self.limits,
            integer=self.options.integer,
            target=target_gap(self.options),
            shrinkable=shrinkable,
        )

    @cached_property
    def journal(self) -> Journal:
        return Journal(self.problem, self.everything, self.incumbent, self.watch.watcher, self.began)

    @cached_property
    def limits(self) -> Limits:
        return self.survey.limits

    @cached_property
    def everything(self) -> Subproblem:
        nothing = Totals.zero(self.problem.rows)
        return Subproblem(
            self.block, self.limits, nothing, self.survey.columns, self.survey.signed, 1.0, self.kernels
        )

    @cached_property
    def unit_prices(self) -> Floats:
        """They charge 1 for each row's average entry, and nothing for a row without limits."""
        return ~self.limits.is_open / np.where(self.survey.row_sums > 0, self.survey.mean_entries, 1.0)

    @cached_property
    def price_scale(self) -> Floats:
        return (
            self.survey.usual_value or self.survey.value_sum / self.survey.columns or 1.0
        ) * self.unit_prices

    def paid_by_a_column(self, prices: Floats) -> float:
        """By one in each row. An optimum of 0 may have no terms either, and is measured against this."""
        amount = min(self.survey.usual_width, ANSWER.usual_amount)
        return dot(np.abs(prices), self.survey.mean_entries) * amount

    def far_box(self, prices: Floats) -> Limits:
        """Prices that leave it suggest that there is no answer."""
        room = WORKING.far_price * (np.abs(prices) + self.price_scale)
        return Limits(prices - room, prices + room)

    def box_around(self, prices: Floats, radius: Floats) -> Limits:
        """Prices that leave it call for other columns than that radius picked.

        The more rows overlap, the further their prices can go against each other with no effect on a column.
        """
        room = WORKING.box_looseness * radius * self.survey.density * self.survey.looseness
        far = self.far_box(prices)
        return Limits(np.maximum(prices - room, far.lower), np.minimum(prices + room, far.upper))

    @cached_property
    def working_capacity(self) -> int:
        return working_capacity(self.workspace, self.problem, self.survey.entries / self.survey.columns)

    def columns_for_solver(self, share: float = 1.0) -> int:
        """How many average columns HiGHS or a black box can take in that share of one rank's workspace."""
        entries = self.survey.entries / max(self.survey.columns, 1)
        return int(
            share * self.workspace / (BACKGROUND.bytes_per_entry * entries + BACKGROUND.bytes_per_column)
        )

    @property
    def most_core_columns(self) -> int:
        return self.columns_for_solver(0.5) + 4 * self.problem.rows

    @property
    def is_network(self) -> bool:
        """Whether the network simplex method can solve its cores. It exists only in compiled form."""
        return self.survey.is_network and self.kernels is not REFERENCE

    def on_root(
        self, work: Callable[[StopCheck], T], doing: str = "solving a linear program with HiGHS"
    ) -> T | None:
        """Let the root do long work while every rank stays ready to stop. Others get None. Collective."""
        return self.on_each(work if self.ranks.is_root else lambda should_stop: None, doing)

    def briefly_on_root(self, work: Callable[[StopCheck], T], doing: str) -> T | None:
        """The same for work that should be over in a moment, beside which a thread and its naps cost much."""

        def should_stop() -> bool:
            self.watch.tick(doing)
            return self.watch.reason_to_stop() is not None

        return work(should_stop) if self.ranks.is_root else None

    def on_each(self, work: Callable[[StopCheck], T], doing: str) -> T:
        """Let each rank do long work of its own, and stay ready to stop. Collective."""
        job = Job(np.errstate(all="ignore")(work))
        try:
            while True:
                busy = not job.wait(BACKGROUND.poll_seconds)
                self.watch.tick(doing)
                reason = self.watch.reason_to_stop()
                anyone_busy, stopping = self.ranks.max([busy, reason is not None])
                if not anyone_busy or stopping:
                    break
        finally:
            job.cancel()
        if not job.wait(BACKGROUND.grace_seconds):
            raise Stopped(self.watch.reason_to_stop() or StopReason.SIGNAL)
        return job.result()
