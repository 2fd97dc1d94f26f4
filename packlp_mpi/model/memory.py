"""Fitting a rank's share of the problem into its memory budget."""

from __future__ import annotations

from functools import partial

import numpy as np

from ..records import record
from .block import Block, Pulse
from .columns import Columns
from .loading import into_tiles, read_columns
from .matrix import DenseMatrix, SparseMatrix
from .options import format_size
from .partition import COLUMN_OVERHEAD, slabs, weight_before
from .problem import Problem

MIB = 2**20
# Python with NumPy, h5py and MPI.
INTERPRETER = 60 * MIB
# Still to be loaded or touched once the plan is made: HiGHS, SciPy, BLAS buffers, a tile's temporaries.
RESERVE = 50 * MIB
# With less than this for samples, working set and core, a run would crawl.
LEAST_WORKSPACE = 24 * MIB
# The vectors of length m that are alive at once, with HiGHS's own.
BYTES_PER_ROW = 1000
# One read: large enough for a file system, small enough to show progress and notice a signal.
LARGEST_SLAB = 32 * MIB
SMALLEST_SLAB = 2 * MIB
# A narrow matrix is widened to float64 once, rather than in every pass, if that costs no more than this.
WIDENING_ALLOWANCE = 128 * MIB
# glibc's own ceiling is just above this.
LARGEST_KEPT_BLOCK = 31 * MIB


@record
class Footprint:
    """Bytes that a span of columns takes."""

    held: int  # in memory, with what is cached about it
    state: int  # answers and rankings, which are kept even when the span is streamed
    widening: int  # what storing its entries in float64 would add
    per_weight: float  # of a slab while it is read and used, for each unit of `weight_before`


def footprint(problem: Problem, span: range) -> Footprint:
    entries = problem.matrix.entries_before(span.stop) - problem.matrix.entries_before(span.start)
    sample = problem.matrix.read(span.start, span.start)
    sparse = isinstance(sample, SparseMatrix)
    bounds = sum(not isinstance(bound, float | int) for bound in (problem.lower, problem.upper))
    per_column = (
        16
        + 4 * sparse
        + 16 * bounds
        + 40 * ((problem.group is not None) + ("subgroup" in problem.extensions))
    )
    held = entries * (sample.data.itemsize + 4 * sparse) + per_column * len(span)
    # Values that are neither 0 nor 1 do not pack into bits.
    state = int((2.5 + 12 * bool(bounds)) * len(span))
    in_flight = held + sparse * 8 * entries + 40 * len(span)
    weight = max(entries + COLUMN_OVERHEAD * len(span), 1)
    return Footprint(held, state, entries * max(8 - sample.data.itemsize, 0), in_flight / weight)


@record
class MemoryPlan:
    budget: int
    streamed: bool
    widen: bool
    slabs: list[range]
    workspace: int  # for samples, working set and core


class TooLittleMemory(Exception):
    def __init__(self, needed: int, cause: str = "") -> None:
        super().__init__(f"at least {format_size(needed)} is needed{cause}")
        self.needed = needed


def budgets_needed(problem: Problem, span: range) -> tuple[int, int]:
    """About what a rank needs to hold the span, and the least with which it can stream it."""
    size = footprint(problem, span)
    fixed = INTERPRETER + RESERVE + BYTES_PER_ROW * problem.rows + size.state
    least = fixed + LEAST_WORKSPACE + 3 * SMALLEST_SLAB
    return max(
        fixed + size.held + max(LEAST_WORKSPACE, size.held // 8) + min(size.held // 8, LARGEST_SLAB), least
    ), least


def plan_memory(
    problem: Problem, span: range, budget: int, in_use: int, *, one_pass: bool = False
) -> MemoryPlan:
    """Hold the span if it fits with room to work, and is to be swept more than once. Else stream it."""
    size = footprint(problem, span)
    fixed = in_use + RESERVE + BYTES_PER_ROW * problem.rows + size.state
    spare = budget - fixed
    if isinstance(problem.matrix, DenseMatrix | SparseMatrix):
        # The arrays are the caller's, and in use already.
        if spare - 8 * len(span) < LEAST_WORKSPACE:
            raise TooLittleMemory(fixed + 8 * len(span) + LEAST_WORKSPACE + MIB)
        return MemoryPlan(budget, False, False, [span], spare - 8 * len(span))
    slab_bytes = int(min(max(spare / 12, SMALLEST_SLAB), LARGEST_SLAB))
    entries = int(slab_bytes / max(size.per_weight, 1.0))
    left = spare - size.held - slab_bytes
    if not one_pass and left >= max(LEAST_WORKSPACE, size.held // 8):
        widen = size.widening <= min(WIDENING_ALLOWANCE, left // 4)
        reads = slabs(problem, span, entries, getattr(problem.matrix, "grain", 1))
        return MemoryPlan(budget, False, widen, reads, left - widen * size.widening)
    if spare < LEAST_WORKSPACE + 3 * SMALLEST_SLAB:
        raise TooLittleMemory(fixed + LEAST_WORKSPACE + 3 * SMALLEST_SLAB + 2 * MIB)
    reads = slabs(problem, span, entries)
    weights = [weight_before(problem, read.stop) - weight_before(problem, read.start) for read in reads]
    heaviest = int(np.argmax([*weights, 0]))
    # The last slab may linger while the next is read.
    reading = int(2 * max(weights, default=0) * size.per_weight)
    if spare - reading < LEAST_WORKSPACE:
        last = reads[heaviest].stop - 1
        number = -1 if problem.group is None else int(problem.group[last : last + 1][0])
        culprit = problem.name_column(last) if number < 0 else problem.name_group(number)
        raise TooLittleMemory(
            fixed + reading + LEAST_WORKSPACE + 2 * MIB, f" for {culprit}, which is never split"
        )
    return MemoryPlan(budget, True, False, reads, spare - reading)


def keep_freed_memory(plan: MemoryPlan) -> None:
    """Fresh pages cost more than the arithmetic done on them, so have malloc reuse what temporaries free.

    glibc keeps blocks up to the size of the largest that it has seen freed, and twice that in all.
    """
    np.empty(min(LARGEST_KEPT_BLOCK, plan.workspace // 16), np.uint8)


def load_block(problem: Problem, plan: MemoryPlan, pulse: Pulse, first: int = 0) -> Block:
    """Read the planned columns, or get ready to read them in every pass. See `read_columns` for `first`."""

    def read(span: range) -> list[Columns]:
        return into_tiles(read_columns(problem, span, first=first, widen=plan.widen))

    empty = read_columns(problem, range(0), widen=True)
    if plan.streamed:
        size = sum(map(len, plan.slabs))
        return Block([partial(read, span) for span in plan.slabs], empty, size, pulse, streamed=True)
    if isinstance(empty.stored, SparseMatrix):
        import scipy.sparse  # noqa: F401  (its kernels are part of getting sparse columns ready)
    tiles: list[Columns] = []
    for done, span in enumerate(plan.slabs):
        pulse("reading", done / len(plan.slabs))
        tiles += read(span)
    pulse("reading", 1.0)
    return Block.holding(tiles, empty, pulse)
