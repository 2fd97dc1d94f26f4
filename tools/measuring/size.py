"""The benchmark's sections on problems that are streamed from their files. Only packlp takes part."""

from __future__ import annotations

import math

from packlp_mpi.model.options import parse_size

from .installs import this_commit
from .instances import Instance
from .lab import Lab
from .pages import Findings, count, figure, judge, mebibytes, table
from .whole_numbers import CAP_AT_SIZE as CAP
from .whole_numbers import whole_numbers_at_size

RIDGE = 3e-4  # 1% of the matching's mean value
HEADS = "problem", "file", "`--memory`", "private memory a rank", "passes", "whole command", "a plain read"


def streamed(lab: Lab) -> Findings:
    return _within_budgets(lab, (lab.instances.paper(10), "1G"), (lab.instances.offers(50), "1G"))


def billion(lab: Lab) -> Findings:
    """Apart, since it takes twenty minutes. So it names its own commit."""
    matching = lab.instances.matching
    found = _within_budgets(
        lab, *((each, "4G") for each in (matching(2.5e7), matching(2.5e7, RIDGE), matching(1e8)))
    )
    whole = whole_numbers_at_size(lab)
    text = f"At commit `{this_commit()}`:\n\n{found.text}\n\n{whole.text}"
    return Findings(text, [*found.targets, *whole.targets])


def _within_budgets(lab: Lab, *cases: tuple[Instance, str]) -> Findings:
    lines, targets = [], []
    for instance, budget in cases:
        read = lab.probe(
            f"peer {instance.name} plain read", lambda it=instance: ["plain_read", lab.shelf.path(it)], CAP
        )
        ours = lab.packlp(instance, "--memory", budget, seeds=1, cap=CAP)
        source = {True: ", disk", False: ", page cache", None: ""}[read.extra.get("from_disk")]
        file, memory = figure(read.extra.get("bytes", math.nan) / 1e9, " GB"), mebibytes(ours.rank_private)
        times = figure(ours.wall, " s"), figure(read.seconds, " s") + source
        lines.append((instance.name, file, budget, memory, count(ours.passes), *times))
        fits = ours.rank_private <= parse_size(budget)
        targets.append(judge(instance.name, f"optimal within {budget} a rank", memory, fits, ours))
    return Findings(table(HEADS, lines), targets)
