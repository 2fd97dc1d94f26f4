"""The picture of a solution: how the run converged, and what it found in the rows."""

from __future__ import annotations

import textwrap
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure, SubFigure
from matplotlib.ticker import PercentFormatter

from ..formats.io.atomic import replacing
from ..model.arrays import Floats
from ..model.solution import Solution, Step
from .plot_labels import make_legible, without_glyph_warnings
from .plot_rows import draw_fullness, draw_prices
from .plot_style import BLUE, GREY, ORANGE, RED, one_line, say, stacked_axes

# A smaller gap, 0 included, is drawn here: below it there is only rounding.
LEAST_GAP = 1e-12
DOTS_PER_INCH = 120


def draw_solution(
    solution: Solution, b: Floats, b_lower: Floats, row_names: Sequence[str] | None, title: str
) -> Figure:
    """A panel with nothing to show says why. No display is needed, and pyplot is not involved."""
    trials = [step for step in solution.history if step.stage == "sample" and np.isfinite(step.eps_f)]
    searched = len({step.eps_f for step in trials}) > 1
    figure = Figure(figsize=(13, 10) if searched else (15, 5.6), layout="constrained")
    figure.suptitle(f"{one_line(title, 100)}\n{_summary(solution)}", parse_math=False)
    grid = figure.add_gridspec(*((2, 2) if searched else (1, 3)))
    progress, *search, fullness, prices = (figure.add_subfigure(grid[place]) for place in range(3 + searched))
    _draw_progress(progress, solution.history)
    for panel in search:
        _draw_search(panel, trials, solution)
    draw_fullness(fullness, solution, b, b_lower, row_names)
    draw_prices(prices, solution, row_names)
    make_legible(figure)
    return figure


def save_figure(figure: Figure, path: Path) -> None:
    """Write the figure in the format that the suffix names."""
    with replacing(path) as temporary, without_glyph_warnings():
        figure.savefig(temporary, format=path.suffix[1:].lower(), dpi=DOTS_PER_INCH)


def _summary(solution: Solution) -> str:
    numbers = {
        "objective": (solution.objective, ",.10g"),
        "bound": (solution.bound, ",.10g"),
        "gap": (solution.gap, ".2g"),
    }
    known = [
        f"{name} {value:{form}}"
        for name, (value, form) in numbers.items()
        if value is not None and np.isfinite(value)
    ]
    reason = textwrap.shorten(solution.stop_reason, 50, placeholder="…")
    status = solution.status if reason in ("", solution.status) else f"{solution.status} ({reason})"
    return "   ·   ".join([status, *known])


def _series(steps: Sequence[Step], name: str) -> Floats:
    """One field of every step, with NaN, which is not drawn, for what is infinite."""
    values = np.array([getattr(step, name) for step in steps], dtype=np.float64)
    return np.where(np.isfinite(values), values, np.nan)


def _legend_above(axes: Axes) -> None:
    axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=4, frameon=False, borderaxespad=0)


def _draw_progress(panel: SubFigure, history: Sequence[Step]) -> None:
    panel.suptitle("Objective and bound", fontweight="bold")
    seconds, objective, bound, gap = (
        _series(history, name) for name in ("seconds", "objective", "bound", "gap")
    )
    if np.isnan(objective).all() and np.isnan(bound).all():
        say(panel, "The run found no answer and no bound." if history else "The run recorded no steps.")
        return
    top, bottom = stacked_axes(panel)
    for values, colour, label in (
        (bound, ORANGE, "certified bound"),
        (objective, BLUE, "best feasible answer"),
    ):
        if not np.isnan(values).all():
            top.plot(seconds, values, ".-", drawstyle="steps-post", color=colour, label=label)
    top.set_ylabel("objective")
    _legend_above(top)

    shown = np.maximum(gap, LEAST_GAP)
    bottom.plot(seconds, shown, drawstyle="steps-post", color=GREY)
    stages = np.array([step.stage for step in history])
    known = ~np.isnan(gap)
    for number, stage in enumerate(dict.fromkeys(stages[known])):
        own = stages == stage
        marker = "os^Dv*P"[number % 7]
        bottom.plot(seconds[own], shown[own], marker, color=f"C{number + 2}", markersize=5, label=stage)
    bottom.set_ylim(LEAST_GAP / 10, 10)
    bottom.set_yscale("log")
    bottom.set_yticks([1, 1e-3, 1e-6, 1e-9, LEAST_GAP], ["1", "1e-3", "1e-6", "1e-9", "≤ 1e-12"])
    bottom.minorticks_off()
    bottom.set(xlabel="seconds of solving", ylabel="gap")
    bottom.set_xlim(left=0)
    bottom.locator_params("x", nbins=5)
    panel.align_ylabels()
    if known.any():
        _legend_above(bottom)


def _draw_search(panel: SubFigure, trials: Sequence[Step], solution: Solution) -> None:
    panel.suptitle("The search for $\\mathbf{ε_f}$", fontweight="bold")
    eps_f, overfill, value = (_series(trials, name) for name in ("eps_f", "overfill", "trial_objective"))
    feasible = overfill <= 0
    top, bottom = stacked_axes(panel)
    top.axhline(0, color=GREY, linewidth=1)
    for axes, values in ((top, overfill), (bottom, value)):
        # Clones try the same ε_f on different samples, so a line through the points would mean nothing.
        for own, marker, colour, label in (
            (feasible, "o", BLUE, "feasible"),
            (~feasible, "x", RED, "infeasible"),
        ):
            if own.any():
                axes.plot(eps_f[own], values[own], marker, color=colour, alpha=0.75, label=label)
        if solution.eps_f is not None and np.isfinite(solution.eps_f):
            axes.axvline(solution.eps_f, color=GREY, linestyle="--", label=f"chosen: {solution.eps_f:.3g}")
    top.yaxis.set_major_formatter(PercentFormatter(1))
    top.set_ylabel("worst row's excess")
    _legend_above(top)
    bottom.set(
        xlabel="$ε_f$, the share of each limit held back in the sample", ylabel="objective of the trial"
    )
