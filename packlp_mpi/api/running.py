"""What the Python calls share: joining the ranks, and running the method."""

from __future__ import annotations

import hashlib
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..method.screening import unpacked
from ..method.state.share import plan_share
from ..method.state.watch import Watch
from ..model.arrays import Array, Floats, Vector
from ..model.errors import InputError
from ..model.extensions import EXTENSIONS
from ..model.options import Options
from ..model.problem import Problem, real_vector
from ..model.solution import Solution
from ..parallel.blas import BLAS_THREADS
from ..parallel.ranks import Ranks
from ..parallel.resources import thread_count
from ..parallel.signals import deferring_interrupt, interrupt_flag
from ..planning.runner import Runner, Task
from ..planning.solving import solve_stated
from ..report.progress import Printer

# The parts of a solution that its file keeps for each column.
VECTORS = ("x", "primal_ray", "kept_x")
_SAME_ON_ALL_RANKS = [name for name, part in EXTENSIONS.items() if part.per in ("row", "problem")]


def start_watch(ranks: Ranks, options: Options, verbose: bool) -> Watch:
    return Watch(Printer(active=ranks.is_root) if verbose else None, options.time_limit, interrupt_flag())


def solve_share(
    problem: Problem,
    ranks: Ranks,
    options: Options,
    watch: Watch,
    start: Floats | None,
    keep: Vector | None = None,
    *,
    own_columns: bool,
) -> Solution:
    """With `own_columns`, `problem` holds this rank's columns alone. x is this rank's part. Collective."""
    share = plan_share(problem, ranks, options.memory, own_columns=own_columns)
    say = watch.watcher.note if isinstance(watch.watcher, Printer) else lambda text: None
    runner = Runner(share, ranks, watch, own_columns=own_columns, say=say)
    report = solve_stated(runner, Task(problem, options, start, keep=keep))
    vectors = {name: unpacked(packs) for name, packs in report.vectors.items()}
    return with_vectors(report.summary, vectors)


def with_vectors(summary: Solution, vectors: Mapping[str, Floats]) -> Solution:
    parts: dict[str, Any] = {name: vectors.get(name) for name in VECTORS}
    return replace(summary, **parts)


def vectors_of(solution: Solution) -> dict[str, Floats]:
    return {name: part for name in VECTORS if (part := getattr(solution, name)) is not None}


def by_column(solution: Solution, change: Callable[[Array], Array]) -> Solution:
    """The solution with each vector that has an entry for each column changed."""
    parts: dict[str, Any] = {name: getattr(solution, name) for name in (*VECTORS, "margin", "reason")}
    parts |= {name: change(part) for name, part in parts.items() if part is not None}
    return replace(solution, **parts)


def checked_start(start: Solution | ArrayLike | None, problem: Problem, options: Options) -> Floats | None:
    if start is None:
        return None
    options.check_start()
    return checked_prices("start", start, problem.rows)


def checked_prices(name: str, given: Solution | ArrayLike, rows: int) -> Floats:
    values = given.prices if isinstance(given, Solution) else given
    if values is None:
        raise InputError(f"{name} is a solution without prices")
    prices = real_vector(name, values).astype(np.float64)
    if len(prices) != rows or not np.isfinite(prices).all():
        raise InputError(f"{name} must hold one finite price for each of the {rows} rows")
    return prices


@contextmanager
def joined(comm: Any) -> Iterator[Ranks]:
    """Ranks on a communicator of their own, which share their node's cores and heed Ctrl-C meanwhile."""
    if comm is not None and not hasattr(comm, "Dup"):
        raise InputError(f"comm is {comm!r}; it must be an mpi4py communicator, such as MPI.COMM_WORLD")
    with deferring_interrupt(), ExitStack() as stack:
        ranks = Ranks(None if comm is None else comm.Dup())
        if comm is not None:
            stack.enter_context(BLAS_THREADS.at_most(thread_count(ranks.count_on_node())))
        try:
            with ranks.together():
                yield ranks
        except Exception:
            ranks.free()
            raise
        ranks.free()


def check_agreement(ranks: Ranks, problem: Problem, options: Options, prices: Floats | None) -> None:
    """Ranks that differ in these would solve nonsense, or wait for each other for ever."""
    if ranks.size == 1:
        return
    solver = options.solver if isinstance(options.solver, str) else type(options.solver).__name__
    shared = {
        "b": _digest(problem.b),
        "b_lower": _digest(problem.b_lower),
        "start": None if prices is None else _digest(prices),
        "sense": problem.sense,
        "offset": problem.offset,
        **{name: _digest(np.asarray(getattr(problem, name))) for name in _SAME_ON_ALL_RANKS},
        **vars(replace(options, solver=solver, time_limit=None)),
    }
    for name, value in ranks.decide(lambda: shared).items():
        if shared[name] != value:
            raise InputError(
                f"{name} on rank {ranks.rank} differs from rank 0's; every rank must pass the same"
            )


def _digest(values: Floats) -> bytes:
    return hashlib.sha256((values + 0.0).tobytes()).digest()  # the sum turns -0 into 0
