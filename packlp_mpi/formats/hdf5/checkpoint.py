"""Keeping a run's progress in a file."""

from __future__ import annotations

import time
from collections.abc import Callable
from contextlib import AbstractContextManager, ExitStack
from dataclasses import replace
from pathlib import Path

from ...model.errors import InputError
from ...model.solution import Report, Stored
from ...parallel.ranks import Ranks
from .solution_file import CHECKPOINT, Context, open_solution_file, write_solution_file

# Between two saves the run works at least this many times as long as a save takes.
WORK_PER_SAVE = 5


class Checkpoint:
    def __init__(
        self, path: Path, ranks: Ranks, context: Context, first: int, warn: Callable[[str], None]
    ) -> None:
        self.stored: Stored | None = None
        self._older = ExitStack()
        self._path, self._ranks, self._context, self._first, self._warn = path, ranks, context, first, warn
        self._due = 0.0

    def resuming(self) -> AbstractContextManager[object]:
        """Open the older checkpoint as `stored`, until the first save or the block's end. Collective."""
        self.stored = self._older.enter_context(open_solution_file(self._path, CHECKPOINT, ranks=self._ranks))
        return self._older

    def keep(self, report: Report, *, last: bool) -> None:
        """A save that fails leaves the one before, and the run goes on: its answer may still be written."""
        began = time.perf_counter()
        if not self._ranks.decide(lambda: last or began >= self._due):
            return
        self._older.close()  # Windows cannot replace a file that is open
        attributes = {**self._context.attributes, "sample_fraction": report.sample_fraction or float("nan")}
        pieces = {name: (packed.unpack() for packed in packs) for name, packs in report.vectors.items()}
        try:
            context = replace(self._context, attributes=attributes)
            write_solution_file(
                self._path, self._ranks, report.summary, context, pieces, self._first, report.bookmark
            )
        except InputError as error:
            self._warn(f"The checkpoint was not saved: {error}.")
        ended = time.perf_counter()
        self._due = ended + WORK_PER_SAVE * (ended - began)
