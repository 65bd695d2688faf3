"""Two discrete distributions, whose likelihood ratio may be the same wherever both are possible."""

import math
from fractions import Fraction
from typing import NamedTuple

import mpmath
import numpy as np
import sympy
from sympy import Expr, Rational

from pommp_sym.distributions import Distribution
from pommp_sym.distributions.lattice import values_within
from pommp_sym.symbolic.algebra import simplified
from pommp_sym.symbolic.evaluation.numbers import substitute
from pommp_sym.symbolic.evaluation.values import Undefined, compare, value
from pommp_sym.symbolic.notation import x
from pommp_sym.symbolic.pairs.ratio import NotSeparable
from pommp_sym.symbolic.pairs.regime import Regime
from pommp_sym.symbolic.reading.densities import Density

_SEVERAL = (
    "the likelihood ratio f2/f1 takes several finite values, so the belief jumps between single "
    "values, and has no density"
)
_MOST_VALUES = 100_000
#: SciPy's masses are doubles, and come through a logarithm.
_ROUNDING = 1e-13


class Shared(NamedTuple):
    """The values that both states allow: L there, and their probability in control."""

    ratio: Expr
    mass: Expr
    #: Whether they are all of each distribution's values.
    covers: tuple[bool, bool]


def shared_values(f1: Density, f2: Density, regime: Regime) -> Shared | None:
    """None if there are none. Raises NotSeparable if L is not the same at all of them."""
    low = f1.low if regime.order(f1.low, f2.low) >= 0 else f2.low
    high = f1.high if regime.order(f1.high, f2.high) <= 0 else f2.high
    if regime.order(low, high) > 0:
        return None
    if f1.formula is not None and f2.formula is not None:
        return _by_formulas(f1, f2, low, high, regime)
    if f1.source is None or f2.source is None:
        raise Undefined("named parameters cannot be compared with SciPy's numbers")
    return _by_masses(f1.source, f2.source, float(regime.number(low)), float(regime.number(high)))


def _by_formulas(f1: Density, f2: Density, low: Expr, high: Expr, regime: Regime) -> Shared | None:
    if not mpmath.isint(regime.number(f1.low - f2.low)) and (f1.low - f2.low).is_Rational:
        return None
    first, second = sympy.Tuple(f1.formula, f2.formula)
    ratio = second / first
    start, gaps = regime.number(low), regime.number(high - low)
    here, *further = (
        value(ratio, {**regime.point, x: start + gap}) for gap in range(3) if gap <= gaps
    )
    if any(compare(here, other) for other in further):
        raise NotSeparable(_SEVERAL)
    if high - low in (0, 1, 2):
        mass = sympy.Add(*(substitute(first, {x: low + gap}) for gap in range(high - low + 1)))
        ratio = substitute(ratio, {x: low})
    elif (ratio := simplified(ratio)).has(x):
        raise NotSeparable(_SEVERAL)
    else:
        mass = sympy.Sum(first, (x, low, high))
    covers = [not (regime.order(low, f.low) or regime.order(high, f.high)) for f in (f1, f2)]
    return Shared(ratio, mass, (covers[0], covers[1]))


def _by_masses(f1: Distribution, f2: Distribution, low: float, high: float) -> Shared | None:
    listed = f1.listed_values is not None, f2.listed_values is not None
    # A lattice must be entered at one of its own values.
    lister = f2 if listed[1] or (not listed[0] and f2.support[0] == low) else f1
    last = high if any(listed) else min(high, max(low, -_MOST_VALUES) + _MOST_VALUES * 2)
    values = values_within(lister, low if math.isfinite(low) else -_MOST_VALUES, last)
    logs = np.array([f1.logpdf(values), f2.logpdf(values)])
    logs = logs[:, np.isfinite(logs).all(axis=0)]
    if logs.size and np.ptp(logs[1] - logs[0]) > _ROUNDING:
        raise NotSeparable(_SEVERAL)
    if not any(listed) and (last < high or math.isinf(low)):
        raise Undefined("they have too many values to compare, and no formula here")
    if not logs.size:
        return None
    first, second = (_meant(math.fsum(row)) for row in np.exp(logs))
    return Shared(second / first, first, (first == 1, second == 1))


def _meant(mass: float) -> Rational:
    simple = Fraction(mass).limit_denominator(100_000)
    return Rational(simple if math.isclose(simple, mass, rel_tol=_ROUNDING) else f"{mass:.15g}")
