"""What columns with concave terms choose at given reduced values. kernels/native/terms.cpp says the same.

A column takes more until its marginal value has fallen to its group's level, or a bound stops it. The level
is 0 unless the group is on a limit, and is then the root of a falling function.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..records import record
from .arrays import Floats, Integers, Mask, spread_out
from .groups import Groups
from .terms import NEGLIGIBLE, Terms

ROUNDING = 4 * float(np.finfo(np.float64).eps)
# An excess below this share of a group's amount is taken off along the tangents, whose error is its square.
SMALL_EXCESS = 1e-10
# Newton's method has this many steps to itself. Then every other one halves the bracket.
NEWTON_STEPS, MOST_STEPS = 8, 200
# Newton's method squares its error, so a step this short leaves none.
SHORT_STEP = 1e-8
# In a proximal step, entropy takes at most e to this power, which keeps loads and their squares finite.
LARGEST_EXPONENT = 150.0


@record
class Response:
    """The marginal value of x is gain - ridge x - entropy log x + utility x^(power - 1)."""

    gain: Floats
    ridge: Floats
    entropy: Floats
    utility: Floats
    power: float
    lower: Floats
    upper: Floats

    @classmethod
    def of(cls, terms: Terms, reduced: Floats, lower: Floats | float, upper: Floats | float) -> Response:
        ridge, entropy, utility, lower, upper = (
            spread_out(part, len(reduced))
            for part in (terms.ridge, terms.entropy, terms.utility, lower, upper)
        )
        gain = reduced + terms.ridge * terms.target + terms.entropy * np.log(np.maximum(terms.prior, 1e-300))
        return cls(gain, ridge, entropy, utility, terms.power, lower, upper)

    def held_near(self, centre: Floats, stiffness: Floats) -> Response:
        """With a proximal term: for entropy the relative entropy to the centre, and else half the square."""
        entropic = self.entropy > 0
        return replace(
            self,
            gain=self.gain + stiffness * np.where(entropic, np.log(np.maximum(centre, NEGLIGIBLE)), centre),
            ridge=self.ridge + stiffness * ~entropic,
            entropy=self.entropy + stiffness * entropic,
            upper=np.where(entropic, np.minimum(self.upper, np.exp(LARGEST_EXPONENT)), self.upper),
        )

    def squares(self, x: Floats, centre: Floats) -> Floats:
        """Twice that distance from the centre, for each column."""
        floored = np.maximum(centre, NEGLIGIBLE)
        relative = np.where(x > 0, x * np.log(x / floored), 0.0) - x + floored
        return np.where(self.entropy > 0, 2 * relative, (x - centre) ** 2)

    def part(self, columns: Integers | Mask) -> Response:
        gain, ridge, entropy, utility, lower, upper = (
            part[columns]
            for part in (self.gain, self.ridge, self.entropy, self.utility, self.lower, self.upper)
        )
        return Response(gain, ridge, entropy, utility, self.power, lower, upper)

    def at(self, level: Floats | float) -> Floats:
        """The x at which each marginal value is `level`, within the bounds."""
        gain = self.gain - level
        x = np.where(self.ridge > 0, gain / self.ridge, np.where(gain > 0, np.inf, -np.inf))
        if (entropic := self.entropy > 0).any():
            amount = np.exp(gain[entropic] / self.entropy[entropic])
            x[entropic] = np.where(amount < NEGLIGIBLE, 0.0, amount)
        if (useful := self.utility > 0).any():
            x[useful] = _utility_root(gain[useful], self.ridge[useful], self.utility[useful], self.power)
        return np.clip(x, self.lower, self.upper)

    def marginal(self, x: Floats) -> Floats:
        marginal: Floats = self.gain - self.ridge * x
        if self.entropy.any():
            marginal -= self.entropy * np.log(np.maximum(x, NEGLIGIBLE))
        if self.utility.any():
            marginal += np.where(
                self.utility > 0, self.utility * np.maximum(x, NEGLIGIBLE) ** (self.power - 1), 0
            )
        return marginal

    def rates(self, x: Floats) -> Floats:
        """How fast each x rises with its gain; 0 at a bound, and for a linear column."""
        curvature = self.ridge + np.where(self.entropy > 0, self.entropy / x, 0.0)
        if self.utility.any():
            curvature += np.where(
                self.utility > 0, self.utility * (1 - self.power) * x ** (self.power - 2), 0
            )
        return np.where((self.lower < x) & (x < self.upper) & (curvature > 0), 1 / curvature, 0.0)

    def best(self, groups: Groups | None) -> tuple[Floats, Mask]:
        """The x that earns most, which is infinite where it runs away; and whose group is on a limit."""
        x = self.at(0.0)
        if not groups:
            return x, np.zeros(len(x), bool)
        wanted = groups.sums(x)
        allowed = np.clip(wanted, groups.lower, groups.upper)
        limited = (wanted != allowed) | (groups.lower == groups.upper)
        if (trading := groups.each(limited)).any():
            x[trading] = _shared_out(self.part(trading), groups.part(limited), allowed[limited])
        return x, trading


def _utility_root(gain: Floats, ridge: Floats, utility: Floats, power: float) -> Floats:
    """The x at which gain - ridge x + utility x^(power - 1) is 0."""
    if power == 0:
        root = np.sqrt(gain**2 + 4 * ridge * utility)
        return np.where(
            gain < 0, 2 * utility / (root - gain), np.where(ridge > 0, (root + gain) / (2 * ridge), np.inf)
        )
    # Newton's method in log x on the logarithms of what pushes x up and down, from the side that is monotone.
    logs = np.where(gain < 0, np.log(utility / -gain) / (1 - power), np.inf)
    if ridge.any():
        balanced = np.log(utility / ridge) / (2 - power)
        logs = np.where(gain > 0, np.maximum(np.log(gain / ridge), balanced), np.minimum(logs, balanced))
        for _ in range(MOST_STEPS):
            pull, brake = utility * np.exp((power - 1) * logs), ridge * np.exp(logs)
            up, down = np.maximum(gain, 0) + pull, np.maximum(-gain, 0) + brake
            step = np.log(up / down) / ((1 - power) * pull / up + brake / down)
            logs += step
            if not (np.abs(step) > SHORT_STEP).any():
                break
    x: Floats = np.exp(logs)
    return np.where((x < NEGLIGIBLE) & (ridge > 0) & (power > 0), 0.0, x)


def _shared_out(response: Response, groups: Groups, totals: Floats) -> Floats:
    """The best x with these sums, by Newton's method on each group's level within a bracket."""
    lower = response.lower
    amounts = np.maximum(totals - groups.sums(lower), 0.0)
    tops = np.minimum(response.upper, lower + groups.each(amounts))
    rooms = groups.sums(tops - lower)
    found = np.where(groups.each(amounts >= rooms), tops, lower)
    # The marginal values of any x with the right sum lie on both sides of the level.
    even = response.marginal(lower + (tops - lower) * groups.each(amounts / rooms))
    low, high = (
        groups.minima(np.where(tops > lower, even, np.inf)),
        groups.maxima(np.where(tops > lower, even, -np.inf)),
    )
    origin = np.clip(groups.maxima(np.where(tops > lower, response.marginal(tops), -np.inf)), low, high)
    margin = ROUNDING * np.maximum(np.abs(low), np.abs(high)) + 1e-300
    low, high, level = low - origin - margin, high - origin + margin, np.zeros(len(groups))
    # Levels count from the first guess, so that the differences between gains keep their digits.
    response = replace(response, gain=response.gain - groups.each(origin), upper=tops)
    places, searching = np.arange(len(found)), (amounts > 0) & (amounts < rooms)
    for step in range(MOST_STEPS + 1):
        if not searching.any():
            break
        columns = groups.each(searching)
        response, places, groups = response.part(columns), places[columns], groups.part(searching)
        low, high, level, totals, amounts = (part[searching] for part in (low, high, level, totals, amounts))
        x = response.at(groups.each(level))
        rates, excess = response.rates(x), groups.sums(x) - totals
        rate = groups.sums(rates)
        tangent = x - rates * groups.each(np.where(rate > 0, excess / rate, 0.0))
        found[places] = np.clip(tangent, response.lower, response.upper)
        is_exact = np.abs(excess) <= ROUNDING * groups.sums(np.abs(x))
        is_near = (np.abs(excess) <= SMALL_EXCESS * amounts) & (rate > 0)
        searching = ~(is_exact | (is_near & (groups.sums(found[places] != tangent) == 0)))
        low, high = np.where(excess > 0, level, low), np.where(excess > 0, high, level)
        # Entropy's sum is an exponential of the level, so its logarithm is nearly straight.
        straightened = np.where(excess > -amounts, (amounts + excess) * np.log1p(excess / amounts), np.nan)
        newton = level + np.where(groups.minima(response.entropy) > 0, straightened, excess) / rate
        trusted = (low < newton) & (newton < high) & (step < NEWTON_STEPS or step % 2 == 0)
        level = np.where(trusted, newton, (low + high) / 2)
        # The sum jumps where a linear column enters. Then x lies between its values on the two sides.
        if (jumps := searching & ((step == MOST_STEPS) | ~((low < level) & (level < high)))).any():
            columns, jumping = groups.each(jumps), groups.part(jumps)
            more, less = (response.part(columns).at(jumping.each(end[jumps])) for end in (low, high))
            share = (totals[jumps] - jumping.sums(less)) / np.maximum(jumping.sums(more - less), 1e-300)
            found[places[columns]] = less + jumping.each(np.clip(share, 0, 1)) * (more - less)
            searching &= ~jumps
    return found
