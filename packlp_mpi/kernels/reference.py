"""The pass in NumPy: the reference for the compiled code, and all that `verify` uses."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from ..model.arrays import Floats, Integers, Mask, spread_out
from ..model.columns import Columns
from ..model.domain import Domain
from ..model.groups import Groups
from ..model.limits import FEASIBILITY_TOLERANCE
from ..model.matrix import Matrix, absolute
from ..records import record
from .protocol import (
    LEAST_SPREAD,
    SUMS,
    VALUE,
    Movers,
    Priced,
    Pricing,
    Smoothed,
    Smoothing,
    Surveyed,
    Term,
    Weighing,
)

_MAXIMA = ("largest", "ratio", "present")

_ROUNDING = 1e-14  # of a diagonal of ones


class Reference:
    name = "NumPy"

    def by_column(self, tile: Columns, term: Term, by_row: Floats) -> Floats:
        matrix, vector = _prepared(tile.matrix, term, by_row)
        if term in _MAXIMA:
            return matrix.scaled(vector, np.ones(len(tile))).column_maxima()
        return matrix.charges(vector)

    def by_row(self, tile: Columns, term: Term, by_column: Floats, totals: Floats) -> None:
        matrix, vector = _prepared(tile.matrix, term, by_column)
        if term in _MAXIMA:
            np.maximum(totals, matrix.scaled(np.ones(len(totals)), vector).row_maxima(), out=totals)
        else:
            totals += matrix.load(vector)

    def survey(self, tile: Columns, sums: Floats, counts: Floats) -> Surveyed:
        negative = not tile.matrix.data.min(initial=0.0) >= 0
        self.by_row(tile, "absolute" if negative else "product", np.ones(len(tile)), sums)
        counts += tile.matrix.row_counts()
        earned = _earnings(tile.domain, tile.values, tile.domain.best(tile.values))
        return Surveyed(negative, np.abs(tile.values).sum(), *earned)

    def tally(
        self, tile: Columns, x: Floats, sums: Floats, *, signed: bool, without: Integers | None = None
    ) -> bool:
        x = x if without is None else _without(x, without)
        sums[VALUE:SUMS] += _earnings(tile.domain, tile.values, x, without)
        load, magnitude = np.split(sums[SUMS : SUMS + 2 * tile.stored.shape[0]], 2)
        self.by_row(tile, "product", x, load)
        if signed:
            self.by_row(tile, "absolute", x, magnitude)
        return np.array_equal(x, np.rint(x))

    def strays(self, tile: Columns, x: Floats) -> bool:
        return not tile.domain.excess(x).max() <= FEASIBILITY_TOLERANCE

    def price(self, tile: Columns, pricing: Pricing, sums: Floats, held: Floats | None = None) -> Priced:
        reduced = tile.reduced_values(pricing.prices, pricing.worth)
        domain = tile.domain_at(pricing.worth)
        best = domain.best(reduced)
        strays = held is not None and self.strays(tile, held)
        sums[:VALUE] += np.array(
            [*_earnings(domain, reduced, best), tile.runs_away(reduced, pricing.worth), strays]
        )
        x = best if held is None else held
        scores = np.zeros(0)
        if pricing.variance is not None:
            spread = np.sqrt(self.by_column(tile, "squares", pricing.variance)) + LEAST_SPREAD
            if pricing.drift is not None:
                spread += self.by_column(tile, "absolute", pricing.drift)
            scores = _scores(domain, domain.marginal(reduced, x), spread, x)
        places = np.flatnonzero(scores <= 1)
        if pricing.tallies:
            self.tally(tile, x, sums, signed=pricing.signed, without=places)
        return Priced(x, places, scores[places])

    def smooth(
        self, tile: Columns, smoothing: Smoothing, centre: Floats, weights: Floats, x: Floats, load: Floats
    ) -> Smoothed:
        reduced = smoothing.worth * tile.values - tile.matrix.charges(smoothing.prices)
        domain, step = tile.domain_at(smoothing.worth), smoothing.step
        if domain.terms:
            response = domain.response(reduced).held_near(centre, 1 / (step * weights))
            bounded = response
            if domain.subgroups:
                inner = domain.within(response.best(domain.full_subgroups.groups)[0])
                bounded = replace(
                    response,
                    lower=spread_out(inner.lower, len(x)),
                    upper=np.minimum(inner.upper, response.upper),
                )
            x[:], trading = bounded.best(domain.groups)
            squares, rates = response.squares(x, centre), response.rates(x) / step
        else:
            x[:], trading = _project(domain, centre + step * weights * reduced)
            squares, rates = (x - centre) ** 2, weights
        load += tile.matrix.load(x)
        moving = (x > domain.lower) & (x < domain.upper) & (rates > 0)
        runs = np.arange(len(x))
        if groups := domain.groups:
            runs = np.where(trading, groups.each(groups.starts), runs)
            if subgroups := domain.subgroups:  # a full one trades by itself
                is_full = ~np.logical_and(*domain.unhindered(x))
                runs, trading = np.where(is_full, len(x) + subgroups.owner, runs), trading | is_full
            moving &= ~trading | (np.bincount(runs, moving)[runs] > 1)
        places = np.flatnonzero(moving)
        places = places[np.argsort(runs[places], kind="stable")] if domain.subgroups else places
        sizes = np.unique(runs[places], return_counts=True)[1]
        movers = Movers(tile, places, sizes, rates, domain.marginal(tile.values, x))
        return Smoothed(_earnings(domain, tile.values, x)[0], float((squares / weights).sum()) / step, movers)

    def weigh(self, tile: Columns, weighing: Weighing) -> tuple[Floats, Floats]:
        domain, room, least_value = tile.domain, weighing.room, weighing.least_value
        values = np.abs(np.maximum(weighing.worth * tile.values, -weighing.largest_cost))
        with np.errstate(divide="ignore"):
            widths = np.minimum(domain.upper - domain.lower, 1 / self.by_column(tile, "largest", 1 / room))
        widest = widths = np.where(np.isfinite(widths), widths, 1.0)
        if groups := domain.groups:
            limited = groups.each(
                np.isfinite(groups.lower) | np.isfinite(groups.upper) | bool(domain.subgroups)
            )
            reach = groups.upper - groups.sums(spread_out(domain.floor, len(tile)))
            widest = np.where(limited, groups.each(np.clip(reach, 0, groups.maxima(widths))), widths)
            values = np.where(limited, groups.each(groups.maxima(values)), values)
        return np.minimum(widths, widest), np.maximum(widest, LEAST_SPREAD) / (values + least_value)

    def take(self, tile: Columns, places: Integers, x: Floats | None = None) -> Columns:
        return tile.take(places, None if x is None else _without(x, places))

    def shortlist(
        self, tile: Columns, places: Integers, scores: Floats, first: int, best: Floats, owners: Integers
    ) -> None:
        golden, numbers = np.uint64(0x9E3779B97F4A7C15), places + np.int64(first)
        hashes = numbers.astype(np.uint64) * golden
        hashes = (((hashes ^ (hashes >> np.uint64(29))) * golden) >> np.uint64(32)).astype(np.int64)
        matrix = tile.matrix.take(places).to_sparse()
        columns = matrix.entry_columns()
        slots = (hashes * len(best) >> 32)[columns], matrix.indices
        untied = (scores + 1e-18 * (hashes & 0xFFFFFF))[columns]
        np.minimum.at(best, slots, untied)
        wins = np.flatnonzero(best[slots] == untied)
        owners[slots[0][wins], slots[1][wins]] = numbers[columns[wins]]

    def add_diagonal(self, movers: Movers, diagonal: Floats) -> None:
        self.by_row(movers.tile.take(movers.places), "squares", _diagonal_weights(movers), diagonal)

    def curvature(self, empty: Columns, movers: Sequence[Movers], rates: Floats, floor: float) -> _Curvature:
        parts, weights, sizes = [empty], [np.zeros(0)], [np.zeros(0, np.int64)]
        for each in (each for each in movers if len(each.places)):
            columns = replace(each.tile.take(each.places), values=each.values[each.places])
            leverages = self.by_column(columns, "squares", rates) * _diagonal_weights(each)
            chances = np.minimum(floor + np.add.reduceat(leverages, np.cumsum(each.sizes) - each.sizes), 1.0)
            kept = np.diff(np.floor(np.cumsum(chances) + 0.5), prepend=0) > 0
            places = np.flatnonzero(np.repeat(kept, each.sizes))
            parts.append(columns.take(places))
            weights.append((each.weights[each.places] / np.repeat(chances, each.sizes))[places])
            sizes.append(each.sizes[kept])
        sample = Columns.join(parts)
        return _Curvature(sample.matrix, sample.values, np.concatenate(weights), np.concatenate(sizes))

    def solve_definite(self, matrix: Floats, right: Floats) -> Floats:
        scale = 1 / np.sqrt(matrix.diagonal())  # pivoting compares rows, so they need one unit
        scaled = matrix * scale * scale[:, None] + _ROUNDING * np.eye(len(right))
        solution: Floats = scale * np.linalg.solve(scaled, scale * right)
        return solution

    def cancel_cycles(self, rows: int, tiles: Iterable[Columns], x: Floats, tie: float) -> bool:
        """It goes column by column, which NumPy cannot. Crossover then takes its general, slower way."""
        return False


def _diagonal_weights(movers: Movers) -> Floats:
    weights = movers.weights[movers.places]
    own: Floats = weights * np.maximum(1 - _shares(weights, movers.sizes), 0.0)
    return own


def _shares(weights: Floats, sizes: Integers) -> Floats:
    """Each mover's part in the mean of its run; 0 if it is alone."""
    if not len(sizes):
        return weights
    shares: Floats = weights * np.repeat(
        (sizes > 1) / np.add.reduceat(weights, np.cumsum(sizes) - sizes), sizes
    )
    return shares


