"""Into and out of Arb's balls.

A ball holds its true value. A comparison with a ball is true only if it is certain, and whatever
cannot be computed is a NaN ball, of which nothing is certain.
"""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from fractions import Fraction

from flint import arb, ctx, fmpq

from pommp_sym.process_state import exclusive

_BITS = 128


@contextmanager
def ball_arithmetic() -> Iterator[None]:
    """Set flint's precision, and let a series hold a value and a slope. Both are process-wide."""
    with exclusive():
        before = ctx.prec, ctx.cap
        ctx.prec, ctx.cap = _BITS, 2
        try:
            yield
        finally:
            ctx.prec, ctx.cap = before


def rational(number: Fraction | float) -> fmpq:
    return fmpq(*number.as_integer_ratio())


def below(ball: arb) -> float:
    """A float that is at most every point of the ball."""
    nearest = float(ball.lower())
    for candidate in (nearest, math.nextafter(nearest, -math.inf)):
        if arb(candidate) <= ball:
            return candidate
    return -math.inf


def above(ball: arb) -> float:
    return -below(-ball)
