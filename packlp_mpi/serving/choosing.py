"""One group's lines, as dictionaries, decided by a rule in microseconds."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from math import inf, isfinite
from typing import Any

from ..formats.policy_file import USUAL
from ..formats.tables.layout import BY_LINE, name_key
from ..model.ends import INFINITE
from ..model.errors import InputError
from ..model.limits import FEASIBILITY_TOLERANCE, REDUCED_VALUE_ALLOWANCE
from ..model.origin import Rule
from .draws import WHOLE_ONLY, chance_of, draw_group
from .labels import USES, Cells, Prices, label_of
from .one_group import EntropyLine, Line, RidgeLine, UtilityLine, best_x, hold_to


class Chooser:
    def __init__(self, rule: Rule) -> None:
        origin, numbers = rule.origin, USUAL | dict(rule.origin.numbers)
        resources = origin.resources or ()
        self._sign = 1.0 if rule.sense == "max" else -1.0
        self._value, self._id, self._group = (origin.roles.get(role) for role in ("value", "id", "group"))
        self._subgroup, self._subgroup_upper = origin.roles.get("subgroup"), float(numbers["subgroup_upper"])
        self._wide = [(str(each.amount), rule.prices[each.rows[""]]) for each in resources if each.is_wide]
        self._long = [Prices(each, rule) for each in resources if each.columns]
        self._uses = next((Prices(each, rule) for each in resources if each.in_uses), None)
        if self._uses:  # a label there may be the name of a limited column
            self._uses.known = dict(self._wide) | self._uses.known
        self._blank_is_zero = bool(origin.options.get("blank_is_zero"))
        self._numbers = [numbers[name] for name in BY_LINE]
        self._varies = any(isinstance(number, str) for number in self._numbers)
        self._power = float(numbers["utility_power"])
        self._shape = None if self._varies else self._shaped(*map(float, self._numbers))
        self._usual_limits = float(numbers["group_lower"]), float(numbers["group_upper"])
        own = origin.own_limits
        self._own_limits = own and dict(
            zip(map(label_of, own.labels), zip(own.lower, own.upper, strict=True), strict=True)
        )

    def choose(
        self, lines: Sequence[Cells], integer: bool, seed: int, limits: tuple[float | None, float | None]
    ) -> list[float]:
        """`limits` take the place of the group's own."""
        values, options = [], []
        for place, cells in enumerate(lines):
            try:
                value, line = self._read(cells)
            except (KeyError, TypeError, ValueError):
                value, line = self._read_slowly(cells, place)
            values.append(value)
            options.append(line)
        label = self._label_of_group(lines)
        least, most = self._limits_of(label, limits)
        if integer and not _are_whole(options, least, most, self._subgroup_upper):
            raise InputError(WHOLE_ONLY)
        subgroups = self._subgroups(lines) if self._subgroup and label != "" else []
        for places in subgroups:
            members = [options[place] for place in places]
            _check_room(members, -inf, self._subgroup_upper)
            hold_to(members, self._subgroup_upper)
        _check_room(options, least, most)
        x = best_x(options, least, most)
        if not isfinite(sum(x)):
            place = next(place for place, each in enumerate(x) if not isfinite(each))
            raise InputError(f"lines[{place}] gains without end at these prices; bound it")
        if not integer:
            return x
        if label is None:
            raise InputError(f"whole numbers are drawn by the group's label; the lines need {self._group!r}")
        if label:
            return draw_group(x, _drawing_order(values, options, subgroups), chance_of(label, seed))
        names = [label_of(cells.get(self._id or "", place)) for place, cells in enumerate(lines)]
        return [draw_group([own], [0], chance_of(name, seed))[0] for own, name in zip(x, names, strict=True)]

    def _subgroups(self, lines: Sequence[Cells]) -> list[list[int]]:
        """The places of each one's lines."""
        column, found = _spelt_as_in(lines[0], str(self._subgroup)), dict[str, list[int]]()
        for place, cells in enumerate(lines):
            if column not in cells:
                raise InputError(f"lines[{place}] has no {column!r}")
            if label := label_of(cells[column]):
                found.setdefault(label, []).append(place)
        return list(found.values())

    def _label_of_group(self, lines: Sequence[Cells]) -> str | None:
        """Empty if the lines are in none, and None if they do not say which."""
        if self._group is None or not lines:
            return ""
        group = _spelt_as_in(lines[0], self._group)
        cells = {each[group] for each in lines if group in each}
        if len(labels := set(map(label_of, cells))) > 1:
            first, second, *_ = sorted(labels)
            raise InputError(f"choose takes one group's lines, but got {first!r} and {second!r}; use decide")
        return labels.pop() if labels else None

    def _limits_of(self, label: str | None, given: tuple[float | None, float | None]) -> tuple[float, float]:
        least, most = (-inf, inf) if label == "" else self._usual_limits
        if label and self._own_limits:
            least, most = self._own_limits.get(label, (least, most))
        elif label != "" and self._own_limits is None and given == (None, None):
            raise InputError(
                "groups have limits of their own, which the policy does not hold; give --group-upper"
            )
        return least if given[0] is None else given[0], most if given[1] is None else given[1]

    def _read(self, cells: Cells) -> tuple[float, Line]:
        value = 0.0 if self._value is None else float(cells[self._value])
        charge = 0.0
        for column, price in self._wide:
            charge += price * float(cells[column])
        for prices in self._long:
            label = label_of(cells[prices.columns[0]]) if len(prices.columns) == 1 else prices.label_in(cells)
            if label:
                charge += prices.of(label) * (1.0 if prices.amount is None else float(cells[prices.amount]))
        if self._uses:
            uses = cells[USES]
            for label in uses:
                charge += self._uses.of(label_of(label)) * (
                    float(uses[label]) if isinstance(uses, Mapping) else 1.0
                )
        margin = self._sign * (value - charge)
        if not isfinite(margin):
            raise ValueError
        kind, lower, upper, weight, centre = self._shape or self._shaped(
            *[float(cells[each]) if isinstance(each, str) else each for each in self._numbers]
        )
        if (
            not weight
            and upper - lower == inf
            and abs(margin) < REDUCED_VALUE_ALLOWANCE * (abs(value) + abs(charge))
        ):
            margin = 0.0  # as in a solve, mere rounding sends no line to an endless bound
        return value, kind(margin, lower, upper, weight, centre)

    def _shaped(
        self,
        lower: float,
        upper: float,
        ridge: float,
        target: float,
        entropy: float,
        prior: float,
        utility: float,
    ) -> tuple[type[Line], float, float, float, float]:
        """All of a line but its margin."""
        lower, upper = -inf if lower <= -INFINITE else lower, inf if upper >= INFINITE else upper
        weights = ridge + entropy + utility
        if not (isfinite(weights + target + prior) and min(ridge, entropy, prior, utility) >= 0):
            raise InputError("a term's weight is below 0, or one of its numbers is not finite")
        if weights != max(ridge, entropy, utility):
            raise InputError("a line has at most one of ridge, entropy and utility")
        if entropy or utility:
            lower = max(lower, 0.0)
        if not lower <= upper:
            raise InputError(f"the lower bound, {lower:g}, is not at or below the upper, {upper:g}")
        if entropy:
            return (EntropyLine, lower, upper, entropy, prior) if prior else (Line, 0.0, 0.0, 0.0, 0.0)
        if utility:
            return UtilityLine, lower, upper, utility, self._power
        return RidgeLine if ridge else Line, lower, upper, ridge, target

    def _read_slowly(self, cells: Cells, place: int) -> tuple[float, Line]:
        """Names in another letter case, and blanks that stand for 0; or else what is wrong."""
        if not isinstance(cells, Mapping):
            raise InputError(f"lines[{place}] is a {type(cells).__name__}; each line must be a dictionary")
        by_key, found = {name_key(str(name)): cell for name, cell in cells.items()}, {}
        amounts = [column for column, _ in self._wide] + [each.amount for each in self._long if each.amount]
        numbers = [each for each in (self._value, *amounts, *self._numbers) if isinstance(each, str)]
        labels = [column for each in self._long for column in each.columns] + [USES] * bool(self._uses)
        for column in (*labels, *numbers):
            if name_key(column) not in by_key:
                raise InputError(f"lines[{place}] has no {column!r}")
            found[column] = by_key[name_key(column)]
        idle = [each.amount for each in self._long if not each.label_in(found)]
        for column in numbers:
            if column in amounts and not label_of(found[column]) and (self._blank_is_zero or column in idle):
                found[column] = 0.0
            elif not _is_number(found[column], infinite=column in self._numbers[:2]):
                raise InputError(
                    f"lines[{place}]: {column!r} is {found[column]!r}; it must be a finite number"
                )
        try:
            return self._read(found)
        except InputError as error:
            raise InputError(f"lines[{place}]: {error}") from None
        except (TypeError, ValueError):
            raise InputError(f"lines[{place}]: its uses must be finite numbers, by label") from None


