"""The thresholds at which a formula is claimed: a range of them, or those that meet a condition."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from itertools import groupby, pairwise
from typing import Any, TypeAlias

from sympy import Interval

from pommp_sym.errors import InputError, shown
from pommp_sym.model import excess_odds
from pommp_sym.scalars import exact
from pommp_sym.verification.claim import Term, Turn
from pommp_sym.verification.models import Values, between

Range: TypeAlias = tuple[Fraction, Fraction]

_LOWEST = Fraction(1, 10**6)
_SCANNED = 24
_GOLDEN = (math.sqrt(5) - 1) / 2


@dataclass(frozen=True)
class Domain:
    """`bounds` is the user's range, if there is one. A derivative needs `both_sides` of a point."""

    bounds: Range | None
    conditions: Sequence[Term]
    both_sides: bool

    @property
    def follows_model(self) -> bool:
        """Whether we know where the edges go when the model changes."""
        return any("qbar" in term.names for term in self.conditions)

    def admits(self, values: Values, threshold: Fraction) -> bool:
        low, high = self.bounds or (0, 1)
        return low <= threshold <= high and all(t.at(values, threshold) for t in self.conditions)

    def ranges(self, values: Values) -> list[Range]:
        """One that has no lower edge starts at a twentieth of its upper one."""
        g = values["g"]
        low, high = self.bounds or (g * _LOWEST, g)
        if low > (high := min(high, g)):
            return []
        turns = self._turns(self.conditions, values, low, high)
        ends = {low, high, *(place for turn in turns for place in self._places(turn))}
        places = sorted(place for place in ends if low <= place <= high)
        found = runs(places, [self.admits(values, place) for place in places])
        if found and not self.bounds and found[0][0] == low:
            found[0] = max(low, found[0][1] / 20), found[0][1]
        if self.both_sides:
            return [(low, min(high, g - (g - low) / 1000)) for low, high in found if low < g]
        return found

    def telling(
        self, formula: Term, values: Values, low: Fraction, high: Fraction
    ) -> set[Fraction]:
        """Thresholds at and between the formula's turns, which an even spread would miss."""
        turns = self._turns([formula], values, low, high)
        places = {(first.above + second.below) / 2 for first, second in pairwise(turns)}
        places |= {place for turn in turns for place in self._places(turn)}
        # A right formula may be 0/0 at a turn.
        places -= {t.at for t in turns if t.at and formula.at(values, t.at) is None}
        return {place for place in places if low < place < high}

    def _places(self, turn: Turn) -> list[Fraction]:
        return [turn.below, turn.above, *([turn.at] if turn.at and not self.both_sides else [])]

    @staticmethod
    def _turns(terms: Sequence[Term], values: Values, low: Fraction, high: Fraction) -> list[Turn]:
        grid = spread(low, high, _SCANNED)
        return [turn for term in terms for turn in term.turns(values, grid)]


def runs(places: Sequence[Fraction], inside: Sequence[bool]) -> list[Range]:
    """The first and last place of each unbroken run of those that are inside."""
    groups = groupby(zip(places, inside, strict=True), key=lambda pair: pair[1])
    members = [[place for place, _ in group] for good, group in groups if good]
    return [(run[0], run[-1]) for run in members]


def spread(low: Fraction, high: Fraction, count: int, start: int = 0) -> list[Fraction]:
    """Both ends, and uneven points between: a formula may be right at round numbers only."""
    places = {low, high}
    for i in range(count - 2 if low < high else 0):
        share = (i + 0.1 + 0.8 * ((start + i) * _GOLDEN % 1)) / (count - 2)
        places.add(between(low, high, share, by_ratio=(start + i) % 2 == 1))
    return sorted(places)


def room(g: Fraction, threshold: Fraction, within: Range) -> float:
    """A relative change in g, or in the likelihood ratio, that no edge of the range can outrun.

    A formula's range may end exactly where it stops being true, and that edge moves with the model.
    In the excess odds R, an edge is a sum of powers of L/g, whose logarithm moves at most about
    1 + R times as fast as log g. The threshold's own log R moves too.
    """
    if threshold in within:
        return 0.0
    R = excess_odds(g, threshold)
    margin = min(1.0, *(abs(math.log(excess_odds(g, end) / R)) for end in within if end < g))
    return margin / float(4 * (1 + R + g / (g - threshold) + g / (1 - g)))


def read_range(bounds: Any, g: Fraction | None) -> Range | None:
    """`g` is None if it varies widely."""
    if bounds is None:
        return None
    try:
        first, last = (bounds.start, bounds.end) if isinstance(bounds, Interval) else bounds
    except (TypeError, ValueError):
        raise InputError(
            f"the range is {shown(bounds)}; give two thresholds, low and high"
        ) from None
    low, high = (exact(end, "the threshold") for end in (first, last))
    # A float that stands for g can read back a rounding error away from it.
    low, high = (g if g and float(end) == float(g) else end for end in (low, high))
    if low > high:
        raise InputError(f"the range runs from {shown(first)} down to {shown(last)}; swap its ends")
    if low <= 0 or high > (g or 1):
        raise InputError(
            f"the range is {shown(first)} to {shown(last)}; give beliefs above 0 and at most g"
        )
    return low, high
