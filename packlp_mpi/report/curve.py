"""A sweep's curve in words."""

from __future__ import annotations

from ..model.curve import Curve, Point

HEADING = f"{'factor':>9}  {'status':11}{'objective':>19}{'bound':>19}{'slope':>15}"


def as_line(point: Point) -> str:
    def cell(value: float | None, digits: int, width: int) -> str:
        return ("-" if value is None else f" {value:.{digits}g}").rjust(width)

    numbers = cell(point.objective, 11, 19) + cell(point.bound, 11, 19) + cell(point.slope, 6, 15)
    return f"{100 * point.factor:8.5g}%  {point.status:11}{numbers}"


def as_table(curve: Curve) -> str:
    meaning = f"slope is the objective's change for 100% more of {curve.name}, at the rate of that point."
    if curve.limit:
        meaning += f" 100% is {curve.limit:.10g}."
    return "\n".join([HEADING, *map(as_line, curve.points), meaning])
