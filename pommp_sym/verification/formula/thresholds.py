"""The thresholds at which a formula is claimed: a range of them, or those that meet a condition."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from itertools import groupby, pairwise
from typing import Any, TypeAlias

from sympy import Interval

from pommp_sym.errors import InputError, shown
from pommp_sym.model import excess_odds
from pommp_sym.scalars import exact
from pommp_sym.verification.formula.claim import Term
from pommp_sym.verification.formula.models import Setting
from pommp_sym.verification.formula.variation import between

Range: TypeAlias = tuple[Fraction, Fraction]

_USUAL_LOWEST = Fraction(1, 20)
_VERY_LOWEST = Fraction(1, 10**6)
_SCANNED = 24
_EDGE_DIGITS = 10
_GOLDEN = (math.sqrt(5) - 1) / 2


@dataclass(frozen=True)
class Domain:
    """`bounds` is the user's range, if there is one. At g, a derivative has one side only."""

    bounds: Range | None
    conditions: Sequence[Term]
    below_g: bool

    @property
    def follows_model(self) -> bool:
        """Whether we know where the edges go when the model changes."""
        return self.bounds is None and any("qbar" in term.names for term in self.conditions)

    def admits(self, setting: Setting, threshold: Fraction) -> bool:
        low, high = self.bounds or (0, 1)
        values = {**setting.values, "qbar": threshold}
        return low <= threshold <= high and all(term.at(values) for term in self.conditions)

    def ranges(self, setting: Setting) -> list[Range]:
        """From g/20 up, unless the domain is given as a range or lies wholly below that."""
        g = setting.values["g"]
        if self.bounds:
            found = self._within(setting, self.bounds[0], min(self.bounds[1], g))
        else:
            found = self._within(setting, g * _USUAL_LOWEST, g)
            found = found or self._within(setting, g * _VERY_LOWEST, g * _USUAL_LOWEST)
        if self.below_g:
            return [(low, min(high, g - (g - low) / 1000)) for low, high in found if low < g]
        return found

    def _within(self, setting: Setting, low: Fraction, high: Fraction) -> list[Range]:
        if low > high:
            return []
        switches = [switch for term in self.conditions for switch in term.switches()]
        places = sorted({low, high, *edges(switches, setting, low, high)})
        return runs(places, [self.admits(setting, place) for place in places])


def runs(places: Sequence[Fraction], inside: Sequence[bool]) -> list[Range]:
    """The first and last place of each unbroken run of those that are inside."""
    groups = groupby(zip(places, inside, strict=True), key=lambda pair: pair[1])
    members = [[place for place, _ in group] for good, group in groups if good]
    return [(run[0], run[-1]) for run in members]


def edges(
    switches: Iterable[Term], setting: Setting, low: Fraction, high: Fraction
) -> list[Fraction]:
    """Each threshold at which a comparison turns, as a decimal, with its two neighbours."""
    grid = spread(low, high, _SCANNED)
    found = {place for switch in switches for place in _turns(switch, setting, grid)}
    return sorted(place for place in found if low <= place <= high)


def _turns(switch: Term, setting: Setting, grid: list[Fraction]) -> Iterator[Fraction]:
    def side(threshold: Fraction) -> float | None:
        return switch.at({**setting.values, "qbar": threshold})

    def between_them(start: Fraction, end: Fraction) -> list[Fraction]:
        unit, first = Fraction(10) ** (math.floor(math.log10(start)) - _EDGE_DIGITS), side(start)
        edge = last_good(start, end, lambda place: side(place) == first, unit / 10)
        return [(round(edge / unit) + shift) * unit for shift in (-1, 0, 1)]

    for (start, first), (end, last) in pairwise((place, side(place)) for place in grid):
        if first != last:
            yield from between_them(start, end)


def last_good(
    good: Fraction, bad: Fraction, is_good: Callable[[Fraction], bool], width: Fraction
) -> Fraction:
    """By bisection, to within `width`."""
    while abs(good - bad) > width:
        middle = (good + bad) / 2
        good, bad = (middle, bad) if is_good(middle) else (good, middle)
    return good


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
