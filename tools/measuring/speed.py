"""The benchmark's sections that set packlp's solve time beside its peers'."""

from __future__ import annotations

import math
from dataclasses import replace

from problems.concave import CONCAVE

from .instances import TALL
from .lab import LONG_CAP, Lab
from .pages import (
    Findings,
    Target,
    judge,
    judge_against,
    judge_most,
    judge_speed,
    relative_error,
    seconds,
    small,
    table,
)
from .races import NOT_RUN, Race, checked, geometric_mean, race, summary, table_of

ROUGH = ("--gap", "0.01")
TIED_SECONDS = 0.03
HEADLINE_ROWS = 5
# Each problem's favourites: the peers that won when all were run, and those for its special form.
REAL = {
    "adwords": ("ipm",),
    "baskets": ("ipm",),
    "buses": ("simplex",),
    "chicago": ("clp",),
    "delays": ("clp",),
    "depots": ("pot", "flow"),
    "diamonds": ("clp",),
    "fast0507": ("sprint",),
    "grocery_coupons": ("clp",),
    "lalonde": ("simplex",),
    "lectures": ("flow",),
    "movielens": ("flow",),
    "nw04": ("sprint",),
    "pictures": ("pot", "flow"),
    "slots": ("clp",),
    "stocks": ("sprint",),
    "t0331-4l": ("clp",),
}
GENERATED = {
    "ads": ("ipm",),
    "airline": ("simplex",),
    "charging": ("ipm",),
    "commuters": ("clp",),
    "cutting": ("sprint",),
    "cvar": ("simplex",),
    "delivery": ("ipm",),
    "fair": ("ipm",),
    "matching": ("ipm",),
    "placement": ("ipm",),
    "pursuit": ("sprint",),
    "quantile": ("ipm",),
    "ratings": ("flow",),
    "regions": ("ipm",),
    "traffic": ("ipm",),
    "transport": ("pot", "flow"),
}


def real(lab: Lab) -> Findings:
    races = [race(lab, lab.instances.real(name).against(*peers), "--relax") for name, peers in REAL.items()]
    ours, peers = geometric_mean([each.ours for each in races]), geometric_mean([each.peer for each in races])
    targets = [
        *map(_no_slower, races),
        judge_speed("their geometric mean", 6, ours, peers, "the fastest peer"),
    ]
    text = f"{summary(races, 'real problems', lab.installs.earlier)}\n\n{table_of(races)}"
    return Findings(text, targets, headline=_headline(races))


def _no_slower(race: Race) -> Target:
    ours, peer = race.ours, race.peer
    measured, met = f"{seconds(ours)} against {seconds(peer)}", ours.seconds <= peer.seconds + TIED_SECONDS
    return judge_against(race.name, f"at most the fastest peer + {TIED_SECONDS} s", measured, met, ours, peer)


def _headline(races: list[Race]) -> str:
    """The rows are picked by rank, so that the worst is always among them."""
    plain = [replace(each, earlier=NOT_RUN) for each in races]
    ranked = sorted((each for each in plain if not math.isnan(each.ratio)), key=lambda each: -each.ratio)
    if len(ranked) < HEADLINE_ROWS:
        return ""
    shown = [ranked[round(step * (len(ranked) - 1) / (HEADLINE_ROWS - 1))] for step in range(HEADLINE_ROWS)]
    said = summary(plain, "real problems", None)
    return f"{said} Here are the best, the quartiles and the worst:\n\n{table_of(shown)}"


def paper(lab: Lab) -> Findings:
    """Beside HiGHS alone, which stands in for the paper's baseline, and has the time to finish."""
    have = lab.instances
    cases = {"the paper's": have.paper(), "the paper's roads": have.roads(), "offers": have.offers()}
    random, roads, offers = (race(lab, each, name=name, cap=LONG_CAP) for name, each in cases.items())
    whole = Race(
        "the same, whole command",
        replace(random.ours, seconds=random.ours.wall),
        random.peer,
        replace(random.earlier, seconds=random.earlier.wall),
    )
    tenth = have.roads(), "--gap", "0.1"
    rough = Race("the same, `--gap 0.1`", lab.packlp(*tenth), roads.peer, lab.earlier(*tenth))
    races, wanted = [random, whole, roads, rough, offers], [250, 100, 10, 30, 150]
    targets = [
        judge_speed(each.name, least, each.ours, each.peer) for each, least in zip(races, wanted, strict=True)
    ]
    return Findings(table_of(races).replace("fastest peer", "baseline"), targets)


def generated(lab: Lab) -> Findings:
    have, races, targets = lab.instances, [], []
    instances = [have.workload(name).against(*peers) for name, peers in GENERATED.items()]
    others = have.chu_beasley(), have.sparse(), have.ties(), *map(have.tall, TALL)
    for instance in (*instances, *(each.against("ipm") for each in others)):
        one = replace(race(lab, instance), rough=lab.packlp(instance, *ROUGH, seeds=1))
        most = 10 if one.name == "commuters" else 5
        races.append(one)
        targets += [
            judge(one.name, f"at most {most} s", seconds(one.ours), one.ours.seconds <= most, one.ours),
            judge_most(f"the same, `{' '.join(ROUGH)}`", 0.5, one.rough_share, one.ours, one.rough),
        ]
    return Findings(
        f"{summary(races, 'generated problems', lab.installs.earlier)}\n\n{table_of(races)}", targets
    )


def concave(lab: Lab) -> Findings:
    races = []
    for name in CONCAVE:
        peers = ("piqp", "clarabel") if name == "smooth_ads" else ("clarabel",)
        instance = replace(lab.instances.workload(name), peers=peers)
        ours, peer = lab.packlp(instance), lab.fastest_peer(instance, lab.patient_cap)
        races.append(Race(name, checked(ours, peer), peer))
    targets = [judge_speed(each.name, 30, each.ours, each.peer, "the fastest peer") for each in races]
    return Findings(table_of(races), targets)


def first_order(lab: Lab) -> Findings:
    """Their answers are approximate, so the table gives the quality too."""
    lines = []
    for name in ("matching", "smooth_ads"):
        instance = lab.instances.workload(name)
        ours = lab.packlp(instance, seeds=1)
        for run in (ours, *(lab.peer(instance, peer, lab.peer_cap) for peer in ("pdlp", "dualip"))):
            if run is ours or run.state != "missing":
                error = ours.gap if run is ours else relative_error(run.objective, ours.objective)
                lines.append(
                    (name, run.extra.get("peer", "packlp"), seconds(run), small(error), small(run.violation))
                )
    return Findings(
        table(("problem", "solver", "time", "error in the objective", "worst row's excess"), lines)
    )
