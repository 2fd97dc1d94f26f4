"""The methods of large matching systems. Their answers are approximate, and they hand one over at the cap."""

from __future__ import annotations

import time
from contextlib import suppress

import numpy as np

from .clock import THREADS, Clock
from .conic import quadratic_cost
from .model import Model
from .networks import arcs_of

PDLP_TOLERANCE = 1e-4
GRACE_SECONDS = 5.0
# DuaLip needs a ridge. A linear problem gets this share of its mean value, reached in three tenfold stages.
DUALIP_RIDGE, DUALIP_STAGES = 0.01, (100, 10, 1)


def pdlp(model: Model, clock: Clock) -> np.ndarray:
    from ortools.pdlp import solve_log_pb2, solvers_pb2
    from ortools.pdlp.python import pdlp

    program, (ridge, cost) = pdlp.QuadraticProgram(), quadratic_cost(model)
    program.objective_vector, program.constraint_matrix = cost, model.A
    program.constraint_lower_bounds, program.constraint_upper_bounds = model.b_lower, model.b
    program.variable_lower_bounds, program.variable_upper_bounds = model.lower, model.upper
    if ridge.count_nonzero():
        program.set_objective_matrix_diagonal(ridge.diagonal())
    settings = solvers_pb2.PrimalDualHybridGradientParams(num_threads=THREADS)
    criteria = settings.termination_criteria.simple_optimality_criteria
    criteria.eps_optimal_relative = criteria.eps_optimal_absolute = PDLP_TOLERANCE
    settings.termination_criteria.time_sec_limit = clock.cap
    with clock.running(GRACE_SECONDS):
        result = pdlp.primal_dual_hybrid_gradient(program, settings)
    reason = result.solve_log.termination_reason
    if reason not in (solve_log_pb2.TERMINATION_REASON_OPTIMAL, solve_log_pb2.TERMINATION_REASON_TIME_LIMIT):
        raise ValueError(f"PDLP ended with: {solve_log_pb2.TerminationReason.Name(reason)}")
    return np.array(result.primal_solution)


def dualip(model: Model, clock: Clock) -> np.ndarray:
    """For at most one column of each group, under upper limits. With no stopping test, it runs to the cap."""
    import torch
    from dualip.objectives.matching import MatchingInputArgs, MatchingSolverDualObjectiveFunction
    from dualip.optimizers.agd import AcceleratedGradientDescent
    from dualip.projections.base import create_projection_map

    torch.set_num_threads(THREADS)
    (group, row), entries, unit = arcs_of(model), model.A.data[0::2], np.abs(model.c).mean()
    norms = np.sqrt(np.bincount(row, entries**2, model.shared)).clip(min=1e-12)
    starts, groups = np.flatnonzero(np.diff(group, prepend=-1, append=-1)), len(model.b) - model.shared

    def by_group(values: np.ndarray) -> torch.Tensor:
        data = torch.tensor(values, dtype=torch.float32)
        places = torch.from_numpy(starts), torch.from_numpy(row.astype(np.int64))
        return torch.sparse_csc_tensor(*places, data, size=(model.shared, groups))

    class Timed(MatchingSolverDualObjectiveFunction):
        prices, deadline = torch.zeros(model.shared), np.inf

        def calculate(self, dual_val: torch.Tensor, **options: object) -> object:
            self.prices, result = dual_val, super().calculate(dual_val, **options)
            if time.perf_counter() > self.deadline:
                raise TimeoutError
            return result

    arguments = MatchingInputArgs(
        A=by_group(entries / norms[row]),
        c=by_group(model.sign * model.c / unit),
        b_vec=torch.tensor(model.b[: model.shared] / norms, dtype=torch.float32),
        projection_map=create_projection_map("simplex", {"z": 1.0}, groups),
        equality_mask=torch.zeros(model.shared, dtype=torch.bool),
    )
    ridge = float(model.terms["ridge"].max() / unit) or DUALIP_RIDGE
    with clock.running(GRACE_SECONDS):
        dual = Timed(arguments, gamma=ridge)
        for gamma in (ridge * stage for stage in DUALIP_STAGES):
            dual.deadline = time.perf_counter() + clock.cap / len(DUALIP_STAGES)
            steps = {"initial_step_size": gamma / 10, "max_step_size": 10 * gamma}
            ascent = AcceleratedGradientDescent(10**6, gamma, **steps, iteration_callback=lambda *_: None)
            with suppress(TimeoutError):
                ascent.maximize(dual, dual.prices.clamp(min=0))
    return dual.intermediate.values().numpy().astype(float)
