"""A core by HiGHS: its simplex method from a guessed basis, and the pushes of its crossover."""

from __future__ import annotations

import numpy as np

from ...highs.binding import Highs, Program, Result
from ...highs.scaling import power_of_two
from ...model.arrays import Floats, Mask
from ...model.limits import FEASIBILITY_TOLERANCE, Limits, dot
from ...model.matrix import SparseMatrix
from ...parallel.background import StopCheck
from ...records import record
from ..settings import CORE
from .elastic import Elastic, Found, Status


@record
class _Scaled:
    """In units in which columns move by about 1, and rows' largest entries and a usual value are near 1."""

    program: Program
    column_units: Floats
    row_units: Floats
    value_unit: float

    @classmethod
    def of(cls, core: Elastic) -> _Scaled:
        units, count = power_of_two(core.widths), len(core.x) - core.rows
        row_units, units = units[count:], units[:count]
        matrix = core.columns.matrix.read(0, count).scaled(1 / row_units, units)
        assert isinstance(matrix, SparseMatrix)
        values = core.columns.values[:count] * units
        sizes = np.sort(np.abs(values[values != 0]))
        value_unit = float(power_of_two(sizes[len(sizes) // 2 :][:1].sum()))
        lower, upper = (end / np.append(units, row_units) for end in (core.lower, core.upper))
        program = Program(
            values / value_unit, matrix, lower[count:], upper[count:], lower[:count], upper[:count]
        )
        return cls(program, units, row_units, value_unit)

    def unscaled(self, x: Floats) -> Floats:
        """With the slacks."""
        return np.append(x * self.column_units, self.program.matrix.plain_load(x) * self.row_units)


def solve_simplex(core: Elastic, stop: StopCheck) -> Found:
    scaled = _Scaled.of(core)
    result = _run(scaled.program, _guessed_basis(core), stop)
    if "error" in result.status:  # HiGHS cannot mend every guess
        result = _run(scaled.program, None, stop)
    if result.status == "optimal" and result.x is not None and result.prices is not None:
        duals = result.prices * scaled.value_unit / scaled.row_units
        return Found(Status.VERTEX, core.snapped(scaled.unscaled(result.x)), duals)
    if "unbounded" in result.status and (ray := _improving_ray(scaled.program, stop)) is not None:
        return Found(Status.UNBOUNDED, np.append(ray * scaled.column_units, np.zeros(core.rows)), core.duals)
    return Found(Status.FAILED, core.x, core.duals)


def push_to_vertex(face: Elastic) -> Floats | None:
    """A vertex of the face, whatever the values."""
    if not face.rows:
        return face.x
    scaled = _Scaled.of(face)
    found = Highs(scaled.program).push(face.x[: -face.rows] / scaled.column_units)
    return None if found is None else face.snapped(scaled.unscaled(found))


def _guessed_basis(core: Elastic) -> tuple[Mask, Mask]:
    """Who is basic, and who of the others is at the upper end. A full group needs a basic column."""
    slacks, matrix = core.slacks, core.columns.matrix
    assert isinstance(matrix, SparseMatrix)
    basic = core.is_between(core.x)
    basic[slacks] = core.duals == 0
    needy = (core.by_row("absolute", basic.astype(np.float64)) == 0) & (
        np.arange(core.rows) >= core.first_group
    )
    last_rows = matrix.indices[np.maximum(matrix.indptr[1:] - 1, 0)]
    is_tied = np.abs(core.reduced_values(core.duals)) <= FEASIBILITY_TOLERANCE * core.value_sizes
    candidates = np.flatnonzero(is_tied & needy[last_rows])
    basic[candidates[np.unique(last_rows[candidates], return_index=True)[1]]] = True
    return basic, core.upper - core.x < core.x - core.lower


def _run(program: Program, basis: tuple[Mask, Mask] | None, stop: StopCheck) -> Result:
    if not len(program.c):
        return Result("optimal", np.zeros(0), np.zeros(len(program.b)))
    try:
        highs = Highs(
            program,
            solver="simplex",
            simplex_iteration_limit=min(
                CORE.steps_per_variable * (50 + sum(program.matrix.shape)), 2**31 - 1
            ),
            primal_feasibility_tolerance=CORE.tolerance,
            dual_feasibility_tolerance=CORE.tolerance,
        )
    except ValueError:
        return Result("refused", None, None)
    if basis is not None:
        highs.start_from(*basis)
    return highs.run(stop)


def _improving_ray(program: Program, stop: StopCheck) -> Floats | None:
    """A direction that gains value and that no limit or bound ever stops."""
    cone = Limits(program.b_lower, program.b).cone
    ends = -1.0 * np.isinf(program.lower), 1.0 * np.isinf(program.upper)
    directions = Program(program.c, program.matrix, cone.lower, cone.upper, *ends)
    if (found := _run(directions, None, stop).x) is None:
        return None
    ray = np.where(np.abs(found) > CORE.at_bound, np.clip(found, *ends), 0.0)
    return ray if dot(program.c, ray) > FEASIBILITY_TOLERANCE * dot(np.abs(program.c), np.abs(ray)) else None
