"""The benchmark's sections that set packlp beside its peers."""

from __future__ import annotations

import math
from dataclasses import replace

from .instances import Instance
from .lab import RANKS, Lab
from .pages import (
    Findings,
    count,
    figure,
    flags,
    judge,
    judge_against,
    judge_speed,
    mebibytes,
    percent,
    relative_error,
    seconds,
    small,
    speed_up,
    table,
)
from .store import Outcome

# The first is long enough to decide the one target that PDLP has a part in.
PDLP_PAPER_CAP, PDLP_CAP = 40, 10
SIDE_BY_SIDE = ("instance", "solver", "solve time", "packlp's speed-up", "peak memory", "error", "worst row")
METHOD_NAMES = {"simplex": "HiGHS simplex", "ipm": "HiGHS interior point"}
SMALL_PROBLEMS = (
    ("orlib/mknap1.txt", 7),
    ("orlib/mknapcb9.txt.xz", 1),
    ("gk/gk11.dat", None),
    ("hdf5/pisinger-3-10000.h5", None),
)
# Outside what packlp is for, and shown for that reason.
UNSUITED = ("models/cap6000.mps.gz", "models/nw04.mps.gz")
ASSIGNMENTS = ("hdf5/gap-c10200.h5", "hdf5/gap-d801600.h5", "hdf5/gap-e401600.h5")


def optimum(lab: Lab, instance: Instance) -> float:
    """The certified bound of the default solve: within 1e-7 of the optimum."""
    exact = lab.packlp(instance)
    return exact.bound if exact.ok else math.nan


def side_by_side(lab: Lab, instance: Instance, *options: str, pdlp_cap: float = 0) -> list[tuple[str, ...]]:
    ours = lab.packlp(instance, *options)
    runs = {"packlp": ours} | {METHOD_NAMES[name]: run for name, run in lab.both_highs(instance).items()}
    if pdlp_cap:
        runs["PDLP"] = lab.pdlp(instance, pdlp_cap)
    best = ours.bound if ours.ok else lab.best_highs(instance).objective
    return [
        (
            instance.name if run is ours else "",
            name,
            seconds(run),
            "" if run is ours else speed_up(ours, run),
            "> " * (run.state == "capped") + mebibytes(run.resident),
            small(ours.gap if run is ours else relative_error(run.objective, best)),
            small(run.violation),
        )
        for name, run in runs.items()
    ]


def packing(lab: Lab) -> Findings:
    have, lines, targets = lab.instances, [], []
    paper = have.paper()
    cases = {paper: 100, have.chu_beasley(): 50, have.sparse(): 20, have.roads(): 10, have.ties(): 5}
    for instance, least in cases.items():
        lines += side_by_side(lab, instance, pdlp_cap=PDLP_PAPER_CAP if instance is paper else PDLP_CAP)
        ours, highs = lab.packlp(instance), lab.best_highs(instance)
        targets.append(judge_speed(instance.name, least, ours, highs))
        if instance is paper:
            targets += [
                judge_speed("the same, against PDLP", 30, ours, lab.pdlp(paper, PDLP_PAPER_CAP), "PDLP"),
                judge("the same, full passes", "at most 6", count(ours.passes), ours.passes <= 6, ours),
                judge_speed("the same, whole command", 50, replace(ours, seconds=ours.wall), highs),
            ]
    return Findings(table(SIDE_BY_SIDE, lines), targets)


