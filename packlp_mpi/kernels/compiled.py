"""The compiled pass: views of tiles for the C++ in native/, and the arrays that it fills."""

from __future__ import annotations

import importlib
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..model.arrays import Array, Floats, Integers
from ..model.columns import Columns
from ..model.domain import Domain
from ..model.groups import Groups
from ..model.matrix import NARROW_TYPES, DenseMatrix, Matrix, SparseMatrix, check_countable
from ..records import record
from .protocol import Movers, Priced, Pricing, Smoothed, Smoothing, Surveyed, Term, Weighing

# BLAS multiplies this many pairs of entries in the time that a scattered pair takes.
BLAS_GAIN = 25

_native: Any = importlib.import_module("._native", __package__)
_NONE, _NO_PLACES, _NO_SIZES = np.zeros(0), np.zeros(0, np.int32), np.zeros(0, np.int64)


class _View(NamedTuple):
    matrix: Any
    tile: Any
    entries: Matrix
    arrays: tuple[Array, ...]  # the C++ side does not own them


def _plain(array: Array | float, dtype: type) -> Array:
    plain: Array = np.ascontiguousarray(array, dtype)
    return plain if plain.flags.aligned else plain.copy()


def _view(tile: Columns) -> _View:
    if tile.view is not None:
        known: _View = tile.view
        return known
    entries = tile.stored if tile.stored.data.dtype in NARROW_TYPES else tile.matrix
    data = entries.data
    if isinstance(entries, SparseMatrix):
        index = _plain(entries.indices, np.int32), _plain(entries.narrow_indptr, np.int32)
        entries = SparseMatrix(_plain(data, data.dtype.type), *index, entries.shape[0])
        matrix = _native.sparse_matrix(entries.data, *index, entries.shape[0])
    else:
        if not (data.flags.aligned and data.itemsize in data.strides):
            entries = DenseMatrix(np.array(data, order="C"))
        matrix = _native.dense_matrix(entries.data)
    domain, groups = tile.domain, tile.domain.groups
    arrays = (
        *(_plain(part, np.float64) for part in (tile.values, domain.lower, domain.upper)),
        _plain(groups.sizes, np.int64) if groups else _NO_SIZES,
        *(_plain(part, np.float64) for part in ((groups.lower, groups.upper) if groups else (_NONE, _NONE))),
    )
    native = _native.tile(matrix, *arrays, domain.has_huge_bounds)
    if subgroups := domain.subgroups:
        runs = (
            _plain(subgroups.sizes, np.int64),
            *(_plain(end, np.float64) for end in (subgroups.lower, subgroups.upper)),
        )
        _native.set_subgroups(native, *runs)
        arrays += runs
    if terms := domain.terms:
        parts = [_plain(part, np.float64) for part in terms.parts]
        _native.set_terms(native, *parts, terms.power)
        arrays += tuple(parts)
    tile.view = view = _View(matrix, native, entries, arrays)
    return view


