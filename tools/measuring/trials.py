"""One setting's runs over the seeds, in the paper's two measures: relative error and speed-up."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from .figures import spread
from .instances import Instance
from .lab import Lab
from .pages import UNKNOWN, figure
from .store import Outcome

HEADS = ("error, %", "solve time, s", "speed-up")


@dataclass(frozen=True)
class Trials:
    instance: Instance
    options: tuple[str, ...]
    runs: Sequence[Outcome]
    optimum: float
    baseline: Outcome

    @property
    def errors(self) -> list[float]:
        """In percent."""
        return [100 * max(1 - run.objective / self.optimum, 0) if run.ok else math.nan for run in self.runs]

    @property
    def times(self) -> list[float]:
        return [run.seconds if run.ok else math.nan for run in self.runs]

    @property
    def speed_ups(self) -> list[float]:
        return [self.baseline.seconds / time for time in self.times]

    @property
    def error(self) -> float:
        return spread(self.errors)[0]

    @property
    def speed_up(self) -> float:
        return spread(self.speed_ups)[0]

    @property
    def repairs(self) -> list[bool]:
        """Where no ε_f fits, packlp drops and adds columns. The paper's method has no such step."""
        alone = "--no-refine" in self.options
        return [alone and any("repair" in note for note in run.extra.get("notes", ())) for run in self.runs]

    @property
    def cells(self) -> tuple[str, str, str]:
        """Under HEADS."""
        return (
            ranged(self.errors, lambda error: f"{error:.2f}") + " †" * any(self.repairs),
            ranged(self.times),
            self._at_least + ranged(self.speed_ups),
        )

    @property
    def in_words(self) -> str:
        if math.isnan(self.error):
            return "not measured"
        return f"{self.error:.2f}% error at {self._at_least}{figure(self.speed_up, '×')}"

    @property
    def records(self) -> list[dict]:
        shared = {"instance": self.instance.name, "options": " ".join(self.options)}
        shared |= {"baseline_state": self.baseline.state, "baseline_seconds": self.baseline.seconds}
        return [
            shared
            | {"seed": seed, "state": run.state, "seconds": run.seconds, "objective": run.objective}
            | {"eps_f": run.eps_f, "error_percent": error, "speed_up": speed_up}
            | {"repaired": self.repairs[seed]}
            for seed, (run, error, speed_up) in enumerate(
                zip(self.runs, self.errors, self.speed_ups, strict=True)
            )
        ]

    @property
    def _at_least(self) -> str:
        return "> " * (self.baseline.state == "capped")


def trials(
    lab: Lab, instance: Instance, baseline: Outcome, *options: object, seeds: int | None = None
) -> Trials:
    runs = lab.runs(instance, *options, seeds=range(seeds or lab.seeds))
    exact = lab.packlp(instance)
    best = exact.bound if exact.ok else math.nan  # within 1e-7 of the optimum
    return Trials(
        instance, tuple(map(str, options)), runs, baseline.objective if math.isnan(best) else best, baseline
    )


def alone(fraction: float, clones: int = 1, solver: str = "highs-simplex") -> tuple[object, ...]:
    """The options for the paper's Algorithm 2. The default black box would add a speed-up of its own."""
    return "--no-refine", "--sample-fraction", fraction, "--clones", clones, "--solver", solver


def ranged(values: Sequence[float], show: Callable[[float], str] = figure) -> str:
    if math.isnan(spread(values)[0]):
        return UNKNOWN
    middle, least, most = map(show, spread(values))
    return middle if least == most else f"{middle} ({least} to {most})"


def records_of(*many: Trials) -> list[dict]:
    return [record for each in many for record in each.records]
