"""The Fibonacci search of section 6, on the thresholds g − i·step.

It departs from the printed algorithm in three ways. Step 3's comparison is reversed, since as
printed it discards the side that holds the minimum. Equal values do not stop the search (step 2),
since on a step function they bracket nothing. And any grid point left in the final region is tried.
"""

import math
from collections.abc import Callable
from fractions import Fraction

from pommp_sym.results import SearchPoint
from pommp_sym.scalars import Real

_EQUAL = 1e-13


def fibonacci_search(
    average_cost: Callable[[Fraction], Real], g: Fraction, step: Fraction, as_printed: bool = False
) -> list[SearchPoint]:
    """The measurements in order. `as_printed` keeps step 3 as it is in the paper."""
    F = [1, 1]
    while F[-1] + 1 < g / step:
        F.append(F[-1] + F[-2])
    N, lowest = len(F) - 1, math.ceil(g / step) - 1
    measured: dict[Fraction, SearchPoint] = {}
    L, R = Fraction(0), g

    def measure(near: Fraction) -> SearchPoint:
        qbar = g - step * min(round((g - near) / step), lowest)
        if qbar not in measured:
            measured[qbar] = SearchPoint(L, R, qbar, average_cost(qbar))
        return measured[qbar]

    for M in range(2, N):
        d = g * F[N - M + 1] / F[N]
        pair = measure(L + d), measure(R - d)
        lower, upper = sorted(pair, key=lambda point: point.threshold)
        rise = upper.average_cost - lower.average_cost
        if abs(rise) <= _EQUAL * abs(upper.average_cost):
            break
        if (rise > 0) != as_printed:
            R = upper.threshold
        else:
            L = lower.threshold

    for i in range(math.ceil((R - L) / step) + 1):
        measure(R - i * step)
    return list(measured.values())
