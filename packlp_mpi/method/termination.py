"""When to stop. These are pure functions of numbers that all ranks share."""

from __future__ import annotations

from enum import Enum

from ..model.limits import OPTIMAL_GAP
from ..model.options import Options
from .settings import ANSWER, INTEGER
from .state.incumbent import Incumbent


class StopReason(str, Enum):
    """Why a run ended. Solutions and their files hold the strings."""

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


def target_gap(options: Options) -> float:
    """For the linear program."""
    return options.target_gap * (INTEGER.relaxation_gap_share if options.integer else 1)


def wants_vertex(options: Options) -> bool:
    """Rounding needs one. Else a loose gap asks for an early answer, and a vertex comes last."""
    return options.integer or (options.crossover and options.target_gap < ANSWER.loose_gap)


def is_closed(best: Incumbent, target: float, *, vertex: bool) -> bool:
    answer = best.answer
    return answer is not None and best.bound.gap(answer) <= target and not (vertex and answer.interior)


def is_finished(best: Incumbent, options: Options) -> bool:
    if options.integer:
        # Unless a gap was asked for, wait for the vertex: it may be whole, and then nothing is better.
        return best.gap <= (OPTIMAL_GAP if options.gap is None else options.gap)
    return is_closed(best, options.target_gap, vertex=wants_vertex(options))


def ending_of(best: Incumbent, options: Options) -> StopReason | None:
    """The stop reason, once the linear program needs no more work."""
    if best.dual_ray is not None:
        return StopReason.INFEASIBLE
    if best.primal_ray is not None and best.answer is not None:
        return StopReason.UNBOUNDED
    closed = is_finished(best, options) or is_closed(best, target_gap(options), vertex=wants_vertex(options))
    return StopReason.GAP if closed else None
