"""The observations that both states allow, in pieces on which both densities are smooth."""

from functools import cmp_to_key
from itertools import pairwise
from typing import NamedTuple

import mpmath
import sympy
from sympy import Expr
from sympy.core.relational import Relational

from pommp_sym.errors import InputError
from pommp_sym.scalars import Real
from pommp_sym.symbolic.evaluation.values import Enormous, Undefined, value
from pommp_sym.symbolic.notation import Letter, x
from pommp_sym.symbolic.pairs.regime import Regime
from pommp_sym.symbolic.reading.densities import Density

#: The observation, on a piece where it is known to be above zero.
x_positive = Letter("x", positive=True)
_FRACTIONS = (0.43, 0.07, 0.21, 0.66, 0.91)


class Piece(NamedTuple):
    x: Letter
    low: Expr
    high: Expr
    f1: Expr
    f2: Expr

    def place(self, y: Expr) -> Expr:
        """A point that runs through the piece as y runs through the positive numbers."""
        if self.low.is_infinite:
            return y - 1 / y if self.high.is_infinite else self.high - y
        if self.high.is_infinite:
            return self.low + y
        return self.low + (self.high - self.low) * y / (1 + y)

    def values(self, expression: sympy.Basic, regime: Regime) -> list[Real]:
        """The expression at a few points of the piece."""
        places = (regime.number(self.place(sympy.Float(f / (1 - f)))) for f in _FRACTIONS)
        return [value(expression, {**regime.point, self.x: place}) for place in places]


def smooth_pieces(f1: Density, f2: Density, regime: Regime) -> list[Piece]:
    """The pieces of the supports' overlap. On some of them a density may be zero."""
    low = f1.low if regime.order(f1.low, f2.low) >= 0 else f2.low
    high = f1.high if regime.order(f1.high, f2.high) <= 0 else f2.high
    if regime.order(low, high, strict=regime.number(low) < regime.number(high)) >= 0:
        return []
    formulas = sympy.Tuple(f1.formula, f2.formula)
    inside = {
        regime.number(cut): cut
        for cut in _cuts(formulas, regime)
        if regime.order(cut, low) > 0 and regime.order(cut, high) < 0
    }
    ends = [low, *sorted(inside.values(), key=cmp_to_key(regime.order)), high]
    pieces = []
    for start, end in pairwise(ends):
        rough = Piece(x, start, end, *formulas)
        letter = x_positive if start.is_nonnegative else x
        smooth = _without_cases(formulas, rough, regime).xreplace({x: letter})
        pieces.append(Piece(letter, start, end, *smooth))
        for density, formula in zip((f1, f2), smooth, strict=True):
            if not density.normalised:
                _check_sign(density, formula, pieces[-1], regime)
    return pieces


def _cuts(formulas: sympy.Tuple, regime: Regime) -> list[Expr]:
    """Where a case changes, or a polynomial factor vanishes."""
    suspects = {part.args[0] for part in formulas.atoms(sympy.Abs, sympy.sign, sympy.Heaviside)}
    suspects |= {part.lhs - part.rhs for part in formulas.atoms(Relational)}
    suspects |= {part.args[0] - part.args[-1] for part in formulas.atoms(sympy.Min, sympy.Max)}
    for product in [
        *formulas,
        *(case.expr for p in formulas.atoms(sympy.Piecewise) for case in p.args),
    ]:
        suspects |= {factor.as_base_exp()[0] for factor in sympy.Mul.make_args(product)}
    cuts = []
    for suspect in sorted(suspects, key=sympy.default_sort_key):
        if suspect.has(x) and suspect.is_polynomial(x) and sympy.degree(suspect, x) <= 8:
            for root in sympy.roots(suspect, x, cubics=False, quartics=False):
                try:
                    regime.number(root)
                except Undefined:  # a complex root
                    continue
                cuts.append(root)
    return cuts


def _without_cases(formulas: sympy.Tuple, piece: Piece, regime: Regime) -> sympy.Tuple:
    def decided(condition: sympy.Basic) -> bool:
        answers = set(piece.values(condition, regime))
        if len(answers) > 1:
            raise Undefined("a density changes its form at a point that could not be found")
        return bool(answers.pop())

    cased = (sympy.Abs, sympy.sign, sympy.Heaviside, sympy.Min, sympy.Max)
    formulas = formulas.replace(
        lambda part: isinstance(part, cased) and part.has(x),
        lambda part: part.rewrite(sympy.Piecewise),
    )
    return formulas.replace(
        sympy.Piecewise,
        lambda *cases: next((case.expr for case in cases if decided(case.cond)), sympy.S.Zero),
    )


def _check_sign(density: Density, formula: Expr, piece: Piece, regime: Regime) -> None:
    try:
        wrong = min(piece.values(formula, regime)) < -mpmath.eps
    except Enormous:
        return
    if wrong:
        raise InputError(f"{density.label} is negative in places; correct it or its support")
