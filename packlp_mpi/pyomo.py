"""packlp as a solver for Pyomo: after `import packlp_mpi.pyomo`, `SolverFactory("packlp")`."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
from pyomo.core.base.PyomoModel import ModelSolutions
from pyomo.core.expr.symbol_map import SymbolMap
from pyomo.core.kernel.block import IBlock
from pyomo.environ import SolverFactory, SolverStatus, TerminationCondition, maximize, minimize
from pyomo.opt import OptSolver, Solution, SolutionStatus, SolverResults

from .api.models import Answer, solve_model, warn_of_hints
from .formats.models.pyomo_model import CrossedLimits, PyomoModel, read_pyomo
from .model.errors import InputError
from .model.problem import Problem
from .version import VERSION

__all__ = ["PACKLP"]

_ENDINGS = {
    "optimal": (SolverStatus.ok, TerminationCondition.optimal),
    "infeasible": (SolverStatus.warning, TerminationCondition.infeasible),
    "unbounded": (SolverStatus.warning, TerminationCondition.unbounded),
    "time_limit": (SolverStatus.aborted, TerminationCondition.maxTimeLimit),
    "unfinished": (SolverStatus.warning, TerminationCondition.other),
}
# These keywords of `solve` are about the files that other solvers are run through, or are implied.
_IGNORED = {
    *("keepfiles", "symbolic_solver_labels", "suffixes", "report_timing", "solver_io", "file_determinism"),
    *("skip_trivial_constraints", "output_fixed_variable_bounds"),
}


@SolverFactory.register("packlp", doc="Wide linear programs, with a certificate for every answer")
class PACKLP(OptSolver):  # type: ignore[misc]
    """`options` are the keywords of `packlp_mpi.solve` that steer the method."""

    def __init__(self, **keywords: Any) -> None:
        super().__init__(**keywords | {"type": "packlp"})
        self._capabilities.linear = self._capabilities.integer = True

    def version(self) -> tuple[int, ...]:
        return tuple(int(part) for part in VERSION.split(".") if part.isdigit())

    def solve(
        self,
        model: Any,
        *,
        tee: bool = False,
        load_solutions: bool = True,
        timelimit: float | None = None,
        options: Mapping[str, Any] | None = None,
        options_string: str = "",
        logfile: str | None = None,
        warmstart: bool = False,
        **others: Any,
    ) -> Any:
        """`model` is a model, any block of one, or a kernel block."""
        for name in sorted(others.keys() - _IGNORED)[:1]:
            raise InputError(f"packlp's solve has no keyword {name!r}")
        warn_of_hints({"warmstart": warmstart})
        settings = {"time_limit": timelimit, **self.options, **(options or {})}
        settings |= self._options_string_to_dict(options_string)
        results = SolverResults()
        results.solver.name, results.problem.name = "packlp", model.name
        try:
            read = read_pyomo(model)
        except CrossedLimits as error:
            results.solver.status, results.solver.termination_condition = _ENDINGS["infeasible"]
            results.solver.message = str(error)
            return results
        answer = solve_model(read.problem, settings, verbose=tee, log=logfile)
        answer.warn()
        _describe(results, read.problem, answer)
        if answer.x is not None:
            _add_solution(results, answer, read)
        if load_solutions and (answer.x is not None or results.solver.status != SolverStatus.aborted):
            _load(results, model)
        return results


def _load(results: Any, block: Any) -> None:
    if not isinstance(block, IBlock):
        # Only a whole model has a store of solutions.
        getattr(block, "solutions", ModelSolutions(block)).load_from(results)
        results.solution.clear()
    elif len(results.solution):
        block.load_solution(results.solution(0))


def _describe(results: Any, problem: Problem, answer: Answer) -> None:
    found, solver, sizes = answer.solution, results.solver, results.problem
    solver.status, solver.termination_condition = _ENDINGS[answer.outcome]
    solver.message, solver.wallclock_time = "; ".join([found.stop_reason, *found.notes]), answer.seconds
    sizes.number_of_constraints, sizes.number_of_variables = problem.rows, problem.columns
    sizes.sense = maximize if problem.sense == "max" else minimize
    if answer.x is not None:
        ends = found.objective, problem.sign * np.inf if answer.bound is None else answer.bound
        sizes.lower_bound, sizes.upper_bound = ends if problem.sense == "max" else ends[::-1]


def _add_solution(results: Any, answer: Answer, read: PyomoModel) -> None:
    found, solution, symbols = answer.solution, Solution(), SymbolMap()
    has_duals, objectives = not read.problem.has_integers, [read.objective] * (read.objective is not None)
    solution.status = SolutionStatus.optimal if answer.outcome == "optimal" else SolutionStatus.feasible
    by_variable = {"Value": answer.x, "Rc": answer.reduced if has_duals else None}
    by_constraint = {"Dual": found.prices if has_duals else None, "Slack": answer.slacks(read.problem)}
    for prefix, owners, entries, fields in (
        ("o", objectives, solution.objective, {"Value": [found.objective] * len(objectives)}),
        ("x", read.variables, solution.variable, by_variable),
        ("c", read.constraints, solution.constraint, by_constraint),
    ):
        names = [f"{prefix}{number}" for number in range(len(owners))]
        symbols.addSymbols(zip(owners, names, strict=True))
        for field, values in fields.items():
            if values is not None:
                for name, value in zip(names, np.asarray(values).tolist(), strict=True):
                    entries.setdefault(name, {})[field] = value
    solution.symbol_map, solution.default_variable_value = symbols, None  # for a kernel's `load_solution`
    results.solution.insert(solution)
    results._smap = symbols  # where `model.solutions.load_from` looks for it
