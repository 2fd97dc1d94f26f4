"""What a solution remembers of its problem: gathering it, and keeping it in a file.

NAME/description           JSON, as bytes: the roles, numbers, resources and options
NAME/labels, lower, upper  of the groups that have limits of their own, if any do
"""

from __future__ import annotations

import json
from dataclasses import replace
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from ...model.arrays import spread_out
from ...model.extensions import EXTENSIONS
from ...model.origin import Origin, OwnLimits, Resource
from ...model.problem import Problem
from .datasets import PROBLEM, FileVector, open_file, reading

TABLE_ORIGIN, SOLUTION_ORIGIN = "table/origin", "origin"
# With more groups of limits of their own than this, they stay in their table and out of the solution.
MOST_OWN_LIMITS = 1 << 20


def origin_of(problem: Problem, file: Path | None = None) -> Origin:
    """`file` is the problem's. A vector that came from no table's column goes by its own name."""
    origin = None
    if file is not None:
        with open_file(file, PROBLEM) as opened, reading(str(file)):
            origin = stored_origin(opened, TABLE_ORIGIN)
    if origin is None:
        roles = ["value", *["group"] * (problem.group is not None), *problem.extensions.keys() & {"subgroup"}]
        origin = Origin(roles={role: role for role in roles})
    parts = {"lower": problem.lower, "upper": problem.upper}
    parts |= {name: part for name, part in problem.extensions.items() if EXTENSIONS[name].per != "row"}
    parts.pop("subgroup", None)
    numbers = dict(origin.numbers)
    for name, part in parts.items():
        numbers[name] = float(part) if isinstance(part, float | int) else numbers.get(name, name)
    origin = replace(origin, numbers=numbers, row_names=problem.row_names)
    if problem.group is None:
        return origin
    for name, usual in (("group_lower", 0.0), ("group_upper", 1.0)):
        limit = getattr(problem, name)
        numbers.setdefault(name, float(limit) if isinstance(limit, float | int) else usual)
    return replace(origin, own_limits=_own_limits(problem, [numbers["group_lower"], numbers["group_upper"]]))


def _own_limits(problem: Problem, usual: list[float | str]) -> OwnLimits | None:
    sides = (problem.group_lower, problem.group_upper)
    count = min((len(side) for side in sides if not isinstance(side, float | int)), default=0)
    if count and problem.group_names is None:
        return None
    labels: list[str] = []
    limits = [np.zeros((2, 0))]
    for start in range(0, count, MOST_OWN_LIMITS):
        part = range(count)[start : start + MOST_OWN_LIMITS]
        read = [side if isinstance(side, float | int) else side[start : part.stop] for side in sides]
        both = np.array([spread_out(side, len(part)) for side in read])
        own = np.flatnonzero(np.not_equal(both.T, usual).any(axis=1))
        if len(labels) + len(own) > MOST_OWN_LIMITS:
            return None
        if len(own) and problem.group_names is not None:
            labels += map(str, problem.group_names[start : part.stop][own].tolist())
            limits.append(both[:, own])
    return OwnLimits(labels, *np.concatenate(limits, axis=1).tolist())


def store_origin(file: Any, name: str, origin: Origin) -> None:
    description = {
        "roles": origin.roles,
        "numbers": origin.numbers,
        "resources": origin.resources and [vars(resource) for resource in origin.resources],
        "options": origin.options,
        "has_own_limits": origin.own_limits is not None,
    }
    text = json.dumps(description, default=lambda frame: {"kind": "Frame"})
    file[f"{name}/description"] = np.frombuffer(text.encode(), np.uint8)
    if (own := origin.own_limits) and own.labels:
        file[f"{name}/labels"] = np.array(own.labels, dtype=h5py.string_dtype())
        file[f"{name}/lower"], file[f"{name}/upper"] = own.lower, own.upper


def stored_origin(file: Any, name: str) -> Origin | None:
    """Without the rows' names, which the file has elsewhere."""
    if f"{name}/description" not in file:
        return None
    node = file[name]
    description = json.loads(node["description"][:].tobytes())
    own = OwnLimits() if description["has_own_limits"] else None
    if "labels" in node:
        own = OwnLimits(
            *(FileVector(node, part, text=True)[:].tolist() for part in ("labels", "lower", "upper"))
        )
    resources = description["resources"] and tuple(
        Resource(**each | {"columns": tuple(each["columns"])}) for each in description["resources"]
    )
    return Origin(description["numbers"], description["roles"], resources, description["options"], own)
