"""What the user claims: a formula and its condition, their values, and where they may change."""

import json
import math
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property
from itertools import combinations, pairwise
from typing import Any, NamedTuple

import sympy
from scipy.optimize import brentq
from sympy import Basic, Eq, Expr, Symbol
from sympy.logic.boolalg import Boolean

from pommp_sym import symbols
from pommp_sym.costs import Costs, reduced
from pommp_sym.errors import InputError, shown, suggestion
from pommp_sym.process_state import working_digits
from pommp_sym.scalars import to_mpf
from pommp_sym.symbolic.cases.hermite.functions import HermiteSeries
from pommp_sym.symbolic.derivation import QUANTITIES, Derivation
from pommp_sym.symbolic.effort import SECOND, attempt
from pommp_sym.symbolic.evaluation.special import SpecialFunction
from pommp_sym.symbolic.evaluation.substitution import Definitions, needed_names, substitute
from pommp_sym.symbolic.evaluation.values import Enormous, Undefined, Unsupported, value
from pommp_sym.symbolic.reading.formula import plain_signs, read_condition, read_listing
from pommp_sym.symbolic.reading.users import as_expression
from pommp_sym.verification.models import Values

_DIGITS = 50
#: The Hermite series carries its own guard digits, and is slow to give more.
_HERMITE_DIGITS = 20
_EFFORT = 2 * SECOND
_SPELLINGS = {"q_bar": "qbar", "q̄": "qbar", r"\bar{q}": "qbar", "m_1": "m1", "m_2": "m2"}
_SLOW = (SpecialFunction, sympy.Integral, sympy.Sum, sympy.Product, sympy.hyper, sympy.polylog)
_MOST_SUMS = 12
_ZERO = 1e-40
#: Each gains about eight digits.
_NEWTON_STEPS = 5


class Turn(NamedTuple):
    """Thresholds on either side of a place, too far from it to tie; and the place, if it is known.

    That is so for a decimal, and for any edge of a condition.
    """

    below: Fraction
    above: Fraction
    at: Fraction | None


@dataclass(frozen=True)
class Term:
    """Symbols go by name, so a user's own Symbol("g") is our g."""

    expression: Basic
    definitions: Definitions
    #: What the user typed, if that is one line; and the names in it, even those that cancel.
    typed: str | None = None
    mentioned: frozenset[str] = frozenset()

    @cached_property
    def _whole(self) -> sympy.Tuple:
        parts = needed_names(self.expression, self.definitions)
        return sympy.Tuple(*(self.definitions[part] for part in parts), self.expression)

    @cached_property
    def _symbols(self) -> dict[Symbol, str]:
        found = self._whole.free_symbols - self.definitions.keys()
        return {symbol: _SPELLINGS.get(symbol.name, symbol.name) for symbol in found}

    @cached_property
    def _digits(self) -> int:
        return _HERMITE_DIGITS if self._whole.has(HermiteSeries) else _DIGITS

    @property
    def names(self) -> set[str]:
        return {*self._symbols.values(), *self.mentioned}

    def text(self) -> str:
        """On one line, as the reader takes it."""
        parts = (f"{part} = {meaning}; " for part, meaning in self.definitions.items())
        return self.typed or "".join(parts) + str(self.expression)

    def at(self, values: Values, threshold: Fraction) -> float | None:
        """None where there is no real value. A condition is 1 or 0."""
        values = {**values, "qbar": threshold}

        def number() -> float:
            point = {symbol: to_mpf(values[name]) for symbol, name in self._symbols.items()}
            try:
                return float(value(self.expression, point, self.definitions, infinite=True))
            except (Enormous, Unsupported) as reason:
                raise InputError(f"cannot evaluate the formula: {reason}; correct it") from None
            except Undefined:
                return math.nan

        with working_digits(self._digits):
            found = attempt(number, _EFFORT)
        if found is None:
            raise InputError("the formula takes too long to evaluate; simplify it")
        return None if math.isnan(found) else found

    def turns(self, values: Values, grid: Sequence[Fraction]) -> list[Turn]:
        """Where a comparison or a sum in it changes sign: at a case's edge, a pole or a peak.

        An inner part's turns join the grid, which is how those of |q̄ − 1/2| − 1e-6 are seen.
        """
        found: set[Turn] = set()
        is_condition = not isinstance(self.expression, Expr)
        for level in self._levels:
            beside = (turn.above for turn in found if turn.above < grid[-1])
            found |= set(level._zeros(values, sorted({*grid, *beside}), is_condition))
        return sorted(found, key=lambda turn: turn.below)

    @cached_property
    def _levels(self) -> list["Term"]:
        """Inner ones first: the comparisons, and the first few sums that are quick to evaluate."""
        levels: dict[Expr, Term] = {}
        sums = 0
        for node in dict.fromkeys(sympy.postorder_traversal(self._whole)):
            if node.is_Relational or isinstance(node, sympy.Min | sympy.Max):
                parts = [_gap(*pair) for pair in combinations(node.args, 2) if sympy.oo not in pair]
            else:
                parts = [node] if node.is_Add and sums < _MOST_SUMS else []
            for level in (Term(part, self.definitions) for part in parts):
                # A part may also have the variable of an integral.
                moves = {"qbar"} <= level.names <= self.names
                if moves and not (node.is_Add and level._whole.has(*_SLOW)):
                    levels[level.expression] = level
                    sums += node.is_Add
        return list(levels.values())

    def _zeros(self, values: Values, grid: Sequence[Fraction], exactly: bool) -> Iterator[Turn]:
        def height(threshold: Fraction | float) -> float:
            found = self.at(values, Fraction(threshold))
            return -1.0 if found is None else math.atan(found)

        heights = {float(place): height(float(place)) for place in grid}
        for low, high in pairwise(heights):
            if (heights[low] < 0) != (heights[high] < 0):
                root = brentq(height, low, high, xtol=1e-30, disp=False)
                place, near = Fraction(f"{root:.14g}"), Fraction(f"{root:.10g}")
                unit = Fraction(10) ** (math.floor(math.log10(root)) - 9)
                below, above = near - unit, near + unit
                if exactly and abs(height(place)) > _ZERO:
                    place = _polished(height, place, below, above)
                is_known = below < place < above and abs(height(place)) < _ZERO
                yield Turn(below, above, place if is_known else None)


def _polished(
    height: Callable[[Fraction], float], root: Fraction, below: Fraction, above: Fraction
) -> Fraction:
    """Newton's method, with the slope between two places beside the root."""
    if slope := Fraction(height(above) - height(below)) / (above - below):
        for _ in range(_NEWTON_STEPS):
            root = round(root - Fraction(height(root)) / slope, _DIGITS)
    return root


def _gap(first: Expr, second: Expr) -> Expr:
    """Rebuilding an unevaluated power would evaluate it."""
    return sympy.Add(first, sympy.Mul(-1, second, evaluate=False), evaluate=False)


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
    if name := min(term.names - names.keys(), default=None):
        raise InputError(
            f"{what} has the unknown symbol {shown(name)}; hold it at a value, or "
            + suggestion(name, names)
        )
    return term
