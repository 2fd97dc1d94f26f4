"""What the user says about a table: its limits, the roles of its columns, and how it was saved."""

from __future__ import annotations

import math
import re
import unicodedata
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from ...model.errors import InputError

if TYPE_CHECKING:
    from ...model.problem import Sense

TABLE_SUFFIXES = (".csv", ".tsv", ".parquet")

_LIMIT = re.compile(r"(?P<resource>.*?)(?P<relation><=|>=|==|=)(?P<amount>[^=]*)", re.DOTALL)


@dataclass(frozen=True)
class Limit:
    """lower <= total use of the resource <= upper. None leaves that side to another limit, or open."""

    resource: str
    lower: float | None = None
    upper: float | None = None
    origin: str = "--limit"  # where it was stated, for messages


@dataclass(frozen=True)
class TableLayout:
    """A column left as None is the one named after its role. Any other None is a default."""

    limits: tuple[Limit, ...] = ()
    limits_file: Path | None = None
    value_column: str | None = None
    id_column: str | None = None
    group_column: str | None = None
    upper_column: str | None = None
    ignored_columns: tuple[str, ...] = ()
    sense: Sense | None = None
    group_lower: float | None = None
    group_upper: float | None = None
    encoding: str | None = None
    decimal: str | None = None
    delimiter: str | None = None

    @property
    def group_limits(self) -> tuple[float, float]:
        return self.group_lower or 0.0, 1.0 if self.group_upper is None else self.group_upper


def name_key(name: str) -> str:
    """A column's name without the differences that nobody means: letter case, spacing, Unicode form."""
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


def parse_limit(text: str) -> Limit:
    """Read NAME=V or NAME<=V (at most), NAME>=V (at least) or NAME==V (exactly)."""
    origin = f"--limit {text!r}"
    match = _LIMIT.fullmatch(text)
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
