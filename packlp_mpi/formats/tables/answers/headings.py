"""A table's own words for the parts of its problem, kept in the problem file. This needs no pyarrow."""

from __future__ import annotations

import json
from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from ....records import record
from ...hdf5.datasets import PROBLEM, open_file, reading

HEADINGS = "table/headings"


@record
class Headings:
    """The defaults serve a problem that is no table."""

    value: str | None = None
    group: str = "group"
    subgroup: str = "subgroup"
    upper: str | None = None
    id: str | None = (
        "id"  # without one, a line goes by its label in the `first_resource` column, or by its number
    )
    first_resource: str | None = None
    labels: Sequence[str] = ()  # the columns that hold names, even if those are numbers

    def store(self, file: Any) -> None:
        file[HEADINGS] = np.frombuffer(json.dumps(asdict(self)).encode(), np.uint8)

    @classmethod
    def of(cls, problem: Path | None) -> Headings:
        if problem is None:
            return cls()
        with open_file(problem, PROBLEM) as file, reading(f"{problem}: /{HEADINGS}"):
            return cls(**json.loads(file[HEADINGS][:].tobytes())) if HEADINGS in file else cls()
