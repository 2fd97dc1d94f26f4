"""Every rank searches its own neighbourhoods of the best plan, and now and then they merge their finds."""

from __future__ import annotations

import math
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ...model.arrays import Floats, Integers
from ...parallel.background import StopCheck
from ..settings import IMPROVE, LOCAL
from .core_search import search_among
from .goal import Goal
from .local_search import Pace, local_search
from .merging import Change, better_of
from .neighbourhoods import Neighbourhoods
from .shared_core import SharedCore

SEARCHING = "searching for whole-number answers"


@dataclass
class _Method:
    """A way to search, with how it has fared of late."""

    attempt: Callable[[_Method, Floats, float, StopCheck], Floats]
    is_local: bool  # around some rows, rather than among the cheapest columns of all
    size: float  # of HiGHS's next neighbourhood
    gain: float = 0.0
    seconds: float = 0.0
    turn: float = 0.0  # its seconds, each over the share of time that it was due


class Explorer:
    """One rank's searches. They differ from the other ranks' by their lots alone."""

    def __init__(self, shared: SharedCore, goal: Goal, stream: int) -> None:
        self._shared, self._goal, run = shared, goal, shared.run
        self._random = np.random.default_rng([run.options.seed, run.ranks.rank, stream])
        self._near = Neighbourhoods(shared, self._random)
        self._least = shared.fractional + IMPROVE.least_columns
        self._methods = [
            _Method(attempt, is_local, IMPROVE.least_columns * 5 if is_local else 3 * self._least)
            for attempt in (self._anneal_in_time, self._branch)
            for is_local in (False, True)
        ]
        self._lucky: Floats | None = None  # the lots of the last annealing that gained
        self.is_complete = False  # no whole answer is better than the best

    def descend(self, work: float) -> None:
        """Chains that only gain, over the whole core. Collective."""
        shared, core = self._shared, self._shared.core
        enough = shared.effort(self._goal).enough - core.value(shared.best)

        def attempt(x: Floats, should_stop: StopCheck) -> Floats:
            search = local_search(core, shared.guide, shared.losses, self._random)
            pace = Pace(work, 2 * LOCAL.breadth, 2 * LOCAL.depth, enough=enough)
            return search.run(x, core.room_at(x), pace, should_stop)

        self._together(attempt)

    def anneal(self, work: float) -> None:
        """A fixed amount of work, so that runs repeat. Collective."""

        widest = IMPROVE.first_width * self._least / math.sqrt(self._shared.run.survey.density)

        def attempts(x: Floats, should_stop: StopCheck) -> Floats:
            for _ in range(IMPROVE.attempts):
                if not should_stop() and not self._is_enough(x):
                    x = self._anneal(x, work / IMPROVE.attempts, should_stop, widest)
            return x

        self._together(attempts)

    def explore(self, seconds: float) -> None:
        """Give each method time by what it has gained of late, and none less than a little. Collective."""
        end = time.perf_counter() + seconds

        def attempts(x: Floats, cancelled: StopCheck) -> Floats:
            core = self._shared.core

            def should_stop() -> bool:
                return cancelled() or time.perf_counter() > end

            while not (should_stop() or self.is_complete or self._is_enough(x)):
                holds = self._near.room.holds
                usable = [each for each in self._methods if not each.is_local or (holds and len(core.limits))]
                method, began = min(usable, key=lambda each: each.turn), time.perf_counter()
                found = method.attempt(method, x, max(end - began, 1e-3), should_stop)
                self._credit(method, holds * (core.value(found) - core.value(x)), time.perf_counter() - began)
                x = found
            return x

        self._together(attempts)
        self.is_complete = bool(self._shared.run.ranks.count(self.is_complete))

    def _together(self, attempts: Callable[[Floats, StopCheck], Floats]) -> None:
        shared, run, known = self._shared, self._shared.run, self._shared.best

        def combine(first: Change, second: Change) -> Change:
            plans = first.applied_to(known), second.applied_to(known)
            return Change.between(known, better_of(shared.core, *plans))

        found = run.on_each(partial(attempts, known), SEARCHING)
        shared.offer(run.ranks.fold(Change.between(known, found), combine).applied_to(known))

    def _is_enough(self, x: Floats) -> bool:
        self._near.centre_on(x)
        return self._near.room.holds and self._shared.core.value(x) >= self._shared.effort(self._goal).enough

    def _credit(self, method: _Method, gain: float, seconds: float) -> None:
        method.gain = IMPROVE.memory * method.gain + gain
        method.seconds = IMPROVE.memory * method.seconds + seconds
        rates = [each.gain / each.seconds for each in self._methods if each.seconds]
        lead = method.gain / method.seconds / max(rates) if max(rates) > 0 else 0.0
        method.turn += seconds / (IMPROVE.least_share + lead)

    def _anneal_in_time(self, method: _Method, x: Floats, seconds: float, should_stop: StopCheck) -> Floats:
        return self._anneal(x, IMPROVE.attempt_work, should_stop, 0 if method.is_local else math.inf)

    def _anneal(self, x: Floats, work: float, should_stop: StopCheck, widest: float) -> Floats:
        """No size or temperature suits all problems, so they are drawn, often near those that last gained.

        It takes at most `widest` of the cheapest columns, or with 0 those around some rows.
        """
        is_local = not widest
        shared, near, random = self._shared, self._near, self._random
        lots = random.random(5)
        if self._lucky is not None and not is_local and random.random() < 0.5:
            lots = np.clip(self._lucky + 0.3 * (lots - 0.5), 0, 1)
        width, spread, heat, breadth, depth = lots
        if is_local:
            size = _between(width, IMPROVE.least_columns * 5, IMPROVE.least_columns * 200)
            places = near.around_rows(int(size), int(_between(spread, *IMPROVE.per_row)))
        else:
            places = near.cheapest(
                int(_between(width, self._least, max(min(len(near.open), widest), self._least))), spread
            )
        if not len(places):
            return x
        part, start = shared.core.restricted(places, x), x[places]
        loss = shared.run.incumbent.bound.value - shared.others - shared.core.value(x)
        pace = Pace(
            min(work, IMPROVE.work_per_pair * len(places) * part.columns.matrix.data.size + 1),
            int(_between(breadth, *IMPROVE.breadth)),
            int(_between(depth, *IMPROVE.depth)) if self._goal.worth else 0,
            _between(heat, *IMPROVE.heat) * max(loss, 0) / max(int(np.count_nonzero(shared.guide.prices)), 1),
            shared.effort(self._goal).enough - shared.core.value(x),
        )
        search = local_search(part, shared.guide, shared.losses[places], random)
        found = better_of(part, start, search.run(start, near.room, pace, should_stop))
        if part.value(found) > part.value(start) and not is_local:
            self._lucky = lots
        return x if np.array_equal(found, start) else Change(places, found).applied_to(x)

    def _branch(self, method: _Method, x: Floats, seconds: float, should_stop: StopCheck) -> Floats:
        """HiGHS on a neighbourhood, which grows if it is searched to its end in time and else shrinks."""
        shared, near, size = self._shared, self._near, int(method.size)
        if method.is_local:
            places = near.around_rows(size, int(_between(self._random.random(), *IMPROVE.per_row)))
            seconds = min(seconds, IMPROVE.branching_seconds)
        else:
            places = near.cheapest(size, self._random.random() ** 2)
        if not len(places):
            return x
        effort = replace(shared.effort(self._goal), work=math.inf, seconds=seconds)
        found = search_among(shared.core, places, x, x, effort, should_stop)
        if not found.gap or (found.x is None and not near.room.holds):
            method.size = min(method.size * IMPROVE.growth, len(x), shared.run.columns_for_solver(0.25))
        elif seconds >= IMPROVE.branching_seconds:
            method.size = max(method.size / IMPROVE.growth, IMPROVE.least_columns)
        if not found.gap and self._leaves_nothing_out(places):
            self.is_complete = True
        return x if found.x is None else found.x

    def _leaves_nothing_out(self, places: Integers) -> bool:
        near, shared = self._near, self._shared
        return (
            bool(np.isin(near.open, places).all())
            and shared.least_loss_beyond(len(shared.order)) >= near.reach
        )


def _between(lot: float, least: float, most: float) -> float:
    """Evenly on a logarithmic scale."""
    return float(least * (most / least) ** lot)
