"""The law of ℓ at mpmath's working precision. The scan in doubles gives every starting point."""

from typing import NamedTuple

import mpmath
import numpy as np

from pommp_sym.distributions import Distribution
from pommp_sym.errors import AccuracyError
from pommp_sym.numeric.arithmetic import Values, from_mpmath, to_mpmath
from pommp_sym.numeric.likelihood.continuous import typical_step
from pommp_sym.numeric.likelihood.inversion import Inversion
from pommp_sym.numeric.likelihood.law import Law
from pommp_sym.numeric.likelihood.precise_ends import OpenEnd, as_typed, open_ends
from pommp_sym.numeric.likelihood.scan import Branch, Scan
from pommp_sym.numeric.likelihood.table import TabulatedLaw
from pommp_sym.scalars import Real, to_mpf


class End(NamedTuple):
    """One end of a branch: ℓ there, and the two distribution functions."""

    ell: Real
    cdfs: Values


def precise_law(f1: Distribution, f2: Distribution, reach: float, digits: int) -> Law:
    tolerance = 10.0**-digits
    scan = Scan(f1, f2, reach, tail=tolerance / 1000, fill=12)
    inversion = _PreciseInversion(scan, tolerance)
    singularities = [
        point._replace(place=from_mpmath(inversion.precise_values[point.place]))
        for point in inversion.rough.singularities()
    ]
    cuts = {from_mpmath(value) for value in inversion.precise_values.values()}
    return TabulatedLaw(
        inversion.survival, list(cuts), singularities, typical_step(scan), digits + 12, tolerance
    )


class _PreciseInversion:
    def __init__(self, scan: Scan, tolerance: float) -> None:
        self._open = [open_ends(scan, branch, tolerance) for branch in scan.branches]
        self.rough, self._tolerance = Inversion(scan), tolerance
        #: For each value of ℓ at the end of a branch in doubles, the same in full.
        self.precise_values: dict[float, Real] = {}
        self._ends = [
            [self._end(branch, side, opened.get(side)) for side in (0, -1)][:: branch.direction]
            for branch, opened in zip(scan.branches, self._open, strict=True)
        ]

    def _log_ratio(self, x: Real) -> Real:
        f1, f2 = self.rough.scan.pair
        return f2.precise_logpdf(x) - f1.precise_logpdf(x)

    def _cdfs(self, x: Real) -> Values:
        if mpmath.isinf(x):
            return np.array([mpmath.mpf(int(x > 0))] * 2)
        return np.array([f.precise_cdf(x) for f in self.rough.scan.pair])

    def _typed(self, bound: float) -> Real:
        pair = self.rough.scan.pair
        return mpmath.mpf(bound) if np.isinf(bound) else to_mpf(as_typed(bound, pair))

    def _end(self, branch: Branch, side: int, opened: OpenEnd | None) -> End:
        reach, rough = self.rough.scan.reach, float(branch.ell[side])
        bound, sample = (branch.start, branch.stop)[side], mpmath.mpf(float(branch.x[side]))
        if abs(rough) >= reach:
            self.precise_values[rough] = mpmath.mpf(np.sign(rough) * reach)
            x = sample if branch.turns[side] else self._typed(bound)
            return End(opened.last_ell if opened else mpmath.mpf(rough), self._cdfs(x))
        if opened:
            ell = self.precise_values.setdefault(rough, opened.last_ell)
            return End(ell, self._cdfs(self._typed(bound)))
        if branch.turns[side]:
            x = inner = self._turning_point(sample)
        elif np.isinf(bound):
            x, inner = mpmath.mpf(bound), sample
        else:
            x = self._typed(bound)
            nudge = abs(x) * mpmath.eps * 64 if x else mpmath.mpf(10) ** -2000
            inner = x + nudge * (-1 if side else 1)
            if abs(self._log_ratio(inner) - rough) > 1e-3:  # ℓ has no limit there
                inner = sample
        return End(self.precise_values.setdefault(rough, self._log_ratio(inner)), self._cdfs(x))

    def _turning_point(self, x: Real) -> Real:
        """Parabolas through ever closer points. Half the digits of x give all those of ℓ."""
        gap = min(f.spread for f in self.rough.scan.pair)
        for shrink in (1e-4, 1e-8, *[mpmath.cbrt(mpmath.eps) * 100] * 3):
            h = mpmath.mpf(gap) * shrink
            left, middle, right = (self._log_ratio(x + i * h) for i in (-1, 0, 1))
            x -= h * (right - left) / (2 * (left - 2 * middle + right))
        return x

    def survival(self, ell: Values) -> Values:
        targets = [to_mpmath(value) for value in ell]
        total = np.full((len(targets), 2), mpmath.mpf(0))
        for index, (low, high) in enumerate(self._ends):
            inside = [i for i, target in enumerate(targets) if low.ell < target < high.ell]
            cdfs = np.array([low.cdfs if target < high.ell else high.cdfs for target in targets])
            for end in self._open[index].values():
                for i in [i for i in inside if end.holds(targets[i])]:
                    cdfs[i] = end.cdfs_at(targets[i])
                    inside.remove(i)
            if inside:
                left, right, share = self.rough.roots({index: ell[inside].astype(float)})
                for i, start in zip(inside, (left + share * (right - left)).tolist(), strict=True):
                    cdfs[i] = self._cdfs(self._root(targets[i], start))
            total += self.rough.scan.branches[index].direction * (high.cdfs - cdfs)
        return np.frompyfunc(from_mpmath, 1, 1)(total.T)

    def _root(self, target: Real, start: float) -> Real:
        """The secant method, from a root that is good to about the digits of a double."""
        previous = mpmath.mpf(start)
        x = previous - previous * 1e-17 if start else mpmath.mpf(1e-30)
        before = self._log_ratio(previous) - target
        for _ in range(30):
            now = self._log_ratio(x) - target
            if abs(now) < self._tolerance * 1e-4:
                return x
            if now == before or not mpmath.isfinite(now):
                break
            previous, x, before = x, x - now * (x - previous) / (now - before), now
        raise AccuracyError(
            f"the likelihood ratio is not smooth enough near {start:g} for digits; leave digits out"
        )
