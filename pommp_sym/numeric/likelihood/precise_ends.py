"""An end of a support, other than 0, at which ℓ has no limit.

The values of ℓ that matter then lie nearer to it than the working precision can tell. So they are
found in u, the log of the distance, in which ℓ is almost linear, with more digits as u falls.
"""

import math
from fractions import Fraction

import mpmath
import numpy as np

from pommp_sym.distributions import Distribution, Family
from pommp_sym.errors import AccuracyError
from pommp_sym.numeric.arithmetic import Values
from pommp_sym.numeric.likelihood.scan import Branch, Scan
from pommp_sym.scalars import Real, to_mpf

_DEEPEST = -2000


def as_typed(bound: float, pair: tuple[Distribution, Distribution]) -> Fraction:
    """A finite end or corner of a support, without its rounding to a double."""
    given = (value for f in pair if isinstance(f, Family) for value in f.parameters.values())
    return next((value for value in given if float(value) == bound), Fraction(repr(bound)))


class OpenEnd:
    def __init__(self, scan: Scan, branch: Branch, side: int, tolerance: float) -> None:
        self._pair, self._tolerance = scan.pair, tolerance
        self._place = as_typed((branch.start, branch.stop)[side], scan.pair)
        self._inward = -1 if side else 1
        width = min(branch.stop - branch.start, *(f.spread for f in scan.pair))
        self._outer = math.log(width / 1000)
        self._outer_ell = self._ell(self._outer)
        # As far in as there is any probability, or as ℓ is told from infinity.
        self._inner = self._outer - 50
        self.last_ell = self._ell(self._inner)
        without_limit = abs(self._ell(self._inner - 50) - self.last_ell) > 1e-6
        self.is_open = without_limit and self._matters(self._outer)
        while self.is_open and abs(self.last_ell) <= scan.reach + 1 and self._matters(self._inner):
            if self._inner < _DEEPEST:
                raise AccuracyError(
                    f"the densities are too steep at {float(self._place):g} for digits; "
                    "leave digits out"
                )
            self._inner -= 50
            self.last_ell = self._ell(self._inner)

    def holds(self, ell: Real) -> bool:
        return bool(min(self._outer_ell, self.last_ell) < ell < max(self._outer_ell, self.last_ell))

    def cdfs_at(self, ell: Real) -> Values:
        """The two distribution functions, where ℓ has a value that this end `holds`."""
        bracket = self._inner, self._outer
        tolerance = self._tolerance * 1e-4
        u = mpmath.findroot(
            lambda u: self._ell(u) - ell, bracket, "anderson", tol=tolerance, verify=False
        )
        if not abs(self._ell(u) - ell) < self._tolerance:
            raise AccuracyError(
                f"the likelihood ratio is not smooth enough near {float(self._place):g} for "
                "digits; leave digits out"
            )
        return self._cdfs(u)

    def _matters(self, u: float) -> bool:
        """Whether there is any probability to speak of, nearer to the end."""
        at_end = np.array([f.precise_cdf(to_mpf(self._place)) for f in self._pair])
        return bool(abs(self._cdfs(u) - at_end).max() > self._tolerance / 1000)

    def _ell(self, u: Real) -> Real:
        with mpmath.extraprec(self._bits(u)):
            log1, log2 = (f.precise_logpdf(self._x(u)) for f in self._pair)
            return log2 - log1

    def _cdfs(self, u: Real) -> Values:
        with mpmath.extraprec(self._bits(u)):
            return np.array([f.precise_cdf(self._x(u)) for f in self._pair])

    def _x(self, u: Real) -> Real:
        return to_mpf(self._place) + self._inward * mpmath.exp(u)

    def _bits(self, u: Real) -> int:
        return max(math.ceil(math.log2(abs(self._place)) - u / math.log(2)), 0)


def open_ends(scan: Scan, branch: Branch, tolerance: float) -> dict[int, OpenEnd]:
    """Those of `branch`, by side. Its ℓ is extended to them."""
    found = {}
    for side, bound in ((0, branch.start), (-1, branch.stop)):
        if branch.turns[side] or bound == 0 or math.isinf(bound):
            continue
        if (end := OpenEnd(scan, branch, side, tolerance)).is_open:
            branch.ell[side] = np.clip(float(end.last_ell), -scan.reach - 1, scan.reach + 1)
            found[side] = end
    return found
