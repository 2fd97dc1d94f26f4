"""The benchmark's section on the ways in: the command's start, a long table, CVXPY, and MPS files."""

from __future__ import annotations

import math
import sys
from dataclasses import replace
from pathlib import Path

from .instances import PACKLP, RANKS
from .lab import SLACK_SECONDS, Lab, reported
from .pages import Findings, judge_most, judge_speed, seconds, table
from .processes import run
from .races import checked
from .store import Outcome
from .table_probes import OPTIONS

BARE_START = "from mpi4py import MPI; import numpy, h5py, highspy"
STARTS = 7
CSV_LINES, CAMPAIGNS = 2_000_000, 10_000


def ways_in(lab: Lab) -> Findings:
    cases = {
        ("a small solve, whole command", "importing its libraries"): _small_solve(lab),
        ("2,000,000 lines of CSV to the plan", "pandas and `linprog`"): _long_table(lab),
        ("a tenth of `ads`, from CVXPY", "HiGHS"): _from_cvxpy(lab),
        ("Netlib's files, which are not wide, in all", "HiGHS"): _netlib(lab),
    }
    start, long_table, cvxpy, netlib = cases.values()
    targets = [
        judge_most("a small solve, against a bare start", 1.5, start[0].seconds / start[1].seconds, *start),
        judge_speed("a long table", 20, *long_table, "pandas and `linprog`"),
        judge_speed("from CVXPY", 5, *cvxpy),
        judge_most("Netlib, against HiGHS", 1.5, netlib[0].seconds / netlib[1].seconds, *netlib),
    ]
    lines = [(task, seconds(ours), other, seconds(theirs)) for (task, other), (ours, theirs) in cases.items()]
    return Findings(table(("task", "packlp", "beside", "its time"), lines), targets)


def _small_solve(lab: Lab) -> tuple[Outcome, Outcome]:
    def solve() -> Outcome:
        problem = lab.shelf.path(lab.instances.random(10, 2000))
        return _whole(
            [*PACKLP, "solve", problem, "-o", lab.shelf.folder / "solution.h5"], lab.peer_cap, RANKS
        )

    def bare() -> Outcome:
        return _whole([sys.executable, "-c", BARE_START], lab.peer_cap, RANKS)

    return lab.repeated("packlp small solve", solve, STARTS), lab.repeated("peer bare start", bare, STARTS)


def _long_table(lab: Lab) -> tuple[Outcome, Outcome]:
    """Sorted by user, which is the script's best case."""

    def folder() -> Path:
        place = lab.shelf.folder / "table"
        if not (place / "budgets.csv").exists():
            place.mkdir(parents=True, exist_ok=True)
            sizes = max(round(CSV_LINES * lab.scale), 1000), max(round(CAMPAIGNS * lab.scale), 10)
            _probe("table_probes", "make_csv", place, *sizes, cap=SLACK_SECONDS)
        return place

    def solve() -> Outcome:
        words = ["solve", folder() / "pairs.csv", *OPTIONS, "--limits", folder() / "budgets.csv"]
        return _whole([*PACKLP, *words, "-o", folder() / "plan.csv"], lab.peer_cap, RANKS)

    def script() -> Outcome:
        outcome = _probe("table_probes", "pandas_and_linprog", folder(), lab.peer_cap, cap=lab.peer_cap)
        return replace(outcome, seconds=outcome.wall) if outcome.ok else outcome

    return lab.repeated("packlp long table", solve), lab.store.get("peer long table", script)


def _from_cvxpy(lab: Lab) -> tuple[Outcome, Outcome]:
    instance, cap = lab.instances.workload("ads", 0.1), lab.peer_cap
    ours, highs = (
        lab.store.get(
            f"{side} {instance.name} from CVXPY",
            lambda name=name: _probe("probes", "by_cvxpy", lab.shelf.path(instance), name, cap, cap=cap),
        )
        for side, name in (("packlp", "PACKLP"), ("peer", "HIGHS"))
    )
    return checked(ours, highs), highs


def _netlib(lab: Lab) -> tuple[Outcome, Outcome]:
    """Each in one process, with its defaults."""
    ours, highs = (
        lab.store.get(
            f"{side} Netlib",
            lambda side=side: _probe(
                "probes", "mps_files", lab.instances.data("netlib"), side, cap=lab.peer_cap
            ),
        )
        for side in ("packlp", "peer")
    )
    pairs = zip(ours.extra.get("optima", ()), highs.extra.get("optima", ()), strict=False)
    if not all(math.isclose(*pair, rel_tol=1e-7) for pair in pairs):
        ours = replace(ours, state="failed", detail="an objective is not HiGHS's")
    return ours, highs


def _whole(command: list[object], cap: float, ranks: int) -> Outcome:
    ended = run(command, cap + SLACK_SECONDS, ranks)
    return Outcome("failed", ended.complaint) if ended.status else Outcome(seconds=ended.wall)


def _probe(module: str, *words: object, cap: float) -> Outcome:
    return reported(run([sys.executable, "-m", f"measuring.{module}", *words], cap + SLACK_SECONDS), cap)
