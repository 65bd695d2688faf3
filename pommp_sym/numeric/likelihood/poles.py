"""A density that is unbounded at an end of its support.

Doubles come no closer to the end than about 1e-16 of its size, or 1e-300 if it is 0, and that gap
can hold much probability. So within a small distance d, each density is continued as the power of d
that it follows there.
"""

import math
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from pommp_sym.distributions import Array
from pommp_sym.numeric.likelihood.scan import Branch, Scan

_SMALLEST_POWER = 1e-4
_STEEP_AT_ZERO = 0.06


class Pole(NamedTuple):
    #: 0 for the start of a branch, −1 for its stop.
    side: int
    #: At the distance d: ℓ, and for each distribution the probability nearer the end.
    ell: float
    within: Array
    #: Each probability falls like d to this power.
    powers: Array

    @classmethod
    def at(cls, branch: Branch, side: int, scan: Scan) -> Self | None:
        """The pole at one end of `branch`, if ℓ runs off to infinity there. It extends `branch`."""
        end, width = (branch.start, branch.stop)[side], min(f.spread for f in scan.pair)
        if branch.turns[side] or math.isinf(end):
            return None
        # This balances the rounding of x against the next term of the density.
        distance = math.sqrt(math.ulp(end)) * math.sqrt(width)
        x = end + np.array([distance, distance / 8]) * (-1 if side else 1)
        logs = np.array([f.logpdf(x) for f in scan.pair])
        if not (np.isfinite(logs).all() and branch.start < x[0] < branch.stop):
            return None
        distances = np.abs(x - end)
        powers = 1 + (logs[:, 0] - logs[:, 1]) / math.log(distances[0] / distances[1])
        steep = powers.min() < (1 - _SMALLEST_POWER if end else _STEEP_AT_ZERO)
        if not steep or np.ptp(powers) < _SMALLEST_POWER:
            return None
        at_end, at_x = np.transpose(
            [(f.sf if side else f.cdf)(np.array([end, x[0]])) for f in scan.pair]
        )
        branch.ell[side] = math.copysign(scan.reach + 1, powers[0] - powers[1])
        return cls(side, float(logs[1, 0] - logs[0, 0]), at_x - at_end, powers)

    def masses(self, ell: Array) -> tuple[NDArray[np.bool_], Array]:
        """Which values of ℓ occur within the distance, and the probabilities beyond them."""
        log_distance = (ell - self.ell) / (self.powers[1] - self.powers[0])
        close = log_distance < 0
        return close, self.within[:, None] * np.exp(np.outer(self.powers, log_distance[close]))
