"""What a solution remembers of its problem, so that its prices can be used without it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import field
from typing import Any, Literal

from ..records import record


@record
class Resource:
    """One way in which the lines of a table use rows."""

    columns: tuple[str, ...]  # whose cells name a line's row. With none there is one row, labelled ""
    amount: str | None  # the column that says how much; without one, 1
    rows: Mapping[str, int]  # by label
    in_uses: bool = False  # whether labels and amounts stand in the table of uses instead

    @property
    def is_wide(self) -> bool:
        """Whether it is a column of amounts with one limit."""
        return not self.columns and not self.in_uses


@record
class OwnLimits:
    """The groups whose limits are not the usual ones."""

    labels: Sequence[str] = ()
    lower: Sequence[float] = ()
    upper: Sequence[float] = ()


@record
class Origin:
    """A problem that was no table has only `numbers` and `row_names`, and perhaps the role of a group."""

    # Bounds, terms and the usual limits of groups: each a number, or the column that holds one for each line.
    numbers: Mapping[str, float | str] = field(default_factory=dict)
    roles: Mapping[str, str] = field(default_factory=dict)  # the columns of the value, id, group and subgroup
    resources: tuple[Resource, ...] | None = None
    options: Mapping[str, Any] = field(default_factory=dict)  # for the table, as plain data
    own_limits: OwnLimits | None = OwnLimits()  # None if they are too many to keep
    row_names: Sequence[str] | None = None


@record
class Rule:
    """All that decides a line."""

    sense: Literal["max", "min"]
    origin: Origin
    prices: Sequence[float]  # by row
