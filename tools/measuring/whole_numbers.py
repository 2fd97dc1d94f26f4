"""The benchmark's section on whole numbers."""

from __future__ import annotations

import numpy as np

from .lab import Lab
from .pages import Findings, figure, judge, percent, small

KNAPSACKS = ("orlib/mknapcb3.txt", "orlib/mknapcb6.txt", "orlib/mknapcb9.txt.xz")
# Each file has ten problems for each of three tightnesses: this is the first of each.
KNAPSACK_SUBSET = (1, 11, 21)
ASSIGNMENTS = ("hdf5/gap-c10200.h5", "hdf5/gap-d801600.h5", "hdf5/gap-e401600.h5")


def whole_numbers(lab: Lab) -> Findings:
    have, losses, runs = lab.instances, {"knapsacks": [], "assignments": []}, []
    numbers = range(1, 31) if lab.all_knapsacks else KNAPSACK_SUBSET
    cases = [("knapsacks", file, number) for file in KNAPSACKS for number in numbers]
    for kind, file, number in cases + [("assignments", file, None) for file in ASSIGNMENTS]:
        runs.append(lab.packlp(have.public(file, number), "--integer", seeds=1))
        losses[kind].append(abs(runs[-1].objective / have.best_known(file, number or 1) - 1))
    knapsacks, assignments = np.mean(losses["knapsacks"]), np.max(losses["assignments"])
    slowest = np.max([run.seconds for run in runs])
    paper = have.paper()
    ours, relaxed = lab.packlp(paper, "--integer"), lab.packlp(paper)
    ratio = ours.seconds / relaxed.seconds
    targets = [
        judge(
            "knapsacks, `--integer`", "on average within 0.3%", percent(knapsacks), knapsacks <= 0.003, *runs
        ),
        judge("assignments, `--integer`", "each within 1%", percent(assignments), assignments <= 0.01, *runs),
        judge(f"{paper.name}, `--integer`", "gap at most 1e-4", small(ours.gap), ours.gap <= 1e-4, ours),
        judge("the same, solve time", "at most 2× the LP's", figure(ratio, "×"), ratio <= 2, ours, relaxed),
    ]
    text = (
        f"**Whole numbers.** Within {figure(slowest, ' s')} each, `--integer` comes on average "
        f"{percent(knapsacks)} short of the published values of {len(cases)} Chu-Beasley knapsacks, and at "
        f"most {percent(assignments)} on the `gap-*` files. On the paper's instance it proves a gap of "
        f"{small(ours.gap)}, in {figure(ratio, '×')} the LP's time."
    )
    return Findings(text, targets)
