"""A policy as JSON, which docs/reference/policy.md describes for services in other languages."""

from __future__ import annotations

import json
import math
from dataclasses import replace
from pathlib import Path
from typing import Any

from ..model.errors import InputError
from ..model.origin import Origin, OwnLimits, Resource, Rule
from ..model.solution import Solution
from .io.atomic import replacing
from .tables.layout import BY_LINE

FORMAT, VERSION = "packlp-policy", 1
POLICY_SUFFIX = ".json"
# What a number is if the policy does not state it.
USUAL = {
    **{"lower": 0.0, "upper": 1.0, "group_lower": 0.0, "group_upper": 1.0, "subgroup_upper": 1.0},
    **{"ridge": 0.0, "target": 0.0, "entropy": 0.0, "prior": 1.0, "utility": 0.0, "utility_power": 0.0},
}
ROLES = ("value", "id", "group", "subgroup")
# The options that say where a table's parts are and how they are written, and not what they mean.
READING = (
    *("sheet", "uses", "uses_sheet", "group_limits", "group_limits_sheet", "ignored_columns"),
    *("blank_is_zero", "na_is_label", "no_totals", "encoding", "decimal", "delimiter"),
)


def rule_of(solution: Solution, source: str = "the solution") -> Rule:
    """A problem that was no table is taken for a wide one, with a column for each row."""
    origin, prices = solution.origin, solution.prices
    if solution.objective is None or prices is None:
        raise InputError(f"{source} has no answer, so it has no prices to decide by: it is {solution.status}")
    if origin is None:
        raise InputError(f"{source} does not say how its table was read; solve again with this release")
    numbers, resources = column_numbers(solution), origin.resources
    if isinstance(numbers.get("subgroup_upper"), str):
        raise InputError(f"{source} has a subgroup_upper for each subgroup, and a policy holds one for all")
    if resources is None:
        names = origin.row_names or map(str, range(len(prices)))
        resources = tuple(Resource((), name, {"": row}) for row, name in enumerate(names))
    options = {name: option for name, option in origin.options.items() if name in READING}
    origin = replace(origin, numbers=numbers, resources=resources, options=options, row_names=None)
    return Rule(solution.sense or "max", origin, prices.tolist())


def column_numbers(solution: Solution) -> dict[str, float | str]:
    """The bounds, terms and group limits under which its columns chose."""
    numbers = dict(solution.origin.numbers if solution.origin else {})
    if "utility" not in numbers:  # then the power is that of the rows, whose prices have it in them
        numbers.pop("utility_power", None)
    return numbers | ({"ridge": solution.smoothing.ridge} if solution.smoothing else {})


def is_policy(path: Path) -> bool:
    return path.suffix.lower() == POLICY_SUFFIX


def write_policy(path: Path, rule: Rule) -> None:
    origin, own = rule.origin, rule.origin.own_limits
    document = {
        "format": FORMAT,
        "version": VERSION,
        "sense": rule.sense,
        "columns": origin.roles,
        "numbers": {name: _stored(number) for name, number in origin.numbers.items()},
        "resources": [_described(resource, rule) for resource in origin.resources or ()],
        "group_limits": own
        and {label: list(map(_stored, limits)) for label, *limits in zip(*vars(own).values(), strict=True)},
        "reading": origin.options,
    }
    with replacing(path) as temporary, temporary.open("w", encoding="utf-8") as file:
        json.dump(document, file, indent=1, allow_nan=False, default=lambda frame: {"kind": "Frame"})
        file.write("\n")


def _stored(number: float | str) -> float | str | None:
    return None if isinstance(number, float) and math.isinf(number) else number


def _described(resource: Resource, rule: Rule) -> dict[str, Any]:
    prices = {label: rule.prices[row] for label, row in resource.rows.items()}
    if resource.in_uses:
        return {"uses": True, "prices": prices}
    if not resource.columns:
        return {"amount": resource.amount, "price": prices[""]}
    return {"columns": resource.columns, "amount": resource.amount, "prices": prices}


def read_policy(path: Path) -> Rule:
    """From JSON, or from an HDF5 solution."""
    try:
        with path.open("rb") as file:
            head = file.read(64)
            is_json = is_policy(path) or head.lstrip(b"\xef\xbb\xbf \t\r\n").startswith(b"{")
            document = json.loads(head + file.read()) if is_json else None
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: this is no policy, since it is not valid JSON: {error}") from None
    if not is_json:
        return _from_solution(path)
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise InputError(f'{path}: this is no policy: it lacks "format": "{FORMAT}"')
    if (version := document.get("version")) != VERSION:
        raise InputError(f"{path}: the policy has version {version!r}, but this packlp reads only {VERSION}")
    try:
        return _parsed(document)
    except KeyError as error:
        raise InputError(f"{path}: the policy lacks {error}") from None
    except (TypeError, ValueError, AttributeError) as error:
        raise InputError(f"{path}: the policy is damaged: {error}") from None


def _from_solution(path: Path) -> Rule:
    from .hdf5.opening import has_hdf5_signature
    from .hdf5.solution_file import open_solution_file

    if not has_hdf5_signature(path):
        raise InputError(f"{path}: this is neither a policy nor an HDF5 solution; solve with -o policy.json")
    with open_solution_file(path) as stored:
        return rule_of(stored.summary, str(path))


def _parsed(document: dict[str, Any]) -> Rule:
    if document["sense"] not in ("max", "min"):
        raise ValueError(f"sense is {document['sense']!r}")
    # What this release would pass over might change every decision.
    for name in sorted((document["numbers"].keys() - USUAL.keys()) | (document["columns"].keys() - {*ROLES})):
        raise ValueError(f"{name!r} is not part of version {VERSION}")
    numbers = {
        name: part if isinstance(part, str) and name in BY_LINE else _number(name, part)
        for name, part in document["numbers"].items()
    }
    prices: list[float] = []
    resources = []
    for each in document["resources"]:
        by_label = each["prices"] if each.get("columns") or each.get("uses") else {"": each["price"]}
        rows = {label: row for row, label in enumerate(by_label, len(prices))}
        prices += [_number(f"the price of {label or each['amount']!r}", by_label[label]) for label in rows]
        columns, amount = tuple(map(str, each.get("columns", ()))), each.get("amount")
        resources.append(Resource(columns, amount and str(amount), rows, bool(each.get("uses"))))
    own = None
    if (limits := document.get("group_limits", {})) is not None:
        lower = [_number("lower", least) for least, _ in limits.values()]
        own = OwnLimits(list(limits), lower, [_number("upper", most) for _, most in limits.values()])
    roles = {role: str(name) for role, name in document["columns"].items()}
    options = {name: option for name, option in document.get("reading", {}).items() if name in READING}
    return Rule(document["sense"], Origin(numbers, roles, tuple(resources), options, own), prices)


def _number(name: str, value: Any) -> float:
    """A bound or limit of null is none."""
    if value is None and name.endswith(("lower", "upper")):
        return -math.inf if name.endswith("lower") else math.inf
    is_weight = name in ("ridge", "entropy", "prior", "utility")
    if type(value) not in (int, float) or not math.isfinite(value) or (is_weight and value < 0):
        raise ValueError(f"{name} is {json.dumps(value)}")
    if name == "utility_power" and value >= 1:
        raise ValueError(f"{name} is {value}")
    return float(value)
