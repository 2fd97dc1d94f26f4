"""Checking a stored solution against its problem as stated, with the options that restated it."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from ..method.checks.verification import Verdict, check_lengths, verify
from ..method.passes.answer import Bound, Totals
from ..method.passes.pricing import Subproblem, bound_at
from ..method.state.share import Share, plan_share
from ..method.state.watch import Watch
from ..model.arrays import Floats
from ..model.block import Block
from ..model.errors import InputError
from ..model.limits import FEASIBILITY_TOLERANCE, OPTIMAL_GAP, Limits
from ..model.partition import share_of_rank
from ..model.problem import Problem
from ..model.restated import Restated
from ..model.solution import Stored
from ..parallel.ranks import Ranks
from .priorities import Priorities, Terms
from .restating import Restatement
from .revision_checks import RevisionAudit, without_change_cost
from .row_terms import RowTerms, has_row_terms
from .smoothing import smoothed


def verify_stated(
    problem: Problem,
    stored: Stored,
    ranks: Ranks,
    watch: Watch,
    memory: int | None,
    soft: Sequence[str] = (),
    relative_limits: Sequence[str] = (),
) -> Verdict:
    """Options that are not given are the solution's own. One pass, and one for each aim. Collective."""
    record, smoothing = stored.summary.restated or Restated(), stored.summary.smoothing
    priorities = Priorities(problem, soft or record.soft, relative_limits or record.relative_limits)
    stages, aims = record.stages, priorities.aims
    if len(stages) > len(aims):
        raise InputError(f"{stored.path}: it was solved with other --soft options or limits in percent")
    unfinished = len(stages) < len(aims)
    terms = priorities.posed(stages) if unfinished and stored.bookmark else priorities.settled(stages)

    linear, terms = terms, replace(terms, problem=smoothed(terms.problem, smoothing))

    def loaded(terms: Terms, *, own_columns: bool = False) -> tuple[Share, Block, Restatement | None]:
        share = plan_share(terms.problem, ranks, memory, one_pass=True, own_columns=own_columns)
        block = share.load(watch)
        if not has_row_terms(terms.problem):
            return share, block, None
        restated = Restatement(share, block, ranks, terms.allowances, integer=stored.integer)
        return restated.share, restated.block, restated

    def bound_of(terms: Terms, prices: Floats, *, own_columns: bool = False) -> Bound | None:
        """As for maximising, and without the offset. None if the prices do not fit."""
        share, block, _ = loaded(terms, own_columns=own_columns)
        posed = share.problem
        if len(prices) != posed.rows:
            return None
        whole = Subproblem(block, Limits(posed.b_lower, posed.b), Totals.zero(posed.rows), 0, signed=True)
        with np.errstate(all="ignore"):
            return bound_at(ranks, whole, posed.sign * prices + 0.0)

    if has_row_terms(terms.problem):
        # Before the added columns and rows would blur the message.
        summary = stored.summary
        check_lengths(problem, stored, prices=summary.prices, load=summary.load, missed=summary.missed)
        stored = _with_load(stored, plan_share(problem, ranks, memory, one_pass=True), ranks, watch)
    share, block, restated = loaded(terms)
    claim = without_change_cost(stored)
    verdict = verify(share.problem, block, ranks, restated.as_restated(claim) if restated else claim)
    share.check_unchanged(ranks)
    if verdict.objective is not None and (smoothing or stored.summary.changes):
        audit = RevisionAudit(stored, share_of_rank(problem, ranks.rank, ranks.size), ranks, bound_of)
        verdict = audit.of_smoothing(linear, audit.of_changes(terms, verdict))
    faults = [*verdict.faults, *_wrong_misses(terms.problem, stored)]
    if unfinished and not stored.bookmark and "x" in stored.vectors:
        faults.append(f"the solution was not solved for {aims[len(stages)].title}")
    for number, (aim, stage) in enumerate(zip(aims, stages, strict=False)):
        aimed = priorities.posed(stages[:number])
        posed, bound = aimed.problem, bound_of(aimed, stage.prices)
        if bound is None:
            faults.append(f"the solution holds no prices for {aim.title}")
            continue
        room, rounding = bound.value - posed.sign * stage.best, FEASIBILITY_TOLERANCE * bound.size
        claimed = stage.is_optimal or stored.summary.status == "optimal"
        if not room >= -rounding or (
            claimed and not room <= OPTIMAL_GAP * abs(stage.best) + rounding < np.inf
        ):
            faults.append(
                f"{aim.title} is stored as {stage.best:.12g}, but its prices give the bound "
                f"{posed.sign * bound.value:.12g}"
            )
    return replace(verdict, faults=faults)


def _with_load(stored: Stored, share: Share, ranks: Ranks, watch: Watch) -> Stored:
    """The added columns follow from the load, which another solver's answer may lack. Collective."""
    if stored.summary.load is not None or "x" not in stored.vectors:
        return stored
    load = np.zeros(share.problem.rows)
    for tile in share.load(watch).sweep():
        load += tile.matrix.load(np.nan_to_num(stored.vectors["x"][tile.numbers[0] : tile.numbers[-1] + 1]))
    return replace(stored, summary=replace(stored.summary, load=ranks.sum(load)))


def _wrong_misses(problem: Problem, stored: Stored) -> Iterator[str]:
    """One that is too small breaks a row of the restated problem. This finds those that are too large."""
    load, missed = stored.summary.load, stored.summary.missed
    if load is not None and missed is not None and len(load) == len(missed) == problem.rows:
        found = RowTerms(problem).missed(load)
        wrong = ~((missed >= 0) & (missed <= found + FEASIBILITY_TOLERANCE * np.abs(load)))
        for row in np.flatnonzero(wrong)[:1].tolist():
            yield (
                f"the stored miss of {problem.name_row(row)} is {missed[row]:.15g}, "
                f"but its load gives {found[row]:.15g}"
            )
