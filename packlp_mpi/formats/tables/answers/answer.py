"""The plan as CSV, TSV or Parquet."""

from __future__ import annotations

import os
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ....model.arrays import Floats
from ...export import FORMULA_STARTS, QUOTED_FOR, safe_cell
from ...io.atomic import replacing
from ..cells.arrays import Cells, Lines, holds, joined, lengths, matching, offsets
from ..reading import MOST_THREADS, Spread, spread_over
from .plan import Plan, as_text, is_numeric, typed

_NEGATIVE_NUMBER = r"^-(\d+(\.\d+)?(e[-+]?\d+)?)?$"


def write_answer(out: Path, plan: Plan, cores: int) -> None:
    threads = min(cores, MOST_THREADS)
    with replacing(out) as temporary, temporary.open("wb") as file, ThreadPoolExecutor(threads) as pool:
        spread = partial(spread_over, pool, threads)
        if out.suffix.lower() == ".parquet":
            _write_parquet(file, plan, spread)
        else:
            _write_text(file, plan, "\t" if out.suffix.lower() == ".tsv" else ",", spread)


def _write_parquet(file: Any, plan: Plan, spread: Spread) -> None:
    import pyarrow.parquet

    schema = plan.schema
    nullable = pa.schema(field.with_nullable(True) for field in schema)
    with pyarrow.parquet.ParquetWriter(file, nullable) as writer:
        for lines in spread(lambda lines: typed(lines, schema), plan):
            writer.write_batch(lines)


def _write_text(file: Any, plan: Plan, delimiter: str, spread: Spread) -> None:
    file.write((delimiter.join(map(safe_cell, plan.schema.names)) + "\n").encode())
    for text in spread(lambda lines: _as_lines(lines, delimiter), plan):
        file.write(text)
        if hasattr(os, "posix_fadvise"):  # starts the writing to disk, so that little is left to wait for
            os.posix_fadvise(file.fileno(), file.tell() - len(text), len(text), os.POSIX_FADV_DONTNEED)


def _as_lines(lines: Lines, delimiter: str) -> Any:
    def texts(name: str, ending: str = "") -> Cells:
        if name == "x":
            return _numerals(np.asarray(lines[name]), ending)
        cells = as_text(lines[name])
        cells = cells.fill_null("") if cells.null_count else cells
        cells = cells if is_numeric(lines[name].type) else _safe(cells)
        return pc.binary_join_element_wise(cells, ending, "") if ending else cells

    *names, last = lines.schema.names
    return joined(pc.binary_join_element_wise(*map(texts, names), texts(last, "\n"), delimiter))


def _numerals(x: Floats, ending: str) -> Cells:
    # An answer is nearly all zeros and ones, so only the others are formatted.
    others, codes = np.flatnonzero((x != 0) & (x != 1)), (x == 1).astype(np.int32)
    codes[others] = np.arange(2, 2 + len(others))
    different = pa.array(np.append([0.0, 1.0], x[others])).cast(pa.string())
    return pc.binary_join_element_wise(different, ending, "").take(codes)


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