def _earnings(
    domain: Domain, values: Floats, x: Floats, without: Integers | None = None
) -> tuple[float, float]:
    """values'x with the terms, and the summed size of its parts."""
    earnings, size = float(values @ x), float(np.abs(values) @ np.abs(x))
    if not domain.terms:
        return earnings, size
    terms, sizes = (part if without is None else _without(part, without) for part in domain.terms.values(x))
    return earnings + float(terms.sum()), size + float(sizes.sum())


@record
class _Curvature:
    matrix: Matrix
    values: Floats
    weights: Floats
    sizes: Integers

    @property
    def entries(self) -> int:
        return self.matrix.entries_before(len(self.weights))

    def times(self, vector: Floats, worth: float = 0.0) -> Floats:
        changes = self.matrix.charges(vector) - worth * self.values
        return self.matrix.load(self.weights * _centred(changes, self.weights, self.sizes))

    def dense(self, rows: Integers) -> Floats:
        lines = self.matrix.take_rows(rows).to_dense().array.T
        factor = _centred(lines, self.weights, self.sizes) * np.sqrt(self.weights)[:, None]
        return factor.T @ factor


def _centred(lines: Floats, weights: Floats, sizes: Integers) -> Floats:
    if not len(sizes):
        return lines
    means = np.add.reduceat((lines.T * _shares(weights, sizes)).T, np.cumsum(sizes) - sizes)
    centred: Floats = lines - np.repeat(means, sizes, axis=0)
    return centred


