"""The collocation scheme with `digits`, on the panels that it found in doubles.

Call it inside mpmath's working precision, which must include guard digits.
"""

from dataclasses import replace
from fractions import Fraction

import gmpy2
import mpmath

from pommp_sym.errors import AccuracyError, InputError
from pommp_sym.model import Model, precise_costs
from pommp_sym.numeric import policies
from pommp_sym.numeric.arithmetic import Values, from_mpmath, log1p, to_mpmath
from pommp_sym.numeric.likelihood.precise import precise_law
from pommp_sym.numeric.spectral import costs
from pommp_sym.numeric.spectral.collocation import Collocation
from pommp_sym.numeric.spectral.kernel import Order
from pommp_sym.numeric.spectral.problem import Cycle
from pommp_sym.numeric.spectral.setup import cycle_of, reach_for, span_of
from pommp_sym.numeric.spectral.threshold import converge, optimise
from pommp_sym.results import Result
from pommp_sym.scalars import to_mpf

_MOST_DIGITS = 60
_MOST_PANELS = 24
_IN_DOUBLES = 1e-11


def result(model: Model, qbar: Fraction | None, tolerance: float | None, digits: int) -> Result:
    """At the threshold `qbar`, or at the best one if that is None."""
    if digits > _MOST_DIGITS:
        raise InputError(f"digits is {digits}; the spectral method gives at most {_MOST_DIGITS}")
    for distribution in (model.in_control, model.out_of_control):
        distribution.precise_mean()  # refuses one that SciPy evaluates
    rough = costs.solve(model, 1e-3) if qbar is None else costs.evaluate(model, qbar, 1e-3)
    if rough.policy == "always":
        return _always(model, rough, qbar, digits)

    span = span_of(model, qbar or Fraction(rough.threshold))
    doubles = cycle_of(model, span)
    if doubles.law.atoms.values.size or not doubles.law.diffuse or span == 0:
        raise InputError(
            "digits needs a likelihood ratio without atoms, and a threshold below g; "
            "leave digits out, or try method closed-form"
        )
    scheme = Collocation(doubles, _IN_DOUBLES)
    if qbar is None:
        span = optimise(doubles, scheme, _IN_DOUBLES, span).span
    else:
        converge(scheme, span, _IN_DOUBLES)
    mesh = scheme.solutions[-1].mesh if scheme.solutions else None
    if mesh is None or mesh.size > _MOST_PANELS:
        raise AccuracyError(
            f"this model has too many kinks for {digits} digits; leave digits out", best=rough
        )

    tolerance = tolerance or 10.0 ** -(digits + 1)
    working = min(max(digits + 3, 16), mpmath.mp.dps - 8)
    with gmpy2.context(precision=mpmath.mp.prec):
        cycle = _precise_cycle(model, span, working)
        scheme = Collocation(cycle, tolerance, mesh, _orders(working), mesh.size + 6)
        scheme.resolution = tolerance
        if qbar is None:
            estimate = optimise(cycle, scheme, tolerance, gmpy2.mpfr(span))
        else:
            g = model.exact.g
            estimate = converge(scheme, log1p(_number((g - qbar) / ((1 - g) * qbar))), tolerance)
        error = costs.error_of(cycle, estimate)
        threshold = qbar or to_mpmath(cycle.mix(estimate.span)[0])
        A, B = map(to_mpmath, estimate.totals)
    gap = mpmath.mpf(model.m2 - model.m1)
    found = policies.cycle_result(model, threshold, A, B, error * gap, costs.METHOD, digits)
    return costs.checked(_with_rounding(found), error, tolerance)


def _number(value: Fraction) -> Values:
    return from_mpmath(to_mpf(value))


def _precise_cycle(model: Model, span: float, digits: int) -> Cycle:
    reach = reach_for(span) + 2.4 * (digits - 16)
    law = precise_law(model.in_control, model.out_of_control, reach, digits)
    m1, m2 = precise_costs(model)
    r0 = _number((1 - model.exact.g) / model.exact.g)
    return Cycle(law, r0, -log1p(r0), from_mpmath(to_mpf(model.exact.K) / (m2 - m1)))


def _orders(digits: int) -> tuple[Order, ...]:
    depths = (3.0, 10.0, 28.0, 2.4 * digits)
    sizes = (round(digits * factor) for factor in (1.0, 1.12, 1.25, 1.45))
    return tuple(Order(terms, terms + 2, depths) for terms in sizes)


def _always(model: Model, rough: Result, qbar: Fraction | None, digits: int) -> Result:
    g = model.exact.g
    A, B = to_mpf(g), to_mpf(1 - g)
    found = policies.cycle_result(model, qbar or g, A, B, 0 * A, costs.METHOD, digits)
    return _with_rounding(replace(found, policy="always", reason=rough.reason))


def _with_rounding(found: Result) -> Result:
    return replace(found, error=found.error + 16 * mpmath.eps * abs(found.average_cost))
