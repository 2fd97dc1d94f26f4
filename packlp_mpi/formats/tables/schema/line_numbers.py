"""The roles that give each line a number of its own, beside its value and its uses."""

from __future__ import annotations

import math
from dataclasses import dataclass


@dataclass(frozen=True)
class LineNumber:
    noun: str  # for messages
    if_empty: str  # what to write in an empty cell
    least: float = -math.inf
    infinite: bool = False  # whether inf is allowed


# By the name of the role, which is also that of its data set in the problem file.
LINE_NUMBERS = {
    "lower": LineNumber("lower bound", "0, -inf for no bound", infinite=True),
    "upper": LineNumber("upper bound", "1, inf for no bound", least=0.0, infinite=True),
    "ridge": LineNumber("ridge", "0 for none", least=0.0),
    "target": LineNumber("target", "0 if it has no ridge"),
    "entropy": LineNumber("weight of the entropy", "0 for none", least=0.0),
    "prior": LineNumber("prior", "1 if it has no entropy", least=0.0),
    "utility": LineNumber("weight of the utility", "0 for none", least=0.0),
}
