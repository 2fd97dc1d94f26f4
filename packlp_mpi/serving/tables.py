"""A table of any size decided by a rule: it is read as for a solve, and then passed over once."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ..formats.hdf5.datasets import PROBLEM, open_file
from ..formats.hdf5.origins import origin_of
from ..formats.inputs import Request, open_input
from ..formats.tables.answers.answer import write_answer
from ..formats.tables.answers.kept_lines import KeptLines
from ..formats.tables.answers.order import blank_vector
from ..formats.tables.answers.plan import Plan
from ..formats.tables.cells.labels import label_keys
from ..formats.tables.layout import Source, TableLayout
from ..formats.tables.reader import Circumstances
from ..model.arrays import Array, Floats, Integers, Vector
from ..model.columns import Columns
from ..model.errors import InputError
from ..model.loading import into_tiles, read_columns
from ..model.origin import OwnLimits, Rule
from ..model.partition import slabs
from ..model.problem import Problem
from ..parallel.ranks import Ranks
from .draws import WHOLE_ONLY, chances_of, draw_groups
from .fitting import layout_for, prices_for
from .labels import WHOLE_NUMBER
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
    if Request(table).kind in ("hdf5", "model", "npz", "mat"):
        raise InputError(f"{table}: a policy decides a table, and this is none; for arrays, use apply_prices")
    layout = layout_for(rule, serving.origin, serving.integer, table, given)
    with open_input(
        Request(table, layout=layout, for_tables=replace(how, priced=True)), Ranks(), near
    ) as read:
        assert read.file is not None
        problem = read.problem
        resources = origin_of(problem, read.file).resources or ()
        decider = Decider(problem, prices_for(rule, resources, problem, given))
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
    with open_file(decisions.file, PROBLEM) as file:
        write_answer(
            out, Plan(KeptLines(file, all_columns=True), decisions.x, chosen_only=chosen_only), cores
        )


@dataclass(frozen=True)
class _ByLabel:
    names: Vector
    look_up: Callable[[Array], Array]

    def __len__(self) -> int:
        return len(self.names)

    def __getitem__(self, where: slice, /) -> Array:
        return self.look_up(self.names[where])


def _with_own_limits(problem: Problem, own: OwnLimits) -> Problem:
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
    groups, subgroups = tile.domain.groups, tile.domain.subgroups
    for run in tile.domain.impossible_subgroups()[:1]:
        assert subgroups
        line = problem.name_column(tile.numbers[subgroups.starts[run]])
        raise problem.error(f"the lower bounds in the subgroup of {line} sum to more than its limit")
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
    values = problem.sign * tile.values
    keys: list[Array] = [margins[lines], values[lines]]
    if subgroups := tile.domain.subgroups:
        own = subgroups.owner[lines]
        keys += [own, subgroups.minima(margins)[own], subgroups.minima(values)[own]]
    order = np.lexsort((*keys, runs))
    lines, runs = lines[order], runs[order]
    _, firsts, turns = np.unique(runs, return_index=True, return_inverse=True)
    numbers = groups.numbers[runs[firsts]] if groups else np.full(len(firsts), -1)
    chances, alone = np.empty(len(firsts)), numbers < 0
    chances[~alone] = chances_of(_labels(problem.group_names, numbers[~alone]), seed)
    chances[alone] = chances_of(_labels(problem.column_names, tile.ids_at(lines[firsts[alone]])), seed)
    return draw_groups(x, lines, runs, chances[turns])


def _labels(names: Vector | None, places: Integers) -> list[bytes]:
    """As `label_of` has them. The places rise."""
    if not len(places):
        return []
    cells = places if names is None else names[int(places[0]) : int(places[-1]) + 1][places - places[0]]
    text = pc.replace_substring_regex(pa.array(cells).cast(pa.string()), WHOLE_NUMBER.pattern, r"\1")
    return list(text.cast(pa.binary()).to_pylist())
