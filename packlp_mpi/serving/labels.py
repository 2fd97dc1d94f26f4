"""Labels as Python objects, and the prices that a rule has for them."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

from ..formats.tables.layout import JOINER
from ..model.errors import InputError
from ..model.origin import Resource, Rule

Cells: TypeAlias = Mapping[str, Any]
USES = "uses"  # the key of a line's own part of the table of uses: {label: amount}
WHOLE_NUMBER = re.compile(r"^(-?\d+)\.0+$")


def label_of(cell: Any) -> str:
    """A cell as a table would show it; empty if it is missing."""
    if type(cell) is str:
        cell = cell.strip()
        return (
            whole[1] if cell[-1:] == "0" and "." in cell and (whole := WHOLE_NUMBER.fullmatch(cell)) else cell
        )
    if type(cell) is int:
        return str(cell)
    kind, text = type(cell).__name__, str(cell)
    if cell is None or kind in ("NAType", "NaTType") or (kind.startswith("float") and text == "nan"):
        return ""
    return text.lower() if kind.startswith("bool") else label_of(text)


def _keys(labels: Sequence[str], parts: int) -> list[str]:
    """Equal for two spellings of one label. That takes pyarrow, without which only one spelling is known."""
    try:
        from ..formats.tables.cells.compounds import stated_keys
    except ImportError:
        return list(labels)
    return stated_keys(labels, parts)


class Prices:
    """Of one resource, by label."""

    def __init__(self, resource: Resource, rule: Rule) -> None:
        self.columns, self.amount = resource.columns, resource.amount
        self.known = {label_of(label): rule.prices[row] for label, row in resource.rows.items()}
        self._by_key: dict[str, float] | None = None

    def label_in(self, line: Cells) -> str:
        parts = [label_of(line[column]) for column in self.columns]
        if len(parts) == 1 or not all(parts):
            return parts[0] * all(parts)
        quoted = (
            '"' + part.replace('"', '""') + '"' if JOINER in part or '"' in part else part for part in parts
        )
        return JOINER.join(quoted)

    def of(self, label: str) -> float:
        if label in self.known:
            return self.known[label]
        parts = len(self.columns) or 1
        if self._by_key is None:
            self._by_key = dict(zip(_keys(list(self.known), parts), self.known.values(), strict=True))
        if (price := self._by_key.get(_keys([label], parts)[0])) is None:
            raise InputError(unknown_labels(repr(label), JOINER.join(self.columns) or USES))
        self.known[label] = price
        return price


def unknown_labels(listed: str, heading: str) -> str:
    return f"the policy has no price for {listed} under {heading!r}; leave such lines out, or solve again"
