"""Clones: each solves a sample of its own with the black box, and they may race."""

from __future__ import annotations

import threading
import time
from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial

import numpy as np

from ...blackboxes.protocol import Sample, Solver
from ...highs.binding import Program
from ...highs.scaling import Scaling
from ...model.arrays import Floats
from ...model.columns import Columns
from ...model.limits import Limits
from ...model.noise import Purpose, chance
from ...parallel.background import Job, StopCheck
from ...parallel.team import Team
from ..passes.pricing import Perturbation
from ..program import as_program
from ..settings import BACKGROUND, SAMPLE
from ..state.run import Run
from .sampling import draw_samples

_RUNNING, _FAILED = 0.0, -1.0
_NO_OPTIMUM = ("ValueError: HiGHS ended with: infeasible", "ValueError: HiGHS ended with: unbounded")


@dataclass
class _Seat:
    """A rank's part in one clone."""

    sample: Sample
    comm: object
    scaling: Scaling
    columns: Columns  # unscaled; all of the sample on the clone's home, else none


class Clones:
    def __init__(self, run: Run, solver: Solver, size: int, count: int) -> None:
        """Draw the samples. Collective."""
        ranks = run.ranks
        self._run, self._solver = run, solver
        self.fraction = size / run.survey.units
        self._homes = [clone * ranks.size // count for clone in range(count)]
        self._teams = [range(home, home + 1) for home in self._homes]
        self._comm = None
        if getattr(solver, "parallel", False) and count < ranks.size and ranks.allows_threads:
            self._teams = list(map(range, self._homes, [*self._homes[1:], ranks.size]))
            self._comm = ranks.split(next(k for k, team in enumerate(self._teams) if ranks.rank in team))
        self._drawn = draw_samples(run, size, self._homes)
        self._seats: dict[int, _Seat] = {}
        self.saw_ties = False
        self.prepare(None)

    def prepare(self, perturbation: Perturbation | None) -> None:
        """Scale each sample and deal it out to its team. Collective."""
        ranks = self._run.ranks
        for clone, (columns, team) in enumerate(zip(self._drawn, self._teams, strict=True)):
            parts = _scaled_parts(columns, perturbation, len(team)) if ranks.rank == team[0] else []
            if len(team) > 1:
                dealt = [None] * team[0] + parts + [None] * (ranks.size - team.stop)
                parts = [part for part in [ranks.scatter(dealt, team[0])] if part]
            for program, scaling in parts:
                sample = Sample(
                    program.c, program.matrix, program.b, program.b_lower, program.lower, program.upper, clone
                )
                self._seats[clone] = _Seat(sample, self._comm if len(team) > 1 else None, scaling, columns)

    def solve(self, eps_f: Mapping[int, float], first: int | None = None) -> dict[int, Floats]:
        """Solve these clones' samples at once, and give all ranks the prices of the `first` to finish.

        The others are told to stop, and nobody waits for them. Collective.
        """
        run, ranks = self._run, self._run.ranks
        first = first or len(eps_f)
        news = threading.Event()
        began = time.perf_counter()
        jobs = {
            clone: Job(partial(self._solve_one, self._seats[clone], value, began), news.set)
            for clone, value in eps_f.items()
            if clone in self._seats
        }
        try:
            times = self._wait(jobs, list(eps_f), first, news)
        finally:
            for job in jobs.values():
                job.cancel()
            for clone, job in jobs.items():
                if self._seats[clone].comm is not None:
                    # MPI must not be shut down under a team that is still leaving.
                    job.wait(BACKGROUND.grace_seconds)
        if _FAILED in times.values():
            mine = {clone: job.error for clone, job in jobs.items() if times[clone] == _FAILED and job.error}
            described = [(clone, f"{type(error).__name__}: {error}") for clone, error in mine.items()]
            # Outside packing problems a sample often has no optimum, which is no fault of its solver.
            normal = () if run.survey.packing or not run.options.refine else _NO_OPTIMUM
            for clone, cause in sorted(ranks.fold(described, lambda lower, higher: lower + higher)):
                if not cause.startswith(("Abandoned", *normal)):
                    run.journal.note(f"Clone {clone} dropped out, because its solver failed ({cause}).")
        finished = sorted((clone for clone in times if times[clone] > 0), key=times.__getitem__)[:first]
        found = {}
        for clone in sorted(finished):
            home = self._homes[clone]
            message = np.zeros(run.problem.rows + 1)
            if ranks.rank == home:
                prices = jobs[clone].result()[0]
                message = np.append(prices, _has_ties(self._seats[clone].columns, prices))
            message = ranks.broadcast(message, home)
            self.saw_ties |= bool(message[-1])
            shifts = SAMPLE.price_shift * (1 + chance(np.arange(run.problem.rows), Purpose.TIES))
            found[clone] = message[:-1] * (1 + shifts)
        return found

    def _wait(
        self,
        jobs: Mapping[int, Job[tuple[Floats, float]]],
        clones: list[int],
        first: int,
        news: threading.Event,
    ) -> dict[int, float]:
        """Each clone's finishing time, or that it is running or has failed, once enough have finished."""
        rank = self._run.ranks.rank
        while True:
            if any(not job.wait() for job in jobs.values()):
                news.wait(BACKGROUND.race_poll_seconds if first < len(clones) else BACKGROUND.poll_seconds)
                news.clear()
            self._run.watch.pulse()
            mine = np.zeros((3, len(clones)))
            for place, clone in enumerate(clones):
                if (job := jobs.get(clone)) is not None:
                    ended = job.wait()
                    failed = ended and job.error is not None
                    seconds = job.result()[1] if ended and not failed and rank == self._homes[clone] else 0.0
                    mine[:, place] = not ended, failed, seconds
            running, failed_anywhere, seconds_taken = self._run.ranks.sum(mine)
            times = np.where(failed_anywhere > 0, _FAILED, np.where(running > 0, _RUNNING, seconds_taken))
            if (times > 0).sum() >= first or _RUNNING not in times:
                return dict(zip(clones, times.tolist(), strict=True))

    def _solve_one(
        self, seat: _Seat, eps_f: float, began: float, should_stop: StopCheck
    ) -> tuple[Floats, float]:
        whole, sample, rows = self._run.limits, seat.sample, self._run.problem.rows
        # The paper's limits: (1 - ε_f) ε_s b / α_d.
        upper = np.maximum(
            np.where(whole.upper > 0, whole.upper / self._solver.alpha_d, whole.upper), whole.lower
        )
        limits = Limits(whole.lower, upper).tightened(eps_f).scaled(self.fraction * seat.scaling.rows)
        sample.b = np.append(limits.upper, sample.b[rows:])
        sample.b_lower = np.append(limits.lower, sample.b_lower[rows:])
        sample.should_stop, sample.team = should_stop, Team(seat.comm, should_stop)
        prices = np.array(self._solver.solve(sample), dtype=np.float64)
        if prices.shape not in ((rows,), sample.b.shape):
            raise ValueError(
                f"it returned shape {prices.shape}, not one price for each of {len(sample.b)} rows"
            )
        with np.errstate(all="ignore"):
            unscaled = seat.scaling.unscaled_prices(prices[:rows])
        if not np.isfinite(unscaled).all():
            raise ValueError("it returned prices that are not finite")
        if np.abs(prices[:rows] - whole.admissible(prices[:rows])).max(initial=0) > 1e-2 * max(
            np.abs(prices).max(initial=0), 1
        ):
            raise ValueError("it returned prices of the wrong sign; an upper limit's price is at least 0")
        return whole.admissible(unscaled), time.perf_counter() - began


def _scaled_parts(
    columns: Columns, perturbation: Perturbation | None, count: int
) -> list[tuple[Program, Scaling]]:
    """HiGHS drops tiny entries and rejects huge ones, so no solver sees the user's units."""
    values = (columns if perturbation is None else perturbation(columns)).values
    scaling = Scaling.by_largest_entries(columns.matrix, values)
    matrix = columns.matrix.scaled(scaling.rows, scaling.columns)
    scaled = Columns(values * scaling.value, matrix, columns.domain, columns.numbers)
    whole = as_program(scaled, Limits.none(len(scaling.rows)))
    cuts = [len(columns) * member // count for member in range(count + 1)]
    return [(whole.part(cuts[member], cuts[member + 1]), scaling) for member in range(count)]


def _has_ties(columns: Columns, prices: Floats) -> bool:
    """Whether more columns sit on the threshold than the priced rows account for."""
    with np.errstate(all="ignore"):
        reduced = columns.reduced_values(prices)
        margins = columns.domain.margins(reduced, columns.domain.best(reduced))
    tied = np.count_nonzero(np.abs(margins) < SAMPLE.tie_tolerance * np.abs(columns.values))
    by_chance = 2 + len(columns) // 500
    return bool(tied > (2 if columns.domain.groups else 1) * np.count_nonzero(prices) + by_chance)
