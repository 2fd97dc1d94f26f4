"""The best x of one group at given margins, in plain Python: for a few lines, NumPy's calls cost more.

A line takes the x at which the slope of its term cancels its margin less the group's price, within its
bounds. The group's price is 0 unless the sum would then break a limit.
"""

from __future__ import annotations

from math import exp, inf, log

# Newton's method starts at most the number of lines times too high, and never overshoots.
MOST_STEPS = 100
PRECISION = 1e-14
LARGEST_EXPONENT = 700.0


class Line:
    """A line without a term: all or nothing. Below `full` the group's price leaves it at its upper bound."""

    __slots__ = ("centre", "lower", "margin", "upper", "weight")

    def __init__(
        self, margin: float, lower: float, upper: float, weight: float = 0.0, centre: float = 0.0
    ) -> None:
        """`centre` is a ridge's target, an entropy's prior, or a utility's power."""
        self.margin, self.lower, self.upper, self.weight, self.centre = margin, lower, upper, weight, centre

    def free_x(self, price: float) -> float:
        """What it would take without bounds."""
        return inf if self.margin > price else -inf

    def price_at(self, x: float) -> float:
        """The group's price at which it takes x."""
        return self.margin

    def yielding(self, x: float) -> float:
        """How fast x falls as the price rises."""
        return 0.0


class RidgeLine(Line):
    __slots__ = ()

    def free_x(self, price: float) -> float:
        return self.centre + (self.margin - price) / self.weight

    def price_at(self, x: float) -> float:
        return self.margin - self.weight * (x - self.centre)

    def yielding(self, x: float) -> float:
        return 1 / self.weight


class EntropyLine(Line):
    __slots__ = ()

    def free_x(self, price: float) -> float:
        exponent = (self.margin - price) / self.weight
        return self.centre * exp(exponent) if exponent < LARGEST_EXPONENT else inf

    def price_at(self, x: float) -> float:
        return self.margin - self.weight * log(x / self.centre) if x > 0 else inf

    def yielding(self, x: float) -> float:
        return x / self.weight


class UtilityLine(Line):
    __slots__ = ()

    def free_x(self, price: float) -> float:
        if price <= self.margin:
            return inf
        exponent = log(self.weight / (price - self.margin)) / (1 - self.centre)
        return exp(exponent) if exponent < LARGEST_EXPONENT else inf

    def price_at(self, x: float) -> float:
        return self.margin + self.weight * x ** (self.centre - 1) if x > 0 else inf

    def yielding(self, x: float) -> float:
        return float(x ** (2 - self.centre) / (self.weight * (1 - self.centre)))


def _taken(lines: list[Line], price: float) -> list[float]:
    return [
        line.lower if (x := line.free_x(price)) < line.lower else line.upper if x > line.upper else x
        for line in lines
    ]


def best_x(lines: list[Line], least: float, most: float) -> list[float]:
    """The sum stays between `least` and `most`, which the bounds must allow."""
    x = _taken(lines, 0.0)
    total = sum(x)
    return x if least <= total <= most else fill(lines, least if total < least else most)


def hold_to(lines: list[Line], most: float) -> None:
    """Lower the upper bounds of a subgroup's lines to what each gets when the subgroup is full."""
    if sum(line.upper for line in lines) > most:
        for line, x in zip(lines, fill(lines, most), strict=True):
            line.upper = x


def fill(lines: list[Line], total: float) -> list[float]:
    """The best x with that sum. Of lines that tie, the first is served first."""
    room = total - sum([line.lower for line in lines])
    if room <= 0:
        return [line.lower for line in lines]
    for line in lines:
        if line.upper > line.lower + room:
            line.upper = line.lower + room
    # Between two of these prices, the same lines are off their bounds.
    full = [line.price_at(line.upper) for line in lines]
    empty = [line.price_at(line.lower) for line in lines]
    kinks = sorted({*full, *empty} - {inf})
    low, high = 0, len(kinks)
    while low < high:
        middle = (low + high) // 2
        if sum(_taken(lines, kinks[middle])) > total:
            low = middle + 1
        else:
            high = middle
    if low < len(kinks):
        x = _taken(lines, kinks[low])
        left = total - sum(x)
        for place, line in enumerate(lines):
            if full[place] == empty[place] == kinks[low]:
                share = min(left, line.upper - x[place])
                x[place] += share
                left -= share
        if left <= 0 or not low:
            return x
    price = kinks[low - 1]
    x = _taken(lines, price)
    free = [place for place in range(len(lines)) if full[place] <= price < empty[place]]
    return _settled(lines, x, free, price, total)


def _settled(lines: list[Line], x: list[float], free: list[int], price: float, total: float) -> list[float]:
    """Raise the price until the sum has fallen to `total`. It is convex in the price."""
    for _ in range(MOST_STEPS):
        excess = sum(x) - total
        rates = [lines[place].yielding(x[place]) for place in free]
        if not (rate := sum(rates)):
            break
        if excess <= PRECISION * abs(total) or price + excess / rate == price:
            # The last step is taken in x, where a small weight does not magnify the price's rounding.
            for place, own in zip(free, rates, strict=True):
                x[place] = min(max(x[place] - excess * own / rate, lines[place].lower), lines[place].upper)
            break
        price += excess / rate
        for place in free:
            x[place] = lines[place].free_x(price)
    return x
