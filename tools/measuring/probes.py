"""Measurements in a process of their own: `python -m measuring.probes NAME ...` prints one JSON object."""

from __future__ import annotations

import csv
import json
import resource
import signal
import statistics
import sys
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np

READ_BYTES = 1 << 22


def plain_read(path: str) -> dict:
    """One process reads the file from start to end, and does nothing with it."""
    buffer = bytearray(READ_BYTES)

    def read() -> None:
        with open(path, "rb", buffering=0) as file:
            while file.readinto(buffer):
                pass

    seconds, size = _median_seconds(read, 3), Path(path).stat().st_size
    from_disk = 512 * resource.getrusage(resource.RUSAGE_SELF).ru_inblock > 1.5 * size
    return {"seconds": seconds, "extra": {"bytes": size, "from_disk": from_disk}}


def pass_and_sum(path: str) -> dict:
    """One core's pass at the optimal prices, and NumPy's vectorised sum of the arrays that it reads."""
    import packlp_mpi
    from packlp_mpi.kernels.choice import fastest_kernels
    from packlp_mpi.kernels.protocol import SUMS, Pricing
    from packlp_mpi.method.passes.share import plan_share
    from packlp_mpi.method.state.watch import Watch
    from packlp_mpi.model.problem import problem_from_arrays
    from packlp_mpi.parallel.ranks import Ranks

    problem, kernels = packlp_mpi.read_problem(path), fastest_kernels()
    pricing = Pricing(packlp_mpi.solve(**problem).prices, signed=False)
    tiles = plan_share(problem_from_arrays(**problem), Ranks(), None).load(Watch()).tiles
    sums, matrix = np.zeros(SUMS + 2 * len(pricing.prices)), problem["A"]
    arrays = [matrix] if isinstance(matrix, np.ndarray) else [matrix.data, matrix.indices, matrix.indptr]
    flat = [array.ravel("K").view(np.uint8) for array in (*arrays, problem["c"])]
    words = [each[: len(each) // 8 * 8].view(np.uint64) for each in flat]

    def sweep() -> None:
        for tile in tiles:
            kernels.price(tile, pricing, sums)

    summing = _median_seconds(lambda: [each.sum() for each in words], 9)
    return {"seconds": _median_seconds(sweep, 9), "extra": {"sum": summing}}


def bare_product(rows: str, columns: str) -> dict:
    """One matrix-vector product over a matrix that the ranks share out: what memory bandwidth allows."""
    from mpi4py import MPI

    comm = MPI.COMM_WORLD
    matrix, prices = np.ones((int(rows), int(columns) // comm.size)), np.ones(int(rows))
    seconds = _median_seconds(lambda: (prices @ matrix, comm.Barrier()), 9)
    return {} if comm.rank else {"seconds": seconds}


def black_box_alone(name: str, path: str, cap: str) -> dict:
    """A black box on a whole packing problem, scaled as its samples are."""
    from packlp_mpi.blackboxes.protocol import Sample
    from packlp_mpi.blackboxes.registry import find_solver
    from packlp_mpi.model.matrix import SparseMatrix

    from .peer import read_model

    model, solver = read_model(path), find_solver(name)
    c = model.c / 2 ** np.ceil(np.log2(np.median(model.c)))
    sample = Sample(c, SparseMatrix.from_scipy(model.A), model.b, model.b_lower, model.lower, model.upper)
    signal.signal(signal.SIGALRM, signal.SIG_DFL)
    signal.setitimer(signal.ITIMER_REAL, float(cap))
    seconds = _median_seconds(lambda: solver.solve(sample), 1)
    signal.setitimer(signal.ITIMER_REAL, 0)
    return {"seconds": seconds}


def known_optima(folder: str, step: str) -> dict:
    """Every `step`th linear program of optima.tsv, through the Python interface."""
    import packlp_mpi

    with Path(folder, "optima.tsv").open() as file:
        lines = list(csv.DictReader(file, delimiter="\t"))[:: int(step)]
    errors, began = {}, time.perf_counter()
    for line in lines:
        name, optimum = f"{line['file']} {line['instance']}", float(line["lp_optimum"])
        instance = int(line["instance"]) if line["file"].startswith("orlib/") else None
        try:
            problem = packlp_mpi.read_problem(Path(folder, line["file"]), instance=instance, relax=True)
            solution = packlp_mpi.solve(**problem, time_limit=20)
            found = np.inf if solution.objective is None else solution.objective
            errors[name] = abs(found - optimum) / (abs(optimum) or 1)
        except Exception as error:
            print(f"{name}: {error!r}", file=sys.stderr)
            errors[name] = float("inf")
    return {"seconds": time.perf_counter() - began, "extra": {"errors": errors}}


def _median_seconds(work: Callable[[], object], repeats: int) -> float:
    times = []
    for _ in range(repeats):
        began = time.perf_counter()
        work()
        times.append(time.perf_counter() - began)
    return statistics.median(times)


PROBES = {
    probe.__name__: probe for probe in (plain_read, pass_and_sum, bare_product, black_box_alone, known_optima)
}

if __name__ == "__main__" and (found := PROBES[sys.argv[1]](*sys.argv[2:])):
    print(json.dumps(found))
