"""An answer as a table of the library that the input came from."""

from __future__ import annotations

import sys
from collections.abc import Mapping
from typing import Any

import numpy as np
import pyarrow as pa

from ....model.arrays import Array, Floats
from ..cells.arrays import Lines
from ..sources.frames import is_of
from .kept_lines import free_of_x


def with_x(data: Any, x: Floats | None) -> Any:
    """A copy of the table with the column x, which is missing values if there is no answer."""
    is_polars = is_of(data, "polars", "DataFrame", "LazyFrame")
    data = data.lazy().collect() if is_polars else data
    is_pandas = is_of(data, "pandas", "DataFrame")
    names = list(data.columns if is_pandas or is_polars else data.schema.names)
    renamed = dict(zip(names, free_of_x(names), strict=True))
    if is_pandas:
        return data.rename(columns=renamed).assign(x=np.nan if x is None else x)
    cells = pa.nulls(len(data), pa.float64()) if x is None else pa.array(x)
    if is_polars:
        return data.rename(renamed).with_columns(x=sys.modules["polars"].from_arrow(cells))
    return data.rename_columns(list(renamed.values())).append_column("x", cells)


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
