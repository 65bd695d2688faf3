"""Comparing the two sides of an equation by their values. A difference raises CheckError."""

from collections.abc import Iterator
from itertools import chain, islice

import mpmath
from sympy import Basic, Function, Integral, Tuple

from pommp_sym.errors import CheckError
from pommp_sym.process_state import working_digits
from pommp_sym.scalars import Real
from pommp_sym.symbolic.evaluation.failures import Divergent, NotReal, Undefined
from pommp_sym.symbolic.evaluation.sampling import random_points, wide_points
from pommp_sym.symbolic.evaluation.values import Point, smooth_pieces, value

_GUARD_DIGITS = 15
_SPARE_POINTS = 9
_WIDE_POINTS, _MOST_SEARCHED, _ACROSS_BREAKS = 12, 60, 3
_SEARCH_DIGITS = 12


def compare_sides(sides: Tuple, where: Basic, digits: int, points: int) -> None:
    compared, trouble = 0, "no point satisfies its conditions"
    symbols = sides.free_symbols
    with working_digits(digits + _GUARD_DIGITS):
        candidates = chain(random_points(symbols, where), wide_points(symbols, where))
        for point in islice(candidates, points + _SPARE_POINTS):
            try:
                first, second = _values(sides, point)
            except Undefined as reason:
                trouble = str(reason)
                continue
            if _differ(first, second, digits):
                raise _difference(first, second)
            compared += 1
            if compared == points or not symbols:
                return
    raise CheckError(f"it could not be evaluated, as {trouble}")


def search_across_breaks(sides: Tuple, where: Basic) -> None:
    """Smooth sides that agree at random points agree all over. Past a kink or pole they may not."""
    # Our special functions are not made for extreme arguments.
    if not sides.free_symbols or any(hasattr(call, "numeric") for call in sides.atoms(Function)):
        return
    with working_digits(_SEARCH_DIGITS + _GUARD_DIGITS):
        candidates = wide_points(sides.free_symbols, where)
        telling = _with_a_break_inside(sides, islice(candidates, _WIDE_POINTS, _MOST_SEARCHED))
        others = islice(wide_points(sides.free_symbols, where), _WIDE_POINTS)
        for point in chain(others, islice(telling, _ACROSS_BREAKS)):
            try:
                if _differ(*_values(sides, point), _SEARCH_DIGITS):
                    _confirm_difference(sides, point)
            except Undefined:
                continue


def _confirm_difference(sides: Tuple, point: Point) -> None:
    """Far from the usual values a formula may cancel, so each side must first settle."""
    with working_digits(60):
        rough = _values(sides, point)
    with working_digits(120):
        fine = _values(sides, point)
    settled = not any(_differ(a, b, _SEARCH_DIGITS + 2) for a, b in zip(rough, fine, strict=True))
    if settled and _differ(*fine, _SEARCH_DIGITS):
        raise _difference(*fine)


def _with_a_break_inside(sides: Tuple, points: Iterator[Point]) -> Iterator[Point]:
    outermost = [i for i in sides.atoms(Integral) if i.free_symbols <= sides.free_symbols]
    for point in points if outermost else ():
        try:
            if any(len(smooth_pieces(integral, point)) > 2 for integral in outermost):
                yield point
        except Undefined:
            continue


def _values(sides: Tuple, point: Point) -> tuple[Real, Real]:
    """Where an integral diverges, or its closed form is not real, the equation is false."""
    left, right = sides
    try:
        first = value(left, point)
        try:
            return first, value(right, point)
        except NotReal:
            if left.has(Integral):
                raise CheckError("only one side is real at a random point") from None
            raise
    except Divergent as reason:
        raise CheckError(f"at a random point {reason}") from None


def _differ(first: Real, second: Real, digits: int) -> bool:
    size = max(abs(first), abs(second), 1e-5)
    return bool(abs(first - second) > mpmath.mpf(10) ** -digits * size)


def _difference(first: Real, second: Real) -> CheckError:
    values = " and ".join(mpmath.nstr(side, 12) for side in (first, second))
    return CheckError(f"its sides are {values} at a random point")
