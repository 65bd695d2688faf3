"""The best threshold in each exact case, at mpmath's working precision.

h is the expected cost, less λ a period, of running on from the threshold. Running on pays while
h < 0, and h changes sign once, so its root is the optimum.
"""

from collections.abc import Callable, Sequence
from functools import cache
from itertools import islice

import mpmath
import sympy
from mpmath.calculus.optimization import Anderson

from pommp_sym.scalars import Real
from pommp_sym.symbolic import hermite_optimum
from pommp_sym.symbolic.definitions import Definitions
from pommp_sym.symbolic.evaluation.values import Point, Undefined, compare, value
from pommp_sym.symbolic.notation import R, T, h, k, lam, n, p, q
from pommp_sym.symbolic.ranges import STEPPED, Range, range_at, threshold_at
from pommp_sym.symbolic.theory import optimality
from pommp_sym.symbolic.theory.bayes import period_cost
from pommp_sym.symbolic.theory.constant_ratio import path, z
from pommp_sym.symbols import K, g, qbar

_MOST_STEPS = 100
#: In ln R. A series grows longer with R, so the search must not overshoot by much.
_LONGEST_STRIDE = 0.7


def plain_optimum(point: Point) -> Real | None:
    """0 for never and g for always, where the costs alone decide that."""
    if compare(point[K], value(optimality.break_even_cost(), point)) >= 0:
        return mpmath.mpf(0)
    return point[g] if point[K] == 0 else None


class OptimumSearch:
    """Each call starts from the last one's answer, so one at a higher precision is short."""

    def __init__(self, ranges: Sequence[Range]) -> None:
        self._ranges = ranges
        self._start, self._stride = mpmath.mpf(0), _LONGEST_STRIDE
        self._latest: Real = None

    def __call__(self, point: Point) -> Real:
        """The best threshold: 0 for never, and g for always."""
        if (plain := plain_optimum(point)) is not None:
            return plain
        first = range_at(self._ranges, {**point, qbar: point[g]})
        if first.kind == "perfect information":
            return point[g] / 2
        if first.kind in STEPPED:
            threshold = _best_step(point, first.steps.definitions)
        elif first.kind == "normal" and first.limit is None:
            definitions = first.steps.definitions
            self._latest = hermite_optimum.best_threshold(point, definitions, self._latest)
            return self._latest
        else:
            threshold = self._root_of_h(point)
        there = {**point, qbar: threshold}
        always = compare(range_at(self._ranges, there).value(T, there), 1) == 0
        return point[g] if always else threshold

    def _root_of_h(self, point: Point) -> Real:
        @cache
        def onward(log_excess: Real) -> Real:
            excess = mpmath.exp(log_excess)
            there = {**point, qbar: threshold_at(excess, point), R: excess}
            return range_at(self._ranges, there).value(h, there) / point[K]

        ends = self._bracket(onward)
        solver = Anderson(mpmath.mp, onward, ends, tol=mpmath.eps, verbose=False)
        earlier = mpmath.inf
        for root, _ in islice(solver, _MOST_STEPS):
            # The error is far below the last step.
            if abs(root - earlier) < mpmath.eps**0.7 or abs(onward(root)) <= mpmath.eps:
                self._start, self._stride = root, float(mpmath.eps**0.7)
                return threshold_at(mpmath.exp(root), point)
            earlier = root
        raise Undefined("the root of h was not found")

    def _bracket(self, onward: Callable[[Real], Real]) -> tuple[Real, Real]:
        place, stride = self._start, self._stride
        too_soon = onward(place) < 0
        while abs(place) < -mpmath.log(mpmath.eps):
            following = place + stride if too_soon else place - stride
            if (onward(following) < 0) != too_soon:
                return place, following
            place, stride = following, min(1000 * stride, _LONGEST_STRIDE)
        raise Undefined("the optimum is too close to 0 or g for this precision")


def _best_step(point: Point, definitions: Definitions) -> Real:
    """The middle of the best step of λ(q̄), so that rounding cannot move it onto another."""
    # With no information there are no restarts, and the likelihood ratio is 1.
    definitions = {p: sympy.S.Zero, z: 1 / g, **definitions}
    growth = value(z, point, definitions)

    def belief(quiet: Real) -> Real:
        excess = quiet if compare(growth, 1) == 0 else value(path(), {z: growth, k: quiet})
        return threshold_at(excess, point)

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
