"""Seeded random values for the symbols of an expression."""

import random
from collections.abc import Callable, Iterable, Iterator

import mpmath
from sympy import Basic, Symbol, default_sort_key, true

from pommp_sym.scalars import Real
from pommp_sym.symbolic.evaluation.values import Point, Undefined, value
from pommp_sym.symbols import discount, g, qbar

_DRAWS = 300
# Most conditions hold in the first range. The others serve parameters that must be small or large.
_RANGES = ((0.3, 3.0), (0.05, 1.0), (1.0, 6.0), (0.01, 200.0))
_REACHES = (30.0, 1e4)


def random_points(symbols: Iterable[Symbol], where: Basic = true) -> Iterator[Point]:
    """Points with 0 < q̄ < g < 1 and β < 1 that meet `where` and the symbols' assumptions."""
    return _points(_usual, symbols, where)


def wide_points(symbols: Iterable[Symbol], where: Basic = true) -> Iterator[Point]:
    """The same, but over many orders of magnitude, and of either sign where a symbol may be."""
    return _points(_wide, symbols, where)


def _points(
    draw: Callable[[list[Symbol], random.Random, int], Point],
    symbols: Iterable[Symbol],
    where: Basic,
) -> Iterator[Point]:
    ordered = sorted({*symbols, *where.free_symbols} - {g, qbar}, key=default_sort_key)
    rng = random.Random(1988)
    for number in range(_DRAWS):
        point = draw(ordered, rng, number)
        if discount in point:
            point = {**point, discount: 1 / (1 + point[discount] / 10)}
        try:
            if value(where, point):
                yield point
        except Undefined:
            continue


def _usual(symbols: list[Symbol], rng: random.Random, number: int) -> Point:
    bounds = _RANGES[max(0, number - 10) % len(_RANGES)]
    point = {g: mpmath.mpf(rng.uniform(0.5, 0.95))}
    point[qbar] = point[g] * rng.uniform(0.6, 0.98)
    return point | {symbol: _draw(symbol, rng, *bounds) for symbol in symbols}


def _wide(symbols: list[Symbol], rng: random.Random, number: int) -> Point:
    point = {g: mpmath.mpf(rng.betavariate(0.7, 0.6))}
    point[qbar] = point[g] * rng.betavariate(0.5, 0.8)
    reach = _REACHES[number % len(_REACHES)]
    for symbol in symbols:
        either_sign = not symbol.is_nonnegative and not symbol.is_nonpositive
        sign = rng.choice((-1, 1)) if either_sign else 1
        point[symbol] = sign * _draw(symbol, rng, 1 / reach, reach)
    return point


def _draw(symbol: Symbol, rng: random.Random, low: float, high: float) -> Real:
    size = rng.randint(2, 9) if symbol.is_integer else low * (high / low) ** rng.random()
    return mpmath.mpf(-size if symbol.is_nonpositive else size)
