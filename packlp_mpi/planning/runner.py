"""Running the method, once or several times, on variants of one problem."""

from __future__ import annotations

import time
from collections.abc import Callable
from dataclasses import dataclass, fields, replace

from ..blackboxes.registry import find_solver
from ..method.driver import Keeper, solve_block
from ..method.passes.share import Share, plan_share
from ..method.state.outcome import empty_report
from ..method.state.watch import Watch
from ..model.arrays import Floats
from ..model.block import Block
from ..model.options import Options
from ..model.problem import Problem
from ..model.solution import Report
from ..parallel.ranks import Ranks, Stopped

# Problems that differ in nothing else have the same tiles.
_NOT_IN_TILES = ("b", "b_lower", "offset", "integer", "penalty", "row_utility")


@dataclass(frozen=True)
class Task:
    """One solve. Its problem has the runner's matrix and groups, so a rank's columns are always the same."""

    problem: Problem
    options: Options
    start: Floats | None = None  # prices, with NaN for unknown ones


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
        self._earlier_passes = 0

    def load(self, task: Task) -> Block:
        """The task's columns, which are read again only if they differ from the last task's."""
        if not _same_tiles(task.problem, self.share.problem):
            self._block = None
            self.share = plan_share(
                task.problem, self.ranks, task.options.memory, own_columns=self._own_columns
            )
        self.share = replace(self.share, problem=task.problem)
        if self._block is None:
            began = time.perf_counter()
            with self.ranks.together():
                self._block = self.share.load(self.watch)
            self.seconds_reading += time.perf_counter() - began
        return self._block

    def solve(self, task: Task, *, checkpointed: bool = True) -> Report:
        """A run has one checkpoint, so only one of its solves may be `checkpointed`."""
        try:
            block = self.load(task)
        except Stopped as stop:
            return empty_report(str(stop), task.problem.sense, self._earlier_passes)
        block.passes = self._earlier_passes
        solver, keeper = find_solver(task.options.solver), self._keeper if checkpointed else None
        report = solve_block(
            self.share, block, self.ranks, task.options, solver, self.watch, task.start, keeper
        )
        self._earlier_passes = block.passes
        return report


def _same_tiles(one: Problem, other: Problem) -> bool:
    return all(
        getattr(one, part.name) is getattr(other, part.name)
        for part in fields(Problem)
        if part.name not in _NOT_IN_TILES
    )
