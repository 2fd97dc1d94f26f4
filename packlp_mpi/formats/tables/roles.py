"""Which column of the table plays which part, and what becomes of the others."""

from __future__ import annotations

from dataclasses import dataclass

from ...model.errors import InputError
from .layout import TableLayout, name_key
from .limits import Resources
from .numbers import look_like_numbers
from .table import Batch, Notify, Table, empty_cells, list_names, place, quoted, unnamed

# Cells of a column with no role that are looked at to tell numbers from text.
SAMPLE_CELLS = 1000
# What the line numbers that pandas and R write in front of a table are called.
_INDEX_NAMES = (unnamed(0), "__index_level_0__")


@dataclass(frozen=True)
class Roles:
    """Column numbers."""

    value: int
    id: int | None
    group: int | None
    upper: int | None
    resources: list[int]
    spare: list[int]  # with no role, and not ignored by name

    @property
    def numeric(self) -> list[int]:
        return [self.value, *self.resources, *([] if self.upper is None else [self.upper])]


def _stated_names(layout: TableLayout) -> dict[str, str | None]:
    return {
        "value": layout.value_column,
        "id": layout.id_column,
        "group": layout.group_column,
        "upper": layout.upper_column,
    }


def expected_names(layout: TableLayout) -> list[str]:
    """The names that the header is likely to show."""
    roles = [name or role for role, name in _stated_names(layout).items()]
    return [*roles, *layout.ignored_columns, *(limit.resource for limit in layout.limits)]


def assign_roles(table: Table, layout: TableLayout, resources: Resources) -> Roles:
    numbers = {name_key(name): column for column, name in enumerate(table.names)}
    ignored = {numbers[key] for key in map(name_key, layout.ignored_columns) if key in numbers}
    stated = {role: name for role, name in _stated_names(layout).items() if name is not None}
    columns: dict[str, int] = {}
    for role, name in stated.items():
        if name_key(name) not in numbers:
            raise InputError(
                f"{table.path}: there is no column {name!r} (--{role}-column); "
                f"the columns are {list_names(table.names)}"
            )
        columns[role] = numbers[name_key(name)]
    for column in sorted(ignored & {*columns.values(), *resources.columns}):
        raise InputError(
            f"{table.path}: column {table.names[column]!r} is left out by --ignore-column, "
            "but also has a limit or a role; drop one of the two"
        )
    # What the user says of a column wins over its name. Only the value may have a limit as well.
    claimed = ignored | set(columns.values())
    for role in _stated_names(layout).keys() - stated.keys():
        if role in numbers and numbers[role] not in claimed.union(
            [] if role == "value" else resources.columns
        ):
            columns[role] = numbers[role]
    if "value" not in columns:
        raise InputError(
            f"{table.path}: there is no column 'value'; name one of {list_names(table.names)} "
            "with --value-column"
        )
    if "group" not in columns and (layout.group_lower, layout.group_upper) != (None, None):
        raise InputError(f"{table.path}: groups have limits, but no column 'group'; state --group-column")
    used = {*ignored, *columns.values(), *resources.columns}
    spare = [column for column in range(len(table.names)) if column not in used]
    return Roles(
        columns["value"],
        columns.get("id"),
        columns.get("group"),
        columns.get("upper"),
        resources.columns,
        spare,
    )


class SpareColumns:
    """Judges each column with no role by its first filled cells: numbers are refused, text is reported."""

    def __init__(self, table: Table, roles: Roles, notify: Notify) -> None:
        self._table = table
        self._unjudged = list(roles.spare)
        self._notify = notify

    def check(self, batch: Batch) -> None:
        left_out = []
        for column in list(self._unjudged):
            filled = (~empty_cells(batch.columns[column])).nonzero()[0][:SAMPLE_CELLS]
            if not len(filled):
                continue
            self._unjudged.remove(column)
            name = self._table.names[column]
            numeric = look_like_numbers(batch.columns[column].take(filled))
            if name not in _INDEX_NAMES and numeric.mean() >= 0.5:
                raise InputError(
                    f"{place(self._table, batch.lines[filled[numeric.argmax()]], column)}: the column holds "
                    f"numbers but has no limit; give --limit {quoted(name + '=VALUE', 200)}, "
                    f"a role such as --id-column, or --ignore-column {name!r}"
                )
            left_out.append(name)
        if left_out:
            self._notify(f"{self._table.path}: left out, having no limit and no role: {list_names(left_out)}")
