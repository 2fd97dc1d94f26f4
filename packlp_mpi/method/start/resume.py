"""Picking up from a checkpoint, once it is known to belong to this problem."""

from __future__ import annotations

import hashlib
from dataclasses import replace

import numpy as np

from ...model.arrays import Array, Floats, Vector, spread_out
from ...model.columns import Columns
from ...model.errors import InputError
from ...model.loading import stated_bounds, stated_group_limits
from ...model.noise import Purpose, scrambled
from ...model.problem import Problem
from ...model.solution import Stored
from ...model.terms import Terms
from ...parallel.ranks import Ranks
from ..integer.integrality import Integrality, WholeCheck
from ..passes.pricing import Evaluation
from ..state.outcome import Sampled
from ..state.run import Run
from ..state.stop_reason import StopReason

# Checkpoints of release 0.1 count a column's bound as none only from this size.
_NO_BOUND = 1e300


class Fingerprint:
    """Visits the survey. Sums that wrap round are exact in any order, and so on any number of ranks.

    Huge bounds and limits count as they were written, so that stored fingerprints stay valid.
    """

    def __init__(self, problem: Problem, offset: int) -> None:
        self._problem, self._offset = problem, offset
        self._sums = np.zeros(problem.rows + 7, np.uint64)

    def __call__(self, tile: Columns) -> None:
        weights = scrambled(tile.ids, Purpose.FINGERPRINT) | np.uint64(1)
        domain, groups = tile.domain, tile.domain.groups
        parts = [
            tile.values,
            *(spread_out(bound, len(tile)) for bound in self._bounds(tile)),
            np.ones(len(tile)),
        ]
        if groups:
            grouped = groups.each(groups.numbers >= 0)
            limits = stated_group_limits(self._problem, groups.numbers) if grouped.any() else ()
            parts += [np.where(grouped, groups.each(part), 0.0) for part in (groups.numbers + 1, *limits)]
        rows = self._problem.rows
        if runs := domain.subgroups:
            marks = _bits(runs.numbers + 1.0) * np.uint64(3) + _bits(
                np.where(runs.numbers >= 0, runs.upper, 0.0)
            )
            self._sums[-1:] += runs.each(marks) @ weights
        if terms := domain.terms:
            self._sums[-1:] += _term_bits(terms, len(tile)) @ weights
        self._sums[:rows] += tile.matrix.with_data(_bits(tile.matrix.data)).load(weights)
        self._sums[rows : rows + len(parts)] += np.array([_bits(part) @ weights for part in parts])

    def _bounds(self, tile: Columns) -> list[Floats | float]:
        bounds = [tile.domain.lower, tile.domain.upper]
        if not any(np.isinf(bound).any() for bound in bounds):
            return bounds
        first = tile.numbers[0] - self._offset
        stated = stated_bounds(self._problem, range(first, first + len(tile)))
        return [
            np.where(np.isinf(bound) & (np.abs(given) < _NO_BOUND), given, bound)
            for bound, given in zip(bounds, stated, strict=True)
        ]

    def conclude(self, ranks: Ranks) -> str:
        """Collective."""
        # In 16-bit digits, whose sums over the ranks are exact in float64.
        digits = ranks.sum(self._sums.astype("<u8").view("<u2")).astype(np.uint64).reshape(-1, 4)
        sums = (digits << np.arange(0, 64, 16, dtype=np.uint64)).sum(axis=1, dtype=np.uint64)
        problem = self._problem
        rest = np.concatenate([problem.b, problem.b_lower, [problem.sign, problem.offset]]) + 0.0
        return hashlib.sha256(sums.astype("<u8").tobytes() + rest.astype("<f8").tobytes()).hexdigest()


def _term_bits(terms: Terms, size: int) -> Array:
    """0 for a linear column, since whether its tile has terms depends on the ranks."""
    ridge, target, entropy, prior, utility = (spread_out(part, size) for part in terms.parts)
    parts = ridge, entropy, utility, target * (ridge > 0), prior * (entropy > 0), terms.power * (utility > 0)
    factors = scrambled(np.arange(len(parts)), Purpose.FINGERPRINT) | np.uint64(1)
    bits: Array = factors @ np.array([_bits(part) for part in parts])
    return bits


def _bits(values: Array) -> Array:
    """Short numbers differ only in their top bits, which a product would push out."""
    bits = (values + 0.0).view(np.uint64)
    mixed: Array = bits ^ (bits >> np.uint64(37))
    return mixed


class Resumption:
    """Visits the survey, to recompute the checkpoint's answers and bound rather than trust them."""

    def __init__(self, problem: Problem, stored: Stored, integrality: Integrality) -> None:
        prices = stored.summary.prices
        if stored.bookmark is None or prices is None:
            raise InputError(f"{stored.path}: the checkpoint holds no progress")
        self._stored, self._bookmark, self._sign = stored, stored.bookmark, problem.sign
        self._vectors: list[Vector | None] = [
            stored.vectors[name] for name in ("x", "relaxed_x") if name in stored.vectors
        ]
        lengths = {len(vector) for vector in self._vectors if vector is not None}
        if len(prices) != problem.rows or lengths - {problem.columns}:
            raise self._foreign(problem)
        self._vectors = self._vectors or [None]
        self._evaluations = [Evaluation(problem.sign * prices + 0.0, signed=True) for _ in self._vectors]
        self._check = WholeCheck(integrality, problem.rows)  # of the first vector

    def __call__(self, tile: Columns) -> None:
        for vector, evaluation in zip(self._vectors, self._evaluations, strict=True):
            where = slice(tile.numbers[0], tile.numbers[-1] + 1)
            held: Floats | None = None if vector is None else vector[where].astype(np.float64)
            evaluation.add(tile, held=held)
            if held is not None and vector is self._vectors[0]:
                self._check.add(tile, held)

    def conclude(self, run: Run, fingerprint: str) -> Sampled:
        """Collective."""
        stored, bookmark = self._stored, self._bookmark
        if fingerprint != bookmark.fingerprint:
            raise self._foreign(run.problem)
        if stored.refine and not run.options.refine:
            raise InputError(
                f"{stored.path}: the checkpoint holds a refined answer, which --no-refine cannot use"
            )
        whole = self._vectors[0] is not None and self._check.holds(run.ranks, run.limits)
        for evaluation in self._evaluations:
            trial = evaluation.trial(run.everything, run.ranks.sum(evaluation.sums))
            interior = stored.summary.stop_reason != StopReason.GAP and not trial.answer.totals.is_whole
            run.incumbent.offer(replace(trial, answer=replace(trial.answer, interior=interior)))
            if whole and evaluation is self._evaluations[0]:
                run.incumbent.offer_whole_answer(trial.answer)
        run.journal.note(f"Resumed from the checkpoint {stored.path}.")
        run.journal.record("resume", trial.answer.totals)
        threshold = stored.summary.threshold_prices
        threshold = None if threshold is None else self._sign * threshold
        return Sampled(bookmark.prices, stored.summary.eps_f, stored.sample_fraction, threshold)

    def _foreign(self, problem: Problem) -> InputError:
        return InputError(
            f"{self._stored.path}: the checkpoint belongs to another problem than {problem.source}; "
            "remove it, or name another file. To begin from its prices, use --start"
        )
