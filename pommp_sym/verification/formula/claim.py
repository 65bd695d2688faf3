"""What the user claims: a formula, and the condition under which it is said to hold."""

import json
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import sympy
from sympy import Basic, Eq, Expr, Symbol
from sympy.core.relational import Relational
from sympy.logic.boolalg import Boolean

from pommp_sym import symbols
from pommp_sym.costs import Costs, reduced
from pommp_sym.errors import InputError, shown, suggestion
from pommp_sym.process_state import working_digits
from pommp_sym.scalars import to_mpf
from pommp_sym.symbolic.definitions import Definitions
from pommp_sym.symbolic.derivation import QUANTITIES, Derivation
from pommp_sym.symbolic.effort import SECOND, attempt
from pommp_sym.symbolic.evaluation.numbers import substitute
from pommp_sym.symbolic.evaluation.values import Enormous, Undefined, Unsupported, value
from pommp_sym.symbolic.reading.formula import read_condition
from pommp_sym.symbolic.reading.formula.listing import read_listing
from pommp_sym.symbolic.reading.users import as_expression
from pommp_sym.verification.formula.models import Values

_DIGITS = 50
_EFFORT = 2 * SECOND
_SPELLINGS = {"q_bar": "qbar", "q̄": "qbar", r"\bar{q}": "qbar", "m_1": "m1", "m_2": "m2"}


@dataclass(frozen=True)
class Term:
    """A formula or a condition. Symbols go by name, so a user's own Symbol("g") is our g."""

    expression: Basic
    definitions: Definitions
    #: What the user typed, if that is one line.
    typed: str | None = None

    @cached_property
    def _symbols(self) -> dict[Symbol, str]:
        found = set(self.expression.free_symbols)
        for part in reversed(list(self.definitions)):
            if part in found:
                found = found - {part} | self.definitions[part].free_symbols
        return {symbol: _SPELLINGS.get(symbol.name, symbol.name) for symbol in found}

    @property
    def names(self) -> set[str]:
        return set(self._symbols.values())

    def at(self, values: Values) -> float | None:
        """None where there is no real value. A condition is 1 or 0."""

        def number() -> float:
            point = {symbol: to_mpf(values[name]) for symbol, name in self._symbols.items()}
            try:
                return float(value(self.expression, point, self.definitions, infinite=True))
            except (Enormous, Unsupported) as reason:
                raise InputError(f"cannot evaluate the formula: {reason}; correct it") from None
            except Undefined:
                return math.nan

        with working_digits(_DIGITS):
            found = attempt(number, _EFFORT)
        if found is None:
            raise InputError("the formula takes too long to evaluate; simplify it")
        return None if math.isnan(found) else found

    def switches(self) -> Iterator["Term"]:
        """For each comparison that depends on the threshold, which of its sides is the larger."""
        whole = sympy.Tuple(self.expression, *self.definitions.values())
        for relation in whole.atoms(Relational):
            switch = Term(sympy.Lt(*relation.args, evaluate=False), self.definitions)
            if "qbar" in switch.names and switch.names <= self.names:
                yield switch

    def text(self) -> str:
        """On one line, as the reader takes it."""
        parts = (f"{part} = {meaning}; " for part, meaning in self.definitions.items())
        return self.typed or "".join(parts) + str(self.expression)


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
    one_line = isinstance(formula, str) and formula.isprintable() and '"' not in formula
    claimed = Term(expression, definitions, formula if one_line else None)
    condition = Term(valid, definitions)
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
    own_repair = sympy.S(getattr(derivation, "repair", 0))
    if own_repair.is_Symbol:
        return substitute(expression, {own_repair: symbols.repair})
    if own_repair != 0 or not with_repair:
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
