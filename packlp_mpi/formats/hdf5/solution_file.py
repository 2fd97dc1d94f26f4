"""The HDF5 solution format. A checkpoint is a solution with a bookmark in it."""

from __future__ import annotations

import json
import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import field, fields, replace
from pathlib import Path
from typing import Any, TypeGuard, get_args

import h5py
import numpy as np

from ...model.arrays import Floats
from ...model.errors import InputError
from ...model.origin import Origin
from ...model.solution import Bookmark, Solution, Status, Step, Stored
from ...parallel.ranks import Ranks
from ...records import record
from .datasets import PROBLEM, FileVector, attribute, open_file, reading
from .opening import HDF5_SUFFIXES, has_hdf5_signature
from .origins import SOLUTION_ORIGIN, store_origin, stored_origin
from .restated import read_restated, write_restated
from .revisions import read_revisions, write_revisions
from .slices import Extent, writing_together

SOLUTION, CHECKPOINT = "packlp-solution", "packlp-checkpoint"
_NUMBERS = ("objective", "bound", "gap", "eps_f")
_BY_ROW = ("prices", "load", "threshold_prices", "dual_ray", "missed")
_BY_COLUMN = ("x", "primal_ray", "relaxed_x", "kept_x")


@record
class Context:
    """What a solution file says of its problem and its run."""

    columns: int
    b: Floats | None = None
    b_lower: Floats | None = None
    row_names: Sequence[str] | None = None
    attributes: Mapping[str, str | int | float] = field(default_factory=dict)
    origin: Origin | None = None  # for a summary that has none yet
    # The problem's file, and those of its nodes that are copied: the labels by which --keep knows the lines.
    labels: tuple[Path, Sequence[str]] | None = None


def is_solution(source: object) -> TypeGuard[Path]:
    """As opposed to a table."""
    if not isinstance(source, Path) or source.is_dir():
        return False
    return source.suffix.lower() in HDF5_SUFFIXES or (source.is_file() and has_hdf5_signature(source))


def write_solution_file(
    path: Path,
    ranks: Ranks,
    summary: Solution,
    context: Context,
    vectors: Mapping[str, Iterable[Floats]],
    first: int = 0,
    bookmark: Bookmark | None = None,
    progress: Callable[[int], None] = lambda written: None,
) -> None:
    """Each rank writes its pieces of each vector into the file, from column `first` on. Collective."""
    layout = {name: Extent(context.columns, np.dtype("<f8"), first) for name in vectors}
    with writing_together(path, CHECKPOINT if bookmark else SOLUTION, ranks, layout) as file:
        for name, pieces in vectors.items():
            written = 0
            for piece in pieces:
                file.append(name, piece)
                written += len(piece)
                progress(written)
        file.describe(lambda root: _write_summary(root, summary, context, bookmark))


def _write_summary(file: Any, summary: Solution, context: Context, bookmark: Bookmark | None) -> None:
    file.attrs.update(
        context.attributes, status=summary.status, stop_reason=summary.stop_reason, passes=summary.passes
    )
    file.attrs.update(
        {name: math.nan if (value := getattr(summary, name)) is None else value for name in _NUMBERS}
    )
    file.attrs["notes"] = json.dumps(summary.notes)
    if summary.sense:
        file.attrs["sense"] = summary.sense
    by_row = {name: getattr(summary, name) for name in _BY_ROW} | {"b": context.b, "b_lower": context.b_lower}
    for name, values in by_row.items():
        if values is not None:
            file[name] = values
    origin = summary.origin or context.origin
    if (row_names := context.row_names or (origin.row_names if origin else None)) is not None:
        file["row_names"] = np.array(row_names, dtype=h5py.string_dtype())
    if origin:
        store_origin(file, SOLUTION_ORIGIN, origin)
    if context.labels:
        with open_file(context.labels[0], PROBLEM) as problem:
            for name in filter(problem.__contains__, context.labels[1]):
                problem.copy(name, file, name)
    write_revisions(file, summary)
    for column in fields(Step):
        values = [getattr(step, column.name) for step in summary.history]
        kind = {"str": "S16", "int": "i8"}.get(str(column.type), "f8")
        file[f"history/{column.name}"] = np.array(values, dtype=kind)
    if summary.restated:
        write_restated(file, summary.restated)
    if bookmark:
        file["bookmark/prices"] = bookmark.prices
        file["bookmark"].attrs.update(
            fingerprint=bookmark.fingerprint, doubt=bookmark.doubt, noise=bookmark.noise
        )


