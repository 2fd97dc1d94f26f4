"""The group /restated of a solution file."""

from __future__ import annotations

import json
from typing import Any

import numpy as np

from ...model.arrays import Floats
from ...model.restated import Restated, Stage
from .datasets import FileVector, attribute

_OPTIONS = ("soft", "relative_limits")


def write_restated(file: Any, record: Restated) -> None:
    group = file.create_group("restated")
    group.attrs.update({name: json.dumps(getattr(record, name)) for name in _OPTIONS})
    for name, values in record.added.items():
        if len(values):
            group[f"added/{name}"] = values
    for number, stage in enumerate(record.stages):
        group[f"stages/{number}/prices"] = stage.prices
        group[f"stages/{number}"].attrs.update(best=stage.best, optimal=int(stage.is_optimal))


def read_restated(file: Any) -> Restated | None:
    def floats(parent: Any, name: str) -> Floats:
        return FileVector(parent, name)[:].astype(np.float64)

    if (group := file.get("restated")) is None:
        return None
    soft, relative_limits = (tuple(map(str, json.loads(attribute(group, name, "[]")))) for name in _OPTIONS)
    stages = (group[f"stages/{number}"] for number in range(len(group.get("stages", ()))))
    return Restated(
        soft,
        relative_limits,
        tuple(
            Stage(float(attribute(each, "best")), floats(each, "prices"), bool(attribute(each, "optimal")))
            for each in stages
        ),
        {name: floats(group["added"], name) for name in group.get("added", ())},
    )
