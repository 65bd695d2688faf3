"""The likelihood ratio L = f2/f1 on one smooth piece, and whether it makes the kernel separate.

The kernel is a function of t times φ(g t′/(1 + t)) times a function of t′, where φ is the density
of L in control. It separates exactly when φ is a power, ell^(γ − 1), all the way down to 0.
At ell = L(x) the Jacobian gives φ = f1/|L′|, so the test needs only derivatives in x.
"""

from typing import NamedTuple

import mpmath
import sympy
from sympy import Expr

from pommp_sym.process_state import working_digits
from pommp_sym.symbolic.algebra import simplified
from pommp_sym.symbolic.effort import attempt
from pommp_sym.symbolic.evaluation.values import Enormous, Undefined, value
from pommp_sym.symbolic.pairs.pieces import Piece
from pommp_sym.symbolic.pairs.regime import Regime

_NOT_A_POWER = (
    "in control, the density of the likelihood ratio f2/f1 is not a power of the ratio, "
    "so the density of the next belief mixes the old belief with the new"
)


class NotSeparable(Exception):
    """The message says why, as a clause."""


class Branch(NamedTuple):
    """A piece on which L runs monotonically between 0 and c, with probability w in control."""

    piece: Piece
    ratio: Expr
    rising: bool
    gamma: Expr
    c: Expr
    w: Expr


def constant_ratio_on(piece: Piece, regime: Regime) -> Expr | None:
    """L, if it does not vary on the piece."""
    first, second = (_log_slope(f, piece) for f in (piece.f1, piece.f2))
    slopes = zip(piece.values(first, regime), piece.values(second, regime), strict=True)
    if not all(mpmath.almosteq(a, b, 1e-40, 0) for a, b in slopes):
        return None
    ratio = simplified(piece.f2 / piece.f1)
    if not ratio.has(piece.x):
        return ratio
    # Far out in a tail, a ratio that does vary can look constant.
    if simplified(second - first) != 0:
        raise NotSeparable(_NOT_A_POWER)
    return simplified(ratio.subs(piece.x, piece.place(sympy.S.One)))


def power_law_on(piece: Piece, regime: Regime) -> Branch:
    x = piece.x
    slope = sympy.together(_log_slope(piece.f2, piece) - _log_slope(piece.f1, piece))
    slopes = piece.values(slope, regime)
    if min(slopes) <= 0 <= max(slopes):
        raise NotSeparable(_NOT_A_POWER)
    # If φ ∝ ell^(γ − 1), then f1/slope ∝ L^γ.
    exponent = (_log_slope(piece.f1, piece) - slope.diff(x) / slope) / slope
    first, *others = piece.values(exponent, regime)
    if not all(mpmath.almosteq(first, other, 1e-30, 1e-40) for other in others):
        raise NotSeparable(_NOT_A_POWER)
    above, below = sympy.fraction(sympy.together(_constant(exponent, piece)))
    gamma = above / below if regime.number(below) > 0 else (-above) / (-below)

    rising = slopes[0] > 0
    bottom, top = (piece.low, piece.high) if rising else (piece.high, piece.low)
    positive = regime.order(gamma, sympy.S.Zero, strict=True) > 0
    if not positive or not _falls_to_zero(piece, bottom, rising, gamma, regime):
        swap = "" if positive or gamma == 0 else " (it would with the distributions swapped)"
        raise NotSeparable(
            f"the likelihood ratio f2/f1 does not come down to 0{swap}, so the beliefs that one "
            "observation can lead to depend on the belief before it"
        )
    ratio = simplified(piece.f2 / piece.f1)
    mass = piece.f1 / (gamma * slope * (1 if rising else -1))
    c, w = (_at_end(expression, piece, top, rising) for expression in (ratio, simplified(mass)))
    return Branch(piece, ratio, rising, gamma, c, w)


def _logarithm(density: Expr, piece: Piece) -> Expr:
    """The part of log f that varies."""
    logarithm = sympy.expand_log(sympy.log(density), force=True)
    return logarithm.as_independent(piece.x, as_Add=True)[1]


def _log_slope(density: Expr, piece: Piece) -> Expr:
    return _logarithm(density, piece).diff(piece.x)


def _constant(expression: Expr, piece: Piece) -> Expr:
    """Remove x from an expression that seems not to depend on it. That is the proof."""
    for simplify in (sympy.cancel, sympy.simplify):
        found = attempt(lambda simplify=simplify: simplify(expression))  # type: ignore[misc]
        if found is not None and not found.has(piece.x):
            return simplified(found)
    raise NotSeparable(_NOT_A_POWER)


def _falls_to_zero(piece: Piece, end: Expr, rising: bool, gamma: Expr, regime: Regime) -> bool:
    """Whether log L is still falling between 1e-300 and 1e-600 of the way from the end."""
    logarithm = _logarithm(piece.f2, piece) - _logarithm(piece.f1, piece)
    inward = 1 if rising else -1
    with working_digits(700):
        edge, width = regime.number(end), abs(regime.number(piece.place(sympy.S.One) - end))
        gaps = mpmath.mpf(10) ** -300, mpmath.mpf(10) ** -600
        places = [-inward / gap if end.is_infinite else edge + inward * width * gap for gap in gaps]
        try:
            near, nearer = (_real(logarithm, {**regime.point, piece.x: at}) for at in places)
        except Enormous:
            return True
        return bool(regime.number(gamma) * (near - nearer) > 0.01)


def _real(logarithm: Expr, point: dict[sympy.Symbol, float]) -> float:
    absolute = logarithm.replace(
        sympy.log, lambda inside: sympy.log(sympy.Abs(inside, evaluate=False), evaluate=False)
    )
    result: float = value(absolute, point)
    return result


def _at_end(expression: Expr, piece: Piece, end: Expr, from_below: bool) -> Expr:
    trouble = (sympy.nan, sympy.zoo, sympy.oo, -sympy.oo, sympy.Limit, sympy.AccumBounds)
    found = expression.subs(piece.x, end)
    if found.has(*trouble):
        found = attempt(lambda: sympy.limit(expression, piece.x, end, "-" if from_below else "+"))
    if found is None or found.has(*trouble):
        raise Undefined("the likelihood ratio's largest value could not be found")
    return simplified(found)
