"""The best threshold in each exact case, at mpmath's working precision.

h is the expected cost, less λ a period, of running on from the threshold. Running on pays while
h < 0, and h changes sign once, so its root is the optimum.
"""

from collections.abc import Callable

import mpmath
import sympy

from pommp_sym.scalars import Real
from pommp_sym.symbolic.definitions import Definitions
from pommp_sym.symbolic.evaluation.values import Point, Undefined, compare, value
from pommp_sym.symbolic.notation import R, h, k, lam, n, p, period_cost, q, t
from pommp_sym.symbolic.theory import bayes
from pommp_sym.symbolic.theory.constant_ratio import path, z
from pommp_sym.symbolic.theory.power_law import lowest
from pommp_sym.symbols import K, g, qbar


def _root_of_h(point: Point, definitions: Definitions) -> Real | None:
    """None if the root is below the range in which the closed form holds."""

    def threshold(excess: Real) -> Real:
        return value(bayes.update().belief, {**point, t: excess})

    def onward(excess: Real) -> Real:
        return value(h, {**point, qbar: threshold(excess), R: excess}, definitions) / point[K]

    high = value(R, {**point, qbar: value(lowest, point, definitions)}, definitions)
    if compare(onward(high) + 1, 1) < 0:
        return None
    # The root may be many orders of magnitude below the end of the range.
    while onward(high / 4) > 0:
        high /= 4
        if high < mpmath.eps:
            raise Undefined("the optimum is too close to g for this precision")
    low, small = high / 4, mpmath.eps**0.7
    root = mpmath.findroot(
        onward, (low, high), solver="anderson", tol=small, verify=False, maxsteps=300
    )
    if not abs(onward(root)) <= mpmath.sqrt(small):
        raise Undefined("the root of h was not found")
    return threshold(root)


def _best_step(point: Point, definitions: Definitions) -> Real:
    """The middle of the best step of λ(q̄), so that rounding cannot move it onto another."""
    # With no information there are no restarts, and the likelihood ratio is 1.
    definitions = {p: sympy.S.Zero, z: 1 / g, **definitions}
    growth = value(z, point, definitions)

    def belief(quiet: Real) -> Real:
        excess = quiet if compare(growth, 1) == 0 else value(path(), {z: growth, k: quiet})
        return value(bayes.update().belief, {**point, t: excess})

    def should_stop(periods: Real) -> bool:
        """Whether one period more than this fails to pay. A restart forfeits K in h."""
        there = {**point, n: periods, q: belief(periods)}
        cost = value(period_cost(q) - K * p * q, there, definitions)
        return compare(cost, value(lam, there, definitions)) >= 0

    if compare(growth, 1) < 0 and not should_stop(mpmath.inf):
        return belief(mpmath.inf) / 2
    low, high = 0, 1
    while not should_stop(mpmath.mpf(high)):
        low, high = high, 2 * high
        if high > 1 / mpmath.eps:
            raise Undefined("the best number of periods is too large for this precision")
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (low, middle) if should_stop(mpmath.mpf(middle)) else (middle, high)
    return (belief(mpmath.mpf(high - 1)) + belief(mpmath.mpf(high))) / 2


SEARCHES: dict[str, Callable[[Point, Definitions], Real | None]] = {
    "power law": _root_of_h,
    "constant ratio": _best_step,
    "no information": _best_step,
    "perfect information": lambda point, definitions: point[g] / 2,
}