def _is_number(cell: Any, *, infinite: bool) -> bool:
    try:
        return abs(float(cell)) <= inf if infinite else isfinite(float(cell))
    except (TypeError, ValueError):
        return False


def _spelt_as_in(cells: Cells, column: str) -> str:
    if column in cells:
        return column
    return next((name for name in cells if name_key(str(name)) == name_key(column)), column)


def _are_whole(lines: list[Line], *limits: float) -> bool:
    ends = {*limits, *[line.lower for line in lines], *[line.upper for line in lines]}
    return all(end % 1 == 0 or not isfinite(end) for end in ends)


def _check_room(lines: list[Line], least: float, most: float) -> None:
    lowest, highest = sum([line.lower for line in lines]), sum([line.upper for line in lines])
    if highest < least - FEASIBILITY_TOLERANCE or lowest > most + FEASIBILITY_TOLERANCE:
        raise InputError(f"lines that can sum to {lowest:g} to {highest:g} must sum to {least:g} to {most:g}")


def _drawing_order(values: list[float], lines: list[Line], subgroups: list[list[int]]) -> list[int]:
    """It does not depend on the order in which the lines came, and keeps each subgroup together."""
    own = [(value, line.margin) for value, line in zip(values, lines, strict=True)]
    shared = [(*key, place) for place, key in enumerate(own)]
    for places in subgroups:
        key = min([own[place][0] for place in places]), min([own[place][1] for place in places]), places[0]
        for place in places:
            shared[place] = key
    return sorted(range(len(own)), key=lambda place: (shared[place], own[place]))
