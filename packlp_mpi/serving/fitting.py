"""Fitting a rule to today's table: how to read it, and the prices of its rows."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from ..formats.tables.cells.compounds import stated_keys
from ..formats.tables.cells.labels import MISSING_LABELS
from ..formats.tables.cells.table import list_names
from ..formats.tables.layout import JOINER, Limit, Source, TableLayout, name_key
from ..formats.tables.recall import restored, stated
from ..formats.tables.schema.sheets import has_sheet
from ..model.arrays import Floats
from ..model.errors import InputError
from ..model.origin import Resource, Rule
from ..model.problem import Problem
from .labels import USES, unknown_labels


def layout_for(rule: Rule, source: str, needs_ids: bool, table: Source, given: TableLayout) -> TableLayout:
    """The `given` options go before those of the rule, which messages call `source`."""
    own = stated(given)
    origin, resources = rule.origin, rule.origin.resources or ()
    if given.sense not in (None, rule.sense):
        raise InputError(f"--sense is {given.sense}, but {source} has the prices of {rule.sense}")
    passed_over = {"group_limits", "group_limits_sheet"} if origin.own_limits is not None else set()
    passed_over |= {f"{name}_sheet" for name in ("uses", "group_limits") if name in own}
    if not has_sheet(table, origin.options.get("sheet")):
        passed_over.add("sheet")
    parts: dict[str, Any] = {
        name: restored(name, option, source)
        for name, option in origin.options.items()
        if name not in own.keys() | passed_over
    }
    has_uses = any(each.in_uses for each in resources)
    parts |= {
        f"{role}_column": name for role, name in origin.roles.items() if role != "id" or needs_ids or has_uses
    }
    if "value" not in origin.roles:
        parts["ridge"] = 0.0  # only the rows had terms, and a term is what stands in for a column of values
    parts |= {name: number for name, number in origin.numbers.items() if (name, number) != ("upper", 1.0)}
    if "upper_column" in own:
        parts.pop("upper", None)
    parts["resource_columns"] = tuple(
        JOINER.join(each.columns) + f"={each.amount}" * (each.amount is not None)
        for each in resources
        if each.columns
    )
    # A word such as NA is a label where it has a limit.
    words = {label for each in resources for label in each.rows.keys() & MISSING_LABELS}
    wide = [] if _names_are_labels(rule, given) else [str(each.amount) for each in resources if each.is_wide]
    limits = [Limit(name, upper=np.inf, origin=source, may_be_idle=name in words) for name in (*wide, *words)]
    parts.update(own, limits=tuple(limits), limit_tables=(), relative_limits=(), fair=(), sense=rule.sense)
    layout = TableLayout(**parts)
    if has_uses and layout.uses is None and layout.uses_sheet is None:
        raise InputError(f"{source} has prices for a table of uses; give that with --uses")
    if origin.own_limits is None and layout.group_limits is None and layout.group_limits_sheet is None:
        raise InputError(f"{source} does not hold the groups' own limits; give --group-limits")
    return _with_roles_alone(layout, wide)


def _with_roles_alone(layout: TableLayout, wide: list[str]) -> TableLayout:
    """Today's table may have a column such as `group` that had no role in the solve, and must get none."""
    used = set(map(name_key, (*layout.named_columns, *wide)))
    unwanted = ("value", "group", "upper", *["id"] * (layout.uses is None))
    ignored = [name for name in (*layout.ignored_columns, *unwanted) if name_key(name) not in used]
    return replace(layout, ignored_columns=tuple(ignored))


def _names_are_labels(rule: Rule, given: TableLayout) -> bool:
    """The rows of a problem that was no long table have names, which a long one may use as labels."""
    return given.is_long and all(each.is_wide for each in rule.origin.resources or ())


def prices_for(rule: Rule, resources: tuple[Resource, ...], problem: Problem, given: TableLayout) -> Floats:
    """For the rows of today's table."""

    def identity(resource: Resource) -> tuple[str, ...]:
        return tuple(map(name_key, (*resource.columns, resource.amount or "", USES * resource.in_uses)))

    known = {identity(each): each.rows for each in rule.origin.resources or ()}
    if _names_are_labels(rule, given):
        by_name = {str(each.amount): each.rows[""] for each in rule.origin.resources or ()}
        known = dict.fromkeys(map(identity, resources), by_name)
    if known.keys() != set(map(identity, resources)):
        raise problem.error(
            "--resource-column or --uses names other resources than the policy has; leave it out"
        )
    prices = np.full(problem.rows, np.nan)
    for resource in resources:
        parts, rows = len(resource.columns) or 1, known[identity(resource)]
        older = dict(zip(stated_keys(list(rows), parts), rows.values(), strict=True))
        unknown = []
        for key, (label, row) in zip(
            stated_keys(list(resource.rows), parts), resource.rows.items(), strict=True
        ):
            if key in older:
                prices[row] = rule.prices[older[key]]
            elif np.isnan(prices[row]):  # else a table of uses names a limited column
                unknown.append(label)
        if unknown:
            raise problem.error(unknown_labels(list_names(unknown), JOINER.join(resource.columns) or USES))
    return np.where(np.isnan(prices), 0.0, prices)  # a row that no line uses has none
