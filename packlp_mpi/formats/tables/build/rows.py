"""The rows of the problem: one for each column that has a limit, and one for each label of a resource."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from ....model.arrays import Floats, Integers
from ....model.errors import InputError
from ..cells.compounds import parts_of, stated_keys
from ..cells.labels import DIFFER_LITTLE, first_alike, loose_keys
from ..cells.table import Table, list_names, quoted
from ..layout import Limit, name_key
from ..reading import Reading
from ..schema.resources import Heading, HeadingNames, several_amounts
from .resource_labels import ResourceLabels


@dataclass(slots=True)
class _Row:
    name: str
    lower: float | None = None
    upper: float | None = None
    penalty: float | None = None
    needs_limit: bool = True

    def take(self, limit: Limit) -> None:
        self.needs_limit &= not limit.is_waived
        for side, noun in (("lower", "lower limits"), ("upper", "upper limits"), ("penalty", "penalties")):
            own, stated = getattr(self, side), getattr(limit, side)
            if stated is not None and own not in (None, stated):
                raise InputError(
                    f"{limit.origin}: {limit.resource!r} gets the {noun} {own:g} and {stated:g}; "
                    "state only one"
                )
            setattr(self, side, own if stated is None else stated)
        self.check(limit.origin)

    def check(self, origin: str) -> None:
        least, most = self.range
        if least > most or least == np.inf or most == -np.inf:
            raise InputError(f"{origin}: no use of {self.name!r} is at least {least:g} and at most {most:g}")

    @property
    def range(self) -> tuple[float, float]:
        return -np.inf if self.lower is None else self.lower, np.inf if self.upper is None else self.upper


@dataclass(frozen=True)
class Rows:
    names: list[str]
    lower: Floats
    upper: Floats
    penalty: Floats
    of_labels: Mapping[str, Integers]  # under each heading's key, the row of each label's number
    headings: list[Heading | None]  # of each row; None for a column's, or a stray label's
    labelled: Mapping[str, Mapping[str, int]]  # under each heading's key, the row of each label that has one


class RowPlan:
    """Sorts the limits by what they are about, before the labels are known."""

    def __init__(self, limits: Sequence[Limit], items: Table, headings: Sequence[Heading]) -> None:
        """`headings` are those under which labels of resources stand."""
        self._source, self._is_typed = items.source, items.is_typed
        self.labels = {heading.key: ResourceLabels(heading) for heading in headings}
        self._usual = {key: _Row(labels.heading.name) for key, labels in self.labels.items()}
        self._of_labels: list[Limit] = []
        columns = {name_key(key): column for column, key in enumerate(stated_keys(items.names))}
        wide: dict[int, _Row] = {}
        names = HeadingNames(headings)
        for limit, spelling in zip(limits, stated_keys([limit.resource for limit in limits]), strict=True):
            key = None if limit.under else name_key(spelling)
            if key and (called := names.called(spelling)):
                for heading in called:
                    self._usual[heading.key].take(limit)
            elif key in columns:
                wide.setdefault(columns[key], _Row(items.names[columns[key]])).take(limit)
            elif self.labels:
                self._of_labels.append(names.placed(limit))
            else:
                raise InputError(
                    f"{limit.origin}: {items.source} has no column {limit.resource!r}; its columns are "
                    f"{list_names(items.names)}. If one of them holds this label, give --resource-column"
                )
        self.wide_columns = sorted(wide)
        self._wide = [wide[column] for column in self.wide_columns]

    def named_under(self, heading: Heading) -> set[str]:
        """The labels that have a limit of their own there, or their parts."""
        labels = {limit.resource for limit in self._of_labels if limit.under in (None, heading.key)}
        width = len(heading.columns)
        return labels if width == 1 else {part for label in labels for part in parts_of(label, width)}

    def finish(self, shared: str | None, reading: Reading) -> Rows:
        """Under the heading `shared`, a label that is a limited column's name means that column's row."""
        stated, strays = self._match_limits(reading)
        blocks: dict[str, dict[str, _Row]] = {}
        wide = {name_key(row.name): row for row in self._wide}
        used: dict[str, list[_Row]] = {}
        for heading, labels in self.labels.items():
            block = blocks[heading] = stated[heading]
            keys = labels.keys.to_pylist()
            same = wide if heading == shared else {}
            borrowed = {key: same[name_key(key)] for key in keys if same and name_key(key) in same}
            for key in keys if wide and not same else ():
                if key not in block and name_key(key) in wide:
                    reading.notify(
                        f"{self._source}: the limit on {key!r} is taken as that of the column; "
                        f"for the label, name it {f'{labels.heading.name}={key}'!r}"
                    )
            self._fill(
                block, labels, [key not in block and key not in borrowed for key in keys], strays, reading
            )
            used[heading] = [block.get(key) or borrowed[key] for key in keys]
        spelt = {
            key: {row.name: row for row in (*block.values(), *used[key])} for key, block in blocks.items()
        }
        self._tell_apart(blocks, strays)
        rows = [*self._wide, *(row for block in blocks.values() for row in block.values()), *strays.values()]
        numbers = {id(row): number for number, row in enumerate(rows)}
        lower, upper = np.array([row.range for row in rows]).reshape(-1, 2).T.copy()
        of_labels = {key: np.array([numbers[id(row)] for row in own], np.int32) for key, own in used.items()}
        headings = [self.labels[key].heading for key, block in blocks.items() for _ in block]
        of_rows = [*[None] * len(self._wide), *headings, *[None] * len(strays)]
        labelled = {
            key: {label: numbers[id(row)] for label, row in own.items()} for key, own in spelt.items()
        }
        penalty = np.array([np.inf if row.penalty is None else row.penalty for row in rows])
        return Rows([row.name for row in rows], lower, upper, penalty, of_labels, of_rows, labelled)

    def _match_limits(self, reading: Reading) -> tuple[dict[str, dict[str, _Row]], dict[str, _Row]]:
        """Under each heading its stated rows by key; and the rows of labels that stand under none."""
        present = {heading: set(labels.keys.to_pylist()) for heading, labels in self.labels.items()}
        stated: dict[str, dict[str, _Row]] = {heading: {} for heading in present}
        strays: dict[str, _Row] = {}
        idle: dict[str, Limit] = {}
        keys = {key: each.keys_of(self._of_labels, typed=self._is_typed) for key, each in self.labels.items()}
        for number, limit in enumerate(self._of_labels):
            candidates = [limit.under] if limit.under else list(present)
            homes = [home for home in candidates if keys[home][number] in present[home]]
            if len(homes) > 1:
                self._check_one_amount(limit, [self.labels[home].heading for home in homes])
            if not homes:
                self._check_idle(limit)
                idle.setdefault(limit.resource, limit)
                homes = candidates if len(candidates) == 1 else []
            for home in homes or candidates[:1]:
                (stated[home] if homes else strays).setdefault(keys[home][number], _Row(limit.resource)).take(
                    limit
                )
        if idle:
            reading.notify(
                f"{next(iter(idle.values())).origin}: no line uses {list_names(list(idle))}, "
                f"so {'its' if len(idle) == 1 else 'their'} use is 0"
            )
        return stated, strays

    def _check_one_amount(self, limit: Limit, headings: list[Heading]) -> None:
        """A limit holds in every column that has its label, but not for several amounts of one."""
        if len({each.columns for each in headings}) < len(headings):
            raise several_amounts(limit, limit.resource, headings)

    def _check_idle(self, limit: Limit) -> None:
        if not limit.may_be_idle:
            raise InputError(f"{limit.origin}: {self._source} has no column or label {limit.resource!r}")
        if limit.like_totals:
            raise InputError(
                f"{limit.origin}: {limit.resource!r} looks like a line of totals, and no line uses it; "
                "delete it (--limit COLUMN=VALUE limits a total), or if it is a resource, give --no-totals"
            )

    def _fill(
        self,
        block: dict[str, _Row],
        labels: ResourceLabels,
        bare: list[bool],
        strays: dict[str, _Row],
        reading: Reading,
    ) -> None:
        """The heading's own limit goes to labels that are `bare`, and to sides that others leave open."""
        usual, numbers = self._usual[labels.heading.key], np.flatnonzero(bare).tolist()
        if numbers and usual.needs_limit and (usual.lower, usual.upper) == (None, None):
            raise InputError(_describe_bare(labels, numbers, block | strays))
        if numbers and block and usual.needs_limit and usual.upper != np.inf:
            reading.notify(
                f"{self._source}: only the limit on all of {usual.name!r} holds for "
                f"{list_names([labels.labels[number] for number in numbers])}, with none of their own"
            )
        keys = labels.keys.to_pylist()
        block |= {keys[number]: _Row(labels.labels[number]) for number in numbers}
        for row in block.values():
            row.penalty = usual.penalty if row.penalty is None else row.penalty
        for side in ("lower", "upper"):
            if (amount := getattr(usual, side)) is not None:
                own = [row.name for row in block.values() if getattr(row, side) not in (None, amount)]
                if own and np.isfinite(amount):
                    reading.notify(
                        f"{list_names(own, 3)} under {usual.name!r}: a label's own {side} limit "
                        f"takes the place of the column's, {amount:g}"
                    )
                for row in block.values():
                    if getattr(row, side) is None:
                        setattr(row, side, amount)
                        row.check(f"the limit of {usual.name!r}")
        if alike := first_alike(labels.keys):
            pair = " and ".join(quoted(labels.labels[number]) for number in alike)
            reading.notify(f"{self._source}: the labels {pair} {DIFFER_LITTLE}")

    def _tell_apart(self, blocks: dict[str, dict[str, _Row]], strays: dict[str, _Row]) -> None:
        """Where two rows would have one name, all under that heading are named HEADING=LABEL."""
        rows = [*self._wide, *strays.values(), *(row for block in blocks.values() for row in block.values())]
        counts = Counter(row.name for row in rows)
        for heading, block in blocks.items():
            if any(counts[row.name] > 1 for row in block.values()):
                for row in block.values():
                    row.name = f"{self.labels[heading].heading.name}={row.name}"


def _describe_bare(labels: ResourceLabels, numbers: list[int], stated: dict[str, _Row]) -> str:
    table, line, column = labels.first_places[numbers[0]]
    names = [labels.labels[number] for number in numbers]
    first, *others = loose_keys(pa.array([labels.keys[numbers[0]].as_py(), *stated])).to_pylist()
    present = set(labels.keys.to_pylist())
    idle = [row.name for key, row in stated.items() if key not in present]
    like = [
        row.name
        for key, row in zip(others, stated.values(), strict=True)
        if key.lstrip("0") == first.lstrip("0")
    ]
    return (
        f"{table.place(line, column)}: {list_names(names)} {'has' if len(names) == 1 else 'have'} no limit"
        + (f" on {labels.heading.amount!r}" if labels.heading.amount else "")
        + (f" ({quoted(like[0])} has one, but is spelt otherwise)" if like else "")
        + (f" (no line has the limited {list_names(idle, 3)})" if idle and not like else "")
        + f"; give {'it' if len(names) == 1 else 'each'} one with --limits"
        + f"{' or --limits-sheet NAME' * bool(table.sheet)}, or all others one with "
        f"--limit {quoted(labels.heading.name + '=VALUE', 200)}, where inf is none"
    )
