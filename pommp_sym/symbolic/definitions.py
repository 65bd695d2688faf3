"""Working with named subexpressions, such as R and ρ."""

from collections.abc import Mapping
from typing import TypeAlias

import sympy
from sympy import Basic, Expr, Symbol

from pommp_sym.symbolic.evaluation.numbers import substitute

#: Named subexpressions, each in terms of earlier ones.
Definitions: TypeAlias = Mapping[Symbol, Expr]


def written_out(expression: Basic, definitions: Definitions) -> Basic:
    """The expression with every named subexpression replaced by its meaning."""
    meanings: dict[Symbol, Expr] = {}
    for name in needed_names(expression, definitions):
        meanings[name] = substitute(definitions[name], meanings)
    return substitute(expression, meanings)


def total_derivative(expression: Expr, variable: Symbol, definitions: Definitions) -> Expr:
    """The chain rule, carried through the named subexpressions without writing them out."""
    slopes = {variable: sympy.S.One}

    def slope(of: Expr) -> Expr:
        present = of.free_symbols
        return sympy.Add(*(of.diff(s) * rate for s, rate in slopes.items() if s in present))

    for name in needed_names(expression, definitions):
        if name != variable and (rate := slope(definitions[name])) != 0:
            slopes[name] = rate
    return slope(expression)


def needed_names(expression: Basic, definitions: Definitions) -> list[Symbol]:
    wanted = set(expression.free_symbols)
    for name in reversed(list(definitions)):
        if name in wanted:
            wanted |= definitions[name].free_symbols
    return [name for name in definitions if name in wanted]
