"""packlp as a solver for PuLP: `model.solve(packlp_mpi.pulp.PACKLP())`."""

from __future__ import annotations

from contextlib import suppress
from typing import Any

import numpy as np
import pulp
from scipy.sparse import csr_array

from .api.models import Answer, solve_model, warn_of_hints
from .model.arrays import Floats
from .model.errors import InputError
from .model.problem import Problem, problem_from_arrays

__all__ = ["PACKLP"]

# Options of other solvers that change how an answer is found, and not what it is.
_HINTS = ("warmStart", "presolve", "cuts", "strong")
# What packlp does anyway.
_IMPLIED = {"timeMode": "elapsed", "use_mps": True}


class _Refused(InputError, pulp.PulpSolverError):  # type: ignore[misc]
    """Caught by handlers written for PuLP's solvers too."""


class PACKLP(pulp.LpSolver):  # type: ignore[misc]
    """Besides PuLP's own, options are the keywords of `packlp_mpi.solve` that steer the method."""

    name = "PACKLP"

    def __init__(
        self,
        mip: bool = True,
        msg: bool = True,
        timeLimit: float | None = None,
        gapRel: float | None = None,
        **options: Any,
    ) -> None:
        super().__init__(mip=mip, msg=msg, timeLimit=timeLimit, gapRel=gapRel, **options)

    def available(self) -> bool:
        return True

    def copy(self) -> PACKLP:
        return PACKLP(self.mip, self.msg, self.timeLimit, options=self.options, **self.optionsDict)

    def actualSolve(self, lp: Any, **more: Any) -> Any:
        is_pulp_4 = hasattr(self, "buildStats")
        start = pulp.apis.core.clocks() if is_pulp_4 else None
        _check_no_sos(lp)
        variables = lp.variables()
        constraints = lp.constraints() if callable(lp.constraints) else list(lp.constraints.values())
        model, given = self._as_problem(lp, variables, constraints), self.optionsDict | more
        if given.pop("keepFiles", False):
            lp.writeMPS(f"{lp.name}-pulp.mps")
        log = given.pop("logPath", None)
        answer = solve_model(model, self._settings(given, model), verbose=bool(self.msg), log=log)
        answer.warn()
        _assign(answer, model, variables, constraints)
        lp.solverModel = answer.solution
        if is_pulp_4:
            status = pulp.constants.LpSolveStatus[_STATUSES_OF_PULP_4[answer.outcome]]
            return self.buildStats(lp, status, answer.x is not None, start=start, best_bound=answer.bound)
        lp.assignStatus(*_statuses(answer))
        return lp.status

    def _settings(self, given: dict[str, Any], model: Problem) -> dict[str, Any]:
        """PuLP's options under packlp's names. The rest pass as they are, to be refused if unknown."""
        if self.options:
            raise _Refused(f"packlp takes keywords such as seed=1, and not options={self.options!r}")
        warn_of_hints({name: given.pop(name, None) for name in _HINTS})
        relative, absolute, megabytes = (given.pop(name, None) for name in ("gapRel", "gapAbs", "maxMemory"))
        if relative is None and absolute is not None:
            relative = 0.0  # the only relative gap that is within any absolute one
        return {
            "gap": relative if model.has_integers else None,
            "time_limit": self.timeLimit,
            "memory": None if megabytes is None else f"{megabytes}M",
            **{name: value for name, value in given.items() if _IMPLIED.get(name) != value},
        }

    def _as_problem(self, lp: Any, variables: list[Any], constraints: list[Any]) -> Problem:
        names = [variable.name for variable in variables]
        column_of = {name: column for column, name in enumerate(names)}
        if len(column_of) < len(names):
            raise pulp.PulpError("Repeated variable names")
        terms = [row.items() for row in (lp.objective, *constraints)]
        rows = csr_array(
            (
                np.array([entry for row in terms for _, entry in row], dtype=np.float64),
                np.array([column_of[variable.name] for row in terms for variable, _ in row], dtype=np.int64),
                np.cumsum([0, *map(len, terms)]),
            ),
            shape=(len(terms), len(names)),
        )
        return problem_from_arrays(
            rows[:1].toarray(),
            rows[1:],
            _numbers([row.getUb() for row in constraints], np.inf),
            b_lower=_numbers([row.getLb() for row in constraints], -np.inf),
            lower=_numbers([variable.lowBound for variable in variables], -np.inf),
            upper=_numbers([variable.upBound for variable in variables], np.inf),
            integer=[bool(self.mip) and variable.cat == pulp.LpInteger for variable in variables],
            sense="max" if lp.sense == pulp.LpMaximize else "min",
            offset=lp.objective.constant,
            column_names=names,
        )


with suppress(AttributeError):
    pulp.apis._all_solvers.append(PACKLP)  # so that `getSolver("PACKLP")` and saved solvers find it


def _check_no_sos(lp: Any) -> None:
    has_groups = getattr(lp, "has_sos", bool)  # PuLP 4 keeps them in its compiled core
    if getattr(lp, "sos1", None) or getattr(lp, "sos2", None) or has_groups():
        raise _Refused("packlp does not solve models with SOS constraints; state them with binary variables")


_STATUSES_OF_PULP_4 = {
    "optimal": "Optimal",
    "infeasible": "Infeasible",
    "unbounded": "Unbounded",
    "time_limit": "TimeLimit",
    "unfinished": "Stopped",
}


def _statuses(answer: Answer) -> tuple[int, int]:
    """Before version 4, PuLP calls any answer optimal, and tells a proved one apart by a second status."""
    if answer.x is not None:
        proved = answer.outcome == "optimal"
        return pulp.LpStatusOptimal, pulp.LpSolutionOptimal if proved else pulp.LpSolutionIntegerFeasible
    if answer.outcome == "infeasible":
        return pulp.LpStatusInfeasible, pulp.LpSolutionInfeasible
    if answer.outcome == "unbounded":
        return pulp.LpStatusUnbounded, pulp.LpSolutionUnbounded
    return pulp.LpStatusNotSolved, pulp.LpSolutionNoSolutionFound


def _assign(answer: Answer, model: Problem, variables: list[Any], constraints: list[Any]) -> None:
    """What is not known becomes None, so that nothing stays from an earlier solve."""
    found, has_duals = answer.solution, answer.x is not None and not model.has_integers
    for owners, name, values in (
        (variables, "varValue", answer.x),
        (variables, "dj", answer.reduced if has_duals else None),
        (constraints, "pi", found.prices if has_duals else None),
        (constraints, "slack", answer.slacks(model)),
    ):
        for owner, value in zip(
            owners, [None] * len(owners) if values is None else values.tolist(), strict=True
        ):
            setattr(owner, name, value)


def _numbers(values: list[float | None], absent: float) -> Floats:
    return np.array([absent if value is None else value for value in values], dtype=np.float64)
