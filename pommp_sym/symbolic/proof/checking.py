"""Deciding whether two expressions are equal: by algebra if SymPy can, or else at 50 digits."""

from itertools import islice
from typing import Literal

import mpmath
import sympy
from sympy import Basic, Derivative, Expr, Integral, Sum
from sympy.core.function import AppliedUndef

from pommp_sym.errors import CheckError
from pommp_sym.process_state import working_digits
from pommp_sym.symbolic.definitions import Definitions, total_derivative, written_out
from pommp_sym.symbolic.effort import attempt
from pommp_sym.symbolic.evaluation.sampling import random_points
from pommp_sym.symbolic.evaluation.values import Undefined, value
from pommp_sym.symbolic.proof.identities import same_product, vanishes

DIGITS = 50
POINTS = 3
_GUARD_DIGITS = 15


def check_equal(
    left: Expr,
    right: Expr,
    definitions: Definitions,
    where: Basic,
    *,
    sources: Definitions,
    effort: float | None,
) -> Literal["symbolic", "numeric"]:
    """How the equality was confirmed. Raises CheckError if it was not.

    `sources` are the integrals behind some definitions, which are simpler to differentiate.
    `effort` limits the search for a proof, in calls.
    """

    def prove() -> bool:
        return _proved(_summed(left, where), right, definitions, sources)

    if prove() if effort is None else effort and attempt(prove, effort):
        if not isinstance(left, Integral) or left.atoms(AppliedUndef):
            return "symbolic"
        # Differentiating an antiderivative does not show a jump in it, but one value does.
        _compare(left, right, definitions, where, digits=15, points=1)
        return "symbolic"
    _compare(left, right, definitions, where, digits=DIGITS, points=POINTS)
    return "numeric"


def _summed(left: Expr, where: Basic) -> Expr:
    """An infinite series, summed where the step's conditions say that it converges."""
    if not isinstance(left, Sum) or left.limits[0][2] != sympy.oo:
        return left
    return left.doit().xreplace(dict.fromkeys(sympy.And.make_args(where), sympy.true))


def _proved(left: Expr, right: Expr, definitions: Definitions, sources: Definitions) -> bool:
    if isinstance(left, Integral) and not left.atoms(AppliedUndef) and not right.has(Integral):
        return _is_integral(left, right, definitions)
    if isinstance(left, Sum) and left.limits[0][2].is_Symbol:
        return _is_sum(left, right, definitions)
    if isinstance(left, Derivative):
        return any(
            vanishes(total_derivative(left.expr, left.variables[0], names) - right, definitions)
            for names in ({**definitions, **sources}, definitions)
        )
    if left.has(Integral) and sources:
        return vanishes(left - right, {**definitions, **sources})
    return same_product(left, right, definitions) or vanishes(left - right, definitions)


def _is_integral(integral: Integral, claimed: Expr, definitions: Definitions) -> bool:
    """The fundamental theorem: the right slope in one limit, and zero on an empty interval."""
    variable, low, high = integral.limits[0]
    integrand = written_out(integral.function, definitions)
    for end, other, sign in ((high, low, 1), (low, high, -1)):
        if end.is_Symbol and not integrand.has(end) and not other.has(end) and other.is_finite:
            inner = {name: meaning for name, meaning in definitions.items() if name != end}
            claim = written_out(claimed, inner)
            slope = claim.diff(end) - sign * integrand.subs(variable, end)
            return vanishes(slope, {}) and vanishes(claim.subs(end, other), {})
    return vanishes(integral.doit() - claimed, definitions)


def _is_sum(total: Sum, claimed: Expr, definitions: Definitions) -> bool:
    """Induction on the upper limit."""
    index, first, last = total.limits[0]
    term = total.function
    step = claimed - claimed.subs(last, last - 1) - term.subs(index, last)
    base = claimed.subs(last, first) - term.subs(index, first)
    return vanishes(step, definitions) and vanishes(base, definitions)


def _compare(
    left: Expr, right: Expr, definitions: Definitions, where: Basic, digits: int, points: int
) -> None:
    sides = written_out(sympy.Tuple(left, right), definitions)
    compared, trouble = 0, "no point satisfies its conditions"
    with working_digits(digits + _GUARD_DIGITS):
        candidates = random_points(sides.free_symbols, written_out(where, definitions))
        for point in islice(candidates, 4 * POINTS):
            try:
                first, second = (value(side, point) for side in sides)
            except Undefined as reason:
                trouble = str(reason)
                continue
            if abs(first - second) > mpmath.mpf(10) ** -digits * max(abs(first), abs(second), 1e-5):
                values = " and ".join(mpmath.nstr(side, 12) for side in (first, second))
                raise CheckError(f"its sides are {values} at a random point")
            compared += 1
            if compared == points:
                return
    raise CheckError(f"it could not be evaluated, as {trouble}")
