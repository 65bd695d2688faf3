"""Many bracketed roots at once, by Chandrupatla's method (inverse quadratics or bisection).

SciPy has it too, but its overhead was three quarters of a solve, and its import longer than one.
"""

from collections.abc import Callable

import numpy as np

from pommp_sym.distributions import Array

_MOST_STEPS = 200
# A bracket this much smaller than at first, in x and in value, is as good as a straight line.
_STRAIGHT = 1e-9
# Of a difference of two logarithms. No step can improve on a value that is this near its target.
_ROUNDING = 2e-15


@np.errstate(all="ignore")
def bracket_roots(
    function: Callable[[Array], Array], targets: Array, ends: Array, values: Array
) -> tuple[Array, Array, Array]:
    """Narrow brackets around function(x) = target, given two rows of `ends` and `values` there.

    Returns the new ends, and the root's share of the way from the first to the second.
    """
    (a, b), (fa, fb) = ends, values - targets
    result, index = np.empty((3, targets.size)), np.arange(targets.size)
    enough, near = _STRAIGHT * abs(b - a), _ROUNDING * (1 + abs(targets))
    t = np.fmin(np.fmax(fa / (fa - fb), 0), 1)
    for step in range(_MOST_STEPS):
        # a is the newest point, b the other end of the bracket, and c the point just dropped.
        x = a + t * (b - a)
        fx = function(x) - targets
        fx[np.isnan(fx)] = 0
        kept = (fx > 0) == (fa > 0)
        c, fc, b, fb = np.where(kept, (a, fa, b, fb), (b, fb, a, fa))
        a, fa = x, fx

        width, rise = abs(b - a), fb - fa
        wanted = np.maximum(np.fmin(enough, _STRAIGHT * width / abs(rise)), 2 * np.spacing(abs(a)))
        done = (width <= wanted) | (abs(fa) <= near) | (step == _MOST_STEPS - 1)
        result[:, index] = a, b, abs(fa) / (abs(rise) + 1e-300)
        if done.all():
            break

        xi, phi = (a - b) / (c - b), rise / (fb - fc)
        smooth = (phi * phi < xi) & ((1 - phi) ** 2 < 1 - xi)
        quadratic = fa * (fc / rise + (a - c) / (b - a) * fb / (fc - fa)) / (fb - fc)
        margin = wanted / width / 2
        t = np.minimum(np.maximum(np.where(smooth, quadratic, 0.5), margin), 1 - margin)
        if done.any():
            index = index[~done]
            columns = np.array([targets, enough, near, t, a, b, fa, fb])
            targets, enough, near, t, a, b, fa, fb = columns[:, ~done]
    return result[0], result[1], result[2]
