"""Measurements, each kept in a file of its own, so that an interrupted run can go on."""

from __future__ import annotations

import json
import re
import statistics
import sys
import time
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass, field, replace
from math import nan
from pathlib import Path


@dataclass(frozen=True)
class Outcome:
    """One run. What is unknown is NaN, which passes through arithmetic and is printed as a dash."""

    state: str = "ok"  # or capped, failed, missing
    detail: str = ""
    seconds: float = nan  # of solving, with the data in memory; for a capped run, the cap
    wall: float = nan  # of the whole command
    objective: float = nan
    bound: float = nan
    gap: float = nan
    violation: float = nan  # the worst row's excess, as a share of its scale
    passes: float = nan
    eps_f: float = nan
    resident: float = nan  # peak bytes, added up over the ranks
    rank_resident: float = nan  # these two: the largest of any rank
    rank_private: float = nan
    extra: dict = field(default_factory=dict)

    @property
    def ok(self) -> bool:
        return self.state == "ok"


class Unavailable(Exception):
    """Something that a measurement needs is not here. That is not kept: it may be there next time."""


def median(runs: Sequence[Outcome]) -> Outcome:
    """Each number's median, but the worst gap and memory. One bad run spoils all."""
    for run in runs:
        if not run.ok:
            return run
    rules = dict.fromkeys(("seconds", "wall", "objective", "bound", "passes", "eps_f"), statistics.median)
    rules |= dict.fromkeys(("gap", "resident", "rank_resident", "rank_private"), max)
    return replace(
        runs[0], **{name: rule([getattr(run, name) for run in runs]) for name, rule in rules.items()}
    )


class Store:
    """Keys begin with their side: `packlp`, `earlier` or `peer`."""

    def __init__(self, folder: Path) -> None:
        folder.mkdir(parents=True, exist_ok=True)
        self.folder = folder
        self.measuring = False  # otherwise only what is kept is given
        self.asked: dict[str, Outcome] = {}
        self._began = time.monotonic()

    def get(self, key: str, measure: Callable[[], Outcome] | None) -> Outcome:
        path = self._path(key)
        if path.exists():
            outcome = Outcome(**json.loads(path.read_text()))
        elif self.measuring and measure:
            outcome = self._take(key, measure)
        else:
            outcome = Outcome("missing", "not run")
        self.asked[key] = outcome
        return outcome

    def forget(self, key: str) -> None:
        self._path(key).unlink(missing_ok=True)

    def _take(self, key: str, measure: Callable[[], Outcome]) -> Outcome:
        minutes, seconds = divmod(int(time.monotonic() - self._began), 60)
        print(f"{minutes:2}:{seconds:02} {key}: ", end="", file=sys.stderr, flush=True)
        try:
            outcome = measure()
        except Unavailable as error:
            outcome = Outcome("missing", str(error))
        except Exception as error:
            outcome = Outcome("failed", f"{type(error).__name__}: {error}")
        said = f"{outcome.seconds:.3g} s" if outcome.ok else f"{outcome.state}: {outcome.detail}"
        print(said, file=sys.stderr, flush=True)
        if outcome.state != "missing":
            temporary = self.folder / "unfinished"
            temporary.write_text(json.dumps(asdict(outcome), indent=1))
            temporary.replace(self._path(key))
        return outcome

    def _path(self, key: str) -> Path:
        return self.folder / (re.sub(r"[^\w.+=]+", "-", key) + ".json")
