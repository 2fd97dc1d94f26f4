"""What the user says about a table: its limits, the roles of its columns, and how it was saved."""

from __future__ import annotations

import math
import re
import unicodedata
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

from ...model.errors import InputError
from ...records import record

if TYPE_CHECKING:
    from ...model.problem import Sense

# Soft hyphens, spaces of no width, marks of direction, and the byte-order marks of joined files.
INVISIBLE = "[\u00ad\u061c\u200b\u200e\u200f\u202a-\u202e\u2060\u2066-\u2069\ufe0e\ufe0f\ufeff]"

# Between the columns that name a resource together, and between their labels.
JOINER = "+"

BY_LINE = ("lower", "upper", "ridge", "target", "entropy", "prior", "utility")

_LIMIT = re.compile(r"(?P<resource>.*?)(?P<relation><=|>=|==|=)(?P<amount>[^=]*)", re.DOTALL)


@dataclass(frozen=True, eq=False)
class Frame:
    """A pandas, Polars or Arrow table in the place of a file."""

    name: str  # for messages
    data: Any

    def __str__(self) -> str:
        return self.name


@record
class Files:
    """Several files, folders or patterns that make one table."""

    paths: tuple[Path, ...]

    def __str__(self) -> str:
        return f"{self.paths[0]} and {len(self.paths) - 1:,} more"


Source: TypeAlias = Path | Files | Frame


@record
class Limit:
    """lower <= total use of the resource <= upper. None leaves that side to another limit, or open."""

    resource: str  # the name of a column, or a label in a resource column
    lower: float | None = None
    upper: float | None = None
    origin: str = "--limit"  # where it was stated, for messages
    under: str | None = None  # the resource column whose label it is, if that was said
    may_be_idle: bool = False  # a list of limits may well hold more than today's lines use
    like_totals: bool = False  # then it is refused if no line uses it
    is_typed: bool = False  # whether its label was a value, such as a decimal, and not text
    penalty: float | None = None  # for each unit by which it is missed
    is_waived: bool = False  # it only says that the labels of this column need no limit


@record
class TableLayout:
    """A column left as None is the one named after its role. Any other None is a default."""

    limits: tuple[Limit, ...] = ()
    relative_limits: tuple[str, ...] = ()  # such as clicks>=98%, in order
    fair: tuple[str, ...] = ()  # each NAME or NAME=WEIGHT
    limit_tables: tuple[Source, ...] = ()
    resource_columns: tuple[str, ...] = ()  # each NAME or NAME=AMOUNT, where NAME may be A+B
    uses: Source | None = None
    group_limits: Source | None = None
    value_column: str | None = None
    id_column: str | None = None
    group_column: str | None = None
    upper_column: str | None = None
    subgroup_column: str | None = None  # this role has no column by default
    ignored_columns: tuple[str, ...] = ()
    # Each of these is one number for all lines, or the name of a column.
    lower: float | str | None = None
    upper: float | str | None = None
    ridge: float | str | None = None
    target: float | str | None = None
    entropy: float | str | None = None
    prior: float | str | None = None
    utility: float | str | None = None
    utility_power: float | None = None
    sense: Sense | None = None
    group_lower: float | None = None
    group_upper: float | None = None
    subgroup_upper: float | None = None
    sheet: str | None = None
    limits_sheet: str | None = None
    uses_sheet: str | None = None
    group_limits_sheet: str | None = None
    blank_is_zero: bool = False
    na_is_label: bool = False
    no_totals: bool = False
    encoding: str | None = None
    decimal: str | None = None
    delimiter: str | None = None

    def __post_init__(self) -> None:
        least, most = self.usual_group_limits
        for name, term in (("target", "ridge"), ("prior", "entropy")):
            if getattr(self, name) is not None and getattr(self, term) is None:
                raise InputError(f"--{name} has no effect without --{term}; give that too, as --{term} 1")
        if self.upper is not None and self.upper_column is not None:
            raise InputError("--upper and --upper-column both state the upper bounds; give one")
        if self.subgroup_upper is not None and self.subgroup_column is None:
            raise InputError("--subgroup-upper needs --subgroup-column, which names the column of the kinds")
        if least > most:
            raise InputError(f"--group-lower ({least:g}) is above --group-upper ({most:g})")

    @property
    def usual_group_limits(self) -> tuple[float, float]:
        return self.group_lower or 0.0, 1.0 if self.group_upper is None else self.group_upper

    @property
    def subgroup_limit(self) -> float:
        return 1.0 if self.subgroup_upper is None else self.subgroup_upper

    @property
    def by_line(self) -> dict[str, float | str]:
        """The bounds and terms that were stated."""
        return {name: part for name in BY_LINE if (part := getattr(self, name)) is not None}

    @property
    def numbers(self) -> dict[str, float]:
        """The parts of the problem that were stated as one number."""
        parts = self.by_line | {"utility_power": self.utility_power}
        return {name: part for name, part in parts.items() if isinstance(part, float)}

    @property
    def needs_table(self) -> bool:
        """A term that is one number, or a limit in percent, may be given with any input."""
        general: dict[str, Any] = dict.fromkeys(self.numbers.keys() - {"lower", "upper"})
        return replace(self, relative_limits=(), **general) != TableLayout()

    @property
    def needs_values(self) -> bool:
        """Whether nothing but a column of values gives it an objective."""
        return (self.ridge, self.entropy, self.utility) == (None, None, None) and not self.fair

    @property
    def stated_limits(self) -> list[Limit]:
        """Those of the options. One in percent only asks for its row."""
        relative = [parse_relative_limit(text) for text in self.relative_limits]
        return [*self.limits, *(replace(limit, lower=None, upper=None) for limit in relative)]

    @property
    def is_long(self) -> bool:
        """Whether labels name resources, and not only headers."""
        return bool(self.resource_columns) or self.uses is not None or self.uses_sheet is not None

    @property
    def named_columns(self) -> list[str]:
        """Those of the items that an option gives a role by name."""
        stated = (
            self.value_column,
            self.id_column,
            self.group_column,
            self.subgroup_column,
            self.upper_column,
            *self.by_line.values(),
        )
        long = [
            name for text in self.resource_columns for name in (*text.split("="), *re.split("[=+,]", text))
        ]
        return [*(name for name in stated if isinstance(name, str)), *long]

    @property
    def side_tables(self) -> list[Source]:
        return [table for table in (*self.limit_tables, self.uses, self.group_limits) if table is not None]


