"""Resources that are named by labels: the columns that name them, their amounts, and what to call them."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from ....model.errors import InputError
from ..cells.table import Table, list_names
from ..layout import JOINER, Limit, TableLayout, name_key
from .sides import words_of

COUNT = "count"
_SPACED_MARK = re.compile(r" ?([+:=]) ?")
_MONEY = re.compile(r"\b(budget|spend)")


@dataclass(frozen=True)
class Heading:
    """The labels under a heading have a row each."""

    columns: tuple[str, ...]
    amount: str | None = None  # only where these columns have several amounts, and then None counts lines

    @property
    def label_name(self) -> str:
        return JOINER.join(self.columns)

    @property
    def name(self) -> str:
        return self.label_name if self.amount is None else f"{self.label_name}:{self.amount}"

    @cached_property
    def key(self) -> str:
        return name_key(self.name)


@dataclass(frozen=True)
class ResourceColumn:
    labels: tuple[int, ...]  # the columns that together name a line's resource
    amount: int | None  # without one, each line uses 1
    heading: Heading


def column_named(table: Table, name: str, option: str) -> int:
    if (column := table.find(name)) is None:
        raise InputError(
            f"{table.source}: there is no column {name!r} ({option}); "
            f"the columns are {list_names(table.names)}"
        )
    return column


def find_resource_columns(table: Table, layout: TableLayout) -> list[ResourceColumn]:
    """Each option is NAME or A+B, and then optionally =AMOUNT or =AMOUNT,AMOUNT."""
    stated: list[tuple[tuple[int, ...], int | None]] = []
    for text in layout.resource_columns:
        name, equals, amounts = (text, "", "") if table.find(text) is not None else text.partition("=")
        labels = _columns_in(table, name, JOINER)
        for amount in _columns_in(table, amounts, ",") if equals else [None]:
            if any({*labels} == {*other} and amount == its for other, its in stated):
                raise InputError(f"{table.source}: --resource-column states {text!r} twice; drop one")
            stated.append((labels, amount))
    amounts_of = Counter(labels for labels, _ in stated)
    found = []
    for labels, amount in stated:
        shown = None if amount is None or amounts_of[labels] == 1 else table.names[amount]
        found.append(ResourceColumn(labels, amount, Heading(tuple(table.names[at] for at in labels), shown)))
    return found


def _columns_in(table: Table, text: str, separator: str) -> tuple[int, ...]:
    """A column that has the whole text as its name goes first."""
    names = [text] if table.find(text) is not None else text.split(separator)
    return tuple(dict.fromkeys(column_named(table, name, "--resource-column") for name in names))


class HeadingNames:
    """What a limit may call the headings."""

    def __init__(self, headings: Sequence[Heading]) -> None:
        self._called: dict[str, list[Heading]] = {}
        self._keys = {heading.key for heading in headings}
        self._by_amount: dict[str, list[Heading]] = {}
        for heading in headings:
            self._called.setdefault(_tight(heading.label_name), []).append(heading)
            if sum(each.columns == heading.columns for each in headings) > 1:
                amount = heading.amount or COUNT
                self._by_amount.setdefault(_tight(amount), []).append(heading)
                self._called |= {_tight(f"{heading.label_name}{mark}{amount}"): [heading] for mark in ":="}
        self._called |= {_tight(heading.name): [heading] for heading in headings}

    def called(self, name: str) -> list[Heading]:
        """The one with this name, or else each amount of these labels."""
        return self._called.get(_tight(name), [])

    def placed(self, limit: Limit) -> Limit:
        """With `under` as a heading's key, if it names one. HEADING=LABEL does, as in the table of rows."""
        name, label = limit.under, limit.resource
        if name in self._keys:
            return limit
        for mark in () if name else re.finditer("=", limit.resource):
            if self._before_label(limit.resource[: mark.start()]):
                name, label = limit.resource[: mark.start()], limit.resource[mark.end() :].strip()
        if name is None:
            return limit
        if not (found := self._before_label(name)):
            raise InputError(f"{limit.origin}: {name!r} has limits by label, but is no resource column")
        if len(found) > 1:
            raise several_amounts(limit, label, found)
        return replace(limit, resource=label, under=found[0].key)

    def _before_label(self, name: str) -> list[Heading]:
        """There an amount's name will do. Alone, it would mean that column's total."""
        return self.called(name) or self._by_amount.get(_tight(name), [])


def _tight(name: str) -> str:
    return _SPACED_MARK.sub(r"\1", name_key(name))


def heading_of_limits(column: str, siblings: Sequence[Heading]) -> Heading | None:
    """Which of one label's several amounts a column of limits names, as `max_cost` does."""
    words = words_of(column)
    named = [each for each in siblings if f" {words_of(each.amount or COUNT)} " in f" {words} "]
    amounts = [each for each in siblings if each.amount is not None]
    if not named and len(amounts) == 1 and _MONEY.search(words):
        return amounts[0]  # which is never a count of lines
    return max(named, key=lambda each: len(each.amount or ""), default=None)


def several_amounts(limit: Limit, label: str, headings: Sequence[Heading]) -> InputError:
    names = list_names([f"{each.name}={label}" for each in headings])
    return InputError(f"{limit.origin}: {label!r} has several amounts; limit one of {names}")
