"""An experiment's files: a CSV line for each run, and a picture of medians with the range over the runs."""

from __future__ import annotations

import csv
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from .pages import Findings, Target

# From Okabe and Ito's palette, which colour-blind readers can tell apart.
BLUE, GREEN, ORANGE, RED, GREY = "#0072b2", "#009e73", "#e69f00", "#d55e00", "#777777"


@dataclass(frozen=True)
class Series:
    label: str
    points: Sequence[tuple[float, Sequence[float]]]  # each x with its runs' values
    colour: str = BLUE
    marker: str = "o"
    joined: bool = True


@dataclass(frozen=True)
class Panel:
    title: str
    x_label: str
    y_label: str
    series: Sequence[Series]
    log_y: bool = False
    levels: Sequence[tuple[str, float, str]] = ()  # horizontal lines: label, height, colour
    ticks: Mapping[float, str] = field(default_factory=dict)  # names along x, which is otherwise logarithmic


def spread(values: Sequence[float]) -> tuple[float, float, float]:
    """Median, least and most of those that are known."""
    known = [value for value in values if math.isfinite(value)] or [math.nan]
    return float(np.median(known)), min(known), max(known)


def illustrated(
    name: str, text: str, claims: Sequence[Target], records: Sequence[dict], panels: Sequence[Panel]
) -> Findings:
    def save(stem: Path) -> None:
        stem.parent.mkdir(exist_ok=True)
        with stem.with_suffix(".csv").open("w", newline="") as file:
            writer = csv.DictWriter(file, list(dict.fromkeys(key for record in records for key in record)))
            writer.writeheader()
            writer.writerows(records)
        _draw(stem.with_suffix(".png"), panels)

    titles = "; ".join(panel.title for panel in panels)
    return Findings(f"![{titles}](figures/{name}.png)", claims, save, details=text)


def _draw(path: Path, panels: Sequence[Panel]) -> None:
    from matplotlib.figure import Figure

    rows = math.ceil(len(panels) / 2)
    picture = Figure(figsize=(10, 4.3 * rows), layout="constrained")
    for axes, panel in zip(picture.subplots(rows, 2).flat, panels, strict=True):
        _draw_panel(axes, panel)
    picture.savefig(path, dpi=110)


def _draw_panel(axes, panel: Panel) -> None:
    from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

    axes.set(title=panel.title, xlabel=panel.x_label, ylabel=panel.y_label)
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(color="#e6e6e6")
    drawn = False
    for series in panel.series:
        points = np.array([(x, *spread(values)) for x, values in series.points]).reshape(-1, 4)
        x, middle, least, most = points[np.isfinite(points).all(axis=1)].T
        if len(x):
            style = {"color": series.colour, "marker": series.marker, "linestyle": "-" * series.joined}
            axes.errorbar(x, middle, [middle - least, most - middle], label=series.label, capsize=3, **style)
            drawn = True
    if not drawn:
        axes.text(0.5, 0.5, "not measured", ha="center", color=GREY, transform=axes.transAxes)
        return
    for label, height, colour in panel.levels:
        if math.isfinite(height):
            axes.axhline(height, color=colour, linestyle="--", linewidth=1.2, label=label)
    logarithmic = []
    if panel.ticks:
        axes.set_xticks(list(panel.ticks), list(panel.ticks.values()))
    else:
        axes.set_xscale("log")
        logarithmic.append(axes.xaxis)
    if panel.log_y:
        axes.set_yscale("log")
        logarithmic.append(axes.yaxis)
    else:
        top = axes.get_ylim()[1]
        axes.set_ylim(-0.04 * top, 1.05 * top)
    for axis in logarithmic:
        low, high = axis.get_view_interval()
        axis.set_major_locator(LogLocator(subs=(1, 2, 5) if high < 1000 * low else (1,)))
        axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
        axis.set_minor_formatter(NullFormatter())
    places = sorted({x for series in panel.series for x, _ in series.points})
    if not panel.ticks and all(isinstance(x, int) for x in places):
        axes.set_xticks(places)
        axes.set_xticks([], minor=True)
    axes.legend(fontsize="small", loc="upper center", bbox_to_anchor=(0.5, -0.2), ncols=2, frameon=False)
