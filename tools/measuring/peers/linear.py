"""The general solvers of linear programs."""

from __future__ import annotations

import ctypes
import ctypes.util
from typing import Any

import numpy as np

from .clock import THREADS, Clock
from .model import Model

# From ClpSolve.hpp, and what the `clp` command sets.
CLP_SPRINT, CLP_AUTOMATIC = 2, 5
CLP_PRIMAL_START, CLP_BY_SPRINT, CLP_SPRINT_ROUNDS = 1, 3, 500
CLP_PERTURB = 50


def highs_with(model: Model, *, whole: bool = False, **options: object) -> Any:
    import highspy

    solver, (rows, columns), A = highspy.Highs(), model.A.shape, model.A
    for name, value in {"output_flag": False, "threads": THREADS, **options}.items():
        if solver.setOptionValue(name, value) == highspy.HighsStatus.kError:
            raise ValueError(f"HiGHS refused {name} = {value}")
    status = solver.passModel(
        *(columns, rows, A.nnz, 1, model.sign, 0.0),
        *(model.c, model.lower, model.upper, model.b_lower, model.b),
        *(A.indptr.astype(np.int32), A.indices.astype(np.int32, copy=False), A.data),
        np.full(columns, whole, np.int32),
    )
    if status == highspy.HighsStatus.kError:
        raise ValueError("HiGHS refused the model")
    return solver


def highs(model: Model, clock: Clock, method: str) -> np.ndarray:
    import highspy

    solver = highs_with(model, presolve="off", solver=method)
    with clock.running():
        solver.run()
    # `Unknown` is an answer that just misses HiGHS's own tolerances. Its time counts.
    finished = highspy.HighsModelStatus.kOptimal, highspy.HighsModelStatus.kUnknown
    if solver.getModelStatus() not in finished or not solver.getSolution().value_valid:
        raise ValueError(f"HiGHS ended with: {solver.modelStatusToString(solver.getModelStatus())}")
    return np.array(solver.getSolution().col_value)


def clp(model: Model, clock: Clock, *, sprint: bool) -> np.ndarray:
    """Through its C library. Sprint is its sifting, without presolve; otherwise Clp chooses."""
    if not (name := ctypes.util.find_library("Clp")):
        raise ImportError("Clp's library is not installed")
    library, (rows, columns), A = ctypes.CDLL(name), model.A.shape, model.A
    library.Clp_newModel.restype = library.ClpSolve_new.restype = ctypes.c_void_p
    library.Clp_getColSolution.restype = ctypes.POINTER(ctypes.c_double)
    solver, settings = ctypes.c_void_p(library.Clp_newModel()), ctypes.c_void_p(library.ClpSolve_new())
    vectors = map(np.nan_to_num, (model.lower, model.upper, model.sign * model.c, model.b_lower, model.b))
    arrays = [A.indptr.astype(np.int32), A.indices.astype(np.int32), A.data, *vectors]
    library.Clp_setLogLevel(solver, 0)
    library.Clp_loadProblem(solver, columns, rows, *(array.ctypes for array in arrays))
    library.Clp_setPerturbation(solver, CLP_PERTURB)
    library.ClpSolve_setSolveType(settings, CLP_SPRINT if sprint else CLP_AUTOMATIC, -1)
    library.ClpSolve_setPresolveType(settings, int(sprint), -1)
    if sprint:
        library.ClpSolve_setSpecialOption(settings, CLP_PRIMAL_START, CLP_BY_SPRINT, CLP_SPRINT_ROUNDS)
    with clock.running():
        library.Clp_initialSolveWithOptions(solver, settings)
    if status := library.Clp_status(solver):
        raise ValueError(f"Clp ended with status {status}")
    return np.ctypeslib.as_array(library.Clp_getColSolution(solver), (columns,)).copy()
