"""The benchmark's section that shows whether its figures hang on the instance that happened to be drawn."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from .instances import Instance
from .lab import Lab
from .pages import Findings, count, flags, judge, small, table
from .store import Outcome
from .trials import ranged

DRAWS = range(1, 6)
EXACT: tuple[str, ...] = ()


def other_draws(lab: Lab) -> Findings:
    have, lines, targets = lab.instances, [], []
    paper = have.paper()
    cases = {
        paper: [EXACT, ("--gap", "0.01")],
        have.chu_beasley(): [EXACT],
        have.sparse(): [EXACT],
        have.roads(): [EXACT, ("--gap", "0.1")],
        have.ties(): [EXACT],
        have.offers(): [EXACT],
    }
    for instance, settings in cases.items():
        by_draw = [_solve_once(lab, instance.drawn_from(seed), settings) for seed in DRAWS]
        for options, runs in zip(settings, zip(*by_draw, strict=True), strict=True):
            passes = [run.passes for run in runs]
            spreads = ranged([run.seconds for run in runs]), ranged(passes, count)
            lines.append((instance.name, flags(options), *spreads, small(np.max([run.gap for run in runs]))))
            if instance is paper and not options:
                case, most = f"{paper.name}, {len(DRAWS)} other instances", np.max(passes)
                targets.append(judge(case, "at most 6 full passes", count(most), most <= 6, *runs))
    return Findings(table(("kind", "options", "solve time, s", "passes", "largest gap"), lines), targets)


def _solve_once(lab: Lab, instance: Instance, settings: Sequence[Sequence[str]]) -> list[Outcome]:
    runs = [lab.packlp(instance, *options, seeds=1) for options in settings]
    lab.shelf.discard(instance)
    return runs
