"""The best feasible answer and the best bound so far."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...model.arrays import Floats
from ...model.limits import OPTIMAL_GAP, Limits
from ...model.options import Options
from ...model.packed import Packed
from ..passes.answer import Answer, Bound
from ..passes.pricing import Trial
from ..settings import INTEGER


def target_gap(options: Options) -> float:
    """For the linear program."""
    return options.target_gap * (INTEGER.relaxation_gap_share if options.integer else 1)


class Incumbent:
    """The same on every rank, but for the x in its answers. Only its methods change it."""

    def __init__(
        self,
        bound: Bound,
        limits: Limits | None = None,
        *,
        integer: bool,
        target: float,
        shrinkable: bool = False,
    ) -> None:
        """Whole answers must fit `limits`. If `shrinkable`, an overfull trial is scaled down to them."""
        self._limits, self._integer, self._target = limits, integer, target
        self._shrink_to = limits if shrinkable else None
        self.bound = bound
        self.answer: Answer | None = None  # the best that is feasible
        self.whole_answer: Answer | None = None  # the best that is also whole
        self.dual_ray: Floats | None = None
        self.primal_ray: Sequence[Packed] | None = None

    @property
    def result(self) -> Answer | None:
        """The best answer of the kind that was asked for."""
        return self.whole_answer if self._integer else self.answer

    @property
    def shrinks(self) -> bool:
        return self._shrink_to is not None

    @property
    def gap(self) -> float:
        return self.bound.gap(self.result)

    def offer(self, trial: Trial, *, exact: bool = False) -> None:
        """Keep whatever a trial on the whole problem did better. An `exact` one has a cleaned basis."""
        answer, limits = trial.answer, self._shrink_to
        if exact and self._on_scale(trial.bound).gap(answer) <= OPTIMAL_GAP:
            self.prefer_bound(trial.bound)  # a lower one has passed the optimum, by its allowance
        self.offer_bound(trial.bound)
        self.offer_answer(answer if answer.feasible or limits is None else answer.shrunk(limits))

    def offer_bound(self, bound: Bound) -> None:
        if bound.value < self.bound.value:
            self.bound = self._on_scale(bound)

    def prefer_bound(self, bound: Bound) -> None:
        """Even to a lower one."""
        self.bound = self._on_scale(bound)

    def _on_scale(self, bound: Bound) -> Bound:
        """Every bound measures its gap as the first did."""
        return replace(bound, scale=self.bound.scale)

    def offer_answer(self, answer: Answer, bound: Bound | None = None) -> bool:
        """True if it is the best now. A vertex beats what is none, if it closes the gap to the bound."""
        if not answer.feasible:
            return False
        known, bound = self.answer, bound or self.bound
        if known is None:
            better = True
        elif (
            known.interior != answer.interior
            and bound.gap(known if answer.interior else answer) <= self._target
        ):
            better = known.interior
        else:
            better = answer.value > known.value
        if better:
            self.answer = answer
        load, limits = answer.totals.load, self._limits
        if (
            limits is not None
            and answer.totals.is_whole
            and ((limits.lower <= load) & (load <= limits.upper)).all()
        ):
            self.offer_whole_answer(answer)
        return better

    def offer_whole_answer(self, answer: Answer) -> None:
        """One with no row over at all, or that has passed the test of `integer/integrality.py`."""
        if answer.feasible and (self.whole_answer is None or answer.value > self.whole_answer.value):
            self.whole_answer = answer

    def offer_proof(self, bound: Bound) -> None:
        """A bound on all columns with c set aside."""
        if self.answer is None and bound.is_below_zero:
            self.dual_ray = bound.prices / (np.abs(bound.prices).max(initial=0.0) or 1.0)

    def offer_dual_ray(self, ray: Floats) -> None:
        self.dual_ray = ray

    def offer_primal_ray(self, ray: Sequence[Packed] | None) -> None:
        self.primal_ray = ray
