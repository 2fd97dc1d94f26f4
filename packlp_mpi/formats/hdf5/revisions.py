"""/smoothing and /changes of a solution file: groups whose attributes are the fields of the same names."""

from __future__ import annotations

from dataclasses import fields
from typing import Any

import numpy as np

from ...model.revisions import Changes, Smoothing
from ...model.solution import Solution
from .datasets import FileVector, attribute


def write_revisions(file: Any, summary: Solution) -> None:
    for name, record in (("smoothing", summary.smoothing), ("changes", summary.changes)):
        for part, value in vars(record).items() if record else ():
            if isinstance(value, np.ndarray):
                file[f"{name}/{part}"] = value
            elif value is not None:
                file.require_group(name).attrs[part] = value


def read_revisions(file: Any) -> dict[str, Any]:
    """As keywords of `Solution`."""

    def read(node: Any, part: str) -> Any:
        return FileVector(node, part)[:].astype(np.float64) if part in node else attribute(node, part)

    return {
        name: kind(*(read(file[name], part.name) for part in fields(kind)))
        for name, kind in (("smoothing", Smoothing), ("changes", Changes))
        if name in file
    }
