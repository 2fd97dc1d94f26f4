"""What a run begins with: a checkpoint, stored prices or nothing; and the pilot that the survey draws."""

from __future__ import annotations

from collections.abc import Callable
from typing import Protocol

import numpy as np

from ...kernels.protocol import Kernels
from ...model.arrays import Floats
from ...model.block import Block
from ...model.columns import Columns
from ...model.solution import Report, Stored
from ...parallel.ranks import Ranks
from ..integer.integrality import Integrality
from ..newton.proximal import Estimate
from ..state.outcome import Sampled, report_of
from ..state.run import Run
from ..state.share import Share
from ..state.stop_reason import StopReason
from .pilot import Pilot, pilot_fraction
from .resume import Fingerprint, Resumption
from .stored import stored_estimate


class Keeper(Protocol):
    """Where progress is kept between runs."""

    @property
    def stored(self) -> Stored | None: ...

    def keep(self, report: Report, *, last: bool) -> None:
        """Collective."""


class Beginning:
    """`prices` are stored ones, with NaN for new rows."""

    def __init__(
        self, share: Share, block: Block, ranks: Ranks, prices: Floats | None, keeper: Keeper | None
    ) -> None:
        problem, stored = share.problem, keeper.stored if keeper else None
        self._share, self._block, self._ranks, self._prices, self._keeper = (
            share,
            block,
            ranks,
            prices,
            keeper,
        )
        self._fingerprint = Fingerprint(problem, share.offset) if keeper else None
        self._resumption = Resumption(problem, stored, Integrality(problem, block, ranks)) if stored else None
        self._was_refined = bool(stored and any(step.stage != "sample" for step in stored.summary.history))
        self._mark: str | None = None
        self._known: Estimate | None = None
        self.pilot: Pilot | None = None
        self.sampled: Sampled | None = None  # once stage 1 is over, or needless

    def visitors(self, kernels: Kernels, *, piloted: bool) -> list[Callable[[Columns], None]]:
        """For the survey. A checkpoint's prices need no pilot."""
        fraction = pilot_fraction(self._share, self._ranks.size)
        if piloted and fraction > 0 and not self._was_refined:
            self.pilot = Pilot(self._block, kernels, fraction)
        return [each for each in (self._fingerprint, self._resumption, self.pilot) if each]

    def take_up(self, run: Run) -> None:
        """After the survey: give the run what is known, and keep its progress from now on. Collective."""
        self._mark = self._fingerprint.conclude(run.ranks) if self._fingerprint else None
        if self._resumption and self._mark:
            self.sampled = self._resumption.conclude(run, self._mark)
            self._known = stored_estimate(run, self.sampled.prices) if self._was_refined else None
        elif self._prices is not None:
            self._known = stored_estimate(run, run.problem.sign * self._prices)
            self.sampled = Sampled(self._known.prices)
        if self.sampled:
            run.journal.remember(self.sampled.prices)
        run.journal.call_at_milestones(lambda: self._keep(run, StopReason.RUNNING))

    def estimate(self, run: Run) -> Estimate:
        return self._known or Estimate(run.journal.prices)

    def report(self, run: Run, reason: str) -> Report:
        """The run's last word, which is also kept. Collective."""
        self._keep(run, reason)
        return report_of(run, self.sampled or Sampled(np.zeros(run.problem.rows)), str(reason))

    def _keep(self, run: Run, reason: str) -> None:
        if self._keeper and self.sampled:
            report = report_of(run, self.sampled, str(reason), self._mark)
            self._keeper.keep(report, last=reason != StopReason.RUNNING)
