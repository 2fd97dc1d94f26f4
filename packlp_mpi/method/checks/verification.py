"""Checking a stored solution against its problem, from nothing but the two."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sized
from dataclasses import dataclass, replace

import numpy as np

from ...model.arrays import Floats, Vector, spread_out
from ...model.block import Block
from ...model.columns import Columns
from ...model.errors import InputError
from ...model.limits import FEASIBILITY_TOLERANCE, OPTIMAL_GAP
from ...model.problem import Problem
from ...model.solution import Solution, Stored
from ...parallel.ranks import Ranks
from ..integer.integrality import Integrality, WholeCheck
from ..passes.answer import Totals
from ..passes.pricing import Evaluation, Subproblem, Trial
from ..passes.survey import take_survey
from ..settings import ANSWER
from .rays import Ascent, Starvation, cone_of


@dataclass(frozen=True)
class Verdict:
    faults: list[str]
    objective: float | None = None
    bound: float | None = None
    gap: float | None = None
    overfill: float | None = None


class _Audit:
    """Visits the survey with one vector of length n, and notes the first column at fault."""

    def __init__(
        self,
        problem: Problem,
        prices: Floats,
        x: Vector | None,
        *,
        worth: float = 1.0,
        whole: WholeCheck | None = None,
        ray: bool = False,
    ) -> None:
        self.evaluation = Evaluation(prices, signed=True, worth=worth)
        self._problem, self._x, self._whole, self._ray = problem, x, whole, ray
        self.fault: str | None = None
        self.ascent, self.starvation = Ascent(), Starvation(prices)

    def __call__(self, tile: Columns) -> None:
        if self._x is None:
            self.starvation(tile)
            return self.evaluation.add(tile)
        x = self._x[tile.numbers[0] : tile.numbers[-1] + 1].astype(np.float64)
        domain = cone_of(tile.domain) if self._ray else tile.domain
        lower, upper = (spread_out(bound, len(x)) for bound in (domain.lower, domain.upper))
        finite = np.nan_to_num(x, posinf=0, neginf=0)
        fractional = self._whole.add(tile, finite) if self._whole else False
        tolerance = 0.0 if self._ray else FEASIBILITY_TOLERANCE
        for wrong, cause in (
            (~np.isfinite(x), "is not a finite number"),
            ((x < lower - tolerance) | (x > upper + tolerance), "is outside its bounds"),
            (domain.excess(x) > FEASIBILITY_TOLERANCE, "is in a group whose sum is outside its limits"),
            (fractional, "is not a whole number"),
        ):
            for place in np.flatnonzero(wrong)[: self.fault is None]:
                name = "primal_ray" if self._ray else "x"
                self.fault = (
                    f"{name} at {self._problem.name_column(tile.numbers[place])}, {x[place]:.12g}, {cause}"
                )
        if self._ray:
            self.ascent.add(tile, finite)
        return self.evaluation.add(tile, held=finite)

    def conclude(self, whole: Subproblem, ranks: Ranks) -> tuple[Trial, list[str]]:
        fault = ranks.first(self.fault or None)
        return self.evaluation.trial(whole, ranks.sum(self.evaluation.sums)), [fault] if fault else []


def verify(problem: Problem, block: Block, ranks: Ranks, stored: Stored) -> Verdict:
    """One pass. Collective."""
    claim, vectors, zero = stored.summary, stored.vectors, np.zeros(problem.rows)
    _check_shapes(problem, stored)
    prices = zero if claim.prices is None else problem.sign * claim.prices + 0.0
    check = WholeCheck(Integrality(problem, block, ranks), problem.rows) if stored.integer else None
    main = _Audit(problem, prices, vectors.get("x"), whole=check)
    proof = None
    if claim.status == "infeasible" and claim.dual_ray is not None:
        proof = _Audit(problem, claim.dual_ray, None, worth=0.0)
    elif claim.status == "unbounded" and "primal_ray" in vectors:
        proof = _Audit(problem, zero, vectors["primal_ray"], ray=True)
    with np.errstate(all="ignore"):
        survey = take_survey(problem, block, ranks, [audit for audit in (main, proof) if audit])
        limits = survey.limits
        whole = Subproblem(block, limits, Totals.zero(problem.rows), survey.columns, signed=True)
        trial, faults = main.conclude(whole, ranks)
        evidence, flaws = proof.conclude(whole, ranks) if proof else (None, [])
    if claim.status == "infeasible":
        starved = proof and evidence and proof.starvation.column(ranks, evidence.bound) is not None
        proved = evidence is not None and (evidence.bound.is_below_zero or survey.impossible_group or starved)
        return Verdict([] if proved else ["the status is infeasible, but dual_ray does not prove it"])
    if "x" not in vectors:
        return Verdict([f"the solution holds no x (its status is {claim.status})"])
    totals = trial.answer.totals
    if not math.isfinite(totals.value):
        return Verdict([*faults, "the objective has no finite value at x"])
    broken = totals.broken(limits, FEASIBILITY_TOLERANCE)
    if check and not broken.any():  # twice what an answer is accepted with, for another order of summing
        broken = check.load(ranks).excess(limits, leeway=2.0)
    if broken.any():
        row = int(broken.argmax())
        faults.append(
            f"x breaks {np.count_nonzero(broken)} of the rows; {problem.name_row(row)} has the load "
            f"{totals.load[row]:.15g}, outside {limits.lower[row]:.15g} to {limits.upper[row]:.15g}"
        )
    overfill = max(float(limits.overfill(totals.load, totals.magnitude).max(initial=0.0)), 0.0)
    if claim.status == "unbounded":
        ray = evidence.answer.totals if evidence else Totals.zero(problem.rows)
        stopped = ray.broken(limits.cone, FEASIBILITY_TOLERANCE).any()
        if flaws or stopped or not (proof and proof.ascent.is_endless(ranks)):
            faults += flaws or ["the status is unbounded, but primal_ray does not prove it"]
        return Verdict(faults, overfill=overfill)
    objective, bound = (problem.sign * value + problem.offset for value in (totals.value, trial.bound.value))
    gap = replace(trial.bound, scale=survey.free_bound.scale).gap(replace(trial.answer, feasible=True))
    faults += _disagreements(problem, claim, trial, objective, bound, gap)
    known_bound, known_gap = (value if math.isfinite(value) else None for value in (bound, gap))
    return Verdict(faults, objective, known_bound, known_gap, overfill)


def check_lengths(problem: Problem, stored: Stored, **by_row: Sized | None) -> None:
    """Refuse a solution whose vectors, or whose named parts `by_row`, belong to a problem of another size."""
    for parts, length, kind in ((stored.vectors, problem.columns, "columns"), (by_row, problem.rows, "rows")):
        for name, part in parts.items():
            if part is not None and len(part) != length:
                raise InputError(
                    f"{stored.path}: /{name} has {len(part)} entries, "
                    f"but {problem.source} has {length} {kind}"
                )


def _check_shapes(problem: Problem, stored: Stored) -> None:
    claim = stored.summary
    check_lengths(problem, stored, prices=claim.prices, load=claim.load, dual_ray=claim.dual_ray)
    if claim.prices is None and "x" in stored.vectors:
        raise InputError(f"{stored.path}: /prices is missing")


def _disagreements(
    problem: Problem, claim: Solution, trial: Trial, objective: float, bound: float, gap: float
) -> Iterator[str]:
    totals, offset = trial.answer.totals, 1e-6 * abs(problem.offset)
    sizes = totals.size + trial.bound.size
    # Release 0.1 left the offset out of the gap that it stored.
    gaps = gap, trial.bound.gap(replace(trial.answer, feasible=True))
    nearest_gap = min(gaps, key=lambda each: abs(each - (claim.gap or 0.0)))
    worth = max(abs(totals.value), abs(trial.bound.value))
    worth = min(worth, max(abs(objective), abs(bound)))
    for name, stated, found, size in (
        ("objective", claim.objective, objective, totals.size + offset),
        ("bound", claim.bound, bound, trial.bound.size + offset),
        # The gap is a difference of large sums, and jumps to 0 within the allowance for rounding.
        ("gap", claim.gap, nearest_gap, 1 + 2e-3 * sizes / max(worth, 1e-300)),
    ):
        if stated is not None and not abs(stated - found) <= ANSWER.agreement * size < math.inf:
            yield f"the stored {name} is {stated:.15g}, but the files give {found:.15g}"
    if claim.load is not None:
        for row in np.flatnonzero(~(np.abs(claim.load - totals.load) <= ANSWER.agreement * totals.magnitude))[
            :1
        ]:
            yield (
                f"the stored load of {problem.name_row(row)} is {claim.load[row]:.15g}, "
                f"but x gives {totals.load[row]:.15g}"
            )
    if claim.status == "unknown":
        yield "the status is unknown, but the solution holds an x"
    if claim.status == "optimal" and not gap <= OPTIMAL_GAP * (1 + 1e-6):
        yield f"the status is optimal, but the gap is {gap:.3g}"
    if claim.prices is not None and not np.isfinite(claim.prices).all():
        yield "the prices are not all finite"
