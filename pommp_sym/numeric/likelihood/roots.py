"""Many bracketed roots at once, by Chandrupatla's method (inverse quadratics or bisection).

SciPy has it too, but its overhead was three quarters of a solve, and its import longer than one.
"""

from collections.abc import Callable

import numpy as np

from pommp_sym.distributions import Array

_MOST_STEPS = 200
# A bracket this much smaller than at first, in x and in value, is as good as a straight line.
_STRAIGHT = 1e-9


def bracket_roots(
    function: Callable[[Array], Array], targets: Array, a: Array, b: Array
) -> tuple[Array, Array, Array]:
    """Narrow [a, b] around function(x) = target. Returns the ends, and how far the root is to b."""
    result = np.empty((3, targets.size))
    index, enough, t = np.arange(targets.size), _STRAIGHT * np.abs(b - a), np.full_like(a, 0.5)
    fa, fb = function(a) - targets, function(b) - targets
    for step in range(_MOST_STEPS):
        # a is the newest point, b the other end of the bracket, and c the point just dropped.
        x = a + t * (b - a)
        fx = np.nan_to_num(function(x) - targets)
        kept = np.sign(fx) == np.sign(fa)
        c, fc = np.where(kept, a, b), np.where(kept, fa, fb)
        a, fa, b, fb = x, fx, np.where(kept, b, a), np.where(kept, fb, fa)

        width, finest = np.abs(b - a), 2 * np.spacing(np.abs(a))
        with np.errstate(all="ignore"):
            wanted = np.maximum(np.fmin(enough, _STRAIGHT * width / np.abs(fb - fa)), finest)
            xi, phi = (a - b) / (c - b), (fa - fb) / (fc - fb)
            t = fa / (fb - fa) * fc / (fb - fc) + (c - a) / (b - a) * fa / (fc - fa) * fb / (
                fc - fb
            )
            smooth = (phi * phi < xi) & ((1 - phi) ** 2 < 1 - xi)
            t = np.clip(np.where(smooth, t, 0.5), wanted / width / 2, 1 - wanted / width / 2)

        done = (width <= wanted) | (fa == 0) | (step == _MOST_STEPS - 1)
        if done.any():
            share = np.abs(fa) / (np.abs(fa) + np.abs(fb) + 1e-300)
            result[:, index[done]] = a[done], b[done], share[done]
            index, targets, enough, t, a, b, fa, fb = (
                array[~done] for array in (index, targets, enough, t, a, b, fa, fb)
            )
        if not index.size:
            break
    return result[0], result[1], result[2]
