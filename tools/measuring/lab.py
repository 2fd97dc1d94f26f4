"""Taking measurements: packlp by its command, the peers in processes of their own."""

from __future__ import annotations

import json
import math
import signal
import sys
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

from .installs import Installs
from .instances import PACKLP, RANKS, Catalogue, Instance, Shelf
from .peers.catalogue import PEERS
from .processes import Ended, run
from .store import Outcome, Store, Unavailable, median

STOPPED_EARLY = 3
# What a process may take beyond its cap, to start, read, check and write, before it counts as hung.
SLACK_SECONDS = 60
SHORTEST_CAP = 0.1
PACKLP_CAP = 30
PEER_CAP = 20
# Where the paper's experiments need HiGHS's whole time.
LONG_CAP = 300


@dataclass
class Lab:
    """Every method gives the kept outcome if there is one, and never raises for a run that went wrong."""

    store: Store
    shelf: Shelf
    instances: Catalogue
    scale: float
    seeds: int
    installs: Installs
    peer_cap: float = PEER_CAP
    rivals: int | None = None  # how many of an instance's peers are run; None for all
    preparing: bool = False  # make the instances' files, and measure nothing
    all_knapsacks: bool = False

    @property
    def patient_cap(self) -> float:
        """For searches in whole numbers, and for peers that need far longer than packlp."""
        return 3 * self.peer_cap

    def packlp(
        self, instance: Instance, *options: object, seeds: int | None = None, cap: float = PACKLP_CAP
    ) -> Outcome:
        """The median over the seeds."""
        return median(self.runs(instance, *options, seeds=range(seeds or self.seeds), cap=cap))

    def runs(
        self,
        instance: Instance,
        *options: object,
        seeds: Iterable[int] | None = None,
        cap: float = PACKLP_CAP,
    ) -> list[Outcome]:
        """One run a seed. Seed 0's answer is verified. After a run that went wrong, no more time is spent."""
        if self.preparing:
            with suppress(Unavailable):
                self.shelf.path(instance)
        outcomes: list[Outcome] = []
        for seed in range(self.seeds) if seeds is None else seeds:
            words = [*map(str, options), "--seed", str(seed)]
            key = " ".join(["packlp", instance.name, *words])
            outcomes.append(
                self.store.get(key, lambda w=words, s=seed: self._solve(instance, w, cap, s == 0))
            )
            if outcomes[-1].state in ("capped", "failed"):
                break
        return outcomes

    def earlier(self, instance: Instance, *options: str) -> Outcome:
        """The commit that `--earlier` names: the median of as many runs as there are seeds."""
        commit = self.installs.earlier
        if not commit:
            return Outcome("missing", "no --earlier")
        key = " ".join(["earlier", commit, instance.name, *options])
        return self.repeated(
            key, lambda: self._solve(instance, list(options), self.peer_cap, home=self.installs.earlier_home)
        )

    def peer(self, instance: Instance, name: str, cap: float, *, measure: bool = True) -> Outcome:
        def take() -> Outcome:
            python = self.installs.peers_python if PEERS[name].packages else sys.executable
            ended = run(
                [python, "-m", "measuring.peers", name, self.shelf.path(instance), cap], cap + SLACK_SECONDS
            )
            if any(error in ended.complaint for error in ("ImportError", "ModuleNotFoundError")):
                raise Unavailable(ended.complaint)
            return reported(ended, cap)

        outcome = self.store.get(f"peer {instance.name} {name}", take if measure else None)
        return replace(outcome, extra=outcome.extra | {"peer": PEERS[name].label})

    def highs(self, instance: Instance, cap: float = LONG_CAP) -> Outcome:
        """The baseline of the paper's experiments."""
        return self.peer(instance, instance.peers[0], cap)

    def fastest_peer(self, instance: Instance, cap: float | None = None) -> Outcome:
        """The likeliest winner runs first, and each other is stopped once it has lost."""
        cap, outcomes = cap or self.peer_cap, []
        for place, name in enumerate(instance.peers):
            outcomes.append(
                self.peer(instance, name, cap, measure=self.rivals is None or place < self.rivals)
            )
            if outcomes[-1].ok:
                cap = min(cap, max(outcomes[-1].seconds, SHORTEST_CAP))
        timed = [each for each in outcomes if each.state in ("ok", "capped")]
        return min(timed, key=lambda each: (each.seconds, not each.ok), default=outcomes[0])

    def repeated(self, key: str, measure: Callable[[], Outcome], repeats: int | None = None) -> Outcome:
        """The median. After a run that went wrong, no more time is spent."""
        outcomes: list[Outcome] = []
        while len(outcomes) < (repeats or self.seeds) and all(each.ok for each in outcomes):
            outcomes.append(self.store.get(f"{key} run {len(outcomes)}", measure))
        return median(outcomes)

    def probe(self, key: str, words: Callable[[], Sequence[object]], cap: float) -> Outcome:
        """One of `measuring.probes`, with one BLAS thread."""

        def measure() -> Outcome:
            command = [sys.executable, "-m", "measuring.probes", *words()]
            return reported(run(command, cap + SLACK_SECONDS, env={"OPENBLAS_NUM_THREADS": "1"}), cap)

        return self.store.get(key, measure)

    @property
    def _solution(self) -> Path:
        return self.shelf.folder / "solution.h5"

    def _command(
        self, name: str, instance: Instance, options: Sequence[object], cap: float, home: Path | None = None
    ) -> Ended:
        path = self.shelf.path(instance)
        if name == "solve":
            self._solution.unlink(missing_ok=True)
            options = [*options, "--time-limit", cap, "-o"]
        command = [*PACKLP, name, path, "--json", *options, self._solution]
        return run(command, cap + SLACK_SECONDS, RANKS, folder=home)

    def _solve(
        self,
        instance: Instance,
        options: list[str],
        cap: float,
        verify: bool = False,
        home: Path | None = None,
    ) -> Outcome:
        """`python -m` takes the package in the folder `home`, if that is given."""
        ended = self._command("solve", instance, options, cap, home)
        if not ended.out.startswith("{"):
            return Outcome("failed", ended.complaint, **ended.memory)
        said = json.loads(ended.out)
        numbers = {name: _number(said[name]) for name in ("objective", "bound", "gap", "passes", "eps_f")}
        outcome = Outcome(
            seconds=said["seconds"]["solve"], wall=ended.wall, extra=said, **numbers, **ended.memory
        )
        if ended.status or said["stop_reason"] == "stalled":
            detail = (
                f"{said['status']}, {said['stop_reason']}, gap {outcome.gap:.1e} after {ended.wall:.0f} s"
            )
            state = "capped" if ended.status == STOPPED_EARLY else "failed"
            outcome = replace(outcome, state=state, detail=detail)
        if not verify or outcome.state == "failed" or said["objective"] is None:
            return outcome
        checked = self._command("verify", instance, [word for word in options if word == "--relax"], cap)
        verdict = json.loads(checked.out) if checked.out.startswith("{") else {"faults": [checked.complaint]}
        if checked.status:
            return replace(outcome, state="failed", detail=f"verify: {'; '.join(verdict['faults'])}")
        return replace(outcome, violation=max(_number(verdict["overfill"]), 0.0))


def reported(ended: Ended, cap: float) -> Outcome:
    if ended.status == -signal.SIGALRM:
        return Outcome("capped", f"stopped at {cap:.3g} s", seconds=cap, **ended.memory)
    if ended.status:
        return Outcome("failed", ended.complaint, **ended.memory)
    return Outcome(**json.loads(ended.out.splitlines()[-1]), wall=ended.wall, **ended.memory)


def _number(value: float | None) -> float:
    return math.nan if value is None else value