def name_key(name: str) -> str:
    """A column's name without the differences that nobody means: letter case, spacing, Unicode form."""
    plain = name if name.isascii() else unicodedata.normalize("NFKC", re.sub(INVISIBLE, "", name))
    return " ".join(plain.casefold().split())


def is_relative(limit: str) -> bool:
    return limit.rstrip().endswith("%")


def parse_relative_limit(text: str) -> Limit:
    """Read NAME>=P% or NAME<=P%. The side holds P."""
    limit = parse_limit(text, "%")
    if limit.lower == limit.upper or not 0 <= (limit.lower or limit.upper or 0) < math.inf:
        raise InputError(
            f"{limit.origin}: write 'NAME>=98%' of the most there can be, or 'NAME<=105%' of the least"
        )
    return limit


def parse_limit(text: str, unit: str = "") -> Limit:
    """Read NAME=V or NAME<=V (at most), NAME>=V (at least) or NAME==V (exactly)."""
    origin = f"--limit {text!r}"
    match = _LIMIT.fullmatch(text.rstrip().removesuffix(unit))
    resource = match["resource"].strip() if match else ""
    if match is None or not resource:
        raise InputError(
            f"{origin}: write NAME=VALUE, 'NAME>=VALUE' or NAME==VALUE (the shell needs quotes around < or >)"
        )
    try:
        amount = float(match["amount"])
    except ValueError:
        amount = math.nan
    if math.isnan(amount):
        raise InputError(f"{origin}: {match['amount']!r} is not a plain number such as 1250.5")
    lower = amount if match["relation"] in (">=", "==") else None
    upper = None if match["relation"] == ">=" else amount
    return Limit(resource, lower, upper, origin)


def number_or_column(text: str) -> float | str:
    try:
        number = float(text)
    except ValueError:
        return text
    return text if math.isnan(number) else number


def parse_delimiter(text: str) -> str:
    delimiter = "\t" if text.lower() in ("tab", "\\t") else text
    if len(delimiter) != 1 or not delimiter.isascii() or delimiter.isalnum() or delimiter in '"\r\n':
        raise InputError(f"--delimiter {text!r} is not one punctuation mark, a space or the word tab")
    return delimiter
