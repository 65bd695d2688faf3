"""A user's definite integral: in closed form if SymPy finds a clean one, and otherwise as it is."""

from itertools import islice

import sympy
from sympy import Expr, Integral, Symbol
from sympy.core.function import AppliedUndef

from pommp_sym.errors import CheckError, InputError, shown
from pommp_sym.process_state import working_digits
from pommp_sym.symbolic.algebra import simplified
from pommp_sym.symbolic.effort import SECOND, attempt
from pommp_sym.symbolic.evaluation.sampling import random_points
from pommp_sym.symbolic.evaluation.values import Undefined, value
from pommp_sym.symbolic.proof.steps import Steps

_UNCLEAN = (
    *(Integral, sympy.Piecewise, sympy.arg, sympy.re, sympy.im, sympy.I, sympy.exp_polar),
    *(sympy.polar_lift, sympy.meijerg, sympy.RootSum, sympy.nan, sympy.zoo, sympy.oo, -sympy.oo),
)
_LONGEST = 150  # operations; beyond this the integral is the clearer form


def add_integral(steps: Steps, name: str, symbol: Symbol, integral: Expr) -> Expr:
    """Give the integral a name. Returns that name, or the value itself if it is a fraction."""
    if not integral.atoms(AppliedUndef):
        _check_finite(steps, integral)
        closed = attempt(lambda: _closed_form(integral), 0.7 * SECOND)
        if closed is not None and not closed.has(*_UNCLEAN) and sympy.count_ops(closed) < _LONGEST:
            try:
                steps.derive(name, symbol, integral, closed, show_left=True)
            except CheckError:
                # SymPy's antiderivative can be on the wrong branch. The integral itself is right.
                return steps.define(name, symbol, integral)
            return closed if closed.is_Rational else symbol
    return steps.define(name, symbol, integral)


def _closed_form(integral: Expr) -> Expr:
    found = integral.doit()
    return found if found.has(*_UNCLEAN) else sympy.factor_terms(simplified(found))


def _check_finite(steps: Steps, integral: Expr) -> None:
    whole, where = steps.written_out(integral), steps.written_out(steps.where)
    trouble = "its interval is empty"
    with working_digits(15):
        for point in islice(
            random_points(whole.free_symbols, where), 12 if whole.free_symbols else 1
        ):
            try:
                value(whole, point)
            except Undefined as reason:
                trouble = str(reason)
            else:
                return
    raise InputError(
        f"{shown(integral, 100)} has no value, as {trouble}; change the function or the interval"
    )
