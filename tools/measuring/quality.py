"""The benchmark's sections that compare answers with published values."""

from __future__ import annotations

import math
import statistics

from .lab import Lab
from .pages import Findings, figure, judge, percent, seconds, small, table
from .speed import ASSIGNMENTS

KNAPSACKS = ("orlib/mknapcb3.txt", "orlib/mknapcb6.txt", "orlib/mknapcb9.txt.xz")
# Each file has ten problems for each of three tightnesses: this is the first of each.
KNAPSACK_SUBSET = (1, 11, 21)
A_FEW_SECONDS = 5
ASSIGNMENT_CAP, OPTIMA_CAP = 20, 90


def whole_numbers(lab: Lab) -> Findings:
    have, lines, targets = lab.instances, [], []
    numbers = range(1, 31) if lab.all_knapsacks else KNAPSACK_SUBSET
    for file in KNAPSACKS:
        runs = [lab.packlp(have.public(file, number), "--integer", seeds=1) for number in numbers]
        losses = [
            1 - run.objective / have.best_known(file, number)
            for run, number in zip(runs, numbers, strict=True)
        ]
        loss, slowest = statistics.fmean(losses), max(runs, key=lambda run: run.seconds)
        which = "all 30" if lab.all_knapsacks else "no. " + ", ".join(map(str, numbers))
        case = f"{have.public(file).name}, {which}"
        gap = small(max(run.gap for run in runs))
        lines.append((case, seconds(slowest), gap, f"{percent(loss)} (worst {percent(max(losses))})"))
        targets += [
            judge(f"{case}, `--integer`", "on average within 0.3%", percent(loss), loss <= 0.003, *runs),
            judge(
                "the same, slowest",
                f"a few seconds: at most {A_FEW_SECONDS}",
                seconds(slowest),
                slowest.seconds <= A_FEW_SECONDS,
                *runs,
            ),
        ]
    for file in ASSIGNMENTS:
        instance = have.public(file)
        ours = lab.packlp(instance, "--integer", seeds=1, cap=ASSIGNMENT_CAP)
        loss = ours.objective / have.best_known(file) - 1
        lines.append((instance.name, seconds(ours), small(ours.gap), percent(loss)))
        # The target names no time, so the verified answer of a run that was stopped counts.
        stopped = ours.state == "capped" and math.isfinite(loss)
        measured = percent(loss) + f" when stopped at {ASSIGNMENT_CAP} s" * stopped
        runs = [] if stopped else [ours]
        targets.append(judge(f"{instance.name}, `--integer`", "within 1%", measured, loss <= 0.01, *runs))
    paper = have.paper()
    ours, relaxed = lab.packlp(paper, "--integer"), lab.packlp(paper)
    ratio = ours.seconds / relaxed.seconds
    lines.append((paper.name, seconds(ours), small(ours.gap), "none is published"))
    targets += [
        judge(f"{paper.name}, `--integer`", "gap at most 1e-4", small(ours.gap), ours.gap <= 1e-4, ours),
        judge("the same, solve time", "at most 2× the LP's", figure(ratio, "×"), ratio <= 2, ours, relaxed),
    ]
    heads = "instance", "longest solve time", "largest certified gap", "short of the published value"
    return Findings(table(heads, lines), targets)


def optima(lab: Lab) -> Findings:
    step = math.ceil(1 / lab.scale)
    found = lab.probe(
        "packlp known optima",
        lambda: ["known_optima", lab.instances.data("optima.tsv").parent, step],
        OPTIMA_CAP,
    )
    errors = found.extra.get("errors", {})
    wrong = [name for name, error in errors.items() if not error <= 1e-7]
    folders: dict[str, list[float]] = {}
    for name, error in errors.items():
        folders.setdefault(name.partition("/")[0], []).append(error)
    lines = [(f"`{folder}`", len(each), small(max(each))) for folder, each in folders.items()]
    text = table(("folder", "instances", "largest error"), lines)
    text += f"\n\nNot reached: {', '.join(wrong)}." if wrong else ""
    measured = f"{len(errors) - len(wrong)} of {len(errors)}"
    return Findings(text, [judge("public instances", "each LP optimum to 1e-7", measured, not wrong, found)])
