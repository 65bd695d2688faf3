"""The few functions that the spectral solver needs, for doubles and for higher precision alike.

Higher precision means python-flint's `arb` numbers, alone or in object arrays. They are twenty
times faster than mpmath's, convert to and from them, and bring matrices and polynomials in C.

An `arb` is a ball, and we use only its midpoint. But overlapping balls are neither equal nor
ordered, and a wide one is computed with fewer digits. So whatever is a key, is compared for
equality, or comes out of a long recurrence, passes through `midpoints`.
"""

import math
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
from numpy.polynomial import legendre
from scipy.special import ndtr

#: A number or an array, in either precision.
Values = Any


def is_double(x: Values) -> bool:
    return x.dtype != object if isinstance(x, np.ndarray) else isinstance(x, float | int)


def _either(name: str) -> Callable[[Values], Values]:
    """NumPy calls a ball's method of that name. For one float, `math` is ten times as fast."""
    for_arrays, for_floats = getattr(np, name), getattr(math, name)
    return lambda x: for_floats(x) if isinstance(x, float) else for_arrays(x)


cos, exp, expm1, log, log1p, _sqrt = map(_either, ("cos", "exp", "expm1", "log", "log1p", "sqrt"))


def sqrt(x: Values) -> Values:
    """A ball about 0 has no root, but its midpoint has."""
    return _sqrt(midpoints(x))


def to_balls(x: Values) -> Values:
    """Numbers of any kind, mpmath's among them, as balls of no width."""
    from flint import arb

    return np.frompyfunc(lambda value: (value if type(value) is arb else arb(value)).mid(), 1, 1)(x)


def midpoints(x: Values) -> Values:
    return x if is_double(x) else to_balls(x)


def bits_of(x: Values) -> int | None:
    """The working precision, or None for a double."""
    if is_double(x):
        return None
    from flint import ctx

    return int(ctx.prec)


def epsilon_of(x: Values) -> float:
    return 2.0 ** (1 - (bits_of(x) or 53))


def pi_of(bits: int | None) -> Values:
    if bits is None:
        return math.pi
    from flint import arb

    return arb.pi()


def normal_cdf(z: Values) -> Values:
    if is_double(z):
        return ndtr(z)
    scale = -sqrt(to_balls(0.5))
    return np.frompyfunc(lambda value: (scale * value).erfc() / 2, 1, 1)(z)


def product(left: Values, right: Values) -> Values:
    """Of two matrices of balls. In C it is eight times as fast as NumPy's on objects."""
    from flint import arb_mat

    first, second = (arb_mat(matrix.tolist()) for matrix in (left, right))
    return np.fromiter((first * second).mid().entries(), object).reshape(len(left), -1)


@cache
def gauss_rule(size: int, bits: int | None) -> tuple[Values, Values]:
    """Gauss–Legendre nodes and weights on (−1, 1). `bits` must be the working precision."""
    if bits is None:
        return legendre.leggauss(size)
    from flint import arb

    falling = [arb.legendre_p_root(size, k, weight=True) for k in range(size)]
    nodes, weights = to_balls(np.array(falling[::-1]).T)
    return nodes, weights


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
    pi = pi_of(bits)
    return -cos(np.array([pi * i / (size - 1) for i in range(size)]))


@cache
def _powers_in_chebyshev(size: int) -> Values:
    """Whole numbers: column n has the coefficients of T_n, in rising powers of t."""
    powers = np.eye(size, dtype=object)
    for n in range(2, size):
        powers[:, n] = 2 * np.roll(powers[:, n - 1], 1) - powers[:, n - 2]
    return powers


class PiecewiseSeries:
    """Chebyshev series on many pieces, with a column of `coefficients` for each.

    They are summed as powers of t, which is faster. That loses no digits, since the terms of a
    resolved series fall faster than the coefficients of T_n grow.
    """

    def __init__(self, coefficients: Values) -> None:
        basis = _powers_in_chebyshev(len(coefficients)).astype(coefficients.dtype)
        self._powers = midpoints(basis @ midpoints(coefficients))

    def __call__(self, piece: Values, t: Values) -> Values:
        """The last axis of `t` runs along `piece`."""
        if is_double(self._powers):
            *lower, highest = self._powers[:, piece]
            total = highest + 0 * t
            for coefficient in reversed(lower):  # in place, which NumPy's `polyval` is not
                total *= t
                total += coefficient
            return total
        from flint import arb_poly

        t = np.broadcast_arrays(t, piece)[0]
        total = np.empty_like(t)
        for index in np.unique(piece):
            points, polynomial = t[..., piece == index], arb_poly(self._powers[:, index].tolist())
            values = polynomial.evaluate(points.ravel().tolist(), "iter")
            total[..., piece == index] = np.fromiter(values, object).reshape(points.shape)
        return total
