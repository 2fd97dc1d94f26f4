"""Measurements in a process of their own: `python -m measuring.probes NAME ...` prints one JSON object."""

from __future__ import annotations

import json
import math
import resource
import sys
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np

from .peers.clock import Clock
from .peers.model import read_model

READ_BYTES = 1 << 22


def read_through(path: Path) -> None:
    buffer = bytearray(READ_BYTES)
    with path.open("rb", buffering=0) as file:
        while file.readinto(buffer):
            pass


def plain_read(path: str) -> dict:
    """One process reads the file from start to end, and does nothing with it."""
    seconds, size = _seconds(lambda: read_through(Path(path))), Path(path).stat().st_size
    from_disk = 512 * resource.getrusage(resource.RUSAGE_SELF).ru_inblock > size / 2
    return {"seconds": seconds, "extra": {"bytes": size, "from_disk": from_disk}}


def black_box_alone(name: str, path: str, cap: str) -> dict:
    """A black box on a whole packing problem, scaled as its samples are."""
    from packlp_mpi.blackboxes.protocol import Sample
    from packlp_mpi.blackboxes.registry import find_solver
    from packlp_mpi.model.matrix import SparseMatrix

    model, solver = read_model(path), find_solver(name)
    c = model.c / 2 ** np.ceil(np.log2(np.median(model.c)))
    sample = Sample(c, SparseMatrix.from_scipy(model.A), model.b, model.b_lower, model.lower, model.upper)
    with (clock := Clock(float(cap))).running():
        solver.solve(sample)
    return {"seconds": clock.seconds}


def by_cvxpy(path: str, name: str, cap: str) -> dict:
    """A packing problem as a user would state it, with its groups as rows. CVXPY's own time counts."""
    import cvxpy as cp

    from packlp_mpi.cvxpy import PACKLP

    model = read_model(path)
    with (clock := Clock(float(cap))).running():
        x = cp.Variable(len(model.c), nonneg=True)
        problem = cp.Problem(cp.Maximize(model.c @ x), [model.A @ x <= model.b])
        problem.solve(solver=PACKLP() if name == "PACKLP" else name)
    if problem.status != cp.OPTIMAL:
        raise ValueError(f"{name} ended with: {problem.status}")
    return {"seconds": clock.seconds, "objective": problem.value}


def mps_files(folder: str, side: str) -> dict:
    """The solve times of all, added up."""
    import highspy

    import packlp_mpi

    def by_highs(path: Path) -> tuple[float, float]:
        highs = highspy.Highs()
        highs.silent()
        highs.readModel(str(path))
        return _seconds(highs.run), highs.getObjectiveValue()

    def by_packlp(path: Path) -> tuple[float, float]:
        problem, began = packlp_mpi.read_problem(path), time.perf_counter()
        solution = packlp_mpi.solve(**problem)
        return time.perf_counter() - began, solution.objective if solution.status == "optimal" else math.nan

    solve, paths = by_packlp if side == "packlp" else by_highs, sorted(Path(folder).glob("*.mps*"))
    solve(paths[0])  # imports do not count
    times, optima = zip(*map(solve, paths), strict=True)
    return {"seconds": sum(times), "extra": {"optima": optima}}


def _seconds(work: Callable[[], object]) -> float:
    began = time.perf_counter()
    work()
    return time.perf_counter() - began


PROBES = {probe.__name__: probe for probe in (plain_read, black_box_alone, by_cvxpy, mps_files)}

if __name__ == "__main__" and (found := PROBES[sys.argv[1]](*sys.argv[2:])):
    print(json.dumps(found))
