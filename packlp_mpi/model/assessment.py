"""What `info` finds out about a problem."""

from __future__ import annotations

from ..records import record

Range = tuple[float, float] | None  # the least and greatest size that is neither 0 nor infinite

# Below this, sampling and Newton steps have too little to average over.
WIDE_COLUMNS_PER_ROW = 100


@record
class Assessment:
    rows: int
    columns: int
    nonzeros: int
    groups: int
    sense: str
    integer: bool
    whole_columns: int
    packing: bool
    tall: bool  # a few long columns, and the others short enough to be slacks
    entry_range: Range
    value_range: Range
    limit_range: Range
    bound_range: Range
    ranks: int
    memory_held: int  # bytes a rank, to hold its share
    memory_least: int  # bytes a rank, to stream it
    tightest_row: str | None
    tightest_room: float  # in that row's average entries
    sample_fraction: float
    theorem_room: float | None  # the paper's B; None where the theorem does not apply
    theorem_eps_f: float | None
