"""What a pass asks of a tile. Nothing here knows of ranks: the callers add up."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Literal, NamedTuple, Protocol

from ..model.arrays import Floats, Integers
from ..model.columns import Columns
from ..records import record

# How entries a meet a vector v. The first three are sums: of a v, |a v| and a² v. The others are maxima:
# of |a v|, and where a > 0 of v / a and of v.
Term = Literal["product", "absolute", "squares", "largest", "ratio", "present"]

# The places in a vector of sums. A x and |A| |x| follow; the second only where something is negative.
EARNINGS, EARNINGS_SIZE, RUNS_AWAY, STRAYS, VALUE, VALUE_SIZE, SUMS = range(7)
# Added where a spread or a width of 0 would be divided by.
LEAST_SPREAD = 1e-150


class Surveyed(NamedTuple):
    negative: bool  # some entry is
    value_sum: float  # of |c|
    earnings: float  # of the best x at prices of 0
    earnings_size: float


@record
class Pricing:
    """With a `variance` for each price, the columns that may change sides are picked.

    A column's spread is the root of the sum of a² variance, plus the sum of |a| drift. Its score is the share
    of that spread by which reduced values must move before it does, alone or in a trade within its group.
    Scores up to 1 are picked.
    """

    prices: Floats
    worth: float = 1.0  # the factor on c; 0 also sets the terms aside
    signed: bool = True
    variance: Floats | None = None
    tallies: bool = True  # whether the value and the load are wanted
    drift: Floats | None = None  # how far the prices may move all at once


class Priced(NamedTuple):
    x: Floats
    places: Integers  # of the picked columns
    scores: Floats


@record
class Smoothing:
    """x is the projection of centre + step * weight * reduced value on the bounds and group limits.

    With terms, x earns most less (x - centre)² / (2 step weight). Entropy has its own measure of distance:
    twice x log(x / centre) - x + centre stands for the square.
    """

    prices: Floats
    step: float
    worth: float = 1.0


@record
class Weighing:
    """A column's width is how far it can move within its bounds and any one row's `room`. Its weight is its
    group's largest width over that group's largest value in size, plus `least_value`."""

    room: Floats
    worth: float
    least_value: float
    largest_cost: float  # a value below minus this counts as no lower


class Movers(NamedTuple):
    """The columns whose x moves with the prices, in runs. A run of several can only trade among itself."""

    tile: Columns
    places: Integers
    sizes: Integers
    # These two have a place for each of the tile's columns, but only the movers' count.
    weights: Floats  # how fast x rises with the reduced value, over the step
    values: Floats  # c, plus the slope of a term


class Smoothed(NamedTuple):
    value: float  # c'x, and the terms
    distance: float  # the sum of (x - centre)² / (step * weight)
    movers: Movers


class Curvature(Protocol):
    """H, the sum over runs of B W B'. B is the run's columns; if several, less their weighted mean."""

    @property
    def entries(self) -> int: ...

    def times(self, vector: Floats, worth: float = 0.0) -> Floats:
        """H times the vector, less the sum of B W values times `worth`."""

    def dense(self, rows: Integers) -> Floats:
        """Those rows and columns of H."""


class Kernels(Protocol):
    @property
    def name(self) -> str: ...

    def by_column(self, tile: Columns, term: Term, by_row: Floats) -> Floats: ...

    def by_row(self, tile: Columns, term: Term, by_column: Floats, totals: Floats) -> None:
        """Joins the tile's part to `totals`."""

    def survey(self, tile: Columns, sums: Floats, counts: Floats) -> Surveyed:
        """Adds |A| and the count of its stored entries, by row."""

    def tally(
        self, tile: Columns, x: Floats, sums: Floats, *, signed: bool, without: Integers | None = None
    ) -> bool:
        """Adds the value and the load of x `without` some columns, and tells whether that x is whole."""

    def strays(self, tile: Columns, x: Floats) -> bool:
        """Whether x is outside a bound or a group's limit."""

    def price(self, tile: Columns, pricing: Pricing, sums: Floats, held: Floats | None = None) -> Priced:
        """The pass. Adds what the best x earns, and tallies that x, or the `held` one, but for the picked."""

    def smooth(
        self, tile: Columns, smoothing: Smoothing, centre: Floats, weights: Floats, x: Floats, load: Floats
    ) -> Smoothed:
        """The smoothed pass. Fills x, and adds its load."""

    def weigh(self, tile: Columns, weighing: Weighing) -> tuple[Floats, Floats]:
        """Each column's width and weight."""

    def take(self, tile: Columns, places: Integers, x: Floats | None = None) -> Columns:
        """A copy of some columns, in order. Their groups' limits lose what the others have in x."""

    def shortlist(
        self, tile: Columns, places: Integers, scores: Floats, first: int, best: Floats, owners: Integers
    ) -> None:
        """Each row has a few slots in `best`. A hash gives a column its slot in all of its rows, and it takes
        those in which its score is lowest. `owners` get `first` plus its place."""

    def add_diagonal(self, movers: Movers, diagonal: Floats) -> None:
        """That of their H, as if the movers of a run shared no row."""

    def curvature(self, empty: Columns, movers: Sequence[Movers], rates: Floats, floor: float) -> Curvature:
        """H from a sample of the runs. A run's chance is `floor` plus its diagonal times `rates`."""

    def solve_definite(self, matrix: Floats, right: Floats) -> Floats:
        """Where rounding leaves the matrix singular, the solution stays finite."""

    def cancel_cycles(self, rows: int, tiles: Iterable[Columns], x: Floats, tie: float) -> bool:
        """Move columns of one entry to their bounds, in place, with no change of load and no loss of value.

        A move that changes the value by less than `tie` of its terms counts as no loss. True if the
        columns still between their bounds are independent, so that x is a vertex for its load.
        """
