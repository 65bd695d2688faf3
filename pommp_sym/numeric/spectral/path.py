"""Exact sums, for a likelihood ratio with at most one value besides 0 and ∞.

That covers two uniforms, perfect information and no information. Between jumps to the start or
out of the cycle, the belief follows a single path.
"""

import math

import numpy as np

from pommp_sym.distributions import Array
from pommp_sym.errors import AccuracyError
from pommp_sym.numeric.spectral.problem import Estimate, Problem

#: A belief that equals the threshold but for rounding continues, since the rule is q < q̄.
TIE = 1e-12
_LONGEST = 2**23


class Path:
    resolution = 1e-9

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        atoms = problem.law.atoms
        self._ell, self._p1, self._p2 = (float(v[0]) if v.size else 0.0 for v in atoms)

    def improve(self, span: float, rough: bool) -> Estimate:
        states, visits, exits = self._follow(0.0, span)
        rewards = visits @ self._problem.rewards(states)
        rounds = 1 / (visits @ exits)
        totals = rewards * rounds

        def value(start: float, length: int | None = None) -> tuple[Array, int]:
            s, reached, leaving = self._follow(start, span, length)
            return reached @ self._problem.rewards(s) + (1 - reached @ leaving) * totals, s.size

        at_threshold, length = value(span)
        nudge = min(1e-6, span)
        slopes = (at_threshold - value(span - nudge, length)[0]) / nudge
        scale = np.abs(totals) @ np.abs(self._problem.sensitivity(totals)[:, 0])
        error = float(4e-16 * (10 + states.size) * max(scale, 1))
        return Estimate(
            span, totals, at_threshold, slopes, states, visits * rounds, error, error, True
        )

    def _follow(self, start: float, span: float, length: int | None = None) -> tuple[Array, ...]:
        """The states from `start` on, and the probabilities of reaching and of stopping at each."""
        problem, size = self._problem, length or 64
        log_growth = self._ell - problem.log_g
        while size <= _LONGEST:
            # e^s becomes 1 + e^(s + log_growth) each period.
            powers = log_growth * np.arange(size)
            s = np.logaddexp(
                start + powers, np.logaddexp.accumulate(np.append(-np.inf, powers[:-1]))
            )
            ends = (problem.limit(s, span) + TIE < self._ell) & (length is None)
            ends[-1] |= length is not None
            s = s[: ends.argmax() + 1] if ends.any() else s
            first, second = problem.mix(s)
            onwards = first * self._p1 + second * self._p2
            reached = np.cumprod(np.append(1, onwards[:-1]))
            if ends.any() or reached[-1] < 1e-30 or not onwards.any():
                exits = problem.exit(s, np.full_like(s, self._ell + 1))
                exits[-1] += onwards[-1] * ends.any()
                return s, reached, exits
            size *= 8
        raise AccuracyError(
            f"a cycle can outlast {math.floor(_LONGEST / 1e6)} million periods; "
            "use longer periods, so that g is further from 1"
        )
