"""Races of packlp against the fastest peer and an earlier commit, and their tables and means."""

from __future__ import annotations

import math
import statistics
from collections.abc import Sequence
from dataclasses import dataclass, replace

from .instances import Instance
from .lab import Lab
from .pages import UNKNOWN, figure, relative_error, seconds, speed_up, table
from .store import Outcome

# Both answers are certified or feasible to 1e-7 or so. Further apart, one of them is wrong.
AGREEMENT = 1e-6
NOT_RUN = Outcome("missing")


@dataclass(frozen=True)
class Race:
    name: str
    ours: Outcome
    peer: Outcome
    earlier: Outcome = NOT_RUN
    rough: Outcome = NOT_RUN  # with --gap 0.01

    @property
    def ratio(self) -> float:
        return self.peer.seconds / self.ours.seconds if self.ours.ok else math.nan

    @property
    def rough_share(self) -> float:
        return self.rough.seconds / self.ours.seconds if self.ours.ok and self.rough.ok else math.nan

    @property
    def cells(self) -> dict[str, str]:
        said, peer = self.ours.extra, seconds(self.peer)
        named = self.peer.state in ("ok", "failed")
        return {
            "problem": self.name,
            "rows × columns": f"{said['rows']:,} × {said['columns']:,}" if said else UNKNOWN,
            "packlp": seconds(self.ours),
            "`--gap 0.01`": seconds(self.rough),
            "before": seconds(self.earlier),
            "fastest peer": f"{peer}, {self.peer.extra['peer']}" if named else peer,
            "speed-up": speed_up(self.ours, self.peer),
        }


def race(
    lab: Lab,
    instance: Instance,
    *options: str,
    name: str | None = None,
    seeds: int | None = None,
    cap: float | None = None,
) -> Race:
    ours, earlier = lab.packlp(instance, *options, seeds=seeds), lab.earlier(instance, *options)
    peer = lab.fastest_peer(instance, cap)
    return Race(name or instance.name, checked(ours, peer), peer, earlier)


def checked(ours: Outcome, peer: Outcome) -> Outcome:
    if ours.ok and peer.ok and relative_error(ours.objective, peer.objective) > AGREEMENT:
        return replace(ours, state="failed", detail=f"objective {ours.objective}, not {peer.objective}")
    return ours


def table_of(races: Sequence[Race]) -> str:
    return table(list(races[0].cells), [list(each.cells.values()) for each in races])


def geometric_mean(runs: Sequence[Outcome]) -> Outcome:
    """Of the times. It has the state of the worst run."""
    worst = max(runs, key=lambda run: ("ok", "capped", "failed", "missing").index(run.state))
    return replace(worst, seconds=math.exp(statistics.fmean(math.log(run.seconds) for run in runs)))


def summary(races: Sequence[Race], kind: str, commit: str | None) -> str:
    """The means, each with the number of problems on which both sides were timed."""
    said = []
    for other, side in (("the fastest peer on each", "peer"), (f"commit `{commit}` (*before*)", "earlier")):
        pairs = [(each.ours, getattr(each, side)) for each in races]
        if timed := [pair for pair in pairs if pair[0].ok and pair[1].state in ("ok", "capped")]:
            ours, theirs = map(geometric_mean, zip(*timed, strict=True))
            ratio = "at least " * (not theirs.ok) + figure(theirs.seconds / ours.seconds)
            slower = sum(first.seconds > second.seconds for first, second in timed)
            said.append(
                f"In the geometric mean of {len(timed)} {kind}, packlp is **{ratio} times** as fast "
                f"as {other}; it is slower on {slower or 'none'}."
            )
    return "\n".join(said)
