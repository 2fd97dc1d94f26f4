"""The panels that show one number for each row.

Few rows get a named bar each. Of many, the foremost are named, above a sorted profile of them all.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import SubFigure
from matplotlib.ticker import MaxNLocator, PercentFormatter

from ..model.arrays import Array, Floats, Integers
from ..model.solution import Solution
from .plot_style import BLUE, GREY, RED, SKY, one_line, say, stacked_axes

MOST_BARS = 24
BARS_OF_MANY = 10
LONGEST_NAME = 27
# A row this near a limit, as a share of it, is at the limit.
AT_LIMIT = 1e-6


def row_fullness(load: Floats, b: Floats, b_lower: Floats) -> Floats:
    """1 at either limit, more beyond it, and down to 0 with distance from the nearer one.

    That is load / b under a positive upper limit, and b_lower / load over a positive lower one.
    """
    fullness = np.zeros(len(load))
    for sign, limits in ((1, b), (-1, b_lower)):
        rows = np.flatnonzero(np.isfinite(limits))
        room = sign * (limits[rows] - load[rows])
        size = np.abs(limits[rows])
        scale = np.where((room < 0) & (size > 0), size, np.maximum(size, np.abs(load[rows])))
        # Against a limit of 0 there is no scale but the load's own, which would blow up mere rounding.
        room[(size == 0) & (np.abs(room) < AT_LIMIT)] = 0
        fullness[rows] = np.maximum(fullness[rows], 1 - room / np.where(scale > 0, scale, 1))
    return fullness


def draw_fullness(
    panel: SubFigure, solution: Solution, b: Floats, b_lower: Floats, row_names: Sequence[str] | None
) -> None:
    title = "How full each row is"
    if solution.load is None or not len(b):
        panel.suptitle(title, fontweight="bold")
        say(panel, "There is no answer to load the rows." if len(b) else "The problem has no rows.")
        return
    fullness = row_fullness(solution.load, b, b_lower)
    beyond = fullness > 1 + AT_LIMIT
    tight = np.abs(fullness - 1) <= AT_LIMIT
    counts = f"{tight.sum():,} of {len(b):,} at a limit" + (
        f", {beyond.sum():,} beyond" if beyond.any() else ""
    )
    panel.suptitle(f"{title}: {counts}", fontweight="bold")

    prices = np.zeros(len(b)) if solution.prices is None else solution.prices
    # Among full rows, those that carry most of the bound come first: a budget before one customer's row.
    order = np.lexsort((-np.abs(prices * solution.load), -np.where(tight, 1, fullness)))
    colours = np.select([beyond, tight], [RED, BLUE], SKY)
    bars, profile = _draw_ranked(panel, fullness, order, colours, row_names, "{:.1%}", "fullest")
    bars.set_xlim(0, 1.14 * max(1, float(np.nanmax(fullness))))
    bars.axvline(1, color=GREY, linewidth=1)
    bars.xaxis.set_major_formatter(PercentFormatter(1))
    bars.set_xlabel("load / limit" + (" (for a lower limit, limit / load)" if (b_lower > 0).any() else ""))
    if profile is not None:
        profile.axhline(1, color=GREY, linewidth=1)
        profile.yaxis.set_major_formatter(PercentFormatter(1))


def draw_prices(panel: SubFigure, solution: Solution, row_names: Sequence[str] | None) -> None:
    """The prices; or, for an infeasible problem, the weights of the rows that prove it so."""
    if solution.dual_ray is not None:
        values, title, meaning = solution.dual_ray, "Rows in conflict", "weight in the proof of infeasibility"
    elif solution.prices is not None and len(solution.prices):
        values, title, meaning = (
            solution.prices,
            "Rows with a price",
            "change of the optimum per unit rise of the limit",
        )
    else:
        panel.suptitle("Prices", fontweight="bold")
        say(panel, "There are no prices.")
        return
    panel.suptitle(f"{title}: {np.count_nonzero(values):,} of {len(values):,}", fontweight="bold")
    order = np.argsort(-np.abs(values), kind="stable")
    bars, _ = _draw_ranked(panel, values, order, np.full(len(values), BLUE), row_names, "{:.3g}", "largest")
    bars.margins(x=0.18)
    if not values.any():
        bars.set_xlim(0, 1)
    bars.set_xlabel(meaning)


def _draw_ranked(
    panel: SubFigure,
    values: Floats,
    order: Integers,
    colours: Array,
    row_names: Sequence[str] | None,
    number_format: str,
    foremost: str,
) -> tuple[Axes, Axes | None]:
    """The axes of the named bars, and of the profile if there is one."""
    rows = len(values)
    profile = None
    if rows <= MOST_BARS:
        (bars,) = stacked_axes(panel, (1,))
        named: Integers = np.arange(rows)  # the model's order, so that the two panels line up
    else:
        bars, profile = stacked_axes(panel, (3, 2), share_x=False)
        named = order[:BARS_OF_MANY]
        bars.set_title(f"the {BARS_OF_MANY} {foremost}", loc="left", fontsize="medium", color=GREY)
        heights = np.append(values[order], values[order[-1]])
        profile.fill_between(np.arange(rows + 1), heights, step="post", facecolor=SKY, edgecolor=BLUE)
        profile.set(xlim=(-0.005 * rows, rows), xlabel=f"all {rows:,} rows, {foremost} first")
        profile.xaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10]))

    places = np.arange(len(named))
    drawn = bars.barh(places, values[named], height=0.7, color=[colours[row] for row in named])
    # Adding 0.0 turns -0.0, the free row of a minimisation, into 0.
    bars.bar_label(
        drawn, [number_format.format(value + 0.0) for value in values[named]], padding=3, size="small"
    )
    names = [f"row {row}" if row_names is None else one_line(row_names[row], LONGEST_NAME) for row in named]
    bars.set_yticks(places, names, parse_math=False)
    padding = 0.6 + max(0, 6 - len(named)) / 2  # keeps one or two bars from filling the panel
    bars.set_ylim(len(named) - 1 + padding, -padding)
    bars.grid(False, axis="y")
    return bars, profile
