"""A small problem that takes every step of the method, and checks on the files that a solve leaves."""

import os
import tempfile
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from packlp_mpi.formats.hdf5.solution_file import open_solution_file
from tests.oracle import assert_certified
from tests.problems import packing, save
from tests.support import finish, start, wait_until

PROBLEM = packing("plain", 8, 30_000)
OLDER = b"an older solution"


def write_problem(folder, problem=PROBLEM):
    return save(folder / "problem.h5", problem)


def certified(path, problem=PROBLEM):
    """The solution or checkpoint in this file, once all that it claims has been recomputed."""
    with open_solution_file(path) as stored:
        solution = replace(stored.summary, x=stored.vectors["x"][:])
    assert_certified(problem, solution)
    return solution


def names_in(folder):
    return {path.name for path in folder.iterdir()}


class Disturbed:
    """A solve in which one rank does `action` at `moment`. See tests/interference.py."""

    def __init__(self, moment, action, *arguments, victim=0, **how):
        self._notes = tempfile.TemporaryDirectory()
        self._folder = Path(self._notes.name)
        program = ("-m", "tests.interference", self._folder, victim, moment, action)
        self.process = start("solve", *arguments, program=program, **how)

    def reach(self):
        wait_until((self._folder / "reached").exists, self.process)
        return self

    def signal_ranks(self, number):
        for path in self._folder.glob("pid-*"):
            with suppress(ProcessLookupError):
                os.kill(int(path.read_text()), number)

    def finish(self):
        with self._notes:
            run = finish(self.process)
            assert (self._folder / "reached").exists(), run.stderr
        return run
