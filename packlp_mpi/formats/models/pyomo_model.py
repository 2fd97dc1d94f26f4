"""A Pyomo model, one of its blocks, or a kernel block, as a problem."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.gc_manager import PauseGC
from pyomo.core.expr import NegationExpression, SumExpression, identify_variables, is_fixed
from pyomo.network import Port
from pyomo.repn import generate_standard_repn
from pyomo.repn.util import categorize_valid_components
from scipy.sparse import csr_array

from ...model.ends import uncrossed_limits
from ...model.errors import InputError
from ...model.limits import FEASIBILITY_TOLERANCE
from ...model.problem import Problem, problem_from_arrays
from .squares import Products, with_products

_UNDERSTOOD = {
    *(pyo.Block, pyo.Constraint, pyo.Objective, pyo.Var, pyo.Param, pyo.Expression, pyo.Suffix),
    *(pyo.ExternalFunction, pyo.Set, pyo.RangeSet, Port),
}
_SUMS = SumExpression, NegationExpression
_CURES = {
    "SOSConstraint": "state it with binary variables, or give a Piecewise pw_repn='INC'",
    "Disjunct": "apply the transformation gdp.bigm first",
    "Disjunction": "apply the transformation gdp.bigm first",
    "LogicalConstraint": "apply the transformation core.logical_to_linear first",
    "Arc": "apply the transformation network.expand_arcs first",
}


class CrossedLimits(Exception):
    """A constraint's lower limit is above its upper, so the model is infeasible."""


@dataclass(frozen=True)
class PyomoModel:
    problem: Problem
    variables: list[Any]  # of each column
    constraints: list[Any]  # of each row
    objective: Any


def read_pyomo(block: Any) -> PyomoModel:
    """Fixed variables are constants. Variables that no active expression holds are left out."""
    _check_components(block)
    objectives = list(block.component_data_objects(pyo.Objective, active=True))
    if len(objectives) > 1:
        raise InputError(f"{_name(block)} has {len(objectives)} active objectives; packlp takes one")
    objective = objectives[0] if objectives else None
    constraints = list(block.component_data_objects(pyo.Constraint, active=True))
    columns = _Columns()
    with PauseGC():
        goal = generate_standard_repn(objectives[0].expr if objectives else 0.0)
        if goal.nonlinear_expr is not None:
            raise InputError(f"the objective {_name(objective)} is nonlinear; packlp takes at most squares")
        places, entries = columns.of(goal.linear_vars), list(goal.linear_coefs)
        pairs = np.reshape(columns.of([each for pair in goal.quadratic_vars for each in pair]), (-1, 2))
        starts, limits = [0, len(places)], []
        for constraint in constraints:
            terms = generate_standard_repn(body := constraint.body, quadratic=False)
            if terms.nonlinear_expr is not None:
                raise InputError(f"the constraint {_name(constraint)} is nonlinear; packlp takes linear ones")
            places += columns.of(terms.linear_vars)
            entries += terms.linear_coefs
            starts.append(len(places))
            limits.append(_limits_less(terms.constant, constraint, body))
        # A variable whose terms are all 0 is still in the model, and must get a value within its bounds.
        if columns.may_lack_some(block):
            for expression in (*(each.expr for each in objectives), *(each.body for each in constraints)):
                columns.of(list(identify_variables(expression, include_fixed=False)))
    variables = list(columns.variables.values())
    rows = csr_array((np.array(entries, np.float64), places, starts), (len(starts) - 1, len(variables)))
    b_lower, b = np.array(limits, np.float64).reshape(-1, 2).T
    bounds = np.array([variable.bounds for variable in variables], np.float64).reshape(-1, 2)
    lower, upper = np.where(np.isnan(bounds), [-np.inf, np.inf], bounds).T  # None has become NaN
    problem = problem_from_arrays(
        rows[:1].toarray(), rows[1:], b, b_lower=b_lower, lower=lower, upper=upper,
        integer=list(map(_is_integer, variables)), offset=goal.constant,
        sense="max" if objectives and objectives[0].sense == pyo.maximize else "min",
    )  # fmt: skip
    if len(pairs):
        products = Products(pairs[:, 0], pairs[:, 1], np.array(goal.quadratic_coefs, np.float64))
        problem = with_products(problem, products, lambda column: _name(variables[column]))
    return PyomoModel(problem, variables, constraints, objective)


class _Columns:
    """Numbers the variables as they are met."""

    def __init__(self) -> None:
        self.variables: dict[int, Any] = {}  # by id, since Pyomo's variables cannot be compared
        self._numbers: dict[int, int] = {}

    def of(self, variables: Any) -> list[int]:
        keys, numbers = list(map(id, variables)), self._numbers
        self.variables.update(zip(keys, variables, strict=True))
        return [numbers.setdefault(key, len(numbers)) for key in keys]

    def may_lack_some(self, block: Any) -> bool:
        parent = block.parent_block() if hasattr(block, "parent_block") else block.parent
        declared = block.component_data_objects(pyo.Var)
        return parent is not None or any(
            id(each) not in self._numbers and not each.fixed for each in declared
        )


def _check_components(block: Any) -> None:
    if not getattr(block, "is_constructed", lambda: True)():
        raise InputError(f"{_name(block)} is an abstract model; solve the result of its create_instance")
    if not block.active:
        raise InputError(f"{_name(block)} is deactivated, so it holds nothing to solve; activate it")
    if any(kind.__name__ in ("DerivativeVar", "Integral") for kind in block.collect_ctypes(active=True)):
        raise InputError(f"{_name(block)} has derivatives or integrals; discretise it first")
    _, unknown = categorize_valid_components(block, active=True, valid=_UNDERSTOOD)
    for kind, (first, *_) in unknown.items():
        cure = _CURES.get(kind.__name__, "transform it into linear constraints first")
        raise InputError(
            f"packlp does not solve models with a {kind.__name__}, such as {_name(first)}; {cure}"
        )
    for suffix in block.component_objects(pyo.Suffix, active=True):
        if suffix.local_name == "sosno" and len(suffix):
            raise InputError(f"packlp does not solve models with SOS constraints, as {_name(suffix)} states")


def _limits_less(constant: float, constraint: Any, body: Any) -> tuple[float, float]:
    """What the constant leaves of each limit: 0, where fixed variables use it up but for rounding."""
    lower, upper = constraint.lb, constraint.ub
    lower, upper = -np.inf if lower is None else lower, np.inf if upper is None else upper
    if lower > upper:
        lower, upper = map(float, uncrossed_limits(np.array(lower), np.array(upper)))
    if lower > upper:
        raise CrossedLimits(f"{_name(constraint)} has its lower limit above its upper")
    limits = lower - constant, upper - constant
    if not constant:
        return limits
    rounding = FEASIBILITY_TOLERANCE * max(abs(constant), _fixed_size(body))
    lower, upper = (0.0 if abs(end) <= rounding and end != round(end) else end for end in limits)
    return lower, upper


def _fixed_size(expression: Any) -> float:
    """The summed sizes of the terms that are constant."""
    if isinstance(expression, _SUMS) or getattr(expression, "is_named_expression_type", bool)():
        return sum(map(_fixed_size, expression.args))
    return abs(float(pyo.value(expression, exception=False) or 0.0)) if is_fixed(expression) else 0.0


def _is_integer(variable: Any) -> bool:
    if variable.is_continuous():
        return False
    if not variable.is_integer():
        raise InputError(f"{_name(variable)} has a domain that is neither continuous nor integer")
    return True


def _name(component: Any) -> str:
    return str(component.name or "the model")
