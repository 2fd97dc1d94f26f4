"""The answer to a table: its lines in their order, under their own headers, with x."""

from __future__ import annotations

import os
from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ....model.arrays import Floats, Vector
from ...export import FORMULA_STARTS, QUOTED_FOR, safe_cell
from ...hdf5.datasets import PROBLEM, FileVector, open_file, reading
from ...io.atomic import replacing
from ..cells.arrays import Cells, Lines, empty_cells, holds, is_text, joined, lengths, matching, offsets
from ..reading import MOST_THREADS, Spread, spread_over
from .kept_lines import KeptLines
from .order import ORDER, in_table_order

_NEGATIVE_NUMBER = r"^-(\d+(\.\d+)?)?$"


def write_answer(out: Path, problem: Path, x: Vector, scratch: Path, cores: int, *, in_order: bool) -> None:
    """The file `problem` keeps the lines. Unless `x` is `in_order`, it follows the problem's columns."""
    threads = min(cores, MOST_THREADS)
    with open_file(problem, PROBLEM) as file, ThreadPoolExecutor(threads) as pool:
        with reading(f"{problem}: /table"):
            kept = KeptLines(file)
            x = in_table_order(x, None if in_order or ORDER not in file else FileVector(file, ORDER), scratch)
        _write(out, kept, x, partial(spread_over, pool, threads))


def _write(out: Path, kept: KeptLines, x: Vector, spread: Spread) -> None:
    jobs = ((start, lines, x[start : start + lines.num_rows]) for start, lines in kept)
    with replacing(out) as temporary, temporary.open("wb") as file:
        if out.suffix.lower() == ".parquet":
            _write_parquet(file, kept.schema, jobs, spread)
            return
        delimiter = "\t" if out.suffix.lower() == ".tsv" else ","
        file.write((delimiter.join(map(safe_cell, [*kept.schema.names, "x"])) + "\n").encode())
        for text in spread(lambda job: _as_text(_columns(kept.schema, *job[:2]), job[2], delimiter), jobs):
            file.write(text)
            if hasattr(os, "posix_fadvise"):  # starts the writing to disk, so that little is left to wait for
                os.posix_fadvise(file.fileno(), file.tell() - len(text), len(text), os.POSIX_FADV_DONTNEED)


def _columns(schema: Any, start: int, lines: Lines) -> list[Cells]:
    return [
        lines[name] if name in lines.schema.names else pa.array(np.arange(start, start + lines.num_rows))
        for name in schema.names
    ]


def _write_parquet(file: Any, schema: Any, jobs: Iterable[tuple[int, Lines, Floats]], spread: Spread) -> None:
    import pyarrow.parquet

    full = pa.schema([*(field.with_nullable(True) for field in schema), ("x", pa.float64())])

    def typed(job: tuple[int, Lines, Floats]) -> Lines:
        columns = [
            pc.if_else(empty_cells(cells), None, cells).cast(field.type) if field.nullable else cells
            for field, cells in zip(schema, _columns(schema, *job[:2]), strict=True)
        ]
        return pa.table([*columns, np.asarray(job[2], np.float64)], schema=full)

    with pyarrow.parquet.ParquetWriter(file, full) as writer:
        for lines in spread(typed, jobs):
            writer.write_table(lines)


def _as_text(columns: list[Cells], x: Floats, delimiter: str) -> Any:
    # An answer is nearly all zeros and ones, so only the others are formatted.
    others, codes = np.flatnonzero((x != 0) & (x != 1)), (x == 1).astype(np.int32)
    codes[others] = np.arange(2, 2 + len(others))
    numerals = pc.binary_join_element_wise(
        pa.array(np.append([0.0, 1.0], x[others])).cast(pa.string()), "\n", ""
    )
    cells = [_safe(cells) if is_text(cells) else cells.cast(pa.string()) for cells in columns]
    return joined(pc.binary_join_element_wise(*cells, numerals.take(codes), delimiter))


def _safe(cells: Cells) -> Cells:
    """As `safe_cell` would have each, but a negative number stays one."""
    if holds(cells, FORMULA_STARTS):
        starts = offsets(cells)[:-1] - offsets(cells)[0]
        initials = np.frombuffer(joined(cells), np.uint8).take(starts, mode="clip")
        risky = np.isin(initials, list(FORMULA_STARTS.encode())) & (lengths(cells) > 0)
        if risky.any():
            risky &= ~matching(cells, _NEGATIVE_NUMBER)
            cells = pc.if_else(risky, pc.binary_join_element_wise("'", cells, ""), cells)
    if holds(cells, QUOTED_FOR):
        quoted = pc.binary_join_element_wise('"', pc.replace_substring(cells, '"', '""'), '"', "")
        cells = pc.if_else(matching(cells, f"[{QUOTED_FOR}]"), quoted, cells)
    return cells
