"""The benchmark's sections that set packlp's solve time beside a peer's."""

from __future__ import annotations

import math
import statistics
from collections.abc import Sequence
from dataclasses import dataclass, replace

from problems.workloads import WORKLOADS

from .instances import TALL, Instance
from .lab import HIGHS_CAP, Lab
from .pages import (
    Findings,
    Target,
    figure,
    judge,
    judge_against,
    judge_speed,
    percent,
    relative_error,
    seconds,
    small,
    speed_up,
    table,
)
from .speed_chart import Bar, draw_speed_ups
from .store import Outcome

ROUGH = ("--gap", "0.01")
PDLP_CAP = 120
# Both answers are certified or feasible to 1e-7 or so. Further apart, one of them is wrong.
AGREEMENT = 1e-6
ASSIGNMENTS = ("hdf5/gap-c10200.h5", "hdf5/gap-d801600.h5", "hdf5/gap-e401600.h5")
PUBLIC = {
    "hdf5/movielens.h5": "simplex",
    "hdf5/adwords.h5": "ipm",
    "hdf5/rail507.h5": "simplex",
    "models/nw04.mps.gz": "simplex",
    "models/cap6000.mps.gz": "simplex",
    **dict.fromkeys(ASSIGNMENTS, "ipm"),
}


@dataclass(frozen=True)
class Race:
    name: str
    ours: Outcome
    highs: Outcome
    rough: Outcome

    @property
    def size(self) -> str:
        said = self.ours.extra
        return f"{said['rows']:,} × {said['columns']:,}" if said else ""

    def ratio(self, ours: Outcome) -> float:
        return self.highs.seconds / ours.seconds if ours.ok else math.nan


def optimum(lab: Lab, instance: Instance) -> float:
    """The certified bound of the default solve: within 1e-7 of the optimum."""
    exact = lab.packlp(instance)
    return exact.bound if exact.ok else math.nan


def all_workloads(lab: Lab) -> list[Instance]:
    have = lab.instances
    many_rows = [have.workload("ads", campaigns=10_000), have.workload("ads", 2, campaigns=50_000)]
    return [have.workload("ads"), *many_rows, *(have.workload(name) for name in WORKLOADS if name != "ads")]


def speed_ups(lab: Lab) -> Findings:
    have = lab.instances
    families = {
        "the paper's": (have.paper(), 300),
        "Chu-Beasley": (have.chu_beasley(), 200),
        "offers": (have.offers(), 200),
        "sparse": (have.sparse(), 60),
        "ties": (have.ties(), 40),
        "roads": (have.roads(), 20),
    }
    # The paper's instance is the yardstick, so HiGHS always has the time to finish it.
    caps = {"the paper's": HIGHS_CAP}
    kinds = {
        "Workloads": [_race(lab, each.name, each, rough=True) for each in all_workloads(lab)],
        "Random families": [
            _race(lab, name, each, cap=caps.get(name)) for name, (each, _) in families.items()
        ],
        "Tall problems": [_race(lab, name, have.tall(name)) for name in TALL],
        "Public data": [
            _race(lab, each.name, each, "--relax")
            for each in (have.public(file, best_method=method) for file, method in PUBLIC.items())
        ],
    }
    workloads, generated, tall, public = kinds.values()
    means = [_mean(workloads, rough=rough) for rough in (False, True)]
    paper = generated[0]
    targets = [
        *(
            judge_speed(race.name, 1 if race.highs.seconds < 2 else 5, race.ours, race.highs)
            for race in workloads
        ),
        judge_speed("their geometric mean", 30, *means[0]),
        judge_speed("the same, `--gap 0.01`", 60, *means[1]),
        *(judge_speed(race.name, families[race.name][1], race.ours, race.highs) for race in generated),
        judge_speed(
            "the paper's, whole command", 100, replace(paper.ours, seconds=paper.ours.wall), paper.highs
        ),
        *(judge_speed(race.name, 20, race.ours, race.highs) for race in tall),
        *map(_no_slower, public),
    ]
    races = [race for each in kinds.values() for race in each]
    lines = [
        (race.name, race.size, seconds(race.ours), figure(race.ours.wall, " s"), seconds(race.highs))
        for race in races
    ]
    times = table(("problem", "rows × columns", "packlp", "its whole command", "HiGHS"), lines)
    text = (
        "![Speed-up over HiGHS on each problem](figures/speed.png)\n\n"
        f"The workloads' geometric mean is **{speed_up(*means[0])}** to the optimum, "
        f"and **{speed_up(*means[1])}** with `{' '.join(ROUGH)}`.\n\n"
        f"<details><summary>The sizes and times behind the figure</summary>\n\n{times}\n\n</details>"
    )
    bars = {
        kind: [
            Bar(race.name, race.ratio(race.ours), race.ratio(race.rough), not race.highs.ok) for race in each
        ]
        for kind, each in kinds.items()
    }
    return Findings(text, targets, lambda stem: draw_speed_ups(stem.with_suffix(".png"), bars))


def _race(
    lab: Lab, name: str, instance: Instance, *options: str, rough: bool = False, cap: float | None = None
) -> Race:
    ours, highs = lab.packlp(instance, *options), lab.best_highs(instance, cap)
    if ours.ok and highs.ok and relative_error(ours.objective, highs.objective) > AGREEMENT:
        ours = replace(ours, state="failed", detail=f"objective {ours.objective}, not {highs.objective}")
    return Race(name, ours, highs, lab.packlp(instance, *ROUGH) if rough else Outcome("missing"))


def _mean(races: Sequence[Race], *, rough: bool) -> tuple[Outcome, Outcome]:
    """Each side's geometric mean time. It has the state of that side's worst run."""

    def mean(runs: list[Outcome]) -> Outcome:
        worst = max(runs, key=lambda run: ("ok", "capped", "failed", "missing").index(run.state))
        return replace(worst, seconds=math.exp(statistics.fmean(math.log(run.seconds) for run in runs)))

    return mean([race.rough if rough else race.ours for race in races]), mean([race.highs for race in races])


def _no_slower(race: Race) -> Target:
    ours, highs = race.ours, race.highs
    measured, met = f"{seconds(ours)} against {seconds(highs)}", ours.seconds <= highs.seconds + 0.05
    return judge_against(race.name, "at most HiGHS's time + 0.05 s", measured, met, ours, highs)


def first_order(lab: Lab) -> Findings:
    """Against the kind of method that the large matching systems use."""
    instance = lab.instances.matching(2e5)
    ours, pdlp = lab.packlp(instance), lab.pdlp(instance, PDLP_CAP)
    text = (
        f"**Against a first-order method.** On {instance.name}, packlp's exact answer takes {seconds(ours)}. "
        f"PDLP takes {seconds(pdlp)} at tolerance 1e-3; its objective is then off by "
        f"{percent(relative_error(pdlp.objective, ours.objective))}, and {percent(pdlp.violation)} of "
        "its worst row's load is over the limit."
    )
    targets = [
        judge_speed(instance.name, 20, ours, pdlp, "PDLP"),
        judge("the same, gap", "at most 1e-7", small(ours.gap), ours.gap <= 1e-7, ours),
    ]
    return Findings(text, targets)
