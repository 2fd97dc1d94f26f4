"""The closing summary of a solve, for people and for programs."""

from __future__ import annotations

import json
import textwrap
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from itertools import islice
from pathlib import Path

from ..model.revisions import Changes, Smoothing
from ..model.solution import Solution
from ..records import record

NAMED_MISSES = 10
_STATUSES = {
    "optimal": "no answer is better, to within the gap",
    "feasible": "every limit holds; a better answer may exist, but not beyond the bound",
    "infeasible": "no answer meets every limit",
    "unbounded": "the objective can be improved without end; primal_ray shows how",
    "unknown": "no feasible answer was found",
}
# The status says what prices can certify, and a complete search knows more.
_AFTER_COMPLETE_SEARCH = {
    "feasible": "every limit holds, and no whole-number answer is better",
    "unknown": "no whole-number answer exists",
}
_REASONS = {
    "gap": "the gap that was asked for is reached",
    "no_refine": "the paper's method alone was asked for",
    "overfull": "thresholding does not fit the limits",
    "search_complete": "a complete search shows that no whole-number answer is better",
    "search_gap": "the gap that was asked for is reached, by the whole-number search's own bound",
    "work_limit": "the whole-number search used up its work limit",
    "stalled": "no further progress was possible",
    "time_limit": "the time limit was reached",
    "signal": "a signal asked it to stop",
    "infeasible": "infeasibility is proved",
    "unbounded": "unboundedness is proved",
}


@record
class Seconds:
    read: float
    solve: float
    write: float
    total: float


def as_json(solution: Solution, seconds: Seconds, facts: Mapping[str, object]) -> str:
    names = ("status", "stop_reason", "objective", "bound", "gap", "eps_f", "passes", "notes")
    fields = {name: getattr(solution, name) for name in names}
    if smoothing := solution.smoothing:
        fields |= {"ridge": smoothing.ridge, "linear_objective": smoothing.value, "loss": smoothing.loss}
    if changes := solution.changes:
        fields |= {name: getattr(changes, name) for name in ("changed", "compared", "new", "moved")}
    return json.dumps({**fields, **facts, "seconds": asdict(seconds)}, allow_nan=False)


def as_text(
    solution: Solution,
    seconds: Seconds,
    written: Sequence[Path],
    resume_from: Path | None = None,
    missed: Mapping[str, float] | None = None,
) -> str:
    status, reason = _STATUSES[solution.status], _REASONS[solution.stop_reason]
    proved = solution.stop_reason == "search_complete"
    if proved and solution.status in _AFTER_COMPLETE_SEARCH:
        status, reason = _AFTER_COMPLETE_SEARCH[solution.status], "the whole-number search ran to its end"
    if missed:
        status = status.replace("every limit", "every limit that is not soft")
    lines = [("status", f"{solution.status}: {status}"), ("stopped", f"{solution.stop_reason}: {reason}")]
    if solution.objective is not None:
        lines.append(("objective", f"{solution.objective:.12g}"))
    if solution.bound is not None:
        meaning = "the prices prove that no answer does better"
        if any(step.stage in ("round", "search") for step in solution.history):
            meaning = "of the LP, which allows fractions; the prices are the LP's too"
        lines.append(("bound", f"{solution.bound:.12g} ({meaning})"))
    if solution.gap is not None:
        meaning = "the relative difference between objective and bound"
        if proved:
            meaning = "what whole numbers cost against the LP"
        elif solution.gap >= 1e-4:
            meaning = f"the answer is at most {solution.gap:.2%} from the optimum"
        lines.append(("gap", f"{solution.gap:.2g} ({meaning})"))
    if solution.eps_f is not None and solution.stop_reason in ("no_refine", "overfull"):
        lines.append(("eps_f", f"{solution.eps_f:.4g} (the share of each limit that the sample held back)"))
    if missed is not None:
        lines.append(("missed", _misses(missed)))
    if solution.smoothing and solution.smoothing.loss is not None:
        lines.append(("smooth", describe_smoothing(solution.smoothing)))
    if solution.changes:
        lines.append(("changed", describe_changes(solution.changes)))
    lines += [("note", note) for note in solution.notes]
    parts = f"read {seconds.read:.2f}, solve {seconds.solve:.2f}, write {seconds.write:.2f}"
    passes = f"{solution.passes} pass{'es' * (solution.passes != 1)} over the matrix"
    lines.append(("time", f"{seconds.total:.2f} s: {parts}; {passes}"))
    lines.append(("written", ", ".join(map(str, written)) or "nothing (-o FILE keeps a feasible answer)"))
    if resume_from:
        lines.append(("next", f"the same command carries on from {resume_from}, on any number of ranks"))
    return table(lines)


def describe_smoothing(smoothing: Smoothing) -> str:
    return (
        f"ridge {smoothing.ridge:g}. Without it the objective is {smoothing.value:.12g}, a proved loss of at "
        f"most {smoothing.loss:.2g} of the linear optimum"
    )


def describe_changes(changes: Changes) -> str:
    share = f" ({changes.changed / changes.compared:.2%})" if changes.compared else ""
    text = f"{changes.changed:,} of {changes.compared:,} groups or lone lines{share}"
    text += f", by {changes.moved:.6g} in all" * bool(changes.changed)
    text += f", at a cost of {changes.paid:.6g} that the objective includes" * bool(changes.cost)
    return text + f"; {changes.new:,} more are new" * bool(changes.new)


def _misses(missed: Mapping[str, float]) -> str:
    if not missed:
        return "nothing: every soft limit is met"
    named = [f"{name} by {amount:.6g}" for name, amount in islice(missed.items(), NAMED_MISSES)]
    if len(missed) > NAMED_MISSES:
        named.append(f"and {len(missed) - NAMED_MISSES:,} more, which the table of rows lists")
    total = f"{len(missed):,} limits, by {sum(missed.values()):.6g} in all: " * (len(missed) > 1)
    return total + ", ".join(named)


def table(lines: Sequence[tuple[str, str]]) -> str:
    """Labels on the left, wrapped text on the right."""
    width = max(len(label) for label, _ in lines) + 2
    wrapper = textwrap.TextWrapper(110 - width, break_long_words=False, break_on_hyphens=False)
    return "\n".join(
        label.ljust(width) + ("\n" + " " * width).join(wrapper.wrap(text)) for label, text in lines
    )