def rough(lab: Lab) -> Findings:
    """Answers that stop short of the optimum."""
    have, lines, targets = lab.instances, [], []

    def line(instance: Instance, *options: str) -> tuple[Outcome, float]:
        ours = lab.packlp(instance, *options)
        error = relative_error(ours.objective, optimum(lab, instance))
        timed = instance.name in (have.paper().name, have.roads().name)
        cells = (
            seconds(ours),
            figure(ours.wall, " s"),
            speed_up(ours, lab.best_highs(instance)) if timed else "",
        )
        work = count(ours.passes), mebibytes(ours.rank_resident)
        lines.append((instance.name, flags(options), *cells, percent(error), *work))
        return ours, error

    paper, roads = have.paper(), have.roads()
    line(paper)
    ours, _ = line(paper, "--gap", "0.01")
    targets.append(judge_speed(f"{paper.name}, `--gap 0.01`", 200, ours, lab.best_highs(paper)))
    for instance in (paper, have.paper(density=0.4)):
        ours, error = line(instance, "--no-refine", "--sample-fraction", "0.01")
        beyond = (ours.rank_resident - 8 * instance.rows * instance.columns / RANKS) / 1e6
        case, exact = f"{instance.name}, `--no-refine` at 0.01", lab.packlp(instance)
        targets += [
            judge(case, "error under 4%", percent(error), error < 0.04, ours, exact),
            judge("the same, solve time", "about 2 s: at most 2.5", seconds(ours), ours.seconds <= 2.5, ours),
            judge(
                "the same, memory a rank",
                "its share of A + 300 MB",
                f"+ {beyond:.0f} MB",
                beyond <= 300,
                ours,
            ),
        ]
    for options in (["--no-refine"], ["--gap", "0.1"]):
        ours, error = line(roads, *options)
        case, exact = f"{roads.name}, `{' '.join(options)}`", lab.packlp(roads)
        targets.append(
            judge(case, "at least 90% of the optimum", percent(1 - error), error <= 0.1, ours, exact)
        )
    targets.append(judge_speed("the same, solve time", 30, ours, lab.best_highs(roads)))
    heads = (
        "instance",
        "options",
        "solve time",
        "whole command",
        "speed-up",
        "error",
        "passes",
        "memory a rank",
    )
    return Findings(table(heads, lines), targets)


def general(lab: Lab) -> Findings:
    """Groups, lower limits and minimising."""
    have, lines, targets = lab.instances, [], []
    for instance, least in ((have.offers(), 50), (have.public("hdf5/adwords.h5", best_method="ipm"), 3)):
        lines += side_by_side(lab, instance, "--relax")
        targets.append(
            judge_speed(instance.name, least, lab.packlp(instance, "--relax"), lab.best_highs(instance))
        )
    for instance in (
        have.public("hdf5/rail507.h5"),
        *(have.public(file, best_method="ipm") for file in ASSIGNMENTS),
    ):
        lines += side_by_side(lab, instance, "--relax")
        ours, highs = lab.packlp(instance, "--relax"), lab.best_highs(instance)
        measured, met = f"{seconds(ours)} against {seconds(highs)}", ours.seconds <= highs.seconds + 0.5
        targets.append(
            judge_against(instance.name, "at most HiGHS's time + 0.5 s", measured, met, ours, highs)
        )
    return Findings(table(SIDE_BY_SIDE, lines), targets)


def small_problems(lab: Lab) -> Findings:
    lines, targets = [], []
    small_ones = [lab.instances.public(file, number) for file, number in SMALL_PROBLEMS]
    unsuited = [*map(lab.instances.public, UNSUITED), lab.instances.many_rows()]
    for instance in small_ones + unsuited:
        ours, highs = lab.packlp(instance, "--relax"), lab.best_highs(instance)
        size = f"{ours.extra['rows']} × {ours.extra['columns']:,}" if ours.extra else ""
        times = seconds(ours), figure(ours.wall, " s"), seconds(highs), speed_up(ours, highs)
        lines.append((instance.name, size, *times, small(relative_error(ours.objective, highs.objective))))
        measured, met = f"{seconds(ours)} against {seconds(highs)}", ours.seconds <= 2 * highs.seconds + 0.1
        if instance in small_ones:
            wanted = "at most twice HiGHS's time + 0.1 s"
            targets.append(judge_against(instance.name, wanted, measured, met, ours, highs))
    heads = "instance", "size", "solve time", "whole command", "HiGHS", "speed-up", "difference in objective"
    return Findings(table(heads, lines), targets)
