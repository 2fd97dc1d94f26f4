"""Wide linear programs solved across MPI ranks, with a certificate for every answer."""

from __future__ import annotations

import importlib
from typing import TYPE_CHECKING, Any

from .version import VERSION

if TYPE_CHECKING:
    from .api.applying import apply_prices
    from .api.arrays import solve
    from .api.files import read_problem, read_solution, write_problem, write_solution
    from .api.policy import Policy
    from .api.scipy_style import linprog
    from .api.sweeps import sweep
    from .api.tables import TableSolution, solve_table
    from .blackboxes.protocol import Sample, Solver
    from .model.errors import InputError
    from .model.solution import Solution

__version__ = VERSION
__all__ = [
    "InputError",
    "Policy",
    "Sample",
    "Solution",
    "Solver",
    "TableSolution",
    "apply_prices",
    "linprog",
    "read_problem",
    "read_solution",
    "solve",
    "solve_table",
    "sweep",
    "write_problem",
    "write_solution",
]

# Each is imported at first use: the command must set its BLAS threads before NumPy is loaded.
_HOMES = {
    "api.applying": ("apply_prices",),
    "api.arrays": ("solve",),
    "api.policy": ("Policy",),
    "api.files": ("read_problem", "read_solution", "write_problem", "write_solution"),
    "api.scipy_style": ("linprog",),
    "api.sweeps": ("sweep",),
    "api.tables": ("TableSolution", "solve_table"),
    "model.errors": ("InputError",),
    "model.solution": ("Solution",),
    "blackboxes.protocol": ("Sample", "Solver"),
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        for module, names in _HOMES.items():
            if name in names:
                return getattr(importlib.import_module(f".{module}", __name__), name)
        if name in ("cvxpy", "pulp", "pyomo"):  # the adapters, each of which imports its tool
            return importlib.import_module(f".{name}", __name__)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
