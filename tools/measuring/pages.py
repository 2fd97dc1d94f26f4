"""Numbers as Markdown, and putting that into the marked places of a page."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from .store import Outcome

UNKNOWN = "-"


@dataclass(frozen=True)
class Target:
    case: str
    wanted: str
    measured: str
    verdict: str = ""  # met, missed, undecided or not measured; the paper's claims get none


@dataclass(frozen=True)
class Findings:
    text: str
    targets: Sequence[Target] = ()
    save: Callable[[Path], None] = lambda stem: None  # writes files, whose names are that with a suffix
    headline: str = ""  # for the README
    details: str = ""  # for the report, and not the page


def judge(case: str, wanted: str, measured: str, met: bool, *runs: Outcome) -> Target:
    """A target that rests on a run that went wrong is missed, whatever its number."""
    for run in runs:
        if run.state == "missing":
            return Target(case, wanted, UNKNOWN, "not measured")
        if not run.ok:
            return Target(case, wanted, f"{run.state}: {run.detail}", "missed")
    return Target(case, wanted, measured, "met" if met else "missed")


def judge_against(case: str, wanted: str, measured: str, met: bool, ours: Outcome, peer: Outcome) -> Target:
    """A capped peer took at least its cap. That can prove a target met, but not missed."""
    if ours.ok and peer.state == "failed":
        return Target(case, wanted, f"the peer failed: {peer.detail}", "undecided")
    if ours.ok and peer.state == "capped":
        return Target(case, wanted, measured, "met" if met else "undecided")
    return judge(case, wanted, measured, met, ours, peer)


def judge_most(case: str, most: float, ratio: float, *runs: Outcome) -> Target:
    return judge(case, f"at most {most:g}×", figure(ratio, "×"), ratio <= most, *runs)


def judge_speed(case: str, least: float, ours: Outcome, peer: Outcome, name: str = "HiGHS") -> Target:
    met = peer.seconds >= least * ours.seconds
    return judge_against(case, f"at least {least:g}× {name}", speed_up(ours, peer), met, ours, peer)


def figure(value: float, unit: str = "") -> str:
    """Two digits, or all of a whole number."""
    if not math.isfinite(value):
        return UNKNOWN
    decimals = 1 - math.floor(math.log10(abs(float(f"{value:.1e}")))) if value else 0
    return f"{value:,.{min(max(decimals, 0), 4)}f}{unit}"


def small(value: float) -> str:
    return UNKNOWN if math.isnan(value) else f"{value:.1e}" if value else "0"


def percent(share: float) -> str:
    return UNKNOWN if math.isnan(share) else f"{share:.2%}"


def count(value: float) -> str:
    return UNKNOWN if math.isnan(value) else f"{value:g}"


def mebibytes(size: float) -> str:
    return UNKNOWN if math.isnan(size) else f"{size / 2**20:,.0f} MiB"


def seconds(run: Outcome) -> str:
    if run.state in ("ok", "capped"):
        return "> " * (not run.ok) + figure(run.seconds, " s")
    return "failed" if run.state == "failed" else UNKNOWN


def speed_up(ours: Outcome, peer: Outcome) -> str:
    if not ours.ok or peer.state not in ("ok", "capped"):
        return UNKNOWN
    return "> " * (not peer.ok) + figure(peer.seconds / ours.seconds, "×")


def relative_error(value: float, optimum: float) -> float:
    return abs(value - optimum) / (abs(optimum) or 1)


def table(heads: Sequence[str], lines: Iterable[Sequence[object]]) -> str:
    """A column in which nothing is known is left out."""
    columns = list(zip(heads, ["---"] * len(heads), *lines, strict=True))
    cells = zip(*(column for column in columns if set(column[2:]) != {UNKNOWN}), strict=True)
    return "\n".join("| " + " | ".join(str(cell).replace("|", "/") for cell in line) + " |" for line in cells)


def splice(page: Path, parts: Mapping[str, str]) -> None:
    """Replace what stands between `<!-- begin NAME -->` and `<!-- end NAME -->`."""
    text = page.read_text()
    for name, part in parts.items():
        begin, end = f"<!-- begin {name} -->", f"<!-- end {name} -->"
        place = re.search(f"{re.escape(begin)}.*?{re.escape(end)}", text, re.DOTALL)
        if place is None:
            raise SystemExit(f"{page} has no place marked {begin} ... {end}")
        text = f"{text[: place.start()]}{begin}\n\n{part}\n\n{end}{text[place.end() :]}"
    page.write_text(text)
