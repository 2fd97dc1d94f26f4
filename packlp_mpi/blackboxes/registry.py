"""Finding a black box by name."""

from __future__ import annotations

import importlib
import math
import os
import sys
from numbers import Real
from typing import Any

from ..model.errors import InputError
from .highs_solver import HighsSolver
from .narrowing import NarrowingSolver
from .protocol import Solver

HIGHS_METHODS = {"highs-simplex": "simplex", "highs-ipm": "ipm", "highs-pdlp": "pdlp"}


def find_solver(wanted: object) -> Solver:
    """A built-in name, `dual-ascent:ALPHA_D`, `module:name`, or the solver itself."""
    solver: Any = wanted
    if isinstance(wanted, str):
        module, _, name = wanted.partition(":")
        if wanted == "highs":
            solver = NarrowingSolver()
        elif wanted in HIGHS_METHODS:
            solver = HighsSolver(HIGHS_METHODS[wanted])
        elif module == "dual-ascent":
            solver = _dual_ascent(name)
        elif module and name:
            solver = _imported(module, name)
        else:
            names = ", ".join(["highs", *HIGHS_METHODS, "dual-ascent[:ALPHA_D]"])
            raise InputError(f"--solver is {wanted!r}; it must be one of {names}, or module:name")
    alpha_d = getattr(solver, "alpha_d", None)
    if not callable(getattr(solver, "solve", None)) or isinstance(solver, type):
        raise InputError(f"--solver {wanted}: a solver is an object with a method solve(sample)")
    if not isinstance(alpha_d, Real) or not 1 <= float(alpha_d) < math.inf:
        raise InputError(f"--solver {wanted}: its alpha_d is {alpha_d!r}; it must be a number from 1")
    found: Solver = solver
    return found


def _dual_ascent(alpha_d: str) -> Solver:
    from .dual_ascent import DualAscent

    try:
        return DualAscent(float(alpha_d)) if alpha_d else DualAscent()
    except ValueError as error:
        raise InputError(f"--solver dual-ascent:{alpha_d}: {error}") from None


def _imported(module: str, name: str) -> Any:
    # The `packlp` script, unlike `python -m`, does not look in the working folder by itself.
    sys.path.append(os.getcwd())
    try:
        found = getattr(importlib.import_module(module), name)
        return found() if isinstance(found, type) else found
    except Exception as error:
        raise InputError(f"--solver {module}:{name}: {type(error).__name__}: {error}") from None
    finally:
        sys.path.pop()
