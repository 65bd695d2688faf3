"""What the user claims: a formula, and the condition under which it is said to hold."""

import json
import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import sympy
from sympy import Eq, Expr, Symbol
from sympy.logic.boolalg import Boolean

from pommp_sym import symbols
from pommp_sym.costs import Costs, reduced
from pommp_sym.errors import InputError, shown, suggestion
from pommp_sym.symbolic.definitions import Definitions
from pommp_sym.symbolic.derivation import QUANTITIES, Derivation
from pommp_sym.symbolic.evaluation.numbers import substitute
from pommp_sym.symbolic.reading.formula import read_condition
from pommp_sym.symbolic.reading.formula.listing import read_listing
from pommp_sym.symbolic.reading.formula.tokens import plain_signs
from pommp_sym.symbolic.reading.users import as_expression
from pommp_sym.verification.formula.term import Term


def read_claim(
    formula: Any, quantity: str, names: Mapping[str, Symbol], *, with_repair: bool
) -> tuple[Term, Term]:
    """The formula, and the condition that it comes with."""
    if isinstance(formula, Mapping):
        formula = json.dumps(formula, default=str)
    definitions: Definitions = {}
    valid = sympy.true
    if isinstance(formula, Derivation):
        expression, valid = _derived(formula, quantity, with_repair), formula.valid
    elif isinstance(formula, str) and formula.strip() not in ("oo", "inf"):
        wanted = [quantity, *([QUANTITIES[quantity].name] if quantity in QUANTITIES else [])]
        expression, definitions, valid = read_listing(formula, names, wanted)
    elif isinstance(formula, Eq):
        expression = formula.rhs
    elif isinstance(formula, Expr):  # rebuilding an unevaluated power would evaluate it
        expression = formula
    else:
        expression = as_expression(formula, "the formula", infinite=True)
    claimed, condition = Term(expression, definitions), Term(valid, definitions)
    if isinstance(formula, str) and formula.isprintable() and '"' not in formula:
        words = set(re.findall(r"[^\W\d]\w*", plain_signs(formula))) - {"qbar"}
        claimed = replace(claimed, typed=formula, mentioned=frozenset(words & names.keys()))
    return _known(claimed, names, "the formula"), _known(condition, names, "the formula's range")


def read_where(where: Any, names: Mapping[str, Symbol]) -> Term:
    if isinstance(where, str):
        where = read_condition(where, names)
    elif where is None or isinstance(where, bool):
        where = sympy.false if where is False else sympy.true
    if not isinstance(where, Boolean) or isinstance(where, Expr):
        raise InputError(f'where is {shown(where)}; give a condition, such as "qbar >= g/2"')
    return _known(Term(where, {}), names, "the condition")


def _derived(derivation: Derivation, quantity: str, with_repair: bool) -> Expr:
    expression = getattr(derivation, quantity, None)
    if expression is None:
        raise InputError(f"this derivation has no formula for {quantity}; check another quantity")
    if not with_repair or symbols.repair in derivation.average_cost.free_symbols:
        return expression
    plain = Costs(symbols.K, symbols.m1, symbols.m2)
    costs = reduced(plain, symbols.g, symbols.repair, sympy.S.One)
    return substitute(expression, dict(zip(plain, costs, strict=True)))


def _known(term: Term, names: Mapping[str, Symbol], what: str) -> Term:
    for name in sorted(term.names - names.keys()):
        raise InputError(
            f"{what} has the unknown symbol {shown(name)}; hold it at a value, or "
            + suggestion(name, names)
        )
    return term