def _prepared(matrix: Matrix, term: Term, vector: Floats) -> tuple[Matrix, Floats]:
    entries = matrix.data
    if term == "squares":
        return matrix.with_data(entries**2), vector
    if term == "present":
        return matrix.with_data(1.0 * (entries > 0)), vector
    if term == "ratio":
        return matrix.with_data(np.divide(1, entries, out=np.zeros(entries.shape), where=entries > 0)), vector
    return (matrix, vector) if term == "product" else (absolute(matrix), np.abs(vector))


def _without(x: Floats, places: Integers) -> Floats:
    rest = x.copy()
    rest[places] = 0.0
    return rest


def _project(domain: Domain, wish: Floats) -> tuple[Floats, Mask]:
    """The nearest x, by Bitran and Hax's variable fixing; and the columns whose group is on a limit."""
    if domain.subgroups:
        return _project(domain.within(_project(domain.full_subgroups, wish)[0]), wish)
    x, groups = np.clip(wish, domain.lower, domain.upper), domain.groups
    if not groups:
        return x, np.zeros(len(x), bool)
    wanted = groups.sums(x)
    target = np.clip(wanted, groups.lower, groups.upper)
    trading = groups.each((target != wanted) | (groups.lower == groups.upper))
    wish = wish - groups.each(groups.maxima(wish))  # differences keep their digits where wishes are huge
    free = trading.copy()
    while free.any():
        level = (groups.sums(np.where(free, wish, x)) - target) / np.maximum(groups.sums(free), 1)
        shifted = wish - groups.each(level)
        x = np.where(free, np.clip(shifted, domain.lower, domain.upper), x)
        excess = groups.each(groups.sums(np.where(free, x - shifted, 0.0)))
        free &= np.where(excess > 0, shifted >= x, (excess < 0) & (shifted <= x))
    return x, trading


def _scores(domain: Domain, reduced: Floats, spread: Floats, x: Floats) -> Floats:
    rises, falls = x < domain.upper, x > domain.lower
    groups, (may_rise, may_fall) = domain.groups, domain.unhindered(x)
    sum_rises, sum_falls = map(groups.each, domain.free_sums(x)) if groups else (True, True)
    share = reduced / spread
    scores: Floats = np.minimum(
        np.where(rises & may_rise & sum_rises, -share, np.inf),
        np.where(falls & may_fall & sum_falls, share, np.inf),
    )
    if groups:
        _score_trades(groups, reduced, spread, rises & may_rise, falls & may_fall, scores)
    if domain.subgroups:
        is_full = ~(may_rise & may_fall)
        _score_trades(domain.subgroups, reduced, spread, rises & is_full, falls & is_full, scores)
    return scores


def _score_trades(
    groups: Groups, reduced: Floats, spread: Floats, rises: Mask, falls: Mask, scores: Floats
) -> None:
    """Lower each score to that of a trade with the column's likeliest partner."""
    each = np.arange(len(scores))
    leaver = _leaders(groups, np.where(falls, spread - reduced, -np.inf))
    entrant = _leaders(groups, np.where(rises, reduced + spread, -np.inf))
    for able, enters, leaves in (
        (rises & (leaver >= 0), each, leaver),
        (falls & (entrant >= 0), entrant, each),
    ):
        enters, leaves = (side[able & (enters != leaves)] for side in (enters, leaves))
        share = (reduced[leaves] - reduced[enters]) / (spread[leaves] + spread[enters])
        np.minimum.at(scores, enters, share)
        np.minimum.at(scores, leaves, share)


def _leaders(groups: Groups, merit: Floats) -> Integers:
    """For each column, the first of its group with most merit; -1 if all have -inf."""
    leading = np.flatnonzero((merit == groups.each(groups.maxima(merit))) & (merit > -np.inf))[::-1]
    leaders = np.full(len(groups), -1)
    leaders[groups.owner[leading]] = leading
    return groups.each(leaders)
