"""The benchmark's section on whole numbers."""

from __future__ import annotations

import math

import numpy as np

from .instances import Instance
from .lab import Lab
from .pages import UNKNOWN, Findings, Target, figure, judge, judge_most, percent, seconds, small, table
from .store import Outcome

KNAPSACKS = ("orlib/mknapcb3.txt", "orlib/mknapcb6.txt", "orlib/mknapcb9.txt.xz")
# Each file has ten problems for each of three tightnesses: this is the first of each.
KNAPSACK_SUBSET = (1, 11, 21)
ASSIGNMENTS = ("hdf5/gap-c10200.h5", "hdf5/gap-d801600.h5", "hdf5/gap-e401600.h5")
REAL = ("grocery_coupons", "baskets", "lalonde")
AUCTIONS = ("models/cauctions_1.lp", "models/cauctions_2.lp")
RIVALS = ("mip", "sat")
CAP_AT_SIZE = 1200


def whole_numbers(lab: Lab) -> Findings:
    parts = _rounding(lab), _published(lab), _improving(lab)
    return Findings(
        "\n\n".join(part.text for part in parts), [each for part in parts for each in part.targets]
    )


def whole_numbers_at_size(lab: Lab) -> Findings:
    instance = lab.instances.matching(2.5e7)
    ours, relaxed = (
        lab.packlp(instance, "--memory", "4G", *flags, seeds=1, cap=CAP_AT_SIZE)
        for flags in (["--integer"], [])
    )
    ratio = ours.seconds / relaxed.seconds
    times = figure(ratio, "×")
    text = f"On {instance.name}, `--integer` proves a gap of {small(ours.gap)} in {times} the LP's time."
    return Findings(text, [judge_most(f"{instance.name}, `--integer` over the LP", 2, ratio, ours, relaxed)])


def _rounding(lab: Lab) -> Findings:
    have, lines, targets = lab.instances, [], []
    for instance, gap, most in (
        (have.ads(10_000), 3e-3, 3),
        (have.workload("ads"), 2e-4, 3),
        (have.workload("matching"), 1e-3, 3),
        (have.paper(), 1e-4, 2),
    ):
        ours, relaxed = (lab.packlp(instance, *flags, seeds=1) for flags in (["--integer"], []))
        case, ratio = f"{instance.name}, `--integer`", ours.seconds / relaxed.seconds
        lines.append((instance.name, small(ours.gap), seconds(ours), seconds(relaxed)))
        targets.append(judge(case, f"gap at most {small(gap)}", small(ours.gap), ours.gap <= gap, ours))
        targets.append(judge_most(f"{case} over the LP", most, ratio, ours, relaxed))
    return Findings(table(("problem", "certified gap", "`--integer`", "the LP"), lines), targets)


def _published(lab: Lab) -> Findings:
    have, losses, runs = lab.instances, {"knapsacks": [], "assignments": []}, []
    numbers = range(1, 31) if lab.all_knapsacks else KNAPSACK_SUBSET
    cases = [("knapsacks", file, number) for file in KNAPSACKS for number in numbers]
    for kind, file, number in cases + [("assignments", file, None) for file in ASSIGNMENTS]:
        runs.append(lab.packlp(have.public(file, number), "--integer", seeds=1))
        losses[kind].append(abs(runs[-1].objective / have.best_known(file, number or 1) - 1))
    knapsacks, assignments = np.mean(losses["knapsacks"]), np.max(losses["assignments"])
    rail = _in_seconds(lab, have.public("hdf5/rail507.h5"), lab.patient_cap)
    targets = [
        judge(
            "knapsacks, `--integer`", "on average within 0.1%", percent(knapsacks), knapsacks <= 1e-3, *runs
        ),
        judge(
            "assignments, `--integer`", "each within 0.4%", percent(assignments), assignments <= 4e-3, *runs
        ),
        judge("rail507, `--improve`", "at most 176", figure(rail.objective), rail.objective <= 176, rail),
    ]
    text = (
        f"Within {figure(np.max([run.seconds for run in runs]), ' s')} each, it comes on average "
        f"{percent(knapsacks)} short of the published values of {len(cases)} Chu-Beasley knapsacks, and "
        f"at most {percent(assignments)} on the `gap-*` files. With `--improve`, rail507 reaches "
        f"{figure(rail.objective)} in {seconds(rail)}; the optimum is 174."
    )
    return Findings(text, targets)


def _improving(lab: Lab) -> Findings:
    have, cap, lines, targets = lab.instances, lab.patient_cap, [], []
    for instance in (*map(have.real, REAL), have.workload("placement"), *map(have.public, AUCTIONS)):
        ours = _in_seconds(lab, instance, cap)
        rivals = [lab.peer(instance, name, cap) for name in RIVALS]
        gaps = [_gap(run, ours.bound) for run in (ours, *rivals)]
        lines.append((instance.name, *map(_shown, (ours, *rivals), gaps)))
        targets += [
            _against(instance, ours, rival, gaps[0], gap) for rival, gap in zip(rivals, gaps[1:], strict=True)
        ]
    heads = (f"gap to the LP after {cap:g} s", "`--improve`", *(run.extra["peer"] for run in rivals))
    return Findings(table(heads, lines), targets)


def _in_seconds(lab: Lab, instance: Instance, cap: float) -> Outcome:
    """The linear program and the first search count towards the time."""
    plain = lab.packlp(instance, "--integer", seeds=1)
    if not (plain.ok and cap - plain.seconds >= 1):
        return plain
    return lab.packlp(
        instance, "--integer", "--improve", math.floor(cap - plain.seconds), seeds=1, cap=2 * cap
    )


def _gap(run: Outcome, bound: float) -> float:
    """Infinite without a feasible answer."""
    if math.isnan(run.objective) or run.violation > 1e-6:
        return math.inf
    return abs(bound - run.objective) / max(abs(bound), abs(run.objective))


def _shown(run: Outcome, gap: float) -> str:
    return UNKNOWN if run.state == "missing" else "no answer" if math.isinf(gap) else f"{gap:.3%}"


def _against(instance: Instance, ours: Outcome, rival: Outcome, gap: float, rivals_gap: float) -> Target:
    case, wanted = f"{instance.name}, `--improve`", f"as good as {rival.extra['peer']}"
    measured = f"{_shown(ours, gap)} against {_shown(rival, rivals_gap)}"
    missing = [rival] if rival.state == "missing" else []
    return judge(case, wanted, measured, gap <= rivals_gap + 1e-9, ours, *missing)
