"""Users' numbers inside SymPy, kept from its exact arithmetic where that would not finish.

SymPy simplifies 12^(123456789/10^9) by building an integer of 10^8 digits.
"""

from collections.abc import Mapping
from fractions import Fraction

import sympy
from sympy import Basic, Expr, Float, Rational, Symbol

_TAME = 100
_FLOAT_DIGITS = 70


def is_tame(number: Expr) -> bool:
    """Whether this is a fraction small enough to be an exact exponent."""
    return bool(number.is_Rational and max(abs(number.p), number.q) <= _TAME)


def safe_exponent(exponent: Expr) -> Expr:
    """The exponent, with each awkward fraction in it as a decimal of 70 digits."""
    awkward = [number for number in exponent.atoms(Rational) if not is_tame(number)]
    return exponent.xreplace({number: Float(number, _FLOAT_DIGITS) for number in awkward})


def meant_by(number: Float) -> Rational:
    """The fraction that a user meant: 0.9 is 9/10, and 0.3333333333333333 is 1/3."""
    # SymPy's floats are equal only if their precisions are.
    if number != Float(float(number)):
        return Rational(str(number))
    simple = Fraction(float(number)).limit_denominator(1000)
    return Rational(simple if float(simple) == float(number) else f"{float(number):.15g}")


def substitute(expression: Basic, values: Mapping[Symbol, Expr]) -> Basic:
    """`xreplace`, but safe for exponents, and visiting a shared subexpression once."""
    done: dict[Basic, Basic] = dict(values)

    def visit(node: Basic) -> Basic:
        if node not in done:
            arguments = [visit(argument) for argument in node.args]
            if all(new is old for new, old in zip(arguments, node.args, strict=True)):
                done[node] = node
            else:
                if node.is_Pow or isinstance(node, sympy.gamma) or _hides_a_power(node):
                    arguments[-1] = safe_exponent(arguments[-1])
                done[node] = node.func(*arguments)
        return done[node]

    return visit(expression)


def _hides_a_power(node: Basic) -> bool:
    return isinstance(node, sympy.exp) and bool(node.has(sympy.log))
