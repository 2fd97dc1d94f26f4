"""Solvers for whole numbers. Each hands over its best answer at the cap."""

from __future__ import annotations

import numpy as np

from .clock import THREADS, Clock
from .linear import highs_with
from .model import Model

# Their presolves may not look at the clock for this long.
GRACE_SECONDS = 15.0


def highs_mip(model: Model, clock: Clock) -> np.ndarray:
    import highspy

    solver = highs_with(model, whole=True, time_limit=clock.cap, mip_rel_gap=0.0)
    with clock.running(GRACE_SECONDS):
        solver.run()
    if solver.getInfo().primal_solution_status != highspy.kSolutionStatusFeasible:
        raise ValueError("HiGHS found no answer")
    return np.rint(solver.getSolution().col_value)


def cp_sat(model: Model, clock: Clock) -> np.ndarray:
    """By way of the model builder, which scales entries that are not whole."""
    from ortools.linear_solver.python import model_builder

    built, solver = model_builder.Model(), model_builder.Solver("sat")
    cost = model.sign * model.c
    built.helper.fill_model_from_sparse_data(
        model.lower, model.upper, cost, model.b_lower, model.b, model.A.tocsr()
    )
    for column in range(len(cost)):
        built.helper.set_var_integrality(column, True)
    solver.set_time_limit_in_seconds(clock.cap)
    solver.set_solver_specific_parameters(f"num_workers:{THREADS}")
    with clock.running(GRACE_SECONDS):
        status = solver.solve(built)
    if status not in (model_builder.SolveStatus.OPTIMAL, model_builder.SolveStatus.FEASIBLE):
        raise ValueError("CP-SAT found no answer")
    return np.rint(solver.values(built.get_variables()).to_numpy(float))
