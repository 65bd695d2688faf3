"""The condition on its ends and parameters under which a definite integral is finite."""

import sympy
from sympy import Basic, Dummy, Expr, Integral
from sympy.core.function import AppliedUndef

from pommp_sym.symbolic.evaluation.breaks import factors, keeps_sign, singular_levels
from pommp_sym.symbolic.evaluation.stand_ins import finite


def convergence(integral: Integral) -> Basic:
    """Inequalities, if they keep each pole outside. Otherwise a condition that numbers decide."""
    variable, low, high = integral.limits[-1]
    if integral.atoms(AppliedUndef):
        return sympy.true  # An arbitrary function is taken to be integrable.
    if low.is_infinite or high.is_infinite:
        return finite(integral)
    levels = singular_levels(integral.function, variable)
    at_ends = (level.subs(variable, end) for level in levels for end in (low, high))
    if is_regular_inside(integral) and all(map(keeps_sign, at_ends)):
        return sympy.true
    outside = poles_outside(integral)
    return finite(integral) if outside is None else outside


def is_regular_inside(integral: Integral) -> bool:
    """Whether the signs of the symbols prove that there is no singular point between the ends."""
    variable, low, high = integral.limits[-1]
    s = Dummy(positive=True)
    if low.is_infinite and high.is_infinite:
        inside = sympy.log(s)
    elif low.is_infinite or high.is_infinite:
        inside = high - s if low.is_infinite else low + s
    else:
        inside = (low + s * high) / (1 + s)

    def never_zero(level: Expr) -> bool:
        there = level.subs(variable, inside)
        there = sympy.factor(there) if level.is_polynomial(variable) else there
        return all(keeps_sign(factor) for factor in factors(there) if factor.has(s))

    return all(map(never_zero, singular_levels(integral.function, variable)))


def poles_outside(integral: Integral) -> Basic | None:
    """The condition for that, if the integrand is rational and each pole can be written down."""
    function, (variable, low, high) = integral.function, integral.limits[-1]
    if not function.is_rational_function(variable):
        return None
    poles = []
    for factor in factors(sympy.factor(sympy.denom(sympy.cancel(function)))):
        if not factor.has(variable) or keeps_sign(factor):
            continue
        roots = sympy.roots(factor, variable) if sympy.degree(factor, variable) <= 2 else {}
        if not roots or any(root.is_real is None for root in roots):
            return None
        poles += [root for root in roots if root.is_real]
    return sympy.And(*((pole < low) | (high < pole) for pole in poles))
