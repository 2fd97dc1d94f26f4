"""Whole programs for the exact solver, and the check of what it says about them."""

from dataclasses import replace

import highspy
import numpy as np
import scipy.sparse as sp

from packlp_mpi.highs.binding import Program
from packlp_mpi.model.matrix import SparseMatrix
from tests import oracle


def program_of(problem):
    """From the keywords of `solve`: maximising, with a row for each group."""
    p = oracle.parts(problem)
    return Program(
        p["sign"] * p["c"],
        SparseMatrix.from_scipy(sp.vstack([p["A"], p["G"]])),
        np.append(p["b_lower"], p["group_lower"]),
        np.append(p["b"], p["group_upper"]),
        np.array(p["lower"]),
        np.array(p["upper"]),
    )


def transport(sources, sinks, seed=1):
    costs = np.random.default_rng(seed).uniform(1, 100, sources * sinks)
    A = sp.vstack(
        [sp.kron(sp.eye(sources), np.ones((1, sinks))), sp.kron(np.ones((1, sources)), sp.eye(sinks))]
    )
    b = np.append(np.full(sources, 1 / sources), np.full(sinks, 1 / sinks))
    return {"c": costs, "A": A, "b": b, "b_lower": b, "upper": np.inf, "sense": "min"}


def read_program(path):
    """A model that is to be minimised, and its offset."""
    highs = highspy.Highs()
    highs.silent()
    highs.readModel(str(path))
    lp = highs.getLp()
    entries = (np.array(part) for part in (lp.a_matrix_.value_, lp.a_matrix_.index_, lp.a_matrix_.start_))
    ends = (np.array(end) for end in (lp.row_lower_, lp.row_upper_, lp.col_lower_, lp.col_upper_))
    return Program(-np.array(lp.col_cost_), SparseMatrix(*entries, lp.num_row_), *ends), lp.offset_


def disguised(program, seed, decades):
    """The same optimum, with rows and columns shuffled and in other units."""
    random, (m, n) = np.random.default_rng(seed), program.matrix.shape
    rows, columns = random.permutation(m), random.permutation(n)
    by_row, by_column = (10 ** random.uniform(-decades, decades, size) for size in (m, n))
    matrix = (sp.diags(by_row) @ program.matrix.scipy @ sp.diags(by_column)).tocsr()[rows][:, columns]
    return Program(
        (program.c * by_column)[columns],
        SparseMatrix.from_scipy(matrix),
        *((end * by_row)[rows] for end in (program.b_lower, program.b)),
        *((end / by_column)[columns] for end in (program.lower, program.upper)),
    )


def with_stand_ins(program, size):
    """A large number wherever there was no bound or limit."""
    names = ("b_lower", "b", "lower", "upper")
    return replace(program, **{name: np.clip(getattr(program, name), -size, size) for name in names})


def assert_proved(program, found):
    """The status holds by the oracle's certificate. Returns the objective and the bound of an optimum."""
    p = oracle.parts(vars(program) | {"A": program.matrix.scipy})
    assert found.status != "failed", found.cause
    if found.status == "infeasible":
        assert oracle.bound_of(p, found.dual_ray, 0 * p["c"]) < 0
        return None
    oracle.assert_feasible(p, found.x)
    if found.status == "unbounded":
        cone = {
            name: np.where(np.isfinite(p[name]), 0, p[name]) for name in ("b", "b_lower", "lower", "upper")
        }
        oracle.assert_feasible(p | cone, found.primal_ray)
        assert p["c"] @ found.primal_ray > 0
        return None
    objective, bound = p["c"] @ found.x, oracle.bound_of(p, found.prices, p["c"])
    rounding = 1e-12 * (np.abs(p["c"]) @ np.abs(found.x) + np.abs(found.prices * (p["A"] @ found.x)).sum())
    assert abs(bound - objective) <= 1e-8 * abs(objective) + rounding, (objective, bound)
    return objective, bound
