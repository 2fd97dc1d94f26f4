"""How the plan and its bound came together, as a drawing in SVG."""

from __future__ import annotations

import math
from collections.abc import Sequence

from ...model.solution import Step
from ..overview import figure

WIDTH, HEIGHT, LEFT, RIGHT, TOP, BOTTOM = 760, 230, 90, 24, 14, 44
# Gaps are drawn from 100% down to this power of ten, below which there is only rounding.
DECADES = 9


def gap_chart(history: Sequence[Step]) -> str:
    """Empty if no step had both a plan and a bound."""
    steps = [step for step in history if math.isfinite(step.gap)]
    if not steps:
        return ""
    end = max(step.seconds for step in steps) or 1.0

    def across(seconds: float) -> float:
        return round(LEFT + (WIDTH - LEFT - RIGHT) * seconds / end, 1)

    def down(gap: float) -> float:
        decades = -math.log10(min(max(gap, 10.0**-DECADES), 1))
        return round(TOP + (HEIGHT - TOP - BOTTOM) * decades / DECADES, 1)

    parts = []
    for gap, label in ((1, "100%"), (1e-2, "1%"), (1e-4, "0.01%"), (1e-6, "0.0001%"), (0, "0")):
        parts.append(f'<path class="rule" d="M{LEFT} {down(gap)}H{WIDTH - RIGHT}"/>')
        parts.append(f'<text x="{LEFT - 10}" y="{down(gap) + 4}" text-anchor="end">{label}</text>')
    for seconds, anchor in ((0, "start"), (end / 2, "middle"), (end, "end")):
        label = f"{figure(seconds, 2)} s"
        parts.append(f'<text x="{across(seconds)}" y="{HEIGHT - 20}" text-anchor="{anchor}">{label}</text>')
    points = [(across(step.seconds), down(step.gap)) for step in steps]
    path = "M{} {}".format(*points[0]) + "".join(f"H{x}V{y}" for x, y in points[1:])
    parts += [f'<path class="gap" d="{path}"/>', *(f'<circle cx="{x}" cy="{y}" r="3"/>' for x, y in points)]
    return (
        "<p>The most by which the plan could still fall short of the best, as the run went on:</p>"
        f'<svg viewBox="0 0 {WIDTH} {HEIGHT}" role="img" aria-label="Gap over time">{"".join(parts)}</svg>'
    )
