"""The benchmark's sections on what happens as problems and runs grow. Only packlp takes part."""

from __future__ import annotations

from packlp_mpi.model.options import parse_size

from .instances import Instance
from .lab import RANKS, Lab
from .pages import Findings, Target, count, figure, judge, mebibytes, seconds, small, table
from .store import Outcome

GROWTH_CAP, STREAMING_CAP, LONGEST_CAP = 60, 120, 240
# Two ranks are as good as memory bandwidth allows when they gain this share of what a bare product gains.
NEAR_BANDWIDTH = 0.9


def growth(lab: Lab) -> Findings:
    have, lines, targets = lab.instances, [], []
    # The road network has too few intersections for ten times the case, so that starts from a tenth. The
    # paper's comes last, since the next section wants the same large file.
    pairs = [(have.roads(0.1), have.roads())]
    pairs += [(family(), family(10)) for family in (have.chu_beasley, have.sparse, have.ties, have.paper)]
    for smaller, larger in pairs:
        before, after = lab.packlp(smaller), lab.packlp(larger, cap=GROWTH_CAP)
        time, memory = after.seconds / before.seconds, after.resident / before.resident
        times = seconds(before), seconds(after), figure(time, "×")
        lines.append(
            (larger.name, *times, mebibytes(before.resident), mebibytes(after.resident), figure(memory, "×"))
        )
        measured = f"{figure(time, '×')} and {figure(memory, '×')}"
        wanted, met = "at most 10× the time and memory", max(time, memory) <= 10
        targets.append(
            judge(f"{larger.name}, against a tenth of the columns", wanted, measured, met, before, after)
        )
    heads = "instance", "time at a tenth", "time", "ratio", "memory at a tenth", "memory", "ratio"
    return Findings(table(heads, lines), targets)


def streaming(lab: Lab) -> Findings:
    have, lines, targets = lab.instances, [], []

    def within(instance: Instance, budget: str, cap: float) -> tuple[Outcome, Outcome]:
        ours = lab.packlp(instance, "--memory", budget, seeds=1, cap=cap)
        read = lab.probe(
            f"peer {instance.name} plain read", lambda: ["plain_read", lab.shelf.path(instance)], cap
        )
        file = figure(read.extra.get("bytes", float("nan")) / 1e9, " GB"), seconds(read)
        run = figure(ours.wall, " s"), count(ours.passes), small(ours.gap), mebibytes(ours.rank_private)
        lines.append((instance.name, *file, budget, *run))
        targets.extend(_streaming_targets(f"{instance.name}, `--memory {budget}`", ours, budget))
        return ours, read

    ours, read = within(have.paper(10), "1G", STREAMING_CAP)
    ratio = ours.wall / read.seconds
    targets += [
        judge("the same, full passes", "at most 8", count(ours.passes), ours.passes <= 8, ours),
        judge(
            "the same, whole command", "at most 12× a plain read", figure(ratio, "×"), ratio <= 12, ours, read
        ),
    ]
    within(have.offers(50), "1G", STREAMING_CAP)
    within(have.sparse(50), "2G", LONGEST_CAP)
    heads = (
        "instance",
        "file",
        "plain read",
        "budget",
        "whole command",
        "passes",
        "gap",
        "private memory a rank",
    )
    return Findings(table(heads, lines), targets)


def _streaming_targets(case: str, ours: Outcome, budget: str) -> list[Target]:
    fits = ours.rank_private <= parse_size(budget)
    return [
        judge(case, "gap at most 1e-7", small(ours.gap), ours.gap <= 1e-7, ours),
        judge(
            "the same, private memory a rank", f"at most {budget}", mebibytes(ours.rank_private), fits, ours
        ),
    ]


def ranks(lab: Lab) -> Findings:
    paper = lab.instances.paper()
    words = ["bare_product", paper.rows, paper.columns]
    passes = [lab.one_pass(paper, size) for size in (1, RANKS)]
    bare = [
        lab.probe(f"peer {paper.name} bare product on {size}", lambda: words, 30, size) for size in (1, RANKS)
    ]
    gain, allowed = (one.seconds / two.seconds for one, two in (passes, bare))
    lines = [
        (f"a pass over {paper.name}", *map(seconds, passes), figure(gain, "×")),
        ("a bare matrix-vector product of that size", *map(seconds, bare), figure(allowed, "×")),
    ]
    measured = f"{figure(gain, '×')}; a bare product {figure(allowed, '×')}"
    met = gain >= 1.7 or gain >= NEAR_BANDWIDTH * allowed
    wanted = f"at least 1.7×, or {NEAR_BANDWIDTH:.0%} of a bare product's gain"
    target = judge("a pass on two ranks against one", wanted, measured, met, *passes)
    return Findings(table(("work", "one rank", "two ranks", "gain"), lines), [target])
