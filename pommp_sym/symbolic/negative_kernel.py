"""A search for a place where a user's kernel is negative, and so is no density."""

from itertools import islice, pairwise, product

import mpmath
import sympy
from sympy import Basic, Integral

from pommp_sym.process_state import working_digits
from pommp_sym.scalars import Real
from pommp_sym.symbolic.evaluation.sampling import random_points, wide_points
from pommp_sym.symbolic.evaluation.values import Point, Undefined, smooth_pieces, value
from pommp_sym.symbolic.theory.finite_rank import Kernel

_POINTS = 12
_SAMPLES = (random_points, wide_points)
_SHARES = (1e-9, 1e-3, *(step / 16 for step in range(1, 16)), 1 - 1e-3, 1 - 1e-9)


def warning_if_negative(kernel: Kernel, valid: Basic) -> str | None:
    """It looks at seeded values of the symbols, and reports only one where the formulas hold."""
    parts = sympy.Tuple(*kernel.eta, *kernel.theta, kernel.low, kernel.high, kernel.start)
    if all(function.is_nonnegative for function in (*kernel.eta, *kernel.theta)):
        return None
    symbols = sorted(parts.free_symbols - {kernel.state}, key=str)
    count, ordered = _POINTS if symbols else 1, kernel.low < kernel.high
    with working_digits(20):
        samples = (sample(valid.free_symbols | {*symbols}, ordered) for sample in _SAMPLES)
        for point in (point for sample in samples for point in islice(sample, count)):
            try:
                if (found := _negative_at(kernel, point)) and value(valid, point):
                    source, target, size = (mpmath.nstr(number, 3) for number in found)
                    given = "".join(f", {s} = {mpmath.nstr(point[s], 3)}" for s in symbols)
                    return (
                        f"the kernel is negative in places, as P({source}, {target}) = {size}"
                        f"{given}; there it is no density, and the sums describe no process"
                    )
            except Undefined:
                continue
    return None


def _negative_at(kernel: Kernel, point: Point) -> tuple[Real, Real, Real] | None:
    """A move from u to v with a negative density: u, v and P(u, v)."""

    def at(functions: list[Basic], places: list[Real]) -> list[tuple[Real, list[Real]]]:
        return [(x, [value(f, {**point, kernel.state: x}) for f in functions]) for x in places]

    places = _places(kernel, point)
    sources = at([*kernel.eta], [*places, value(kernel.start, point)])
    for (source, etas), (target, thetas) in product(sources, at([*kernel.theta], places)):
        terms = [eta * theta for eta, theta in zip(etas, thetas, strict=True)]
        if sum(terms) < -1e-15 * sum(map(abs, terms)):
            return source, target, sum(terms)
    return None


def _places(kernel: Kernel, point: Point) -> list[Real]:
    """States throughout each stretch on which every η and θ keeps its sign."""
    signs = sympy.Add(*(sympy.sign(f, evaluate=False) for f in {*kernel.eta, *kernel.theta}))
    edges = smooth_pieces(Integral(signs, (kernel.state, kernel.low, kernel.high)), point)
    # Equal steps in the arctangent cover an infinite stretch too.
    angles = pairwise(map(mpmath.atan, edges))
    return [mpmath.tan(low + share * (high - low)) for low, high in angles for share in _SHARES]
