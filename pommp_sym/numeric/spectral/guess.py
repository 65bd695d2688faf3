"""A first guess at the best threshold, from a coarse chain of beliefs.

Each new belief is shared between its two neighbours in the chain. Stopping beyond the j-th state
keeps the leading j × j block of the matrix, so one elimination gives h at every threshold.
"""

import math

import numpy as np
from scipy.linalg import lapack

from pommp_sym.distributions import Array
from pommp_sym.numeric.spectral.problem import Cycle

_STATES = 32
# Longer than this, and the differences below are rounding.
_LONGEST = 25


def first_guess(cycle: Cycle) -> tuple[float, bool]:
    """A span, and whether it is rough: the chain's states are further apart than a step of ℓ."""
    farthest = _with_perfect_information(cycle)
    if 1e-6 < farthest < _LONGEST:
        size = max(_STATES, int(6 * farthest))
        s = np.arange(size + 1, dtype=float) * (farthest / (size - 1.5))
        with np.errstate(all="ignore"):
            h = _at_each_threshold(cycle, s)
        j = int((h > 0).argmax())
        if j and h[j - 1] < 0 < h[j] < math.inf:
            root = float(s[j] - s[1] * h[j] / (h[j] - h[j - 1]))
            return min(root, farthest), j < 6 or s[1] > cycle.law.step
    return 0.9 * farthest, True


def _with_perfect_information(cycle: Cycle) -> float:
    """The best span, which no real observations exceed. There q̄/g = 1 − shortfall."""
    shortfall = cycle.k * (1 + cycle.r0) / (cycle.gap + (1 - cycle.fading) * cycle.k)
    shortfall = min(shortfall, 1 - 1e-15)
    return math.log1p(shortfall / (1 - shortfall) * (1 + cycle.r0) / cycle.r0)


def _at_each_threshold(cycle: Cycle, s: Array) -> Array:
    """h at each state but the last, if that state is the last to continue."""
    t, q = np.expm1(s), cycle.mix(s[:-1])[0]
    above1, above2 = cycle.law.whole_survival(np.log(t[1:]) + (cycle.log_g - s[:-1, None]))
    # In control, the mean of max(t_j − t′, 0). Its second differences are the shares of t′.
    shortfalls = t[1:] * (1 - above1) - (1 + cycle.r0) * (1 + t[:-1, None]) * (1 - above2)
    shares = _differences(_differences(shortfalls) / (t[1:] - t[:-1]))
    matrix = np.eye(q.size) - shares * ((1 - cycle.fading) / (1 + cycle.r0) * q[:, None] / q)

    # Each row's diagonal dominates it, so the transpose needs no pivoting.
    factors = lapack.dgetrf(matrix.T, overwrite_a=True)[0]
    values = lapack.dtrtrs(factors, np.array([q, 1 - q]).T, trans=1)[0].T
    reached = lapack.dtrtrs(factors, s[:-1] == 0, lower=1, unitdiag=1)[0]
    return np.asarray(cycle.relative_cost(values, (reached * values).cumsum(axis=1)))


def _differences(rows: Array) -> Array:
    result = rows.copy()
    result[:, 1:] -= rows[:, :-1]
    return result
