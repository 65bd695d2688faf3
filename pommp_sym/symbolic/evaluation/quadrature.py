"""A definite integral at mpmath's working precision, or the reason that it has none."""

from collections.abc import Sequence
from itertools import pairwise

import mpmath

from pommp_sym.scalars import Real
from pommp_sym.symbolic.evaluation.failures import Divergent, Undefined
from pommp_sym.symbolic.evaluation.zeros import Function

#: An integrand like z^(order − 1) at an end cannot be told from 1/z below this.
_LEAST_ORDER = 0.02
_ROUNDING = 1e-12
_MOST_HALVINGS = 10


def closest_approach() -> int:
    """An integrand is evaluated no nearer to a break than 2 to the minus this."""
    return 2 * max(100, int(mpmath.mp.prec))


def integral(function: Function, places: Sequence[Real]) -> Real:
    """From the first of `places` to the last. It must be smooth between one and the next."""
    return mpmath.fsum(_piece(function, low, high) for low, high in pairwise(places))


def _piece(function: Function, low: Real, high: Real, halvings: int = 0) -> Real:
    if low == high:
        return mpmath.mpf(0)
    if mpmath.isinf(low) and mpmath.isinf(high):
        middle = mpmath.mpf(0)
    elif mpmath.isinf(low) or mpmath.isinf(high):
        near, far = sorted((low, high), key=abs)
        middle = near + mpmath.sign(far) * max(1, abs(near) if halvings else 0)
    else:
        middle = (low + high) / 2

    def half(end: Real) -> Real:
        if (found := _from_end(function, end, middle)) is not None:
            return found
        if halvings == _MOST_HALVINGS:
            raise Undefined("an integral does not converge numerically")
        return _piece(function, end, middle, halvings + 1)

    return half(low) - half(high)


def _from_end(function: Function, end: Real, middle: Real) -> Real | None:
    """The integral from `end` to `middle`, with a singularity at `end` substituted away.

    None if one rule cannot reach the precision.
    """

    def stretched(z: Real) -> Real:
        """The integrand for z in (0, 1), with the end at z = 0."""
        if mpmath.isinf(end):
            return -mpmath.sign(end) * function(middle + mpmath.sign(end) * (1 / z - 1)) / z**2
        # Beside a double zero, such as that of 1 − sin v, twice as many bits cancel.
        with mpmath.extraprec(max(0, -2 * mpmath.mag(z))):
            return (middle - end) * function(end + (middle - end) * z)

    nearest = mpmath.mpf(2) ** -closest_approach()
    near = mpmath.sqrt(nearest)
    outer, inner = stretched(near), stretched(nearest)
    order = 1 + mpmath.log(abs(inner / outer), near) if inner and outer else 1
    if not order >= _LEAST_ORDER:
        reason = f"an integral diverges at {mpmath.nstr(end, 6)}"
        if order > _ROUNDING:
            raise Undefined(f"{reason}, or converges too slowly there to tell")
        raise Divergent(reason)
    power = int(mpmath.ceil(0.9 / order))
    scale = max(abs(stretched(mpmath.mpf(2) ** -j / 3)) / 2**j for j in range(0, 40, 4)) or 1

    def smoothed(y: Real) -> Real:
        z = y**power
        height = stretched(z) if z > nearest else inner * (z / nearest) ** (order - 1)
        return power * y ** (power - 1) * height / scale

    total, error = mpmath.quad(smoothed, [0, 1], error=True)
    return total * scale if error <= mpmath.eps ** (2 / 3) * max(1, abs(total)) else None
