"""Running the method, once or several times, on variants of one problem."""

from __future__ import annotations

import time
from collections.abc import Callable
from dataclasses import dataclass, field, fields, replace

from ..blackboxes.registry import find_solver
from ..method.driver import solve_block
from ..method.start.beginning import Keeper
from ..method.state.outcome import empty_report
from ..method.state.share import Share, plan_share
from ..method.state.watch import Watch
from ..model.arrays import Floats, Vector
from ..model.block import Block
from ..model.options import Options
from ..model.problem import Problem
from ..model.restated import Restated, Stage
from ..model.revisions import Smoothing
from ..model.solution import Report, Solution
from ..parallel.ranks import Ranks, Stopped
from .restating import Restatement
from .row_terms import Allowance, has_row_terms

# Problems that differ in nothing else have the same tiles.
_NOT_IN_TILES = ("b", "b_lower", "offset", "integer", "penalty", "row_utility")


@dataclass(frozen=True)
class Task:
    """One solve. If its problem has the runner's matrix, each rank has the same columns as before."""

    problem: Problem
    options: Options
    start: Floats | None = None  # prices, with NaN for unknown ones; those of added rows may follow
    stage_starts: tuple[Floats, ...] = ()  # the same for the aims that go before the objective
    allowances: tuple[Allowance, ...] = ()
    record: Restated = field(default_factory=Restated)  # of the solves before it, for its answer to keep
    smoothing: Smoothing | None = None  # likewise, if the problem's ridge is that of --smooth
    keep: Vector | None = None  # an earlier plan's x for the problem's columns; NaN for a line that it lacks
    own_columns: bool = False  # the problem holds this rank's columns alone, even if the runner's does not


class Runner:
    """Holds this rank's columns from one solve to the next. Every method is collective."""

    def __init__(
        self,
        share: Share,
        ranks: Ranks,
        watch: Watch,
        keeper: Keeper | None = None,
        *,
        own_columns: bool = False,
        say: Callable[[str], None] = lambda text: None,
    ) -> None:
        """With `own_columns`, each problem holds this rank's columns alone."""
        self.share, self.ranks, self.watch, self.say = share, ranks, watch, say
        self.seconds_reading = 0.0
        self._keeper, self._own_columns = keeper, own_columns
        self._block: Block | None = None
        self._earlier_passes, self._has_kept = 0, False

    def load(self, task: Task) -> Block:
        """The task's columns, which are read again only if they differ from the last task's."""
        if not _same_tiles(task.problem, self.share.problem):
            self._block, own_columns = None, self._own_columns or task.own_columns
            # What earlier solves have freed still counts as the process's, but will be used again.
            self.share = plan_share(
                task.problem,
                self.ranks,
                task.options.memory,
                own_columns=own_columns,
                in_use=self.share.in_use,
            )
        self.share = replace(self.share, problem=task.problem)
        if self._block is None:
            began = time.perf_counter()
            with self.ranks.together():
                self._block = self.share.load(self.watch)
            self.seconds_reading += time.perf_counter() - began
        return self._block

    @property
    def resumed(self) -> Solution | None:
        """What the checkpoint holds."""
        stored = self._keeper.stored if self._keeper else None
        return stored.summary if stored else None

    def resumed_stages(self, options: Options) -> tuple[Stage, ...]:
        """Those that the checkpoint has behind it. If it is another problem's, the next solve finds out."""
        record = (self.resumed and self.resumed.restated) or Restated()
        is_same = (record.soft, record.relative_limits) == (options.soft, options.relative_limits)
        return record.stages if is_same else ()

    def solve(self, task: Task, *, checkpointed: bool = True) -> Report:
        """The answer is in the task's own terms. Of a run's solves, the first `checkpointed` one resumes."""
        problem, options, start = task.problem, task.options, task.start
        try:
            block, restated = self.load(task), None
        except Stopped as stop:
            return empty_report(str(stop), problem.sense, self._earlier_passes)
        share = self.share
        if has_row_terms(problem):
            if not options.refine:
                raise problem.error("--no-refine: the paper's method alone knows no soft limits or utilities")
            restated = Restatement(share, block, self.ranks, task.allowances, integer=options.integer)
            share, block = restated.share, restated.block
        if start is not None:
            start = restated.with_added_rows(start) if restated else start[: problem.rows]
        keeper = None
        if self._keeper and checkpointed:
            keeper = _Translator(self._keeper, task, restated, resumes=not self._has_kept)
            self._has_kept = True
        block.passes, solver = self._earlier_passes, find_solver(options.solver)
        report = solve_block(share, block, self.ranks, options, solver, self.watch, start, keeper)
        self._earlier_passes = block.passes
        return _as_stated(report, task, restated)


class _Translator:
    """A checkpoint is in the terms of the task, like any other answer."""

    def __init__(self, keeper: Keeper, task: Task, restated: Restatement | None, *, resumes: bool) -> None:
        self._keeper, self._task, self._restated = keeper, task, restated
        stored = keeper.stored if resumes else None
        self.stored = restated.as_restated(stored) if stored and restated else stored

    def keep(self, report: Report, *, last: bool) -> None:
        self._keeper.keep(_as_stated(report, self._task, self._restated), last=last)


def _as_stated(report: Report, task: Task, restated: Restatement | None) -> Report:
    record, report = task.record, replace(report, summary=replace(report.summary, smoothing=task.smoothing))
    if restated:
        return restated.as_stated(report, record)
    if record.soft or record.relative_limits:
        return replace(report, summary=replace(report.summary, restated=record))
    return report


def _same_tiles(one: Problem, other: Problem) -> bool:
    return all(
        getattr(one, part.name) is getattr(other, part.name)
        for part in fields(Problem)
        if part.name not in _NOT_IN_TILES
    )
