"""The likelihood ratio L = f2/f1 on one smooth piece, and whether it makes the kernel separate.

The kernel is a function of t times φ(g t′/(1 + t)) times a function of t′, where φ is the density
of L in control. It separates exactly when φ is a power, ell^(γ − 1), all the way down to 0.
There are series too if the power holds all the way up to ∞, or if ln L is normal.
At ell = L(x) the Jacobian gives φ = f1/|L′|, so the tests need only derivatives in x.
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
    "in control, the density of the likelihood ratio f2/f1 is neither a power nor lognormal, "
    "so the density of the next belief mixes the old belief with the new"
)


class NotSeparable(Exception):
    """The message says why, as a clause."""


class Branch(NamedTuple):
    """A piece on which L runs monotonically from c to 0, with probability w in control.

    If it is `bounded_below`, L runs from c to ∞ instead.
    """

    piece: Piece
    ratio: Expr
    rising: bool
    gamma: Expr
    c: Expr
    w: Expr
    bounded_below: bool

    @property
    def mass_out_of_control(self) -> Expr:
        return self.w * self.c * self.gamma / (self.gamma + (-1 if self.bounded_below else 1))


class Shift(NamedTuple):
    """ln L is normal, with the standard deviation δ. `masses` are those of f1 and f2."""

    delta: Expr
    masses: tuple[Expr, Expr]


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
    slope, rising, exponent = _elasticity(piece, regime)
    if not _is_constant(exponent, piece, regime):
        raise NotSeparable(_NOT_A_POWER)
    exponent = _constant(exponent, piece)
    sign = regime.order(_fraction(exponent, regime), sympy.S.Zero, strict=True)
    gamma = _fraction(sign * exponent, regime)
    # Whether the end at which L is 0 or ∞ is the piece's low one.
    open_low = rising == (sign > 0)
    if not sign or not _is_unbounded(piece, open_low, sign * gamma, regime):
        raise NotSeparable(
            "the likelihood ratio f2/f1 follows a power, but stops short of "
            f"{'infinity' if sign < 0 else '0'}, so the beliefs that one observation can lead to "
            "are bounded on both sides by the belief before it"
        )
    ratio = simplified(piece.f2 / piece.f1)
    mass = simplified(piece.f1 / (gamma * slope * (1 if rising else -1)))
    end = piece.high if open_low else piece.low
    c, w = (_at_end(expression, piece, end, open_low) for expression in (ratio, mass))
    return Branch(piece, ratio, rising, gamma, c, w, sign < 0)


def normal_shift_on(piece: Piece, regime: Regime) -> Shift | None:
    """If ln L is normal, the log of its density has the constant curvature −1/δ²."""
    slope, rising, exponent = _elasticity(piece, regime)
    curvature = exponent.diff(piece.x) / slope
    if _is_constant(exponent, piece, regime) or not _is_constant(curvature, piece, regime):
        return None
    if piece.values(curvature, regime)[0] >= 0:
        return None
    delta = sympy.sqrt(sympy.factor(-1 / _constant(curvature, piece)))
    if not all(_is_unbounded(piece, rising == (s > 0), s / delta, regime) for s in (1, -1)):
        return None
    first, second = (
        f / abs(slope) * delta * sympy.sqrt(2 * sympy.pi) * sympy.exp((rate * delta) ** 2 / 2)
        for f, rate in ((piece.f1, exponent), (piece.f2, exponent + 1))
    )
    return Shift(delta, (first, second))


def _elasticity(piece: Piece, regime: Regime) -> tuple[Expr, bool, Expr]:
    """(ln L)′, whether it is positive, and the slope of ln(ℓφ) in ln ℓ, which is γ for a power."""
    slope = sympy.together(_log_slope(piece.f2, piece) - _log_slope(piece.f1, piece))
    slopes = piece.values(slope, regime)
    if min(slopes) <= 0 <= max(slopes):
        raise NotSeparable(_NOT_A_POWER)
    exponent = (_log_slope(piece.f1, piece) - slope.diff(piece.x) / slope) / slope
    return slope, slopes[0] > 0, exponent


def _is_constant(expression: Expr, piece: Piece, regime: Regime) -> bool:
    first, *others = piece.values(expression, regime)
    return all(mpmath.almosteq(first, other, 1e-30, 1e-40) for other in others)


def _fraction(expression: Expr, regime: Regime) -> Expr:
    """With a positive denominator."""
    above, below = sympy.fraction(sympy.together(expression))
    return above / below if regime.number(below) > 0 else (-above) / (-below)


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


def _is_unbounded(piece: Piece, at_low: bool, gamma: Expr, regime: Regime) -> bool:
    """Whether γ ln L is still falling between 1e-300 and 1e-600 of the way from this end."""
    logarithm = _logarithm(piece.f2, piece) - _logarithm(piece.f1, piece)
    end, inward = (piece.low, 1) if at_low else (piece.high, -1)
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
        raise Undefined("the likelihood ratio's bound could not be found")
    return simplified(found)
