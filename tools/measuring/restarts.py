"""The benchmark's section on solving again from yesterday's solution."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path

import numpy as np

import packlp_mpi

from .instances import RANKS, Instance, command
from .lab import Lab
from .pages import Findings, figure, judge_most, seconds, table

DAILY_CHANGE = 0.02
NEW_ROWS = 0.02


def restarts(lab: Lab) -> Findings:
    have, lines, targets = lab.instances, [], []
    # The share of a cold solve that is wanted: all of it where most columns tie.
    cases = {name: (have.workload(name), 1.0) for name in ("ads", "delivery", "ratings")}
    cases |= {"airline": (have.workload("airline"), 0.5), "offers": (have.offers(), 0.5)}
    for name, (instance, most) in cases.items():
        start = lab.shelf.folder / f"{name}-yesterday.h5"
        today = _next_day(instance, start)
        cold, warm = lab.packlp(today), lab.packlp(today, "--start", start)
        share = warm.seconds / cold.seconds
        lines.append((name, seconds(cold), seconds(warm), figure(share)))
        targets.append(judge_most(f"{name}, `--start`", most, share, cold, warm))
    return Findings(table(("a day later", "cold", "with `--start`", "share"), lines), targets)


def _next_day(instance: Instance, start: Path) -> Instance:
    """Writing it also leaves the first day's solution in `start`."""

    def write(path: Path) -> None:
        first = path.with_name("first-day.h5")
        instance.write(first)
        problem, random = packlp_mpi.read_problem(first), np.random.default_rng(0)
        names = [f"row {number}" for number in range(len(problem["b"]))]
        packlp_mpi.write_problem(first, **problem | {"row_names": names})
        command("solve", first, "-o", start, ranks=RANKS)
        first.unlink()
        by_column, by_row = (
            random.uniform(1 - DAILY_CHANGE, 1 + DAILY_CHANGE, len(problem[key])) for key in "cb"
        )
        problem |= {key: problem[key] * by_row for key in ("b", "b_lower")}
        for row in random.choice(len(names), round(NEW_ROWS * len(names)), replace=False):
            names[row] = f"new {names[row]}"
        packlp_mpi.write_problem(path, **problem | {"c": problem["c"] * by_column, "row_names": names})

    return replace(instance, name=f"{instance.name}, a day later", write=write)
