"""What the panels of the picture have in common."""

from __future__ import annotations

from matplotlib.axes import Axes
from matplotlib.figure import SubFigure

# From Okabe and Ito's palette, which colour-blind readers can tell apart.
BLUE = "#0072b2"
SKY = "#56b4e9"
ORANGE = "#e69f00"
RED = "#d55e00"
GREY = "#777777"


def stacked_axes(panel: SubFigure, heights: tuple[float, ...] = (1, 1), share_x: bool = True) -> list[Axes]:
    """Lightly ruled axes, one above the other."""
    grid = panel.subplots(len(heights), 1, sharex=share_x, squeeze=False, height_ratios=heights)
    for axes in grid.flat:
        axes.spines[["top", "right"]].set_visible(False)
        axes.grid(color="#e6e6e6")
        axes.set_axisbelow(True)
        # Numbers are written out where they fit: a common factor in the corner would cover the legend.
        axes.ticklabel_format(useOffset=False, scilimits=(-6, 12))
    return list(grid.flat)


def say(panel: SubFigure, why_empty: str) -> None:
    axes = panel.subplots()
    axes.set_axis_off()
    axes.text(0.5, 0.5, why_empty, ha="center", va="center", color=GREY, fontsize="large")


def one_line(text: str, longest: int) -> str:
    """A user's text, fit to be a label. The middle is cut, as names often differ only at the end."""
    text = "".join(letter if letter.isprintable() else " " for letter in text)
    kept = (longest - 1) // 2
    return text if len(text) <= longest else f"{text[:kept]}…{text[-kept:]}"
