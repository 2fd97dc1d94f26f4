"""The picture of a sweep."""

from __future__ import annotations

from pathlib import Path

import matplotlib.style
import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from ..model.curve import Curve
from .plot import save_figure
from .plot_labels import letters_without_font, make_legible
from .plot_style import BLUE, GREY, ORANGE, RED, one_line, stacked_axes


def write_chart(curve: Curve, title: str, path: Path) -> str:
    """Returns the letters that could not be drawn."""
    with matplotlib.style.context("default"):
        figure = draw_curve(curve, title)
        save_figure(figure, path)
        return letters_without_font(figure)


def draw_curve(curve: Curve, title: str) -> Figure:
    """The objective, and below it what one more unit of the limit would bring."""
    name, columns = one_line(curve.name, 40), curve.columns
    factor, objective, bound = columns["factor"], columns["objective"], columns["bound"]
    figure = Figure(figsize=(8, 6.4), layout="constrained")
    figure.suptitle(f"{one_line(title, 60)}: the optimum as {name} moves", parse_math=False)
    top, bottom = stacked_axes(figure.add_subfigure(figure.add_gridspec(1, 1)[0]), (2, 1))
    top.plot(factor, objective, "o-", color=BLUE, label="objective")
    if (np.abs(bound - objective) > 1e-3 * np.abs(bound)).any():
        top.plot(factor, bound, "--", color=GREY, label="bound")
    for status in sorted(set(columns["status"][np.isnan(objective)])):
        places = factor[columns["status"] == status]
        marks = {"color": RED, "transform": top.get_xaxis_transform(), "label": status}
        top.plot(places, np.full(len(places), 0.04), "x" if status == "infeasible" else "d", **marks)
    if len(top.lines) > 1:
        top.legend(frameon=False)
    top.set_ylabel("objective")
    bottom.plot(factor, columns["slope"] / (curve.limit or 100), "o-", color=ORANGE)
    bottom.axhline(0, color=GREY, linewidth=0.8)
    bottom.set_ylabel(f"change for one more {'unit' if curve.limit else '%'}")
    bottom.xaxis.set_major_formatter(PercentFormatter(1))
    bottom.set_xlabel(
        f"{name}, as a share of {f'{curve.limit:,.10g}' if curve.limit else 'its limits'}", parse_math=False
    )
    for axes in (top, bottom):
        if factor.min() < 1 < factor.max():
            axes.axvline(1, color=GREY, linewidth=0.8, linestyle=":")
    make_legible(figure)
    return figure
