"""Where proximal steps crawl from kink to kink: the interior point method of the cores, with the terms added.

Each iteration sees the terms by their slopes and curvatures at its x.
"""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np

from ...kernels.choice import REFERENCE
from ...kernels.protocol import Kernels
from ...model.arrays import Floats
from ...model.columns import Columns
from ...model.limits import Limits
from ...parallel.background import StopCheck
from ..finish.elastic import make_elastic
from ..finish.interior import Interior
from ..newton.term_metric import measure_with_terms
from ..screening import Gathered, gather_values
from ..settings import CONCAVE
from ..state.run import Run


def fits_interior(run: Run) -> bool:
    """Collective."""
    fits = run.survey.columns + run.problem.rows <= run.columns_for_solver() and run.kernels is not REFERENCE
    return fits and not run.ranks.count(run.block.streamed or run.block.size > run.working_capacity)


def solve_from_inside(run: Run, box: Limits) -> tuple[Floats, Floats] | None:
    """Prices within the box, and this rank's x, both near the optimum. Collective."""
    ranks, metric = run.ranks, measure_with_terms(run, run.everything)
    gathered = Gathered.of(ranks, run.block)
    x, widths = gather_values(ranks, metric.middle(run.everything)), gather_values(ranks, metric.widths)
    work = partial(
        _follow_path, run.kernels, gathered.columns, run.limits, box, x, np.where(widths > 0, widths, 1.0)
    )
    found = run.on_root(work, "following the central path")
    run.watch.pulse()  # a solver that was interrupted has not failed
    prices = ranks.decide(lambda: found and found[0])
    return None if prices is None else (prices, gathered.hand_back(ranks, found[1] if found else None))


def _follow_path(
    kernels: Kernels,
    columns: Columns,
    limits: Limits,
    box: Limits,
    x: Floats,
    widths: Floats,
    stop: StopCheck,
) -> tuple[Floats, Floats] | None:
    domain, terms = columns.domain, columns.domain.terms
    assert terms
    x = np.where(terms.is_steep, np.maximum(x, np.minimum(widths / 2, domain.upper)), x)
    linear = replace(columns, values=domain.marginal(columns.values, x), domain=domain.linear)
    prices = limits.admissible(np.clip(0.0, box.lower, box.upper))
    program = make_elastic(kernels, linear, limits, x, widths, prices, box)
    if not (method := Interior.if_affordable(program, 0.0)):
        return None
    values, curvatures = program.columns.values.copy(), np.zeros(len(program.x))
    best, errors = method.point(projected=False), [np.inf]
    while len(errors) <= CONCAVE.interior_steps and not stop():
        point = method.point(projected=False)
        x = point.x[: program.own]
        values[: len(x)], curvatures[: len(x)] = domain.marginal(columns.values, x), terms.curvature(x)
        error = method.bend(values, curvatures)
        best = point if error < min(errors) else best
        errors.append(error)
        size = np.abs(columns.values) @ np.abs(x) + terms.values(x)[1].sum()
        is_stuck = int(np.argmin(errors)) < len(errors) - CONCAVE.interior_patience
        if not error > CONCAVE.interior_accuracy * size or is_stuck:
            break
        method.iterate()
    return limits.admissible(best.duals[: len(limits)]), best.x[: program.own]
