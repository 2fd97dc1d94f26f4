"""Black boxes that misbehave or take notes, for `--solver tests.blackboxes.black_boxes:NAME`."""

import json
import os
import time
from pathlib import Path

import numpy as np

from packlp_mpi.blackboxes.dual_ascent import DualAscent
from packlp_mpi.blackboxes.highs_solver import HighsSolver

# Far beyond any test's time-out: a run that waits for this fails.
FOR_EVER = 3600


def leave_note(name, content):
    Path(os.environ["NOTES"], name).write_text(json.dumps(content))


class LastIsDeaf(HighsSolver):
    """Clone 2 never ends, and never asks whether it should stop."""

    def solve(self, sample):
        if sample.clone == 2:
            time.sleep(FOR_EVER)
        return super().solve(sample)


class LastRaises(HighsSolver):
    def solve(self, sample):
        if sample.clone == 2:
            raise RuntimeError("out of licences")
        return super().solve(sample)


class TeamWitness(DualAscent):
    """Notes what each rank of a team was given."""

    def solve(self, sample):
        from mpi4py import MPI

        comm, rank = sample.team.comm, MPI.COMM_WORLD.rank
        members = [rank] if comm is None else comm.allgather(rank)
        leave_note(str(rank), {"clone": sample.clone, "members": members, "columns": len(sample.c)})
        return super().solve(sample)


class SecondTeamBreaks(DualAscent):
    """One rank of clone 1 raises, while the other waits for it in a sum."""

    def solve(self, sample):
        if sample.clone == 1 and sample.team.rank == 1:
            raise RuntimeError("one rank is out of licences")
        return super().solve(sample)


class SecondTeamDawdles(DualAscent):
    """Clone 1 talks for ever, and never asks whether it should stop."""

    def solve(self, sample):
        while sample.clone == 1:
            sample.team.sum(np.ones(3))
            time.sleep(0.01)
        return super().solve(sample)
