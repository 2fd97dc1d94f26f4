"""The parts of a problem that go beyond a linear program with groups. They make its file version 2.

Each is a field of `Problem`, a keyword of `solve` and a data set of the same name. Whatever copies, reorders,
reads or writes a problem goes by this table, so none of them can lose a part.
"""

from __future__ import annotations

import math
from typing import Literal

from ..records import record


@record
class Extension:
    """One number, or a vector with an entry for each thing that `per` names."""

    per: Literal["column", "row", "subgroup", "problem"]
    default: float  # what stands for its absence
    qualifies: tuple[str, ...] = ()  # the parts without which it has no effect


EXTENSIONS = {
    "ridge": Extension("column", 0.0),
    "target": Extension("column", 0.0, qualifies=("ridge",)),
    "entropy": Extension("column", 0.0),
    "prior": Extension("column", 1.0, qualifies=("entropy",)),
    "utility": Extension("column", 0.0),
    "row_utility": Extension("row", 0.0),
    "penalty": Extension("row", math.inf),
    "subgroup": Extension("column", -1),
    "subgroup_upper": Extension("subgroup", 1.0, qualifies=("subgroup",)),
    "utility_power": Extension("problem", 0.0, qualifies=("utility", "row_utility")),
}
# The weights of the concave terms of single columns.
COLUMN_TERMS = ("ridge", "entropy", "utility")