@contextmanager
def open_solution_file(path: Path, *kinds: str, ranks: Ranks | None = None) -> Iterator[Stored]:
    """A solution or a checkpoint, unless `kinds` narrows it. What has length n stays in the file.

    Collective, if `ranks` are given.
    """
    parts = (*_BY_COLUMN, *_BY_ROW, "b", "b_lower", "row_names", "bookmark/prices")
    with open_file(path, *(kinds or (SOLUTION, CHECKPOINT)), parts=parts, ranks=ranks) as file:
        if not any(name in file for name in ("x", "prices", "history")):
            raise InputError(f"{path}: this is no solution file: it has neither /x nor /prices")
        with reading(str(path)):
            stored = _describe(path, file)
        yield stored


def _describe(path: Path, file: Any) -> Stored:
    def floats(name: str, parent: Any = file) -> Floats | None:
        return FileVector(parent, name)[:].astype(np.float64) if name in parent else None

    def number(name: str) -> float | None:
        value = float(attribute(file, name, math.nan))
        return None if math.isnan(value) else value

    status = attribute(file, "status", "feasible" if "x" in file else "unknown")
    if status not in get_args(Status):
        raise InputError(f"{path}: the attribute status is {status!r}, which packlp never says")
    columns = (
        [FileVector(file["history"], c.name, text=True)[:].tolist() for c in fields(Step)]
        if "history" in file
        else []
    )
    row_names = FileVector(file, "row_names", text=True)[:].tolist() if "row_names" in file else None
    origin = stored_origin(file, SOLUTION_ORIGIN)
    summary = Solution(
        status=status,
        stop_reason=str(attribute(file, "stop_reason", "")),
        objective=number("objective"),
        bound=number("bound"),
        gap=number("gap"),
        x=None,
        prices=floats("prices"),
        load=floats("load"),
        eps_f=number("eps_f"),
        threshold_prices=floats("threshold_prices"),
        dual_ray=floats("dual_ray"),
        passes=int(attribute(file, "passes", 0)),
        notes=tuple(json.loads(attribute(file, "notes", "[]"))),
        history=tuple(Step(*line) for line in zip(*columns, strict=True)),
        sense=attribute(file, "sense"),
        missed=floats("missed"),
        restated=read_restated(file),
        origin=origin and replace(origin, row_names=row_names),
        **read_revisions(file),
    )
    bookmark = None
    if (mark := file.get("bookmark")) is not None:
        prices = FileVector(mark, "prices")[:].astype(np.float64)
        bookmark = Bookmark(
            attribute(mark, "fingerprint"),
            prices,
            float(attribute(mark, "doubt")),
            float(attribute(mark, "noise")),
        )
    endless = np.full(0 if summary.prices is None else len(summary.prices), np.inf)
    b, b_lower = floats("b"), floats("b_lower")
    return Stored(
        path=str(path),
        summary=summary,
        vectors={name: FileVector(file, name) for name in _BY_COLUMN if name in file},
        b=endless if b is None else b,
        b_lower=-endless if b_lower is None else b_lower,
        row_names=row_names,
        problem=str(attribute(file, "problem", "")),
        integer=bool(attribute(file, "integer", 0)),
        refine=bool(attribute(file, "refine", 1)),
        sample_fraction=number("sample_fraction"),
        bookmark=bookmark,
    )
