"""Which column of the table plays which part, and what becomes of the others."""

from __future__ import annotations

import shlex
from dataclasses import dataclass

from ....model.errors import InputError
from ..cells.arrays import empty_cells
from ..cells.notation import look_like_numbers, telling_rows
from ..cells.table import Batch, Table, list_names, quoted
from ..layout import TableLayout, name_key
from ..reading import Notify
from .line_numbers import LINE_NUMBERS
from .resources import ResourceColumn, column_named

# Cells of a column with no role that are looked at to tell numbers from text.
SAMPLE_CELLS = 1000
# So many unused columns of numbers are named in one refusal.
MOST_NAMED = 200


@dataclass(frozen=True)
class Roles:
    """Column numbers."""

    value: int | None  # concave terms can stand in for it
    id: int | None
    id_is_index: bool  # then it need not be unique: it is only shown in the answer
    group: int | None
    subgroup: int | None
    by_line: dict[str, int]  # those of `LINE_NUMBERS` that the table has
    wide: list[int]  # each is one resource
    long: list[ResourceColumn]
    spare: list[int]  # with no role, and not ignored by name

    @property
    def amounts(self) -> list[int]:
        return [column.amount for column in self.long if column.amount is not None]

    @property
    def numeric(self) -> list[int]:
        return [*self.valued, *self.wide, *self.amounts, *self.by_line.values()]

    @property
    def valued(self) -> list[int]:
        return [] if self.value is None else [self.value]

    @property
    def all_labels(self) -> list[int]:
        columns = (self.id, self.group, self.subgroup, *self.labels)
        return [column for column in dict.fromkeys(columns) if column is not None]

    @property
    def labels(self) -> list[int]:
        """Those that name resources."""
        return list(dict.fromkeys(column for each in self.long for column in each.labels))


def _stated_names(layout: TableLayout) -> dict[str, str | None]:
    return {
        "value": layout.value_column,
        "id": layout.id_column,
        "group": layout.group_column,
        "upper": layout.upper_column,
        **({} if layout.subgroup_column is None else {"subgroup": layout.subgroup_column}),
    } | {role: name for role, name in layout.by_line.items() if isinstance(name, str)}


def _option(role: str, layout: TableLayout) -> str:
    return f"--{role}" if role in layout.by_line else f"--{role}-column"


def expected_names(layout: TableLayout) -> list[str]:
    """The names that the header is likely to show."""
    roles = [name or role for role, name in _stated_names(layout).items()]
    limited = [] if layout.is_long else [limit.resource for limit in layout.stated_limits]
    return [*roles, *layout.named_columns, *layout.ignored_columns, *limited]


def assign_roles(
    table: Table, first: Batch, layout: TableLayout, wide: list[int], long: list[ResourceColumn]
) -> Roles:
    numbers = {name_key(name): column for column, name in enumerate(table.names)}
    ignored = {numbers[key] for key in map(name_key, layout.ignored_columns) if key in numbers}
    stated = {role: name for role, name in _stated_names(layout).items() if name is not None}
    columns = {role: column_named(table, name, _option(role, layout)) for role, name in stated.items()}
    resources = {
        *wide,
        *(column for each in long for column in (*each.labels, each.amount) if column is not None),
    }
    for column in sorted(ignored & {*columns.values(), *resources}):
        raise InputError(
            f"{table.source}: column {table.names[column]!r} is left out by --ignore-column, "
            "but also has a limit or a role; drop one of the two"
        )
    for role, cure in (
        ("group", "--group-upper limits each group"),
        ("id", "--upper-column limits each item"),
    ):
        if columns.get(role, numbers.get(role)) in wide:
            raise InputError(
                f"{table.source}: column {stated.get(role, role)!r} holds each item's {role}, so a limit "
                f"on it would add up labels; {cure}. If it holds amounts, give them a column of another name"
            )
    # What the user says of a column wins over its name. Only the value may be a resource as well.
    claimed = ignored | set(columns.values())
    for role in _stated_names(layout).keys() - stated.keys():
        if role in numbers and numbers[role] not in claimed.union([] if role == "value" else resources):
            columns[role] = numbers[role]
    used = {*ignored, *columns.values(), *resources}
    index = table.index
    id_is_index = False
    if "id" not in columns and index is not None and index not in used:
        id_is_index = not empty_cells(first.columns[index]).all()
        columns |= {"id": index} if id_is_index else {}
    _check_roles(table, layout, columns)
    spare = [column for column in range(len(table.names)) if column not in used.union(columns.values())]
    return Roles(
        columns.get("value"),
        columns.get("id"),
        id_is_index,
        columns.get("group"),
        columns.get("subgroup"),
        {role: columns[role] for role in LINE_NUMBERS if role in columns},
        wide,
        long,
        spare,
    )


def _check_roles(table: Table, layout: TableLayout, columns: dict[str, int]) -> None:
    if "upper" in columns and "upper" in layout.numbers:
        raise InputError(f"{table.source}: --upper was given, but the table has a column of upper bounds")
    if "value" not in columns and layout.needs_values:
        raise InputError(
            f"{table.source}: there is no column 'value'; name one of {list_names(table.names)} "
            "with --value-column"
        )
    has_group_limits = (layout.group_lower, layout.group_upper, layout.group_limits) != (None, None, None)
    if "group" not in columns and has_group_limits:
        raise InputError(f"{table.source}: groups have limits, but no column 'group'; state --group-column")
    if "subgroup" in columns and columns.get("group", columns["subgroup"]) == columns["subgroup"]:
        raise InputError(
            f"{table.source}: subgroups lie within groups; name those in another column with --group-column"
        )
    if "id" not in columns and layout.uses is not None:
        raise InputError(
            f"{table.source}: --uses needs the items' ids, but there is no column 'id'; state --id-column"
        )


class SpareColumns:
    """Judges each column with no role by its first filled cells: numbers are refused, text is reported."""

    def __init__(self, table: Table, spare: list[int], notify: Notify) -> None:
        self._table = table
        self._unjudged = list(spare)
        self._notify = notify

    def check(self, batch: Batch) -> None:
        left_out, unused = [], {}
        for column in list(self._unjudged):
            filled = telling_rows(batch.columns[column], SAMPLE_CELLS)
            if not len(filled):
                continue
            self._unjudged.remove(column)
            name = self._table.names[column]
            numeric = look_like_numbers(batch.columns[column].take(filled))
            if column not in self._table.incidental and numeric.mean() >= 0.5:
                unused[column] = int(batch.lines[filled[numeric.argmax()]])
            left_out.append(name)
        if unused:
            raise InputError(self._describe(unused))
        if left_out:
            self._notify(
                f"{self._table.source}: left out, having no limit and no role: {list_names(left_out)}"
            )

    def _describe(self, unused: dict[int, int]) -> str:
        """Each column has the line of its first number."""
        table, (column, line) = self._table, next(iter(unused.items()))
        names = [table.names[column] for column in unused]
        limit = quoted(f"{names[0]}=VALUE", 200)
        ignored = " ".join(f"--ignore-column {shlex.quote(name)}" for name in names[:MOST_NAMED])
        others = f", and so it is with {list_names(names[1:], MOST_NAMED)}" if names[1:] else ""
        return (
            f"{table.place(line, column)}: the column holds numbers but has no limit{others}; give "
            f"{'each a limit, as ' if others else ''}--limit {limit}, a role such as --id-column or "
            f"--resource-column, or {ignored}"
        )
