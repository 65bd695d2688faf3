"""Deciding inequalities between symbolic parameters, by trying one set of values for them.

power(α, a) against power(β, a) separates only if β > α. Each such choice is recorded, and
becomes part of the condition under which the result is valid.
"""

import sympy
from sympy import Basic, Expr

from pommp_sym.scalars import Real
from pommp_sym.symbolic.definitions import Definitions
from pommp_sym.symbolic.evaluation.numbers import substitute
from pommp_sym.symbolic.evaluation.values import Point, compare, value


class Regime:
    def __init__(self, point: Point, held: Definitions) -> None:
        self.point = {**point, **{letter: value(number, {}) for letter, number in held.items()}}
        self.conditions: Basic = sympy.true
        self._held = held

    def number(self, expression: Expr) -> Real:
        return value(expression, self.point, infinite=True)

    def order(self, a: Expr, b: Expr, *, strict: bool = False) -> int:
        """The sign of a − b. From here on it is assumed, or equality too unless `strict`."""
        sign = compare(self.number(a), self.number(b))
        if sign and not (a.is_infinite or b.is_infinite):
            self.conditions &= _positive(substitute(sign * (a - b), self._held), strict)
        return sign


def _positive(expression: Expr, strict: bool) -> Basic:
    """The condition that the expression is positive, without the factors that must be."""
    if not expression.free_symbols:
        return sympy.true
    factors = sympy.Mul.make_args(sympy.factor_terms(sympy.together(expression)))
    signs = [f.base if f.is_Pow and f.exp == -1 else f for f in factors if not f.is_positive]
    terms = sympy.Add.make_args(sympy.Mul(*(-1 if f.is_negative else f for f in signs)))
    smaller = -sympy.Add(*(term for term in terms if term.could_extract_minus_sign()))
    larger = sympy.Add(*terms) + smaller
    return larger > smaller if strict else larger >= smaller
