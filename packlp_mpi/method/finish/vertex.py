"""Crossover within a core: from a point of the optimal face to a vertex of it."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...model.arrays import Floats, Integers
from ...model.columns import Columns
from ...model.domain import Domain
from ...model.noise import Purpose, chance
from ...parallel.background import StopCheck
from ..settings import ANSWER, CORE
from .elastic import Elastic, Found, Status
from .interior import Interior
from .simplex import push_to_vertex, solve_simplex


def vertex_near(program: Elastic, near: Found, allowed_loss: float | None, stop: StopCheck) -> Found | None:
    """A vertex of the face on which that x lies, if it turns out feasible and optimal.

    With no `allowed_loss` the values are random: they leave no ties, and any vertex will do.
    """
    is_unique, allowed_loss = allowed_loss is None, allowed_loss or np.inf
    x = near.x
    scale = program.magnitudes(x) + CORE.face_residual * program.widths[program.slacks]
    if (np.abs(program.by_row("product", x)) > CORE.face_residual * scale).any():
        return None
    face, places = _face_of(program, x)
    if face.is_between(face.x).sum() > 2 * face.rows + CORE.pushed_columns:
        if (tilted := _tilted(face, stop)) is None:
            return None
        x = _with(x, places[: face.slacks.start], tilted)
        (face, places), is_unique = _face_of(program, x), True
    surplus = face.is_between(face.x).sum() - face.rows
    is_vertex = surplus == 0 or (surplus < 0 and is_unique)
    if is_vertex and face.rows > CORE.few_rows and (found := _checked(program, x, near.duals, allowed_loss)):
        return found
    if (pushed := push_to_vertex(face)) is None:
        return None
    x = _with(x, places[: face.slacks.start], pushed)
    if found := _checked(program, x, near.duals, allowed_loss):
        return found
    return _checked(program, _from_its_basis(program, x, stop), near.duals, allowed_loss)


def _from_its_basis(program: Elastic, x: Floats, stop: StopCheck) -> Floats:
    """The same vertex, without the rounding that many pushes gather. Simplex needs next to no pivots."""
    face, places = _face_of(program, x)
    is_full = ~face.is_between(face.x)[face.slacks]
    return _with(
        x, places[: face.slacks.start], solve_simplex(replace(face, duals=is_full.astype(np.float64)), stop).x
    )


def _checked(program: Elastic, x: Floats, duals: Floats, allowed_loss: float) -> Found | None:
    x = program.snapped(x)
    x[program.slacks] += program.by_row("product", x)
    outside = np.maximum(program.lower - x, x - program.upper)[program.slacks]
    is_feasible = (outside <= ANSWER.tolerance * program.magnitudes(x)).all()
    is_optimal = program.gap(x, program.reduced_values(duals)) <= allowed_loss
    return Found(Status.VERTEX, x, duals) if is_feasible and is_optimal else None


def _tilted(face: Elastic, stop: StopCheck) -> Floats | None:
    """Random values leave no ties, so their optimum is a vertex, however many columns the face has."""
    values = (chance(face.columns.ids, Purpose.FACE) - 0.5) / face.widths
    # Towards a bound that is there, or the face might have no optimum.
    values = np.where(np.isinf(face.upper), -np.abs(values) * np.isfinite(face.lower), values)
    values = np.where(np.isinf(face.lower), np.abs(values), values)
    # Rows may depend on each other, so limits that x misses even by rounding can leave no x at all.
    shift = np.append(np.zeros(face.slacks.start), face.by_row("product", face.x))
    domain = Domain(len(values), face.lower + shift, face.upper + shift)
    tilted = replace(
        face,
        columns=replace(face.columns, values=values, domain=domain),
        x=face.x + shift,
        duals=np.zeros(face.rows),
        dual_sizes=1 / face.widths[face.slacks],
    )
    tolerance = CORE.face_gap * len(values)
    while (method := Interior.if_affordable(tilted, tolerance)) and method.reach(tolerance, stop):
        x = method.point(projected=True).x
        broken = ~tilted.needed & ~tilted.is_between(x)[tilted.slacks]
        if not broken.any():
            return x
        tilted = replace(tilted, needed=tilted.needed | broken)
    return None


def _face_of(program: Elastic, x: Floats) -> tuple[Elastic, Integers]:
    """The columns between their bounds and the slacks of their rows; and the places of these."""
    between, slacks = program.is_between(x), program.slacks
    moving = between & (np.arange(len(x)) < slacks.start)
    fixed = np.where(moving, 0.0, x)
    fixed[slacks] = 0.0
    rows = np.flatnonzero(program.by_row("absolute", moving.astype(np.float64)) > 0)
    places = np.append(np.flatnonzero(moving), slacks.start + rows)
    shift = np.append(np.zeros(len(places) - len(rows)), program.by_row("product", fixed)[rows])
    lower, upper = (np.where(between, end, x)[places] - shift for end in (program.lower, program.upper))
    taken = program.kernels.take(program.columns, places)
    face = Elastic(
        kernels=program.kernels,
        columns=Columns(
            taken.values, taken.matrix.take_rows(rows), Domain(len(places), lower, upper), places
        ),
        own=int(np.searchsorted(places, program.own)),
        first_group=int(np.searchsorted(rows, program.first_group)),
        x=x[places] - shift,
        duals=program.duals[rows],
        widths=program.widths[places],
        dual_sizes=program.dual_sizes[rows],
        needed=program.needed[rows],
        factor_bytes=program.factor_bytes,
    )
    return face, places


def _with(vector: Floats, places: Integers, found: Floats) -> Floats:
    vector = vector.copy()
    vector[places] = found[: len(places)]
    return vector
