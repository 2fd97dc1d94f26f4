"""Counting a solve's work, so that two settings can be compared with no clock and no noise.

The rates are nanoseconds on one core, fitted to the benchmark. They are apart from those by which the
method chooses its way, so that a wrong rate there shows here.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from unittest import mock

from packlp_mpi.highs.binding import Highs
from packlp_mpi.kernels.compiled import Compiled
from packlp_mpi.kernels.solvers import InteriorPoint, NetworkSimplex
from packlp_mpi.linalg.hessian import Hessian
from packlp_mpi.method.newton.dual import SmoothedDual
from packlp_mpi.method.state.journal import Journal
from packlp_mpi.model.matrix import DenseMatrix

# For a column, and for an entry.
SWEEPS = {
    "price": (6, 1.5),
    "smooth": (9, 1.5),
    "weigh": (5, 1),
    "survey": (4, 1.5),
    "tally": (2, 0.8),
    "strays": (1, 0),
    "by_row": (1, 0.8),
    "by_column": (1, 0.8),
}


class OverBudget(BaseException):
    """No handler of the method's may catch it."""


class Meter:
    def __init__(self, budget: float) -> None:
        self.parts: Counter[str] = Counter()
        self._budget = budget

    @property
    def seconds(self) -> float:
        return self.parts.total() / 1e9

    def add(self, part: str, nanoseconds: float) -> None:
        self.parts[part] += nanoseconds
        if self.seconds > self._budget:
            raise OverBudget


@contextmanager
def metered(budget: float = float("inf")) -> Iterator[Meter]:
    """Raises `OverBudget` once the work is more than that many seconds' worth."""
    meter = Meter(budget)
    with ExitStack() as stack:

        def charge(owner: object, name: str, part: str, cost: Callable[..., float]) -> None:
            original = getattr(owner, name)

            def charged(*given: object, **named: object) -> object:
                found = original(*given, **named)
                meter.add(part, cost(*given))
                return found

            stack.enter_context(mock.patch.object(owner, name, charged))

        for name, rates in SWEEPS.items():
            charge(Compiled, name, "sweeps", lambda _, tile, *rest, rates=rates: _sweep(tile, *rates))
        charge(Compiled, "take", "copies", _copy)
        charge(Journal, "record", "interpreter", lambda *given: 1.5e6)
        charge(SmoothedDual, "at", "interpreter", lambda dual, prices: 1.5e5 + 40 * len(prices))
        charge(SmoothedDual, "hessian", "newton", lambda dual, point, *rest: _hessian(point))
        charge(Hessian, "times", "newton", lambda at, vector: 3e4 + 8 * len(vector) + 2 * at.entries)
        charge(Hessian, "dense", "newton", _dense)
        charge(Compiled, "solve_definite", "newton", lambda _, __, right: 4e4 + _factor(len(right), 8, 0.007))
        charge(InteriorPoint, "__init__", "interior", lambda at, *rest: 2 * _iteration(at, 1))
        charge(InteriorPoint, "iterate", "interior", _iteration)
        charge(NetworkSimplex, "__init__", "network", lambda _, columns, *rest: 300 * len(columns))
        charge(NetworkSimplex, "point", "network", lambda at: 1500 * at.pivots)
        charge(Highs, "run", "highs", _simplex)
        charge(Highs, "push", "highs", lambda at, x: 1e6 + 20 * len(x) * at._shape[0])
        yield meter


def _entries(tile) -> float:
    """Those of a dense matrix cost less."""
    return tile.stored.entries_before(len(tile)) / (4 if isinstance(tile.stored, DenseMatrix) else 1)


def _sweep(tile, by_column: float, by_entry: float) -> float:
    return 2e4 + by_column * len(tile) * (2 if tile.domain.groups else 1) + by_entry * _entries(tile)


def _copy(kernels, tile, places, *rest) -> float:
    return 5e4 + len(places) * (40 + 12 * _entries(tile) / max(len(tile), 1))


def _hessian(point) -> float:
    return 2e5 + sum(
        len(each.places) * (10 + 4 * _entries(each.tile) / len(each.tile)) for each in point.movers
    )


def _dense(hessian, rows) -> float:
    pairs = hessian.entries**2 / max(hessian.movers, 1)
    return 5e4 + 4 * len(rows) ** 2 + min(pairs, 0.03 * hessian.movers * len(rows) ** 2)


def _factor(rows: int, by_cell: float, by_product: float) -> float:
    return rows**2 * (by_cell + by_product * rows)


def _iteration(method, correctors: int) -> float:
    size, columns = method.size, method._form.columns
    factoring = size.products + _factor(size.dense_rows, 1 + 0.02 * size.long_columns, 0.007)
    return factoring + (2 + correctors / 2) * (12 * columns + 1.5 * size.entries + size.dense_rows**2 / 3)


def _simplex(highs, stop) -> float:
    rows, entries = highs._shape[0], len(highs._program.matrix.data)
    pivots = max(highs._highs.getInfo().simplex_iteration_count, 0)
    return 1e6 + 100 * entries + pivots * (2e4 + 40 * rows + entries / 25)
