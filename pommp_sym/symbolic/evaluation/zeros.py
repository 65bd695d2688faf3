"""The places in an interval where a function vanishes, or comes close to it."""

from collections.abc import Callable, Iterator, Sequence
from itertools import pairwise

import mpmath

from pommp_sym.scalars import Real
from pommp_sym.symbolic.evaluation.failures import Undefined

Function = Callable[[Real], Real]

_CELLS = 200
_FAR = 1e12
_STEEP = 1.5
_NARROWINGS = 40
_NEWTON_STEPS = 12


def zeros(
    function: Function, low: Real, high: Real, known: Sequence[Real], bits: int
) -> list[Real]:
    """Zeros of any order, to `bits` bits, and deep dips. `known` are the function's own breaks."""

    def at(place: Real) -> Real:
        try:
            return mpmath.re(function(place))
        except (ArithmeticError, ValueError):
            return mpmath.nan

    heights = {place: at(place) for place in sorted({*_grid(low, high), *known})}
    found = list(_dips(at, heights))
    heights |= {place: at(place) for place in found}
    for left, right in pairwise(sorted(heights)):
        if heights[left] * heights[right] < 0:
            found.append(_crossing(at, left, right))
    if len(found) > _CELLS / 2:
        raise Undefined("an integrand has too many kinks or singular points")
    return [_polished(at, place, bits) for place in found if abs(place) < _FAR / 2]


def _dips(function: Function, heights: dict[Real, Real]) -> Iterator[Real]:
    """A dip may be a zero with no change of sign, or hide two zeros that are close together."""
    places = list(heights)
    befores, afters = [places[0], *places[:-1]], [*places[1:], places[-1]]
    for before, place, after in zip(befores, places, afters, strict=True):
        sign = mpmath.sign(heights[place])
        if not sign:
            if heights[before] or heights[after]:
                yield place
            continue
        here = abs(heights[place])
        lower, higher = sorted(sign * heights[side] for side in (before, after))
        if here <= lower and higher > _STEEP * here:
            bottom = _least(function, sign, before, after)
            if sign * function(bottom) < lower / 2:
                yield bottom
            elif place in (before, after):
                # At an end of the interval, a zero may be just outside it by rounding.
                yield place


def _grid(low: Real, high: Real) -> list[Real]:
    """Even near 0, and geometric far from it."""
    first, last = (mpmath.asinh(max(-_FAR, min(end, _FAR))) for end in (low, high))
    return [mpmath.sinh(z) for z in mpmath.linspace(first, last, _CELLS + 1)]


def _least(function: Function, sign: Real, low: Real, high: Real) -> Real:
    for _ in range(2 * _NARROWINGS):
        left, right = low + (high - low) / 3, high - (high - low) / 3
        low, high = (low, right) if sign * (function(right) - function(left)) > 0 else (left, high)
    return (low + high) / 2


def _crossing(function: Function, low: Real, high: Real) -> Real:
    sign = function(low)
    for _ in range(_NARROWINGS):
        middle = (low + high) / 2
        low, high = (middle, high) if function(middle) * sign > 0 else (low, middle)
    return (low + high) / 2


def _polished(function: Function, start: Real, bits: int) -> Real:
    """Newton's method on f/f′, whose zeros are all simple. With no zero near, `start` stays."""
    place = start
    with mpmath.workprec(2 * bits):
        reach = (abs(start) + 1) / 1000
        nudge = reach * mpmath.mpf(2) ** -(bits // 2)
        for _ in range(_NEWTON_STEPS):
            below, here, above = (function(place + step) for step in (-nudge, 0, nudge))
            slope, bend = (above - below) / (2 * nudge), (above - 2 * here + below) / nudge**2
            if not here or not (divisor := slope**2 - here * bend):
                break
            step = here * slope / divisor
            place -= step
            if not abs(place - start) < reach:
                return start
            if abs(step) < nudge:
                break
    return place
