"""When to stop. These are pure functions of numbers that all ranks share."""

from __future__ import annotations

from ..model.limits import OPTIMAL_GAP
from ..model.options import Options
from .settings import ANSWER
from .state.incumbent import Incumbent, target_gap
from .state.run import Run
from .state.stop_reason import StopReason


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


def ending_of(run: Run) -> StopReason | None:
    """The stop reason, once the program needs no more work. With terms there is no vertex to wait for."""
    best, options = run.incumbent, run.options
    if best.dual_ray is not None:
        return StopReason.INFEASIBLE
    if best.primal_ray is not None and best.answer is not None:
        return StopReason.UNBOUNDED
    vertex = wants_vertex(options) and not run.survey.terms
    closed = is_finished(best, options) or is_closed(best, target_gap(options), vertex=vertex)
    return StopReason.GAP if closed else None
