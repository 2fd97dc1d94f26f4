"""When a whole-number search has done enough."""

from __future__ import annotations

from dataclasses import dataclass

from ..state.run import Run


@dataclass(frozen=True)
class Goal:
    run: Run
    gap: float
    worth: float  # with 0, any whole answer will do

    @property
    def value(self) -> float:
        """That of an answer which is just within the gap."""
        bound = self.run.incumbent.bound
        return bound.value - 0.999 * self.gap * bound.scale.size_of(bound.value)

    def is_met(self) -> bool:
        """Raises `Stopped` if the run must end."""
        best = self.run.incumbent
        self.run.watch.pulse()
        return best.gap <= self.gap or bool(best.whole_answer and not self.worth)
