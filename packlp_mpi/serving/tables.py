"""A table of any size decided by a rule: it is read as for a solve, and then passed over once."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from ..formats.hdf5.datasets import PROBLEM, open_file
from ..formats.hdf5.origins import origin_of
from ..formats.inputs import Request, open_input
from ..formats.tables.answers.order import blank_vector
from ..formats.tables.layout import BY_LINE, JOINER, Limit, Source, TableLayout, name_key
from ..formats.tables.reader import Circumstances
from ..formats.tables.recall import restored, stated
from ..model.arrays import Array, Floats, Integers, Vector
from ..model.columns import Columns
from ..model.errors import InputError
from ..model.loading import into_tiles, read_columns
from ..model.origin import OwnLimits, Resource, Rule
from ..model.partition import slabs
from ..model.problem import Problem
from ..parallel.ranks import Ranks
from .choosing import USES, unknown_labels
from .draws import WHOLE_ONLY, chances_of, draw_groups
from .tiles import Decider

SLAB_ENTRIES = 1 << 21


@dataclass(frozen=True)
class Serving:
    rule: Rule
    origin: str  # of the rule, for messages
    integer: bool = False
    seed: int = 0


@dataclass(frozen=True)
class Decisions:
    file: Path  # the table as a problem, in a scratch folder
    x: Vector  # in the table's order
    taken: int  # lines with x other than 0
    value: float  # c'x


@contextmanager
def decided(
    serving: Serving, table: Source, given: TableLayout, how: Circumstances, near: Path | None = None
) -> Iterator[Decisions]:
    """The `given` options go before the rule's own."""
    rule = serving.rule
    layout = _layout(serving, table, given)
    with open_input(
        Request(table, layout=layout, for_tables=replace(how, priced=True)), Ranks(), near
    ) as read:
        assert read.file is not None
        problem = read.problem
        resources = origin_of(problem, read.file).resources or ()
        decider = Decider(problem, _prices(rule, resources, problem, given))
        if (own := rule.origin.own_limits) and own.labels and layout.group_limits is None:
            problem = _with_own_limits(problem, own)
        x, order = blank_vector(problem.columns, np.float64, read.file.parent), read.moves.column_order
        taken, value = 0, 0.0
        for span in slabs(problem, range(problem.columns), SLAB_ENTRIES):
            how.pulse("deciding", span.start / problem.columns)
            for tile in into_tiles(read_columns(problem, span)):
                _check_groups(problem, tile)
                margins = decider.margins(tile)
                best = decider.decide(tile, margins)
                if serving.integer:
                    best = _drawn(problem, tile, margins, best, serving.seed)
                x[tile.ids if order is None else order[tile.ids]] = best
                taken += int(np.count_nonzero(best))
                value += problem.sign * float((tile.values * best).sum())
        how.pulse("deciding", 1.0)
        for warning in decider.warnings():
            how.notify(warning)
        yield Decisions(read.file, x, taken, value)


def write_decisions(out: Path, decisions: Decisions, cores: int, *, chosen_only: bool) -> None:
    """The table must have been read with all its columns kept."""
    from ..formats.tables.answers.answer import write_answer
    from ..formats.tables.answers.kept_lines import KeptLines
    from ..formats.tables.answers.plan import Plan

    with open_file(decisions.file, PROBLEM) as file:
        write_answer(
            out, Plan(KeptLines(file, all_columns=True), decisions.x, chosen_only=chosen_only), cores
        )


def _layout(serving: Serving, table: Source, given: TableLayout) -> TableLayout:
    from ..formats.tables.cells.labels import MISSING_LABELS
    from ..formats.tables.schema.sheets import has_sheet

    rule, own = serving.rule, stated(given)
    origin, resources = rule.origin, rule.origin.resources or ()
    if given.sense not in (None, rule.sense):
        raise InputError(f"--sense is {given.sense}, but {serving.origin} has the prices of {rule.sense}")
    passed_over = {"group_limits", "group_limits_sheet"} if origin.own_limits is not None else set()
    passed_over |= {f"{name}_sheet" for name in ("uses", "group_limits") if name in own}
    if not has_sheet(table, origin.options.get("sheet")):
        passed_over.add("sheet")
    parts: dict[str, Any] = {
        name: restored(name, option, serving.origin)
        for name, option in origin.options.items()
        if name not in own.keys() | passed_over
    }
    has_uses = any(each.in_uses for each in resources)
    needs_ids = has_uses or serving.integer
    parts |= {f"{role}_column": name for role, name in origin.roles.items() if role != "id" or needs_ids}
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
    limits = [
        Limit(name, upper=np.inf, origin=serving.origin, may_be_idle=name in words)
        for name in (*wide, *words)
    ]
    parts.update(own, limits=tuple(limits), limit_tables=(), relative_limits=(), fair=(), sense=rule.sense)
    layout = TableLayout(**parts)
    if has_uses and layout.uses is None and layout.uses_sheet is None:
        raise InputError(f"{serving.origin} has prices for a table of uses; give that with --uses")
    if origin.own_limits is None and layout.group_limits is None and layout.group_limits_sheet is None:
        raise InputError(f"{serving.origin} does not hold the groups' own limits; give --group-limits")
    return _with_roles_alone(layout, wide)


