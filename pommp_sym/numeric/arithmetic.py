"""The few functions that the spectral solver needs, for doubles and for higher precision alike.

Higher precision means gmpy2 numbers, alone or in object arrays: they are twenty times faster than
mpmath's, which decides whether thirty digits take seconds or minutes.
"""

import math
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
from numpy.polynomial import legendre

from pommp_sym.scalars import Real

#: A number or an array, in either precision.
Values = Any


def is_double(x: Values) -> bool:
    return x.dtype != object if isinstance(x, np.ndarray) else isinstance(x, float | int)


def _either(name: str) -> Callable[[Values], Values]:
    for_arrays, for_floats = getattr(np, name), getattr(math, name)

    def function(x: Values) -> Values:
        if isinstance(x, float):
            return for_floats(x)
        if is_double(x):
            return for_arrays(x)
        import gmpy2

        return np.frompyfunc(getattr(gmpy2, name), 1, 1)(x)

    return function


cos, exp, expm1, log, log1p, sqrt = map(_either, ("cos", "exp", "expm1", "log", "log1p", "sqrt"))


def from_mpmath(x: Real) -> Values:
    import gmpy2

    sign, mantissa, exponent, _ = x._mpf_
    return gmpy2.mpfr(-mantissa if sign else mantissa) * gmpy2.mpfr(2) ** exponent


def to_mpmath(x: Values) -> Real:
    import gmpy2
    import mpmath

    return mpmath.mpf(tuple(map(int, gmpy2.mpfr(x).as_mantissa_exp())))


def bits_of(x: Values) -> int | None:
    """The precision of a number, or None for a double."""
    return getattr(x, "precision", None)


def epsilon_of(x: Values) -> float:
    return 2.0 ** (1 - (bits_of(x) or 53))


@cache
def gauss_rule(size: int, bits: int | None) -> tuple[Values, Values]:
    """Gauss–Legendre nodes and weights on (−1, 1). `bits` must be the working precision."""
    nodes, weights = legendre.leggauss(size)
    if bits is None:
        return nodes, weights
    import gmpy2

    nodes = nodes.astype(object) * gmpy2.mpfr(1)
    for _ in range(math.ceil(math.log2(bits / 40)) + 1):
        lower, value = 1, nodes
        for n in range(2, size + 1):
            lower, value = value, ((2 * n - 1) * nodes * value - (n - 1) * lower) / n
        slope = size * (lower - nodes * value) / (1 - nodes * nodes)
        nodes = nodes - value / slope
    return nodes, 2 / ((1 - nodes * nodes) * slope * slope)


def chebyshev_terms(t: Values, size: int, scale: Values = 1) -> Values:
    """`scale` times T_0(t), ..., T_{size−1}(t), along a new first axis."""
    terms = np.empty((size, *t.shape), dtype=t.dtype)
    terms[0], terms[1], twice = scale, scale * t, 2 * t
    for k in range(2, size):
        np.multiply(twice, terms[k - 1], out=terms[k])
        terms[k] -= terms[k - 2]
    return terms


def chebyshev_points(size: int, bits: int | None) -> Values:
    """The extrema of a Chebyshev polynomial, from −1 to 1."""
    pi: Values = math.pi
    if bits:
        import gmpy2

        pi = gmpy2.const_pi()
    return -cos(np.array([pi * i / (size - 1) for i in range(size)]))


def chebyshev_sum(t: Values, coefficients: Values) -> Values:
    """Clenshaw's recurrence in place, which NumPy's `chebval` takes twice as long over."""
    twice, latest = 2 * t, 0 * t + coefficients[-1]
    later, spare = 0 * latest, 0 * latest
    for coefficient in coefficients[-2:0:-1]:
        np.multiply(twice, latest, out=spare)
        spare -= later
        spare += coefficient
        later, latest, spare = latest, spare, later
    return t * latest - later + coefficients[0]
