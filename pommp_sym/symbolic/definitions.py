"""Working with named subexpressions, such as R and ρ."""

from collections.abc import Mapping
from typing import TypeAlias

import sympy
from sympy import Basic, Expr, Symbol

from pommp_sym.symbolic.evaluation.breaks import keeps_sign, levels
from pommp_sym.symbolic.evaluation.numbers import substitute

#: Named subexpressions. One may use others, but none comes back to itself.
Definitions: TypeAlias = Mapping[Symbol, Expr]


def written_out(expression: Basic, definitions: Definitions) -> Basic:
    """The expression with every named subexpression replaced by its meaning."""
    meanings: dict[Symbol, Expr] = {}
    for name in needed_names(expression, definitions):
        meanings[name] = substitute(definitions[name], meanings)
    return substitute(expression, meanings)


def total_derivative(expression: Expr, variable: Symbol, definitions: Definitions) -> Expr:
    """The chain rule, carried through the named subexpressions without writing them out.

    A whole number, such as a count of periods, is constant between its jumps.
    """
    slopes = {variable: sympy.S.One}

    def slope(of: Expr) -> Expr:
        present = of.free_symbols
        return sympy.Add(*(_partial(of, s) * rate for s, rate in slopes.items() if s in present))

    for name in needed_names(expression, definitions):
        if name != variable and not name.is_integer and (rate := slope(definitions[name])) != 0:
            slopes[name] = rate
    return slope(expression)


def _partial(expression: Expr, symbol: Symbol) -> Expr:
    """Left undone if an integrand breaks at a place that moves: Leibniz's rule would miss that."""
    for integral in expression.atoms(sympy.Integral):
        variable = integral.variables[-1]
        moving = (level for level in levels(integral.function, variable) if level.has(symbol))
        if symbol != variable and not all(map(keeps_sign, moving)):
            return sympy.Derivative(expression, symbol)
    return expression.diff(symbol)


def needed_names(expression: Basic, definitions: Definitions) -> list[Symbol]:
    """The names that the expression rests on, each after those in its own meaning."""
    uses: dict[Symbol, set[Symbol]] = {}
    waiting = expression.free_symbols & definitions.keys()
    while waiting:
        name = waiting.pop()
        uses[name] = definitions[name].free_symbols & definitions.keys()
        waiting |= uses[name] - uses.keys()
    ordered: list[Symbol] = []
    while uses:
        ready = next(n for n in definitions if n in uses and uses[n].isdisjoint(uses))
        ordered.append(ready)
        del uses[ready]
    return ordered
