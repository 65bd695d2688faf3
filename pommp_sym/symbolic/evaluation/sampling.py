"""Seeded random values for the symbols of an expression."""

import random
from collections.abc import Iterable, Iterator

import mpmath
from sympy import Basic, Symbol, default_sort_key, true

from pommp_sym.scalars import Real
from pommp_sym.symbolic.evaluation.values import Point, Undefined, value
from pommp_sym.symbols import g, qbar

_DRAWS = 300
# Most conditions hold in the first range. The others serve parameters that must be small or large.
_RANGES = ((0.3, 3.0), (0.05, 1.0), (1.0, 6.0), (0.01, 200.0))


def random_points(symbols: Iterable[Symbol], where: Basic = true) -> Iterator[Point]:
    """Points with 0 < q̄ < g < 1 that respect the symbols' assumptions and satisfy `where`."""
    ordered = sorted({*symbols, *where.free_symbols} - {g, qbar}, key=default_sort_key)
    rng = random.Random(1988)
    for draw in range(_DRAWS):
        bounds = _RANGES[max(0, draw - 10) % len(_RANGES)]
        point = {g: mpmath.mpf(rng.uniform(0.5, 0.95))}
        point[qbar] = point[g] * rng.uniform(0.6, 0.98)
        point |= {symbol: _draw(symbol, rng, *bounds) for symbol in ordered}
        try:
            if value(where, point):
                yield point
        except Undefined:
            continue


def _draw(symbol: Symbol, rng: random.Random, low: float, high: float) -> Real:
    size = rng.randint(2, 9) if symbol.is_integer else low * (high / low) ** rng.random()
    return mpmath.mpf(-size if symbol.is_nonpositive else size)