class Compiled:
    name = f"compiled ({_native.instructions})"

    def by_column(self, tile: Columns, term: Term, by_row: Floats) -> Floats:
        found = np.empty(len(tile))
        getattr(_native, term).by_column(_view(tile).matrix, by_row, found)
        return found

    def by_row(self, tile: Columns, term: Term, by_column: Floats, totals: Floats) -> None:
        getattr(_native, term).by_row(_view(tile).matrix, by_column, totals)

    def survey(self, tile: Columns, sums: Floats, counts: Floats) -> Surveyed:
        return Surveyed(*_native.survey(_view(tile).tile, sums, counts))

    def tally(
        self, tile: Columns, x: Floats, sums: Floats, *, signed: bool, without: Integers | None = None
    ) -> bool:
        places = _NO_PLACES if without is None else _plain(without, np.int32)
        return bool(_native.tally(_view(tile).tile, x, places, signed, sums))

    def strays(self, tile: Columns, x: Floats) -> bool:
        return bool(_native.strays(_view(tile).tile, _plain(x, np.float64)))

    def price(self, tile: Columns, pricing: Pricing, sums: Floats, held: Floats | None = None) -> Priced:
        x = np.empty(len(tile)) if held is None else _plain(held, np.float64)
        room = 0 if pricing.variance is None else len(tile)
        places, scores = np.empty(room, np.int32), np.empty(room)
        doubts = [_NONE if part is None else part for part in (pricing.variance, pricing.drift)]
        how = pricing.prices, pricing.worth, pricing.signed, held is not None, pricing.tallies
        count = _native.price(_view(tile).tile, *how, *doubts, x, sums, places, scores)
        if 2 * count > room:  # else the few that were picked would keep much memory alive
            return Priced(x, places[:count], scores[:count])
        return Priced(x, places[:count].copy(), scores[:count].copy())

    def smooth(
        self, tile: Columns, smoothing: Smoothing, centre: Floats, weights: Floats, x: Floats, load: Floats
    ) -> Smoothed:
        places, sizes = np.empty(len(x), np.int32), np.empty(len(x), np.int64)
        how = smoothing.prices, smoothing.worth, smoothing.step, centre, weights
        curved = tile.domain_at(smoothing.worth).terms is not None
        rates, values = np.empty((2, len(x) * curved))
        value, distance, count, runs = _native.smooth(
            _view(tile).tile, *how, x, load, places, sizes, rates, values
        )
        rates, values = (rates, values) if curved else (weights, tile.values)
        places = places[:count].copy()
        return Smoothed(value, distance, Movers(tile, places, sizes[:runs].copy(), rates, values))

    def weigh(self, tile: Columns, weighing: Weighing) -> tuple[Floats, Floats]:
        widths, weights = np.empty(len(tile)), np.empty(len(tile))
        how = 1 / weighing.room, weighing.worth, weighing.least_value, weighing.largest_cost
        _native.weigh(_view(tile).tile, *how, widths, weights)
        return widths, weights

    def take(self, tile: Columns, places: Integers, x: Floats | None = None) -> Columns:
        places, domain = _plain(places, np.int32), tile.domain

        def split(groups: Groups | None) -> Groups | None:
            if not (groups and len(places)):
                return None
            most, rest = min(len(groups), len(places)), _NONE if x is None else x
            runs, sizes, taken = np.empty(most, np.int64), np.empty(most, np.int64), np.empty(most)
            count = _native.split_runs(
                _view(tile).tile, groups is not domain.groups, places, rest, runs, sizes, taken
            )
            runs, taken = runs[:count], taken[:count]
            limits = groups.lower[runs] - taken, groups.upper[runs] - taken
            return Groups(sizes[:count].copy(), *limits, groups.numbers[runs])

        wide = places.astype(np.int64)
        kept = domain.picked(wide, len(places), split(domain.groups), split(domain.subgroups))
        return Columns(tile.values[wide], _copied([(tile, places)]), kept, tile.ids_at(wide))

    def shortlist(
        self, tile: Columns, places: Integers, scores: Floats, first: int, best: Floats, owners: Integers
    ) -> None:
        _native.shortlist(_view(tile).matrix, _plain(places, np.int32), scores, first, best, owners)

    def add_diagonal(self, movers: Movers, diagonal: Floats) -> None:
        _native.add_diagonal(_view(movers.tile).matrix, movers.places, movers.sizes, movers.weights, diagonal)

    def curvature(self, empty: Columns, movers: Sequence[Movers], rates: Floats, floor: float) -> _Curvature:
        most = sum(len(each.places) for each in movers)
        places, sizes, weights = np.empty(most, np.int32), np.empty(most, np.int64), np.empty(most)
        picks, count, runs = [], 0, 0
        for each in movers:
            spare = places[count:], sizes[runs:], weights[count:]
            listed = each.places, each.sizes, each.weights
            kept, kept_runs = _native.thin(_view(each.tile).matrix, *listed, rates, floor, *spare)
            picks.append((each.tile, places[count : count + kept]))
            count, runs = count + kept, runs + kept_runs
        values = np.concatenate(
            [_NONE, *(each.values.take(kept) for each, (_, kept) in zip(movers, picks, strict=True))]
        )
        sample = Columns(
            values, _copied(picks or [(empty, _NO_PLACES)]), Domain(count, 0.0, 1.0), range(count)
        )
        arrays = weights[:count], sizes[:runs]
        native = _native.curvature(_view(sample).matrix, values, *arrays)
        return _Curvature(sample.stored.entries_before(count), sample, arrays, native)

    def solve_definite(self, matrix: Floats, right: Floats) -> Floats:
        solution = right.copy()
        _native.solve_definite(_plain(matrix, np.float64).reshape(-1), solution)
        return solution

    def cancel_cycles(self, rows: int, tiles: Iterable[Columns], x: Floats, tie: float) -> bool:
        forest = _native.Forest(rows, tie)
        for tile in tiles:
            forest.add(_view(tile).tile, x)
        return bool(forest.is_basis)


def _copied(picks: Sequence[tuple[Columns, Integers]]) -> Matrix:
    """Some columns of several tiles of one problem, side by side and in their own type."""
    views = [(_view(tile), places) for tile, places in picks]
    model, count, done = views[0][0].entries, sum(len(places) for _, places in views), 0
    rows, dtype = model.shape[0], model.data.dtype
    if isinstance(model, DenseMatrix):
        lines = np.empty((count, rows), dtype)
        for view, places in views:
            _native.copy_columns(view.matrix, places, lines[done:], _NO_PLACES, _NO_PLACES)
            done += len(places)
        return DenseMatrix(lines.T)
    entries = sum(_native.count_entries(view.matrix, places) for view, places in views)
    check_countable(entries)
    data, indices, indptr = (
        np.empty(entries, dtype),
        np.empty(entries, np.int32),
        np.zeros(count + 1, np.int32),
    )
    for view, places in views:
        _native.copy_columns(view.matrix, places, data, indices, indptr[done:])
        done += len(places)
    return SparseMatrix(data, indices, indptr, rows)


@record
class _Curvature:
    entries: int
    movers: Columns
    arrays: tuple[Array, ...]  # the C++ side does not own them
    native: Any

    def times(self, vector: Floats, worth: float = 0.0) -> Floats:
        product = np.zeros(len(vector))
        self.native.multiply(vector, worth, product)
        return product

    def dense(self, rows: Integers) -> Floats:
        (height, count), width = self.movers.stored.shape, len(rows)
        slots = np.full(height, -1, np.int32)
        slots[rows] = np.arange(width)
        if BLAS_GAIN * self.entries**2 < (height * count) ** 2:
            half = np.zeros((width, width))
            self.native.add_pairs(slots, width, half)
            return half + half.T
        factor = np.zeros((count, width))
        self.native.factor(slots, width, factor)
        return factor.T @ factor
