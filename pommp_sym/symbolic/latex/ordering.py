"""The order and the signs that a mathematician would choose: 1 − g, not −g + 1 or −(g − 1)."""

from typing import Any, NamedTuple

import sympy
from sympy import Add, Expr, Integral, Mul, Pow, Sum, default_sort_key

from pommp_sym.symbolic.evaluation.values import Undefined, value
from pommp_sym.symbolic.notation import Letter

# Typical sizes, which tell which way round a difference is positive.
_TYPICAL = {
    **{"g": 0.9, "q": 0.87, "q'": 0.85, "qbar": 0.8, "m1": 1.0, "m2": 2.0, "rho": 0.5},
    **{"s_1": 0.7, "s_2": 0.8, "alpha": 0.1, "beta": 0.2, "W": 0.4, "n": 3},
    **{"K": 10.0, "A": 3.0, "p": 0.1, "G": 0.9, "k": 3},
    **dict.fromkeys(("c", "z", "Q_0", "Q_R"), 0.5),
    **dict.fromkeys(("t", "t'", "r", "R", "L", "ell", "a"), 2.0),
}
# Constants come before a short bracket such as (1 − g), and variables after it, in these orders.
_CONSTANTS = ("K", "kappa", "gamma", "w", "g", "p")
_VARIABLES = (
    "q",
    "qbar",
    "q'",
    "ell",
    "nu",
    "h",
    "m1",
    "m2",
    "lambda",
    "R",
    "Theta",
    "Gamma",
    "A",
    "B",
    "t",
    "t'",
    "u",
    "x",
    "E[T]",
    "E[C]",
)


class Product(NamedTuple):
    negative: bool
    above: list[Expr]
    below: list[Expr]


def ordered_terms(expression: Add) -> list[Expr]:
    """A positive term first, and simple terms before involved ones."""

    def key(term: Expr) -> tuple[Any, ...]:
        negative, above, below = as_product(term)
        size = sum(sympy.count_ops(factor) + 1 for factor in above + below if not factor.is_Number)
        size += sum(letter.name.count(" ") for letter in term.atoms(Letter))
        return term != sympy.Symbol("K", nonnegative=True), size, negative, default_sort_key(term)

    terms = sorted(expression.args, key=key)
    if len(terms) == 2 and terms[0].is_Number and terms[1].is_Symbol and terms[1].is_integer:
        terms.reverse()
    leader = next((term for term in terms if not as_product(term).negative), terms[0])
    return [leader, *(term for term in terms if term is not leader)]


def as_product(expression: Expr) -> Product:
    """The sign, and the factors above and below the line."""
    coefficient, rest = expression.as_coeff_Mul()
    negative = bool(coefficient.is_negative)
    above, below = ([part] for part in sympy.fraction(abs(coefficient)))
    for factor in Mul.make_args(rest):
        base, exponent = factor.args if factor.is_Pow else (factor, sympy.S.One)
        if base.is_Add and exponent.is_Integer and factor is not expression and _reversed(base):
            base, negative = -base, negative ^ bool(exponent % 2)
        under = exponent.as_coeff_Mul()[0].is_negative
        exponent = -exponent if under else exponent
        power = base if exponent == 1 else Pow(base, exponent, evaluate=False)
        (below if under else above).append(power)
    above, below = (sorted((f for f in side if f != 1), key=_place) for side in (above, below))
    return Product(negative, above, below)


def _reversed(difference: Add) -> bool:
    signs = {bool(term.as_coeff_Mul()[0].is_negative) for term in difference.args}
    if len(signs) == 1:
        return signs.pop()
    symbols = difference.free_symbols
    if difference.has(Integral, Sum) or any(s.name not in _TYPICAL for s in symbols):
        return False
    try:
        return bool(value(difference, {s: _TYPICAL[s.name] for s in symbols}) < 0)
    except Undefined:
        return False


def _place(factor: Expr) -> tuple[Any, ...]:
    base = factor.base if factor.is_Pow else factor
    if base.is_Number:
        return 0, int(factor.is_Pow), default_sort_key(factor)
    if base.is_Symbol:
        stem = base.name.partition("_")[0].replace("]'", "]")
        if stem in _VARIABLES:
            return 3, _VARIABLES.index(stem), default_sort_key(factor)
        rank = _CONSTANTS.index(stem) if stem in _CONSTANTS else len(_CONSTANTS)
        return 1, rank, default_sort_key(factor)
    if base.is_Add:
        return (2 if sympy.count_ops(base) <= 2 else 4), 0, default_sort_key(factor)
    return (6 if isinstance(base, Integral | Sum) else 5), 0, default_sort_key(factor)
