"""The panels that show one number for each row.

Few rows get a named bar each. Of many, the foremost are named, above a sorted profile of them all.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import SubFigure
from matplotlib.ticker import MaxNLocator, PercentFormatter, StrMethodFormatter

from ..model.arrays import Array, Floats, Integers
from ..model.solution import Solution
from .limits import AT_LIMIT, faces_minimum, real_prices, row_fullness, shares_of_limits
from .plot_style import BLUE, GREY, RED, SKY, one_line, say, stacked_axes

MOST_BARS = 24
BARS_OF_MANY = 10
LONGEST_NAME = 27
# A profile has no more steps than the picture has dots across, and a logarithmic scale beyond this spread.
MOST_STEPS = 600
LINEAR_SPREAD = 30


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

    colours = np.select([beyond, tight], [RED, BLUE], SKY)
    # Bars that all reach 100% would say nothing, and a minimum may be exceeded many times over.
    in_units = len(b) > MOST_BARS or (len(b) > 2 and tight.all()) or np.isfinite(b_lower).any()
    order = np.lexsort((-np.abs(solution.load), ~beyond))
    bars, profile, named = _ranked_axes(panel, order, row_names, "most used")
    shares, at_minimum = shares_of_limits(solution.load, b, b_lower), faces_minimum(solution.load, b, b_lower)
    if in_units:
        labels = [_use(solution.load[row], shares[row], at_minimum[row]) for row in named]
        _draw_bars(bars, solution.load[named], colours[named], labels)
        bars.margins(x=0.7 if at_minimum[named].any() else 0.35)
        bars.set_xlabel("use (and its share of the limit)")
    else:
        _draw_bars(bars, fullness, colours, [f"{share:.1%}" for share in fullness])
        bars.set_xlim(0, 1.2 * max(1, float(np.nanmax(fullness))))
        bars.axvline(1, color=GREY, linewidth=1)
        bars.xaxis.set_major_formatter(PercentFormatter(1))
        bars.set_xlabel("use / limit")
    if profile is not None:
        _draw_profile(profile, np.sort(fullness)[::-1], "nearest to a limit")
        profile.axhline(1, color=GREY, linewidth=1)
        profile.yaxis.set_major_formatter(PercentFormatter(1))


def draw_prices(panel: SubFigure, solution: Solution, row_names: Sequence[str] | None) -> None:
    """The prices; or, for an infeasible problem, the weights of the rows that prove it so."""
    if solution.dual_ray is not None:
        values, title, meaning = solution.dual_ray, "Rows in conflict", "weight in the proof of infeasibility"
    elif solution.prices is not None and len(solution.prices):
        values, title, meaning = (
            real_prices(solution),
            "Rows with a price",
            "change of the optimum per unit rise of the limit",
        )
    else:
        panel.suptitle("Prices", fontweight="bold")
        say(panel, "There are no prices.")
        return
    panel.suptitle(f"{title}: {np.count_nonzero(values):,} of {len(values):,}", fontweight="bold")
    order = np.argsort(-np.abs(values), kind="stable")
    bars, profile, named = _ranked_axes(panel, order, row_names, "largest")
    _draw_bars(bars, values[named], np.full(len(named), BLUE), [_amount(value) for value in values[named]])
    bars.margins(x=0.18)
    if not values.any():
        bars.set_xlim(0, 1)
    bars.set_xlabel(meaning)
    if profile is not None:
        sizes = np.abs(values[values != 0])
        _draw_profile(profile, np.sort(values)[::-1], "highest")
        # A few very scarce rows must not flatten all the others.
        if len(sizes) and sizes.max() > LINEAR_SPREAD * np.median(sizes):
            profile.set_yscale("symlog", linthresh=10 ** np.floor(np.log10(np.median(sizes))))
            profile.yaxis.get_major_locator().set_params(numticks=5)  # type: ignore[call-arg]


def _use(load: float, share: float, of_minimum: bool) -> str:
    if np.isnan(share):
        return _amount(load)
    if not of_minimum:
        return f"{_amount(load)} ({share:.0%})"
    times = f"{_amount(share)} ×" if share >= 2 else f"{share:.0%} of"
    return f"{_amount(load)} ({times} minimum)"


def _amount(value: float) -> str:
    """Adding 0.0 turns -0.0, the free row of a minimisation, into 0."""
    return f"{value:,.0f}" if 100 <= abs(value) < 1e9 else f"{value + 0.0:.3g}"


def _ranked_axes(
    panel: SubFigure, order: Integers, row_names: Sequence[str] | None, foremost: str
) -> tuple[Axes, Axes | None, Integers]:
    """The axes of the named bars, those of the profile if there is one, and the rows that are named."""
    profile = None
    if len(order) <= MOST_BARS:
        (bars,) = stacked_axes(panel, (1,))
        named: Integers = np.arange(len(order))  # the model's order, so that the two panels line up
    else:
        bars, profile = stacked_axes(panel, (2, 1), share_x=False)
        named = order[:BARS_OF_MANY]
        bars.set_title(f"the {BARS_OF_MANY} {foremost}", loc="left", fontsize="medium", color=GREY)
    names = [f"row {row}" if row_names is None else one_line(row_names[row], LONGEST_NAME) for row in named]
    bars.set_yticks(np.arange(len(named)), names, parse_math=False)
    padding = 0.6 + max(0, 6 - len(named)) / 2  # keeps one or two bars from filling the panel
    bars.set_ylim(len(named) - 1 + padding, -padding)
    bars.grid(False, axis="y")
    bars.xaxis.set_major_locator(MaxNLocator(5))
    return bars, profile, named


def _draw_bars(bars: Axes, values: Floats, colours: Array, labels: list[str]) -> None:
    drawn = bars.barh(np.arange(len(values)), values, height=0.7, color=colours.tolist())
    bars.bar_label(drawn, labels, padding=4, size="small")


def _draw_profile(profile: Axes, falling: Floats, foremost: str) -> None:
    rows = len(falling)
    edges = np.unique(np.linspace(0, rows, MOST_STEPS + 1).astype(int))
    heights = falling[np.minimum(edges, rows - 1)]
    heights[-2] = falling[-1]  # both extremes are drawn
    profile.fill_between(edges, heights, step="post", facecolor=SKY, edgecolor=BLUE)
    profile.set(xlim=(-0.005 * rows, rows), xlabel=f"all {rows:,} rows, {foremost} first")
    profile.xaxis.set_major_locator(MaxNLocator(5, integer=True, steps=[1, 2, 5, 10]))
    profile.xaxis.set_major_formatter(StrMethodFormatter("{x:,.0f}"))
