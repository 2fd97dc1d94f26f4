"""Why a run ended."""

from __future__ import annotations

from enum import Enum


class StopReason(str, Enum):
    """Solutions and their files hold the strings."""

    GAP = "gap"
    INFEASIBLE = "infeasible"
    UNBOUNDED = "unbounded"
    STALLED = "stalled"
    TIME_LIMIT = "time_limit"
    SIGNAL = "signal"
    NO_REFINE = "no_refine"  # stage 1 alone was asked for, and has an answer
    OVERFULL = "overfull"  # or has none
    SEARCH_COMPLETE = "search_complete"  # these three end a search for whole numbers
    SEARCH_GAP = "search_gap"
    WORK_LIMIT = "work_limit"
    RUNNING = "running"  # in a checkpoint

    def __str__(self) -> str:
        return str(self.value)