def _with_roles_alone(layout: TableLayout, wide: list[str]) -> TableLayout:
    """Today's table may have a column such as `group` that had no role in the solve, and must get none."""
    named = [
        getattr(layout, name)
        for name in ("value_column", "id_column", "group_column", "upper_column", *BY_LINE)
    ]
    parts = (part for text in layout.resource_columns for part in text.replace(JOINER, "=").split("="))
    used = {name_key(name) for name in (*named, *wide, *parts) if isinstance(name, str)}
    unwanted = ("value", "group", "upper", *["id"] * (layout.uses is None))
    ignored = [name for name in (*layout.ignored_columns, *unwanted) if name_key(name) not in used]
    return replace(layout, ignored_columns=tuple(ignored))


def _names_are_labels(rule: Rule, given: TableLayout) -> bool:
    """The rows of a problem that was no long table have names, which a long one may use as labels."""
    return given.is_long and all(each.is_wide for each in rule.origin.resources or ())


def _prices(rule: Rule, resources: tuple[Resource, ...], problem: Problem, given: TableLayout) -> Floats:
    """For the rows of today's table."""
    from ..formats.tables.cells.compounds import stated_keys
    from ..formats.tables.cells.table import list_names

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


@dataclass(frozen=True)
class _ByLabel:
    names: Vector
    look_up: Callable[[Array], Array]

    def __len__(self) -> int:
        return len(self.names)

    def __getitem__(self, where: slice, /) -> Array:
        return self.look_up(self.names[where])


def _with_own_limits(problem: Problem, own: OwnLimits) -> Problem:
    import pyarrow as pa
    import pyarrow.compute as pc

    from ..formats.tables.cells.labels import label_keys

    if (names := problem.group_names) is None:
        return problem
    keys = label_keys(pa.array(own.labels, pa.string()))

    def side(limits: Floats) -> Vector:
        def look_up(labels: Array) -> Array:
            places = pc.index_in(label_keys(pa.array(labels, pa.string())), keys)
            return np.asarray(limits[places.fill_null(-1).to_numpy()])

        return _ByLabel(names, look_up)

    lower, upper = np.append(own.lower, problem.group_lower), np.append(own.upper, problem.group_upper)  # type: ignore[arg-type]
    return replace(problem, group_lower=side(lower), group_upper=side(upper))


def _check_groups(problem: Problem, tile: Columns) -> None:
    groups = tile.domain.groups
    for run in tile.domain.impossible_groups()[:1]:
        assert groups
        raise problem.error(
            f"the bounds of the lines of {problem.name_group(int(groups.numbers[run]))} allow no sum from "
            f"{groups.lower[run]:g} to {groups.upper[run]:g}"
        )


def _drawn(problem: Problem, tile: Columns, margins: Floats, x: Floats, seed: int) -> Floats:
    if not tile.domain.is_whole:
        raise problem.error(WHOLE_ONLY)
    lines, groups = np.flatnonzero(x != np.floor(x)), tile.domain.groups
    runs = groups.owner[lines] if groups else lines
    order = np.lexsort((margins[lines], problem.sign * tile.values[lines], runs))
    lines, runs = lines[order], runs[order]
    _, firsts, turns = np.unique(runs, return_index=True, return_inverse=True)
    numbers = groups.numbers[runs[firsts]] if groups else np.full(len(firsts), -1)
    chances, alone = np.empty(len(firsts)), numbers < 0
    chances[~alone] = chances_of(_labels(problem.group_names, numbers[~alone]), seed)
    chances[alone] = chances_of(_labels(problem.column_names, tile.ids_at(lines[firsts[alone]])), seed)
    return draw_groups(x, lines, runs, chances[turns])


def _labels(names: Vector | None, places: Integers) -> list[bytes]:
    """As `label_of` has them. The places rise."""
    import pyarrow as pa
    import pyarrow.compute as pc

    if not len(places):
        return []
    cells = places if names is None else names[int(places[0]) : int(places[-1]) + 1][places - places[0]]
    text = pc.replace_substring_regex(pa.array(cells).cast(pa.string()), r"^(-?\d+)\.0+$", r"\1")
    return list(text.cast(pa.binary()).to_pylist())
