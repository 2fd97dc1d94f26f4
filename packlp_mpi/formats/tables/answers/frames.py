"""An answer as a table of the library that the input came from."""

from __future__ import annotations

import sys
from collections.abc import Mapping
from typing import Any

import numpy as np
import pyarrow as pa

from ....model.arrays import Array, Mask
from ..cells.arrays import Lines
from ..sources.frames import is_of
from .kept_lines import giving_way


def with_columns(data: Any, added: Mapping[str, Array | None], kept: Mask | None = None) -> Any:
    """A copy of the `kept` lines with more columns, of which one that is None has missing values."""
    is_polars = is_of(data, "polars", "DataFrame", "LazyFrame")
    data = data.lazy().collect() if is_polars else data
    is_pandas = is_of(data, "pandas", "DataFrame")
    names = list(data.columns if is_pandas or is_polars else data.schema.names)
    renamed = dict(zip(names, giving_way(names, list(added)), strict=True))
    if is_pandas:
        data = data.rename(columns=renamed)
        data = data.assign(**{name: np.nan if part is None else part for name, part in added.items()})
        return data if kept is None else data[kept]
    columns = {
        name: pa.nulls(len(data), pa.float64()) if part is None else pa.array(part)
        for name, part in added.items()
    }
    if is_polars:
        polars = sys.modules["polars"]
        data = data.rename(renamed).with_columns(
            **{name: polars.from_arrow(cells) for name, cells in columns.items()}
        )
        return data if kept is None else data.filter(polars.Series(kept))
    data = data.rename_columns(list(renamed.values()))
    for name, cells in columns.items():
        data = data.append_column(name, cells)
    return data if kept is None else data.filter(kept)


def table_like(data: Any, columns: Mapping[str, Array]) -> Any:
    """A table of the same library as `data`."""
    if is_of(data, "pandas", "DataFrame"):
        return sys.modules["pandas"].DataFrame(columns)
    lines = pa.table({name: pa.array(values, from_pandas=True) for name, values in columns.items()})
    return (
        sys.modules["polars"].from_arrow(lines) if is_of(data, "polars", "DataFrame", "LazyFrame") else lines
    )


def column_of(data: Any, name: str) -> list[Any]:
    column = data[name]
    return list(column.to_pylist() if isinstance(data, pa.Table) else column.to_list())


def concatenated(batches: list[Lines]) -> Lines:
    """A column whose type differs between the files of a table becomes text."""
    fields = [
        field
        if all(batch.schema.field(place).type == field.type for batch in batches)
        else field.with_type(pa.string())
        for place, field in enumerate(batches[0].schema)
    ]
    return pa.concat_tables([batch.cast(pa.schema(fields)) for batch in batches])
