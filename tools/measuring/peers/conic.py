"""Interior point methods for concave objectives."""

from __future__ import annotations

import numpy as np
import scipy.sparse as sp

from .clock import THREADS, Clock
from .model import Model

TOLERANCE = 1e-7


def quadratic_cost(model: Model) -> tuple[sp.csc_matrix, np.ndarray]:
    """P and q, to minimise x'Px / 2 + q'x."""
    ridge = model.terms["ridge"]
    return sp.diags(ridge).tocsc(), model.sign * model.c - ridge * model.terms["target"]


def _needed_upper(model: Model) -> np.ndarray:
    """Without the bounds that a group's limit implies, each of which would cost a constraint."""
    groups = model.A[model.shared :].T
    implied = (groups.getnnz(axis=1) > 0) & (model.upper >= groups @ model.b[model.shared :])
    return np.where(implied & (model.lower.min() >= 0), np.inf, model.upper)


def piqp(model: Model, clock: Clock) -> np.ndarray:
    import piqp

    solver, A, equal = piqp.SparseSolver(), model.A.tocsr(), model.b_lower == model.b
    solver.settings.eps_abs = solver.settings.eps_rel = solver.settings.eps_duality_gap_rel = TOLERANCE
    rows = A[equal].tocsc(), model.b[equal], A[~equal].tocsc(), model.b_lower[~equal], model.b[~equal]
    cost, upper = quadratic_cost(model), _needed_upper(model)
    with clock.running():
        solver.setup(*cost, *rows, model.lower, upper)
        status = solver.solve()
    if status != piqp.PIQP_SOLVED:
        raise ValueError(f"PIQP ended with: {status.name}")
    return np.array(solver.result.x)


def clarabel(model: Model, clock: Clock) -> np.ndarray:
    """Its form is `h - G (x, t)` in cones, where t has an element for each entropy or logarithm."""
    import clarabel

    columns = len(model.c)
    A = sp.vstack([model.A, sp.identity(columns)], format="csr")
    least, most = np.append(model.b_lower, model.lower), np.append(model.b, _needed_upper(model))
    equal = least == most
    above, below = np.isfinite(most) & ~equal, np.isfinite(least) & ~equal
    weights, on_x, on_t, constants = _exponential_cones(model)
    G = sp.bmat([[A[equal], None], [A[above], None], [-A[below], None], [-on_x, -on_t]], format="csc")
    h = np.concatenate([most[equal], most[above], -least[below], constants])
    cones = [clarabel.ZeroConeT(equal.sum()), clarabel.NonnegativeConeT(above.sum() + below.sum())]
    cones += [clarabel.ExponentialConeT()] * len(weights)
    P, q = quadratic_cost(model)
    P.resize((G.shape[1], G.shape[1]))
    q = np.append(q - model.terms["entropy"], -weights)
    settings = clarabel.DefaultSettings()
    settings.verbose, settings.max_threads = False, THREADS
    settings.tol_gap_rel = settings.tol_feas = TOLERANCE
    if len(weights):
        settings.max_step_fraction = 0.8  # with its default of 0.99 it stalls on logarithms
    with clock.running():
        result = clarabel.DefaultSolver(P, q, G, h, cones, settings).solve()
    if result.status not in (clarabel.SolverStatus.Solved, clarabel.SolverStatus.AlmostSolved):
        raise ValueError(f"Clarabel ended with: {result.status}")
    return np.array(result.x[:columns])


def _exponential_cones(model: Model) -> tuple[np.ndarray, sp.spmatrix, sp.spmatrix, np.ndarray]:
    """`t <= y log(z / y)` is the cone (t, y, z). A logarithm has y = 1; an entropy, y = x and z = prior."""
    identity = sp.identity(len(model.c), format="csr")
    rows = model.A.tocsr()[: model.shared]
    # Scaling a logarithm's argument moves no optimum, and Clarabel does better when it is near 1.
    loads = sp.diags(1 / abs(rows).sum(axis=1).A1.clip(min=1e-300)) @ rows
    arguments = {"entropy": identity, "utility": identity, "row_utility": loads}
    weights, on_x, constants = [], [], []
    for name, argument in arguments.items():
        used = np.flatnonzero(model.terms[name])
        fixed = model.terms["prior"][used] if name == "entropy" else np.ones(len(used))
        varying_place, fixed_place = np.eye(3)[[1, 2] if name == "entropy" else [2, 1]]
        weights.append(model.terms[name][used])
        on_x.append(sp.kron(argument[used], varying_place[:, None], format="csr"))
        constants.append(np.kron(fixed, fixed_place))
    count = sum(map(len, weights))
    on_t = sp.csc_matrix((np.ones(count), (3 * np.arange(count), np.arange(count))), (3 * count, count))
    return np.concatenate(weights), sp.vstack(on_x), on_t, np.concatenate(constants)
